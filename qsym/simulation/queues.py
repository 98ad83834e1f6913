"""A model in floating point, read by its class's name and its fields."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qsym.errors import QsymError
from qsym.simulation.inputs import whole
from qsym.simulation.samplers import Mixture, Sampler, floats, sampler

MAX_SERVERS = 2_000
_MAX_WEIGHT_RATIO = 1e9
_LEAST_SCRAPPING_LOAD = 1e-3

# For each model: whom it serves, and whether an arrival may interrupt, unless a field says so.
_DISCIPLINES = {
    "FCFS": ("earliest", False),
    "LCFS": ("latest", False),
    "RandomOrder": ("lottery", False),
    "RandomPriority": ("lowest level", True),
    "NonPreemptivePriority": ("lowest class", False),
    "PreemptivePriority": ("lowest class", True),
    "RelativePriority": ("lottery", False),
    "ProductionLottery": ("lottery for products", False),
    "SJF": ("smallest", False),
    "PSJF": ("smallest", True),
    "SRPT": ("least left", True),
    "ProcessorSharing": ("all", True),
    "DiscriminatoryPS": ("all", True),
    "FB": ("least served", True),
}


@dataclass(frozen=True)
class Queue:
    """Poisson classes of jobs, and a rule for whom to serve."""

    rates: tuple[float, ...]
    services: tuple[Sampler, ...]
    weights: tuple[float, ...]
    serves: str
    preemptive: bool
    servers: int
    variant: int

    @property
    def rate(self) -> float:
        """The arrival rate of all classes together."""
        return sum(self.rates)

    @property
    def service(self) -> Sampler:
        """The service time of a job of any class."""
        return Mixture(self.rates, self.services)

    @cached_property
    def load(self) -> float:
        """The work that arrives in a unit of time, for each server."""
        return self.rate * self.service.moment(1) / self.servers

    @cached_property
    def memory(self) -> float:
        """Roughly how many arrivals it takes to forget a state. It enters no estimate."""
        mean, second, load = self.service.moment(1), self.service.moment(2), self.load
        return second / mean**2 * (load / (1 - load) ** 2 + load * self.servers) if mean else 0


def queue_of(model: Any) -> Queue:
    """The queue that a model describes. It must be concrete and stable."""
    name = type(model).__name__
    if name not in _DISCIPLINES or not hasattr(model, "_fields"):
        raise QsymError(
            f"simulate takes a model such as FCFS('1/2', Exponential(1)), not {name}. "
            f"It knows {', '.join(_DISCIPLINES)}."
        )
    fields = {field: getattr(model, field) for field in model._fields}
    rates = floats(fields.get("rates") or [fields["rate"]], "the arrival rate")
    serves, preemptive = _DISCIPLINES[name]
    queue = Queue(
        rates,
        tuple(map(sampler, fields.get("services") or [fields["service"]] * len(rates))),
        floats(fields.get("weights", [1] * len(rates)), "a weight"),
        serves,
        fields.get("preemptive", preemptive),
        whole(fields.get("servers", 1), "the number of servers", 1, MAX_SERVERS),
        int(fields.get("variant", 0)),
    )
    _refuse_unless_runnable(queue)
    return queue


def _refuse_unless_runnable(queue: Queue) -> None:
    if queue.rate == 0:
        raise QsymError("No job ever arrives, so there is nothing to simulate. Raise the rate.")
    if not queue.load < 1 - 1e-12:
        raise QsymError(
            f"The queue is overloaded: its load is {queue.load:.6g}, so it has no steady state "
            "to simulate. Bring the load below 1."
        )
    if min(queue.weights) * _MAX_WEIGHT_RATIO < max(queue.weights):
        raise QsymError(
            f"A simulation needs weights within a factor of {_MAX_WEIGHT_RATIO:g} of each other. "
            "For more than that, use a model with absolute priorities."
        )
    if queue.variant == 2 and queue.load < _LEAST_SCRAPPING_LOAD:
        raise QsymError(
            "Nearly all products would be scrapped, too many to simulate. "
            f"Raise the load to {_LEAST_SCRAPPING_LOAD} or more."
        )
