"""Limits and definite integrals, both read off series."""

from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from qsym.algebra.abbreviations import Abbreviation, abbreviations_in, unfold
from qsym.algebra.expansion import LOG_S, Expansion, NoSeries
from qsym.algebra.ring import Poly, Ring, in_ring
from qsym.algebra.signs import Sign, Signs
from qsym.algebra.tidy import tidy
from qsym.algebra.transforms import s
from qsym.algebra.zero import is_zero


def _near(expr: Expr, x: Symbol, point: Expr) -> tuple[Expr, Callable[[Expr], Expr]]:
    """The expression at x = point, where point has s in it; and how to give s its name back."""
    saved = sympy.Dummy("s", positive=True)
    moved = expr.xreplace({s: saved, x: point})
    return moved, lambda result: result.xreplace({saved: s})


def limit(expr: Expr, x: Symbol, point: Expr, side: int = 1, signs: Signs | None = None) -> Expr:
    """The limit as x tends to a point from above (side 1) or below (-1), or to infinity.

    Logarithms may diverge on the way. Raises NoSeries where the method does not apply.

    >>> rho = Symbol("rho", positive=True)
    >>> limit(sympy.log(1 - rho) / rho, rho, sympy.S.Zero)
    -1
    >>> limit((1 - rho) * sympy.log(1 - rho) + rho, rho, sympy.S.One, side=-1)
    1
    """
    signs = signs or Signs()
    moved, restore = _near(unfold(expr), x, 1 / s if point == sympy.oo else point + side * s)

    def work(ring: Ring) -> Expr:
        expansion = Expansion(ring)
        series = expansion.of(moved)
        order = next((n for n in range(series.start, 1) if not expansion.vanishes(series[n])), None)
        if order is None:
            return sympy.S.Zero
        growth, lead = _logarithmic_growth(ring, series[order])
        if order == 0 and growth <= 0:
            return restore(lead) if growth == 0 else sympy.S.Zero
        sign = signs.of(restore(lead))
        if sign is None or not sign.strict:
            raise NoSeries("The expression diverges, with a sign that could not be settled.")
        return sign.value * (-1) ** (growth % 2) * sympy.oo

    return in_ring(lambda n: Ring(n, signs.weak), work)


def _logarithmic_growth(ring: Ring, coefficient: Poly) -> tuple[int, Expr]:
    """The power of log s that dominates a coefficient, and its multiplier."""
    above, below = ring.fraction(coefficient)
    growth, lead = 0, sympy.S.One
    for factor, power in [(above, 1), *((f, -k) for f, k in below)]:
        parts = ring.coefficients(factor, ring.index(LOG_S))
        top = ring.to_sympy(parts[-1])
        if top.has(LOG_S) or is_zero(top, ring.sign):
            raise NoSeries("The limit needs more than powers and logarithms.")
        growth, lead = growth + power * (len(parts) - 1), lead * top**power
    return growth, lead


def integrate(expr: Expr, x: Symbol, low: Expr, high: Expr, signs: Signs) -> Expr:
    """∫ expr dx from low to high: by partial fractions if it is rational in x, with real simple
    factors that provably stay off the range; else as an unevaluated Integral.

    >>> x = Symbol("x", positive=True)
    >>> integrate(x / (1 + x) ** 2, x, sympy.S.Zero, sympy.S.One, Signs())
    -1/2 + log(2)
    """
    hiding = [a for a in abbreviations_in(expr) if x in unfold(a).free_symbols]
    while hidden := expr.atoms(Abbreviation).intersection(hiding):
        expr = expr.xreplace({a: a.definition for a in hidden})
    if expr.is_rational_function(x) and sympy.oo not in (low, high):
        closed = in_ring(Ring, lambda ring: _integrate_rational(ring, expr, x, low, high, signs))
        if closed is not None:
            return closed
    return sympy.Integral(expr, (x, low, high))


def _integrate_rational(
    ring: Ring, expr: Expr, x: Symbol, low: Expr, high: Expr, signs: Signs
) -> Expr | None:
    rest, place = ring.convert(expr), ring.index(x)
    products, terms = list(ring.products), []
    for factor, power in ring.fraction(rest)[1]:
        parts = [ring.to_sympy(part) for part in ring.coefficients(factor, place)]
        if len(parts) == 1:
            continue
        if len(parts) > 2:
            return None
        pole = -parts[0] / parts[1]
        ratio = tidy((high - pole) / (low - pole), signs.weak, products) if low != pole else None
        if ratio is None or signs.of(ratio) != Sign(1):
            return None
        moved, restore = _near(expr, x, pole + s)
        series = Expansion(ring).of(moved)
        for k in range(1, power + 1):
            residue = restore(ring.to_sympy(ring.cancel(series[-k])))
            rest -= ring.convert(residue / (x - pole) ** k)
            if k == 1:
                terms.append(residue * sympy.log(ratio))
            else:
                terms.append(
                    residue * ((high - pole) ** (1 - k) - (low - pole) ** (1 - k)) / (1 - k)
                )
    for k, part in enumerate(ring.coefficients(ring.cancel(rest), place), start=1):
        terms.append(ring.to_sympy(part) * (high**k - low**k) / k)
    return tidy(sympy.Add(*terms), signs.weak, products)
