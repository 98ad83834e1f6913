"""Definite integrals of functions on balls, by the tanh-sinh rule.

The radius of the result is an estimate, not a proof: the change between the last two step sizes,
the integrand's own radius, and what lies beyond the outermost nodes, with a wide margin.
mpmath's rule will not do here: its nodes stop too early for a tail like x^-1.1.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any

import flint

Ball = Any  # flint.arb
Function = Callable[[Ball], Ball]
_MAX_LEVEL = 9
_REACH = 9  # the last node is about 2**-18000 from the end


@cache
def _node(step: int, level: int, precision: int) -> tuple[Ball, Ball]:
    """A node on (0, 1/2], as its distance from the end, with its weight."""
    t = flint.arb(step) / 2**level
    distance = 1 / (1 + (flint.arb.pi() * t.sinh()).exp())
    weight = flint.arb.pi() * t.cosh() * distance * (1 - distance)
    return distance.mid(), (weight if step else weight / 2).mid()


def integral(function: Function, low: Ball, high: Ball) -> Ball:
    """∫ function from low to high, to about two thirds of the working precision.

    The function must be smooth inside the range. An infinite range takes ``low`` as its scale.

    >>> with flint.ctx.workprec(96):
    ...     float(integral(lambda x: x ** flint.arb(-1.125), flint.arb(1), flint.arb.pos_inf()))
    8.0
    """
    if not high.is_finite():
        if not low > 0:
            return integral(function, low, flint.arb(1)) + integral(function, flint.arb(1), high)
        return integral(lambda v: function(low / v) * low / v**2, flint.arb(0), flint.arb(1))
    if low > 0 and high > 100 * low:
        return integral(
            lambda u: function(low * u.exp()) * low * u.exp(), flint.arb(0), (high / low).log()
        )
    width = high - low
    if width.is_zero():
        return width
    return width * _unit(lambda d: function(low + width * d), lambda d: function(high - width * d))


def _unit(from_left: Function, from_right: Function) -> Ball:
    tolerance = flint.arb(2) ** -(flint.ctx.prec * 2 // 3)
    total = flint.arb(0)
    for level in range(1, _MAX_LEVEL + 1):
        previous = total
        negligible = abs(previous.mid()) * tolerance
        sides = [
            _towards_end(side, level, negligible, tolerance) for side in (from_left, from_right)
        ]
        total = previous / 2 + sum(part for part, _ in sides) / 2**level
        change = abs(total.mid() - previous.mid())
        if not total.is_finite() or (level > 2 and change <= negligible + total.rad()):
            break
    beyond = sum(last for _, last in sides)
    return flint.arb(total.mid(), (total.rad() + 4 * change + 16 * beyond).upper())


def _towards_end(
    function: Function, level: int, negligible: Ball, tolerance: Ball
) -> tuple[Ball, Ball]:
    """The weighted sum over a level's new nodes, from the middle outwards, and its last term."""
    total = last = flint.arb(0)
    for step in itertools.count(0, 1) if level == 1 else itertools.count(1, 2):
        distance, weight = _node(step, level, flint.ctx.prec)
        term = function(distance) * weight
        size, small = abs(term).upper(), (negligible + abs(total.mid()) * tolerance) / 1024
        # So near an end that rounding swamps a 0/0, or meets a pole.
        if distance < tolerance**0.25 and not (
            term.is_finite() and term.rad() <= last + abs(term.mid()) / 2
        ):
            break
        total, falling, last = total + term, size <= last, size
        if step > _REACH << level or (
            size <= small and falling and distance < (0.001 if small > 0 else tolerance)
        ):
            break
    return total, last
