"""The distribution of a law whose atoms and densities are known in closed form."""

from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from qsym.algebra.abbreviations import unfold
from qsym.core.distributions.jumps import Listed
from qsym.core.sizes import Piece, Sizes
from qsym.errors import QsymError
from qsym.numeric.arrays import Array, double
from qsym.numeric.balls import is_negligible, sharpening
from qsym.numeric.inversion import Approximation, Tolerance
from qsym.numeric.rounded import RunningError

_T = sympy.Symbol("t", positive=True)
_RELATIVE = 5e-11


class ClosedForm:
    """Evaluated in doubles, and in balls where those overflow or leave too few digits."""

    mass, defect = 1.0, 0.0

    def __init__(self, sizes: Sizes) -> None:
        self._atoms = Listed((unfold(x), unfold(p)) for x, p in sizes.atoms)
        self._pieces = [
            (double(unfold(p.edges[0])), double(unfold(p.edges[-1])), p) for p in sizes.pieces
        ]
        self.has_density = bool(self._pieces)
        marks = [*self._atoms.places, *(double(unfold(x)) for p in sizes.pieces for x in p.edges)]
        self.ends = min(marks), max(marks)
        self.scale = min((x for x in marks if 0 < x < np.inf), default=1.0)

    def probability(self, t: Array, above: bool, tolerance: Tolerance) -> Approximation:
        total = self._atoms.probability(t, above)
        for low, high, piece in self._pieces:
            total.value[t <= low if above else t >= high] += double(
                unfold(piece.weight * piece.mass)
            )
            inside = np.flatnonzero((low < t) & (t < high))
            found = _evaluated(_form(piece, "sf" if above else "cdf"), t[inside])
            total.put(inside, total.pick(inside).plus(found))
        return total.plus(Approximation(0 * t, 0 * t, 2e-16 * len(self._pieces) * total.value))

    def density(self, t: Array, tolerance: Tolerance) -> Approximation:
        total, starts = np.zeros(len(t)), {low for low, _, _ in self._pieces}
        for low, high, piece in self._pieces:
            inside = (low <= t) & (t > 0) & (t < high if high in starts else t <= high)
            total[inside] += _evaluated(_form(piece, "pdf"), t[inside]).value
            if low == 0 and (t == 0).any():
                total[t == 0] += _at_zero(_form(piece, "pdf"))
        return Approximation(total, 0 * t, np.where(total < np.inf, _RELATIVE * total, 0))


@lru_cache(maxsize=4096)
def _form(piece: Piece, statistic: str) -> Expr:
    """A piece's part of the statistic, for a t inside it."""
    if statistic == "sf":
        return unfold(piece.weight * (piece.above(_T) if piece.above else 1 - piece.below(0, _T)))
    return unfold(piece.weight * (piece.density(_T) if statistic == "pdf" else piece.below(0, _T)))


def _evaluated(expr: Expr, t: Array) -> Approximation:
    with np.errstate(all="ignore"):
        value, error = (x + 0 * t for x in RunningError({_T: (t, 0.0)})(expr)) if t.size else (t, t)
        rough = ~(error <= _RELATIVE * value + 1e-305) | np.isinf(value)
    value[rough] = [_in_balls(expr, x) for x in t[rough]]
    return Approximation(value, 0 * t, np.where(rough, 0, error))


def _in_balls(expr: Expr, t: float) -> float:
    for ball in sharpening(expr, {_T: sympy.Rational(t)}, (128, 512, 2048)):
        if ball.rel_accuracy_bits() >= 53 or is_negligible(ball):
            return float(ball)
    raise QsymError(f"The distribution could not be computed at {t:g}. Choose a less extreme time.")


def _at_zero(density: Expr) -> float:
    """The limit of a density that goes as a power of t, or falls faster."""
    near, nearer = (_in_balls(density, t) for t in (1e-250, 1e-300))
    return nearer if np.isclose(near, nearer, 1e-9, 0) else np.inf if nearer > near else 0.0
