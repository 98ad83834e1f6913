"""Invert a Laplace transform on Re s > 0, with an estimate of the error.

The trapezoid rule on the line Re s = a turns Bromwich's integral into a Fourier series with some
period P (Abate and Whitt, "The Fourier-series method for inverting transforms of probability
distributions", 1992):

    f(t) ≈ (2/P) Re Σ' F(sₖ) exp(sₖt),   sₖ = a + 2πik/P,   with the first term halved.

The series is cut off by a smooth filter, of which Euler summation is the case t = P/2. It then
converges exponentially wherever f is smooth, and like 1/N at a kink. All t between P/8 and P/4
share their nodes, so a further point costs no further value of the transform.

The error has three parts. Aliasing is exp(-aP). Truncation is judged from shorter sums, and the
number of terms is doubled where it is too large. Rounding is measured, and where it is too large,
as in a far tail or at a load near 1, the series is summed again in ball arithmetic. Right at a
kink, the sums of several lengths are extrapolated to N = ∞ (Richardson).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import flint
import numpy as np

from qsym.numeric.arrays import Array, Balls, Doubles, Meter, NeedsDoubles, TooMuchWork
from qsym.numeric.precision import DOUBLE_BITS, at_precision, ladder

Tolerance = Callable[[Array, Array], Array]  # from values, and their places in the request

_DAMPINGS = (32.2, 64.4, 240.1)  # aP: in doubles, then in balls; no round rate falls on a node
_MOST_TERMS, _MOST_PRECISE_TERMS = 2**21, 2**13
_MOST_BITS, _MOST_OCTAVES = 4096, 1020
_WORK, _PRECISE_WORK = 2e9, 6e6  # operations for one series: a few seconds
_BAND = 256
_PROBES = np.array([1.1, 7.9, 23.3])  # real points sP, at which Chernoff's bound is taken
_SHARES = (1, 3 / 4, 1 / 2, 3 / 8, 1 / 4)  # of the terms
# The value at 1/N = 0 of the polynomial through the first five, four and three of these sums.
_RICHARDSON = np.array(
    [
        np.pad(np.linalg.inv(np.vander(1 / np.array(_SHARES[:count])))[-1], (0, 5 - count))
        for count in (5, 4, 3)
    ]
)


class Approximation(NamedTuple):
    """Values, the errors from cutting the series off, and those from rounding and aliasing."""

    value: Array
    truncation: Array
    rounding: Array

    @property
    def error(self) -> Array:
        """The whole error."""
        return self.truncation + self.rounding

    @classmethod
    def exact(cls, value: Array) -> "Approximation":
        """Values with no error."""
        return cls(np.array(value, float), np.zeros(len(value)), np.zeros(len(value)))

    def put(self, places: Array, other: "Approximation") -> None:
        """Replace some entries."""
        for mine, theirs in zip(self, other, strict=True):
            mine[places] = theirs

    def pick(self, places: Array) -> "Approximation":
        """Some entries."""
        return Approximation(*(part[places] for part in self))

    def plus(self, other: "Approximation") -> "Approximation":
        """The sum, whose errors add."""
        return Approximation(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass
class Inverse:
    """The function f whose Laplace transform is given, for t > 0.

    ``kind`` says what f is: a "probability" that is continuous; such a one that is "rising", whose
    aliases are small where it is; a "density"; "steps", a probability with jumps, at which it is
    not known; or a "sequence" of probabilities at t = 0, 1, …, whose transform is Σ f(t) exp(-st).
    ``periods`` are those with which f may ripple: a ripple shows only in a narrow band of the
    series, which a short sum would miss.
    Kinks, if any, are expected at multiples of ``span``. A probability is at most ``height``.

    >>> decay = Inverse(lambda s, *_: 1 / (s + 1))
    >>> decay(np.array([1.0, 60.0]), lambda value, _: 1e-9 * abs(value)).value
    array([3.67879441e-01, 8.75651076e-27])
    """

    transform: Callable[[Array, Doubles, Meter], Array]
    kind: str = "probability"
    periods: Sequence[float] = ()
    span: float = np.inf
    height: float = 1.0
    _series: dict[tuple[int, float], "_Series"] = field(default_factory=dict, repr=False)

    def __call__(self, t: Array, tolerance: Tolerance) -> Approximation:
        result = Approximation.exact(np.zeros(len(t)))
        octaves = np.ceil(np.log2(np.maximum(t, 1) if self.kind == "sequence" else t)).astype(int)
        with np.errstate(all="ignore"):
            for octave in np.unique(octaves):
                places = np.flatnonzero(octaves == octave)
                # Its lock also guards the series that are kept.
                at_precision(DOUBLE_BITS, self._fill, result, int(octave), t, places, tolerance)
        return result

    def _fill(
        self, result: Approximation, octave: int, t: Array, places: Array, tolerance: Tolerance
    ) -> None:
        result.rounding[places] = np.inf
        for damping in _DAMPINGS if abs(octave) <= _MOST_OCTAVES else ():
            if (octave, damping) not in self._series:
                self._series[octave, damping] = _Series(self, 2.0 ** (octave + 2), damping)
            found = self._series[octave, damping].summed(t[places], places, tolerance)
            better = found.error < result.error[places]
            result.put(places[better], found.pick(better))
            now = result.pick(places)
            noisy = now.rounding > np.maximum(tolerance(now.value, places), now.truncation / 30)
            if not (places := places[noisy]).size or (damping > _DAMPINGS[0] and not better.any()):
                return


class _Series:
    """The Fourier series of one period and one damping. It keeps the terms that it has computed."""

    def __init__(self, inverse: Inverse, period: float, damping: float) -> None:
        self._inverse, self._period, self._damping = inverse, period, damping
        self._precise = damping != _DAMPINGS[0]
        self._bits = int(2 * damping) + 64 if self._precise else DOUBLE_BITS
        self._most = _MOST_PRECISE_TERMS if self._precise else _MOST_TERMS
        self._meter = Meter(limit=_PRECISE_WORK if self._precise else _WORK)
        self._terms: Array = np.zeros(0, object if self._precise else complex)
        self._cost = 0.0  # of one term
        # About the largest value that f can have, a period later.
        height = max(inverse.height, 1e-200) if self._precise else 1.0
        self._ceiling = 8 / period if inverse.kind == "density" else height
        self._probes = _PROBES if inverse.kind == "rising" else _PROBES[:0]
        self._late: dict[int, float] = {}
        self._bands: dict[int, Array | None] = {}
        # So many terms give a sequence exactly, as a discrete Fourier transform.
        self._complete = period / 2 if inverse.kind == "sequence" else np.inf

    def summed(self, t: Array, places: Array, tolerance: Tolerance) -> Approximation:
        """The values, each from as many terms as it needs and the limits on work allow."""
        result = Approximation(np.zeros(len(t)), np.zeros(len(t)), np.full(len(t), np.inf))
        if not np.isfinite(self._noise).all():
            return result
        active, n = np.arange(len(t)), int(min(self._fewest, self._complete))
        while active.size and at_precision(self._bits, self._extend, n):
            found = at_precision(self._bits, self._estimate, t[active], n)
            result.put(active, found)
            # Where terms are dear or very many, two digits more are not worth their price.
            dear = n >= 2**15 or self._cost > 1e5
            wanted = tolerance(found.value, places[active]) * (50 if dear else 1)
            active = active[found.truncation > np.maximum(wanted, found.rounding)]
            n += n if n >= 256 else 32
        return result

    @property
    def _arithmetic(self) -> Doubles:
        return Balls() if self._precise else Doubles()

    def _at(self, k: Array, meter: Meter | None = None) -> Array:
        """The transform at the nodes sₖ, divided by the period. k need not be whole, or real."""
        arithmetic = self._arithmetic
        s = (arithmetic.array(k) * arithmetic.pi * 2j + self._damping) / self._period
        blocks = np.array_split(s, 1 + len(s) // 2**13)
        values = [
            self._inverse.transform(block, arithmetic, meter or self._meter) for block in blocks
        ]
        return np.concatenate(values) / self._period

    @cached_property
    def _noise(self) -> Array:
        """The rounding error of one of the first terms, and of a later one."""
        try:
            return (
                self._ball_radii() if self._precise else self._scatter(0, min(32, self._complete))
            )
        except (NeedsDoubles, TooMuchWork):
            return np.full(2, np.inf)

    def _scatter(self, *centres: float) -> Array:
        """On a small circle an analytic function has no high Fourier modes, but its noise has."""
        circle = np.exp(2j * np.pi * np.arange(24) / 24) * self._damping / (2 * np.pi * 32)
        before, values = self._meter.work, self._probed(np.add.outer(centres, circle).ravel())
        self._cost = self._cost or (self._meter.work - before) / (len(values) + len(self._probes))
        modes = np.fft.fft(values.reshape(-1, 24))[:, 12:] / 24
        return 2 * np.linalg.norm(modes, axis=1) + 2**-52 * np.abs(values[::24])

    def _late_noise(self, n: int) -> float:
        """In a long series, terms that cancel at a large s can be noisier than the early ones."""
        if self._precise or n <= self._fewest or n < 2048:
            return 0.0
        if n not in self._late:
            self._late[n] = 0.0
            with suppress(TooMuchWork):
                self._late[n] = self._scatter(n / 2)[0]
        return self._late[n]

    def _ball_radii(self) -> Array:
        """Also raises the precision until cancellation leaves enough of it."""
        nodes, start = np.array([0.0, min(32, self._complete)]), self._bits
        precisions = [start << k for k in range((_MOST_BITS // start).bit_length())]
        for bits, values in zip(
            precisions, ladder(precisions, lambda: self._probed(nodes)), strict=True
        ):
            self._bits, radii = bits, 100 * np.array([float(value.rad()) for value in values])
            if radii.max() < np.exp(-1.25 * self._damping - 5) * self._ceiling:
                break
        return radii

    def _probed(self, k: Array) -> Array:
        """The terms at k. On the way, a rising f is bounded by s·F(s)·exp(st) at some real s."""
        values = self._at(np.append(k, (self._probes - self._damping) / (2j * np.pi)))
        if self._probes.size:
            heights = [float(abs(x).upper() if self._precise else abs(x)) for x in values[len(k) :]]
            bound = np.min(2 * self._probes * heights * np.exp(1.25 * self._probes))
            # In doubles, a transform that is 0 may have cancelled.
            self._ceiling = np.fmin(1, bound + (1e-250 if self._precise else 1e-200))
        return values[: len(k)]

    @property
    def _fewest(self) -> int:
        if self._precise:
            return 512
        if self._complete * max(self._cost, 1e3) <= 2**24:
            return int(self._complete)
        return 1024 if self._cost < 1e3 else 256 if self._cost < 1e5 else 96

    def _extend(self, n: int) -> bool:
        """Have the terms 0 to n, if that is within the limits."""
        have = len(self._terms)
        if have <= n <= min(self._most, self._complete):
            if have and (2 if have > 256 else 1.4) * self._meter.work > self._meter.limit:
                return False
            try:
                fresh = self._at(np.arange(have, n + 1.0))
            except TooMuchWork:
                return False
            self._terms = np.concatenate([self._terms, fresh])
        return n < len(self._terms)

    def _estimate(self, t: Array, n: int) -> Approximation:
        if n == self._complete:
            value, truncation = self._sums(t, [self._filtered(n)])[0].real, np.zeros(len(t))
        else:
            value, truncation = self._limit(t, n)
        rounding = self._rounding(t, n) + 2**-51 * np.abs(value)
        broken = ~np.isfinite(value + truncation)
        value[broken], truncation[broken], rounding[broken] = 0, 0, np.inf
        return Approximation(value, truncation, rounding)

    def _rounding(self, t: Array, n: int) -> Array:
        """The terms' own errors as the sum magnifies them, and aliasing."""
        (first, later), density = self._noise, self._inverse.kind == "density"
        spread = np.sqrt(n if density else 128)  # a probability's terms shrink, with their noise
        doubt = self._meter.doubt * (spread / self._period if density else 0.2)
        doubt += np.sqrt(n) * self._late_noise(n)
        gain = 4 * np.exp(self._damping * t / self._period)
        return gain * (3 * first + spread * later + doubt) + np.exp(-self._damping) * self._ceiling

    def _limit(self, t: Array, n: int) -> tuple[Array, Array]:
        """The sum of the whole series as n terms tell it, and its error."""
        rows = [self._filtered(int(n * share)) for share in (1, 7 / 8, 3 / 4)]
        if self._inverse.kind in ("probability", "rising", "steps"):
            rows.append(self._jump(rows[0], rows[2]))
        value, shorter, shortest, *jump = self._sums(t, rows).real
        # At a kink, where the error goes as 1/n, each of the two is that error.
        error = 2 * np.maximum(7 * np.abs(shorter - value), 3 * np.abs(shortest - value))
        error = np.maximum(error, np.abs(jump).sum(axis=0))
        error += self._ripple(t, n)
        steps = t / self._inverse.span
        on_kink = (np.abs(steps - np.rint(steps)) < 1e-13 * steps) & (steps < n / 64)
        if n >= 1024 and (k := np.flatnonzero(on_kink)).size:
            best, *rougher = _RICHARDSON @ self._partial_sums(t[k], n, _SHARES)
            doubt = 4 * np.maximum(np.abs(rougher[0] - best), np.abs(rougher[1] - best) / 30)
            better = doubt < error[k] / 100
            value[k[better]], error[k[better]] = best[better], doubt[better]
        return value, error

    def _partial_sums(self, t: Array, n: int, shares: Sequence[float]) -> Array:
        return self._sums(t, [self._filtered(int(n * share)) for share in shares]).real

    def _filtered(self, n: int) -> Array:
        if n == self._complete:
            weights = np.append(np.ones(n), 0.5)
        else:
            weights = _taper(n, self._damping, self._bits)
        weights[0] /= 2
        return self._terms[: n + 1] * weights

    def _jump(self, whole: Array, shorter: Array) -> Array:
        """Terms whose sum is about half of a rise at t that is too steep to be resolved.

        All sums then agree on its middle, but their slopes grow with their length (Wiener).
        """
        arithmetic, n = self._arithmetic, len(whole) - 1
        nodes = arithmetic.array(np.arange(n + 1.0)) * arithmetic.pi * 2j + self._damping
        gained = whole.copy()
        gained[: len(shorter)] -= shorter
        return gained * nodes * (2 / n)

    def _sums(self, t: Array, rows: list[Array]) -> Array:
        """2 Σ row[k] exp(sₖt), for each row."""
        arithmetic, x = self._arithmetic, t / self._period
        growth = 2 * np.exp(arithmetic.array(x) * self._damping)
        return arithmetic.doubles(_fourier_sums(rows, x, arithmetic) * growth)

    def _ripple(self, t: Array, n: int) -> Array:
        """The size of the ripples that are too fast for n terms to show."""
        total = np.zeros(len(t))
        for period in self._inverse.periods:
            if n / 3 < (k := self._period / period) < min(self._complete + 1, 1e13):
                if n >= 256 and (band := self._band(round(k))) is not None:
                    total += 2 * np.abs(self._sums(t, [band])[0])
                else:  # a ripple is no higher than the steps of a staircase
                    late, early = (
                        self._partial_sums(t + d / 2, n, [1])[0] for d in (period, -period)
                    )
                    total += np.abs(late - early) / 2
        return total

    def _band(self, k: int) -> Array | None:
        """The terms around the k-th, tapered; or None, if they cost too much."""
        if k not in self._bands:
            half = _BAND * (int(self._damping) // 32)
            edge = _taper(half, self._damping, self._bits)
            try:
                terms = self._at(
                    np.arange(k - half, k + half + 1.0), Meter(limit=self._meter.limit / 4)
                )
                self._bands[k] = terms * np.concatenate([edge[:0:-1], edge])
            except TooMuchWork:
                self._bands[k] = None
        return self._bands[k]


def _fourier_sums(rows: list[Array], x: Array, arithmetic: Doubles) -> Array:
    """Σ row[k] exp(2πikx), for each row and each x. The first row is the longest.

    Writing k = width·q + r makes it a matrix product, with few exponentials.

    >>> _fourier_sums([np.ones(4, complex)], np.array([0, 0.25]), Doubles()).real.round(12) + 0
    array([[4., 0.]])
    """
    width = int(len(rows[0]) ** 0.5) + 1
    table = np.zeros((len(rows), width**2), rows[0].dtype)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    sums, counts = [], np.arange(width)
    for block in np.array_split(x, 1 + len(x) * width // 2**17):
        inner = _product(table.reshape(-1, width), arithmetic.turns(counts, block))
        outer = inner.reshape(len(rows), width, -1) * arithmetic.turns(counts * width, block)
        sums.append(outer.sum(axis=1))
    return np.concatenate(sums, axis=1)


def _product(left: Array, right: Array) -> Array:
    if left.dtype == object:
        product = flint.acb_mat(left.tolist()) * flint.acb_mat(right.tolist())
        return np.array(product.tolist(), object)
    # Waking BLAS's threads costs more than a small product.
    small = left.size * right.shape[1] < 2**22
    return np.einsum("ij,jk->ik", left, right) if small else left @ right


def _taper(n: int, damping: float, bits: int) -> Array:
    """n + 1 weights that fall from 1 to 0 as an error function, to well within exp(-damping).

    A short one is gentler, or the jump at t = 0 would leak into the sum.
    """
    steepness = min(5 * damping, n * np.pi / 4) ** 0.5
    if bits > DOUBLE_BITS:
        return at_precision(bits, _precise_taper, n, steepness, bits).copy()
    from scipy.special import erfc

    return erfc(steepness * (np.arange(n + 1) / n - 0.5)) / 2


@lru_cache(maxsize=48)
def _precise_taper(n: int, steepness: float, bits: int) -> Array:
    points = (flint.arb(2 * k - n) * steepness / (2 * n) for k in range(n + 1))
    return np.array([x.erfc() / 2 for x in points])
