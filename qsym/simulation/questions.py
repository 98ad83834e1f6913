"""What a simulation is asked, read from a call of one of the model's own methods."""

import inspect
from dataclasses import dataclass
from typing import Any

from qsym.errors import QsymError
from qsym.simulation.inputs import real, whole
from qsym.simulation.queues import Queue
from qsym.simulation.samplers import Mixture, Sampler

_MAX_JOBS_IN_A_TRIAL = 100_000


@dataclass(frozen=True)
class Question:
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

    def is_never_a_wait(self, queue: Queue) -> bool:
        """Whether it asks for the wait under a rule that serves every job on arrival."""
        at_once = queue.preemptive and queue.serves in ("all", "least served", "latest")
        return at_once and self.quantity == "wait"

    def service(self, queue: Queue) -> Sampler:
        """The service time of a job in the run, also of those that a trial brings."""
        shares = zip(queue.rates, self.others or [0] * len(queue.rates), strict=True)
        return Mixture(tuple(rate / queue.rate + n for rate, n in shares), queue.services)

    def extra_work(self, queue: Queue) -> float:
        """The mean work that each trial puts into the queue."""
        if self.others is None:
            return self.size or 0
        counts = (n + (kind == self.kind) for kind, n in enumerate(self.others))
        return sum(n * law.moment(1) for n, law in zip(counts, queue.services, strict=True) if n)

    def trial_length(self, queue: Queue) -> float:
        """Roughly how many jobs a trial adds. It sets the number of trials, and no estimate."""
        return sum(self.others or ()) + queue.rate * self.extra_work(queue) / (1 - queue.load)


def question_of(model: Any, queue: Queue, quantity: str, *args: Any, **keywords: Any) -> Question:
    """The question that ``model.quantity(*args, **keywords)`` asks."""
    if quantity == "delay_recursion":
        raise QsymError(
            "delay_recursion is the solution of a printed equation, and not a property of the "
            "queue, so it cannot be simulated. Simulate delay(i, j)."
        )
    signature = inspect.signature(getattr(model, quantity))
    try:
        given = signature.bind(*args, **keywords).arguments
    except TypeError as error:
        raise QsymError(f"{quantity}({', '.join(signature.parameters)}): {error}.") from None
    size, level = given.pop("size", None), given.pop("level", None)
    first, *rest = given.values() or [1]
    question = Question(
        quantity,
        _kind(first, queue),
        None if size is None else real(size, "the size", 0),
        None if level is None else real(level, "the level", 0, 1),
        _others(quantity, rest[0], queue) if rest else None,
    )
    if question.others is None and queue.rates[question.kind] == 0:
        raise QsymError(f"No job of class {question.kind + 1} ever arrives. Raise its rate.")
    if not question.trial_length(queue) <= _MAX_JOBS_IN_A_TRIAL:
        raise QsymError(
            f"Each trial would take over {_MAX_JOBS_IN_A_TRIAL:,} jobs. "
            "Ask about a smaller size or fewer other jobs, or lower the load."
        )
    return question


def _kind(value: Any, queue: Queue) -> int:
    return whole(value, "the class", 1, len(queue.rates)) - 1


def _others(quantity: str, value: Any, queue: Queue) -> tuple[int, ...]:
    classes = len(queue.rates)
    if quantity == "delay":
        return tuple(int(kind == _kind(value, queue)) for kind in range(classes))
    if (
        isinstance(value, str | dict | set)
        or not hasattr(value, "__len__")
        or len(value) != classes
    ):
        raise QsymError(f"Give the other jobs as a list of {classes} numbers, one for each class.")
    return tuple(whole(n, "a number of other jobs", 0, _MAX_JOBS_IN_A_TRIAL) for n in value)
