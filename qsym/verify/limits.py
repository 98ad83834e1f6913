"""The limit of a formula at the edge of its domain."""

from typing import Any

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, Product, unfold
from qsym.algebra.calculus import limit
from qsym.algebra.conditions import Condition
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import pivot, tidy_if_small
from qsym.core.domain import Domain
from qsym.core.formula import Formula
from qsym.core.moments import cases_of
from qsym.core.steps import Step, followed_by
from qsym.errors import QsymError


def limit_of(formula: Formula, name: Any, point: Expr) -> Formula:
    """The limit, from inside the domain, as a symbol or a load such as ρ tends to a point.

    >>> from qsym import FCFS, General
    >>> queue = FCFS("lambda", General("x"))
    >>> limit_of(queue.wait().mean / queue.busy_period().mean, "rho", sympy.S.One)
    E[x^2]/(2 E[x]^2)
    """
    if point.is_infinite and point is not sympy.oo:
        raise QsymError(f"A limit is taken at a number or at ∞, not at {point}.")
    variable = formula.symbols_named(name)[0]
    x = sympy.Dummy(variable.name, positive=True)
    change = {variable: x}
    if isinstance(variable, Abbreviation):
        if not isinstance(variable, Product) or (found := pivot(variable)) is None:
            raise QsymError(
                f"A limit in {name} is not supported. Let a parameter tend to its value."
            )
        change = {found[0]: unfold(found[1].xreplace(change))}

    def moved(expr: Expr) -> Expr:
        return unfold(expr).xreplace(change)

    if any(x in integral.free_symbols for integral in moved(formula.folded).atoms(sympy.Integral)):
        raise QsymError(f"The limit in {name} of an integral with no closed form is not known.")
    conditions = [condition.map(moved) for condition in formula.full_region.conditions]
    sides, remaining = _approach(conditions, x, point)
    signs = Signs(remaining)
    values = {tidy_if_small(limit(moved(formula.folded), x, point, side, signs)) for side in sides}
    if len(values) != 1:
        raise QsymError(f"The formula has no one limit as {name} tends to {point} in its domain.")
    (value,) = values
    sentence = f"Let {notation.to_text(variable)} tend to {notation.to_text(point)}."

    def steps() -> list[Step]:
        whole = sympy.Eq(notation.symbol("F"), formula.printable, evaluate=False)
        named = followed_by(formula.steps, "The quantity is", whole)
        return followed_by(named, sentence, sympy.Eq(notation.symbol("L"), value, evaluate=False))

    domain = Domain.of(remaining)
    return Formula.of_cases(domain.valid, cases_of(value, domain, beyond=sympy.nan), steps)


def _approach(
    conditions: list[Condition], x: sympy.Symbol, point: Expr
) -> tuple[set[int], list[Condition]]:
    """The sides from which the domain reaches the point, and the conditions that remain there."""
    sides = {1} if point in (0, sympy.oo) else {1, -1}
    remaining = [condition for condition in conditions if x not in condition.slack.free_symbols]
    for condition in conditions:
        if x in condition.slack.free_symbols:
            slack = limit(condition.slack, x, point, max(sides, default=1))
            if slack == 0 and point is not sympy.oo:
                slope = Signs(remaining).weak(condition.slack.diff(x).xreplace({x: point}))
                sides &= {slope} if slope else sides
            elif slack.is_extended_negative:
                sides = set()
            elif slack.is_finite is not False:
                remaining.append(Condition(sympy.S.Zero, slack, condition.strict))
    return sides, remaining
