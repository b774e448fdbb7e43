"""Checkpoints of formats 1 and 2. `run` is the `Identity` of the run that wants to resume one."""

import hashlib
from itertools import product
from typing import Any

_ON_BLOCKS = "WorkingSet(inner=Accelerated(), first=1000)"
_FORMER_INNER = (
    "BCD()",
    "WorkingSet(inner=Polished(inner=BCD()), first=1000)",
    "WorkingSet(inner=Polished(inner=RPCD()), first=1000)",
    "WorkingSet(inner=Polished(inner=RPCD()), first=4000)",
    "WorkingSet(inner=Reweighted(), first=50)",
)
_FORMER_STEPS = "Backtracking(beta=0.5, gamma=0.0001)", "Extrapolating(beta=0.5, gamma=0.0001)"


def may_belong_to(run: Any, found: str, version: int) -> bool:
    """`found` is the hash that the checkpoint has."""
    return _fits_format_1(run, found) if version == 1 else _fits_format_2(run, found)


def upgraded(run: Any, state: dict[str, dict[str, Any]], version: int) -> dict[str, dict[str, Any]]:
    point = state.get("point", {})
    if "slopes" in point:
        point["derivatives"] = point.pop("slopes")
    if version == 1:  # It has the user's intercepts, and f with its constant.
        point["x"] = run.problem._inward(point["x"])
        point["net_value"] = point.pop("value") - run.problem.f.constant
    if run.is_default or type(run.method.curvature).__name__ == "LazyNewton":
        # These choices kept other things then. They begin afresh at the saved x.
        return {owner: own for owner, own in state.items() if owner not in run.method._choices()}
    return state


def _fits_format_1(run: Any, found: str) -> bool:
    """It knew a problem by three sums at the start, and the default by its choices.

    The default now chooses and starts otherwise, and large means are now taken out of the sums.
    Then only the check at the saved x is left.
    """
    point, f = run.start, run.problem.f
    sums = point.value, abs(point.gradient).sum(), run.problem.penalty.value(point.x + 1)
    facts = [
        run.kind,
        run.method._description(),
        run.seed,
        point.x.size,
        [f"{s:.8e}" for s in sums],
    ]
    same = found == hashlib.sha256(repr(f.ranks.each(facts)).encode()).hexdigest()
    return bool(same or run.is_default or f.origin is not None)


def _fits_format_2(run: Any, found: str) -> bool:
    """It knew the default by its choices, so each that the default could have made is tried."""
    curvature, inner, accuracy, step = map(repr, run.method._choices().values())
    inners = {inner, *_FORMER_INNER, *(inner.replace(_ON_BLOCKS, old) for old in _FORMER_INNER)}
    former = product([curvature, "KeptNewton()"], sorted(inners), [step, *_FORMER_STEPS])
    each = (
        f"Method(curvature={c}, inner={i}, accuracy={accuracy}, step={s})" for c, i, s in former
    )
    return found in run.digests(each if run.is_default else [run.method._description()])
