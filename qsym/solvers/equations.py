"""Random times from a user's own transform or functional equations."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef, UndefinedFunction

from qsym import notation
from qsym.algebra.abbreviations import Held, unfold
from qsym.algebra.conditions import Condition
from qsym.algebra.linear import solve_equations
from qsym.algebra.transforms import Solution, s, uses
from qsym.core.domain import Domain, nonnegative, positive
from qsym.core.formula import Formula, as_formula
from qsym.core.moments import Moment
from qsym.core.parameters import Parameter, exact, listed
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.solvers.propriety import proper_domain

_MAX_UNKNOWNS = 12


def from_lst(transform: Parameter, assume: Any = ()) -> RandomTime:
    """The time with this Laplace-Stieltjes transform, an expression in `s`.

    It may be 0/0 at s = 0. ``assume`` lists inequalities on its symbols, such as ``"p < 1"``.
    What plainly is no transform of a proper distribution is refused.

    >>> from_lst("(1 - exp(-2*s))/(2*s)").variance
    1/3
    """
    formula = as_formula(transform)
    _refuse_undefined(formula._folded, [])
    domain = _assumed(formula._own_domain, [formula.expr], assume)
    domain &= proper_domain([formula._folded], domain)
    return RandomTime("X", "The transform is given.", formula._folded, domain)


def from_equations(equations: Any, unknowns: Any, assume: Any = ()) -> list[RandomTime]:
    """One time for each unknown function of `s`, from as many functional equations.

    An equation is a SymPy ``Eq``, a pair of sides, or an expression that is zero. The solution
    meant is the one that is 1 at s = 0.

    >>> from qsym import Erlang
    >>> B = sympy.Function("B")
    >>> busy, = from_equations([(B(s), Erlang(2, 2).lst(s + (1 - B(s)) / 2))], [B])
    >>> busy.moment(2)
    12
    """
    functions = [_unknown(u) for u in _one_or_more(unknowns, "the unknowns")]
    formulas = [
        _residual(e)
        for e in _one_or_more(equations, "the equations", pair_is_one=len(functions) == 1)
    ]
    if len(set(functions)) != len(formulas) or not len(functions) == len(formulas) <= _MAX_UNKNOWNS:
        raise QsymError(
            f"There are {len(formulas)} equations for {len(set(functions))} unknowns. "
            f"Give equally many, and at most {_MAX_UNKNOWNS}."
        )
    residuals = [formula._folded for formula in formulas]
    for residual in residuals:
        _refuse_undefined(residual, functions)
    inherited = Domain.common(formula._own_domain for formula in formulas)
    domain = _assumed(_without(inherited, functions), [f.expr for f in formulas], assume)
    transforms = _linear_solution(residuals, functions) or Solution.of(functions, residuals)
    domain &= (found := proper_domain(transforms, domain))
    if isinstance(transforms[0], Solution):
        transforms = Solution.of(functions, residuals, [1 - c.slack for c in found.stable])
    names = [_name(function) for function in functions]
    times: list[RandomTime] = [
        _Solved(n, "The equation is given.", t, domain)
        for n, t in zip(names, transforms, strict=True)
    ]
    for time in times:
        time._system = times
    return times


class _Solved(RandomTime):
    """A user's solution. With an unknown at another argument, each moment has a pole of its own."""

    def _derive(self, n: int) -> Moment:
        moment = super()._derive(n)
        lower = [moment.value, *(self._raw(k).value for k in range(max(n - 1, 2), n))]
        divisors = {
            p.base for value in lower for p in unfold(value).atoms(sympy.Pow) if p.exp.is_negative
        }
        unsure = sorted((d for d in divisors if d.is_Add and self._signs.of(d) is None), key=str)
        if n == 1 or not unsure:
            return moment
        finite = tuple(positive(divisor, "") for divisor in unsure)
        return Moment(Held("finite", sympy.S.One, finite, sympy.nan) * moment.value, moment.stable)


