"""Run by mpiexec: solves on all ranks, whose outcomes rank 0 prints as JSON."""

import json
import sys

import numpy as np
from mpi4py import MPI

import isqa
from isqa.datasets.sources.synthetic import click_like, dense_like, text_like

comm = MPI.COMM_WORLD


def on_a_file(path):
    primal = isqa.l1_logistic(*isqa.load(path, comm=comm))
    dual = isqa.squared_hinge_dual(*isqa.load(path, comm=comm, blocks=16))
    found = {"l1-logistic": isqa.solve(primal, tol=1e-9), "dual": isqa.solve(dual, tol=1e-9)}
    for name in ("line-search", "variant-1", "variant-2", "block-diagonal"):
        found[name] = isqa.solve(dual if name == "block-diagonal" else primal, name, max_iter=10)
    return {name: result.trace.to_dict("list") for name, result in found.items()}


def lopsided(path):
    """Rank 0 has no rows, or the negative class without the last column. Rank 1 has the rest."""
    X, y = isqa.load(path)
    found = {}
    for case, first in {"empty": np.zeros(len(y), bool), "one class": y < 0}.items():
        own = first if comm.rank == 0 else ~first
        width = X[own].indices.max(initial=-1) + 1
        part = isqa.shard(X[own][:, :width] if width else X[own], comm)
        found[case] = [
            isqa.solve(problem, tol=1e-9).objective
            for problem in (
                isqa.l1_logistic(part, y[own], intercept=True),
                isqa.squared_hinge_dual(part, y[own]),
                isqa.Problem(isqa.LeastSquares(part, y[own]), isqa.GroupL2([[0, 1], [2, 3]], 2)),
            )
        ]
    return found


def with_factors(_):
    found = []
    for X, y in (dense_like(12_000, features=1500), click_like(100_000, features=2**16)):
        own = slice(comm.rank, None, comm.size)
        spread = isqa.solve(isqa.l1_logistic(isqa.shard(X[own], comm), y[own], intercept=True))
        alone = spread if comm.rank else isqa.solve(isqa.l1_logistic(X, y, intercept=True))
        found.append([spread.trace["hessian_factors"][1], spread.objective / alone.objective])
    return found


def uneven_threads(_):
    X, y = text_like(4000, vocabulary=30_000)
    own = slice(comm.rank, None, comm.size)
    problem = isqa.l1_logistic(isqa.shard(X[own], comm), y[own])
    return isqa.solve(problem, "line-search", threads=1 + comm.rank, max_iter=20).iterations


def shifted(path):
    X, y = isqa.load(path)
    X, own = X.toarray() + 1e9 * (np.arange(X.shape[1]) == 0), slice(comm.rank, None, comm.size)
    f = isqa.LeastSquares(isqa.shard(X[own], comm), y[own] + 1e9, intercept=True)
    result = isqa.solve(isqa.Problem(f, isqa.L1()), x0=np.full(X.shape[1], 1e200), max_time=60)
    return [result.status, result.objective]


def divided(_):
    """The first objectives of L-BFGS and SpaRSA, on all ranks and on this one alone."""
    X, y = text_like(2000, vocabulary=120_000)
    own = np.array_split(np.arange(len(y)), comm.size)[comm.rank]
    found = {}
    for kind in (isqa.l1_logistic, isqa.squared_hinge_dual):
        for name in ("line-search", "variant-2", "restricted"):
            problems = kind(isqa.shard(X[own], comm), y[own], C=4), kind(X, y, C=4)
            traces = [
                isqa.solve(p, isqa.preset(name, isqa.Fixed(5)), max_iter=4).trace for p in problems
            ]
            found[f"{kind.__name__} {name}"] = [trace["objective"].tolist() for trace in traces]
    return found


def dual_without_rows(path):
    X, y = isqa.load(path)
    own = slice(0, len(y) * comm.rank)
    result = isqa.solve(isqa.squared_hinge_dual(isqa.shard(X[own], comm), y[own]), "line-search")
    return [result.status, result.objective]


def failing(path):
    def callback(progress):
        if comm.rank == 1:
            raise RuntimeError("only rank 1 fails")

    isqa.solve(isqa.l1_logistic(*isqa.load(path, comm=comm)), callback=callback)


outcome = globals()[sys.argv[1]](sys.argv[2])
if comm.rank == 0:
    print(json.dumps(outcome))
