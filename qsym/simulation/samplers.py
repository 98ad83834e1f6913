"""Draw from a law, which is read by its class's name and its fields.

The moments here never enter an estimate. They give the load, and warn of heavy tails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsym.errors import QsymError
from qsym.simulation.inputs import real
from qsym.simulation.kernel import Array, dealt


class Sampler:
    """A law in floating point."""

    def draw(self, rng: Any, count: int) -> Array:
        """So many independent values."""
        raise NotImplementedError

    def moment(self, n: int) -> float:
        """E[Xⁿ], or inf if that is too large for a float."""
        try:
            with np.errstate(over="ignore"):
                return float(self._moment(n)) if n else 1.0
        except OverflowError:
            return math.inf

    def _moment(self, n: int) -> float:
        raise NotImplementedError


def choose(rng: Any, weights: Array, count: int) -> Array:
    """Places in a list, drawn in proportion to their weights."""
    edges = np.cumsum(weights)
    uniform = rng.random(count) * edges[-1]
    if len(edges) > 16:
        return np.searchsorted(edges[:-1], uniform, side="right")
    places = np.zeros(count, np.int8)
    for edge in edges[:-1]:
        places += uniform >= edge
    return places


def draw_each(rng: Any, samplers: tuple[Sampler, ...], places: Array) -> Array:
    """One value of samplers[place] for each place."""
    if len(samplers) == 1:
        return samplers[0].draw(rng, len(places))
    counts = np.bincount(places, minlength=len(samplers))
    drawn = [sampler.draw(rng, count) for sampler, count in zip(samplers, counts, strict=True)]
    return dealt(np.concatenate(drawn), counts, places)


@dataclass(frozen=True)
class _Gamma(Sampler):
    shape: float
    rate: float

    def draw(self, rng: Any, count: int) -> Array:
        if self.shape == 1:
            return rng.exponential(1 / self.rate, count)
        return rng.gamma(self.shape, 1 / self.rate, count)

    def _moment(self, n: int) -> float:
        return math.prod((self.shape + k) / self.rate for k in range(n))


@dataclass(frozen=True)
class _Discrete(Sampler):
    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def draw(self, rng: Any, count: int) -> Array:
        return np.array(self.values)[choose(rng, self.probabilities, count)]

    def _moment(self, n: int) -> float:
        return sum(p * x**n for x, p in zip(self.values, self.probabilities, strict=True))


@dataclass(frozen=True)
class _Uniform(Sampler):
    low: float
    high: float

    def draw(self, rng: Any, count: int) -> Array:
        return rng.uniform(self.low, self.high, count)

    def _moment(self, n: int) -> float:
        return sum(self.low**k * self.high ** (n - k) for k in range(n + 1)) / (n + 1)


@dataclass(frozen=True)
class _Pareto(Sampler):
    shape: float
    low: float
    high: float = math.inf

    def draw(self, rng: Any, count: int) -> Array:
        mass = self.shape * self._integral(-self.shape)
        return self.low * np.exp(-np.log1p(-mass * rng.random(count)) / self.shape)

    def _moment(self, n: int) -> float:
        return self.low**n * self._integral(n - self.shape) / self._integral(-self.shape)

    def _integral(self, exponent: float) -> float:
        """∫ x^(exponent - 1) dx from 1 to high/low."""
        span = math.log(self.high / self.low)
        return math.expm1(exponent * span) / exponent if exponent else span


@dataclass(frozen=True)
class _LogNormal(Sampler):
    mu: float
    sigma: float

    def draw(self, rng: Any, count: int) -> Array:
        return rng.lognormal(self.mu, self.sigma, count)

    def _moment(self, n: int) -> float:
        return math.exp(n * self.mu + (n * self.sigma) ** 2 / 2)


@dataclass(frozen=True)
class _Weibull(Sampler):
    shape: float
    scale: float

    def draw(self, rng: Any, count: int) -> Array:
        return self.scale * rng.weibull(self.shape, count)

    def _moment(self, n: int) -> float:
        return self.scale**n * math.gamma(1 + n / self.shape)


@dataclass(frozen=True)
class _PhaseType(Sampler):
    initial: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        generator = np.array(self.generator)
        if np.linalg.solve(generator, np.diag(generator)).max() > 1000:
            raise QsymError(
                "This PhaseType makes over 1,000 jumps for one value, too many to simulate. "
                "Use a law with fewer returns to earlier phases."
            )

    def draw(self, rng: Any, count: int) -> Array:
        generator, absorbed = np.array(self.generator), len(self.initial)
        rates = -np.diag(generator)
        edges = np.cumsum(generator + np.diag(rates), axis=1) / rates[:, None]
        # Row i is moved to [2i, 2i + 1], so that one search serves all phases.
        edges = (edges + 2 * np.arange(absorbed)[:, None]).ravel()
        phase = np.searchsorted(np.cumsum(self.initial), rng.random(count), side="right")
        values, running = np.zeros(count), np.arange(count)
        while (alive := phase < absorbed).any():
            running, phase = running[alive], phase[alive]
            values[running] += rng.standard_exponential(len(phase)) / rates[phase]
            place = np.searchsorted(edges, 2 * phase + rng.random(len(phase)), side="right")
            phase = place - absorbed * phase
        return values

    def _moment(self, n: int) -> float:
        times = np.linalg.matrix_power(-np.array(self.generator), -n)
        return math.factorial(n) * (self.initial @ times).sum()


@dataclass(frozen=True)
class Mixture(Sampler):
    """One of several laws, in proportion to its weight."""

    weights: tuple[float, ...]
    parts: tuple[Sampler, ...]

    def draw(self, rng: Any, count: int) -> Array:
        return draw_each(rng, self.parts, choose(rng, self.weights, count))

    def _moment(self, n: int) -> float:
        pairs = zip(self.weights, self.parts, strict=True)
        return sum(w * part.moment(n) for w, part in pairs if w) / sum(self.weights)


@dataclass(frozen=True)
class _Sum(Sampler):
    parts: tuple[Sampler, ...]

    def draw(self, rng: Any, count: int) -> Array:
        return sum(part.draw(rng, count) for part in self.parts)

    def _moment(self, n: int) -> float:
        total = [1.0] + [0.0] * n
        for part in self.parts:
            own = [part.moment(k) for k in range(n + 1)]
            if own[n] == math.inf:
                return math.inf
            total = [
                sum(math.comb(m, k) * total[k] * own[m - k] for k in range(m + 1))
                for m in range(n + 1)
            ]
        return total[n]


_LAWS: dict[str, Callable[..., Sampler]] = {
    "Exponential": lambda rate: _Gamma(1, rate),
    "Erlang": _Gamma,
    "Gamma": _Gamma,
    "Deterministic": lambda value: _Discrete((value,), (1,)),
    "Uniform": _Uniform,
    "Hyperexponential": lambda p, rates: Mixture(p, tuple(_Gamma(1, rate) for rate in rates)),
    "Discrete": _Discrete,
    "Pareto": _Pareto,
    "BoundedPareto": _Pareto,
    "LogNormal": _LogNormal,
    "Weibull": _Weibull,
    "PhaseType": _PhaseType,
}


def sampler(law: Any) -> Sampler:
    """The sampler of a concrete law, or of a sum or a mixture of such laws."""
    name = type(law).__name__
    if name == "Sum":
        return _Sum(tuple(map(sampler, law._terms)))
    if name == "Mixture":
        weights, parts = zip(*law._branches, strict=True)
        return Mixture(floats(weights, "a probability"), tuple(map(sampler, parts)))
    if name not in _LAWS:
        raise QsymError(
            f"{law!r} cannot be sampled. Use {', '.join(_LAWS)}, or a sum or mixture of them."
        )
    return _LAWS[name](*(floats(getattr(law, f), f"{name}'s {f}") for f in law._fields))


def floats(value: Any, what: str) -> Any:
    """A parameter, or tuples of them, in floating point."""
    if isinstance(value, tuple | list):
        return tuple(floats(item, what) for item in value)
    return real(value, what)
