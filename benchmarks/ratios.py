"""Time and memory over those of a yardstick in the same run. asv takes lower as better."""

import timeit
import tracemalloc

import numba
import numpy as np
import scipy.sparse as sp

import isqa
from isqa.runtime.threads import even_bounds, in_parallel, thread_count

from .workloads import WORKLOADS, versioned


def best_times(*functions, rounds=7):
    """In turns, so that noise hits all alike. The first round warms up."""
    times = [[timeit.timeit(f, number=1) for f in functions] for _ in range(rounds + 1)]
    return np.min(times[1:], axis=0)


@numba.njit(nogil=True, fastmath=True)
def read_all(values):
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total


def pass_times(X, y):
    """Xx, X′u and the fused pass, against SciPy's same products or else one threaded read of X."""
    loss, x = isqa.Logistic(X, y), np.full(X.shape[1], 0.01)
    ours = (lambda: loss.data @ x, lambda: loss.data.transposed_times(y), lambda: loss.at(x))
    if sp.issparse(X):
        *times, forward, backward = best_times(*ours, lambda: X @ x, lambda: X.T @ y)
        return np.divide(times, [forward, backward, forward + backward])
    flat, bounds = X.reshape(-1), even_bounds(X.size, thread_count())
    *times, read = best_times(*ours, lambda: in_parallel(lambda a, b: read_all(flat[a:b]), bounds))
    return np.array(times) / read


def fit(data, threads=None):
    return isqa.solve(isqa.l1_logistic(*data), threads=threads)


def peak_bytes(data):
    """Of the data and of all arrays that a solve allocates; and of the data alone."""
    X = data[0]
    held = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sp.issparse(X) else X.nbytes
    fit(data)
    tracemalloc.start()
    fit(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return held + peak, held


@versioned
class Ratios:
    params = ["text", "dense"]
    param_names = ("workload",)
    unit = "ratio"
    timeout = 900

    def setup(self, workload):
        self.data = WORKLOADS[workload]()

    def track_time_of_the_slowest_pass_over_yardstick(self, workload):
        return pass_times(*self.data).max()

    def track_time_of_two_threads_over_one(self, workload):
        one, two = best_times(lambda: fit(self.data, 1), lambda: fit(self.data, 2), rounds=3)
        return two / one

    def track_peak_memory_over_data(self, workload):
        return np.divide(*peak_bytes(self.data))

    def track_time_of_ten_times_the_rows(self, workload):
        large = WORKLOADS[workload](10)
        return np.divide(*best_times(lambda: fit(large), lambda: fit(self.data), rounds=1))

    def track_memory_of_ten_times_the_rows(self, workload):
        return peak_bytes(WORKLOADS[workload](10))[0] / peak_bytes(self.data)[0]
