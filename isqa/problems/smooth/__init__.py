"""The smooth term f: the losses on a data matrix, and a user's own function. Nothing here depends on ψ.

The base classes are in `term.py`, `data_term.py` and `linear.py`, from the most general to the most
specific. To add a loss, start with the docstring of `losses.py`.
"""
