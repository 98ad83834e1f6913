"""Which formulas are safe in plain floating point, so that their code needs no bound on its error.

Those are algebraic in their arguments, but for a decaying exponential. No divisor can be 0, and no
sum loses more than a rounding of the arguments would.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import sympy
from sympy import Basic, Expr, Symbol

from qsym.algebra.abbreviations import (
    Abbreviation,
    abbreviations_in,
    parameters_of,
    symbols_in,
    unfold,
)
from qsym.algebra.conditions import Condition
from qsym.algebra.signs import Sign, Signs
from qsym.algebra.tidy import size
from qsym.core.domain import sides_of
from qsym.export.quantities import Quantity

_MAX_SIZE = 1_000
_MAX_DEGREE = 8
_MAX_EXPONENT = 10
_DECADES = 120  # that a product may span
_NEAR_POLE = sympy.Float(1e-30)
_MARGIN = sympy.Rational(101, 100)  # terms that differ by this factor lose two digits at most


class Region:
    """What is known where some conditions hold. Of the symbols' own signs, only what those give."""

    def __init__(self, facts: tuple[Condition, ...]) -> None:
        sides = sides_of([c for c in facts if c.low != _NEAR_POLE])
        self.unsigned = {x for x in parameters_of(*sides) if x.is_nonnegative}
        positive = {c.high for c in facts if c.strict and c.low.is_nonnegative} & self.unsigned
        self._stand_ins = {x: sympy.Dummy(nonnegative=True) for x in self.unsigned}
        self._stand_ins |= {x: sympy.Dummy(positive=True) for x in positive}
        self._signs = Signs(c.map(self._bare) for c in facts if not _has_functions(c.slack))
        self._facts = facts

    def _bare(self, expr: Expr) -> Expr:
        for x in parameters_of(expr) - self._stand_ins.keys():
            self._stand_ins[x] = sympy.Dummy(real=True)
        return unfold(expr).xreplace(self._stand_ins)

    def _sign(self, expr: Expr) -> Sign | None:
        return self._signs.of(self._bare(expr))

    def _weak(self, expr: Expr) -> int | None:
        return self._signs.weak(self._bare(expr))

    def is_nonzero(self, expr: Expr) -> bool:
        """Whether an expression is surely not 0, nor likely to underflow."""
        if any(c.strict and expr in (c.slack, unfold(c.slack)) for c in self._facts):
            return True
        if _off_pole(expr) in self._facts:
            return True
        if size(expr) > _MAX_SIZE or _has_functions(expr):
            return False
        return self._sign(expr) in (Sign(1), Sign(-1))

    def may_vanish(self, expr: Expr) -> bool:
        """Whether an expression can be 0, or far smaller than its terms."""
        return not self.is_nonzero(expr) or (expr.is_Add and not self.cancels_little(expr))

    def is_plain(self, expr: Basic) -> bool:
        """Whether floating point gives an expression, or a condition, accurately."""
        if isinstance(expr, Abbreviation):
            return self.is_plain(expr.definition)
        if expr.is_Atom or (expr.is_number and expr.is_finite):
            return True
        if not all(map(self.is_plain, expr.args)):
            return False
        if expr.is_Pow:
            base, exponent = expr.args
            return (
                exponent.is_Rational
                and abs(exponent) <= _MAX_EXPONENT
                and (exponent > 0 or self.is_nonzero(base))
                and (exponent.is_Integer or self._weak(base) == 1)
            )
        if isinstance(expr, sympy.exp):
            return self._weak(expr.args[0]) == -1
        if expr.is_Add:
            return _is_backward_stable(expr) or self.cancels_little(expr)
        return not isinstance(expr, Expr) or isinstance(expr, _EXACT)

    def cancels_little(self, total: Expr) -> bool:
        """Whether a sum's terms have one sign, or those of one sign always outweigh the rest."""
        terms = sympy.sift(total.args, self._weak)
        if None in terms or len(terms) == 1:
            return None not in terms
        gain, loss = sympy.Add(*terms[1]), -sympy.Add(*terms[-1])
        return 1 in (self._weak(gain - _MARGIN * loss), self._weak(loss - _MARGIN * gain))

    def degree(self, expr: Basic) -> int:
        """A bound on the number of factors in a product, where a load below 1 is none."""
        if isinstance(expr, Abbreviation):
            return 0 if self._weak(1 - expr) == 1 else self.degree(expr.definition)
        if expr.is_Pow:
            return int(sympy.ceiling(abs(expr.exp))) * self.degree(expr.base)
        degrees = [self.degree(arg) for arg in expr.args]
        return sum(degrees) if expr.is_Mul else max(degrees, default=int(expr.is_Symbol))


_EXACT = (sympy.Mul, sympy.Min, sympy.Max, sympy.Abs, sympy.Piecewise)
region = lru_cache(maxsize=64)(Region)


def _has_functions(expr: Expr) -> bool:
    return not unfold(expr).is_algebraic_expr()


