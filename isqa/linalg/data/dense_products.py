"""Products of a dense matrix with a few vectors. BLAS is slow at these, since it first packs the matrix.

Both kernels take four rows of the matrix and three vectors at a time, which fills the registers.
"""

from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel, prefetch
from isqa.runtime.lanes import LANES, load_run, store_run

# Rows are processed in tiles of this many entries, so that four of them stay in the L1 cache.
_TILE = 512


@inlined
def _four_rows(matrix: Array, picks: Indices, m: int, first: int, last: int) -> tuple[Vector, ...]:
    """Return the rows picks[m : m + 4], cut to first:last. Past the end, the last pick is repeated."""
    end = picks.size - 1
    a, b, c, d = (
        picks[min(m, end)],
        picks[min(m + 1, end)],
        picks[min(m + 2, end)],
        picks[min(m + 3, end)],
    )
    return (
        matrix[a][first:last],
        matrix[b][first:last],
        matrix[c][first:last],
        matrix[d][first:last],
    )


@kernel
def add_dots(
    matrix: Array, picks: Indices, start: int, stop: int, vectors: Array, out: Array
) -> None:
    """out[k, m] += vectors[k] · matrix[picks[m]], over the columns from `start` to `stop`.

    `out` must be padded with two extra rows and three extra columns.
    """
    end = len(vectors) - 1
    for first in range(start, stop, 2 * _TILE):
        last = min(first + 2 * _TILE, stop)
        for m in range(0, picks.size, 4):
            a, b, c, d = _four_rows(matrix, picks, m, first, last)
            for k in range(0, len(vectors), 3):
                u, v = vectors[k][first:last], vectors[min(k + 1, end)][first:last]
                w = vectors[min(k + 2, end)][first:last]
                ua = ub = uc = ud = va = vb = vc = vd = wa = wb = wc = wd = 0.0
                for i in range(a.size):
                    ua, ub, uc, ud = (
                        ua + u[i] * a[i],
                        ub + u[i] * b[i],
                        uc + u[i] * c[i],
                        ud + u[i] * d[i],
                    )
                    va, vb, vc, vd = (
                        va + v[i] * a[i],
                        vb + v[i] * b[i],
                        vc + v[i] * c[i],
                        vd + v[i] * d[i],
                    )
                    wa, wb, wc, wd = (
                        wa + w[i] * a[i],
                        wb + w[i] * b[i],
                        wc + w[i] * c[i],
                        wd + w[i] * d[i],
                    )
                _add(out[k], m, ua, ub, uc, ud)
                _add(out[k + 1], m, va, vb, vc, vd)
                _add(out[k + 2], m, wa, wb, wc, wd)


@inlined
def _add(out: Vector, m: int, a: float, b: float, c: float, d: float) -> None:
    out[m] += a
    out[m + 1] += b
    out[m + 2] += c
    out[m + 3] += d


@inlined
def _four_factors(factors: Array, k: int, m: int) -> tuple[float, ...]:
    """Return factors[k, m : m + 4], with zeros outside the array."""
    row, size = factors[min(k, len(factors) - 1)], factors.shape[1] * (k < len(factors))
    return (
        row[m] if m < size else 0.0,
        row[m + 1] if m + 1 < size else 0.0,
        row[m + 2] if m + 2 < size else 0.0,
        row[m + 3] if m + 3 < size else 0.0,
    )


@kernel
def add_multiples(
    matrix: Array, picks: Indices, start: int, stop: int, factors: Array, out: Array
) -> None:
    """out[k] += Σ factors[k, m] · matrix[picks[m]], in the columns from `start` to `stop`.

    `out` must be padded with two extra rows.
    """
    for first in range(start, stop, _TILE):
        last = min(first + _TILE, stop)
        whole = (last - first) // LANES * LANES
        for m in range(0, picks.size, 4):
            a, b, c, d = _four_rows(matrix, picks, m, first, last)
            following = _four_rows(matrix, picks, m + 4, first, last)
            for k in range(0, len(factors), 3):
                p, q, r = (
                    _four_factors(factors, k, m),
                    _four_factors(factors, k + 1, m),
                    _four_factors(factors, k + 2, m),
                )
                if p == q == r == (0.0, 0.0, 0.0, 0.0):
                    continue
                u, v, w = out[k][first:last], out[k + 1][first:last], out[k + 2][first:last]
                later = following[k // 3 % 4]  # Prefetching it overlaps reads with arithmetic.
                for i in range(0, whole, LANES):
                    prefetch(later, i)
                    A, B, C, D = load_run(a, i), load_run(b, i), load_run(c, i), load_run(d, i)
                    store_run(u, i, load_run(u, i) + p[0] * A + p[1] * B + p[2] * C + p[3] * D)
                    store_run(v, i, load_run(v, i) + q[0] * A + q[1] * B + q[2] * C + q[3] * D)
                    store_run(w, i, load_run(w, i) + r[0] * A + r[1] * B + r[2] * C + r[3] * D)
                for i in range(whole, a.size):
                    u[i] += p[0] * a[i] + p[1] * b[i] + p[2] * c[i] + p[3] * d[i]
                    v[i] += q[0] * a[i] + q[1] * b[i] + q[2] * c[i] + q[3] * d[i]
                    w[i] += r[0] * a[i] + r[1] * b[i] + r[2] * c[i] + r[3] * d[i]
