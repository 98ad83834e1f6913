"""The true moments of waits under relative priorities, by conditioning on the next lottery.

With n other jobs present, a class-i job's wait has the transform

    φ(n) = [p_i + Σ_j n_j p_j E(exp(-sX_j) φ(n - e_j + A(X_j)))] / (p_i + n·p),

where A(t) counts the arrivals in a time t. Its k-th moment is a polynomial of degree k in n. In
the falling powers n^(α), the terms of degree k + 1 cancel, and each degree is a linear system.
The queue that a service starts with has factorial moments that solve a like system.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from sympy import Expr

from qsym.algebra.linear import solve_polys
from qsym.algebra.ring import Poly, Ring
from qsym.errors import QsymError
from qsym.solvers.streams import Stream

Powers = tuple[int, ...]
_MAX_UNKNOWNS = 500


def _of_degree(degree: int, size: int) -> list[Powers]:
    if math.comb(degree + size - 1, degree) > _MAX_UNKNOWNS:
        raise QsymError(
            f"This moment of {size} classes needs a linear system of more than {_MAX_UNKNOWNS} "
            "unknowns. Ask for a lower moment, or merge classes of equal weight."
        )
    choices = itertools.combinations_with_replacement(range(size), degree)
    return [tuple(chosen.count(j) for j in range(size)) for chosen in choices]


def _within(powers: Powers) -> Iterator[tuple[Powers, Powers, int]]:
    """Each β ≤ α, with α - β and the product of the binomial coefficients."""
    for part in itertools.product(*(range(a + 1) for a in powers)):
        rest = tuple(a - b for a, b in zip(powers, part, strict=True))
        yield part, rest, math.prod(map(math.comb, powers, part))


def _plus(powers: Powers, j: int) -> Powers:
    return (*powers[:j], powers[j] + 1, *powers[j + 1 :])


class LotteryMoments:
    """Moments over one ring. Classes count from 0 in here."""

    def __init__(self, ring: Ring, streams: Sequence[Stream], weights: Sequence[Expr]) -> None:
        self._ring, self._streams, self._size = ring, streams, len(streams)
        self._rates = [ring.convert(stream.rate) for stream in streams]
        self._weights = [ring.convert(weight) for weight in weights]
        self._service = cache(self._service_moment)
        self._given: dict[tuple[int, int], dict[Powers, Poly]] = {}
        self._queue: dict[Powers, Poly] = {}

    def _service_moment(self, j: int, n: int) -> Poly:
        return (
            self._ring.convert(self._streams[j].service.deferred_moment(n)) if n else self._ring.one
        )

    def _arrivals(self, j: int, powers: Powers, extra: int) -> Poly:
        """E[X_j^extra · A(X_j)^(β)] = λ^β E[X_j^(extra + |β|)]."""
        rates = self._ring.product(
            rate**b for rate, b in zip(self._rates, powers, strict=True) if b
        )
        return rates * self._service(j, extra + sum(powers))

    def _weight(self, powers: Powers) -> Poly:
        return self._ring.sum(weight * a for weight, a in zip(self._weights, powers, strict=True))

    def _solved(
        self,
        known: dict[Powers, Poly],
        degree: int,
        diagonal: Callable[[Powers], Poly],
        couplings: dict[Powers, list[tuple[Powers, Poly]]],
        sources: dict[Powers, Poly],
    ) -> None:
        """Solve diagonal(γ)·x_γ = sources[γ] + Σ factor·x_α, for all γ of one degree."""
        ring, unknowns = self._ring, _of_degree(degree, self._size)
        places = {powers: place for place, powers in enumerate(unknowns)}
        matrix = [[ring.zero] * len(unknowns) for _ in unknowns]
        right = [sources.get(powers, ring.zero) for powers in unknowns]
        for row, powers in enumerate(unknowns):
            matrix[row][row] = diagonal(powers)
            for other, factor in couplings.get(powers, ()):
                if other in places:
                    matrix[row][places[other]] -= factor
                else:
                    right[row] += ring.times(factor, known[other])
        known.update(zip(unknowns, map(ring.cancel, solve_polys(ring, matrix, right)), strict=True))

    def _one_service(self, powers: Powers, extra: int) -> Iterator[tuple[Powers, Poly]]:
        """The terms (γ, factor) of Σ_j n_j p_j E[X_j^extra (n - e_j + A(X_j))^(α)] in n^(γ)."""
        for j, (part, rest, ways) in itertools.product(range(self._size), _within(powers)):
            if extra or any(part):
                yield _plus(rest, j), self._weights[j] * self._arrivals(j, part, extra) * ways

    def _polynomial(self, i: int, k: int) -> dict[Powers, Poly]:
        """The coefficients of n^(α) in the k-th moment of a class-i job's wait."""
        if k == 0:
            return {(0,) * self._size: self._ring.one}
        if (i, k) not in self._given:
            sources: dict[Powers, Poly] = {}
            for r in range(1, k + 1):
                for powers, c in self._polynomial(i, k - r).items():
                    for target, factor in self._one_service(powers, r):
                        term = self._ring.times(factor * math.comb(k, r), c)
                        sources[target] = sources.get(target, self._ring.zero) + term
            found: dict[Powers, Poly] = {}
            couplings: dict[Powers, list[tuple[Powers, Poly]]] = {}
            for degree in range(k, 0, -1):
                for powers in _of_degree(degree, self._size):
                    for target, factor in self._one_service(powers, 0):
                        couplings.setdefault(target, []).append((powers, factor))
                self._solved(
                    found, degree, lambda g: self._weights[i] + self._weight(g), couplings, sources
                )
            self._given[i, k] = found
        return self._given[i, k]

    def given(self, i: int, others: Sequence[Expr], k: int) -> Poly:
        """The k-th moment of the wait at a lottery with so many others of each class."""
        ring, counts = self._ring, [self._ring.convert(n) for n in others]
        return ring.sum(
            ring.product(
                [c, *(n - step for n, a in zip(counts, powers, strict=True) for step in range(a))]
            )
            for powers, c in self._polynomial(i, k).items()
        )

    def _starts(self, degree: int) -> None:
        """Find G_γ up to a degree. p_j G_(α + e_j) is the rate of class-j starts of service, times
        the mean of n^(α) for the queue n that they leave. The chain of lotteries is stationary.
        """
        _of_degree(degree, self._size)
        for j, rate in enumerate(self._rates):
            self._queue[_plus((0,) * self._size, j)] = rate * self._ring.inverse(self._weights[j])
        for d in range(2, degree + 1):
            couplings = {g: list(self._one_service(g, 0)) for g in _of_degree(d, self._size)}
            sources = {g: self._other_starts(g, 0) for g in couplings}
            self._solved(self._queue, d, self._weight, couplings, sources)

    def _other_starts(self, powers: Powers, extra: int) -> Poly:
        """The rate of services that follow no lottery, times E[X^extra n^(α)] at their end."""
        return self._ring.zero

    def _rest(self, powers: Powers, r: int) -> Poly:
        """E[R^r n^(α)], for the time R from an arrival to the next lottery, and its others n."""
        terms = self._one_service(powers, r + 1)
        won = self._ring.sum(self._ring.times(f, self._queue[target]) for target, f in terms)
        return (won + self._other_starts(powers, r + 1)) / (r + 1)

    def on_arrival(self, i: int, k: int) -> Poly:
        """The k-th moment of the wait from arrival: the rest of a service, and then the lottery."""
        self._starts(k + 1)
        return self._ring.sum(
            self._ring.times(c, self._rest(powers, r)) * math.comb(k, r)
            for r in range(k + 1)
            for powers, c in self._polynomial(i, k - r).items()
        )


