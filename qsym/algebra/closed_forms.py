"""Do the sums, integrals and case distinctions in an expression, where a domain allows it."""

import sympy
from sympy import Basic, Expr

from qsym.algebra.calculus import integrate
from qsym.algebra.conditions import Condition
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import tidy


def closed_form(expr: Expr, signs: Signs) -> Expr:
    """An expression that is equal on the domain. What resists is left as it is.

    >>> n, x = sympy.symbols("n x", positive=True)
    >>> closed_form(sympy.Sum(x**n, (n, 0, sympy.oo)), Signs([Condition(x, sympy.S.One)]))
    1/(1 - x)
    """
    rules = {sympy.Integral: _integral, sympy.Sum: _sum, sympy.Piecewise: _case}
    if not expr.has(*rules):
        return expr
    return expr.replace(lambda node: node.func in rules, lambda node: rules[node.func](node, signs))


def _integral(integral: sympy.Integral, signs: Signs) -> Expr:
    result = integral.function
    for limits in integral.limits:
        if len(limits) != 3:
            return integral
        result = integrate(result, *limits, signs)
    return result


def _sum(series: sympy.Sum, signs: Signs) -> Expr:
    """A geometric or an exponential series, known by the ratio of its terms."""
    n, low, high = series.limits[0]
    if len(series.limits) > 1 or high is not sympy.oo or not low.is_Integer:
        return series
    term = series.function
    ratio = sympy.powsimp(sympy.expand_func(term.xreplace({n: n + 1}) / term), force=True)
    first = term.xreplace({n: low})
    if n not in ratio.free_symbols:
        bounds = Condition(ratio, sympy.S.One), Condition(sympy.S.NegativeOne, ratio)
        return first / (1 - ratio) if all(map(signs.proves, bounds)) else series
    rate = tidy(sympy.gammasimp(ratio) * (n + 1))
    return first * sympy.exp(rate) if low == 0 and n not in rate.free_symbols else series


def _case(cases: sympy.Piecewise, signs: Signs) -> Expr:
    for place, (value, condition) in enumerate(cases.args):
        holds = _holds(condition, signs)
        if holds is not False:
            return value if holds else sympy.Piecewise(*cases.args[place:])
    return cases


def _holds(condition: Basic, signs: Signs) -> bool | None:
    if isinstance(condition, sympy.And):
        parts = [_holds(part, signs) for part in condition.args]
        return False if False in parts else None if None in parts else True
    if not isinstance(condition, sympy.Rel) or condition.rel_op in ("==", "!="):
        return True if condition is sympy.true else None
    holds = Condition.between(condition.args, condition.rel_op)
    if signs.proves(holds):
        return True
    return False if signs.proves(Condition(holds.high, holds.low, not holds.strict)) else None
