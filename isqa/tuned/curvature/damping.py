"""Damping for rare columns, whose few rows can lose nearly all of their curvature."""

import math

import numpy as np

from isqa._types import Vector
from isqa.method.line import Move
from isqa.problems.smooth.data_term import DataTerm
from isqa.tuned.tuning import TUNING


def distance_after(move: Move) -> float:
    """About how far x is from x*, between 0 and 1: the root of the share of f that the step foresaw."""
    return math.sqrt(min(-move.candidate.value / (move.end.net_value or 1.0), 1.0))


def rare_damping(term: DataTerm, mean_curvature: float, distance: float) -> Vector:
    """For each column, the curvature of a few typical rows. It vanishes as x nears x*.

    A common column hardly feels it. More would slow the steps along which such columns cancel.
    """
    typical = np.minimum(term.column_squares, TUNING.damping_rows * term.entry_sizes**2)
    return np.asarray(TUNING.rare_damping * distance * mean_curvature * typical)
