"""Fractional powers of numbers, which SymPy can take for ever to build."""

import sympy
from sympy import Expr

_SMALL_DENOMINATOR = 100


def power(base: Expr, exponent: Expr) -> Expr:
    """base**exponent for a base ≥ 0, one prime at a time if the exponent is a long decimal.

    SymPy writes 12**(p/q) as the q-th root of a whole number with about q digits.

    >>> power(sympy.Integer(12), sympy.Rational(999_999_999, 10**9))
    2*2**(499999999/500000000)*3**(999999999/1000000000)
    """
    number, rest = base.as_coeff_Mul()
    if not (
        exponent.is_Rational
        and exponent.q > _SMALL_DENOMINATOR
        and number.is_Rational
        and number > 0
    ):
        return base**exponent
    primes = sympy.factorrat(number, limit=10_000)
    return (
        sympy.Mul(*(sympy.Integer(p) ** (k * exponent) for p, k in primes.items())) * rest**exponent
    )


def replaced(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    """``expr.xreplace(values)``, with the powers of the symbols built by `power`."""
    risky = [
        p for p in expr.atoms(sympy.Pow) if not p.exp.is_Rational or p.exp.q > _SMALL_DENOMINATOR
    ]
    # A power of a bound variable is left to the node that binds it.
    free = expr.free_symbols - {x for x in values if x.name == "s"} if risky else set()
    built = {
        p: power(replaced(p.base, values), replaced(p.exp, values))
        for p in risky
        if p.free_symbols <= free
    }
    return expr.xreplace(values | built)
