"""The default's models of the Hessian."""
