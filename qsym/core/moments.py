"""From a transform to its moments, and from a moment with held values to a Formula."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy
from sympy import Expr

from qsym.algebra.abbreviations import (
    Abbreviation,
    Held,
    Unknown,
    abbreviations_in,
    substitute,
    symbols_in,
    unfold,
    unfold_cases,
)
from qsym.algebra.conditions import NEVER, Condition, all_of
from qsym.algebra.expansion import LOG_S, Defective, Expansion, NoSeries
from qsym.algebra.ring import Ring, in_ring
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import products_in, size, tidy_if_small, tidy_poly
from qsym.core.display import displayed
from qsym.core.domain import Domain, below_one, positive
from qsym.core.formula import Formula, Step
from qsym.errors import NotKnown

MAX_ORDER = 100


@dataclass(frozen=True)
class Moment:
    """A moment that may still have held or unknown values. It is finite under ``stable``."""

    value: Expr
    stable: tuple[Condition, ...] = ()


def infinite() -> Held:
    """An infinite value. Each is a symbol of its own, so that two never cancel."""
    return Held(f"inf{sympy.Dummy().dummy_index}", sympy.oo, (NEVER,))


def differentiate(transform: Expr, order: int, domain: Domain) -> Moment:
    """E[Xⁿ] = (-1)ⁿ times the n-th derivative of X's transform at 0."""

    def work(ring: Ring) -> Moment:
        expansion = Expansion(ring)
        series = expansion.regular(expansion.of(transform))
        blocked: list[bool] = []
        for n in range(1, order + 1):
            coefficient = series[n]
            blocked += map(is_blocked, ring.atoms[len(blocked) :])
            # Past a moment that is infinite or unknown, so are all.
            if any(blocked) and any(blocked[i] for i in ring.used(ring.fraction(coefficient)[0])):
                break
        products = products_in(*domain.sides, *expansion.loads)
        value = tidy_poly(ring, coefficient * (-1) ** n * math.factorial(n), products)
        if LOG_S in ring.atoms:
            raise NoSeries("The transform has log s in it, so it has no derivatives at 0.")
        return Moment(value, tuple(map(below_one, expansion.loads)))

    signs = Signs(domain.conditions)
    try:
        return in_ring(lambda size: Ring(size, signs.weak), work, 18 + order)
    except Defective:
        return Moment(infinite())


def is_blocked(atom: Expr) -> bool:
    """Whether the expression has an infinite or an unknown value in it."""
    return bool(_unknowns(atom)) or any(
        name.definition is sympy.oo for name in abbreviations_in(atom)
    )


def _unknowns(expr: Expr) -> list[Unknown]:
    parts = [expr, *(name.definition for name in abbreviations_in(expr))]
    return [x for part in parts for x in symbols_in(part) if isinstance(x, Unknown)]


def held_in(*exprs: Expr) -> list[Held]:
    """The held values in the expressions, at any depth."""
    return [name for name in abbreviations_in(*exprs) if isinstance(name, Held)]


def finiteness(value: Expr) -> list[Condition]:
    """The conditions under which none of the held parts of a value is infinite."""
    return _conditions(name for name in held_in(value) if name.otherwise is sympy.oo)


def stability(load: Expr) -> list[Condition]:
    """The load is finite, and below 1."""
    return [*finiteness(load), below_one(load)]


def resolved(
    value: Expr, domain: Domain, steps: Callable[[], list[Step]], beyond: Expr = sympy.oo
) -> Formula:
    """The Formula of a value with held parts. It is ``beyond`` where the domain is not stable."""
    held = held_in(value, *domain.sides)
    unbounded = [name for name in held if name.otherwise is sympy.oo]
    switching = [name for name in held if name.otherwise is not sympy.oo]
    finite = domain & Domain.of(stable=_conditions(unbounded))
    weights = [*domain.weights, *_weights(value, unbounded, domain)] if beyond is sympy.oo else []
    if finite.unstable:
        counted = [positive(weight, "") for weight in weights]
        counted += [] if domain.unstable else _conditions(switching)
        return Formula(beyond, Domain.of(domain.valid, counted).map(displayed), steps=steps)
    if weights:
        # The result would be 0·∞ there, and only a model built with that 0 can tell what it is.
        beyond = sympy.Piecewise(
            (beyond, all_of(positive(unfold(w), "") for w in weights)), (sympy.nan, True)
        )
    if unknown := _unknowns(value) or [u for side in domain.sides for u in _unknowns(side)]:
        raise NotKnown(min(x.name for x in unknown))
    if not held:
        return Formula(_shortest(value), domain, beyond, steps)
    elsewhere = beyond
    if switching:
        holds = all_of(condition.map(unfold_cases) for condition in finite.stable)
        # Whether an infinite part counts in the other regime, only the model's numbers can tell.
        in_other_regime = ~all_of(c.map(unfold) for c in _conditions(switching))
        unsure = all_of(c.map(unfold_cases) for c in domain.stable) & in_other_regime
        cases = (
            (unfold_cases(value), holds),
            (sympy.nan, unsure if _conditions(unbounded) else False),
            (beyond, True),
        )
        elsewhere = sympy.Piecewise(*cases)
    usual = (finite & Domain.of(stable=_conditions(switching))).map(lambda e: substitute(e, {}))
    shown = _shortest(tidy_if_small(substitute(value, {}), Signs(usual.conditions).weak))
    return Formula(shown, usual, elsewhere, steps)


def _weights(value: Expr, unbounded: list[Held], domain: Domain) -> list[Expr]:
    """The parameters, such as a rate or a probability, at whose 0 an infinite part drops out."""
    marks = {
        name: sympy.Dummy() for name in unbounded if not set(name.conditions) <= set(domain.stable)
    }
    if not marks:
        return []
    marked = unfold(_marked(value, marks))
    present, found = marked.free_symbols & set(marks.values()), []
    for condition in domain.valid:
        slack = unfold(condition.slack)
        if not condition.strict and len(slack.free_symbols) == 1 and slack.is_polynomial():
            (x,) = slack.free_symbols
            if (slope := slack.diff(x)).is_number:
                at_zero = marked.xreplace({x: sympy.expand(x - slack / slope)})
                if not at_zero.has(sympy.nan, sympy.zoo) and not present <= at_zero.free_symbols:
                    found.append(slack)
    return found


def _marked(value: Expr, marks: dict[Held, Expr]) -> Expr:
    names = (x for x in symbols_in(value) if isinstance(x, Abbreviation))
    return value.xreplace(
        {x: marks[x] if x in marks else _marked(x.definition, marks) for x in names}
    )


def _shortest(value: Expr) -> Expr:
    """Abbreviations can hide that terms cancel, as in (1 - ρ + ρ_2)/(1 - ρ_1)."""
    if size(value) > 30 or not any(type(name) is Abbreviation for name in symbols_in(value)):
        return value
    plain = unfold(value)
    return min(value, tidy_if_small(plain), key=size) if size(plain) < 60 else value


def _conditions(held: Iterable[Held]) -> list[Condition]:
    return [condition for name in held for condition in name.conditions]


def hold(name: str, moment: Moment) -> Expr:
    """A moment as one symbol or a product of symbols, to be put in at the end."""
    simple = all(
        factor.is_Rational
        or (factor.as_base_exp()[0].is_Symbol and factor.as_base_exp()[1].is_Integer)
        for factor in sympy.Mul.make_args(moment.value)
    )
    return moment.value if simple and not moment.stable else Held(name, moment.value, moment.stable)
