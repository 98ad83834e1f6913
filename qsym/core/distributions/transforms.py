"""A time's transform as one tree with numbers in it, and its values at complex points."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import flint
import numpy as np
import sympy
from sympy import Expr

from qsym.algebra.abbreviations import Unknown, symbols_in, unfold_cases
from qsym.algebra.transforms import Solution, Transform, s
from qsym.core.definitions import Definition
from qsym.errors import NotKnown
from qsym.numeric.arrays import Array, Balls, Doubles, Meter, NeedsDoubles, Points
from qsym.numeric.precision import ladder


@lru_cache(maxsize=1)  # one question asks for it several times
def written_out(time: Definition) -> Expr:
    """The transform down to laws and fixed points, which must all be concrete."""
    transform = unfold_cases(time.unabridged)
    if unknown := [x.name for x in symbols_in(transform) if isinstance(x, Unknown)]:
        raise NotKnown(min(unknown))
    for node in transform.atoms(Transform):
        if node.generic_law:
            raise NotKnown(
                f"The distribution of {node.generic_law} is not known. Give a concrete law."
            )
    # A busy period of jobs without work is over at once.
    idle = (x for x in transform.atoms(Solution) if x.residuals == (x.unknowns[0] - 1,))
    return transform.xreplace({x: sympy.S.One for x in idle if not x.order})


def values_at(transform: Expr, points: Array, arithmetic: Doubles, meter: Meter) -> Array:
    """The transform at an array of points with Re s > 0."""
    return Points({s: points}, arithmetic, meter).column(transform)


def chance(find: Callable[[Doubles], Array]) -> tuple[float, float] | None:
    """A probability that is found as a difference, and its error; or None, if balls cannot do."""

    def work() -> tuple[float, float]:
        ball = flint.acb(np.ravel(find(Balls()))[0]).real
        return float(ball), float(ball.rad()) + 2e-16 * abs(float(ball))

    with suppress(NeedsDoubles), np.errstate(all="ignore"):
        for value, error in ladder((256, 1280, 4096), work):
            if error <= 1e-15 * abs(value) + 1e-308:
                return value, error
    return None
