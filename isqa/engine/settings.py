"""The numbers that steer the default. They change how fast it is, and never what it proves."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from isqa.runtime import checks


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The numbers that steer the default. Give one to `solve` or `path` to see what they are worth.

    They change the time to a proof, and never what is proven. Each is explained beside its default
    in `isqa/engine/settings.py`. They may change from one release to the next.
    """

    # The next solution is extrapolated from the last two if log λ moves by at most this. Over a longer
    # step the path bends too much.
    longest_prediction: float = 0.7
    # A column joins the working set if its gradient misses the threshold by less than this share of the
    # fall in λ. The strong rule has 1. A smaller margin spares work, but fails more checks.
    screening_margin: float = 0.8
    # The working set grows by at least this share, since each change forms the Gram matrices anew.
    growth: float = 0.4
    # A problem that is unproven after so many iterations at one λ falls back to `solve`.
    iterations_at_one_lambda: int = 40
    # From so many entries of X, cross-validation tries to interpolate. Below, that saves too little.
    interpolate_from: int = 2**15
    # Gram matrices may take this share of the data's memory. More memory saves time on tall data.
    memory_share: float = 0.6
    # Gram matrices may always take so many bytes, however small the data is.
    memory_floor: int = 2**24

    # Up to so many variables, a single fit may form H as a matrix. Beyond, that costs more than it saves.
    explicit_up_to: int = 2000
    # Up to so many variables, a single fit solves each subproblem exactly. Sweeps would cost as much.
    factorised_up_to: int = 400
    # A single fit uses the exact Hessian from the start if that costs at most so many iterations.
    affordable: float = 8.0
    # Its cheap Hessian on dense data is a diagonal plus so many factors. More cost what they save.
    rank: int = 160
    # A single fit tries a step beyond 1 if F still falls there at this share of its first slope.
    steep_slope: float = 0.2
    # A single fit that is unproven after so many iterations goes on with another start or method.
    fallback_after: int = 1000

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type is int:
                checks.count(name, value)
            else:
                checks.positive(name, value, or_zero=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may have other fields. Those that it lacks keep their defaults."""
        vars(self).update({f.name: state.get(f.name, f.default) for f in fields(self)})


class _Costs(NamedTuple):
    """Nanoseconds, as measured. Only their ratios matter, and those vary little between processors."""

    vector: float = 0.05  # A multiplication in a sweep over a dense vector.
    scattered: float = 0.6  # A multiplication in a sweep over sparse entries.
    dense_pair: float = 0.015  # A multiplication in a Gram matrix of dense rows.
    sparse_pair: float = 0.3  # A multiplication in a Gram matrix of sparse rows.
    row: float = 8.0  # The loss of one row, and its part in the gap.
    call: float = 1e5  # The Python of one problem in one iteration.


COSTS = _Costs()
_current = ContextVar("tuning", default=Tuning())  # noqa: B039  (It is immutable.)
tuning = _current.get


@contextmanager
def tuned_by(given: Tuning | None) -> Iterator[None]:
    """Within it, `tuning()` gives these numbers. None leaves them as they are."""
    before = tuning()
    try:
        _current.set(given or before)
        yield
    finally:
        _current.set(before)
