"""Many integrals at once, by one tanh-sinh rule (Takahasi and Mori, 1974).

`integral` is the kernel of exported functions, which is real and keeps count of its roundings.
The others serve complex transforms. Their integrand takes flat arrays of nodes, and of the
integrals that they belong to, and they give the integrals and the largest error that is left.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qsym.numeric.kernels import Array, Result, Routine, at, flattened, quiet, roundoff

Integrand = Callable[[Array, Array], Array]

_BLOCK = 2**14  # the elements in one pass over an integrand, so that they stay in the cache
_GAUSS = [np.polynomial.legendre.leggauss(n) for n in (6, 9)]


def _tanh_sinh(
    dtype: Any, integrand: Routine, size: int, reach: float, levels: int, is_open: Routine
) -> tuple[Array, ...]:
    """∫ du over (0, 1) of ``integrand(u, 1 - u, points)``, which gives values and their errors.

    The nodes come within exp(-3 sinh(reach)) of the ends. The step is halved for as long as
    ``is_open(change, change before, total, noise)``. The results are the totals, their noise from
    the integrand, their last change, and the terms at the ends of the range that was used.
    """

    def weighted(t: Array, points: Array) -> Iterator[tuple[Array, Array, Array]]:
        u, rest, weight = _nodes(dtype, t)
        step = max(_BLOCK // len(t), 1)
        for batch in (points[k : k + step] for k in range(0, len(points), step)):
            parts = integrand(u, rest, batch)
            yield batch, *(np.broadcast_to(v * weight, (len(batch), len(t))) for v in parts)

    total, noise, change, cut, low, high = np.zeros((6, size), dtype)
    t = np.arange(-4 * reach, 4 * reach + 1) / 4
    for batch, terms, errors in weighted(t, np.arange(size)):
        low[batch], high[batch], cut[batch] = _extent(t, terms, errors, roundoff(dtype))
        inside = (low[batch, None] <= t) & (t <= high[batch, None])
        total = total.astype(np.result_type(total, terms), copy=False)
        total[batch], noise[batch] = (np.sum(x, 1, where=inside) / 4 for x in (terms, errors))
    points, before = np.flatnonzero(np.isfinite(total + noise)), np.inf
    for h in 0.5 ** np.arange(3, levels + 1):
        if not len(points):
            break
        t = np.arange(float(low[points].min()) + h, float(high[points].max()), 2 * h)
        for batch, terms, errors in weighted(t, points):
            inside = (low[batch, None] <= t) & (t <= high[batch, None])
            finer = total[batch] / 2 + h * np.where(inside, terms, 0).sum(1)
            noise[batch] = noise[batch] / 2 + h * np.sum(errors, 1, where=inside)
            change[batch], total[batch] = abs(finer - total[batch]), finer
        points = points[is_open(change[points], before, total[points], noise[points])]
        before = change[points]
    return total, noise, change, cut


def _nodes(dtype: Any, t: Array) -> tuple[Array, Array, Array]:
    """The points u in (0, 1), 1 - u, and du/dt, for u = 1/(1 + exp(-3 sinh t))."""
    t = t.astype(dtype)
    odds = np.exp(3 * np.sinh(t))
    u, rest = odds / (1 + odds), 1 / (1 + odds)
    return u, rest, 3 * np.cosh(t) * u * rest


def _extent(t: Array, terms: Array, errors: Array, eps: float) -> tuple[Array, Array, Array]:
    """The range of t whose terms count, and the size of the terms at its two ends."""
    known = np.isfinite(terms + errors)
    sizes = np.where(known, abs(terms), 0)
    telling = (sizes > eps / 16 * sizes.max(1, keepdims=True)) & (sizes > eps * errors)
    telling[:, len(t) // 2] = True
    rows = np.arange(len(terms))
    first, last = telling.argmax(1), len(t) - 1 - telling[:, ::-1].argmax(1)
    before, after = np.maximum(first - 1, 0), np.minimum(last + 1, len(t) - 1)
    first = np.where(known[rows, before], before, first)
    last = np.where(known[rows, after], after, last)
    # What underflows is not known to be 0.
    return t[first], t[last], sizes[rows, first] + sizes[rows, last] + np.finfo(terms.dtype).tiny


@quiet
def integral(dtype: Any, routine: Routine, *parameters: Array) -> Result:
    """∫ routine(u, 1 - u) du over (0, 1), and its error in roundings."""

    def integrand(u: Array, rest: Array, points: Array) -> tuple[Array, ...]:
        return routine(u, rest, *at(flat, (points, None)))

    def is_open(change: Array, before: Array, total: Array, noise: Array) -> Array:
        # The change is the error of the coarser sum, and halving the step about squares it.
        return change > eps * (noise + 200 * abs(total))

    (shape, flat), eps = flattened(parameters), roundoff(dtype)
    total, noise, change, cut = _tanh_sinh(dtype, integrand, int(np.prod(shape)), 6, 9, is_open)
    error = noise + 8 * abs(total) + (change + cut) / eps
    return total.reshape(shape)[()], error.reshape(shape)[()]


def between(integrand: Integrand, low: Array, high: Array | None) -> tuple[Array, float]:
    """Integrals over (low, high), or up to infinity.

    >>> between(lambda x, k: x**-0.5, np.zeros(2), np.array([1.0, 4.0]))[0].round(12)
    array([2., 4.])
    """

    def mapped(u: Array, rest: Array, points: Array) -> Result:
        start = low[points, None]
        if high is None:
            unit = np.where(start == 0, 1, np.abs(start))
            nodes, slope = start + unit * (u / rest), unit / rest**2
        else:
            end = high[points, None]
            slope = end - start
            nodes = np.where(u < rest, start + slope * u, end - slope * rest)
        values = integrand(nodes.ravel(), points.repeat(u.size)).reshape(nodes.shape)
        return np.where(slope == 0, 0, slope * values), 0.0

    def is_open(change: Array, before: Array, total: Array, noise: Array) -> Array:
        # Once the rule converges, each halving doubles the digits.
        size = np.maximum(abs(total), 1e-2)
        return (change > 1e-13 * size) & ((change > 1e-10 * size) | (change > 1e-4 * before))

    total, _, change, cut = _tanh_sinh(np.float64, mapped, len(low), 4.5, 12, is_open)
    left = change + cut
    return total, float(left.max(initial=0, where=left > 1e-10 * np.maximum(abs(total), 1e-2)))


def gauss(integrand: Integrand, low: Array, high: Array) -> tuple[Array, float]:
    """Integrals over short ranges. A range is halved where two Gauss rules differ."""
    (few, light), (many, heavy) = _GAUSS
    offsets, owners = np.concatenate([few, many]), np.arange(len(low))
    total, doubt = np.zeros(len(low), complex), 0.0
    for depth in range(40, -1, -1):
        middle, half = (low + high) / 2, (high - low) / 2
        nodes = middle[:, None] + half[:, None] * offsets
        blocks = np.array_split(np.arange(len(owners)), 1 + nodes.size // _BLOCK)
        values = np.concatenate(
            [integrand(nodes[k].ravel(), owners[k].repeat(offsets.size)) for k in blocks]
        ).reshape(nodes.shape)
        rough = half * (values[:, : few.size] * light).sum(axis=1)
        fine = half * (values[:, few.size :] * heavy).sum(axis=1)
        open_ = np.abs(fine - rough) > 1e-9 * np.maximum(np.abs(fine), 1)
        if depth == 0:
            doubt, open_ = np.abs(fine - rough)[open_].sum(), open_ & False
        np.add.at(total, owners[~open_], fine[~open_])
        if not open_.any():
            break
        low, high = np.append(low[open_], middle[open_]), np.append(middle[open_], high[open_])
        owners = np.tile(owners[open_], 2)
    return (total if np.iscomplexobj(values) else total.real), doubt


def running(
    integrand: Integrand, low: Array, high: Array, keys: list[Array]
) -> tuple[Array, float]:
    """Like `between`, but integrals that differ only in their upper limit share their work.

    Two have the same integrand if they agree in all ``keys``.
    """
    columns = np.array([part for key in (low, *keys) for part in (key.real, key.imag)])
    order = np.lexsort([high, *columns])
    first = np.append(True, np.diff(columns[:, order]).any(axis=0))
    if 4 * first.sum() > len(order):
        return between(integrand, low, high)
    heads, rest, before = order[first], order[~first], order[np.flatnonzero(~first) - 1]
    starts, doubt = between(lambda x, k: integrand(x, heads[k]), low[heads], high[heads])
    steps, more = gauss(lambda x, k: integrand(x, rest[k]), high[before], high[rest])
    total = np.empty(len(order), np.result_type(starts, steps))
    total[heads], total[rest] = starts, steps
    for group in np.split(order, np.flatnonzero(first)[1:]):
        total[group] = np.cumsum(total[group])
    return total, doubt + more
