"""What a numerical distribution answers."""

from typing import Protocol

from qsym.numeric.arrays import Array
from qsym.numeric.inversion import Approximation, Tolerance


class Distribution(Protocol):
    """A distribution on [0, ∞]. ``scale`` is a typical time."""

    scale: float

    @property
    def mass(self) -> float:
        """P(X < ∞)."""

    @property
    def ends(self) -> tuple[float, float]:
        """A time that X is not below, and one that it is not above."""

    @property
    def has_density(self) -> bool:
        """Whether some of the probability lies outside atoms."""

    def probability(self, t: Array, above: bool, tolerance: Tolerance) -> Approximation:
        """P(X > t) or P(X ≤ t), for finite t ≥ 0."""

    def density(self, t: Array, tolerance: Tolerance) -> Approximation:
        """The density of the part outside atoms, for finite t ≥ 0."""
