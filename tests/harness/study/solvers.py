"""A user's code, some of which misbehaves."""

import os
import signal
import time

import numpy as np
from scipy.special import expit

import isqa


def proximal_gradient(X, y, C):
    x, step = np.zeros(X.shape[1]), 4 / (C * np.linalg.norm(X, 2) ** 2)
    while True:
        x = x + step * C * X.T @ (y * expit(-y * (X @ x)))
        x = np.sign(x) * np.maximum(np.abs(x) - step, 0)
        yield x


def restarted(X, y, C, tol):
    return isqa.solve(isqa.l1_logistic(X, y, C), tol=tol).x


def faulty(X, y, fault):
    yield np.zeros(X.shape[1])
    if fault == "segfault":
        os.kill(os.getpid(), signal.SIGSEGV)
    elif fault == "hang":
        time.sleep(3600)
    yield np.full(X.shape[1], {"nan": np.nan}[fault])


def support(w, X, y):
    return np.count_nonzero(w)
