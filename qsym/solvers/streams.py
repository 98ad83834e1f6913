"""Poisson streams of work, and what one server makes of them.

Every M/G/1 model is built from three times: the workload, the busy period and the delay cycle.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from qsym.algebra.abbreviations import Product, unfold
from qsym.algebra.tidy import pivot
from qsym.algebra.transforms import Solution, s
from qsym.core.domain import Domain, nonnegative
from qsym.core.moments import stability
from qsym.core.parameters import Parameter, parameter
from qsym.core.variables import NamedLaw, RandomTime, RandomVariable, as_time


@dataclass(frozen=True, eq=False)
class Stream:
    """Poisson arrivals at a rate, each with a service time. ``tag`` is its times' subscript."""

    rate: Expr
    service: RandomVariable
    load: Expr
    valid: Domain
    tag: str = ""

    @classmethod
    def of(cls, rate: Parameter, service: RandomVariable, tag: str = "") -> "Stream":
        """A stream from a user's arguments. A symbolic load gets the name ρ."""
        rate, service = parameter(rate, "the arrival rate"), as_time(service, "the service time")
        valid = Domain.of([nonnegative(rate, "An arrival rate")]) & service.domain.at_any_load
        load = rate * service.deferred_moment(1)
        name = Product(subscripted("rho", tag), load, rate)
        named = not load.is_Symbol and unfold(load).free_symbols and pivot(name)
        renamed = tag and service.transform_name is None
        law = NamedLaw(service, subscripted("S", tag)) if renamed else service.as_law
        return cls(rate, law, name if named else load, valid, tag)

    def thinned(self, share: Expr, tag: str) -> "Stream":
        """The stream of a random share of the arrivals."""
        return Stream(share * self.rate, self.service, share * self.load, self.valid, tag)

    def named(self, letter: str) -> str:
        """The name of one of this stream's times."""
        return subscripted(letter, self.tag)

    def exponent(self, z: Expr) -> Expr:
        """ψ(z) = λ(1 - G*(z)). The work that arrives in a time t has the transform exp(-tψ)."""
        return self.rate * (1 - self.service.at(z))

    @cached_property
    def stable(self) -> Domain:
        """Where the server keeps up with the stream."""
        return self.valid & Domain.of(stable=stability(self.load))

    @cached_property
    def workload(self) -> RandomTime:
        """The work in the system at a random instant (Pollaczek and Khinchine)."""
        transform = (1 - self.load) * s / (s - self.exponent(s))
        about = "The work that an arrival finds is given by the Pollaczek-Khinchine equation."
        return RandomTime(self.named("V"), about, transform, self.stable)

    @cached_property
    def busy_period(self) -> RandomTime:
        """B*(s) = G*(s + λ - λB*(s)), the least root (Kendall and Takács)."""
        about = "A busy period is one service, and a busy period for each arrival during it."
        is_taken = any(law.name[0] == "B" for law in self.service.laws())
        name = self.named("Y" if is_taken else "B")
        if self.rate == 0:
            return RandomTime(name, about, self.service.at(s), self.valid)
        unknown = sympy.Function(f"{name}^*")(s)
        residual = unknown - self.service.at(s + self.rate - self.rate * unknown)
        (solution,) = Solution.of([unknown], [residual], [self.load], branch="least")
        return RandomTime(name, about, solution, self.valid)

    def interruption_exponent(self, z: Expr) -> Expr:
        """λ(1 - B*(z)): the same as `exponent`, with each arrival's whole busy period."""
        return self.rate - self.rate * self.busy_period.at(z) if self.rate != 0 else self.rate

    def delay_cycle(self, work: RandomVariable, name: str, about: str) -> RandomTime:
        """The time to clear some work and all that this stream adds meanwhile."""
        return RandomTime(name, about, work.at(s + self.interruption_exponent(s)), self.valid)

    def interruptions(self, work: RandomVariable, name: str) -> RandomTime:
        """The delay cycle less the work that starts it."""
        about = "Each arrival during the job's own service interrupts it for a busy period."
        domain = self.valid & work.domain.at_any_load
        return RandomTime(name, about, work.at(self.interruption_exponent(s)), domain)


def subscripted(letter: str, tag: str) -> str:
    """A name with a subscript, if there is one."""
    return f"{letter}_{tag}" if tag else letter


def workload(rate: Parameter, service: RandomVariable) -> RandomTime:
    """The stationary work in an M/G/1 queue: (1 - ρ)s/(s - λ + λG*(s)).

    Jobs arrive at the ``rate`` λ, and ``service`` is the law G of their sizes.

    >>> from qsym import Deterministic
    >>> workload("1/2", Deterministic(1)).mean
    1/2
    """
    return Stream.of(rate, service).workload.made_by(workload, **_arguments(rate, service))


def busy_period(rate: Parameter, service: RandomVariable) -> RandomTime:
    """The M/G/1 busy period: the least root of B*(s) = G*(s + λ - λB*(s)).

    Jobs arrive at the ``rate`` λ, and ``service`` is the law G of their sizes.

    >>> from qsym import Erlang
    >>> busy_period("1/2", Erlang(2, 2)).moment(2)
    12
    """
    return Stream.of(rate, service).busy_period.made_by(busy_period, **_arguments(rate, service))


def delay_cycle(work: RandomVariable, rate: Parameter, service: RandomVariable) -> RandomTime:
    """The time to clear ``work`` and all arrivals meanwhile: X*(s + λ - λB*(s)).

    B is the `busy_period` for this ``rate`` and ``service``.

    >>> from qsym import Deterministic, Exponential
    >>> delay_cycle(Deterministic(3), "1/2", Exponential(1)).mean
    6
    """
    about = "The work is cleared after it, and a busy period for each arrival during it."
    cycle = Stream.of(rate, service).delay_cycle(as_time(work, "the work"), "C", about)
    return cycle.made_by(delay_cycle, work=work, **_arguments(rate, service))


def _arguments(rate: Parameter, service: RandomVariable) -> dict[str, Any]:
    return {"rate": parameter(rate, "the arrival rate"), "service": service}
