"""Which solver works on the subproblem."""
