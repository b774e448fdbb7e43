"""scikit-learn estimators, with its scaling, argument names and defaults."""

from isqa.estimators._logistic import SparseLogisticRegression
from isqa.estimators._logistic_cv import SparseLogisticRegressionCV
from isqa.estimators._poisson import SparsePoissonRegression, SparsePoissonRegressionCV
from isqa.estimators._regression import ElasticNet, GroupLasso, Lasso
from isqa.estimators._regression_cv import ElasticNetCV, GroupLassoCV, LassoCV

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GroupLasso",
    "GroupLassoCV",
    "Lasso",
    "LassoCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePoissonRegression",
    "SparsePoissonRegressionCV",
]
