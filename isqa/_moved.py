"""Where the first release kept some classes, so that a pickled result or method still opens."""

import sys
from types import ModuleType

from isqa.solving.path import Path
from isqa.solving.result import Result
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.curvature.lazy_newton import LazyNewton
from isqa.tuned.inner.active_set import ActiveSet
from isqa.tuned.inner.polished import Polished
from isqa.tuned.inner.working_set import WorkingSet
from isqa.tuned.step import Extrapolating

for _place, _class in [
    *[("path", Path), ("result", Result), ("accuracy", Adaptive), ("step", Extrapolating)],
    *[("curvature.lazy_newton", LazyNewton), ("inner.active_set", ActiveSet)],
    *[("inner.subspace", Polished), ("inner.subspace", WorkingSet)],
]:
    _name = f"isqa.method.{_place}"
    setattr(sys.modules.setdefault(_name, ModuleType(_name)), _class.__name__, _class)
