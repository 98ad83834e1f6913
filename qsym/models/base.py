"""What all models share."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, ParamSpec, Self

import sympy
from sympy import Expr

from qsym.algebra.abbreviations import Held, unfold
from qsym.algebra.transforms import s
from qsym.core.counts import arrivals_during, by_little
from qsym.core.domain import Domain, below_one
from qsym.core.laws.base import shown
from qsym.core.parameters import Parameter, parameter
from qsym.core.streams import Stream
from qsym.core.times import RandomTime, Sum
from qsym.errors import QsymError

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
        return by_little(self.sojourn(), self.rate, "N", self._its("number"), self._stream.valid)

    @quantity
    def number_waiting(self) -> RandomTime:
        """The number of jobs present, less those in service."""
        time, what = self.time_in_queue(), self._its("number waiting")
        return by_little(time, self.rate, "Q", what, self._stream.valid)

    def _its(self, what: str) -> str:
        return f"the {what} under {type(self).__name__}"


def then_served(wait: RandomTime, stream: Stream) -> RandomTime:
    """The sojourn of a job that is served to the end once it starts."""
    about = "The sojourn is the wait and the job's own service, which are independent."
    return Sum(wait, stream.service, name=stream.named("T"), about=about)


def no_wait(stream: Stream) -> RandomTime:
    """The wait of a job that starts service on arrival."""
    return RandomTime(stream.named("W"), "Service starts on arrival.", sympy.S.One, stream.valid)


def number_in_any_order(stream: Stream, waiting: bool) -> RandomTime:
    """Without preemption, an order that ignores sizes leaves the numbers as under FCFS."""
    time = stream.workload if waiting else then_served(stream.workload, stream)
    return arrivals_during(time, stream.rate, "Q" if waiting else "N", stream.valid)


def unless_overloaded(usual: Expr, load: Expr, overloaded: Expr) -> Expr:
    """``usual`` while the load is below 1, and another finite value from there on."""
    stable = below_one(load)
    if (holds := stable.map(unfold).decide()) is not None:
        return usual if holds else overloaded
    return Held("usual", usual, (stable,), overloaded)


def blocking(served: Stream, ahead: Stream, name: str) -> RandomTime:
    """The rest of a lower-priority service, as it adds to the work of the classes ``ahead``.

    This is the vacation term of the Fuhrmann-Cooper decomposition.
    """
    lower = (served.exponent(s) - ahead.exponent(s)) / s - (served.load - ahead.load)
    about = "When these classes have no work, the server is idle or in a lower-priority service."
    return RandomTime(
        name, about, 1 + lower / (1 - ahead.load), ahead.stable & Domain(served.valid.valid)
    )
