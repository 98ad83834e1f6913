"""Nodes for shapes so large that SymPy would multiply out xᵃ or Γ(a) for ever.

There flint's incomplete gamma function loses all its digits, and so does SciPy's from about 10⁶.
"""

from typing import Any, ClassVar

import flint
import sympy
from sympy import Expr

from qsym.numeric.balls import Ball, Enclosed, Evaluator, is_negligible
from qsym.numeric.functions import lowergamma
from qsym.numeric.precision import at_precision
from qsym.numeric.quadrature import gauss

_LARGEST_FOR_SCIPY = 10**5
_MOST_BITS, _MOST_LOST = 160, 1100


class LowerShare(Enclosed):
    """P(a, x) = γ(a, x)/Γ(a), from the arguments x and a.

    >>> float(LowerShare(10**7 - 10**4, 10**7))
    0.00078...
    """

    is_upper: ClassVar = False

    @classmethod
    def eval(cls, x: Expr, shape: Expr) -> Expr | None:
        return sympy.Integer(cls.is_upper) if x == 0 else None

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        return "PQ"[self.is_upper], self.args[::-1]

    @property
    def needs_quadrature(self) -> bool:
        return True

    def opened(self) -> Expr:
        x, a = self.args
        part = sympy.uppergamma(a, x, evaluate=False) if self.is_upper else lowergamma(a, x)
        return part / sympy.gamma(a, evaluate=False)

    def fdiff(self, argindex: int = 1) -> Expr:
        x, a = self.args
        if argindex != 1:
            return super().fdiff(argindex)
        return (-1) ** self.is_upper * gamma_density(x, a)

    def enclose(self, evaluate: Evaluator) -> Ball:
        x, a = map(evaluate, self.args)
        if not (x > 0 and x.is_finite()):
            return flint.arb(self.is_upper) if x.is_zero() else flint.arb(0.5, 0.5)
        side, bits = 1 if x.mid() > a.mid() else -1, min(flint.ctx.prec, _MOST_BITS)
        # The exponents are differences of numbers as large as a.
        lost = int(self.args[1]).bit_length() + 8
        tail = at_precision(bits + min(lost, _MOST_LOST), _far_side, x, a, side, bits * 3 // 4)
        return tail if self.is_upper == (side == 1) else 1 - tail

    def on_arrays(self, at: Any) -> Any:
        return at.kernel(self._by_scipy, self.args[0], self.args[1:])

    def _by_scipy(self, x: Any, a: float, *_: Any) -> tuple[Any, Any]:
        """Its error in roundings is that of the exponent in xᵃexp(-x)/Γ(a), on the far side."""
        import numpy as np
        from scipy.special import gammainc, gammaincc

        value = (gammaincc if self.is_upper else gammainc)(a, x)
        gain = 200 + 8 * a * np.log(a) * np.minimum(abs(x / a - 1), 1)
        sure = (a <= _LARGEST_FOR_SCIPY) | (abs(x - a) > 50 * a**0.5)
        return value, np.where(sure, value + gain * np.minimum(value, 1 - value), np.inf)


class UpperShare(LowerShare):
    """Q(a, x) = Γ(a, x)/Γ(a), from the arguments x and a."""

    is_upper: ClassVar = True


class Logarithm(Enclosed):
    """ln x. SymPy would turn exp(n·log x) into xⁿ, and multiply that out however large n is."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.log(x) if x in (0, 1) else None

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        return "ln", self.args

    def enclose(self, evaluate: Any) -> Any:
        """Each walk takes the plain logarithm. The node is not `opened`, or algebra would too."""
        return evaluate(sympy.log(self.args[0]))

    on_arrays = lowered = as_code = enclose  # type: ignore[assignment]

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0]


def gamma_density(x: Expr, a: Expr) -> Expr:
    """xᵃ⁻¹exp(-x)/Γ(a), in a form in which SymPy finds no power or factorial to multiply out."""
    return sympy.exp((a - 1) * Logarithm(x) - x - Logarithm(sympy.gamma(a, evaluate=False)))


def _far_side(x: Ball, a: Ball, side: int, bits: int) -> Ball:
    """P(a, x) or Q(a, x), as the side is -1 or 1, by an integral over u = ln(t/x).

    The integrand is 1 at u = 0, and log-concave. It is followed until it has fallen by the bits.
    """

    def integrand(u: Ball) -> Ball:
        return (a * u - x * u.expm1()).exp()

    height, slope, fall = (a * x.log() - x - a.lgamma()).exp(), abs(x - a), 0.7 * bits
    if is_negligible(height) and slope * slope > 100 * x:
        return height / slope * flint.arb(0.75, 0.25)
    end = (2 * side * fall / (slope + (slope * slope + 2 * x * fall).sqrt())).mid()
    while (last := integrand(end)) > 2.0 ** (1 - bits):
        end = (end * 1.2).mid()
    rough, fine = (gauss(integrand, flint.arb(0), end, bits // 3 + n) for n in (10, 14))
    error = abs(fine - rough) + abs(last * end)
    return side * (fine + flint.arb(0, error.upper())) * height
