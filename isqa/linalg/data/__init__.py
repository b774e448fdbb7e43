"""The data matrix X, whether dense, sparse or spread over ranks, and every pass over it."""
