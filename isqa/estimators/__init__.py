"""scikit-learn estimators, with its scaling, argument names and defaults."""

from isqa.estimators._logistic import SparseLogisticRegression
from isqa.estimators._logistic_cv import SparseLogisticRegressionCV
from isqa.estimators._regression import ElasticNet, GroupLasso, Lasso

__all__ = [
    "ElasticNet",
    "GroupLasso",
    "Lasso",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
]
