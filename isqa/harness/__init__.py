"""What runs a study: the call that starts the workflow, and the function that each of its rules calls."""
