"""What an install runs to compile the kernels. It imports only what the build has."""
