"""The smooth term f: the losses on a data matrix, and a user's own function. It knows no ψ."""
