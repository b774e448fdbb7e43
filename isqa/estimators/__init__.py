"""scikit-learn estimators, with its scaling, argument names and defaults."""

from isqa.estimators._cox import SparseCoxRegression, SparseCoxRegressionCV
from isqa.estimators._graphical import GraphicalLasso, GraphicalLassoCV
from isqa.estimators._logistic import SparseLogisticRegression
from isqa.estimators._logistic_cv import SparseLogisticRegressionCV
from isqa.estimators._mcp import MCPRegression, MCPRegressionCV
from isqa.estimators._multitask import MultiTaskLasso, MultiTaskLassoCV
from isqa.estimators._poisson import (
    SparsePoissonRegression,
    SparsePoissonRegressionCV,
    SparseTweedieRegression,
    SparseTweedieRegressionCV,
)
from isqa.estimators._regression import ElasticNet, GroupLasso, Lasso
from isqa.estimators._regression_cv import ElasticNetCV, GroupLassoCV, LassoCV

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GraphicalLasso",
    "GraphicalLassoCV",
    "GroupLasso",
    "GroupLassoCV",
    "Lasso",
    "LassoCV",
    "MCPRegression",
    "MCPRegressionCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "SparseCoxRegression",
    "SparseCoxRegressionCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePoissonRegression",
    "SparsePoissonRegressionCV",
    "SparseTweedieRegression",
    "SparseTweedieRegressionCV",
]
