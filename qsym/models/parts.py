"""Equations that several models share."""

import sympy
from sympy import Expr

from qsym.algebra.abbreviations import Deferred
from qsym.algebra.transforms import s
from qsym.core.domain import Domain, positive
from qsym.core.moments import stability
from qsym.core.variables import Count, RandomTime, RandomVariable, Sum
from qsym.solvers.means import arrivals_during
from qsym.solvers.streams import Stream


def then_served(wait: RandomVariable, stream: Stream) -> RandomTime:
    """The sojourn of a job that is served to the end once it starts."""
    about = "The sojourn is the wait and the job's own service, which are independent."
    return Sum(wait, stream.service, name=stream.named("T"), about=about)


def no_wait(stream: Stream) -> RandomTime:
    """The wait of a job that starts service on arrival."""
    return RandomTime(stream.named("W"), "Service starts on arrival.", sympy.S.One, stream.valid)


def number_in_any_order(stream: Stream, waiting: bool) -> Count:
    """Without preemption, an order that ignores sizes leaves the numbers as under FCFS."""
    time = stream.workload if waiting else then_served(stream.workload, stream)
    return arrivals_during(time, stream.rate, "Q" if waiting else "N", stream.valid)


def unless_overloaded(usual: Expr, load: Expr, overloaded: Expr) -> Expr:
    """``usual`` while the load is below 1, and another finite value from there on."""
    domain = Domain.of(stable=stability(load))
    if domain.unstable or not domain.stable:
        return overloaded if domain.unstable else usual
    return Deferred("usual", usual, domain.stable, overloaded)


def blocking(served: Stream, ahead: Stream, name: str) -> RandomTime:
    """The rest of a lower-priority service, as it adds to the work of the classes ``ahead``.

    This is the vacation term of the Fuhrmann-Cooper decomposition.
    """
    lower = (served.exponent(s) - ahead.exponent(s)) / s - (served.load - ahead.load)
    about = "When these classes have no work, the server is idle or in a lower-priority service."
    return RandomTime(
        name, about, 1 + lower / (1 - ahead.load), ahead.stable & served.valid.at_any_load
    )


def wait_behind(ahead: Stream, overtaking: Stream, served: Stream | None, name: str) -> RandomTime:
    """The wait for the work ``ahead``, and for the arrivals that overtake the job meanwhile.

    Without preemption, ``served`` are all the jobs that get served, one of which may be in the way.
    """
    work = ahead.workload
    if served is not None:
        about = "The job finds the work of those ahead of it, and the rest of another's service."
        work = Sum(
            work, blocking(served, ahead, ahead.named("R")), name=ahead.named("Z"), about=about
        )
    return overtaking.delay_cycle(
        work, name, "The job waits for that, and for all who overtake it."
    )


def sojourn_behind(ahead: Stream, overtaking: Stream, own: RandomVariable, name: str) -> RandomTime:
    """The sojourn of a job that the ``overtaking`` arrivals preempt."""
    about = "The job needs the work of those ahead of it done, and its own."
    work = Sum(ahead.workload, own, name=ahead.named("Z"), about=about)
    return overtaking.delay_cycle(work, name, "All who overtake it are served before it leaves.")


def then_interrupted(
    wait: RandomVariable, overtaking: Stream, own: RandomVariable, tag: str
) -> RandomTime:
    """The time in queue of a job that the ``overtaking`` arrivals preempt."""
    about = "The time in queue is the wait and the interruptions, which are independent."
    return Sum(wait, overtaking.interruptions(own, f"I_{tag}"), name=f"U_{tag}", about=about)


def interdeparture(own: Stream, higher: Stream, load: Expr) -> RandomTime:
    """The time between a class's departures, under preemption by ``higher``; ``load`` is of both.

    Write η(s) for the exponent of a delay cycle. After a departure that leaves none of its class,
    the server has no such work for a mean time 1/η(λ) before the class's next arrival. These
    times make up the share 1 - load of all time, which fixes how often they occur.
    """

    def eta(z: Expr) -> Expr:
        return z + higher.interruption_exponent(z)

    domain = own.valid & Domain.of(stable=[positive(own.rate, "")])
    about = "A departure is followed by a completion time, after a gap if it leaves no job behind."
    if domain.unstable:
        return RandomTime(own.named("D"), about, sympy.S.One, domain)
    empty = unless_overloaded(1 - load, load, sympy.S.Zero) * eta(own.rate) / own.rate
    gap = 1 - eta(s) / eta(s + own.rate)
    return RandomTime(
        own.named("D"), about, (1 - empty + empty * gap) * own.service.at(eta(s)), domain
    )