def _one_or_more(items: Any, what: str, pair_is_one: bool = False) -> list[Any]:
    single = isinstance(items, sympy.Basic | UndefinedFunction | Formula | str)
    pair = pair_is_one and isinstance(items, tuple) and len(items) == 2
    return [items] if single or pair else listed(items, what)


def _unknown(unknown: Any) -> Expr:
    if isinstance(unknown, UndefinedFunction):
        return unknown(s)
    if isinstance(unknown, AppliedUndef) and exact(unknown, "an unknown").args == (s,):
        return unknown.func(s)
    raise QsymError(f"{unknown!r} is no unknown function of s. Make one with sympy.Function('B').")


def _name(function: Expr) -> str:
    try:
        return notation.symbol(function.func.__name__.removesuffix("^*")).name
    except QsymError:
        return "X"


def _residual(equation: Any) -> Formula:
    if isinstance(equation, str) or equation in (True, False):
        raise QsymError("Write an equation as sympy.Eq(left, right) or (left, right), not with ==.")
    if isinstance(equation, sympy.Eq):
        equation = equation.args
    if isinstance(equation, tuple | list) and len(equation) == 2:
        return as_formula(equation[0]) - equation[1]
    return as_formula(equation)


def _refuse_undefined(expr: Expr, unknowns: Sequence[Expr]) -> None:
    bound = [*unknowns, *(u for solution in expr.atoms(Solution) for u in solution.unknowns)]
    for call in expr.atoms(AppliedUndef):
        if call.func not in {unknown.func for unknown in bound} or len(call.args) != 1:
            raise QsymError(
                f"{call} is not defined. List it as an unknown, or for any law's transform "
                "use General('x').lst(...)."
            )


def _without(domain: Domain, unknowns: Sequence[Expr]) -> Domain:
    """Drop what ``lst`` asked of its argument, where that is in terms of the unknowns."""
    valid = (
        c for c in domain.valid if s not in c.slack.free_symbols and not uses(c.slack, unknowns)
    )
    return Domain(tuple(valid), domain.stable)


def _assumed(domain: Domain, exprs: list[Expr], assume: Any) -> Domain:
    symbols = {x for expr in exprs for x in expr.free_symbols} - {s}
    unsigned = sorted((x for x in symbols if not x.is_real or x.is_nonnegative), key=str)
    signs = [nonnegative(x, notation.to_text(x)) for x in unsigned]
    return _without(domain, []) & Domain.of(
        [
            *signs,
            *conditions_from(
                assume, lambda text: notation.read_chain(text, {x.name: x for x in symbols})
            ),
        ]
    )


def conditions_from(
    assume: Any, read_chain: Callable[[str], tuple[list[Expr], list[str]]]
) -> list[Condition]:
    """Inequalities, as text or from SymPy, one or a list."""
    conditions: list[Condition] = []
    for item in [assume] if isinstance(assume, str | sympy.Basic) else _iterable(assume):
        if isinstance(item, str):
            sides, relations = read_chain(item)
        elif isinstance(item, sympy.Rel):
            sides, relations = [exact(side, "a side") for side in item.args], [item.rel_op]
        elif item is sympy.true:
            continue
        else:
            relations = []
        if not relations or set(relations) - {"<", "<=", ">", ">="}:
            raise QsymError(f"{item!r} is not an inequality. Write one such as 'p < 1'.")
        conditions += map(Condition.between, itertools.pairwise(sides), relations)
    return conditions


def _iterable(assume: Any) -> Iterable[Any]:
    return assume if isinstance(assume, Iterable) else [assume]


def _linear_solution(residuals: list[Expr], unknowns: list[Expr]) -> list[Expr] | None:
    """The explicit solution, if the equations are linear in the unknowns at s."""
    try:
        values, plain = Solution.of(unknowns, residuals)[0].pointwise()
    except QsymError:
        return None
    if any(residual.diff(value).has(*values) for residual in plain for value in values):
        return None
    try:
        return solve_equations(plain, values)
    except ZeroDivisionError:
        raise QsymError(
            "The equations do not determine the unknowns. One may be missing or repeated."
        ) from None
