"""What all models share."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, ParamSpec, Self

from qsym.core.counts import arrivals_during, by_little
from qsym.core.parameters import Parameter, listed, parameter, parameters, same_length, whole
from qsym.core.times import RandomTime, as_time
from qsym.errors import QsymError
from qsym.laws.base import shown
from qsym.models.parts import then_served
from qsym.solvers.classes import Classes
from qsym.solvers.streams import Stream

P = ParamSpec("P")


class Question(NamedTuple):
    """A model's method, and the arguments by name, that gave a RandomTime."""

    model: "Model"
    quantity: str
    arguments: dict[str, Any]


def quantity(method: Callable[P, RandomTime]) -> Callable[P, RandomTime]:
    """Mark a method as a question that the model answers, and let the answer remember it."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def asked(*args: P.args, **kwargs: P.kwargs) -> RandomTime:
        try:
            (_, model), *arguments = signature.bind(*args, **kwargs).arguments.items()
        except TypeError as error:
            usage = ", ".join(list(signature.parameters)[1:])
            raise QsymError(f"{method.__name__}({usage}): {error}.") from None
        time = copy.copy(method(*args, **kwargs))
        time._question = Question(model, method.__name__, dict(arguments))
        return time

    asked.is_quantity = True  # type: ignore[attr-defined]
    return asked


class Model:
    """A queue. ``_fields`` are its constructor's arguments, kept as attributes.

    ``wait`` ends at the first start of service, and ``sojourn`` at departure. ``time_in_queue``
    is the sojourn less the job's own service, so it includes interruptions. ``number`` counts
    the jobs present, and ``number_waiting`` those that are in their time in queue.
    """

    _fields: ClassVar[tuple[str, ...]]

    @classmethod
    def _quantities(cls) -> list[str]:
        """The names of the methods that give a RandomTime."""
        names = dict.fromkeys(name for base in reversed(cls.__mro__) for name in vars(base))
        return [name for name in names if hasattr(getattr(cls, name), "is_quantity")]

    def _its(self, what: str) -> str:
        return f"the {what} under {type(self).__name__}"

    def _with(self, **changes: Any) -> Self:
        return type(self)(**{field: getattr(self, field) for field in self._fields} | changes)

    def __repr__(self) -> str:
        named = ("preemptive", "servers", "variant")
        arguments = (f"{f}=" * (f in named) + shown(getattr(self, f)) for f in self._fields)
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field) for field in self._fields)


class SingleClass(Model):
    """An M/G/1 queue with one Poisson stream of jobs."""

    _fields: ClassVar[tuple[str, ...]] = ("rate", "service")

    def __init__(self, rate: Parameter, service: RandomTime) -> None:
        self._stream = Stream.of(rate, service)
        self.rate, self.service = parameter(rate, "the arrival rate"), service

    @quantity
    def wait(self) -> RandomTime:
        """From arrival to the first start of service."""
        raise NotImplementedError

    @quantity
    def sojourn(self) -> RandomTime:
        """From arrival to departure."""
        return then_served(self.wait(), self._stream)

    @quantity
    def time_in_queue(self) -> RandomTime:
        """The sojourn less the job's own service."""
        return self.wait()

    @quantity
    def number(self) -> RandomTime:
        """The number of jobs present at a random instant."""
        return self._number(waiting=False)

    @quantity
    def number_waiting(self) -> RandomTime:
        """The number of jobs present, less the one in service."""
        return self._number(waiting=True)

    def _number(self, waiting: bool) -> RandomTime:
        """Just the mean, unless a model knows more."""
        time, letter = (self.time_in_queue(), "Q") if waiting else (self.sojourn(), "N")
        return by_little(time, self.rate, letter, self._its("number of jobs"), self._stream.valid)


class MultiClass(Model):
    """A queue with a Poisson stream for each class. Classes count from 1."""

    def __init__(self, rates: Iterable[Parameter], services: Iterable[RandomTime]) -> None:
        self.rates = parameters(rates, "the arrival rates")
        self.services = tuple(
            as_time(law, "each service time") for law in listed(services, "the services")
        )
        same_length(rates=self.rates, services=self.services)
        self._classes = Classes.of(self.rates, self.services)

    def _index(self, k: Parameter) -> int:
        return whole(k, "a class", 1, len(self.rates))

    def wait(self, k: Parameter) -> RandomTime:
        """From arrival to the first start of service, for class k."""
        raise NotImplementedError

    @quantity
    def sojourn(self, k: Parameter) -> RandomTime:
        """From arrival to departure, for class k."""
        return then_served(self.wait(k), self._classes[self._index(k)])

    @quantity
    def time_in_queue(self, k: Parameter) -> RandomTime:
        """The sojourn less the job's own service, for class k."""
        return self.wait(k)

    @quantity
    def number(self, k: Parameter) -> RandomTime:
        """The number of class-k jobs present at a random instant."""
        return self._count(self.sojourn, k, "N")

    @quantity
    def number_waiting(self, k: Parameter) -> RandomTime:
        """The number of class-k jobs present, less those in service."""
        return self._count(self.time_in_queue, k, "Q")

    def _keeps_order(self, k: int, letter: str) -> bool:
        """Whether a class's jobs end that time in order, unaffected by its later arrivals."""
        return False

    def _count(self, time: Callable[[int], RandomTime], k: Parameter, letter: str) -> RandomTime:
        own, spent = self._classes[self._index(k)], time(k)
        if self._keeps_order(self._index(k), letter):
            return arrivals_during(spent, own.rate, own.named(letter), own.valid)
        return by_little(spent, own.rate, own.named(letter), self._its("number of jobs"), own.valid)
