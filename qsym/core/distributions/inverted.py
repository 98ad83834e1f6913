"""The distribution of a time that is known through its transform.

A constant delay is taken off first, and then the atoms. They lie on a lattice as a rule, where
their generating function is inverted exactly. What is left has a continuous distribution function.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np
import sympy
from sympy import Expr

from qsym.algebra.transforms import Solution, s
from qsym.core.distributions.atoms import atoms_of
from qsym.core.distributions.transforms import longest, sources, split_delay, values_at, written_out
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.numeric.arithmetic import Array, Doubles
from qsym.numeric.arrays import Meter, variables
from qsym.numeric.inversion import Estimate, Inverse, Tolerance

Values = Callable[[Array, Doubles, Meter], Array]

_MOST_STEPS = 2**17  # of a lattice that is much finer than the delays
_COARSE = 2**12
_MOST_PERIODS = 8
_SHARP = 1 / 8  # a law with a lower squared coefficient of variation can make ripples
_number = Doubles().constant


class Inverted:
    """It keeps the transform's values, so that further points are cheap."""

    def __init__(self, time: RandomTime) -> None:
        self._whole = written_out(time)
        if self._whole.has(sympy.nan, sympy.zoo):
            raise QsymError("The transform is undefined at these parameters. Lower the load.")
        self._exact_delay, self._transform = split_delay(self._whole)
        self._delay, self._end = _number(self._exact_delay), _number(longest(self._whole))
        self.ends = self._delay, self._end
        self._atoms, self._delays, only_atoms = atoms_of(self._transform)
        self.has_density = not only_atoms
        laws = _means_and_spreads(time)
        self.scale = min((mean for mean, _ in laws), default=_time_constant(self._transform))
        periods = {mean for mean, scv in laws if 0 < scv < _SHARP} | _gamma_means(self._transform)
        periods |= set(map(_number, self._delays))
        self._periods = sorted(periods)[:: 1 + len(periods) // _MOST_PERIODS]
        self._inverses: dict[tuple[str, bool], Inverse] = {}

    @cached_property
    def mass(self) -> float:
        loads = (load for node in self._whole.atoms(Solution) for load in node.loads)
        if all(variables(load) or _number(load) <= 1 for load in loads):
            return 1.0
        far = self.probability(np.array([self.scale * 2.0**60]), False, lambda *_: np.array(1e-12))
        return float(far.value[0]) if far.error[0] < 1e-8 else math.nan

    def probability(self, t: Array, above: bool, tolerance: Tolerance) -> Estimate:
        result = Estimate.exact(np.where(t < self._delay, above, not above))
        inside = np.flatnonzero((self._delay <= t) & (t < self._end))
        t = t[inside]

        def beside(other: Estimate) -> Tolerance:
            return lambda value, k: tolerance(value + other.value[k], inside[k])

        rough = self._of_atoms(t, above, lambda *_: np.array(np.inf))
        smooth = self._of_the_rest(t, above, beside(rough))
        result.put(inside, smooth.plus(self._of_atoms(t, above, beside(smooth))))
        return result

    def density(self, t: Array, tolerance: Tolerance) -> Estimate:
        result = Estimate.exact(np.zeros(len(t)))
        inverse = self._inverse("density", False, self._rest)
        inside = np.flatnonzero((self._delay < t) & (t <= self._end))
        result.put(inside, inverse(t[inside] - self._delay, lambda f, k: tolerance(f, inside[k])))
        if (first := np.flatnonzero(t == self._delay)).size:
            result.put(first, self._first_density(inverse))
        return result

    def _first_density(self, inverse: Inverse) -> Estimate:
        """The limit from the right, of a density that starts as a power of t."""
        for powers in ([-100, -110, -120], [-24, -28, -32]):
            found = inverse(self.scale * 2.0 ** np.array(powers), lambda *_: 1e-10 / self.scale)
            if found.error.max() < 1e-3 * max(found.value.max(), 1 / self.scale):
                break
        (far, middle, near), error = found.value, found.error[2]
        if abs(near - middle) <= max(abs(middle - far) / 8, 2 * error):
            return Estimate(np.array([near]), np.abs([near - middle]), np.array([error]))
        if np.isclose(near / middle, middle / far, 1e-2):
            return Estimate.exact([np.inf if near > middle else 0])
        return Estimate(np.array([near]), np.array([np.inf]), np.zeros(1))

    def _inverse(self, kind: str, above: bool, transform: Values, unit: float = 1) -> Inverse:
        periods = [period / unit for period in self._periods]
        return self._inverses.setdefault((kind, above), Inverse(transform, kind, periods))

    def _rest(self, z: Array, arithmetic: Doubles, meter: Meter) -> Array:
        whole = values_at(self._transform, z, arithmetic, meter)
        return whole - values_at(self._atoms, z, arithmetic, meter)

    def _in_atoms(self, arithmetic: Doubles) -> Array:
        """The probability of all atoms together. Any constant would do, but for a tail's digits."""
        if self.has_density and np.isfinite(self._atoms_at(0)):
            return values_at(
                self._atoms, arithmetic.array(np.zeros(1, complex)), arithmetic, Meter()
            )
        return arithmetic.array(np.ones(1))

    def _atoms_at(self, z: float) -> float:
        with np.errstate(all="ignore"):
            return float(values_at(self._atoms, np.array([z], complex), Doubles(), Meter())[0].real)

    def _of_the_rest(self, t: Array, above: bool, tolerance: Tolerance) -> Estimate:
        if not self.has_density:
            return Estimate.exact(np.zeros(len(t)))

        def transform(z: Array, arithmetic: Doubles, meter: Meter) -> Array:
            rest = self._rest(z, arithmetic, meter)
            return (1 - self._in_atoms(arithmetic) - rest if above else rest) / z

        result = Estimate.exact(np.full(len(t), above * (1 - self._in_atoms(Doubles())[0].real)))
        later = np.flatnonzero(t > self._delay)
        inverse = self._inverse("probability", above, transform)
        result.put(later, inverse(t[later] - self._delay, lambda p, k: tolerance(p, later[k])))
        return result

    def _of_atoms(self, t: Array, above: bool, tolerance: Tolerance) -> Estimate:
        if s not in variables(self._atoms) or not self._delays:
            return Estimate.exact(np.full(len(t), 0 if above else self._atoms_at(1 / self.scale)))
        span = _number(self._span)

        def steps(z: Array, arithmetic: Doubles, meter: Meter) -> Array:
            atoms = values_at(self._atoms, z, arithmetic, meter)
            return (self._in_atoms(arithmetic) - atoms if above else atoms) / z

        def sequence(w: Array, arithmetic: Doubles, meter: Meter) -> Array:
            z = w / arithmetic.constant(self._span)
            return steps(z, arithmetic, meter) * z / -np.expm1(-w)

        result = Estimate.exact(np.zeros(len(t)))
        coarse = _number(self._delays[-1]) <= _COARSE * span
        on_lattice = t - self._delay <= span * (2.0**52 if coarse else _MOST_STEPS)
        near, far = np.flatnonzero(on_lattice), np.flatnonzero(~on_lattice)
        inverse = self._inverse("sequence", above, sequence, span)
        result.put(near, inverse(self._index(t[near]), lambda p, k: tolerance(p, near[k])))
        inverse = self._inverse("steps", above, steps)
        result.put(far, inverse(t[far] - self._delay, lambda p, k: tolerance(p, far[k])))
        return result

    @cached_property
    def _span(self) -> Expr:
        """The largest time of which all delays are multiples, if need be after rounding them."""
        first = self._delays[0]
        ratios = (_rational(delay / first) for delay in self._delays)
        return first * reduce(sympy.gcd, ratios)

    def _index(self, t: Array) -> Array:
        """The last point of the lattice that is not past t. A float that rounds to one counts."""
        start, span = (Fraction(x.p, x.q) for x in map(_rational, (self._exact_delay, self._span)))
        nearest, places = np.unique(np.rint((t - self._delay) / float(span)), return_inverse=True)
        points = np.array([float(start + int(k) * span) for k in nearest])
        return nearest[places] - (t < points[places])


def _rational(x: Expr) -> sympy.Rational:
    return x if x.is_Rational else sympy.Rational(x.evalf(40))


def _means_and_spreads(time: RandomTime) -> list[tuple[float, float]]:
    """The mean and the squared coefficient of variation of each law that the time is made from."""
    found = []
    for law in sources(time):
        first, second = law.mean, law.moment(2)
        if not first._symbols and 0 < (mean := float(first)) < math.inf:
            found.append((mean, float(second) / mean / mean - 1))
    return found


def _linear_factors(transform: Expr) -> list[tuple[float, float]]:
    """The shape a and the rate r of each (r + s)^-a in a transform."""
    found = []
    for power in transform.atoms(sympy.Pow):
        constant, own = power.base.as_independent(s, as_Add=True)
        slope = own.coeff(s)
        if slope != 0 and constant != 0 and not variables(sympy.Tuple(constant / slope, power.exp)):
            found.append((-_number(power.exp), abs(_number(constant / slope))))
    return found


def _gamma_means(transform: Expr) -> set[float]:
    return {shape / rate for shape, rate in _linear_factors(transform) if shape * _SHARP > 1}


def _time_constant(transform: Expr) -> float:
    return min((1 / rate for _, rate in _linear_factors(transform)), default=1.0)
