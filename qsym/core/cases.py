"""The cases of a formula. They are in order: at a point, the first whose region has it applies."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from qsym.algebra.abbreviations import unfold
from qsym.algebra.closed_forms import absorbed
from qsym.algebra.conditions import NEVER, Condition, all_of
from qsym.algebra.signs import Signs
from qsym.core.domain import Domain, unsettled
from qsym.core.substitution import at_edge, continuously
from qsym.errors import QsymError

_MOST_CASES = 32  # later ones are dropped, which leaves their points without a case


class Case(NamedTuple):
    """Where all conditions of a ``region`` hold, a value: an expression, ∞, or nan if unknown."""

    region: tuple[Condition, ...]
    value: Expr

    def within(self, conditions: Iterable[Condition]) -> "Case":
        """The case on a part of its region."""
        return Case(tuple(dict.fromkeys([*self.region, *conditions])), self.value)

    def map(self, change: Callable[[Expr], Expr]) -> "Case":
        """The case with all its expressions changed."""
        return Case(tuple(c.map(change) for c in self.region), change(self.value))

    def covers(self, other: "Case") -> bool:
        """Whether its region plainly has all of the other's."""
        return set(self.region) <= set(other.region)


def pruned(cases: Iterable[Case]) -> tuple[Case, ...]:
    """The same function in fewer cases. The first stays, since it tells the usual domain.

    >>> small = (Condition(sympy.Symbol("x"), sympy.S.One),)
    >>> len(pruned([Case(small, sympy.S.One), Case(small, sympy.oo), Case((), sympy.nan)]))
    1
    """
    kept: list[Case] = []
    for case in cases:
        if NEVER not in case.region and not any(earlier.covers(case) for earlier in kept):
            while len(kept) > 1 and case.covers(kept[-1]) and kept[-1].value == case.value:
                kept.pop()
            kept.append(case)
    del kept[_MOST_CASES:]
    while kept and kept[-1].value is sympy.nan:
        kept.pop()
    return tuple(kept)


def combined(
    operation: Callable[[Expr, Expr], Expr],
    left: Sequence[Case],
    right: Sequence[Case],
    valid: Sequence[Condition],
) -> tuple[Case, ...]:
    """An operation on two functions: a case for each pair of theirs."""

    def pair(a: Case, b: Case) -> Case:
        region = a.within(b.region).region
        if sympy.nan in (a.value, b.value):
            return Case(region, sympy.nan)
        value = absorbed(operation(a.value, b.value), Signs([*valid, *region]))
        return Case(region, sympy.nan if value.has(sympy.zoo) else value)

    return pruned(pair(a, b) for a in left for b in right)


def at_values(
    cases: Sequence[Case], values: dict[Symbol, Expr], valid: tuple[Condition, ...]
) -> tuple[Case, ...]:
    """The cases that are left when some symbols have values."""
    left: list[Case] = []
    for region, value in cases:
        there = [c.map(partial(at_edge, values=values)) for c in region]
        rest = unsettled(c for c in there if not c.slack.has(sympy.nan))
        if NEVER in rest:
            continue
        # A condition with no value here, as one with log x has none at 0, may hold or fail.
        value = sympy.nan if any(c.slack.has(sympy.nan) for c in there) else value
        try:
            known = value.is_Number
            value = value if known else continuously(value, values, Domain(valid, region))
        except (TypeError, ValueError, ZeroDivisionError):
            # SymPy's ways to say that a case distinction, or a limit, has met 1/0 or 0·∞.
            value = sympy.nan
        except QsymError:
            if not left:
                raise
            value = sympy.nan
        left.append(Case(rest, value))
        if not rest:
            break
    return pruned(left)


def as_piecewise(cases: Sequence[Case]) -> Expr:
    """The cases as one plain SymPy expression, which is nan where they give no value."""
    pieces = [(value, all_of(region)) for region, value in (case.map(unfold) for case in cases)]
    if not cases or not cases[0].region:
        return pieces[0][0] if cases else sympy.nan
    pieces += [(sympy.nan, sympy.true)] if cases[-1].region else []
    return sympy.Piecewise(*pieces, evaluate=False)
