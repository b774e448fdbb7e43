"""Where a release kept some classes, so that a pickled result or method still opens."""

import sys
from types import ModuleType

from isqa.engine.inner import Accelerated, ActiveSet, Polished, WorkingSet
from isqa.engine.lazy_newton import LazyNewton
from isqa.engine.settings import Tuning
from isqa.method.curvature.newton import Newton
from isqa.method.step import Backtracking
from isqa.problems.smooth.tweedie import Poisson
from isqa.solving.path import Path
from isqa.solving.result import Result
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.barrier.interior_point import InteriorPoint
from isqa.tuned.convex_newton import ConvexNewton
from isqa.tuned.step import Extrapolating

_MOVED = {
    "method.path.Path": Path,
    "method.result.Result": Result,
    "method.accuracy.Adaptive": Adaptive,
    "method.step.Extrapolating": Extrapolating,
    "method.curvature.lazy_newton.LazyNewton": LazyNewton,
    "method.inner.active_set.ActiveSet": ActiveSet,
    "method.inner.subspace.Polished": Polished,
    "method.inner.subspace.WorkingSet": WorkingSet,
    "problems.smooth.losses.Poisson": Poisson,
    "tuned.inner.interior_point.InteriorPoint": InteriorPoint,
    "tuned.inner.pivoting.Pivoting": ActiveSet,
    "tuned.inner.conjugate.Conjugate": Polished,
    "tuned.inner.active_set.ActiveSet": ActiveSet,
    "tuned.inner.polished.Polished": Polished,
    "tuned.inner.working_set.WorkingSet": WorkingSet,
    "tuned.inner.reweighted.Reweighted": Accelerated,
    "tuned.curvature.convex_newton.ConvexNewton": ConvexNewton,
    "tuned.curvature.kept_newton.KeptNewton": Newton,
    "tuned.curvature.lazy_newton.LazyNewton": LazyNewton,
    "tuned.prediction.Predicting": Backtracking,
    "tuned.tuning.Tuning": Tuning,
}

for _module in ("isqa.tuned.inner", "isqa.tuned.curvature"):
    sys.modules[_module] = ModuleType(_module)
for _old, _class in _MOVED.items():
    _module, _name = f"isqa.{_old}".rsplit(".", 1)
    setattr(sys.modules.setdefault(_module, ModuleType(_module)), _name, _class)
