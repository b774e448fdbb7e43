"""Reading LIBSVM text, and a whole `isqa solve` process, against scikit-learn."""

import subprocess
import sys
import tracemalloc

import numpy as np
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

import isqa

from .ratios import best_times
from .workloads import WORKLOADS, versioned

SCIKIT_LEARN = """
import sys
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression
X, y = load_svmlight_file(sys.argv[1])
X.indices, X.indptr = X.indices.astype("i4"), X.indptr.astype("i4")
LogisticRegression(l1_ratio=1, solver="liblinear", fit_intercept=False).fit(X, y)
"""


def read_over_scikit_learn(path):
    return np.divide(
        *best_times(lambda: isqa.load(path), lambda: load_svmlight_file(path), rounds=2)
    )


def peak_memory_over_result(path):
    isqa.load(path)
    tracemalloc.start()
    X, y = isqa.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / sum(array.nbytes for array in (X.data, X.indices, X.indptr, y))


def process_time_over_scikit_learn(path):
    def process(*arguments):
        return lambda: subprocess.run(
            [sys.executable, *arguments, path], check=True, capture_output=True
        )

    return np.divide(
        *best_times(process("-m", "isqa", "solve"), process("-c", SCIKIT_LEARN), rounds=3)
    )


@versioned
class Reading:
    unit = "ratio"
    timeout = 600

    def setup_cache(self):
        for name in ("text", "one-hot"):
            dump_svmlight_file(*WORKLOADS[name](), name)

    def track_time_over_scikit_learn(self):
        return read_over_scikit_learn("text")

    def track_peak_memory_over_result(self):
        return peak_memory_over_result("text")

    def track_process_time_over_scikit_learn(self):
        return process_time_over_scikit_learn("one-hot")
