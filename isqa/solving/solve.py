"""`isqa.solve`."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from isqa.engine.settings import Tuning, tuned_by
from isqa.method.choices import Method
from isqa.method.loop import Loop
from isqa.method.presets import preset
from isqa.problems.problem import Problem
from isqa.runtime import checks, deadline
from isqa.runtime.files import PathLike
from isqa.runtime.jit import clock
from isqa.runtime.threads import limited_to, thread_count
from isqa.solving.progress import Callback
from isqa.solving.result import ConvergenceWarning, Result
from isqa.solving.run import Budget, Run, Watch
from isqa.solving.start import prepare_run

_DEFAULT_MAX_ITER = 10_000


def solve(
    problem: Problem,
    method: Method | str | None = None,
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
    measure_eta: bool = False,
    checkpoint: PathLike | None = None,
    tuning: Tuning | None = None,
) -> Result:
    """Minimise the F of `problem` until its relative error is proven to be at most `tol`.

    `method` is a `Method`, the name of a preset, or None for one chosen from the problem.
    `max_iter` (10,000 if not given) counts outer iterations, and `max_time` the whole call's seconds.
    `x0` is an array or an earlier `Result`. `callback(progress)` ends the run by returning True, and
    so does Ctrl-C. `measure_eta` adds the η that each iteration reached to the trace, off the clock.
    With `checkpoint`, the state is saved in that file as the run goes, and a later call resumes it.
    A run that ends unproven warns, unless it ends on a budget that the caller set.
    The same `seed` and number of `threads` give the same iterates. `tuning` steers the default.
    """
    options = Options(tol, max_iter, max_time, seed, threads, callback, measure_eta, tuning)
    return options.solve(problem, method, x0, checkpoint=checkpoint)[0]


@dataclass(frozen=True)
class Options:
    """The arguments that `solve` and `path` share."""

    tol: float = 1e-6
    max_iter: int | None = None
    max_time: float | None = None
    seed: int = 0
    threads: int | None = None
    callback: Callback | None = None
    measure_eta: bool = False
    tuning: Tuning | None = None
    began: float = field(default_factory=clock)  # `max_time` counts from here.
    quiet: bool = False  # Whether the caller tells of an unproven run itself.

    def __post_init__(self) -> None:
        checks.positive("tol", self.tol, or_zero=True)
        checks.count("seed", self.seed, least=0)
        if self.max_iter is not None:
            checks.count("max_iter", self.max_iter, least=0)
        if self.max_time not in (None, math.inf):
            checks.positive("max_time", self.max_time, or_zero=True)
        if self.threads is not None:
            checks.count("threads", self.threads)
        if not isinstance(self.tuning, Tuning | None):
            raise TypeError(f"tuning must be an isqa.Tuning, not {self.tuning!r}")

    def solve(
        self,
        problem: Problem,
        method: Method | str | None,
        x0: Any,
        previous: Loop | None = None,
        checkpoint: PathLike | None = None,
    ) -> tuple[Result, Run]:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be an isqa.Problem, not {type(problem).__name__}")
        if not isinstance(method, Method | str | None):
            raise TypeError(f"method must be an isqa.Method or a preset's name, not {method!r}")
        method = preset(method) if isinstance(method, str) else method
        budget = Budget(
            _DEFAULT_MAX_ITER if self.max_iter is None else self.max_iter,
            math.inf if self.max_time is None else self.max_time,
        )
        watch, began = Watch(self.callback, self.measure_eta), clock()
        with self.limits(problem):
            run = prepare_run(
                problem, method, self.tol, x0, self.seed, previous=previous, watch=watch
            )
            result = run.finish(budget, checkpoint)

        expected = ("converged", "max_time", None if self.max_iter is None else "max_iter")
        if result.status not in expected and not (run.called_off or self.quiet):
            reached = (
                f"{'residual' if math.isnan(result.gap) else 'gap'} {run.certificate.error:.1e}"
            )
            message = f"the solve ended as {result.status!r}, at {reached} for tol={self.tol:g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return replace(result, wall_seconds=clock() - began), run

    @contextmanager
    def limits(self, problem: Problem) -> Iterator[None]:
        """Apply the threads, the deadline and the tuning. Ranks share one thread count, to round alike."""
        ranks, seconds = problem.f.ranks, math.inf if self.max_time is None else self.max_time
        threads = int(ranks.smallest(self.threads or ranks.threads or thread_count()))
        with limited_to(threads), deadline.at(self.began + seconds, ranks), tuned_by(self.tuning):
            yield
