"""A barrier method for the subproblem. Its progress does not depend on the scale of the columns."""
