"""The four choices as protocols, and the `Method` that holds one of each."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from isqa.method.line import Move
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.smooth.term import Point

Advance = Callable[[int], Candidate]
Minimize = Callable[[Subproblem], Candidate]
State = TypeVar("State")


@dataclass(eq=False)
class Context:
    """What a choice knows of the run. A choice is immutable: what it remembers goes here.

    `iteration` counts outer iterations from 0, and `seed` is the run's, from which `rng` follows.
    `state` is its own and lasts for the run. It holds arrays and numbers only, so it can be saved;
    an entry whose name begins with `_` is a cache of any type, and is not.
    `shared` is the same, but one for all choices of the run.
    An entry in `columns` joins this iteration's row of the trace.
    `psi` is ψ on the flat vector, with `value(x)` and `prox(v, step)`.
    """

    iteration: int
    seed: int
    state: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, float] = field(default_factory=dict)
    shared: dict[str, Any] = field(default_factory=dict)
    psi: Any = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend on the seed and the iteration alone."""
        return np.random.default_rng([self.seed, self.iteration])


def state_of(kind: type[State], context: Context) -> State:
    """A dataclass whose fields are the entries of `context.state`. An unset one has its default."""
    state = object.__new__(kind)
    state.__dict__ = context.state
    return state


@runtime_checkable
class Curvature(Protocol):
    """Which matrix models f near x. An optional `update(move, context)` is told how the step went."""

    def matrix(self, point: Point, context: Context) -> Any:
        """H, as an `Operator`, a matrix, a diagonal, or a number ζ for ζI."""


@runtime_checkable
class InnerSolver(Protocol):
    """Which solver works on the subproblem."""

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        """Begin at d = 0. The function returned makes so many more iterations."""


@runtime_checkable
class Accuracy(Protocol):
    """When the inner solver has done enough.

    It is asked after every iteration, or after as many as an optional `interval(context)` returns.
    """

    def satisfied(self, candidate: Candidate, context: Context) -> bool: ...


@runtime_checkable
class Step(Protocol):
    """How d is accepted: by a search along it, or by changing H and solving again."""

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        """The move from `point`, or None if no step lowers F."""


@dataclass(frozen=True)
class Method:
    """The four choices that make the loop an algorithm.

    `curvature` gives H, `inner` works on the subproblem, `accuracy` stops it, and `step` accepts d.
    A choice may have `refusal(problem, method)`, to say why it cannot run.
    """

    curvature: Curvature
    inner: InnerSolver
    accuracy: Accuracy
    step: Step

    def __post_init__(self) -> None:
        protocols = (Curvature, InnerSolver, Accuracy, Step)
        for (role, choice), protocol in zip(self._choices().items(), protocols, strict=True):
            if isinstance(choice, type):
                raise TypeError(f"{role} must be an instance: write {choice.__name__}()")
            if not isinstance(choice, protocol):
                raise TypeError(f"{role} must follow isqa.{protocol.__name__}; {choice!r} does not")

    def refusal(self, problem: Problem) -> str | None:
        """Why this method cannot solve `problem`, or None if it can."""
        for choice in self._choices().values():
            if hasattr(choice, "refusal") and (reason := choice.refusal(problem, self)):
                return f"{type(choice).__name__} {reason}"
        return None

    def _description(self) -> str:
        """Text that identifies the method in every process, so without the address of a user's object."""
        return re.sub(" at 0x[0-9a-fA-F]+", "", repr(self))

    def _choices(self) -> dict[str, Any]:
        return {role: getattr(self, role) for role in ("curvature", "inner", "accuracy", "step")}
