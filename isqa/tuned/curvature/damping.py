"""Damping for rare columns, whose few rows can lose nearly all of their curvature."""

import math

import numpy as np

from isqa._types import Vector
from isqa.method.line import Move
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.problems.smooth.term import Point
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


def has_lost_rows(point: Point) -> bool:
    """Whether the loss of some rows has all but vanished. Undamped steps could follow them for ever."""
    assert isinstance(point, DataPoint)
    term, rows = point.term, np.atleast_2d(point.curvatures)
    least = TUNING.lost_curvature * rows.sum() / term.weights.sum() * term.weights
    return not term.attains_zero and bool(term.ranks.largest((rows < least).any()))
