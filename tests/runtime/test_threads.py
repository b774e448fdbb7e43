import os
import subprocess
import sys
import threading

import pytest
from support import classification
from threadpoolctl import threadpool_info, threadpool_limits

import isqa
from isqa.linalg.data import passes
from isqa.runtime.threads import limited_to

CONCURRENT = """
import joblib, numba, numpy as np, isqa
from isqa.datasets.sources.synthetic import text_like

try:
    numba.get_num_threads()  # Starts the layer, as a user's own parallel code would.
except ValueError:
    raise SystemExit(77)
X, y = text_like(6000, vocabulary=500)
def fit():
    return isqa.solve(isqa.l1_logistic(X, y), threads=2).x
alone = fit()
for backend in ("threading", "loky", "multiprocessing"):
    fits = joblib.Parallel(3, backend=backend)(joblib.delayed(fit)() for _ in range(6))
    assert all((x == alone).all() for x in fits), backend
"""


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_concurrent_solves_agree_under_each_threading_layer(layer):
    environment = {**os.environ, "NUMBA_THREADING_LAYER": layer}
    status = subprocess.run([sys.executable, "-c", CONCURRENT], env=environment, timeout=400)
    if status.returncode == 77:
        pytest.skip(f"numba finds no {layer} here")
    assert status.returncode == 0


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_limits_kernels_and_blas_and_is_lifted_afterwards(monkeypatch, threads):
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def spy(*arguments):
        calls.append((threading.get_ident(), arguments[1][0]))
        return kernel(*arguments)

    problem, calls, during = isqa.l1_logistic(*classification(20_000, 30)), [], set()
    isqa.solve(problem)
    before, kernel = blas(), passes.loss_and_gradient
    monkeypatch.setattr(passes, "loss_and_gradient", spy)
    isqa.solve(problem, threads=threads, callback=lambda _: during.update(blas()))
    assert len({start for _, start in calls}) == threads
    assert (len({thread for thread, _ in calls}) > 1) == (threads > 1)
    assert (during, blas()) == ({1}, before)


def test_blas_is_limited_even_if_a_caller_inside_a_study_has_raised_it():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    problem, before, during = isqa.l1_logistic(*classification()), blas(), set()
    with limited_to(2), threadpool_limits(2):
        raised = blas()
        isqa.solve(problem, callback=lambda _: during.update(blas()))
        after = blas()
    assert (during, after, blas()) == ({1}, raised, before)
    assert 2 in raised


UNTOUCHED = """
import multiprocessing, numba, numpy as np, isqa, threadpoolctl
from concurrent.futures import ThreadPoolExecutor

X = np.random.default_rng(0).standard_normal((200, 20))
fit = lambda C: isqa.solve(isqa.l1_logistic(X, X[:, 0] > X[:, 1] ** 2, C))
blas = lambda: {i["num_threads"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "blas"}
before = blas()
for _ in range(15):
    list(ThreadPoolExecutor(6).map(fit, np.geomspace(0.05, 10, 12)))
    assert blas() == before
multiprocessing.set_start_method("spawn")
try:
    raise SystemExit(f"numba has started {numba.threading_layer()}")
except ValueError:
    pass
"""


def test_solves_leave_blas_numba_and_multiprocessing_as_they_were():
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.run([sys.executable, "-c", UNTOUCHED], env=environment).returncode == 0


def test_it_works_where_no_folder_can_keep_compiled_code():
    # With this setting and no folder for it, numba has nowhere to write, as in a read-only install.
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    environment.pop("NUMBA_CACHE_DIR", None)
    code = "import isqa; print(isqa.L1().value([3, -4]))"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"7.0"
