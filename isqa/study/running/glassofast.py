"""The adapter for R's glassoFast. The fit is timed inside R, so that R's start-up does not count."""

import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from isqa.study.config.outside import RSCRIPT
from isqa.study.config.problems import Instance
from isqa.study.running.path_peers import Timed

_SCRIPT = """given <- readBin("given", "double", file.size("given") / 8)
S <- matrix(given[-(1:2)], sqrt(length(given) - 2))
weights <- given[1] * (1 - diag(nrow(S)))
invisible(glassoFast::glassoFast(diag(2), 1))
began <- Sys.time()
P <- glassoFast::glassoFast(S, weights, thr = given[2])$wi
writeBin(c(as.numeric(Sys.time() - began, units = "secs"), P), "found")"""


def glassofast(instance: Instance, threads: int) -> Callable[[float], Timed]:
    def fit(tol: float) -> Timed:
        with tempfile.TemporaryDirectory() as folder:
            np.append([1 / instance.C, tol], instance.correlations).tofile(Path(folder, "given"))
            subprocess.run([os.environ[RSCRIPT], "-e", _SCRIPT], cwd=folder, check=True)
            found = np.fromfile(Path(folder, "found"))
        return Timed(found[0], found[1:])

    return fit
