"""Real roots, found by Newton's method and then enclosed by Krawczyk's test."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import flint
from sympy import Expr, Symbol

from qsym.errors import QsymError
from qsym.numeric.balls import Ball, Evaluator


@lru_cache(maxsize=256)
def _jacobian(residuals: tuple[Expr, ...], unknowns: tuple[Symbol, ...]) -> list[list[Expr]]:
    return [[residual.diff(unknown) for unknown in unknowns] for residual in residuals]


class _Equations:
    """Residuals in some unknowns, with every other symbol given a value."""

    def __init__(self, residuals: Sequence[Expr], unknowns: Sequence[Symbol], at: Evaluator):
        self._residuals, self._unknowns, self._at = residuals, unknowns, at
        self._slopes = _jacobian(tuple(residuals), tuple(unknowns))

    def _linearised(self, point: Sequence[Ball]) -> tuple[Any, Any]:
        evaluate = self._at.where(dict(zip(self._unknowns, point, strict=True)))
        values = flint.arb_mat([[evaluate(residual)] for residual in self._residuals])
        return values, flint.arb_mat([[evaluate(slope) for slope in row] for row in self._slopes])

    def newton(self, point: Sequence[Ball]) -> list[Ball]:
        """Iterate until the step is lost in the rounding. Raises ZeroDivisionError if stuck."""
        for _ in range(flint.ctx.prec + 50):
            values, slopes = self._linearised(point)
            steps = slopes.mid().solve(values).entries()
            point = [(x - step).mid() for x, step in zip(point, steps, strict=True)]
            if all(
                abs(step.mid()) <= 4 * step.rad() + _ulp(x)
                for x, step in zip(point, steps, strict=True)
            ):
                return list(point)
        raise ZeroDivisionError

    def orientation(self, point: Sequence[Ball]) -> bool:
        """The sign of the Jacobian, which is constant along one branch."""
        return bool(self._linearised(point)[1].det() > 0)

    def enclosure(self, point: Sequence[Ball]) -> list[Ball]:
        """Balls proven to hold a root near the point, or nan."""
        values, slopes = self._linearised(point)
        inverse = slopes.mid().inv().mid()
        steps = (inverse * values).entries()
        radius = max((8 * abs(d) + _ulp(x)).upper() for x, d in zip(point, steps, strict=True))
        offsets = [flint.arb(0, radius)] * len(point)
        box = [x + offset for x, offset in zip(point, offsets, strict=True)]
        column = flint.arb_mat([[offset] for offset in offsets])
        identity = flint.arb_mat([[int(i == j) for j in range(len(box))] for i in range(len(box))])
        drift = ((identity - inverse * self._linearised(box)[1]) * column).entries()
        inside = all(abs(d - step) < radius for d, step in zip(drift, steps, strict=True))
        return box if inside else [flint.arb.nan()] * len(box)


def _ulp(x: Ball) -> Ball:
    return abs(x) * flint.arb(2) ** (4 - flint.ctx.prec)


def least_root(
    residuals: Sequence[Expr], unknowns: Sequence[Symbol], s: Symbol, z: Ball, at: Evaluator
) -> list[Ball]:
    """The least solution of u = F(u) at s = z, for F rising and convex, as a transform's is.

    Newton's method from 0 rises to it, and never passes it.
    """
    equations = _Equations(residuals, unknowns, at.where({s: z}))
    try:
        return equations.enclosure(equations.newton([flint.arb(0)] * len(unknowns)))
    except ZeroDivisionError:
        return [flint.arb.nan()] * len(unknowns)


def continued_root(
    residuals: Sequence[Expr], unknowns: Sequence[Symbol], s: Symbol, z: Ball, at: Evaluator
) -> list[Ball]:
    """The solution at s = z on the branch that is 1 at s = 0, followed in doubling steps."""
    point, orientation = [flint.arb(1)] * len(unknowns), None
    try:
        for halvings in range(40, -1, -1):
            equations = _Equations(residuals, unknowns, at.where({s: z / 2**halvings}))
            earlier, point = point, equations.newton(point)
            orientation = equations.orientation(point) if orientation is None else orientation
            falling = all(0 < u <= old + 2**-40 for u, old in zip(point, earlier, strict=True))
            if not falling or equations.orientation(point) != orientation:
                raise QsymError(
                    "The equations' solution does not fall from 1 as a transform must, so they "
                    "describe no proper distribution. Check their signs, and the load."
                )
        return equations.enclosure(point)
    except ZeroDivisionError:
        return [flint.arb.nan()] * len(unknowns)


def crossing(function: Callable[[Ball], Ball], low: Ball, high: Ball) -> Ball:
    """Where a rising function passes 0 between two ends in [0, 1]; or the nearer end.

    Secant steps, kept inside the bracket, find the place; signs on both sides then enclose it.

    >>> float(crossing(lambda x: 2 * x * x - 1, flint.arb(0), flint.arb(1)))
    0.70710678118654...
    """
    tiny = flint.arb(2) ** (4 - flint.ctx.prec)
    seen: list[tuple[Ball, Ball]] = []
    if function(high) < 0:
        return high
    x = ((low + high) / 2).mid()
    for count in range(4 * flint.ctx.prec):
        value = function(x)
        if not (value < 0 or value > 0):
            break
        low, high = (x, high) if value < 0 else (low, x)
        if high - low < 2 * tiny:
            break
        seen = sorted([*seen, (x, value.mid())], key=lambda pair: abs(pair[1]))[:2]
        # A step a little past the guess closes the bracket; a halving now and then makes sure.
        guess = _secant(seen) if count % 3 < 2 else flint.arb.nan()
        guess = (guess - tiny / 2 * seen[0][1].sgn()).mid()
        x = guess if low < guess < high else ((low + high) / 2).mid()
    below = _first_with(lambda y: function(y) < 0, x, -tiny, low)
    return below.union(_first_with(lambda y: function(y) > 0, x, tiny, high))


def _secant(seen: list[tuple[Ball, Ball]]) -> Ball:
    if len(seen) < 2:
        return flint.arb.nan()
    (a, at_a), (b, at_b) = seen
    guess = b - at_b * (b - a) / (at_b - at_a)
    return guess.mid() if guess.is_finite() else flint.arb.nan()


def _first_with(has_sign: Callable[[Ball], bool], start: Ball, step: Ball, end: Ball) -> Ball:
    """The first of ever longer steps from the start that has the sign, or else the end."""
    while abs(step) < abs(end - start):
        if has_sign(x := (start + step).mid()):
            return x
        step *= 256
    return end
