"""Many integrals at once, in doubles.

An integrand takes flat arrays of nodes, and of the integrals that they belong to. Each rule gives
the integrals, and the largest error that it had to leave.
"""

from collections.abc import Callable

import numpy as np

from qsym.numeric.arithmetic import Array

Integrand = Callable[[Array, Array], Array]

_BLOCK = 2**15
_REACH = 4.5  # of the tanh-sinh rule: its outermost nodes are 1e-61 from the ends
_STEPS = [2.0**-level for level in range(2, 13)]
_TOLERANCE = 1e-13
_GAUSS = [np.polynomial.legendre.leggauss(n) for n in (6, 9)]


def tanh_sinh(integrand: Integrand, low: Array, high: Array | None) -> tuple[Array, float]:
    """Integrals over (low, high), or up to infinity. The step is halved until a value settles.

    >>> tanh_sinh(lambda x, k: x**-0.5, np.zeros(2), np.array([1.0, 4.0]))[0].round(12)
    array([2., 4.])
    """
    active, step = np.arange(len(low)), _STEPS[0]
    grid = np.arange(-_REACH, _REACH + step / 2, step)
    total, heights = _sum(integrand, low, high, grid, active)
    total, before = step * total, np.full(len(low), np.inf)
    # Nodes beyond the first and last that matter are left out of the finer grids.
    matter = grid[~(heights < 1e-17)] if not (heights < 1e-17).all() else grid
    start, end = max(matter[0] - step, -_REACH), min(matter[-1] + step, _REACH)
    for step in _STEPS[1:]:
        sums, _ = _sum(integrand, low, high, np.arange(start + step, end, 2 * step), active)
        change = step * sums - total[active] / 2
        total[active] += change
        change = np.abs(change) / np.maximum(np.abs(total[active]), 1e-2)
        # Once the rule converges, each halving doubles the digits.
        open_ = (change > _TOLERANCE) & ((change > 1e-10) | (change > 1e-4 * before))
        if not open_.any():
            return total, 0.0
        active, before = active[open_], change[open_]
    return total, float((before * np.maximum(np.abs(total[active]), 1e-2)).max())


def _sum(
    integrand: Integrand, low: Array, high: Array | None, grid: Array, active: Array
) -> tuple[Array, Array]:
    """The sum of each integral's terms, and the largest term at each point of the grid."""
    ratio = np.exp(np.pi * np.sinh(grid))
    slope = np.pi * np.cosh(grid) * ratio
    sums, heights = [], np.zeros(len(grid))
    for chosen in np.array_split(active, min(active.size, 1 + active.size * grid.size // _BLOCK)):
        start = low[chosen, None]
        if high is None:
            unit = np.where(start == 0, 1, np.abs(start))
            nodes, weights = start + unit * ratio, unit * slope
        else:
            end = high[chosen, None]
            width = end - start
            nodes = np.where(grid < 0, start + width / (1 + 1 / ratio), end - width / (1 + ratio))
            weights = width * slope / (1 + ratio) ** 2
        terms = weights * integrand(nodes.ravel(), chosen.repeat(grid.size)).reshape(nodes.shape)
        # Next to an end the integrand may be 0/0 or 0·∞ in doubles, where its weight is nil.
        terms[~np.isfinite(terms) & ((np.abs(grid) > 3) | (weights == 0))] = 0
        sums.append(terms.sum(axis=1))
        heights = np.maximum(heights, np.abs(terms).max(axis=0))
    return np.concatenate(sums), heights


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
    """Like `tanh_sinh`, but integrals that differ only in their upper limit share their work.

    Two have the same integrand if they agree in all ``keys``.
    """
    columns = np.array([part for key in (low, *keys) for part in (key.real, key.imag)])
    order = np.lexsort([high, *columns])
    first = np.append(True, np.diff(columns[:, order]).any(axis=0))
    if 4 * first.sum() > len(order):
        return tanh_sinh(integrand, low, high)
    heads, rest, before = order[first], order[~first], order[np.flatnonzero(~first) - 1]
    starts, doubt = tanh_sinh(lambda x, k: integrand(x, heads[k]), low[heads], high[heads])
    steps, more = gauss(lambda x, k: integrand(x, rest[k]), high[before], high[rest])
    total = np.empty(len(order), np.result_type(starts, steps))
    total[heads], total[rest] = starts, steps
    for group in np.split(order, np.flatnonzero(first)[1:]):
        total[group] = np.cumsum(total[group])
    return total, doubt + more
