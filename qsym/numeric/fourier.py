"""Sums of Fourier series at arbitrary points, and the filter that cuts a series off."""

from functools import lru_cache

import flint
import numpy as np

from qsym.numeric.arithmetic import Array, Doubles


def fourier_sums(rows: list[Array], x: Array, arithmetic: Doubles) -> Array:
    """Σ row[k] exp(2πikx), for each row and each x. The first row is the longest.

    Writing k = width·q + r makes it a matrix product, with few exponentials.

    >>> fourier_sums([np.ones(4, complex)], np.array([0, 0.25]), Doubles()).real.round(12) + 0
    array([[4., 0.]])
    """
    width = int(len(rows[0]) ** 0.5) + 1
    table = np.zeros((len(rows), width**2), rows[0].dtype)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    sums, counts = [], np.arange(width)
    for block in np.array_split(x, 1 + len(x) * width // 2**17):
        inner = _product(table.reshape(-1, width), arithmetic.turns(counts, block))
        outer = inner.reshape(len(rows), width, -1) * arithmetic.turns(counts * width, block)
        sums.append(outer.sum(axis=1))
    return np.concatenate(sums, axis=1)


def _product(left: Array, right: Array) -> Array:
    if left.dtype == object:
        product = flint.acb_mat(left.tolist()) * flint.acb_mat(right.tolist())
        return np.array(product.tolist(), object)
    # Waking BLAS's threads costs more than a small product.
    small = left.size * right.shape[1] < 2**22
    return np.einsum("ij,jk->ik", left, right) if small else left @ right


def taper(n: int, damping: float, bits: int) -> Array:
    """n + 1 weights that fall from 1 to 0 as an error function, to well within exp(-damping).

    A short one is gentler, or the jump at t = 0 would leak into the sum.
    """
    steepness = min(5 * damping, n * np.pi / 4) ** 0.5
    if bits > 53:
        return _precise_taper(n, steepness, bits).copy()
    from scipy.special import erfc

    return erfc(steepness * (np.arange(n + 1) / n - 0.5)) / 2


@lru_cache(maxsize=48)
def _precise_taper(n: int, steepness: float, bits: int) -> Array:
    with flint.ctx.workprec(bits):
        points = (flint.arb(2 * k - n) * steepness / (2 * n) for k in range(n + 1))
        return np.array([x.erfc() / 2 for x in points])
