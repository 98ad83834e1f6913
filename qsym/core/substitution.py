"""Put values into a folded expression, through its loads and its removable singularities."""

import operator
from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, Product, substitute, unfold
from qsym.algebra.calculus import limit
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import pivot, tidy_if_small
from qsym.algebra.transforms import Solution, s
from qsym.core.domain import Domain, below_one
from qsym.errors import QsymError


def as_pairs(args: tuple[Any, ...]) -> list[tuple[Any, Any]]:
    """The (name, value) pairs in any of the forms that SymPy's ``subs`` takes."""
    try:
        if len(args) == 1:
            pairs = args[0].items() if isinstance(args[0], Mapping) else args[0]
            return [(old, new) for old, new in pairs]
        return [(old, new) for old, new in ([args] if args else [])]
    except (TypeError, ValueError):
        raise QsymError(
            "subs takes a dict, such as {'lambda': 1}, or a name and a value."
        ) from None


def with_pivots(values: dict[Symbol, Expr]) -> dict[Symbol, Expr]:
    """Turn a value for ρ into one for λ."""
    plain = {x: value for x, value in values.items() if not isinstance(x, Abbreviation)}
    for name in values.keys() - plain.keys():
        found = pivot(name) if isinstance(name, Product) else None
        if found is None or found[0] in plain:
            raise QsymError(
                f"{notation.to_text(name)} stands for {notation.to_text(name.definition)}. "
                "Give values for those symbols instead."
            )
        plain[found[0]] = unfold(found[1].xreplace({name: values[name]})).xreplace(plain)
    return plain


def at_edge(side: Expr, values: dict[Symbol, Expr]) -> Expr:
    """A condition's side at the values. At a pole, or with no limit, it is nan."""
    try:
        return continuously(side, values, Domain())
    except QsymError:
        return sympy.nan


def _may_be_proper(solution: Solution) -> bool:
    return not Domain.of(stable=map(below_one, solution.loads)).unstable


def _may_hide_zero(result: Expr, values: dict[Symbol, Expr]) -> bool:
    """B*(0) is 1, which can hide a 0/0: as an implicit transform, or as the root of a square."""
    if any(f.z == 0 and _may_be_proper(f) for f in result.atoms(Solution)):
        return True
    if values.get(s) != 0:
        return False
    roots = (x for x in result.atoms(sympy.Pow) if x.exp.is_Rational and x.exp.q == 2)
    taken = (sympy.sqrt(sympy.factor(unfold(x.base))) for x in roots if x.base.free_symbols)
    return any(x.is_rational_function() or x.has(sympy.Abs) for x in taken)


def continuously(folded: Expr, values: dict[Symbol, Expr], domain: Domain) -> Expr:
    """Substitute, and where that gives 0/0, take the limit."""
    result = substitute(folded, values)
    hidden = 0 in values.values() and _may_hide_zero(result, values)
    if not result.has(sympy.nan, sympy.zoo) and not hidden:
        return result
    # Stand-ins keep the substitution simultaneous while the limits are taken one by one.
    stand_ins = {x: sympy.Dummy(x.name, positive=True) for x in values}
    result, pending = (
        unfold(folded).xreplace(stand_ins),
        {stand_ins[x]: v for x, v in values.items()},
    )
    conditions = [
        condition.map(lambda e: unfold(e).xreplace(stand_ins)) for condition in domain.conditions
    ]
    for x, value in sorted(pending.items(), key=lambda pair: pair[1] == 0):
        direct = result.xreplace({x: value})
        singular = direct.has(sympy.nan, sympy.zoo) or (hidden and value == 0)
        result = limit(result, x, value, signs=Signs(conditions)) if singular else direct
        conditions = [
            condition.map(operator.methodcaller("xreplace", {x: value})) for condition in conditions
        ]
    if result.is_infinite:
        raise QsymError("The formula divides by zero at these values. Choose others.")
    return tidy_if_small(result)
