"""Reading, downloading and generating data sets, as a matrix X and labels y."""
