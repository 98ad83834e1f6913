"""Turn a queue, a question and their numbers into what the simulator runs."""

import math
from fractions import Fraction
from numbers import Integral
from typing import Any

from qsym.core.questions import Question
from qsym.core.queues import Queue
from qsym.errors import QsymError
from qsym.simulation.scenarios import Probe, Scenario, Service

MAX_SERVERS = 2_000
_MAX_JOBS_IN_A_TRIAL = 100_000
_MAX_WEIGHT_RATIO = 1e9
_LEAST_SCRAPPING_LOAD = 1e-3
_TINY, _HUGE = 1e-100, 1e100


def real(value: Any, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A parameter as a float.

    >>> real("1/4", "the level", 0, 1)
    0.25
    """
    if symbols := getattr(value, "free_symbols", None):
        names = ", ".join(sorted(map(str, symbols)))
        raise QsymError(f"A simulation needs numbers, but {what} has {names}. Give values.")
    try:
        number = float(Fraction(value) if isinstance(value, str) and "/" in value else value)
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if isinstance(value, bool) or math.isnan(number):
        raise QsymError(f"Give {what} as a number, such as 2 or '1/2', not {_short(value)}.")
    if not low <= number <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise QsymError(f"Give {what} as a number {bounds}, not {number:g}.")
    underflows = number == 0 and getattr(value, "is_zero", None) is False
    if underflows or (number != 0 and not _TINY <= abs(number) <= _HUGE):
        raise QsymError(
            f"A simulation needs {what} to be 0, or from {_TINY:g} to {_HUGE:g}. Change the units."
        )
    return number


def whole(value: Any, what: str, low: int, high: int) -> int:
    """A whole number in a range."""
    exact = isinstance(value, Integral) and not isinstance(value, bool)
    number = int(value) if exact else real(value, what)
    if number != int(number) or not low <= number <= high:
        raise QsymError(
            f"Give {what} as a whole number from {low:,} to {high:,}, not {_short(value)}."
        )
    return int(number)


def _short(value: Any) -> str:
    return "so large a one" if isinstance(value, int) and abs(value) > _HUGE else repr(value)[:40]


def floats(value: Any, what: str) -> Any:
    """A parameter, or tuples of them, in floating point."""
    if isinstance(value, tuple | list):
        return tuple(floats(item, what) for item in value)
    return real(value, what)


def scenario_of(queue: Queue) -> Scenario:
    """A queue in floating point. It must be concrete and stable."""
    if queue.capacity.is_finite:
        raise QsymError("The simulator has no finite waiting room. Leave the capacity out.")
    scenario = Scenario(
        floats([job.rate for job in queue.classes], "the arrival rate"),
        tuple(Service(law, law.sampler(floats)) for law in queue.services),
        floats([job.weight or 1 for job in queue.classes], "a weight"),
        whole(queue.servers, "the number of servers", 1, MAX_SERVERS),
        *queue.discipline,
    )
    _refuse_unless_runnable(scenario)
    return scenario


def _refuse_unless_runnable(queue: Scenario) -> None:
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


def probe_of(question: Question, queue: Scenario) -> Probe:
    """What to watch, to answer a question about a model."""
    if question.quantity == "delay_recursion":
        raise QsymError(
            "delay_recursion is the solution of a printed equation, and not a property of the "
            "queue, so it cannot be simulated. Simulate delay(i, j)."
        )
    given = question.arguments.get
    others = given("others")
    if "j" in question.arguments:
        others = [int(k == given("j")) for k in range(1, len(queue.rates) + 1)]
    probe = Probe(
        question.quantity,
        given("k", given("i", 1)) - 1,
        None if given("size") is None else real(given("size"), "the size", 0),
        None if given("level") is None else real(given("level"), "the level", 0, 1),
        others
        and tuple(whole(n, "a number of other jobs", 0, _MAX_JOBS_IN_A_TRIAL) for n in others),
    )
    if probe.others is None and queue.rates[probe.kind] == 0:
        raise QsymError(f"No job of class {probe.kind + 1} ever arrives. Raise its rate.")
    if not probe.trial_length(queue) <= _MAX_JOBS_IN_A_TRIAL:
        raise QsymError(
            f"Each trial would take over {_MAX_JOBS_IN_A_TRIAL:,} jobs. "
            "Ask about a smaller size or fewer other jobs, or lower the load."
        )
    return probe
