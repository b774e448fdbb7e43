"""The passes over the data, and the inner solvers' iterations."""

import numpy as np

import isqa
from isqa.linalg.matrix import Matrix
from isqa.linalg.threads import limited_to
from isqa.method.subproblem import Subproblem

from .workloads import WORKLOADS


class DataPasses:
    params = (
        list(WORKLOADS),
        ["check", "multiply", "transposed", "fused", "normal", "gram", "rough", "copy"],
    )
    param_names = ("workload", "kernel")

    def setup(self, workload, kernel):
        X, y = WORKLOADS[workload]()
        loss = isqa.Logistic(X, y)
        data, (rows, columns) = loss.data, map(np.arange, X.shape)
        x, u = np.full(columns.size, 0.01), np.full(rows.size, 0.25)
        self.kernel = {
            "check": lambda: Matrix.of(X),
            "multiply": lambda: data @ x,
            "transposed": lambda: data.transposed_times(u),
            "fused": lambda: loss.at(x),
            "gram": lambda: data.gram(u, columns[:400]),
            "normal": lambda: data.normal_product(u, x),
            "rough": lambda: data.gram(u, columns[:400], rough=True),
            "copy": lambda: data.transposed(rows, columns),
        }[kernel]
        self.time_kernel(workload, kernel)

    def time_kernel(self, workload, kernel):
        with limited_to(None):
            self.kernel()

    def peakmem_kernel(self, workload, kernel):
        self.time_kernel(workload, kernel)


class InnerSolvers:
    params = ["sparsa on l-bfgs", "rpcd on 16 blocks", "rpcd on a gram matrix", "polished"]
    param_names = ("solver",)

    def setup(self, solver):
        data, context = WORKLOADS["one-hot"](), isqa.Context(0, 0)
        problem = (isqa.squared_hinge_dual if "blocks" in solver else isqa.l1_logistic)(*data)
        point = problem.f.at(np.zeros(problem.size))
        if "l-bfgs" in solver:
            curvature = isqa.LBFGS()
            steps = np.random.default_rng(0).standard_normal((10, problem.size))
            changes = np.array([point.hessian() @ step for step in steps])
            context.state.update(steps=steps, changes=changes, scale=1e4)
        else:
            curvature = isqa.BlockDiagonal() if "blocks" in solver else isqa.Newton(explicit=True)
        H = curvature.matrix(point, context)
        self.subproblem = Subproblem(point.x, point.gradient, H, problem.penalty)
        self.solver = {"sparsa": isqa.SpaRSA, "rpcd": isqa.RPCD, "polished": isqa.Polished}[
            solver.split()[0]
        ]()
        self.time_30_iterations(solver)

    def time_30_iterations(self, solver):
        self.solver.start(self.subproblem, isqa.Context(0, 0))(30)
