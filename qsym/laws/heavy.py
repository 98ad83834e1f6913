"""Laws with long tails, whose transforms are not elementary."""

from functools import cached_property
from typing import Any, ClassVar

import sympy
from sympy import Expr

from qsym.algebra.abbreviations import Deferred
from qsym.algebra.conditions import Condition
from qsym.algebra.powers import power
from qsym.core.domain import positive
from qsym.core.moments import infinite
from qsym.core.parameters import Parameter, parameter
from qsym.core.sizes import Piece, Sizes
from qsym.errors import QsymError
from qsym.laws.base import Law
from qsym.numeric.functions import lowergamma

_ZERO = sympy.S.Zero
_MAX_SHAPE = 1000
_NARROW = sympy.Rational(1, 20)


def _shape(shape: Parameter) -> Expr:
    value = parameter(shape, "the shape")
    if (value - _MAX_SHAPE).is_positive:
        raise QsymError(f"A shape above {_MAX_SHAPE:,} is refused. Use Deterministic instead.")
    return value


def _around(peak: Expr, spread: Expr, multiple: int) -> tuple[Expr, ...]:
    """The edges of a density on (0, ∞), with a mark on each side of its peak if that is narrow."""
    steps = (-multiple, 0, multiple) if spread.is_number and spread < _NARROW else (0,)
    return _ZERO, *(peak * (1 + k * spread) for k in steps), sympy.oo


def _power_integral(exponent: Expr, low: Expr, high: Expr) -> Expr:
    """∫ x^(exponent - 1) dx from low to high."""
    return (
        sympy.log(high / low)
        if exponent == 0
        else (power(high, exponent) - power(low, exponent)) / exponent
    )


def _power_piece(shape: Expr, edges: tuple[Expr, ...], scale: Expr) -> Piece:
    """The density scale·x^(-shape - 1)."""
    return Piece(
        edges,
        lambda x: scale * power(x, -shape - 1),
        lambda n, t: scale * _power_integral(n - shape, edges[0], t),
        lambda z, t: scale * (_power_tail(shape, 0, z, edges[0]) - _power_tail(shape, 0, z, t)),
    )


def _power_tail(shape: Expr, n: int, z: Expr, low: Expr) -> Expr:
    """∫ x^(n - shape - 1) exp(-zx) dx from low to ∞."""
    return power(low, n - shape) * sympy.expint(shape + 1 - n, z * low, evaluate=False)


class Pareto(Law):
    """P(X > x) = (minimum/x)^shape. Moments of order shape and above are infinite.

    >>> law = Pareto("3/2", 1)
    >>> float(law.mean), float(law.variance)
    (3.0, inf)
    """

    time_powers: ClassVar = {"minimum": 1}

    def __init__(self, shape: Parameter, minimum: Parameter) -> None:
        self.shape, self.minimum = _shape(shape), parameter(minimum, "the minimum")
        super().__init__([positive(self.shape, "The shape"), positive(self.minimum, "The minimum")])

    def _moment(self, n: int) -> Expr:
        finite = Condition(sympy.Integer(n), self.shape)
        if finite.decide() is False:
            return infinite()
        value = self.shape * self.minimum**n / (self.shape - n)
        return value if finite.decide() else Deferred(f"S^{n}", value, (finite,))

    def tilted(self, n: int, z: Expr) -> Expr:
        return (
            self.shape
            * power(self.minimum, self.shape)
            * _power_tail(self.shape, n, z, self.minimum)
        )

    @cached_property
    def sizes(self) -> Sizes:
        scale = self.shape * power(self.minimum, self.shape)
        piece = _power_piece(self.shape, (self.minimum, sympy.oo), scale)
        return Sizes(pieces=(piece,), tail_index=self.shape)

    @staticmethod
    def draw(rng: Any, count: int, shape: float, minimum: float) -> Any:
        return minimum * (1 + rng.pareto(shape, count))


class BoundedPareto(Law):
    """A density proportional to x^(-shape - 1) between low and high.

    >>> BoundedPareto(2, 1, 2).mean
    4/3
    """

    time_powers: ClassVar = {"low": 1, "high": 1}

    def __init__(self, shape: Parameter, low: Parameter, high: Parameter) -> None:
        self.shape = _shape(shape)
        self.low, self.high = parameter(low, "low"), parameter(high, "high")
        ordered = Condition(self.low, self.high, True, "BoundedPareto needs low below high")
        super().__init__([positive(self.shape, "The shape"), positive(self.low, "Low"), ordered])
        self._scale = 1 / _power_integral(-self.shape, self.low, self.high)

    def _moment(self, n: int) -> Expr:
        return self._scale * _power_integral(n - self.shape, self.low, self.high)

    def tilted(self, n: int, z: Expr) -> Expr:
        tails = [_power_tail(self.shape, n, z, edge) for edge in (self.low, self.high)]
        return self._scale * (tails[0] - tails[1])

    @cached_property
    def sizes(self) -> Sizes:
        middle = sympy.sqrt(self.low * self.high)
        return Sizes(pieces=(_power_piece(self.shape, (self.low, middle, self.high), self._scale),))

    @staticmethod
    def draw(rng: Any, count: int, shape: float, low: float, high: float) -> Any:
        import numpy as np

        mass = -np.expm1(shape * np.log(low / high))
        return low * np.exp(-np.log1p(-mass * rng.random(count)) / shape)


