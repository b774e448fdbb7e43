"""The passes over the data, and the inner solvers' iterations."""

import numpy as np

import isqa
from isqa.engine.factors import factor_model
from isqa.linalg.data.matrix import Matrix
from isqa.method.subproblem import Subproblem
from isqa.runtime.threads import limited_to

from .workloads import WORKLOADS, clicks, versioned


@versioned
class DataPasses:
    params = (
        list(WORKLOADS),
        [
            "check",
            "multiply",
            "transposed",
            "fused",
            "moments",
            "normal",
            "gram",
            "float32",
            "copy",
        ],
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
            "moments": lambda: data.column_moments(u),
            "gram": lambda: data.gram(u, columns[:400]),
            "normal": lambda: data.normal_product(u, x),
            "float32": lambda: data.gram(u, columns[:400], in_float32=True),
            "copy": lambda: data.transposed(rows, columns),
        }[kernel]
        self.time_kernel(workload, kernel)

    def time_kernel(self, workload, kernel):
        with limited_to(None):
            self.kernel()

    def peakmem_kernel(self, workload, kernel):
        self.time_kernel(workload, kernel)


@versioned
class Hessians:
    """The forms that are a diagonal plus factors, and a pass whose vector outgrows the cache."""

    params = ["factors", "wide pass"]
    param_names = ("kernel",)

    def setup(self, kernel):
        X, y = WORKLOADS["dense"]() if kernel == "factors" else clicks()
        loss, u = isqa.Logistic(X, y), np.full(y.size, 0.25)
        x = loss.data.transposed_times(u) / u.size
        self.kernel = {
            "factors": lambda: factor_model(loss.data, u, 0.5),
            "wide pass": lambda: loss.at(x),
        }[kernel]
        self.time_kernel(kernel)

    def time_kernel(self, kernel):
        with limited_to(None):
            self.kernel()

    def peakmem_kernel(self, kernel):
        self.time_kernel(kernel)


@versioned
class InnerSolvers:
    params = [
        "sparsa on l-bfgs",
        "rpcd on 16 blocks",
        "rpcd on a gram matrix",
        "polished",
        "active",
    ]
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
        kinds = {"sparsa": isqa.SpaRSA, "polished": isqa.Polished, "active": isqa.ActiveSet}
        self.solver = kinds.get(solver.split()[0], isqa.RPCD)()
        self.time_30_iterations(solver)

    def time_30_iterations(self, solver):
        self.solver.start(self.subproblem, isqa.Context(0, 0))(30)

    def peakmem_30_iterations(self, solver):
        self.time_30_iterations(solver)
