"""F = f + ψ, and lower bounds on its least value. Nothing here iterates on F."""
