"""A barrier method for the subproblem, whose convergence does not depend on the scale of the columns."""
