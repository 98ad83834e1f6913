"""Solve functional equations for their power series, one order at a time, or in closed form.

Each unknown is 1 at s = 0. Differentiating n times at 0 gives equations that are linear in the
n-th derivatives, with the lower ones known.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import sympy
from sympy import Expr

from qsym.algebra.conditions import Condition
from qsym.algebra.linear import determinant, solve_polys
from qsym.algebra.ring import Poly, Ring, in_ring
from qsym.algebra.series import Series, dependents
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import is_small
from qsym.algebra.transforms import Solution, s
from qsym.errors import QsymError


def solve_series(
    ring: Ring,
    unknowns: Sequence[Expr],
    residuals: Callable[[list[Series]], list[Series]],
    vanishes: Callable[[Poly], bool],
) -> list[Series]:
    """The series that make the residuals zero."""
    system = _System(ring, unknowns, residuals, vanishes)
    return [Series(ring, lambda n, k=k: system.solved(n)[k]) for k in range(len(unknowns))]  # type: ignore[misc]


class _System:
    """While order n is being solved, the unknowns' n-th and later coefficients are symbols."""

    def __init__(
        self,
        ring: Ring,
        unknowns: Sequence[Expr],
        residuals: Callable[[list[Series]], list[Series]],
        vanishes: Callable[[Poly], bool],
    ) -> None:
        self._ring, self._vanishes, self._expand = ring, vanishes, residuals
        self._names = ", ".join(str(unknown) for unknown in unknowns)
        self._orders = [[ring.one] * len(unknowns)]
        self._symbols: dict[tuple[int, int], int] = {}
        self._trials = [self._trial(k) for k in range(len(unknowns))]

    def _trial(self, k: int) -> Series:
        def rule(n: int) -> Poly:
            ahead = n - len(self._orders)
            return (
                self._orders[n][k] if ahead < 0 else self._ring.context.gen(self._symbol(k, ahead))
            )

        return Series(self._ring, rule)

    def _symbol(self, k: int, ahead: int) -> int:
        if (k, ahead) not in self._symbols:
            self._symbols[k, ahead] = self._ring.index(sympy.Dummy("u"))
        return self._symbols[k, ahead]

    @cached_property
    def _residuals(self) -> list[Series]:
        residuals = self._expand(self._trials)
        if not all(self._vanishes(r[n]) for r in residuals for n in range(r.start, 1)):
            raise QsymError(
                f"The equations do not hold at s = 0 with {self._names} = 1, so they do not "
                "describe a proper distribution. Check that the probabilities sum to 1."
            )
        return residuals

    def solved(self, n: int) -> list[Poly]:
        """The unknowns' n-th coefficients."""
        residuals = self._residuals
        while len(self._orders) <= n:
            order = len(self._orders)
            self._orders.append(self._solve([residual[order] for residual in residuals]))
            for series in dependents(residuals, self._trials):
                series.forget(None if self._reads_ahead else order)
        return self._orders[n]

    @property
    def _reads_ahead(self) -> bool:
        """A 0/0 in the equations reads later coefficients, which must cancel."""
        return any(ahead for _, ahead in self._symbols)

    def _solve(self, equations: list[Poly]) -> list[Poly]:
        ring = self._ring
        if self._reads_ahead:
            equations = [ring.cancel(equation) for equation in equations]
        places = [self._symbol(k, 0) for k in range(len(equations))]
        matrix = [[ring.cancel(equation.derivative(i)) for i in places] for equation in equations]
        right = [-equation.subs(dict.fromkeys(places, 0)) for equation in equations]
        trial = {ring.atoms[i] for i in self._symbols.values()}
        entries = [entry for row in (*matrix, right) for entry in row]
        nonlinear = any(ring.atoms[i].has(*trial) for entry in entries for i in ring.used(entry))
        if nonlinear or self._vanishes(determinant(ring, matrix)):
            raise QsymError(
                f"The equations do not determine derivative {len(self._orders)} of {self._names} "
                "at s = 0. An equation may be missing or repeated, or the load may be exactly 1."
            )
        return solve_polys(ring, matrix, right)


def solved_explicitly(expr: Expr, signs: Signs) -> Expr:
    """The closed form, if the expression is the solution of one such equation; else itself."""
    if not isinstance(expr, Solution) or len(expr.unknowns) > 1 or expr.z != s or expr.order:
        return expr
    coefficients = _polynomial(expr)
    if len(coefficients) == 2:
        return -coefficients[0] / coefficients[1]
    if len(coefficients) != 3:
        return expr
    c, b, a = coefficients
    if signs.weak(a) == -1:
        a, b, c = -a, -b, -c
    if expr.is_least:
        branch = -1 if signs.weak(a) == 1 else None
    else:
        stable = Signs([*signs.conditions, *(Condition(load, sympy.S.One) for load in expr.loads)])
        slope = (2 * a + b).xreplace({s: sympy.S.Zero})
        branch = None if slope.has(sympy.nan, sympy.zoo) else stable.weak(slope)
    if branch is None:
        return expr
    return sympy.Mul(-b + branch * sympy.sqrt(b**2 - 4 * a * c), 1 / (2 * a))


def _polynomial(solution: Solution) -> list[Expr]:
    """The coefficients of the equation as a polynomial in the unknown, or none if it is not one."""
    try:
        (unknown,), (residual,) = solution.pointwise()
    except QsymError:
        return []
    if not residual.is_rational_function(unknown) or not is_small(residual):
        return []

    return numerator_coefficients(residual, unknown)


def numerator_coefficients(expr: Expr, x: sympy.Symbol) -> list[Expr]:
    """The coefficients of a rational function's numerator in x, from the constant one up."""

    def work(ring: Ring) -> list[Expr]:
        above = ring.fraction(ring.convert(expr))[0]
        return [ring.to_sympy(c) for c in ring.coefficients(above, ring.index(x))]

    return in_ring(Ring, work)
