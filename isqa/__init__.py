"""Regularized optimization, min f(x) + ψ(x), by inexact successive quadratic approximation.

The names below are the public interface. Every other module and name is private.
"""

from isqa._version import __version__
from isqa.datasets.load import load
from isqa.linalg.operator import Operator
from isqa.method.accuracy import Exact, Fixed, Increasing
from isqa.method.choices import Accuracy, Context, Curvature, InnerSolver, Method, Step
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal, Newton
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.line import Line
from isqa.method.presets import preset
from isqa.method.result import ConvergenceWarning, Result
from isqa.method.solve import solve
from isqa.method.step import Backtracking, DampH, ExactLineSearch, ScaleH
from isqa.method.subproblem import Candidate
from isqa.problems.dual import squared_hinge_dual
from isqa.problems.losses import LeastSquares, Logistic, SquaredHinge
from isqa.problems.problem import Problem, l1_logistic
from isqa.problems.regularizers import L1, Box, SquaredL2

__all__ = [
    "L1",
    "LBFGS",
    "RPCD",
    "Accuracy",
    "Backtracking",
    "BlockDiagonal",
    "Box",
    "Candidate",
    "Context",
    "ConvergenceWarning",
    "Curvature",
    "DampH",
    "Exact",
    "ExactLineSearch",
    "Fixed",
    "Increasing",
    "InnerSolver",
    "LeastSquares",
    "Line",
    "Logistic",
    "Method",
    "Newton",
    "Operator",
    "Problem",
    "Result",
    "ScaleH",
    "SpaRSA",
    "SquaredHinge",
    "SquaredL2",
    "Step",
    "__version__",
    "l1_logistic",
    "load",
    "preset",
    "solve",
    "squared_hinge_dual",
]
