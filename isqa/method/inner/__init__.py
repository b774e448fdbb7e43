"""Which solver works on the subproblem. Each is a textbook method."""
