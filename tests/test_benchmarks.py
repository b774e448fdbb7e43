"""Each benchmark is called once. asv would start a process for every parameter, which takes minutes."""

import itertools
import math
import subprocess
import sys

import pytest
from asv_runner.discovery import disc_benchmarks
from support import ROOT

sys.path.append(str(ROOT))
# Each benchmark of peak memory calls the same code as a timed one.
BENCHMARKS = [b for b in disc_benchmarks(str(ROOT / "benchmarks")) if "peakmem" not in b.name]


@pytest.fixture(scope="module")
def caches(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("benchmarks"))
        patch.setattr("benchmarks.ranks.ROUNDS", 1)
        yield {None: None}


@pytest.mark.filterwarnings("error:the solve ended as 'stalled'")
@pytest.mark.parametrize("benchmark", BENCHMARKS, ids=lambda benchmark: benchmark.name)
def test_a_benchmark_runs_and_what_it_tracks_is_a_positive_number(benchmark, caches):
    if benchmark.setup_cache_key not in caches:
        caches[benchmark.setup_cache_key] = benchmark.do_setup_cache()
    cache = caches[benchmark.setup_cache_key]
    benchmark.set_cache(cache)
    for index, values in enumerate(itertools.product(*benchmark._params)):
        benchmark.set_param_idx(index)
        if benchmark.do_setup():
            pytest.skip("the benchmark says that it cannot run here")
        found = benchmark.func(*([] if cache is None else [cache]), *values)
        assert found is None if benchmark.type == "time" else 0 < found < math.inf


def test_asv_accepts_the_suite():
    words = [sys.executable, "-m", "asv", "check", "--environment", "existing"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
