"""Partitioning a data set's rows among MPI ranks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from isqa.datasets.readers.contents import Contents
from isqa.runtime.arrays import Array
from isqa.runtime.space import LOCAL, Space
from isqa.runtime.threads import even_bounds


@dataclass(frozen=True)
class Share:
    """One rank's part of the rows, which is a consecutive range.

    The ranks get about equally many rows. If `blocks` is given, the rows are cut into that many equal
    blocks, and each rank gets whole blocks.
    """

    ranks: Space = LOCAL
    blocks: int | None = None

    def rows(self, height: int) -> range:
        """Return this rank's range among `height` rows in all."""
        edges = even_bounds(height, blocks := self.blocks or self.ranks.size)
        first, last = even_bounds(blocks, self.ranks.size)[self.ranks.rank :][:2]
        return range(edges[first], edges[last])

    def of(self, whole: Contents) -> Contents:
        """Return this rank's rows as views, so that no other rows of a memory map are read."""
        if self.ranks.size == 1:
            return whole
        X, y, reading = whole
        rows = self.rows(len(y))
        own = slice(rows.start, rows.stop)
        if not sp.issparse(X):
            return Contents(X[own], y[own], reading)
        part, pointers = sp.csr_matrix((len(rows), X.shape[1])), X.indptr[own.start : own.stop + 1]
        entries = slice(pointers[0], pointers[-1])
        # SciPy's constructor would copy a view of a much larger array.
        part.data, part.indices = X.data[entries], X.indices[entries]
        part.indptr = pointers - pointers[0]
        return Contents(part, y[own], reading)

    def of_text(self, to_count: Iterator[bytes], blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Yield LIBSVM text with the rows of other ranks blanked out, so that they are not parsed.

        `to_count` is a second stream of the same text, which is used to count the rows.
        """
        rows, seen = self.rows(sum(int(_row_marks(block)[1].sum()) for block in to_count)), 0
        for block in blocks:
            lines, marks = _row_marks(block)
            numbers = seen + marks.cumsum() - marks
            kept = (rows.start <= numbers) & (numbers < rows.stop)
            yield b"".join(line if keep else b"\n" for line, keep in zip(lines, kept, strict=True))
            if (seen := seen + int(marks.sum())) >= rows.stop:
                return


WHOLE = Share()


def _row_marks(block: bytes) -> tuple[list[bytes], Array]:
    """Split a block into lines, and mark with 1 each line that is neither blank nor a comment."""
    lines = block.splitlines(keepends=True)
    return lines, np.array([line.lstrip()[:1] not in b"#" for line in lines], np.int64)
