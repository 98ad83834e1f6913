"""Evaluate an expression at many complex points at once, in doubles or in flint's balls."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import flint
import numpy as np
import sympy
from sympy import Basic, Expr, Symbol
from sympy.codegen.cfunctions import log1p

from qsym.errors import QsymError
from qsym.numeric.array_quadrature import between, running
from qsym.numeric.balls import Evaluator, enclose, midpoint
from qsym.numeric.functions import Builtin, array_function
from qsym.numeric.kernels import newton
from qsym.numeric.walk import OwnNode, Walk, free_symbols

Array = Any  # numpy.ndarray
Residual = Callable[[Array, Array], Array]  # from the unknowns, and the points that they belong to

_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_CHEAP = (sympy.exp, sympy.log, log1p, sympy.Min, sympy.Max)


class NeedsDoubles(Exception):
    """The expression has a part, such as an integral, that is computed in doubles only."""


class Doubles:
    """NumPy's own numbers."""

    precise = False
    epsilon: Any = 2.0**-52
    pi: Any = np.pi

    def constant(self, expr: Expr) -> Any:
        """The value of an expression without symbols."""
        return double(expr)

    def array(self, values: Array) -> Array:
        """An array of doubles, in this arithmetic."""
        return values

    def doubles(self, values: Array) -> Array:
        """The nearest complex doubles."""
        return values

    def centre(self, values: Array) -> Array:
        """The values without their error bounds."""
        return values

    def turns(self, counts: Array, x: Array) -> Array:
        """The table of exp(2πi·count·x). Whole turns are taken off exactly, to keep the phase."""
        head = np.rint(x * 2**26) / 2**26
        whole = np.outer(counts, head)
        return np.exp(2j * np.pi * (whole - np.rint(whole) + np.outer(counts, x - head)))

    def function(self, entry: Builtin) -> Callable[..., Array] | None:
        """A function of the table, on arrays."""
        return None if entry.arrays is None else array_function(entry.arrays)


class Balls(Doubles):
    """Arrays of flint's complex balls, at the working precision when they are made."""

    precise = True

    def __init__(self) -> None:
        self.epsilon, self.pi = flint.arb(2) ** (4 - flint.ctx.prec), flint.acb.pi()
        self._evaluate = Evaluator()

    def constant(self, expr: Expr) -> Any:
        if expr.has(sympy.Integral):
            raise NeedsDoubles
        return np.array([flint.acb(self._evaluate(expr))])

    def array(self, values: Array) -> Array:
        return np.frompyfunc(flint.acb, 1, 1)(np.asarray(values, complex))

    def doubles(self, values: Array) -> Array:
        return values.astype(complex)

    def centre(self, values: Array) -> Array:
        return np.frompyfunc(flint.acb.mid, 1, 1)(values)

    def turns(self, counts: Array, x: Array) -> Array:
        return np.exp(np.outer(counts, self.array(x)) * (2j * self.pi))

    def function(self, entry: Builtin) -> Callable[..., Array] | None:
        if not entry.analytic:
            raise NeedsDoubles
        return np.frompyfunc(entry.ball, entry.arity[0], 1)


@lru_cache(maxsize=4096)
def double(expr: Expr) -> Any:
    """The double that is nearest to an expression without symbols."""
    return np.float64(float(expr if expr.is_Number else midpoint(enclose(expr))))


@dataclass
class Meter:
    """What evaluations cost, in operations, and the worst error that one had to leave.

    A value whose error is known is nan, unless that is within ``relative`` or ``absolute``.
    """

    work: float = 0
    doubt: float = 0
    limit: float = np.inf
    relative: float = 1e-9
    absolute: float = 1e-15

    def charge(self, operations: float) -> None:
        """Count some work, and give up past the limit."""
        self.work += operations
        if self.work > self.limit:
            raise TooMuchWork


class TooMuchWork(Exception):
    """An evaluation has passed its meter's limit."""


