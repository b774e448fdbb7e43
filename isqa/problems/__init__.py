"""Problems of the form F = f + ψ, and lower bounds on the optimal value F*.

The smooth term f is in `smooth/`, the regularizer ψ in `regularizers/`, and `problem.py` joins the two.
The solvers are in the layers above.
"""
