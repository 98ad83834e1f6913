"""Rules for nodes whose value needs an iteration: integrals, roots and linear systems."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy
from sympy import Expr, Symbol

from qsym.algebra.abbreviations import parameters_of
from qsym.algebra.systems import LinearSolution
from qsym.algebra.transforms import Solution, s
from qsym.export.functions import kernels
from qsym.export.functions.lowering import Lowering, rule
from qsym.export.functions.program import Node, Program
from qsym.export.functions.rounding import ONE_ROUNDING, Error, Number
from qsym.laws.base import LawTransform
from qsym.laws.phase_type import Decay
from qsym.numeric.balls import Crossing
from qsym.numeric.erlang import ErlangC


class _Inner:
    """A program of its own, which a kernel runs on its variables and then some outer values."""

    def __init__(self, outer: Lowering, variables: int, exprs: Sequence[Expr]) -> None:
        used = parameters_of(*exprs)
        self.operands: list[Node] = []
        given = {}
        for symbol in (x for x in outer.given if x in used):
            number, place = outer.given[symbol], variables + len(self.operands)
            self.operands.append(number.node)
            error: Error = number.error
            if not number.steady:
                self.operands.append(outer.evaluated(error))
                error = {place + 1: 1}
            given[symbol] = replace(number, node=place, error=error)
        program = Program(variables + len(self.operands), outer.do.dtype)
        self.lower = Lowering(program, True, given, outer.facts)

    def routine(self, numbers: Sequence[Number], bare: Sequence[Number] = ()) -> Callable[..., Any]:
        """A function for the numbers' values, their absolute errors, and the bare ones' values."""
        lower = self.lower
        errors = [lower.evaluated(lower.absolute_error(number)) for number in numbers]
        return lower.do.on_arrays([*map(lower.value, numbers), *errors, *map(lower.value, bare)])


@rule(sympy.Integral)
def _integral(lower: Lowering, expr: sympy.Integral) -> Number:
    *nested, limits = expr.limits
    if len(limits) != 3:
        return lower.unknown()
    x, low, high = limits
    if expr.function == 0 or low == high:
        return lower(sympy.S.Zero)
    body = sympy.Integral(expr.function, *nested) if nested else expr.function
    inner = _Inner(lower, 2, [expr])
    within = inner.lower
    u, rest = Number(0, ONE_ROUNDING, True), Number(1, ONE_ROUNDING, True)
    if high == sympy.oo:
        scale = within(low) if low.is_positive else within.one
        inverse = within.power(u, -1)
        offset = within.multiply(scale, within.multiply(rest, inverse))
        slope = within.multiply(scale, within.power(inverse, 2))
    else:
        slope = within(high - low)
        offset = within.multiply(slope, u)
    point = offset if low == 0 else within.add(within(low), offset)
    integrand = within.multiply(within.where({x: point})(body), slope)
    kernel = partial(kernels.integral, lower.do.dtype, inner.routine([integrand]))
    return lower.call(kernel, *inner.operands, unsigned=integrand.sign == 1)


def as_integral(expr: Expr) -> Expr:
    """A law's transform, or an exponential integral, written out.

    Over a bounded density it stays one integral, and not two tails that would cancel.
    """
    x = sympy.Dummy("x", positive=True)
    if isinstance(expr, sympy.expint):
        order, z = expr.args
        return sympy.Integral(sympy.exp(-z * x) / x**order, (x, 1, sympy.oo))
    if not (opened := expr.opened()).has(sympy.expint):
        return opened
    return expr.law.sizes.integral_form((-x) ** expr.order * sympy.exp(-expr.z * x), x)


@rule(LawTransform, sympy.expint)
def _written_out(lower: Lowering, expr: Expr) -> Number:
    return lower(as_integral(expr))


@rule(Solution)
def _solution(lower: Lowering, expr: Solution) -> Number:
    if expr.order:
        return lower(expr.opened())
    unknowns, residuals = expr.pointwise()
    point, size = sympy.Dummy("z"), len(unknowns)
    outer = lower.where({point: lower(expr.z)})
    inner = _Inner(outer, size + 1, [point, *residuals])
    given = {u: Number(place, {}, True) for place, u in enumerate(unknowns)}
    z = inner.lower.given[point]
    # The kernel's last variable is the share of z that is reached, a power of 2.
    given[s] = replace(z, node=inner.lower.do("*", z.node, size))
    within = inner.lower.where(given)
    slopes = [within(residual.diff(u)) for residual in residuals for u in unknowns]
    routine = inner.routine([within(residual) for residual in residuals], slopes)
    kernel = partial(kernels.root, lower.do.dtype, routine, size, expr.is_least, expr.place)
    number = lower.call(kernel, *inner.operands, unsigned=True)
    known = lower.do("<=", lower.do.constant(0.0), lower.value(lower(expr.z)))
    return replace(number, node=lower.do("where", known, number.node, lower.unknown().node))


@rule(Crossing)
def _crossing(lower: Lowering, expr: Crossing) -> Number:
    function, variable = expr.args
    assert isinstance(variable, Symbol)
    inner = _Inner(lower, 1, [expr])
    routine = inner.routine([inner.lower.where({variable: Number(0, {}, True)})(function)])
    kernel = partial(kernels.crossing, lower.do.dtype, routine)
    return lower.call(kernel, *inner.operands, unsigned=True)


def _with_errors(lower: Lowering, exprs: Sequence[Expr]) -> list[Node]:
    """The values of some expressions, and then their absolute errors."""
    numbers = [lower(expr) for expr in exprs]
    errors = (lower.evaluated(lower.absolute_error(number)) for number in numbers)
    return [*map(lower.value, numbers), *errors]


@rule(Decay)
def _decay(lower: Lowering, expr: Decay) -> Number:
    t, initial, generator, vector = expr.args
    entries = [t, *initial, *vector, *(entry for row in generator for entry in row)]
    return lower.call(partial(kernels.decay, len(initial)), *_with_errors(lower, entries))


@rule(LinearSolution)
def _linear_solution(lower: Lowering, expr: LinearSolution) -> Number:
    place, rows, right = expr.args
    entries = _with_errors(lower, [*(entry for row in rows for entry in row), *right])
    both = lower.do(_solver(len(right)), *entries)
    value, error = (lower.do.item(lower.do.item(both, k), int(place)) for k in range(2))
    return lower.inexact(value, {error: 1})


@cache
def _solver(size: int) -> Callable[..., Any]:
    """One function for each size, so that the unknowns of a system share its solution."""
    return partial(kernels.linear_solution, size)


@rule(ErlangC)
def _erlang_c(lower: Lowering, expr: ErlangC) -> Number:
    n, a = expr.args
    operands = lower.value(lower(n)), lower.value(lower(a)), lower.evaluated(lower(a).error)
    loss = lower.call(kernels.erlang_loss, *operands, unsigned=True)
    below = lower.add(lower.multiply(lower(a), loss), lower.add(lower(n), -lower(a)))
    return lower.multiply(lower.multiply(lower(n), loss), lower.power(below, -1))
