"""What is left of a power series after its first terms, divided by the next power.

With these as symbols, algebra can cancel the first terms exactly.
"""

from fractions import Fraction
from math import factorial
from typing import ClassVar

import sympy
from sympy import Expr


class Remainder(sympy.Function):
    """R(k, u), where f(u) = (the terms below uᵏ) + uᵏ·R(k, u). It is for |u| < 1/2 only."""

    terms: ClassVar[int]  # enough for 64 bits

    @staticmethod
    def coefficient(n: int) -> Fraction:
        """The Taylor coefficient of uⁿ in f."""
        raise NotImplementedError

    @classmethod
    def eval(cls, order: Expr, u: Expr) -> Expr | None:
        return sympy.Rational(cls.coefficient(int(order))) if u == 0 else None

    @classmethod
    def expansion(cls, order: int, u: Expr) -> Expr:
        """f(u), with its first terms written out."""
        head = (sympy.Rational(cls.coefficient(n)) * u**n for n in range(order))
        return sympy.Add(*head, u**order * cls(order, u))

    def _eval_evalf(self, prec: int) -> None:
        return None


class LogRemainder(Remainder):
    """The remainder of log(1 + u)."""

    terms = 66

    @staticmethod
    def coefficient(n: int) -> Fraction:
        return Fraction(-((-1) ** n), n) if n else Fraction(0)


class ExpRemainder(Remainder):
    """The remainder of exp(u)."""

    terms = 18

    @staticmethod
    def coefficient(n: int) -> Fraction:
        return Fraction(1, factorial(n))


class Exprel(sympy.Function):
    """(exp(u) - 1)/u for any u, and 1 at 0."""

    @classmethod
    def eval(cls, u: Expr) -> Expr | None:
        return sympy.S.One if u == 0 else None

    def _eval_evalf(self, prec: int) -> None:
        return None
