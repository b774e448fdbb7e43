"""A pickle names each class by its module. These are the names that releases gave to moved classes."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_ASSEMBLED = "problems.regularizers.assembled"
_PENALTIES = "admm barriers composite groups penalty proximal separable smoothing terms".split()  # noqa: SIM905
_MODULES = {
    **{f"problems.penalties.{name}": f"{_ASSEMBLED}.{name}" for name in _PENALTIES},
    "problems.regularizers.folded": "problems.regularizers.folded_concave",
}
_CLASSES = {
    "method.path.Path": "solving.path.Path",
    "method.result.Result": "solving.result.Result",
    "method.accuracy.Adaptive": "tuned.accuracy.Adaptive",
    "method.step.Extrapolating": "tuned.step.Extrapolating",
    "method.curvature.lazy_newton.LazyNewton": "engine.lazy_newton.LazyNewton",
    "method.inner.active_set.ActiveSet": "engine.inner.ActiveSet",
    "method.inner.subspace.Polished": "engine.inner.Polished",
    "method.inner.subspace.WorkingSet": "engine.inner.WorkingSet",
    "problems.penalties.folded.FoldedPenalty": f"{_ASSEMBLED}.folded_concave.FoldedConcavePenalty",
    "problems.penalties.folded.Fold": f"{_ASSEMBLED}.folded_concave.Fold",
    "problems.smooth.losses.Poisson": "problems.smooth.tweedie.Poisson",
    "tuned.inner.interior_point.InteriorPoint": "tuned.barrier.interior_point.InteriorPoint",
    "tuned.inner.pivoting.Pivoting": "engine.inner.ActiveSet",
    "tuned.inner.conjugate.Conjugate": "engine.inner.Polished",
    "tuned.inner.active_set.ActiveSet": "engine.inner.ActiveSet",
    "tuned.inner.polished.Polished": "engine.inner.Polished",
    "tuned.inner.working_set.WorkingSet": "engine.inner.WorkingSet",
    "tuned.inner.reweighted.Reweighted": "engine.inner.Accelerated",
    "tuned.curvature.convex_newton.ConvexNewton": "tuned.convex_newton.ConvexNewton",
    "tuned.curvature.kept_newton.KeptNewton": "method.curvature.newton.Newton",
    "tuned.curvature.lazy_newton.LazyNewton": "engine.lazy_newton.LazyNewton",
    "tuned.prediction.Predicting": "method.step.Backtracking",
    "tuned.tuning.Tuning": "engine.settings.Tuning",
}


def register_old_names() -> None:
    """Call it once all of isqa is imported."""
    for old, new in _MODULES.items():
        sys.modules[f"isqa.{old}"] = import_module(f"isqa.{new}")
    for old, new in _CLASSES.items():
        module, _, name = f"isqa.{old}".rpartition(".")
        for each in (module.rpartition(".")[0], module):
            sys.modules.setdefault(each, ModuleType(each))
        setattr(sys.modules[module], name, _class_named(new))


def _class_named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"isqa.{module}"), name)
