"""The regularizers ψ that users write and combine, such as `L1(0.1) + Box(lower=0)`.

A `Regularizer` here describes ψ. It checks the user's arguments, and knows nothing of f or the
intercepts. Once it is given the shape of x, it lists its terms λ·h(Kx). A new public regularizer belongs
here.

The solvers do not use these classes directly. A `Problem` passes the terms to the subpackage `assembled`,
which merges them into the internal `Penalty` that the solvers use.
"""
