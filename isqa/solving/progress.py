"""Watching a run: the user's callback, and a progress bar on a terminal."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from isqa.runtime.arrays import Array, Vector

_QUIET_SECONDS = 1.0  # A shorter solve shows no bar.
_BAR = "isqa {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees after an outer iteration. `x` is its own copy."""

    iteration: int
    seconds: float
    objective: float
    gap: float
    x: Array
    intercept: float | Vector


Callback = Callable[[Progress], bool | None]


@contextmanager
def progress_bar(tol: float, shown: bool) -> Iterator[Callable[[int, float, float], None]]:
    """Yield `show(iteration, objective, error)`. The bar is full when the error has fallen to `tol`."""
    if not (shown and sys.stderr and sys.stderr.isatty()):
        yield lambda *_: None
        return
    from tqdm import tqdm

    with tqdm(total=1, bar_format=_BAR, delay=_QUIET_SECONDS, leave=False, miniters=0) as bar:

        def show(iteration: int, objective: float, error: float) -> None:
            share = math.log(error) / math.log(min(max(tol, 1e-16), 0.5)) if 0 < error < 1 else 0
            bar.set_postfix_str(f"iteration {iteration}, F {objective:.8g}, {error:.0e}", False)
            bar.update(min(share, 1) - bar.n)

        yield show
