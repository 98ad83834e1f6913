"""A time's transform as one tree with numbers in it, and its values at complex points."""

import sympy
from sympy import Expr

from qsym.algebra.abbreviations import Unknown, symbols_in, unfold_cases
from qsym.algebra.transforms import Transform, s
from qsym.core.definitions import Definition
from qsym.errors import NotKnown
from qsym.numeric.arrays import Array, Doubles, Meter, Points
from qsym.numeric.walk import free_symbols


def written_out(time: Definition) -> Expr:
    """The transform down to laws and fixed points, which must all be concrete."""
    transform = unfold_cases(time.unabridged)
    if unknown := [x.name for x in symbols_in(transform) if isinstance(x, Unknown)]:
        raise NotKnown(min(unknown))
    for node in transform.atoms(Transform):
        if node.generic_law:
            raise NotKnown(
                f"The distribution of {node.generic_law} is not known. Give a concrete law."
            )
    return transform


def values_at(transform: Expr, points: Array, arithmetic: Doubles, meter: Meter) -> Array:
    """The transform at an array of points with Re s > 0."""
    return Points({s: points}, arithmetic, meter).column(transform)


def split_delay(transform: Expr) -> tuple[Expr, Expr]:
    """A constant d that the time surely includes, and the transform of the rest.

    >>> split_delay(sympy.exp(-2 * s) / (1 + s))
    (2, 1/(s + 1))
    """
    delay, rest = sympy.S.Zero, []
    for factor in sympy.Mul.make_args(transform):
        if isinstance(factor, sympy.exp):
            others, own = factor.exp.as_independent(s, as_Add=True)
            slopes = [term / s for term in sympy.Add.make_args(own) if not free_symbols(term / s)]
            delay -= sympy.Add(*slopes)
            factor = sympy.exp(others + own - sympy.Add(*slopes) * s)
        rest.append(factor)
    return (delay, sympy.Mul(*rest)) if delay.is_positive else (sympy.S.Zero, transform)


def longest(transform: Expr) -> Expr:
    """A bound on the time, from how fast its transform grows as s → -∞. It may be infinite.

    >>> longest((1 - sympy.exp(-2 * s)) / (2 * s)), longest(1 / (1 + s))
    (2, oo)
    """
    if s not in free_symbols(transform) or transform.as_base_exp()[0] == s:
        whole = s not in free_symbols(transform) or transform.as_base_exp()[1].is_Integer
        return sympy.S.Zero if whole else sympy.oo
    if transform.is_Add or transform.is_Mul:
        return (sympy.Max if transform.is_Add else sympy.Add)(*map(longest, transform.args))
    if transform.is_Pow and transform.exp.is_Integer and transform.exp > 0:
        return transform.exp * longest(transform.base)
    if isinstance(transform, sympy.exp) and not free_symbols(slope := transform.exp / s):
        return -slope
    if isinstance(transform, Transform) and transform.z == s:
        return max(transform.ends, default=sympy.oo)
    return sympy.oo
