"""A script for the Python that has adelie. It reads a problem, and then fits it for each tolerance sent."""

import os
import pickle
import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # Send adelie's own output to stderr, so that it does not corrupt the answers.
    import adelie

    data, shape, family, intercept, y, lambdas, starts = pickle.load(sys.stdin.buffer)
    X: Any
    if isinstance(data, bytes):
        X = np.frombuffer(data).reshape(shape, order="F").copy("F")
    else:
        X = sp.csc_matrix((np.frombuffer(data[0]).copy(), *data[1:]), shape)
    options = {"lmda_path": np.array(lambdas), "intercept": intercept, "groups": np.array(starts)}
    options |= {"penalty": np.ones(len(starts)), "early_exit": False, "progress_bar": False}

    def cox(y: Any) -> Any:
        time, event = y.T.copy()
        return adelie.glm.cox(np.full(len(y), time.min() - 1), time, event, tie_method=family)

    y, answer = np.array(y, np.float64), None
    while True:
        answers.write(pickle.dumps(answer))
        tol, irls_tol, rule, threads = pickle.load(sys.stdin.buffer)
        matrix = (adelie.matrix.sparse if sp.issparse(X) else adelie.matrix.dense)(
            X, n_threads=threads
        )
        options |= {"tol": tol, "irls_tol": irls_tol, "screen_rule": rule, "n_threads": threads}
        began, loss = time.perf_counter(), getattr(adelie.glm, family, cox)
        state = adelie.grpnet(matrix, loss(y), **options)
        seconds, arrays = time.perf_counter() - began, (state.betas.toarray(), state.intercepts)
        answer = seconds, len(arrays[0]), *(np.asarray(a, np.float64).tobytes() for a in arrays)


if __name__ == "__main__":
    with suppress(EOFError):
        serve()
