"""What is run and what is watched, in floating point.

The moments here never enter an estimate. They give the load, and warn of heavy tails.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Service:
    """A law, and a function that draws so many values of it from NumPy's generator."""

    law: Any
    draw: Callable[[Any, int], Any]
    _moments: dict[int, float] = field(default_factory=dict)

    def moment(self, n: int) -> float:
        """E[Xⁿ], or inf if that is too large for a float."""
        if n not in self._moments:
            self._moments[n] = float(self.law.moment(n))
        return self._moments[n]


@dataclass(frozen=True)
class Scenario:
    """Poisson classes of jobs, and a rule for whom to serve, as a `Discipline` has it."""

    rates: tuple[float, ...]
    services: tuple[Service, ...]
    weights: tuple[float, ...]
    servers: int
    by: str
    preemptive: bool
    reverse: bool
    variant: int

    @property
    def rate(self) -> float:
        """The arrival rate of all classes together."""
        return sum(self.rates)

    @property
    def is_shared(self) -> bool:
        """Whether one server works on several jobs at once."""
        return self.by in ("none", "work done")

    def moment(self, n: int, shares: Sequence[float] = ()) -> float:
        """E[Sⁿ] of a job whose class is drawn by these shares, or else by the rates."""
        pairs = zip(shares or self.rates, self.services, strict=True)
        return sum(w * service.moment(n) for w, service in pairs if w) / sum(shares or self.rates)

    @cached_property
    def load(self) -> float:
        """The work that arrives in a unit of time, for each server."""
        return self.rate * self.moment(1) / self.servers

    @cached_property
    def memory(self) -> float:
        """Roughly how many arrivals it takes to forget a state."""
        mean, second, load = self.moment(1), self.moment(2), self.load
        return second / mean**2 * (load / (1 - load) ** 2 + load * self.servers) if mean else 0


@dataclass(frozen=True)
class Probe:
    """A quantity, for jobs of a class (from 0), a size or a level, or beside ``others``."""

    quantity: str
    kind: int = 0
    size: float | None = None
    level: float | None = None
    others: tuple[int, ...] | None = None

    @property
    def needs_replays(self) -> bool:
        """Whether it is about a job that need not occur in the run itself."""
        return self.size is not None or self.level is not None or self.quantity == "standby"

    def is_never_a_wait(self, queue: Scenario) -> bool:
        """Whether it asks for the wait under a rule that serves every job on arrival."""
        at_once = queue.is_shared or (queue.by == "arrival" and queue.reverse and queue.preemptive)
        return at_once and self.quantity == "wait"

    def service_moment(self, queue: Scenario, n: int) -> float:
        """E[Sⁿ] of a job in the run, also of those that a trial brings."""
        pairs = zip(queue.rates, self.others or [0] * len(queue.rates), strict=True)
        return queue.moment(n, [rate / queue.rate + count for rate, count in pairs])

    def extra_work(self, queue: Scenario) -> float:
        """The mean work that each trial puts into the queue."""
        if self.others is None:
            return self.size or 0
        counts = (n + (kind == self.kind) for kind, n in enumerate(self.others))
        return sum(n * law.moment(1) for n, law in zip(counts, queue.services, strict=True) if n)

    def trial_length(self, queue: Scenario) -> float:
        """Roughly how many jobs a trial adds. It sets the number of trials, and no estimate."""
        return sum(self.others or ()) + queue.rate * self.extra_work(queue) / (1 - queue.load)
