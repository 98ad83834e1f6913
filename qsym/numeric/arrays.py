"""Evaluate an expression at many complex points at once."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr
from sympy.codegen.cfunctions import log1p

from qsym.errors import QsymError
from qsym.numeric.arithmetic import Array, Doubles, NeedsDoubles
from qsym.numeric.array_quadrature import running, tanh_sinh
from qsym.numeric.balls import free_symbols

Rule = Callable[["Points", Any], Array]

_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_CHEAP = (sympy.exp, sympy.log, log1p, sympy.Min, sympy.Max)


@dataclass
class Meter:
    """What evaluations cost, in operations, and the worst error that one had to leave."""

    work: float = 0
    doubt: float = 0
    limit: float = np.inf

    def charge(self, operations: float) -> None:
        """Count some work, and give up past the limit."""
        self.work += operations
        if self.work > self.limit:
            raise TooMuchWork


class TooMuchWork(Exception):
    """An evaluation has passed its meter's limit."""


class Points:
    """Symbols bound to flat arrays of one length. Called with an expression, it gives its values.

    ``rules`` evaluate the kinds of node that this layer does not know.

    >>> x, z = sympy.symbols("x z")
    >>> at = Points({z: np.array([1.0, 2.0])})
    >>> at(sympy.Integral(sympy.exp(-z * x), (x, 0, sympy.oo))).real.round(12)
    array([1. , 0.5])
    """

    def __init__(
        self,
        values: Mapping[Basic, Array],
        arithmetic: Doubles | None = None,
        rules: Mapping[type, Rule] | None = None,
        meter: Meter | None = None,
    ) -> None:
        self.values, self._known = dict(values), dict(values)
        self.arithmetic, self.rules = arithmetic or Doubles(), rules or {}
        self.meter = meter or Meter()
        self.size = len(next(iter(self.values.values())))

    def where(self, values: Mapping[Basic, Array], chosen: Array = slice(None)) -> "Points":
        """Some of the points, with more or other symbols bound."""
        kept = {x: column[chosen] for x, column in self.values.items() if x not in values}
        return Points({**kept, **values}, self.arithmetic, self.rules, self.meter)

    def column(self, expr: Expr) -> Array:
        """The values, one for each point even if the expression is constant."""
        return np.broadcast_to(self(expr), self.size)

    def __call__(self, expr: Expr) -> Array:
        if (value := self._known.get(expr)) is None:
            value = self._known[expr] = self._evaluate(expr)
        return value

    def _evaluate(self, expr: Expr) -> Array:
        if not (symbols := free_symbols(expr)):
            return self.arithmetic.constant(expr)
        self.meter.charge(self.size * max(1, len(expr.args) - 1))
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, map(self, expr.args))
        if expr.is_Pow:
            return self._power(expr)
        if expr.func not in _CHEAP and (repeated := self._repeats(symbols)):
            distinct, places = repeated
            return distinct.column(expr)[places]
        if expr.func in self.rules:
            return self.rules[expr.func](self, expr)
        if isinstance(expr, sympy.Integral | sympy.Piecewise):
            if self.arithmetic.precise:
                raise NeedsDoubles
            return self._integral(expr) if isinstance(expr, sympy.Integral) else self._cases(expr)
        if (function := self.arithmetic.function(expr.func)) is None:
            raise QsymError(f"{expr.func.__name__} has no value at a complex s. Ask for a moment.")
        self.meter.charge(self.size * (10 if expr.func in _CHEAP else 100))
        return function(*map(self, expr.args))

    def _repeats(self, symbols: frozenset[Basic]) -> tuple["Points", Array] | None:
        """Far fewer points with the same values of these symbols, and where each point has its.

        Inside an integral, the outer variables come in runs, and the nodes recur.
        """
        columns = [self.values[x] for x in symbols]
        if self.arithmetic.precise or self.size < 8:
            return None
        if len(columns) == 1 and columns[0].dtype == float:
            _, chosen, places = np.unique(columns[0], return_index=True, return_inverse=True)
        else:
            fresh = np.append(True, reduce(operator.or_, (x[1:] != x[:-1] for x in columns)))
            chosen, places = np.flatnonzero(fresh), np.cumsum(fresh) - 1
        return (self.where({}, chosen), places) if 2 * len(chosen) < self.size else None

    def _power(self, expr: Expr) -> Array:
        base = self(expr.base)
        if not expr.exp.is_Integer:
            self.meter.charge(20 * self.size)
            return base ** self(expr.exp)
        # The reciprocal comes first, so that a high power underflows rather than overflows.
        base, n = (1 / base if expr.exp < 0 else base), abs(int(expr.exp))
        return base if n == 1 else base**n

    def _cases(self, expr: sympy.Piecewise) -> Array:
        conditions = [np.broadcast_to(self._holds(case.cond), self.size) for case in expr.args]
        return np.select(conditions, [self(case.expr) for case in expr.args], np.nan)

    def _holds(self, condition: Basic) -> Array:
        if isinstance(condition, sympy.And | sympy.Or):
            join = operator.and_ if isinstance(condition, sympy.And) else operator.or_
            return reduce(join, map(self._holds, condition.args))
        if condition.is_Relational:
            return _RELATIONS[condition.rel_op](self(condition.lhs), self(condition.rhs))
        return bool(condition)

    def _integral(self, expr: sympy.Integral) -> Array:
        *inner, (x, start, end) = expr.limits
        if start == end:
            return np.zeros(self.size)
        body = sympy.Integral(expr.function, *inner) if inner else expr.function

        def integrand(nodes: Array, owners: Array) -> Array:
            return self.where({x: nodes}, owners).column(body)

        low, high = self.column(start), None if end is sympy.oo else self.column(end)
        if high is not None and free_symbols(end) and np.result_type(low, high).kind == "f":
            keys = [self.values[y] for y in free_symbols(body) - {x}]
            total, doubt = running(integrand, low, high, keys)
        else:
            total, doubt = tanh_sinh(integrand, low, high)
        self.meter.doubt = max(self.meter.doubt, doubt)
        return total
