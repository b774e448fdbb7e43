"""Seeded problems with hard scales, shifts and starts, each with a method to try on it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.sparse as sp

import isqa

LOSSES = [
    *("logistic", "squared-hinge", "multinomial", "least-squares", "huber", "poisson"),
    *("student-t", "dual"),
]
MORE_LOSSES = [
    "cox",
    "tweedie",
    "many",
]  # They have draws of their own, so that a seed keeps its case.
REGULARIZERS = [
    *("none", "l1", "weighted l1", "l2", "l1 + l2", "box", "nonnegative", "l1 + box", "groups"),
    *("overlapping", "nuclear", "tv", "image", "isotropic", "ball", "simplex", "l1 + groups"),
    *("l1 + tv", "l1 + nuclear", "tv + nonnegative", "box + ball", "groups + l2"),
]
CHOICES = (
    [isqa.LBFGS(), isqa.Newton(), isqa.BlockDiagonal(3), isqa.ScaledIdentity(), isqa.LazyNewton()],
    [
        *(isqa.SpaRSA(), isqa.FISTA(), isqa.RPCD(), isqa.BCD(), isqa.ActiveSet()),
        *(isqa.PrimalDual(), isqa.WorkingSet(), isqa.Polished()),
    ],
    [isqa.Fixed(10), isqa.Increasing(), isqa.Exact(), isqa.Eta(), isqa.Adaptive()],
    [
        isqa.Backtracking(),
        isqa.ScaleH(),
        isqa.DampH(),
        isqa.ExactLineSearch(),
        isqa.Extrapolating(),
    ],
)


@dataclass
class Case:
    """`terms` holds each term of ψ as its name and its settings. `traits` says what is hard."""

    seed: int
    loss: str
    X: np.ndarray
    intercept: bool
    weights: np.ndarray
    y: np.ndarray = None
    parameter: float = 1.0  # C, δ, ν, a power, or 1 for Efron's ties.
    sparse: bool = False
    terms: list = field(default_factory=list)
    x0: np.ndarray = None
    method: isqa.Method = None
    offset: np.ndarray = 0.0  # It is added to each prediction. Only an estimator takes one.
    traits: list = field(default_factory=list)

    @property
    def shape(self):
        return (self.X.shape[1], 3) if self.loss in ("multinomial", "many") else (self.X.shape[1],)

    def has(self, rng, trait, chance):
        self.traits += [trait] * (happens := rng.random() < chance)
        return happens

    def problem(self):
        X, y, parameter = sp.csr_array(self.X) if self.sparse else self.X, self.y, self.parameter
        if self.loss == "dual":
            return isqa.squared_hinge_dual(X, y, parameter)
        if self.loss == "cox":
            f = isqa.Cox(X, *y.T, self.weights, "efron" if parameter else "breslow")
            return isqa.Problem(f, self.regularizer())
        kind, *arguments = {
            "tweedie": (isqa.Tweedie, parameter),
            "many": (isqa.LeastSquares,),
            "logistic": (isqa.Logistic, parameter),
            "squared-hinge": (isqa.SquaredHinge, parameter),
            "multinomial": (isqa.MultinomialLogistic, parameter),
            "least-squares": (isqa.LeastSquares,),
            "huber": (isqa.Huber, parameter),
            "poisson": (isqa.Poisson,),
            "student-t": (isqa.StudentT, parameter),
        }[self.loss]
        f = kind(X, y, *arguments, weights=self.weights, intercept=self.intercept)
        return isqa.Problem(f, self.regularizer())

    def regularizer(self, only=None):
        terms = [getattr(isqa, name)(**own) for name, own in self.terms if name in (only or [name])]
        return sum(terms, isqa.L1(0))

    def __str__(self):
        psi = " + ".join(name for name, _ in self.terms) or "no ψ"
        return f"{self.loss}, {psi}, {self.X.shape}, {', '.join(self.traits)}"


def draw_data(seed, rng, loss, rows, columns):
    """A case without ψ, the size of a prediction, and the scale of each column."""
    X = rng.standard_normal((rows, columns)) + rng.choice([0, 1]) * rng.standard_normal((rows, 1))
    case = Case(seed, loss, X, loss not in ("dual", "cox") and rng.random() < 0.6, np.ones(rows))
    has = partial(case.has, rng)
    case.traits += ["intercept"] * case.intercept
    if has("sparse", 0.4):
        case.sparse = True
        X *= rng.random(X.shape) < 0.5
    if has("duplicates", 0.2):
        X[:, -1] = X[:, 0]
    if loss != "dual" and has("weights", 0.3):
        case.weights = rng.uniform(0.1, 3, rows) * (rng.random(rows) < 0.8)
        case.weights[:3] = 1
    unit = _draw_labels(case, rng, has)
    return case, unit, _draw_units(case, rng, has)


def draw(seed, losses=LOSSES):
    rng = np.random.default_rng(seed)
    loss = str(rng.choice(losses))
    rows, columns = rng.choice([6, 20, 60, 200]), rng.choice([4, 6, 12, 30])
    case, unit, scales = draw_data(seed, rng, loss, rows, columns)
    has = partial(case.has, rng)
    if loss != "dual":
        _draw_terms(case, rng, unit, scales)
    problem = case.problem()
    if has("far start", 0.4):
        x0 = 10 ** rng.uniform(0, 12) * rng.standard_normal(problem.f.shape)
        inside = case.regularizer(only=["Box", "L2Ball", "Simplex"])
        case.x0 = np.abs(x0) if loss == "dual" else inside.prox(x0, 0)
    if has("random method", 0.25):
        while not case.method or case.method.refusal(problem):
            case.method = isqa.Method(*(each[rng.integers(len(each))] for each in CHOICES))
    return case


def _draw_labels(case, rng, has):
    """Return the size of a prediction."""
    rows, columns = case.X.shape
    scores = case.X @ (rng.standard_normal((columns, 3)) * (rng.random((columns, 1)) < 0.5))
    scores /= scores.std() or 1
    noise = 0 if has("separable", 0.2) else 1
    if case.loss == "cox":
        _draw_times(
            case, rng, has, np.exp(noise * rng.gumbel(size=rows) - scores[:, 0].clip(-5, 5))
        )
        return 1.0
    if case.loss == "tweedie":
        case.parameter = rng.choice([1.001, 1.2, 1.5, 1.9, 1.999, 2, 2])
        unit = 10 ** rng.uniform(-8, 8) if case.intercept and has("scaled y", 0.5) else 1.0
        case.y = unit * rng.gamma(2, np.exp(scores[:, 0].clip(-3, 3)))
        case.y[1:] *= rng.random(rows - 1) > 0.7 * (case.parameter < 1.95 and has("zeros", 0.7))
        return 1.0
    if case.loss == "many":
        unit = 10 ** rng.uniform(-8, 8) if has("scaled y", 0.4) else 1.0
        case.y = unit * (scores + noise * rng.standard_t(4, scores.shape) / 2)
        case.y += _shift(rng, np.full(3, unit)) * (case.intercept and has("shifted y", 0.4))
        return unit
    if case.loss == "poisson":
        level = rng.uniform(0, 20) if has("large counts", 0.3) else 0
        case.y = rng.poisson(np.exp(scores[:, 0].clip(-3, 3) + level * case.intercept)).astype(
            float
        )
    elif case.loss == "multinomial":
        case.y = (2 * scores + noise * rng.gumbel(size=scores.shape)).argmax(axis=1)
        case.y[:3] = case.y[:3] if len(set(case.y)) == 3 else [0, 1, 2]
    elif case.loss in ("logistic", "squared-hinge", "dual"):
        case.y = np.where(2 * scores[:, 0] + noise * rng.logistic(size=rows) > 0, 1.0, -1.0)
    else:
        unit = 10 ** rng.uniform(-8, 8) if has("scaled y", 0.4) else 1.0
        case.y = unit * (scores[:, 0] + noise * rng.standard_t(4, rows) / 2)
        case.parameter = unit**2 if case.loss == "student-t" else unit
        if case.intercept and has("shifted y", 0.4):
            case.y += _shift(rng, unit)
        return unit
    case.parameter = 10 ** rng.uniform(-2, 3)
    return 1.0


def _draw_times(case, rng, has, time):
    """y has the columns time, event, start and stratum."""
    time = np.ceil(2 * time) if has("ties", 0.5) else time
    event, case.parameter = rng.random(time.size) < rng.choice([0.3, 0.8, 1]), rng.integers(2)
    event[:3] = True
    start = time * rng.choice([0, 0.5, 0.8], time.size) * has("late entry", 0.4)
    case.y = np.c_[time, event, start, rng.integers(3, size=time.size) * has("strata", 0.4)]


def _shift(rng, scale):
    """Up to 1e9, but so that float64 keeps at least five digits of what varies."""
    return np.minimum(10 ** rng.uniform(0, 9, np.shape(scale)), 1e11 * scale)


def _draw_units(case, rng, has):
    """Return the scale of each column."""
    columns = case.X.shape[1]
    if has("mixed scales", 0.4):
        spread = rng.choice([2, 4, 8])
        scales = 10 ** (rng.uniform(-spread, spread, columns) + rng.uniform(spread - 8, 8 - spread))
    else:
        scales = np.full(columns, 10 ** rng.uniform(-8, 8) if has("scaled", 0.5) else 1.0)
    case.X *= scales
    if has("shifted columns", 0.4 if case.intercept or case.loss == "cox" else 0.05):
        case.X += _shift(rng, scales) * (rng.random(columns) < 0.3)
    return scales


def _draw_terms(case, rng, unit, scales):
    """Draw ψ's terms. λ is a share of the gradient at zero, or independent of the data, or tiny."""
    shape, columns = case.shape, case.shape[0]
    size = unit / rng.choice(scales)  # Of some entry of the solution.
    derivative = {
        "least-squares": unit,
        "huber": unit,
        "student-t": 1 / unit,
        "poisson": case.y.mean(),
    }
    derivative |= {"many": unit, "cox": 1.0}
    if case.loss == "tweedie":
        derivative["tweedie"] = case.y.mean() ** (2 - case.parameter)
    gradient_size = (
        derivative.get(case.loss, case.parameter) * len(case.y) * rng.choice(scales) or 1.0
    )
    kind = rng.choice(["fitting weight", "plain weight", "tiny weight"], p=[0.7, 0.2, 0.1])
    case.traits.append(str(kind))
    lam = {
        "fitting weight": gradient_size * 10 ** rng.uniform(-4, 0),
        "plain weight": 10 ** rng.uniform(-2, 2),
        "tiny weight": gradient_size * 10 ** rng.uniform(-14, -8),
    }[kind]
    image = shape if len(shape) == 2 else (2, columns // 2)
    pairs = np.array_split(rng.permutation(columns)[rng.integers(2) :], columns // 2)
    radius = size * 10 ** rng.uniform(-1, 1)
    terms = {
        "l1": ("L1", {"weight": lam}),
        "weighted l1": ("L1", {"weight": lam * rng.integers(4, size=shape)}),
        "l2": ("SquaredL2", {"weight": lam if kind == "plain weight" else lam / size}),
        "box": ("Box", {"lower": -radius / 3, "upper": radius / 2}),
        "nonnegative": ("Box", {"lower": 0.0, "upper": np.inf}),
        "groups": ("GroupL2", {"groups": pairs, "weight": lam}),
        "overlapping": (
            "GroupL2",
            {"groups": [np.arange(j, j + 3) for j in range(0, columns - 2, 1)], "weight": lam},
        ),
        "nuclear": ("Nuclear", {"weight": lam, "shape": image}),
        "tv": ("TotalVariation", {"weight": lam, "shape": shape, "isotropic": False}),
        "image": ("TotalVariation", {"weight": lam, "shape": image, "isotropic": False}),
        "isotropic": ("TotalVariation", {"weight": lam, "shape": image, "isotropic": True}),
        "ball": ("L2Ball", {"radius": radius}),
        "simplex": ("Simplex", {"total": radius}),
    }
    case.terms = [terms[name] for name in rng.choice(REGULARIZERS).split(" + ") if name != "none"]