class Points(Walk[Array]):
    """Symbols bound to flat arrays of one length. Called with an expression, it gives its values.

    >>> x, z = sympy.symbols("x z")
    >>> at = Points({z: np.array([1.0, 2.0])})
    >>> at(sympy.Integral(sympy.exp(-z * x), (x, 0, sympy.oo))).real.round(12)
    array([1. , 0.5])
    """

    def __init__(
        self,
        values: Mapping[Basic, Array],
        arithmetic: Doubles | None = None,
        meter: Meter | None = None,
    ) -> None:
        super().__init__(values)
        self.values, self.arithmetic, self.meter = values, arithmetic or Doubles(), meter or Meter()
        self.size = len(next(iter(self.values.values())))

    def where(self, values: Mapping[Basic, Array], chosen: Array = slice(None)) -> "Points":
        """Some of the points, with more or other symbols bound."""
        kept = {x: column[chosen] for x, column in self.values.items() if x not in values}
        return Points({**kept, **values}, self.arithmetic, self.meter)

    def column(self, expr: Expr) -> Array:
        """The values, one for each point even if the expression is constant."""
        return np.broadcast_to(self(expr), self.size)

    def in_doubles(self) -> None:
        """Say that what follows has no form in balls."""
        if self.arithmetic.precise:
            raise NeedsDoubles

    def _evaluate(self, expr: Expr) -> Array:
        if not (symbols := free_symbols(expr)):
            return self.arithmetic.constant(expr)
        self.meter.charge(self.size * max(1, len(expr.args) - 1))
        cheap = expr.is_Add or expr.is_Mul or expr.is_Pow or expr.func in _CHEAP
        if not cheap and (repeated := self._repeats(symbols)):
            distinct, places = repeated
            return distinct.column(expr)[places]
        return super()._evaluate(expr)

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

    def atom(self, expr: Expr) -> Array:
        return self.unknown(expr)

    def sum(self, expr: Expr) -> Array:
        return reduce(operator.add, map(self, expr.args))

    def product(self, expr: Expr) -> Array:
        return reduce(operator.mul, map(self, expr.args))

    def power(self, expr: Expr) -> Array:
        base = self(expr.base)
        if not expr.exp.is_Integer:
            self.meter.charge(20 * self.size)
            return self._off_the_cut(base) ** self(expr.exp)
        # The reciprocal comes first, so that a high power underflows rather than overflows.
        base, n = (1 / base if expr.exp < 0 else base), abs(int(expr.exp))
        return base if n == 1 else base**n

    def _off_the_cut(self, z: Array) -> Array:
        """Along a line of points, a root or a logarithm must not jump to another branch."""
        if len(self.values) == 1 and np.size(z) > 64 and np.iscomplexobj(z):
            left, up = z.real < 0, z.imag > 0
            if (left[1:] & left[:-1] & (up[1:] != up[:-1])).any():
                raise QsymError(
                    "A root or a logarithm in the transform changes its branch at a complex s. "
                    "Write its argument as a product of simpler factors."
                )
        return z

    def function(self, entry: Builtin, args: tuple[Expr, ...]) -> Array:
        if (function := self.arithmetic.function(entry)) is None:
            assert entry.rewritten
            return self(entry.rewritten(*args))
        self.meter.charge(self.size * (10 if entry.kind in _CHEAP else 100))
        values = [self(arg) for arg in args]
        if entry.kind is sympy.log:
            self._off_the_cut(values[0])
        try:
            return entry.applied(function, values)
        except TypeError:  # it is not defined for a complex argument, or a complex order
            return self.unknown(entry.kind(*args))

    def own(self, node: OwnNode) -> Array:
        return node.on_arrays(self)

    def unknown(self, expr: Expr) -> Array:
        raise QsymError(f"{expr.func.__name__} has no value at a complex s. Ask for a moment.")

    def cases(self, expr: sympy.Piecewise) -> Array:
        self.in_doubles()
        conditions = [np.broadcast_to(self.holds(case.cond), self.size) for case in expr.args]
        return np.select(conditions, [self(case.expr) for case in expr.args], np.nan)

    def boolean(self, value: bool) -> Array:
        return value

    def junction(self, is_and: bool, parts: Sequence[Basic]) -> Array:
        return reduce(operator.and_ if is_and else operator.or_, map(self.holds, parts))

    def relation(self, condition: Basic) -> Array:
        return getattr(operator, _RELATIONS[condition.rel_op])(*map(self, condition.args))

    def integral(self, body: Expr, x: Symbol, start: Expr, end: Expr) -> Array:
        self.in_doubles()
        if start == end:
            return np.zeros(self.size)

        def integrand(nodes: Array, owners: Array) -> Array:
            return self.where({x: nodes}, owners).column(body)

        low, high = self.column(start), None if end is sympy.oo else self.column(end)
        if high is not None and free_symbols(end) and np.result_type(low, high).kind == "f":
            keys = [self.values[y] for y in free_symbols(body) - {x}]
            total, doubt = running(integrand, low, high, keys)
        else:
            total, doubt = between(integrand, low, high)
        self.meter.doubt = max(self.meter.doubt, doubt)
        return total

    def root(
        self, unknowns: list[Symbol], residuals: list[Expr], s: Symbol, z: Expr, branch: str
    ) -> Array:
        """A row for each unknown of a system for transforms, at s = z; nan where none is found.

        The branch is "continued" from 1 at s = 0, or else it is sought from u = 0.
        """

        def misses(point: Array, u: Array, chosen: Array) -> list[Array]:
            here = self.where({s: point[chosen], **dict(zip(unknowns, u, strict=True))}, chosen)
            return [here.column(residual) for residual in residuals]

        end = self.column(z)
        if branch == "least" and len(unknowns) == 1:
            self.meter.charge(100 * self.size)
            return [_root_in_disc(lambda u, k: misses(end, [u], k)[0], self.size, self.arithmetic)]
        self.in_doubles()
        path, u = [end], np.zeros((self.size, len(unknowns)), complex)
        if branch == "continued":  # along the real axis, and then up to the point
            path, u = [end.real / 4**k + 0j for k in range(12, -1, -1)], u + 1
            path += [end.real + 1j * end.imag / 8**k for k in range(4, -1, -1)]
        for point in path:
            u = newton(partial(_differenced, partial(misses, point)), u, in_disc=True)[0]
        return np.where(branch != "continued" or (np.abs(u) <= 1 + 1e-9).all(axis=1), u.T, np.nan)

    def kernel(self, kernel: Callable[..., Any], x: Expr, constants: Sequence[Expr]) -> Array:
        """The values of a kernel in x and some constants; nan where its error is too large."""
        self.in_doubles()
        numbers = [double(constant) for constant in constants]
        blocks = np.array_split(self.column(x), 1 + self.size * len(numbers) // 2**20)
        parts = [kernel(b, *numbers, abs(b), *map(abs, numbers)) for b in blocks]
        value, error = np.concatenate(parts, axis=1)
        allowed = self.meter.relative * abs(value) + self.meter.absolute
        return np.where(error * 2.0**-53 <= allowed, value, np.nan)


def _differenced(residual: Residual, u: Array, points: Array) -> tuple[Array, ...]:
    """Residuals, a guess at their errors, and their Jacobians by finite differences."""
    miss = np.array(residual(u.T, points))
    nudges = 1e-8 * np.eye(u.shape[1])
    slopes = np.stack([(miss - residual((u - nudge).T, points)) / 1e-8 for nudge in nudges])
    return miss.T, np.full(u.shape, 16.0), slopes.T


def _root_in_disc(residual: Residual, size: int, arithmetic: Doubles) -> Array:
    """The root of u - G(u), where G maps the unit disc into itself, so that there is just one.

    The secant method starts from 0. A step that would leave the disc is replaced by u = G(u).
    Unlike Newton's method it needs one residual a step, and it also works on balls.

    >>> _root_in_disc(lambda u, _: u - 1 / (3 - u), 1, Doubles()).real  # (3 - √5)/2
    array([0.38196601])
    """
    centre, active = arithmetic.centre, np.arange(size)
    root = arithmetic.array(np.full(size, complex(np.nan)))
    before = arithmetic.array(np.zeros(size, complex))
    miss_before = centre(residual(before, active))
    u, stalls = -miss_before, np.zeros(size, int)
    for _ in range(2000 if arithmetic.precise else 150):
        bounded = residual(u, active)
        miss = centre(bounded)
        after = u - bounded * ((u - before) / (miss - miss_before))
        after = np.where(np.abs(centre(after)) <= 1, after, u - bounded)
        error = np.abs(miss)
        small = error < arithmetic.epsilon**0.6
        stalls += small & (error > 0.9 * np.abs(miss_before))
        done = (error <= 16 * arithmetic.epsilon * np.abs(u)) | (stalls > 2)
        root[active[done]] = np.where(stalls > 2, u - bounded, after)[done]
        going = ~done & (error < np.inf)
        if not going.any():
            break
        active, stalls = active[going], stalls[going]
        before, miss_before, u = u[going], miss[going], centre(after[going])
    return root
