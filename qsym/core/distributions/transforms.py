"""A time's transform as one tree with numbers in it, and its values at complex points."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import sympy
from sympy import Expr
from sympy.codegen.cfunctions import log1p

from qsym.algebra.abbreviations import Unknown, symbols_in, unfold_cases
from qsym.algebra.transforms import s
from qsym.core.times import Call, HeldLaw, RandomTime
from qsym.errors import NotKnown
from qsym.laws.base import Law, LawTransform
from qsym.laws.combinators import Average
from qsym.laws.heavy import BoundedPareto
from qsym.laws.light import Gamma
from qsym.numeric.arrays import Array, Doubles, Meter, Points
from qsym.numeric.functions import lowergamma
from qsym.numeric.walk import free_symbols

_written: WeakKeyDictionary[RandomTime, Expr] = WeakKeyDictionary()


def written_out(time: RandomTime) -> Expr:
    """The transform down to laws and fixed points.

    Unlike ``_explicit`` it is not tidied, and no equation is solved: expanded polynomials and
    square roots lose digits at large s, and hide which part of a transform belongs to atoms.
    """
    if time not in _written:
        _written[time] = _write_out(time)
    return _written[time]


def _write_out(time: RandomTime) -> Expr:
    known: dict[RandomTime, Expr] = {}

    def tree(time: RandomTime) -> Expr:
        if time not in known:
            known[time] = definition(time)
        return known[time]

    def definition(time: RandomTime) -> Expr:
        if isinstance(time, HeldLaw):
            return tree(time._time)
        if isinstance(time, Average):
            return _averaged(time, unfold_cases(tree(time._time)))
        if isinstance(time, Gamma):
            return _gamma(time.shape, s / time.rate)
        given = time._transform
        moving = (x for x in given.atoms(sympy.lowergamma) if s in x.free_symbols)
        return opened(given.xreplace({x: lowergamma(*x.args) for x in moving}))

    def opened(expr: Expr) -> Expr:
        calls = expr.atoms(Call)
        return expr.xreplace({c: tree(c.time).xreplace({s: opened(c.z)}) for c in calls})

    transform = unfold_cases(tree(time))
    if unknown := [x.name for x in symbols_in(transform) if isinstance(x, Unknown)]:
        raise NotKnown(min(unknown))
    for node in transform.atoms(LawTransform):
        if node.law._tilted(0, s) is None:
            raise NotKnown(f"The distribution of {node.law!r} is not known. Give a concrete law.")
    return transform


def _gamma(shape: Expr, x: Expr) -> Expr:
    """A high power would multiply the rounding error of 1 + x."""
    return sympy.exp(-shape * log1p(x)) if (shape - 16).is_positive else (1 + x) ** -shape


def _averaged(time: Average, given: Expr) -> Expr:
    x = sympy.Dummy(time._variable.name, positive=True)
    given = given.xreplace({time._variable: x})
    atoms = (p * given.xreplace({x: value}) for value, p in time._law.atoms)
    integrals = (
        piece.weight * sympy.Integral(given * piece.density(x), (x, low, high))
        for piece in time._law.pieces
        for low, high in zip(piece.edges, piece.edges[1:], strict=False)
    )
    return sympy.Add(*atoms, *integrals)


def values_at(transform: Expr, points: Array, arithmetic: Doubles, meter: Meter) -> Array:
    """The transform at an array of points with Re s > 0."""
    return Points({s: points}, arithmetic, meter).column(transform)


def sources(time: RandomTime) -> Iterator[RandomTime]:
    """The named laws that a time is made from."""
    seen, stack = set(), [time]
    while stack:
        if (time := stack.pop()) not in seen:
            seen.add(time)
            parts = [time._time] if isinstance(time, HeldLaw | Average) else time._parts
            stack += parts
            if time._question and (law := getattr(time._question.model, "service", None)):
                stack.append(law)
            if isinstance(time, Law):
                yield time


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
    if isinstance(transform, LawTransform) and isinstance(transform.law, BoundedPareto):
        return transform.law.high if transform.z == s else sympy.oo
    return sympy.oo
