"""Turn an expression into a program that gives its value and its error.

There is one rule for each kind of node, in `elementary` and `implicit`.
"""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol

from qsym.algebra.abbreviations import Abbreviation, unfold
from qsym.algebra.conditions import Condition
from qsym.errors import QsymError
from qsym.export.functions.program import Node, Program
from qsym.export.functions.rounding import ONE_ROUNDING, Arithmetic, Number, Term, combined
from qsym.numeric.balls import enclose, is_slow, midpoint

_SPECIAL_VALUES = (sympy.oo, -sympy.oo, sympy.nan, sympy.zoo)

Rule = Callable[["Lowering", Any], Number]
RULES: dict[type, Rule] = {}


def rule(*kinds: type) -> Callable[[Rule], Rule]:
    """Register how some kinds of node are computed."""

    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(kinds, function))
        return function

    return register


class Lowering(Arithmetic):
    """Numbers for expressions in the symbols ``given``, where the ``facts`` hold.

    Facts only tell signs, which spare work. Where they fail, results mean nothing.
    """

    def __init__(
        self,
        program: Program,
        sharp: bool,
        given: Mapping[Expr, Number],
        facts: Iterable[Condition] = (),
    ) -> None:
        super().__init__(program, sharp)
        self.facts = tuple(facts)
        self.given = dict(given)
        for _ in range(2):
            for fact in self.facts:
                if fact.high in self.given and self._plainly_unsigned(fact.low):
                    self.given[fact.high] = self.positive(self.given[fact.high])
        self._numbers = dict(self.given)
        self._gated: dict[Node, Lowering] = {}
        self._slacks = {fact.slack for fact in self.facts}
        self._idle_shares = {
            f.slack
            for f in self.facts
            if f.strict and f.high == 1 and isinstance(f.low, Abbreviation)
        }
        self._below_one = [unfold(fact.low) for fact in self.facts if fact.high == 1]

    @classmethod
    def of_inputs(
        cls, program: Program, sharp: bool, symbols: Sequence[Symbol], facts: Iterable[Condition]
    ) -> "Lowering":
        """Inputs stand for the decimals that were typed, so each has been rounded once."""
        given = {x: Number(place, ONE_ROUNDING) for place, x in enumerate(symbols)}
        return cls(program, sharp, given, facts)

    def where(self, more: Mapping[Expr, Number]) -> "Lowering":
        """The same with some more, or other, symbols given."""
        other = copy.copy(self)
        other.given = {**self.given, **more}
        other._numbers, other._gated = dict(other.given), {}
        return other

    def only_where(self, test: Node, expr: Expr) -> "Lowering":
        """If the expression is costly, give it nan where a test fails: kernels then stop early."""
        if not is_slow(unfold(expr)) or test == self.do.constant(True):
            return self
        if test not in self._gated:
            nan = self.unknown().node
            given = self.given.items()
            gated = {x: replace(a, node=self.do("where", test, a.node, nan)) for x, a in given}
            self._gated[test] = self.where(gated)
            self._gated[test].sharp = True
        return self._gated[test]

    def _plainly_unsigned(self, expr: Expr) -> bool:
        if expr in self.given:
            return self.given[expr].sign == 1
        return expr.is_Rational and expr >= 0

    def positive(self, a: Number) -> Number:
        """A number that is known not to be negative."""
        return Number(self.value(a), a.error, True)

    def __call__(self, expr: Expr) -> Number:
        if (number := self._numbers.get(expr)) is None:
            number = self._lower(expr)
            if not number.unsigned and self._is_positive(expr):
                number = self.positive(number)
            self._numbers[expr] = number
        return number

    def _is_positive(self, expr: Expr) -> bool:
        """A condition says so, or it is 1 less a part of a load that is below 1."""
        if expr in self._slacks:
            return True
        if not (expr.is_Add and expr.args[0] == 1 and len(expr.args) < 30):
            return False
        part = set(sympy.Add.make_args(unfold(1 - expr)))
        wholes = (set(sympy.Add.make_args(load)) for load in self._below_one)
        return any(
            part <= whole and all(x in self.given for t in whole for x in t.free_symbols)
            for whole in wholes
            if all(t.is_nonnegative for t in whole)
        )

    def _lower(self, expr: Expr) -> Number:
        if expr.is_Rational:
            return self.constant(Fraction(expr.p, expr.q))
        if expr in _SPECIAL_VALUES:
            return Number(self.do.constant(float(expr if expr.is_extended_real else "nan")), {})
        if isinstance(expr, Abbreviation):
            return self(expr.definition)
        if expr in self._idle_shares and not self.sharp:
            return self._idle_share(self(1 - expr))
        if not expr.free_symbols and not is_slow(expr) and not expr.has(*_SPECIAL_VALUES):
            try:
                return self(midpoint(enclose(expr, 80)))
            except QsymError:
                pass
        for kind in type(expr).__mro__:
            if kind in RULES:
                return RULES[kind](self, expr)
        return self.unknown()

    def _idle_share(self, load: Number) -> Number:
        """1 - ρ, where it is surely positive. Its error uses the inverse that the formula has."""
        node = self.do("-", self.one.node, self.value(load))
        gain = self.do("*", self.size(load), self.do("/", self.one.node, node))
        return Number(node, combined(self.amplified(load.error, gain), ONE_ROUNDING), True)

    def unknown(self) -> Number:
        """A value that no program gives, so that it is left to ball arithmetic."""
        return Number(self.do.constant(float("nan")), {})

    def terms(self, expr: Expr) -> list[Term]:
        """A sum of products, with each inverse as a factor of its own."""
        terms = []
        for term in sympy.Add.make_args(expr):
            coefficient, factors = term.as_coeff_mul()
            powers: dict[Number, int] = {}
            for factor in factors:
                base, exponent = factor.args if _is_whole_power(factor) else (factor, 1)
                number = self(base) if exponent > 0 else self._inverse(base)
                powers[number] = powers.get(number, 0) + abs(int(exponent))
            terms.append((self(coefficient), powers))
        return terms

    def _inverse(self, base: Expr) -> Number:
        if (key := sympy.Pow(base, -1, evaluate=False)) not in self._numbers:
            self._numbers[key] = self.power(self(base), -1)
        return self._numbers[key]

    def tests(self, condition: Condition) -> tuple[Node, Node]:
        """Whether the condition surely holds, and whether it may hold, within the rounding."""
        sides = condition.low, condition.high
        if all(side in self.given or _is_short_decimal(side) for side in sides):
            holds = self.do(
                "<" if condition.strict else "<=", *(self.value(self(x)) for x in sides)
            )
            return holds, holds
        if condition.high == sympy.oo or condition.low == -sympy.oo:
            return self.do.constant(True), self.do.constant(True)
        return self.exceeds(self.grouped(self.terms(condition.slack)))

    def truth(self, statement: Basic) -> tuple[Node, Node]:
        """Like `tests`, for the condition of a Piecewise."""
        if statement in (sympy.true, sympy.false):
            return self.do.constant(bool(statement)), self.do.constant(bool(statement))
        if isinstance(statement, sympy.And | sympy.Or):
            join = self.every if isinstance(statement, sympy.And) else self.some
            surely, possibly = zip(*map(self.truth, statement.args), strict=True)
            return join(surely), join(possibly)
        if isinstance(statement, sympy.Eq | sympy.Ne):
            a, b = statement.args
            relation, join = (
                (sympy.Le, sympy.And) if statement.is_Equality else (sympy.Lt, sympy.Or)
            )
            return self.truth(join(relation(a, b, evaluate=False), relation(b, a, evaluate=False)))
        if statement.is_Relational:
            return self.tests(Condition.between(statement.args, statement.rel_op))
        return self.do.constant(False), self.do.constant(True)

    def undefined(self, expr: Basic) -> Node:
        """Whether a case that is nan surely applies, so that nan is the right value."""
        if expr is sympy.nan or not expr.has(sympy.nan):
            return self.do.constant(expr is sympy.nan)
        if not isinstance(expr, sympy.Piecewise):
            return self.some(map(self.undefined, expr.args))
        cases: list[Node] = []
        passed: list[Node] = []
        for value, condition in expr.args:
            if not condition.free_symbols <= self.given.keys():
                break
            surely, possibly = self.truth(condition)
            cases.append(self.every([*passed, surely, self.undefined(value)]))
            passed.append(self.do("logical_not", possibly))
        return self.some(cases)

    def every(self, tests: Iterable[Node]) -> Node:
        """The conjunction."""
        return self._joined("&", tests, True)

    def some(self, tests: Iterable[Node]) -> Node:
        """The disjunction."""
        return self._joined("|", tests, False)

    def _joined(self, operator: str, tests: Iterable[Node], neutral: bool) -> Node:
        nodes = [node for node in dict.fromkeys(tests) if node != self.do.constant(neutral)]
        return reduce(partial(self.do, operator), nodes or [self.do.constant(neutral)])

    def call(self, kernel: Callable[..., Any], *operands: Node, unsigned: bool = False) -> Number:
        """The result of a kernel, which gives a value and its absolute error in roundings."""
        both = self.do(kernel, *operands)
        number = self.inexact(self.do.item(both, 0), {self.do.item(both, 1): 1})
        return replace(number, unsigned=unsigned)


def _is_whole_power(expr: Expr) -> bool:
    return expr.is_Pow and expr.exp.is_Integer


def _is_short_decimal(expr: Expr) -> bool:
    """Rounding keeps the order of such numbers, so comparing their floats is exact."""
    return expr.is_Rational and abs(expr) < 10**300 and sympy.Rational(repr(float(expr))) == expr
