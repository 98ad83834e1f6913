"""Solve equations for a transform's value at many complex points at once.

A residual function takes the unknowns' values, and which of the points they belong to. A point
where the method fails gets nan.
"""

from collections.abc import Callable

import numpy as np

from qsym.numeric.arithmetic import Array, Doubles

Residual = Callable[[Array, Array], Array]


def root_in_disc(residual: Residual, size: int, arithmetic: Doubles) -> Array:
    """The root of u - G(u), where G maps the unit disc into itself, so that there is just one.

    The secant method starts from 0. A step that would leave the disc is replaced by u = G(u).

    >>> root_in_disc(lambda u, _: u - 1 / (3 - u), 1, Doubles()).real  # (3 - √5)/2
    array([0.38196601])
    """
    centre, active = arithmetic.centre, np.arange(size)
    root = arithmetic.array(np.full(size, complex(np.nan)))
    before = arithmetic.array(np.zeros(size, complex))
    miss_before = centre(residual(before, active))
    u, stalls = -miss_before, np.zeros(size, int)
    for _ in range(2000 if arithmetic.precise else 150):
        bounded = residual(u, active)
        miss = centre(bounded)
        after = u - bounded * ((u - before) / (miss - miss_before))
        after = np.where(np.abs(centre(after)) <= 1, after, u - bounded)
        error = np.abs(miss)
        small = error < arithmetic.epsilon**0.6
        stalls += small & (error > 0.9 * np.abs(miss_before))
        done = (error <= 16 * arithmetic.epsilon * np.abs(u)) | (stalls > 2)
        root[active[done]] = np.where(stalls > 2, u - bounded, after)[done]
        going = ~done & (error < np.inf)
        if not going.any():
            break
        active, stalls = active[going], stalls[going]
        before, miss_before, u = u[going], miss[going], centre(after[going])
    return root


def newton(residual: Residual, start: Array) -> Array:
    """A root of a system near a start, which has one row for each unknown. For doubles only."""
    root, u = np.full_like(start, np.nan), start.copy()
    active, last = np.arange(start.shape[1]), np.inf
    nudges = 1e-8 * np.eye(len(start))[:, :, None]
    for _ in range(80):
        miss = residual(u, active)
        slopes = np.stack([(miss - residual(u - nudge, active)) / 1e-8 for nudge in nudges]).T
        regular = np.abs(np.linalg.det(slopes)) > 0
        slopes[~regular] = np.eye(len(start))
        step = np.linalg.solve(slopes, miss.T[:, :, None])[:, :, 0].T
        u, size = u - step, np.abs(step).max(axis=0)
        done = (size < 1e-14) | ((size < 1e-9) & (size > 0.9 * last))
        root[:, active[done & regular]] = u[:, done & regular]
        if not (going := regular & ~done & np.isfinite(size)).any():
            break
        active, u, last = active[going], u[:, going], size[going]
        u /= np.maximum(1, np.abs(u))
    return root
