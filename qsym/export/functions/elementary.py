"""Rules for sums, powers, functions and cases: the value of each, and how it passes errors on."""

from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce

import numpy as np
import sympy
from sympy import Basic, Expr

from qsym.export.functions import kernels
from qsym.export.functions.lowering import Lowering, rule
from qsym.export.functions.remainders import Exprel, Remainder
from qsym.export.functions.rounding import ONE_ROUNDING, Error, Number, combined, larger, scaled

_ONE_CALL: Error = {None: 4}  # an elementary function is good to two units in the last place


@rule(sympy.Add, sympy.Mul)
def _polynomial(lower: Lowering, expr: Expr) -> Number:
    return lower.polynomial(lower.terms(expr))


@rule(sympy.Pow)
def _power(lower: Lowering, expr: Expr) -> Number:
    if expr.exp.is_Integer:
        return _polynomial(lower, expr)
    base = lower(expr.base)
    if (2 * expr.exp).is_Integer:
        error = combined(scaled(base.error, 0.5), ONE_ROUNDING)
        root = Number(lower.do("sqrt", lower.value(base)), error, True)
        return lower.power(root, int(2 * expr.exp))
    exponent, x = lower(expr.exp), lower.value(base)
    least = lower.do.constant(Fraction(1, 2**1000))
    logarithm = lower.do("abs", lower.do("log", lower.do("maximum", lower.size(base), least)))
    inner = combined(base.error, lower.amplified(exponent.error, logarithm))
    error = combined(lower.amplified(inner, lower.size(exponent)), _ONE_CALL)
    return Number(lower.do("power", x, lower.value(exponent)), error, base.sign == 1)


@rule(sympy.exp)
def _exp(lower: Lowering, expr: Expr) -> Number:
    x = lower(expr.args[0])
    error = combined(lower.absolute_error(x), _ONE_CALL)
    return Number(lower.do("exp", lower.value(x)), error, True)


@rule(Exprel)
def _exprel(lower: Lowering, expr: Expr) -> Number:
    u = lower(expr.args[0])
    x, zero = lower.value(u), lower.do.constant(0.0)
    ratio = lower.do("/", lower.do("expm1", x), x)
    value = lower.do("where", lower.do("==", x, zero), lower.one.node, ratio)
    return Number(value, combined(lower.absolute_error(u), _ONE_CALL, ONE_ROUNDING), True)


@rule(sympy.log)
def _log(lower: Lowering, expr: Expr) -> Number:
    whole = lower(expr.args[0])
    if expr.args[0].is_Add and expr.args[0].args[0] == 1:
        u = lower(expr.args[0] - 1)
        # The gain of log1p is at most 1 + |u/(1 + u)|, and the error of 1 + u has that term.
        error = combined(u.error, whole.error, _ONE_CALL)
        node = lower.do("log1p", lower.value(u))
        if u.sign == -1:
            return Number(lower.do("negative", node), error, True, True)
        return Number(node, error, u.sign == 1)
    number = lower.inexact(lower.do("log", lower.value(whole)), whole.error)
    return replace(number, error=combined(number.error, _ONE_CALL))


@rule(Remainder)
def _remainder(lower: Lowering, expr: Remainder) -> Number:
    order, u = int(expr.args[0]), lower(expr.args[1])
    coefficients = [expr.coefficient(order + n) for n in range(expr.terms)]
    nodes = [lower.do.constant(c / coefficients[0]) for c in reversed(coefficients)]
    x = lower.value(u)
    node = reduce(lambda total, c: lower.do("+", lower.do("*", total, x), c), nodes)
    series = Number(node, combined(scaled(lower.absolute_error(u), 2), {None: 6}), True)
    return lower.multiply(lower.constant(coefficients[0]), series)


@rule(sympy.gamma)
def _gamma(lower: Lowering, expr: Expr) -> Number:
    if lower.do.dtype is not np.float64:
        return lower(sympy.uppergamma(expr.args[0], 0, evaluate=False))
    x = lower(expr.args[0])
    node = lower.do("gamma", lower.value(x))
    # |xψ(x)| ≤ 1 + x(1 + |log x|) for x > 0. The last term is nan where the value overflows.
    growth = lower.do("+", lower.do("abs", lower.do("log", lower.value(x))), lower.one.node)
    gain = lower.do("+", lower.do("*", growth, lower.size(x)), lower.do("/", node, node))
    inner = combined(x.error, ONE_ROUNDING)
    return Number(node, combined(lower.amplified(inner, gain), {None: 30}), True)


