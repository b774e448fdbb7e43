"""The attributes of losses and estimators that were pickled up to version 0.3."""

from typing import Any

import numpy as np


def upgrade_loss(loss: Any) -> None:
    """Add what its class has since come to keep."""
    state = vars(loss)
    if "truth" in state and "places" not in state:  # The multinomial loss.
        loss.places = loss.truth.argmax(axis=0)
    if "_logs" in state and "_least" not in state:  # Tweedie's. Only the sum of these was kept.
        loss._least = loss.weights * loss.constant / loss.weights.sum()
    if "_survival" in state and "_given" not in state:  # Cox's. The ranks of its times will do.
        old, ranges = loss._survival, loss._survival.ranges
        times = np.maximum(ranges.stops + ranges.dies, ranges.firsts + 0.5)
        ties = "efron" if (old.fractions < 1).any() else "breslow"
        loss._given = times, ranges.dies, ranges.firsts, old.strata, old.weights, ties
        loss._weigh(1.0)


def upgraded_estimator(state: dict[str, Any]) -> dict[str, Any]:
    """An argument that it lacks takes its default from the class."""
    if "_format" in state:
        return state
    state = {"_spreads": 1.0, "_had_offset": False, "_had_start": False} | state
    if "_weight_place" in state:
        state["_chosen"] = state.pop("_weight_place")
    if "solver" in state and "penalty" in state:  # Version 0.1 spelt a classifier's default "l1".
        state["_penalty"] = "auto" if (given := state.pop("penalty")) == "l1" else given
    if "Cs" in state and state["scoring"] is None and not _has_alphas(state):
        state["scoring"] = "accuracy"  # That was the default score.
    return state


def _has_alphas(state: dict[str, Any]) -> bool:
    """Whether a classifier's grid was given as `alphas`, which were always scored by the deviance."""
    return state.get("alphas") is not None and isinstance(state["Cs"], int) and state["Cs"] == 10
