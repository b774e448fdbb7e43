"""Regularized optimization, min f(x) + ψ(x), by inexact successive quadratic approximation.

The names below are the public interface. Every other module and name is private.
"""

from isqa.datasets.readers.load import load
from isqa.engine.inner import ActiveSet, Polished, WorkingSet
from isqa.engine.lazy_newton import LazyNewton
from isqa.engine.settings import Tuning
from isqa.harness.run_study import run_study
from isqa.linalg.data.matrix import shard
from isqa.linalg.operators.operator import Operator
from isqa.method.accuracy import Eta, Exact, Fixed, Increasing
from isqa.method.choices import Accuracy, Context, Curvature, InnerSolver, Method, Step
from isqa.method.curvature.identity import ScaledIdentity
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal, Newton
from isqa.method.inner.bcd import BCD
from isqa.method.inner.fista import FISTA
from isqa.method.inner.primal_dual import PrimalDual
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.line import Line
from isqa.method.presets import preset
from isqa.method.stages import stages
from isqa.method.step import Backtracking, DampH, ExactLineSearch, ScaleH
from isqa.method.subproblem import Candidate
from isqa.migrations.classes import register_old_names as _register_old_names
from isqa.problems.dual import squared_hinge_dual
from isqa.problems.graphical import graphical_lasso
from isqa.problems.problem import Problem, l1_logistic
from isqa.problems.regularizers.constraints import L2Ball, Simplex
from isqa.problems.regularizers.folded_concave import MCP, SCAD
from isqa.problems.regularizers.norms import GroupL2, Nuclear, TotalVariation
from isqa.problems.regularizers.regularizer import Regularizer
from isqa.problems.regularizers.separable import L1, Box, ElasticNet, SquaredL2
from isqa.problems.smooth.cox import Cox
from isqa.problems.smooth.custom import Smooth
from isqa.problems.smooth.losses import Huber, LeastSquares, Logistic, SquaredHinge, StudentT
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.tweedie import Poisson, Tweedie
from isqa.runtime.version import __version__
from isqa.solving.path import path
from isqa.solving.result import ConvergenceWarning, Result
from isqa.solving.solve import solve
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.step import Extrapolating

_register_old_names()

__all__ = [
    "BCD",
    "FISTA",
    "L1",
    "LBFGS",
    "MCP",
    "RPCD",
    "SCAD",
    "Accuracy",
    "ActiveSet",
    "Adaptive",
    "Backtracking",
    "BlockDiagonal",
    "Box",
    "Candidate",
    "Context",
    "ConvergenceWarning",
    "Cox",
    "Curvature",
    "DampH",
    "ElasticNet",
    "Eta",
    "Exact",
    "ExactLineSearch",
    "Extrapolating",
    "Fixed",
    "GroupL2",
    "Huber",
    "Increasing",
    "InnerSolver",
    "L2Ball",
    "LazyNewton",
    "LeastSquares",
    "Line",
    "Logistic",
    "Method",
    "MultinomialLogistic",
    "Newton",
    "Nuclear",
    "Operator",
    "Poisson",
    "Polished",
    "PrimalDual",
    "Problem",
    "Regularizer",
    "Result",
    "ScaleH",
    "ScaledIdentity",
    "Simplex",
    "Smooth",
    "SpaRSA",
    "SquaredHinge",
    "SquaredL2",
    "Step",
    "StudentT",
    "TotalVariation",
    "Tuning",
    "Tweedie",
    "WorkingSet",
    "__version__",
    "graphical_lasso",
    "l1_logistic",
    "load",
    "path",
    "preset",
    "run_study",
    "shard",
    "solve",
    "squared_hinge_dual",
    "stages",
]
