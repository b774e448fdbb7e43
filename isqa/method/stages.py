"""A method with stages. It is still four choices for the one loop: each asks the present stage's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from isqa.method.choices import Advance, Context, Method, Minimize
from isqa.method.line import Move
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.smooth.term import Point

Switch = Callable[[str, Move, Context], str]


def stages(switch: Switch, /, **methods: Method) -> Method:
    """A method that runs one of the named `methods` in each iteration, beginning with the first.

    After each step, `switch(stage, move, context)` gets the name of the stage that made it, and
    returns the name of the next. If a stage finds no decrease, the first makes that step instead.
    Each choice keeps its own state, and a curvature is told of every step once its stage has run.
    The trace gains the column `stage`, which counts the methods from 0.
    """
    if not methods or not all(isinstance(method, Method) for method in methods.values()):
        raise TypeError("give each stage as name=isqa.Method(…)")
    if any(isinstance(method.step, Stages) for method in methods.values()):
        raise TypeError("a stage cannot have stages of its own; list them all in one call")
    all_four = Stages(switch, tuple(methods.items()))
    return Method(all_four, all_four, all_four, all_four)


@dataclass(frozen=True)
class Stages:
    switch: Switch
    methods: tuple[tuple[str, Method], ...]

    def refusal(self, problem: Problem, method: Method) -> str | None:
        reasons = ((name, own.refusal(problem)) for name, own in self.methods)
        return next((f"has the stage {name}, whose {why}" for name, why in reasons if why), None)

    def matrix(self, point: Point, context: Context) -> Any:
        curvature, own = self._choice("curvature", context)
        return curvature.matrix(point, own)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        inner, own = self._choice("inner", context)
        return inner.start(subproblem, own)  # type: ignore[no-any-return]

    def interval(self, context: Context) -> int:
        rule, own = self._choice("accuracy", context)
        return rule.interval(own) if hasattr(rule, "interval") else 1

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        rule, own = self._choice("accuracy", context)
        return bool(rule.satisfied(candidate, own))

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        (step, own), memory = self._choice("step", context), _memory(context)
        move: Move | None = step.take(point, subproblem, minimize, own)
        if move is None and memory["now"]:
            memory["now"] = 0
            first = subproblem.with_curvature(self.matrix(point, context))
            return self.take(point, first, minimize, context)
        return move

    def update(self, move: Move, context: Context) -> None:
        names, memory = [name for name, _ in self.methods], _memory(context)
        memory[f"has run {memory['now']}"] = True
        for stage in (k for k in range(len(names)) if f"has run {k}" in memory):
            curvature, own = self._choice("curvature", context, stage)
            if hasattr(curvature, "update"):
                curvature.update(move, own)
        context.columns["stage"] = memory["now"]
        own = replace(context, state=memory.setdefault("switch", {}))
        if (following := self.switch(names[memory["now"]], move, own)) not in names:
            raise ValueError(f"the switch returned {following!r}; the stages are {names}")
        memory["now"] = names.index(following)

    def _choice(self, role: str, context: Context, stage: int | None = None) -> tuple[Any, Context]:
        memory = _memory(context)
        stage = memory["now"] if stage is None else stage
        own = replace(context, state=memory.setdefault(f"{role} {stage}", {}))
        vars(own)["rng"] = context.rng
        return getattr(self.methods[stage][1], role), own


def _memory(context: Context) -> dict[str, Any]:
    return context.shared.setdefault("stages", {"now": 0})  # type: ignore[no-any-return]
