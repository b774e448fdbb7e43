"""The paper's values of T, and its three algorithms on the primal."""

PAPER_T = (5, 10, 15, 20, 25, 30)
TITLES = {
    "line-search": "Algorithm 1",
    "variant-1": "Algorithm 2, Variant 1",
    "variant-2": "Algorithm 2, Variant 2",
}
ALGORITHMS = tuple(TITLES)
