"""Time twelve cross-validations against glmnet and adelie, for the first table of performance.md.

    ISQA_ADELIE_PYTHON=.venv/adelie/bin/python python docs/cross_validation.py FOLDER [JOB ...]

FOLDER has the real data sets. A job whose file is missing is left out.
"""

import sys
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

import isqa
from isqa import estimators
from isqa.datasets.sources.synthetic import categories_like, genes_like, text_like
from isqa.study.config.problems import Instance
from isqa.study.running.path_peers import ADELIE, glmnet

PEERS_TOL, REPEATS = 1e-7, 3
PATHS = 5  # Eleven paths on nine tenths of the rows, shared perfectly between two cores.


def real(name, folder, classes=2):
    X, y = isqa.load(folder / name)[:2]
    if classes == 2:
        y = y == y.max() if np.unique(y).size == 2 else y % 2 == 1
    return X if sp.issparse(X) else scale(X.astype(float)), 1.0 * y


JOBS = {
    "categories": ("logistic", lambda _: categories_like(10_000, 0, 4000)),
    "text": ("lasso", lambda _: text_like(20_000)),
    "news20": ("logistic", partial(real, "news20.bz2")),
    "groups": ("groups", lambda _: genes_like(10_000, 0, 1000, "group")),
    "ijcnn1": ("logistic", partial(real, "ijcnn1.npz")),
    "cox": ("cox", lambda _: genes_like(20_000, 0, 300, "survival")),
    "rcv1": ("logistic", partial(real, "rcv1-sample.npz")),
    "a9a": ("logistic", partial(real, "a9a")),
    "isolet": ("multinomial", partial(real, "isolet.npz", classes=26)),
    "wide": ("logistic", lambda _: genes_like(500, 0, 20_000)),
    "tall": ("logistic", lambda _: genes_like(50_000, 0, 400)),
    "lasso": ("lasso", lambda _: genes_like(50_000, 0, 400, "lasso")),
}
# Each model's estimator, and its problem for the peers.
MODELS = {
    "logistic": (estimators.SparseLogisticRegressionCV, {"name": "logistic"}),
    "multinomial": (estimators.SparseLogisticRegressionCV, {"name": "multinomial"}),
    "lasso": (estimators.LassoCV, {"name": "least-squares"}),
    "groups": (
        partial(estimators.GroupLassoCV, 10),
        {"name": "least-squares", "regularizer": {"group-l2": {"size": 10}}},
    ),
    "cox": (estimators.SparseCoxRegressionCV, {"name": "cox"}),
}


def prepared(job, folder):
    """The fit to time, and the problem that the peers get. Both have the same 100 penalties."""
    model, make = JOBS[job]
    (X, y), (estimator, entry) = make(folder), MODELS[model]
    entry, ratio = entry | {"intercept": model != "cox"}, 0.05 if model == "multinomial" else 0.01
    lams = isqa.path(Instance(entry, X, y, 1.0).problem, count=1).weights
    lams = lams * np.geomspace(1, ratio, 100)
    alphas = lams / len(y) / (10**0.5 if model == "groups" else 1)
    fit = partial(estimator(alphas=alphas, cv=10).fit, X, y[:, ::-1] if model == "cox" else y)
    return fit, Instance(entry, X, y, 1.0, lams=lams)


def fastest_peer(model, instance):
    peers = {name: peer for name, peer in ADELIE.items() if name != "adelie-10"}
    if model == "multinomial":  # adelie's penalty joins the classes.
        peers = {}
    if model not in ("groups", "cox"):
        peers["glmnet"] = partial(glmnet, 1)
    times = {}
    with threadpool_limits(1):
        for name, peer in sorted(peers.items(), reverse=True):
            fit = peer(instance, 1)
            times[name] = fit(PEERS_TOL).seconds
            if times[name] < 1.5 * min(times.values()):
                times[name] = min(fit(PEERS_TOL).seconds for _ in range(REPEATS))
            elif name.startswith("adelie") and times[name] > 3 * min(times.values()):
                break  # None of its other settings saves so much.
    return min((PATHS * seconds, name.split("-")[0]) for name, seconds in times.items())


def main(folder, *jobs):
    ratios = []
    for job in jobs or JOBS:
        try:
            fit, instance = prepared(job, Path(folder))
        except FileNotFoundError:
            continue
        ours = min(timeit.repeat(fit, number=1, repeat=REPEATS + 1))
        theirs, peer = fastest_peer(JOBS[job][0], instance)
        ratios.append(theirs / ours)
        print(f"| {job} | {ours:.2f} | {peer} {theirs:.2f} | {ratios[-1]:.1f} |", flush=True)
    print(f"The geometric mean is {np.exp(np.log(ratios).mean()):.2f}.")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The weakest penalty")
    main(*sys.argv[1:])
