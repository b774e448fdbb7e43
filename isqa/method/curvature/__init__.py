"""Which matrix H models f near x: the choices of the paper's Section 4."""
