"""Which matrix H models f near x."""
