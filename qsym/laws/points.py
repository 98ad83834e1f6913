"""Points of a domain, simplest first. A generic law's moments always come from a real law."""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Rational, Symbol

from qsym import notation
from qsym.algebra.abbreviations import kept_small, unfold
from qsym.algebra.conditions import Condition
from qsym.algebra.transforms import s
from qsym.errors import QsymError
from qsym.laws.base import Law, LawTransform
from qsym.laws.general import General, PartialMoment
from qsym.laws.light import Deterministic, Discrete, Erlang, Exponential, Hyperexponential, Uniform
from qsym.numeric.balls import Evaluator, is_slow
from qsym.numeric.precision import at_precision
from qsym.numeric.walk import free_symbols

_SIMPLE = list(sympy.S("1, 1/2, 2, 1/3, 3, 1/4, 4, 1/5, 5, 1/10, 2/3, 3/4, 10, 1/20, 9/10"))
_SIMPLE += [Rational(1, 100), Rational(100)]
_SMALL_FIRST = [*_SIMPLE[1:], _SIMPLE[0]]


@cache
def _laws() -> list[Law]:
    half = Rational(1, 2)
    return [
        Exponential(1),
        Deterministic(1),
        Exponential(2),
        Deterministic(2),
        Erlang(2, 2),
        Discrete([half, 5], ["8/9", "1/9"]),
        Hyperexponential([half, half], [half, 4]),
        Uniform(0, 3),
    ]


@dataclass(frozen=True)
class Point:
    """Values for the symbols, and a concrete law for each generic one."""

    values: dict[Symbol, Expr]
    laws: dict[str, Law]

    def put(self, expr: Expr) -> Expr:
        """The expression at this point."""
        # The laws go in first: an implicit transform has them at its own bound variable.
        concrete = self.with_laws(expr) if self.laws else expr
        return concrete.xreplace({x: self._value(x) for x in free_symbols(concrete)})

    def with_laws(self, expr: Expr) -> Expr:
        """The expression with concrete laws in place of the generic ones."""
        generic = (node for node in expr.atoms(LawTransform, PartialMoment) if _generic_name(node))
        return expr.xreplace({node: self._concrete(node) for node in generic})

    def _concrete(self, node: Expr) -> Expr:
        law, z = self.laws[str(_generic_name(node))], self.with_laws(node.args[0])
        if isinstance(node, PartialMoment):
            return law.sizes.below(int(node.args[1]), z, node.args[3].name != "<")
        return law.transform.diff(s, node.order).xreplace({s: z})

    def satisfies(self, condition: Condition) -> bool | None:
        """Whether an unfolded condition holds here. Balls settle most cases faster than SymPy."""
        if condition.whole and self.put(condition.high).is_integer is False:
            return False
        try:
            sides = condition.low, condition.high
            slack = at_precision(64, lambda: self._evaluator(*sides)(condition.slack))
            if slack > 0 or slack < 0 or slack.is_zero():
                return bool(slack > 0) or (slack.is_zero() and not condition.strict)
        except QsymError:
            pass
        exact = condition.map(self.put)
        return None if exact.slack.has(sympy.nan, sympy.zoo) else exact.decide()

    def _evaluator(self, *exprs: Expr) -> Evaluator:
        symbols = frozenset().union(*map(free_symbols, exprs))
        return Evaluator({x: Evaluator()(self._value(x)) for x in symbols})

    def _value(self, symbol: Symbol) -> Expr:
        if symbol in self.values or not (moment := notation.moment_of(symbol)):
            return self.values.get(symbol, symbol)
        return self.laws[moment[0]].raw_moment(moment[1]).value


def _generic_name(node: Basic) -> str | None:
    if isinstance(node, PartialMoment):
        return node.args[2].name
    return node.law.name if isinstance(node.law, General) and not node.law.moments else None


class _Roles(NamedTuple):
    """The symbols that are whole numbers, that a load keeps small, and that have any bound."""

    whole: set[Expr]
    rates: set[Symbol]
    bounded: set[Symbol]


def points(
    exprs: Iterable[Expr], conditions: Iterable[Condition], simple: int, scattered: int
) -> Iterator[Point]:
    """Up to ``simple`` points with small values, then ``scattered`` ones with no pattern.

    The same arguments give the same points.
    """
    conditions = list(conditions)
    unfolded = sorted((c.map(unfold) for c in conditions), key=lambda c: is_slow(c.slack))
    parts = [*exprs, *(condition.slack for condition in unfolded)]
    everything = sorted(
        {x for part in parts for x in part.free_symbols}, key=sympy.default_sort_key
    )
    symbols = [x for x in everything if not notation.moment_of(x)]
    names = {moment[0] for x in everything if (moment := notation.moment_of(x))}
    names |= {
        n
        for part in parts
        for f in part.atoms(LawTransform, PartialMoment)
        if (n := _generic_name(f))
    }

    partials = {node.args[2:] for part in parts for node in part.atoms(PartialMoment)}
    continuous = {name.name for name, relation in partials if relation.name == "="}

    rates = kept_small(c for c in conditions if c.strict) & set(symbols)
    roles = _Roles({c.high for c in unfolded if c.whole}, rates, kept_small(conditions))

    def inside(point: Point) -> bool:
        if any(point.laws[name].sizes.atoms for name in continuous):
            return False
        return all(map(point.satisfies, unfolded))

    yield from itertools.islice(
        filter(inside, _simple_points(symbols, sorted(names), roles)), simple
    )
    if symbols or names:
        yield from itertools.islice(
            filter(inside, _scattered_points(symbols, sorted(names), roles, scattered)), scattered
        )


