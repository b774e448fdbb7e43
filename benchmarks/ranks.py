"""The costs on two MPI ranks of one thread, over those on one. Each rank runs this file."""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import isqa

MPIEXEC = Path(sys.executable).with_name("mpiexec")
ROUNDS = 4


def on_this_rank(path):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    X, y = isqa.load(path, comm=comm)

    def seconds(method):
        # For one iteration, since rounding changes how many are needed.
        result = isqa.solve(isqa.l1_logistic(X, y), method, max_iter=50, threads=1)
        return result.seconds / result.iterations

    figures = {m or "default": min(seconds(m) for _ in range(2)) for m in (None, "line-search")}
    tracemalloc.start()
    _kept = isqa.l1_logistic(*isqa.load(path, comm=comm))
    figures["bytes"] = max(comm.allgather(tracemalloc.get_traced_memory()[0]))
    if comm.rank == 0:
        print(json.dumps(figures))


def on_ranks(count, path):
    command = [MPIEXEC, "-n", str(count), sys.executable, "-P", __file__, path]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


class TwoRanks:
    unit = "ratio"
    timeout = 900
    version = "full" if os.environ.get("ISQA_BENCH_FULL") else "small"

    def setup_cache(self):
        from sklearn.datasets import dump_svmlight_file

        from .workloads import WORKLOADS

        if not MPIEXEC.exists():
            return {}
        with tempfile.NamedTemporaryFile() as file:
            dump_svmlight_file(*WORKLOADS["text"](), file.name)
            # In turns, so that a machine's slow minute does not fall on one side alone.
            one, two = zip(
                *([on_ranks(n, file.name) for n in (1, 2)] for _ in range(ROUNDS)), strict=True
            )
        return {name: min(b[name] for b in two) / min(a[name] for a in one) for name in one[0]}

    def setup(self, ratios):
        if not ratios:
            raise NotImplementedError("needs the mpiexec of the dev extra")  # asv skips on this.

    def track_time_of_the_default(self, ratios):
        return ratios["default"]

    def track_time_of_algorithm_1(self, ratios):
        return ratios["line-search"]

    def track_share_of_the_data_on_each(self, ratios):
        return ratios["bytes"]


if __name__ == "__main__":
    on_this_rank(sys.argv[1])
