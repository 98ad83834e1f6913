"""The order and the signs in which an author would write a sum or a product."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from sympy import Add, Derivative, Expr, Integral, Mul, Product, Rational, S, Sum, Symbol

from qsym.errors import QsymError
from qsym.notation.names import GREEK, Name, moment_of, parts_of
from qsym.notation.spelling import canonical

OPERATORS = (Sum, Product, Integral, Derivative)
_RATES = ("lambda", "Lambda", "mu")
_LOADS = ("rho", "tau", "lambda", "Lambda")


class Factor(NamedTuple):
    base: Expr
    exponent: Expr


@dataclass
class Term:
    """A signed fraction. Its number, unless 1, is the first factor above and below the line."""

    negative: bool
    top: list[Factor]
    bottom: list[Factor]


@lru_cache(maxsize=4096)
def name_parts(name: str) -> Name | None:
    """The parts of a symbol's name, also if a user spelled it as ``λ`` or ``\\mu_{1}``."""
    parts = parts_of(name)
    if parts or any(char in name for char in ' %&#$~"'):
        return parts
    try:
        return parts_of(canonical(name))
    except QsymError:
        return None


def generic_moment(symbol: Expr) -> tuple[str, int] | None:
    """The law and the order of a moment. An abbreviation with a bar, such as ρ̄, is none."""
    return None if hasattr(symbol, "definition") else moment_of(symbol)


class Arranger:
    """Arranges the parts of one formula. ``spell`` breaks ties between compound factors."""

    def __init__(self, spell: Callable[[Expr], str]) -> None:
        self._spell = spell
        self._ranks: dict[Expr, tuple] = {}
        self._degrees: dict[Expr, float] = {}

    def terms(self, expr: Expr) -> list[Term]:
        """The terms of a sum in ascending powers, with a positive one first."""
        terms = [self.term(term) for term in _flattened(expr, Add)]
        terms.sort(key=self._term_key)
        if terms[0].negative:
            terms.sort(key=lambda term: term.negative)
        return terms

    def term(self, expr: Expr) -> Term:
        """A product as one fraction, with ``1 - ρ`` in place of a negated ``ρ - 1``."""
        number, factors = S.One, []
        for part in _flattened(expr, Mul):
            if part.is_Rational:
                number *= part
                continue
            if part.is_Number and part.is_extended_negative:
                number, part = -number, -part
            base, exponent = part.args if part.is_Pow else (part, S.One)
            if base.is_Add and exponent.is_Integer:
                content, base = _content(base)
                number *= content**exponent
            factors.append(Factor(base, exponent))
        if number < 0 and _absorb_minus(factors):
            number = -number
        return self._fraction(number, factors)

    def _fraction(self, number: Rational, factors: list[Factor]) -> Term:
        top = [Factor(abs(number.numerator) * S.One, S.One)] if abs(number.p) != 1 else []
        bottom = [Factor(number.q * S.One, S.One)] if number.q != 1 else []
        for base, exponent in sorted(factors, key=lambda factor: self._rank(factor.base)):
            if exponent.as_coeff_Mul()[0].is_negative:
                bottom.append(Factor(base, -exponent))
            else:
                top.append(Factor(base, exponent))
        return Term(number.p < 0, top, bottom)

    def _term_key(self, term: Term) -> tuple:
        top = [factor for factor in term.top if not factor.base.is_Number]
        return (
            self._total_degree(top),
            term.negative,
            self._total_degree(term.bottom),
            [(self._rank(base), -_size(exponent)) for base, exponent in top],
            [self._rank(base) for base, _ in term.bottom],
        )

    def _total_degree(self, factors: list[Factor]) -> float:
        return sum(self._degree(base) * _size(exponent) for base, exponent in factors)

    def _degree(self, expr: Expr) -> float:
        if expr not in self._degrees:
            if expr.is_Add:
                degree = max(map(self._degree, expr.args))
            elif expr.is_Mul:
                degree = sum(map(self._degree, expr.args))
            elif expr.is_Pow:
                degree = self._degree(expr.base) * max(_size(expr.exp), 0)
            else:
                degree = 0 if expr.is_Number else 1 if expr.is_Symbol else 1.5
            self._degrees[expr] = degree
        return self._degrees[expr]

    def _rank(self, base: Expr) -> tuple:
        """Numbers, rates, other symbols, moments, brackets, functions, and operators last."""
        if base not in self._ranks:
            if base.is_Symbol and not hasattr(base, "call"):
                self._ranks[base] = _symbol_rank(base)
            else:
                group = 0 if base.is_Atom else 5 if base.is_Add else 6 + isinstance(base, OPERATORS)
                text = self._spell(base)
                self._ranks[base] = group, not base.is_Number, len(text), text, 0
        return self._ranks[base]


def _symbol_rank(symbol: Symbol) -> tuple:
    name, moment = name_parts(symbol.name) or Name(symbol.name), generic_moment(symbol)
    group = 4 if moment else 1 if name.base in _RATES else 2 if name.base in GREEK else 3
    return group, name.base, len(name.sub), name.sub, moment[1] if moment else 0, symbol.name


def _size(exponent: Expr) -> float:
    return float(exponent) if exponent.is_Number else 1000.0


def _flattened(expr: Expr, kind: type) -> list[Expr]:
    if not isinstance(expr, kind):
        return [expr]
    return [part for arg in expr.args for part in _flattened(arg, kind)]  # type: ignore[attr-defined]


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _content(total: Expr) -> tuple[Rational, Expr]:
    """Write ``2ρ - 2`` as -2 times ``1 - ρ``."""
    content = S.One
    if all(term.as_coeff_Mul()[0].is_Integer for term in total.args):
        content, total = total.primitive()
    if total.is_Add and _is_backwards(total):
        return -content, -total
    return content, total


def _has_symbol(term: Expr, bases: tuple[str, ...]) -> bool:
    symbols = (part.as_base_exp()[0] for part in Mul.make_args(term))
    names = (name_parts(symbol.name) for symbol in symbols if symbol.is_Symbol)
    return any(name and name.base in bases for name in names)


def _is_backwards(total: Expr) -> bool:
    """Whether a sum is like ``ρ - 1``, ``λ - μ`` or ``-a - b``."""
    positive = [term for term in total.args if not _is_negative(term)]
    negative = [term for term in total.args if _is_negative(term)]
    if not positive or not negative:
        return not positive
    return all(_has_symbol(term, _LOADS) for term in positive) and all(
        term.is_Number or (_has_symbol(term, ("mu",)) and not _has_symbol(term, _LOADS))
        for term in negative
    )


def _absorb_minus(factors: list[Factor]) -> bool:
    """Turn one bracket round, as in -(x - 1) = 1 - x, if that spoils none."""
    for i, (base, exponent) in enumerate(factors):
        if base.is_Add and exponent.is_Integer and exponent.is_odd:
            constant = base.as_coeff_Add()[0]
            may_turn = constant.is_negative or (constant == 0 and exponent > 0)
            if may_turn and not _is_backwards(-base):
                factors[i] = Factor(-base, exponent)
                return True
    return False
