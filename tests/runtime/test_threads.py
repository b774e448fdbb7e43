import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import threadpoolctl
from support import ROOT, classification
from threadpoolctl import threadpool_info, threadpool_limits

import isqa
from isqa.linalg.data import passes
from isqa.runtime.ranks import Ranks
from isqa.runtime.threads import in_parallel, limited_to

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


class EachThreadsOwn(threadpoolctl.LibController):
    """As MKL does, it keeps a limit for each thread."""

    user_api, internal_api, filename_prefixes = "blas", "mkl", ("libm.", "libm-")
    limits = threading.local()

    def get_num_threads(self):
        return getattr(self.limits, "count", 8)

    def set_num_threads(self, count):
        self.limits.count = count

    def get_version(self):
        return None


def limits_for_each_thread():
    threadpoolctl.register(EachThreadsOwn)
    gate, seen = threading.Barrier(2), []

    def now(*_):
        return getattr(EachThreadsOwn.limits, "count", 8)

    def solve(first):
        # The first to begin is the first to end.
        first or gate.wait()
        with limited_to(2):
            first and gate.wait()
            seen.extend(in_parallel(now, [0, 1, 2]))
            gate.wait()
            first or gate.wait()
        first and gate.wait()
        return now()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, [True, False])) == [8, 8]
    assert seen == [1] * 4


@pytest.mark.skipif(sys.platform != "linux", reason="it passes the C maths library off as a BLAS")
def test_a_blas_with_a_limit_for_each_thread_is_limited_and_restored_in_each():
    code = f"import runpy; runpy.run_path({__file__!r})['limits_for_each_thread']()"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests").returncode == 0


@pytest.mark.parametrize(
    ("others", "threads"),
    [([{0, 1, 2, 3}], 2), ([{4, 5, 6, 7}], 4), ([{0, 1, 2, 3}] * 7, 1), ([{2, 3}], 3)],
)
def test_ranks_on_one_node_share_the_processors_that_they_may_use(monkeypatch, others, threads):
    mpi = SimpleNamespace(Get_processor_name=lambda: "node")
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=mpi))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    comm = SimpleNamespace(
        Get_rank=lambda: 0,
        Get_size=lambda: 1,
        allgather=lambda own: [own, ("far", {0, 1}), *(("node", each) for each in others)],
    )
    with limited_to(64):
        assert Ranks(comm).threads == threads


def test_switching_the_compiler_off_is_refused_in_one_line():
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", "import isqa"], env=environment, stderr=-1)
    assert b"unset NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]
