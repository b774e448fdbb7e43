"""Ching-pei Lee's two-stage method, ISQA+ (arXiv 2012.02522), for f(x) + ‖x‖₁.

Its settings are those of the author's program. It uses only isqa's public interface.
"""

import numpy as np

import isqa


def two_stage(settled=10):
    """Once the number of nonzeros has stood for `settled` iterations, Newton's method takes over."""

    def switch(stage, move, context):
        same = np.count_nonzero(move.end.x) == np.count_nonzero(move.start.x)
        failed = context.shared.pop("failed", False)
        count = context.state["count"] = (
            context.state.get("count", 0) + 1 if same and not failed else 0
        )
        if count < settled:
            return "quasi_newton"
        if stage == "smooth":
            return "gradient" if move.step_size == 1 else "quasi_newton"
        return "smooth"

    return isqa.stages(
        switch,
        quasi_newton=first_stage(),
        smooth=isqa.Method(DampedHessian(), ConjugateGradients(), isqa.Fixed(1), WithinTheSigns()),
        gradient=isqa.Method(isqa.ScaledIdentity(), Restricted(), isqa.Fixed(1), isqa.ScaleH()),
    )


def first_stage():
    return isqa.Method(isqa.LBFGS(10), Restricted(), ShorterSteps(), isqa.ScaleH())


class Restricted:
    """Coordinate descent on the entries that are nonzero or would move."""

    def start(self, Q, context):
        free = np.flatnonzero((Q.x != 0) | (np.abs(Q.gradient) > 1))
        if not free.size:
            return lambda count: isqa.Candidate(Q, Q.x, residual=0.0)
        advance = isqa.RPCD().start(Q.restricted(free), context)

        def on_all_entries(count):
            restricted, point = advance(count), Q.x.copy()
            point[free] = restricted.point
            return isqa.Candidate(Q, point, restricted.residual, restricted.value)

        return on_all_entries


class ShorterSteps:
    """From 6 to 100 epochs, until an epoch's step is under a hundredth of the first's."""

    def satisfied(self, candidate, context):
        state, epochs = context.state, candidate.iterations
        step = np.linalg.norm(candidate.d - (0 if epochs == 1 else state.get("d", 0)))
        state["d"] = candidate.d
        state["first"] = step if epochs == 1 else state.get("first", step)
        return epochs >= 100 or (epochs >= 6 and step < 0.01 * state["first"])


def smooth_gradient(x, gradient):
    """The support, and F's gradient on it."""
    support = np.flatnonzero(x)
    return support, gradient[support] + np.sign(x[support])


class DampedHessian:
    def matrix(self, point, context):
        g = smooth_gradient(point.x, point.gradient)[1]
        return point.hessian().shifted(1e-6 * np.linalg.norm(g) ** 0.5)


class ConjugateGradients:
    """Newton's step on the support, with a diagonal preconditioner. The step rule sets its `cap`."""

    def start(self, Q, context):
        support, g = smooth_gradient(Q.x, Q.gradient)
        H, enough = Q.H.restricted(support), 0.1 * min(1, g @ g)
        d, residual, direction, old = np.zeros_like(g), -g, np.zeros_like(g), 1.0
        for _ in range(context.shared.get("cap", 5)):
            if np.linalg.norm(residual) <= enough:
                break
            scaled = residual / H.diagonal
            direction, old = scaled + (residual @ scaled) / old * direction, residual @ scaled
            product = H @ direction
            length = old / (direction @ product)
            d, residual = d + length * direction, residual - length * product
        point = Q.x.copy()
        point[support] += d
        return lambda count: isqa.Candidate(Q, point, residual=0.0)


class WithinTheSigns:
    """Backtracking from 1, or from where the first entry would change its sign."""

    def take(self, point, subproblem, minimize, context):
        line, shared = isqa.Line(point, minimize(subproblem)), context.shared
        (support, g), d = smooth_gradient(point.x, point.gradient), line.candidate.d
        crossing = point.x * d < 0
        first, slope = np.min(-point.x[crossing] / d[crossing], initial=1.0), g @ d[support]
        for halvings in range(11) if first >= 1e-4 and slope < 0 else ():
            if line.change(alpha := first / 2**halvings) <= 1e-4 * alpha * slope:
                shared["cap"] = min(2 * shared.get("cap", 5), 10_000) if alpha == 1 else 5
                return line.move(alpha, halvings)
        shared |= {"cap": 5, "failed": True}
        return None


def settles_early(runs, iterations):
    """The first stage's iterations to 1e-10, over those after which its support no longer changed."""
    ratio = (runs["iterations"] / runs["settled"]).median()
    return {
        "Iterations in all, over those until the support settles": {"value": ratio, "unit": "×"}
    }


def ends_faster(runs, iterations):
    """The digits gained per second from an error of 1e-6 to 1e-10, over those gained before."""
    early = runs["seconds_to_1e-6"].median()
    late = runs["seconds_to_target"].median() - early
    return {"Digits per second, late over early": {"value": 4 / 6 * early / late, "unit": "×"}}
