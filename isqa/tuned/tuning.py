"""Every number that the default is tuned by. Each has a line on what it trades."""

from dataclasses import dataclass
from typing import NamedTuple


class EntryCosts(NamedTuple):
    """Nanoseconds for one entry of the data, in each kind of work."""

    read: float  # A pass over the data.
    pair: float  # One product in a Gram matrix.
    copy: float  # Transposing it.
    step: float  # A coordinate step on the copy.


@dataclass(frozen=True)
class Tuning:
    # Which method a problem gets. Sizes count variables.
    explicit_up_to: int = 2000  # Beyond it, forming H costs more than it saves.
    barriers_up_to: int = 5000  # The same where nothing else converges. H then takes 200 MB.
    uneven_columns: float = 1e3  # The ratio of column lengths at which one step length fails.
    factorised_up_to: int = 400  # Factorising H costs no more than the Python around sweeps.
    large_working_set: int = 4_000  # Where more coordinates cost little, it saves iterations.
    far_start: float = 10.0  # An x0 whose F is so many times the usual one is left at once.
    rounds_from_afar: int = 2  # Of Conjugate in a single fit, where a pass costs more.
    fallback_after: int = 1000  # Iterations. Fewer give up on a slow run, and more waste time.

    # Adaptive
    cheap_share: float = 0.01  # Of the share, where inner iterations read no data.
    cheap_solve: int = 30  # The most of those that count towards the wait between two tests.
    long_solve: int = 16  # Inner iterations that cost as much as an outer one.

    # Extrapolating
    steep_slope: float = 0.2  # Of F's first slope. From less, a longer step seldom pays.
    extrapolation: float = 4.0  # The step grows by this multiple of that share. More overshoots.
    longest_step: float = 3.0  # A longer one is seldom accepted.
    least_decrease: float = 1e-10  # Of F. A smaller one could not be told from rounding.

    # LazyNewton: when to form which Hessian. Costs are in outer iterations.
    affordable: float = 8.0  # The exact Hessian is used from the start if it costs no more.
    exact_uses: int = 4  # Its later uses that count towards that, once another form is in use.
    drift_cost: float = 15.0  # Of row weights that have changed by their own size.
    factor_error: float = 1.0  # The drift that is no worse than reducing H to factors.
    good_rate: float = 0.2  # An iteration that shrinks |Q| by less is partly wasted.
    pace_memory: float = 0.8  # A shorter one takes a few slow iterations for a trend.
    waste_repeats: float = 3.0  # How often the waste so far will recur without a better H.
    stale_after: float = 0.9  # Wasted iterations that pay for a new diagonal.
    wide: int = 2  # Columns for each row, from which a diagonal says nothing.
    cached_rows: int = 100_000  # With fewer, a copy by columns is fast, and less is wide.
    light_rows: float = (
        0.1  # Far from x*, rows below this share of the mean curvature are left out.
    )
    spare_copy: float = (
        1.5  # All columns are copied if they are at most so many times those wanted.
    )
    spare_copy_on_a_part: float = 4.0  # The same where H serves several points of a path.
    joining_share: float = 0.4  # Of the support, that a working set is expected to add.
    float32_from: int = 200  # Columns from which single precision saves time.

    # LazyNewton: samples and factors. More of any is more exact, and delays the step.
    rows_per_column: int = 2  # In a first dense sample. Fewer leave it singular.
    rows_per_sparse_column: int = 15  # Fewer miss the rare columns.
    rows_per_heavy_column: int = 100  # Fewer hide the dependence of one-hot columns.
    rows_per_factor: int = 30  # Fewer fit the factors to noise.
    rank: int = 160  # More factors cost as much as the iterations that they save.
    sample_growth: int = 4  # From one sample to the next. Less takes more samples.
    strides: tuple[int, ...] = (8, 4, 1)  # Of the rows in each round. Early ones can be rough.
    panel_rows: int = 512  # They stay in the cache between their two products.
    probed_rows: int = 2000  # Enough for a ratio of two sums over all rows.
    most_rescaling: float = 10.0  # Of a BFGS pair. Along rare columns, the ratio is noisy.

    # Damping, as a share of H's diagonal. More shortens steps, and less lets them overshoot.
    first_damping: float = 1e-8  # Enough for a singular Hessian.
    lost_curvature: float = 1e-7  # A row with less than this share of the mean counts as fitted.
    float32_damping: float = 1e-6  # Enough to outweigh single precision.
    shrinkage: float = 0.1  # Against the noise of as many sampled rows as columns.
    least_diagonal: float = 1e-3  # What the factors must leave, so that H stays definite.
    factor_ridge: float = 1e-8  # For data of lower rank than is asked for.
    block_ridge: float = 0.01  # Of a block's lightest column, against a sample's noise.
    least_reweighting: float = 1e-3  # Of an outlier's curvature in reweighted least squares.
    violation_damping: float = 0.5  # Of each coordinate's violation, after a short step.
    violation_decay: float = 0.6  # Its factor in each later iteration. Lasting damping is slow.
    least_violation_damping: float = 0.01  # Less is not worth computing.

    # WorkingSet, Polished and ActiveSet. Counts are of inner iterations.
    first_review: int = 60  # Then the set is chosen again, which costs a whole product.
    cheap_review: int = 5  # Times as many, where they read no data.
    spare_room: float = 0.2  # For coordinates that would not move yet. It spares a new set.
    hard_solve: int = 20  # Only a longer one saves up for a later factorisation.
    gram_sweeps: int = 20  # What forming the Gram matrix of copied columns costs.
    rare_entries: int = 30  # The most in a column that counts as rare.
    crawling: int = 600  # Of those, that are factorised where the sweeps cannot pay for more.
    cg_for_a_sweep: int = (
        3  # Their iterations, for each sweep so far. Each costs about half of one.
    )
    cg_tol: float = 0.07
    choosing_sweeps: int = 4

    # Paths: screening and prediction
    stretch_ratio: float = 0.6  # Of the weights in a stretch. A longer one needs more columns.
    longest_stretch: int = 16  # Weights that are checked together. More take more memory.
    first_columns: int = 300  # That may join a part, or as many as it has. More are slow to leave.
    first_margin: float = 1.1  # The factor on a threshold where nothing tells how it will change.
    screening_margin: float = 0.25  # Of the fall in the weight. With less, stretches are redone.
    whole_share: float = 0.5  # Of a pass's cost. A part that has more is not worth its copy.
    row_entries: int = 80  # What else a row costs in a pass, and in a check of the other columns.
    longest_prediction: float = 0.7  # In log λ. Beyond it, the last solution is as good.
    iterations_on_a_part: int = 60  # Then the general method takes over.
    compiled_up_to: float = 4e5  # Entries of a part. Beyond, threads gain more than Python costs.

    # KeptNewton and Pivoting
    kept_drift: float = 0.04  # The drift that pays for an H which costs one iteration.
    exact_drift: float = 0.15  # The same after exact solves, whose proof is less hurt by it.
    most_kept_drift: float = 0.4  # With more, steps overshoot.
    kept_rate: float = 2.0  # Times that drift, is the slowest rate that is put up with.
    rough_from: float = 1e7  # Multiplications for H, from which float32 saves time.
    first_pivots: int = 50  # Coordinates that may want to join at once,
    pivoted_share: float = 0.3  # with this share of the support. More are slow to leave again.
    spare_pivots: float = 0.04  # Coordinates so near to their threshold join H, and spare a pass.
    always_pivoted: int = 600  # A factor of this size costs less than conjugate gradients.
    most_pivoted: int = 2500  # Its matrices take 200 MB.
    factor_entries: float = 2.0  # Between them, for each entry of the columns that it stands for.

    # Conjugate
    projected_share: float = 0.2  # Of H's diagonal, that is left beside the groups' own directions.

    # The barrier method
    uneven_diagonal: float = 1e4  # Beyond this ratio, a first-order solver is not even tried.
    first_order_inner: int = 200  # Inner iterations that it gets before the costlier barriers.
    first_order_outer: int = 20  # The same in outer iterations.
    barrier_accuracy: float = 1e-6  # Of Q. A finer one takes more stages.
    mu_factor: float = 0.05  # From one stage to the next. A smaller one takes more steps.
    least_mu_factor: float = 1e-4  # After easy stages, the factor is squared down to this.
    centred: float = 0.01  # The squared Newton decrement that ends a stage.
    most_stages: int = 60  # By then, μ has passed through the range of float64's digits.
    most_tries: int = 40  # Of Newton steps in a stage, and of halvings in a step.

    # The cost model, in nanoseconds on two threads. Only ratios matter, and those vary little.
    row: float = 5.0  # The loss of one row.
    column: float = 50.0  # An outer iteration's work on one entry of x.
    iteration_overhead: float = 7e5  # Its Python.
    point_overhead: float = 1e5  # That of an iteration on a path.
    sweep_overhead: float = 2.5e4  # That of one pass of coordinate descent.
    gram_entry: float = 8.0  # Clearing, adding up and copying it.
    gram_step: float = 0.4  # Reading it in a coordinate step.
    cholesky: float = 0.01  # For each cubed size.
    cache_miss: float = 4.0  # The factor once a vector over the rows outgrows the cache.
    sweeps: int = 15  # Expected in an outer iteration. More favour a Gram matrix.
    uses: int = 2  # Outer iterations that one H is expected to serve.
    factorisations: int = 3  # Of a block, expected in an outer iteration.
    sparse: EntryCosts = EntryCosts(read=1.2, pair=0.6, copy=6.0, step=1.2)  # noqa: RUF009
    dense: EntryCosts = EntryCosts(read=0.3, pair=0.018, copy=3.0, step=1.0)  # noqa: RUF009

    # Memory, which is traded for time
    heaviest: int = 1500  # Coordinates that are factorised when all would cost too much.
    largest_factor: int = 5000  # Its matrices take 600 MB.
    gram_copies: int = 4  # Of a Gram matrix, that are held at once.
    gathered_bytes: int = 40  # For each entry of a copy that is gathered from all ranks.
    memory_share: float = 0.4  # Of the data's bytes, that those may take.
    memory_floor: int = 2**27  # Bytes that they may take in any case.


TUNING = Tuning()
