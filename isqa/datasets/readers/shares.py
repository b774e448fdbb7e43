"""Which rows of a data set each process keeps."""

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
    """Consecutive rows, about equally many on each rank, or else whole `blocks` of equal size."""

    ranks: Space = LOCAL
    blocks: int | None = None

    def rows(self, height: int) -> range:
        edges = even_bounds(height, blocks := self.blocks or self.ranks.size)
        first, last = even_bounds(blocks, self.ranks.size)[self.ranks.rank :][:2]
        return range(edges[first], edges[last])

    def of(self, whole: Contents) -> Contents:
        """Views, so that of a memory map only these rows are ever read."""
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
        """LIBSVM text in which the lines of other ranks' rows are empty, so that none is parsed."""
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
    lines = block.splitlines(keepends=True)
    return lines, np.array([line.lstrip()[:1] not in b"#" for line in lines], np.int64)
