"""Groups of dense columns, each turned so that its columns are orthogonal."""

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._types import Array, Indices

_LARGEST = 200  # Columns of a group that is turned. Its cost is that many passes over them.
_SAMPLED_ROWS = 2000  # Enough to find the axes, which need not be exact.


def rotated(X: Array, labels: Indices) -> tuple[Array, Any]:
    """XR, and the sparse orthogonal R that joins only columns with one label.

    It works on runs of groups that follow each other and are equally large.
    """
    X, out, blocks = np.asarray(X, np.float64), np.empty(X.shape), []
    edges = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
    sizes = np.diff(edges)
    runs = np.flatnonzero(np.diff(sizes, prepend=0, append=0))
    for first, last in pairwise(runs):
        at, size = slice(edges[first], edges[last]), sizes[first] if sizes[first] <= _LARGEST else 1
        old, new = (A[:, at].reshape(len(X), -1, size).swapaxes(0, 1) for A in (X, out))
        sample = old[:, :: len(X) // _SAMPLED_ROWS + 1]
        grams = np.nan_to_num(sample.swapaxes(1, 2) @ sample, posinf=0, neginf=0)
        axes = np.linalg.eigh(grams)[1]
        np.matmul(old, axes, out=new)
        places = np.arange(len(axes) + 1)
        blocks.append(sp.bsr_array((axes, places[:-1], places)).tocsr())
    return out, sp.block_diag(blocks, "csr")
