"""The least t with P(X ≤ t) ≥ p."""

from typing import Protocol

import numpy as np

from qsym.numeric.arrays import Array
from qsym.numeric.inversion import Approximation, Tolerance
from qsym.numeric.kernels import bisection

_PRECISION = 1e-6  # a quantile is sure if P(X ≤ t) is seen to pass p within this relative distance


class Distribution(Protocol):
    """A distribution on [0, ∞]. ``scale`` is a typical time."""

    scale: float

    @property
    def mass(self) -> float:
        """P(X < ∞)."""

    @property
    def defect(self) -> float:
        """P(X = ∞)."""

    @property
    def ends(self) -> tuple[float, ...]:
        """The two ends of the range. One that is not known is nan."""

    @property
    def has_density(self) -> bool:
        """Whether some of the probability lies outside atoms."""

    def probability(self, t: Array, above: bool, tolerance: Tolerance) -> Approximation:
        """P(X > t) or P(X ≤ t), for finite t ≥ 0."""

    def density(self, t: Array, tolerance: Tolerance) -> Approximation:
        """The density of the part outside atoms, for finite t ≥ 0."""


def quantiles(distribution: Distribution, level: Array, above: bool) -> tuple[Array, Array]:
    """Where P(X > t) falls to a level in (0, 1), or P(X ≤ t) rises to it; and the relative errors.

    Bisection ends on the very double where that happens, so an atom is found exactly.
    """

    def excess(t: Array, chosen: Array) -> tuple[Array, Array]:
        """How far the probability is past its level, and the error of that."""
        goal = level[chosen]

        def tolerance(value: Array, k: Array) -> Array:
            return np.maximum(2e-10 * goal[k], np.abs(value - goal[k]) / 100)

        found = distribution.probability(t, above, tolerance)
        return (goal - found.value if above else found.value - goal), found.error

    def reached(t: Array, chosen: Array) -> tuple[Array, Array]:
        """Whether the level is reached; and whether the error is too large to search on."""
        over, error = excess(t, chosen)
        lost = (np.abs(over) < error) & (error > 1e-8 * level[chosen])
        return lost | (over >= -np.minimum(error, 1e-10 * level[chosen])), lost

    everywhere = np.arange(len(level))
    high = np.zeros(len(level))
    at_once, lost = reached(high, everywhere)
    sought = everywhere[~at_once]
    low, far, start = (np.full(len(sought), x) for x in (0.0, np.inf, float(distribution.scale)))
    high[sought] = bisection(lambda t, k: reached(t, sought[k]), low, far, start)

    error = np.where(lost, np.inf, 0.0)
    unsure = sought[np.isfinite(high[sought]) & (high[sought] > 1e-300)]
    for width in (_PRECISION, 1e-4, 1e-2, np.inf):
        error[unsure] = width
        if unsure.size and width < 1:
            (before, e1), (after, e2) = (
                excess(high[unsure] * (1 + w), unsure) for w in (-width, width)
            )
            unsure = unsure[~((before + e1 < 0) & (after - before > e1 + e2))]
    return np.where(high < 1e-307, 0, high), error
