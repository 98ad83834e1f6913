"""The probability in a time's atoms, up to t or beyond it.

Finitely many atoms are listed. Infinitely many lie on a lattice as a rule, where their generating
function is inverted exactly. If they do not, their steps are resolved by a long Fourier series.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property, lru_cache, reduce

import numpy as np
import sympy
from sympy import Expr

from qsym.algebra.calculus import limit
from qsym.algebra.transforms import s
from qsym.core.distributions.atoms import Atoms
from qsym.core.distributions.transforms import values_at
from qsym.numeric.arrays import Array, Doubles, Meter, NeedsDoubles, double
from qsym.numeric.inversion import Approximation, Inverse, Tolerance
from qsym.numeric.walk import free_symbols

_MOST_LISTED = 20_000
_MOST_STEPS = 2**17  # of a lattice that is much finer than the delays
_COARSE = 2**12
_ROUNDED = 1e-15


class Listed:
    """Atoms given as (value, probability)."""

    def __init__(self, atoms: Iterable[tuple[Expr, Expr]]) -> None:
        ordered = sorted(((double(x), p) for x, p in atoms), key=lambda atom: atom[0])
        self.places = np.array([x for x, _ in ordered])
        masses = [p if p.is_Rational else double(p) for _, p in ordered]
        self._below = np.cumsum([0, *masses]).astype(float)
        self._above = np.cumsum([0, *masses[::-1]])[::-1].astype(float)

    def probability(
        self, t: Array, above: bool, tolerance: Tolerance | None = None
    ) -> Approximation:
        """The probability of the atoms beyond t, or of those up to it."""
        table = self._above if above else self._below
        value = table[np.searchsorted(self.places, t, side="right")]
        return Approximation(value, 0 * value, 4e-16 * value)


class Lattice:
    """Atoms known through their transform, after a constant delay."""

    def __init__(self, atoms: Atoms, delay: Expr, periods: list[float]) -> None:
        self._atoms, self._delay, self._periods = atoms, delay, periods
        self._span, self._rounded = common_span(atoms.delays)
        self._inverses: dict[tuple[str, bool], Inverse] = {}

    def probability(self, t: Array, above: bool, tolerance: Tolerance) -> Approximation:
        """The probability of the atoms beyond t, or of those up to it."""
        result, span, later = (
            Approximation.exact(0 * t),
            double(self._span),
            t - double(self._delay),
        )
        coarse = double(self._atoms.delays[-1]) <= _COARSE * span
        on_lattice = later <= span * (2.0**52 if coarse else _MOST_STEPS)
        near, far = np.flatnonzero(on_lattice), np.flatnonzero(~on_lattice)
        sequence, steps = self._inverse("sequence", above), self._inverse("steps", above)
        result.put(near, sequence(self._index(t[near]), lambda p, k: tolerance(p, near[k])))
        result.put(far, steps(later[far], lambda p, k: tolerance(p, far[k])))
        return result

    def _inverse(self, kind: str, above: bool) -> Inverse:
        def part(z: Array, arithmetic: Doubles, meter: Meter) -> Array:
            atoms = values_at(self._atoms.transform, z, arithmetic, meter)
            return share(self._atoms, arithmetic) - atoms if above else atoms

        def steps(z: Array, arithmetic: Doubles, meter: Meter) -> Array:
            return part(z, arithmetic, meter) / z

        def sequence(w: Array, arithmetic: Doubles, meter: Meter) -> Array:
            if self._rounded and arithmetic.precise:
                raise NeedsDoubles
            return part(w / arithmetic.constant(self._span), arithmetic, meter) / -np.expm1(-w)

        transform, unit = (steps, 1) if kind == "steps" else (sequence, double(self._span))
        fresh = Inverse(transform, kind, [period / unit for period in self._periods])
        return self._inverses.setdefault((kind, above), fresh)

    def _index(self, t: Array) -> Array:
        """The last point of the lattice that is not past t. A float that rounds to one counts."""
        start, span = self._origin
        nearest, places = np.unique(np.rint((t - float(start)) / float(span)), return_inverse=True)
        points = np.array([float(start + int(k) * span) for k in nearest])
        return nearest[places] - (t < points[places] * (1 - 2 * _ROUNDED * self._rounded))

    @cached_property
    def _origin(self) -> tuple[Fraction, Fraction]:
        return _fraction(self._delay), _fraction(self._span)


def jumps_of(atoms: Atoms, delay: Expr, periods: list[float]) -> Listed | Lattice:
    """The atoms of a time, by the simplest method that applies."""
    if (listed := _listed(atoms.transform)) is not None:
        return Listed((delay + x, p) for x, p in listed.items())
    if not atoms.delays:
        at_once = Atoms(atoms.transform, [], False)
        chance = sympy.Float(share(at_once, Doubles()))
        return Listed([(delay, chance), (sympy.oo, (1 - chance) * int(atoms.nothing_else))])
    return Lattice(atoms, delay, periods)


def share(atoms: Atoms, arithmetic: Doubles) -> Array:
    """The probability of the atoms. With nothing else, a chance of never ending counts too."""
    if atoms.nothing_else:
        return 1.0
    zero = arithmetic.array(np.zeros(1, complex))
    with np.errstate(all="ignore"):
        total = values_at(_at_zero(atoms.transform), zero, arithmetic, Meter())
    return total if arithmetic.precise else float(total[0].real)


@lru_cache(maxsize=64)
def _at_zero(transform: Expr) -> Expr:
    """The transform, or its limit if it is 0/0 at s = 0."""
    with np.errstate(all="ignore"):
        value = values_at(transform, np.zeros(1, complex), Doubles(), Meter())[0]
    return transform if np.isfinite(value) else limit(transform, s, sympy.S.Zero)


def common_span(delays: list[Expr]) -> tuple[Expr, bool]:
    """The largest time of which all delays are multiples, and whether one was rounded for that.

    >>> common_span([sympy.Rational(str(1 / 3)), sympy.Rational(1, 2)])
    (1/6, True)
    """
    exact = [_fraction(delay / delays[-1]) for delay in delays]
    simple = [ratio.limit_denominator(_COARSE) for ratio in exact]
    ratios = [b if abs(a - b) <= _ROUNDED * a else a for a, b in zip(exact, simple, strict=True)]
    return delays[-1] * reduce(sympy.gcd, map(sympy.Rational, ratios)), ratios != exact


def _fraction(x: Expr) -> Fraction:
    rational = x if x.is_Rational else sympy.Rational(x.evalf(40))
    return Fraction(rational.p, rational.q)


def _listed(transform: Expr) -> dict[Expr, Expr] | None:
    """The p for each d in Σ p·exp(-ds), if the transform multiplies out to a short such sum."""
    if not free_symbols(transform):
        return {sympy.S.Zero: transform}
    if isinstance(transform, sympy.exp):
        constant, own = transform.exp.as_independent(s, as_Add=True)
        delay = sympy.Add(*(-term / s for term in sympy.Add.make_args(own)))
        return None if free_symbols(delay) else {delay: sympy.exp(constant)}
    if transform.is_Pow and transform.exp.is_Integer and 0 < transform.exp <= 100:
        return reduce(_convolved, [_listed(transform.base)] * transform.exp)
    if transform.is_Add or transform.is_Mul:
        return reduce(_merged if transform.is_Add else _convolved, map(_listed, transform.args))
    return None


def _merged(a: dict[Expr, Expr] | None, b: dict[Expr, Expr] | None) -> dict[Expr, Expr] | None:
    if a is None or b is None:
        return None
    return a | {x: a.get(x, 0) + p for x, p in b.items()}


def _convolved(a: dict[Expr, Expr] | None, b: dict[Expr, Expr] | None) -> dict[Expr, Expr] | None:
    if a is None or b is None or len(a) * len(b) > _MOST_LISTED:
        return None
    total: dict[Expr, Expr] = {}
    for x, p in a.items():
        for y, q in b.items():
            total[x + y] = total.get(x + y, 0) + p * q
    return total