def edge_points(start: Point, conditions: Iterable[Condition]) -> Iterator[Point]:
    """From a point inside, move each symbol very far, or very near to the domain's edge."""
    unfolded = [condition.map(unfold) for condition in conditions]

    def moved(x: Symbol, value: Expr) -> Point | None:
        point = Point(start.values | {x: value}, start.laws)
        return point if all(map(point.satisfies, unfolded)) else None

    for (x, inner), factor in itertools.product(start.values.items(), (1000, Rational(1, 1000))):
        for _ in range(3):
            if not (point := moved(x, inner * factor)):
                yield from _towards(partial(moved, x), inner, inner * factor)
                break
            inner *= factor
            yield point


def _towards(moved: Callable[[Expr], Point | None], inner: Expr, outer: Expr) -> Iterator[Point]:
    """Points ever nearer to the edge between two values, in short decimals."""
    for step in range(1, 51):
        middle = Rational(f"{float(inner + outer) / 2:.{2 + step // 3}g}")
        inner, outer = (middle, outer) if moved(middle) else (inner, middle)
        if step % 10 == 0 and (point := moved(inner)):
            yield point


def _simple_points(symbols: list[Symbol], names: list[str], roles: _Roles) -> Iterator[Point]:
    """Candidates in order of the sum of their places in the lists of simple values."""
    small = sorted(_SMALL_FIRST, key=lambda value: bool(value * len(roles.rates) >= 1))
    choices = [_choices(x, small, roles) for x in symbols] + [_laws()] * len(names)
    ranks = (
        places for total in range(30) for places in _compositions(total, [len(c) for c in choices])
    )
    for places in itertools.islice(ranks, 1500):
        chosen = [options[place] for options, place in zip(choices, places, strict=True)]
        yield Point(
            dict(zip(symbols, chosen, strict=False)),
            dict(zip(names, chosen[len(symbols) :], strict=True)),
        )


def _choices(symbol: Symbol, small: list[Expr], roles: _Roles) -> list[Expr]:
    if symbol.is_integer or symbol in roles.whole:
        return [sympy.Integer(k) for k in range(1, 8)]
    if symbol in roles.rates:
        return small
    return _SMALL_FIRST if symbol in roles.bounded else _SIMPLE


def _compositions(total: int, bounds: list[int]) -> Iterator[tuple[int, ...]]:
    if not bounds:
        yield from [()] if total == 0 else []
        return
    for first in range(min(total + 1, bounds[0])):
        if total - first <= sum(bounds[1:]):
            yield from ((first, *rest) for rest in _compositions(total - first, bounds[1:]))


def _scattered_points(
    symbols: list[Symbol], names: list[str], roles: _Roles, wanted: int
) -> Iterator[Point]:
    """Random values over several decades, with the rates scaled down ever more often."""
    generator = random.Random(1)

    def value(symbol: Symbol, spread: float, lighter: float) -> Expr:
        if symbol.is_integer or symbol in roles.whole:
            return sympy.Integer(generator.randint(1, 12))
        scale = lighter if symbol in roles.rates else 1
        size = Rational(f"{scale * 10 ** generator.uniform(-spread, spread):.3g}")
        return size if symbol.is_nonnegative or generator.random() < 0.8 else -size

    for attempt in range(100 * wanted):
        spread = (0.5, 1, 0.3, 2, 4)[attempt % 5]
        lighter = 1 / generator.uniform(1, 1 + len(symbols))
        laws = {name: _scattered_law(generator) for name in names}
        yield Point({x: value(x, spread, lighter) for x in symbols}, laws)


def _scattered_law(generator: random.Random) -> Law:
    a, b = (Rational(generator.randint(2, 40), 10) for _ in range(2))
    p = Rational(generator.randint(1, 19), 20)
    return generator.choice(
        [
            lambda: Hyperexponential([p, 1 - p], [a, 5 * b]),
            lambda: Discrete([a / 10, b], [p, 1 - p]),
            lambda: Erlang(generator.randint(2, 5), a + 1),
        ]
    )()