@rule(sympy.factorial)
def _factorial(lower: Lowering, expr: Expr) -> Number:
    return lower(sympy.gamma(expr.args[0] + 1))


@rule(sympy.lowergamma, sympy.uppergamma)
def _incomplete_gamma(lower: Lowering, expr: Expr) -> Number:
    a, x = map(lower, expr.args)
    errors = lower.evaluated(a.error), lower.evaluated(x.error)
    kernel = partial(kernels.incomplete_gamma, isinstance(expr, sympy.uppergamma))
    return lower.call(kernel, lower.value(a), lower.value(x), *errors, unsigned=True)


@rule(sympy.erf, sympy.erfc)
def _error_function(lower: Lowering, expr: Expr) -> Number:
    if lower.do.dtype is not np.float64:
        return lower(_by_incomplete_gamma(expr))
    x = lower(expr.args[0])
    node = lower.do(type(expr).__name__, lower.value(x))
    inner = combined(x.error, ONE_ROUNDING)
    if isinstance(expr, sympy.erf):
        return Number(node, combined(inner, {None: 8}))
    # The logarithmic slope of erfc is below 2·max(x, 0) + 2.
    rise = lower.do(
        "+", lower.do("maximum", lower.value(x), lower.do.constant(0.0)), lower.one.node
    )
    gain = lower.times(lower.do("*", rise, lower.size(x)), 2)
    return Number(node, combined(lower.amplified(inner, gain), {None: 20}), True)


def _by_incomplete_gamma(expr: Expr) -> Expr:
    (x,) = expr.args
    part = sympy.lowergamma if isinstance(expr, sympy.erf) else sympy.uppergamma
    right = part(sympy.S.Half, x**2, evaluate=False) / sympy.sqrt(sympy.pi)
    left = -right if isinstance(expr, sympy.erf) else 2 - right
    return sympy.Piecewise((left, sympy.Lt(x, 0, evaluate=False)), (right, True), evaluate=False)


@rule(sympy.Abs)
def _abs(lower: Lowering, expr: Expr) -> Number:
    x = lower(expr.args[0])
    return Number(lower.size(x), x.error, True)


@rule(sympy.Min, sympy.Max)
def _extreme(lower: Lowering, expr: Expr) -> Number:
    least, numbers = isinstance(expr, sympy.Min), [lower(arg) for arg in expr.args]
    node = reduce(partial(lower.do, "minimum" if least else "maximum"), map(lower.value, numbers))
    unsigned = (all if least else any)(number.sign == 1 for number in numbers)
    if lower.sharp and len(numbers) == 2:
        first = (sympy.Le if least else sympy.Ge)(*expr.args, evaluate=False)
        return Number(node, _choice(lower, first, *numbers).error, unsigned)
    return Number(node, reduce(larger, (number.error for number in numbers)), unsigned)


@rule(sympy.Piecewise)
def _piecewise(lower: Lowering, expr: Expr) -> Number:
    result = lower.unknown()
    for value, condition in reversed(expr.args):
        chosen = lower.only_where(lower.truth(condition)[1], value)(value)
        result = chosen if condition == sympy.true else _choice(lower, condition, chosen, result)
    return result


def _choice(lower: Lowering, condition: Basic, yes: Number, no: Number) -> Number:
    """Where the condition is in doubt, the gap between the two values counts as an error."""
    do = lower.do
    surely, possibly = lower.truth(condition)
    a, b = lower.value(yes), lower.value(no)
    node = do("where", surely, a, b)
    error = do("where", surely, lower.evaluated(yes.error), lower.evaluated(no.error))
    if surely != possibly:
        gap = do("abs", do("-", a, b))
        widest = do("/", gap, do("maximum", do("abs", a), do("abs", b)))
        doubt = do("&", possibly, do("logical_not", surely))
        jump = do("where", doubt, lower.times(widest, 1 / lower.roundoff), do.constant(0.0))
        error = do("+", error, jump)
        # This makes the value nan if the doubt is between a finite one and an infinite one.
        node = do("+", do("*", jump, do.constant(0.0)), node)
    return Number(node, {error: 1}, yes.sign == no.sign == 1)
