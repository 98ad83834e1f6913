"""Two kinds of complex arrays behind one interface: doubles, and flint's balls at any precision."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import flint
import numpy as np
import sympy
from sympy import Expr

from qsym.numeric import special
from qsym.numeric.balls import Evaluator, enclose, midpoint

Array = Any  # numpy.ndarray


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

    def function(self, kind: type) -> Callable[..., Array] | None:
        """A SymPy function, on arrays."""
        return special.ON_DOUBLES.get(kind) or special.through_balls(kind)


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

    def function(self, kind: type) -> Callable[..., Array] | None:
        if kind not in special.ON_BALLS:
            raise NeedsDoubles
        return lambda *args: np.frompyfunc(special.ON_BALLS[kind], len(args), 1)(*args)


@lru_cache(maxsize=4096)
def double(expr: Expr) -> Any:
    """The double that is nearest to an expression without symbols."""
    return np.float64(float(expr if expr.is_Number else midpoint(enclose(expr))))