class ProductionMoments(LotteryMoments):
    """The same lotteries, each held when a product is ready. All classes have one law.

    A kept product (variant 3) is a service that starts on arrival. In the time that this leaves
    idle, variant 2 makes products for nobody. Variant 1 makes none after the last job has left,
    but one when the next has come.
    """

    def __init__(
        self, ring: Ring, streams: Sequence[Stream], weights: Sequence[Expr], variant: int
    ) -> None:
        super().__init__(ring, streams, weights)
        mean, nobody = self._service(0, 1), (0,) * self._size
        idle = 1 - ring.sum(self._rates) * mean
        self._stopped = idle * int(variant == 1)
        # The rates of the further starts, by the jobs that are present then.
        self._further = {_plus(nobody, j): x * self._stopped for j, x in enumerate(self._rates)}
        self._further[nobody] = -ring.sum(self._further.values())
        if variant == 2 and mean:
            self._further[nobody] = idle * ring.inverse(mean)

    def _other_starts(self, powers: Powers, extra: int) -> Poly:
        return self._ring.sum(
            rate * self._arrivals(0, part, extra) * ways
            for present, rate in self._further.items()
            for part, rest, ways in _within(powers)
            if rest == present or not any(rest)
        )

    def _rest(self, powers: Powers, r: int) -> Poly:
        return super()._rest(powers, r) + self._stopped * self._arrivals(0, powers, r)
