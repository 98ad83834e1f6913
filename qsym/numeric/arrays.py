"""Evaluate an expression at many complex points at once."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr

from qsym.errors import QsymError
from qsym.numeric.arithmetic import Array, Doubles, NeedsDoubles

Rule = Callable[["Points", Any], Array]

_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_BLOCK = 2**15
_REACH = 4.5  # of the tanh-sinh rule: its outermost nodes are 1e-61 from the ends
_LEVELS = range(2, 12)


@dataclass
class Meter:
    """What evaluations cost, in operations on doubles, and the worst error that one had to leave."""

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


@lru_cache(maxsize=2**14)
def variables(expr: Basic) -> frozenset[Basic]:
    """The free symbols, with each shared subtree visited once."""
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return frozenset().union(*map(variables, expr.args))
    return frozenset(expr.free_symbols)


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
        if not (symbols := variables(expr)):
            return self.arithmetic.constant(expr)
        self.meter.charge(self.size * max(1, len(expr.args) - 1))
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, map(self, expr.args))
        if expr.is_Pow:
            return self._power(expr)
        if len(symbols) == 1 and (repeated := self._repeats(*symbols)):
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
        self.meter.charge(self.size * (10 if expr.func in (sympy.exp, sympy.log) else 100))
        return function(*map(self, expr.args))

    def _repeats(self, x: Basic) -> tuple["Points", Array] | None:
        """The distinct values of a real variable, if they are few, and where each point has its."""
        if self.values[x].dtype != float:
            return None
        distinct, places = np.unique(self.values[x], return_inverse=True)
        if 2 * distinct.size >= self.size:
            return None
        return Points({x: distinct}, self.arithmetic, self.rules, self.meter), places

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
        """By the tanh-sinh rule, whose step is halved at each point until the value settles."""
        total, active = np.zeros(self.size, complex), np.arange(self.size)
        real = True
        for level in _LEVELS:
            step = 2.0**-level
            first = level == _LEVELS[0]
            grid = np.arange(-_REACH + step * (not first), _REACH + step / 2, step * (2 - first))
            blocks = np.array_split(active, min(active.size, 1 + active.size * grid.size // _BLOCK))
            sums = np.concatenate([self._sum(expr, grid, block) for block in blocks])
            real &= not np.iscomplexobj(sums)
            change = step * sums - total[active] / 2
            total[active] += change
            open_ = first | (np.abs(change) > 1e-13 * np.maximum(np.abs(total[active]), 1e-2))
            if not (active := active[open_]).size:
                break
        else:
            self.meter.doubt = max(self.meter.doubt, np.abs(change[open_]).max())
        return total.real if real else total

    def _sum(self, expr: sympy.Integral, grid: Array, chosen: Array) -> Array:
        *inner, (x, low, high) = expr.limits
        body = sympy.Integral(expr.function, *inner) if inner else expr.function
        start = self.column(low)[chosen, None]
        ratio = np.exp(np.pi * np.sinh(grid))
        slope = np.pi * np.cosh(grid) * ratio
        if high is sympy.oo:
            unit = np.where(start == 0, 1, np.abs(start))
            nodes, weights = start + unit * ratio, unit * slope
        else:
            end = self.column(high)[chosen, None]
            width = end - start
            nodes = np.where(grid < 0, start + width / (1 + 1 / ratio), end - width / (1 + ratio))
            weights = width * slope / (1 + ratio) ** 2
        at = self.where({x: nodes.ravel()}, np.repeat(chosen, grid.size))
        terms = weights * at.column(body).reshape(nodes.shape)
        # Next to an end the integrand may be 0/0 or 0·∞ in doubles, where its weight is nil.
        lost = ~np.isfinite(terms) & ((np.abs(grid) > 3) | (weights == 0))
        return np.where(lost, 0, terms).sum(axis=1)
