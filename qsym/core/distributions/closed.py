"""The distribution of a law whose atoms and densities are known in closed form."""

import numpy as np
import sympy
from sympy import Expr

from qsym.algebra.abbreviations import unfold
from qsym.core.distributions.jumps import Listed
from qsym.core.sizes import Sizes
from qsym.errors import QsymError
from qsym.numeric.arrays import Array, Meter, Points, double
from qsym.numeric.balls import is_negligible, sharpening
from qsym.numeric.inversion import Approximation, Tolerance

_T = sympy.Symbol("t", positive=True)
_ROUNDING = 1e-13  # of one term, relative to it


class ClosedForm:
    """Evaluated in doubles, and in balls where those overflow or leave too few digits."""

    mass = 1.0

    def __init__(self, sizes: Sizes) -> None:
        self._atoms = Listed((unfold(x), unfold(p)) for x, p in sizes.atoms)
        rest = unfold(1 - sympy.Add(*(p for _, p in sizes.atoms)))
        smooth = unfold(Sizes(pieces=sizes.pieces).below(0, _T, closed=True))
        self._rest, self._smooth = double(rest), {False: smooth, True: rest - smooth}
        self._pieces = [
            (
                double(unfold(p.edges[0])),
                double(unfold(p.edges[-1])),
                unfold(p.weight * p.density(_T)),
            )
            for p in sizes.pieces
        ]
        self.has_density = bool(self._pieces)
        marks = [*self._atoms.places, *(double(unfold(x)) for p in sizes.pieces for x in p.edges)]
        self.ends = min(marks), max(marks)
        self.scale = min((x for x in marks if 0 < x < np.inf), default=1.0)

    def probability(self, t: Array, above: bool, tolerance: Tolerance) -> Approximation:
        terms = np.array([_in_doubles(x, t) for x in sympy.Add.make_args(self._smooth[above])])
        smooth, error = terms.sum(axis=0), _ROUNDING * np.abs(terms).sum(axis=0)
        start = min((low for low, _, _ in self._pieces), default=np.inf)
        end = max((high for _, high, _ in self._pieces), default=0)
        smooth[t <= start], smooth[t >= end] = self._rest * above, self._rest * (not above)
        atoms, inside = self._atoms.probability(t, above), (start < t) & (t < end)
        rough = inside & ~(error <= tolerance(atoms.value + smooth, np.arange(len(t))))
        smooth[rough] = [_in_balls(self._smooth[above], x) for x in t[rough]]
        return atoms.plus(
            Approximation(smooth, 0 * t, np.where(inside & ~rough, error, 4e-16 * smooth))
        )

    def density(self, t: Array, tolerance: Tolerance) -> Approximation:
        total = np.zeros(len(t))
        for low, high, density in self._pieces:
            inside = (low <= t) & (t <= high)
            values = _in_doubles(density, t[inside])
            for k in np.flatnonzero(~np.isfinite(values)):
                x = t[inside][k]
                values[k] = _in_balls(density, x) if x else _at_zero(density)
            total[inside] += values
        return Approximation.exact(total)


def _in_doubles(expr: Expr, t: Array) -> Array:
    with np.errstate(all="ignore"):
        values = np.array(
            Points({_T: t}, meter=Meter(relative=1e-11, absolute=0)).column(expr).real
        )
    return np.where(np.isfinite(values), values, np.nan)


def _in_balls(expr: Expr, t: float) -> float:
    for ball in sharpening(expr, {_T: sympy.Rational(t)}, (128, 512, 2048)):
        if ball.rel_accuracy_bits() >= 53 or is_negligible(ball):
            return float(ball)
    raise QsymError(f"The distribution could not be computed at {t:g}. Choose a less extreme time.")


def _at_zero(density: Expr) -> float:
    """The limit of a density that goes as a power of t, or falls faster."""
    near, nearer = (_in_balls(density, t) for t in (1e-250, 1e-300))
    return nearer if np.isclose(near, nearer, 1e-9, 0) else np.inf if nearer > near else 0.0
