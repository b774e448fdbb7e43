"""The problems that the command line and a study can name."""

from collections.abc import Callable

from isqa.problems.dual import squared_hinge_dual
from isqa.problems.problem import Problem, l1_logistic

PROBLEMS: dict[str, Callable[..., Problem]] = {
    "l1-logistic": l1_logistic,
    "squared-hinge-dual": squared_hinge_dual,
}