def _is_backward_stable(total: Expr) -> bool:
    """All terms but one have a factor of their own, which could take the blame for rounding."""

    def has_own_factor(term: Expr) -> bool:
        for factor in sympy.Mul.make_args(term):
            x, exponent = factor.as_base_exp()
            if x.is_Symbol and exponent.is_Integer and sum(t.count(x) for t in terms) == 1:
                return True
        return False

    def loads(expr: Expr) -> Iterator[Expr]:
        for term in sympy.Add.make_args(expr):
            inner = term.as_coeff_Mul()[1]
            yield from (
                loads(inner.definition) if isinstance(inner, Abbreviation) else [unfold(term)]
            )

    terms = list(loads(total))
    return not _has_functions(total) and sum(not has_own_factor(t) for t in terms) <= 1


def _is_simple(condition: Condition) -> bool:
    return all(
        x.is_Atom and not isinstance(x, Abbreviation) for x in (condition.low, condition.high)
    )


def _parts(quantity: Quantity) -> Iterator[tuple[Region, Expr]]:
    """Each expression of the code, with what has been tested before it is computed."""
    valid = quantity.valid
    yield from ((region(tuple(filter(_is_simple, valid))), side) for side in sides_of(valid))
    for conditions, value in quantity.cases:
        before = region((*valid, *filter(_is_simple, conditions)))
        yield from ((before, side) for side in sides_of(conditions))
        yield region((*valid, *conditions)), value


def _degree(quantity: Quantity) -> int:
    return max(known.degree(expr) for known, expr in _parts(quantity))


def is_plain(quantity: Quantity) -> bool:
    """Whether the whole quantity is safe in plain floating point."""
    parts = list(_parts(quantity))
    return (
        all(size(expr) <= _MAX_SIZE for _, expr in parts)
        and all(known.is_plain(expr) for known, expr in parts)
        and _degree(quantity) <= _MAX_DEGREE
    )


def _off_pole(divisor: Expr) -> Condition:
    return Condition(_NEAR_POLE, sympy.Abs(divisor, evaluate=False))


def off_poles(quantity: Quantity) -> Quantity:
    """A short rational formula, with conditions that keep it from the zeros that are its poles."""
    usual, known = quantity.usual, region(quantity.valid)
    if quantity.stable or abbreviations_in(usual) or size(usual) > _MAX_SIZE // 10:
        return quantity
    bases = {x.base for x in usual.atoms(sympy.Pow) if x.exp.is_negative}
    poles = sorted((x for x in bases if not known.is_nonzero(x)), key=sympy.default_sort_key)
    if not (usual.is_rational_function() and all(x.is_polynomial() for x in poles)):
        return quantity
    if any(sympy.gcd(sympy.numer(sympy.together(usual)), x).free_symbols for x in poles):
        return quantity
    return replace(quantity, valid=(*quantity.valid, *map(_off_pole, poles)))


def harmless(valid: Sequence[Condition]) -> list[Condition]:
    """The conditions that are only sums and products, which raise no error in any language."""

    def is_harmless(side: Expr) -> bool:
        side = unfold(side)
        return side.is_polynomial() and not side.has(sympy.Pow) and region(()).is_plain(side)

    return [c for c in valid if is_harmless(c.low) and is_harmless(c.high)]


def range_tests(quantity: Quantity, raises: bool) -> list[Basic]:
    """Tests of the arguments that keep a plain quantity's products from overflow and underflow.

    A power of one argument, or a product of two, overflows only if the result does. Then tests are
    needed only in a language that ``raises`` an error.
    """
    parts = [(known, x) for known, expr in _parts(quantity) for x in _with_definitions(expr)]
    symbols = parameters_of(*(expr for _, expr in parts))
    nodes = [(known, x) for known, expr in parts for x in expr.atoms(sympy.Pow, sympy.Mul)]
    may_raise = any(known.degree(x if x.is_Pow else sympy.denom(x)) > 1 for known, x in nodes)
    degree = max(known.degree(expr) for known, expr in parts)
    mixed = any(known.degree(x) > 2 and len(_unbounded(known, x)) > 1 for known, x in nodes)
    if not (mixed or (raises and may_raise)):
        return []
    unsigned, decades = region(quantity.valid).unsigned, _DECADES // degree
    sizes = (x if x in unsigned else sympy.Abs(x, evaluate=False) for x in symbols)
    bases = (unfold(x.base) for _, x in nodes if x.is_Pow and x.exp < 0)
    divisors = {
        x
        for base in bases
        for x in symbols & unsigned
        if region(quantity.valid).is_nonzero(x) and base.has(x)
    }
    small, large = (sympy.Float(f"1e{sign * decades}") for sign in (-1, 1))
    tests = [(small, x) for x in sorted(divisors, key=str)] + [(sympy.Add(*sizes), large)]
    return [sympy.Lt(*sides, evaluate=False) for sides in tests]


def _unbounded(known: Region, expr: Expr) -> set[Symbol]:
    return parameters_of(*(x for x in symbols_in(expr) if known.degree(x)))


def _with_definitions(expr: Expr) -> Iterator[Expr]:
    yield expr
    for name in symbols_in(expr):
        if isinstance(name, Abbreviation):
            yield from _with_definitions(name.definition)
