"""Definite integrals of functions on balls, by mpmath's tanh-sinh rule.

The radius of the result is an estimate, not a proof: the change between the last two step sizes,
the integrand's own radius, and what lies beyond the outermost nodes, with a wide margin.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import flint
import mpmath
from mpmath.calculus.quadrature import TanhSinh

Ball = Any  # flint.arb
_MAX_LEVEL = 9


@cache
def _nodes(level: int, bits: int) -> list[tuple[Ball, Ball]]:
    """The new nodes on (0, 1/2] at one level, as distances from the end, with their weights."""
    context = mpmath.mp.clone()
    context.prec = 2 * bits + 40
    nodes = TanhSinh(context).calc_nodes(level, 2 * bits)
    halves = [((1 + x) / 2, weight / (4 if x == 0 else 2)) for x, weight in nodes if x <= 0]
    with flint.ctx.workprec(context.prec):
        return [(flint.arb(x), flint.arb(weight)) for x, weight in halves]


def integral(function: Callable[[Ball], Ball], low: Ball, high: Ball) -> Ball:
    """∫ function from low to high, to about two thirds of the working precision.

    The function must be smooth inside the range. An infinite range takes ``low`` as its scale.

    >>> with flint.ctx.workprec(96):
    ...     float(integral(lambda x: (-x).exp(), flint.arb(0), flint.arb.pos_inf()))
    1.0
    """
    if high.is_finite():
        width = high - low
        return width * _unit(
            lambda d: function(low + width * d), lambda d: function(high - width * d)
        )
    if not low > 0:
        return integral(function, low, flint.arb(1)) + integral(function, flint.arb(1), high)

    def inverted(v: Ball) -> Ball:
        return function(low / v) * low / v**2

    return _unit(inverted, lambda d: inverted(1 - d))


def _unit(from_left: Callable[[Ball], Ball], from_right: Callable[[Ball], Ball]) -> Ball:
    bits = flint.ctx.prec * 2 // 3
    total = previous = change = beyond = flint.arb(0)
    for level in range(1, _MAX_LEVEL + 1):
        nodes = _nodes(level, bits)
        sides = [_until_negligible(side, nodes, bits, total) for side in (from_left, from_right)]
        total = previous / 2 + sum(part for part, _ in sides) / 2**level
        beyond = sum(last for _, last in sides)
        change = abs(total.mid() - previous.mid())
        if not total.is_finite() or (level > 2 and change <= abs(total.mid()) / 2**bits):
            break
        previous = total
    return flint.arb(total.mid(), (total.rad() + 4 * change + 16 * beyond).upper())


def _until_negligible(
    function: Callable[[Ball], Ball], nodes: list[tuple[Ball, Ball]], bits: int, scale: Ball
) -> tuple[Ball, Ball]:
    """The weighted sum towards one end, and the size of its last term."""
    total = last = flint.arb(0)
    tiny = flint.arb(2) ** -bits
    for distance, weight in nodes:
        term = function(distance) * weight
        if distance < tiny and not term.is_finite():
            break
        total, last = total + term, abs(term).upper()
        if distance < tiny and last < tiny * abs(scale + total).lower() / 1024:
            break
    return total, last
