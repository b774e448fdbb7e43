"""The internal form of ψ that the solvers work with: a `Penalty` on the flat vector of one problem.

The parent package holds the public `Regularizer` classes, which describe ψ apart from a problem. Here,
`assembly.assemble` merges their terms λ·h(Kx), for a known shape and intercepts, into the simplest
`Penalty` that equals their sum. A penalty adds what algorithms need, such as dual bounds, blocks for
working sets and arrays for the kernels. Users never build one, and none of these names is public.

- `SeparablePenalty` is any sum of `L1`, `SquaredL2` and `Box`.
- `FoldedConcavePenalty` is `MCP` or `SCAD`, plus a separable penalty.
- `GroupPenalty` is a `GroupL2` whose groups are disjoint.
- `ProxPenalty` is one other term with a prox, such as `Nuclear` or a user's own.
- `Composite` is any other sum, such as `TotalVariation`. Its prox is computed by ADMM.

`barriers.py` and `smoothing.py` give smooth approximations of ψ for the barrier method.
"""