class LogNormal(Law):
    """exp(N), where N is normal with mean mu and standard deviation sigma.

    >>> LogNormal(0, 1).moment(2).expr
    exp(2)
    """

    def __init__(self, mu: Parameter, sigma: Parameter) -> None:
        self.mu, self.sigma = parameter(mu, "mu"), parameter(sigma, "sigma")
        super().__init__([positive(self.sigma, "Sigma")])

    def _moment(self, n: int) -> Expr:
        return sympy.exp(n * self.mu + (n * self.sigma) ** 2 / 2)

    def transform_on_arrays(self, z: Any, value: Any) -> Any:
        """Over the normal variable, on a path off the real line that turns z towards that line."""
        import numpy as np

        from qsym.numeric.special import trapezoid

        def integrand(z: Any, y: Any) -> Any:
            shift = 1j * np.clip(np.angle(z) / sigma, -1.5, 1.5)
            return np.exp(-((y - shift) ** 2) / 2 - z * np.exp(-sigma * shift) * np.exp(sigma * y))

        sigma = value(self.sigma)
        grid = np.arange(-9, 9, 0.2 / max(1, sigma))
        return trapezoid(integrand, z * np.exp(value(self.mu)), grid) / np.sqrt(2 * np.pi)

    @cached_property
    def sizes(self) -> Sizes:
        def score(x: Expr) -> Expr:
            return (sympy.log(x) - self.mu) / self.sigma

        def below(n: int, t: Expr) -> Expr:
            return self._moment(n) * sympy.erfc((n * self.sigma - score(t)) / sympy.sqrt(2)) / 2

        def density(x: Expr) -> Expr:
            bell = sympy.exp(-((sympy.log(x) - self.mu) ** 2) / (2 * self.sigma**2))
            return bell / (x * self.sigma * sympy.sqrt(2 * sympy.pi))

        def above(t: Expr) -> Expr:
            return sympy.erfc(score(t) / sympy.sqrt(2)) / 2

        edges = _around(sympy.exp(self.mu), self.sigma, 10)
        return Sizes(pieces=(Piece(edges, density, below, above=above),))

    @staticmethod
    def draw(rng: Any, count: int, mu: float, sigma: float) -> Any:
        return rng.lognormal(mu, sigma, count)


class Weibull(Law):
    """P(X > x) = exp(-(x/scale)^shape).

    >>> Weibull("1/2", 1).moment(2)
    24
    """

    time_powers: ClassVar = {"scale": 1}

    def __init__(self, shape: Parameter, scale: Parameter) -> None:
        self.shape, self.scale = _shape(shape), parameter(scale, "the scale")
        super().__init__([positive(self.shape, "The shape"), positive(self.scale, "The scale")])

    def _moment(self, n: int) -> Expr:
        argument = 1 + n / self.shape
        return self.scale**n * sympy.gamma(argument, evaluate=not (argument - 500).is_positive)

    def transform_on_arrays(self, z: Any, value: Any) -> Any:
        """Over the logarithm of the hazard, on a path that turns z towards the real line."""
        import numpy as np

        from qsym.numeric.special import trapezoid

        def integrand(z: Any, y: Any) -> Any:
            shift = 1j * turn * np.angle(z)
            hazard, size = np.exp(-shift) * np.exp(y), np.exp(-shift / shape) * np.exp(y / shape)
            return hazard * np.exp(-hazard - z * size)

        shape = value(self.shape)
        turn = min(shape, 0.5)
        return trapezoid(integrand, z * value(self.scale), np.arange(-38, 4.2, turn / 4))

    @cached_property
    def sizes(self) -> Sizes:
        def hazard(x: Expr) -> Expr:
            return power(x / self.scale, self.shape)

        def below(n: int, t: Expr) -> Expr:
            return self.scale**n * lowergamma(1 + n / self.shape, hazard(t))

        def density(x: Expr) -> Expr:
            return self.shape * hazard(x) * sympy.exp(-hazard(x)) / x

        edges = _around(self.scale, 1 / self.shape, 5)
        return Sizes(pieces=(Piece(edges, density, below, above=lambda t: sympy.exp(-hazard(t))),))

    @staticmethod
    def draw(rng: Any, count: int, shape: float, scale: float) -> Any:
        return scale * rng.weibull(shape, count)
