"""Symbols that stand for expressions: they print folded, and unfold on request."""

from collections.abc import Iterable
from functools import cmp_to_key
from typing import Any, Self

import sympy
from sympy import Basic, Expr, Symbol

from qsym.algebra.conditions import Condition, all_of
from qsym.algebra.powers import replaced


class Abbreviation(Symbol):
    """A name for an expression, which algebra treats as a symbol of its own.

    >>> a, b = sympy.symbols("a b")
    >>> total = Abbreviation("t", a + b)
    >>> total**2, unfold(total**2)
    (t**2, (a + b)**2)
    """

    definition: Expr

    def __new__(cls, name: str, definition: Expr) -> Self:
        self = Symbol.__xnew__(cls, name, positive=True)
        self.definition = definition
        return self

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.definition)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), (self.name, self.definition)


class Product(Abbreviation):
    """A name for a product, such as ρ = λ/μ.

    Algebra works with the factors, so that terms cancel, and `tidy` folds the name back in.
    """


class Held(Abbreviation):
    """A value kept out of the algebra until the end, and never shown by name.

    It equals its definition under ``conditions``, and ``otherwise`` where one of them fails.
    A moment of a heavy-tailed law is held so: a result is infinite only if it still has it.
    """

    conditions: tuple[Condition, ...]
    otherwise: Expr

    def __new__(
        cls,
        name: str,
        definition: Expr,
        conditions: tuple[Condition, ...] = (),
        otherwise: Expr = sympy.oo,
    ) -> Self:
        self = super().__new__(cls, name, definition)
        self.conditions = conditions
        self.otherwise = otherwise
        return self

    def _hashable_content(self) -> tuple[Any, ...]:
        slacks = sympy.Tuple(*(condition.slack for condition in self.conditions))
        return (self.name, self.definition, slacks, self.otherwise)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Held, (self.name, self.definition, self.conditions, self.otherwise)


class Unknown(Symbol):
    """A value that is not known. Its name is the message for a result that needs it."""


def abbreviations_in(*exprs: Basic) -> list[Abbreviation]:
    """Every abbreviation that the expressions use, each before those in its own definition."""
    found: dict[Abbreviation, None] = {}
    layer: Iterable[Basic] = exprs
    while fresh := {a for e in layer for a in symbols_in(e) if isinstance(a, Abbreviation)}:
        for abbreviation in sorted(
            sorted(fresh, key=cmp_to_key(Basic.compare)), key=lambda a: a.name
        ):
            found.pop(abbreviation, None)
            found[abbreviation] = None
        layer = [abbreviation.definition for abbreviation in fresh]
    return list(found)


def symbols_in(expr: Basic) -> set[Symbol]:
    """Like ``atoms(Symbol)``, but visits a shared subtree once."""
    seen, stack, symbols = set(), [expr], set()
    while stack:
        node = stack.pop()
        if node.is_Symbol:
            symbols.add(node)
        elif id(node) not in seen:
            seen.add(id(node))
            stack.extend(node.args)
    return symbols


def unfold(expr: Expr) -> Expr:
    """The expression with every abbreviation written out."""
    names = [a for a in symbols_in(expr) if isinstance(a, Abbreviation)]
    return expr.xreplace({a: unfold(a.definition) for a in names}) if names else expr


def unfold_hiding(expr: Expr, x: Symbol) -> Expr:
    """Write out just the abbreviations that have x in them, as before integrating over x."""
    names = [a for a in symbols_in(expr) if isinstance(a, Abbreviation)]
    hiding = {a: unfold_hiding(a.definition, x) for a in names if x in unfold(a).free_symbols}
    return expr.xreplace(hiding) if hiding else expr


def unfold_cases(expr: Expr) -> Expr:
    """Like `unfold`, but right also where a held value takes its other, finite, value."""
    names = [a for a in symbols_in(expr) if isinstance(a, Abbreviation)]
    return expr.xreplace({a: _cases(a) for a in names})


def _cases(abbreviation: Abbreviation) -> Expr:
    usual = unfold_cases(abbreviation.definition)
    if not isinstance(abbreviation, Held) or abbreviation.otherwise == sympy.oo:
        return usual
    holds = all_of(condition.map(unfold) for condition in abbreviation.conditions)
    return sympy.Piecewise((usual, holds), (unfold_cases(abbreviation.otherwise), True))


def substitute(expr: Expr, values: dict[Symbol, Expr]) -> Expr:
    """Put values in, also inside abbreviations. Held values and atoms lose their name."""
    changed = dict(values)
    for name in symbols_in(expr) - values.keys():
        if isinstance(name, Abbreviation):
            definition = substitute(name.definition, values)
            if isinstance(name, Held) or definition.is_Atom or not definition.free_symbols:
                changed[name] = definition
            elif definition != name.definition:
                changed[name] = type(name)(name.name, definition)
    return replaced(expr, changed) if changed else expr
