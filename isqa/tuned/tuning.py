"""The numbers that steer the default. They change how fast it is, and never what it proves."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields

from isqa import _checks

_SHARES = ("good_rate", "stretch_ratio", "cg_tol")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The numbers that steer the default. Give one to `solve` or `path` to see what a trick gains.

    They change the time to a proof, and never what is proven. Each is explained beside its default
    in `isqa/tuned/tuning.py`. They may change from one release to the next.
    """

    # --- Which method a problem gets. A size counts variables.

    # Up to this size, H is formed as a matrix. Beyond it, that costs more than it saves.
    explicit_up_to: int = 2000
    # Up to this size, H is also formed where only the barrier method would converge.
    barriers_up_to: int = 5000
    # The barrier method is needed if one column is this many times as long as another.
    uneven_columns: float = 1e3
    # Up to this size, each subproblem is solved exactly, which then costs no more than sweeps do.
    factorised_up_to: int = 400
    # So many coordinates may join a working set at once, where each of them costs little.
    large_working_set: int = 4_000
    # A given start is left at once if its F is this many times that of the usual start.
    far_start: float = 10.0
    # A run that is unproven after so many iterations goes on with another start or method.
    fallback_after: int = 1000

    # --- Steps that are longer than 1.

    # A longer step is tried if F still falls at this share of its first slope.
    steep_slope: float = 0.2
    # That step exceeds 1 by this multiple of the share. A larger multiple overshoots.
    extrapolation: float = 4.0
    # No step is longer than this, since a longer one is seldom accepted.
    longest_step: float = 3.0

    # --- When a single fit forms which Hessian. The drift is the relative change of the rows' curvatures.

    # The exact Hessian is used from the start if it costs at most so many iterations.
    affordable: float = 8.0
    # A drift of 1 is taken to waste so many iterations. A larger number renews H sooner.
    drift_cost: float = 15.0
    # An H made of factors is rough anyway, so this much drift is put up with.
    factor_error: float = 1.0
    # An iteration counts as partly wasted unless it shrinks the model's decrease by this factor.
    good_rate: float = 0.2
    # The cost of an H is estimated for the support and this share more, which is expected to join it.
    joining_share: float = 0.4
    # An H that is mostly a diagonal is renewed after so many wasted iterations.
    stale_after: float = 0.9
    # Sparse data with far fewer rows than this stays in the cache, which favours the exact Hessian.
    cached_rows: int = 100_000
    # Far from the solution, H leaves out the rows that have less than this share of the mean curvature.
    light_rows: float = 0.1
    # All columns are copied if they have at most so many times the entries of those that are wanted.
    spare_copy: float = 1.5
    # From so many dense columns on, H is formed in single precision, which halves its cost.
    float32_from: int = 200

    # --- Hessians from a sample of the rows. More rows are more exact, and delay the step.

    # The first sample has so many rows for each column. Fewer leave H singular.
    rows_per_column: int = 2
    # The block of the heaviest sparse columns gets so many rows for each of them.
    rows_per_heavy_column: int = 100
    # That block's diagonal is raised by this share of its lightest entry, against the sample's noise.
    block_ridge: float = 0.01
    # A wide dense H is a diagonal plus so many factors. More cost as much as they save.
    rank: int = 160
    # Each factor is fitted to so many rows. With fewer, the factors follow noise.
    rows_per_factor: int = 30
    # Each sample is this many times as large as the one before it.
    sample_growth: int = 4
    # The drift is estimated on about so many rows.
    probed_rows: int = 2000
    # A BFGS pair follows the rows' curvatures by at most this factor, since rare columns are noisy.
    most_rescaling: float = 10.0
    # After a short step, each coordinate is damped by this share of its distance from optimality.
    violation_damping: float = 0.5
    # That damping falls by this factor in each later iteration, since it slows the last steps.
    violation_decay: float = 0.6

    # --- The inner solvers. A sweep is one pass of coordinate descent.

    # A working set is chosen again after so many sweeps, which costs a product with all of H.
    first_review: int = 60
    # A working set has this share of coordinates that would not move yet. That spares a new set.
    spare_room: float = 0.2
    # Forming the Gram matrix of copied columns is taken to cost so many sweeps.
    gram_sweeps: int = 20
    # A sparse column with at most so many entries is rare. Two rare columns can be nearly parallel.
    rare_entries: int = 30
    # If a factor on all coordinates would cost too much, one is made on so many of the slowest.
    heaviest: int = 600
    # Conjugate gradients get so many iterations for each sweep that came before them.
    cg_for_a_sweep: int = 3
    # Conjugate gradients end once their residual has fallen by this factor.
    cg_tol: float = 0.07
    # With groups, their preconditioner has this share of H's diagonal beside the curvature of ψ.
    projected_share: float = 0.2
    # If more coordinates than this want to join the support at once, sweeps first choose among them.
    first_pivots: int = 50
    # That number grows by this share of the support.
    pivoted_share: float = 0.3
    # So many sweeps make that choice.
    choosing_sweeps: int = 4
    # A coordinate within this share of its threshold joins H early, which spares a pass over the data.
    spare_pivots: float = 0.04
    # A Cholesky factor up to this size always costs less than conjugate gradients.
    always_pivoted: int = 600
    # No larger factor is kept along a path, since its matrices take 200 MB.
    most_pivoted: int = 2500
    # Between those sizes, a factor may have so many entries for each entry of its columns.
    factor_entries: float = 2.0
    # A factor's matrix is formed in single precision if that takes more multiplications than this.
    rough_from: float = 1e7

    # --- Paths. A stretch is a run of weights that is solved on one part of the columns.

    # Within a stretch, the weight falls by at most this factor. A longer one needs more columns.
    stretch_ratio: float = 0.6
    # A stretch has at most so many weights, since their proofs are held in memory together.
    longest_stretch: int = 16
    # So many columns may join a part at once, or as many as it has already.
    first_columns: int = 300
    # A part includes the columns that miss their threshold by this share of the fall in the weight.
    screening_margin: float = 0.25
    # A part is not copied if a pass over it would cost more than this share of a whole pass.
    whole_share: float = 0.5
    # In that comparison, the loss of one row costs as much as so many entries.
    row_entries: int = 80
    # The next solution is extrapolated only if the logarithm of the weight moves by at most this.
    longest_prediction: float = 0.7
    # A point that is unproven after so many iterations is handed to the method of a single fit.
    iterations_on_a_part: int = 60
    # A dense part with at most so many entries is solved by one kernel. A larger one gains from threads.
    compiled_up_to: float = 4e5
    # An H that costs one iteration is kept until it has drifted so far. A dearer one is kept longer.
    kept_drift: float = 0.15
    # H is also renewed if an iteration does not shrink the distance to the solution by this factor.
    kept_rate: float = 0.5

    # --- What the model of costs expects, and the memory that may be traded for time.

    # An outer iteration is expected to take so many sweeps. More favour a Gram matrix.
    sweeps: int = 15
    # One H is expected to serve so many outer iterations.
    uses: int = 2
    # Scattered reads cost this many times as much once their vector outgrows the cache.
    cache_miss: float = 4.0
    # No Cholesky factor is larger than this, since its matrices take 600 MB.
    largest_factor: int = 5000
    # Gram matrices and gathered copies may take this share of the data's memory.
    memory_share: float = 0.4
    # They may take so many bytes in any case.
    memory_floor: int = 2**27

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type is int:
                _checks.count(name, value)
            elif name in _SHARES:
                _checks.fraction(name, value)
            else:
                # Kernels are compiled for each type of argument.
                object.__setattr__(self, name, _checks.positive(name, value, or_zero=True))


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
