"""The problems that can be chosen by name, on the command line or in a study file."""

from collections.abc import Callable

from isqa.problems.dual import squared_hinge_dual
from isqa.problems.problem import Problem, l1_logistic

PRIMAL, DUAL = "l1-logistic", "squared-hinge-dual"
PROBLEMS: dict[str, Callable[..., Problem]] = {PRIMAL: l1_logistic, DUAL: squared_hinge_dual}
