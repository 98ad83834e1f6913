"""Solve an implicit transform in closed form where its equation is at most quadratic."""

import sympy
from sympy import Expr

from qsym.algebra.conditions import Condition
from qsym.algebra.ring import Ring, in_ring
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import is_small
from qsym.algebra.transforms import Solution, s
from qsym.errors import QsymError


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
