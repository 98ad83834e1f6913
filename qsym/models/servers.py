"""Priority classes on N exponential servers of one rate (Kella and Yechiali's M/M/N)."""

from collections.abc import Sequence

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import Deferred, unfold
from qsym.algebra.tidy import tidy
from qsym.algebra.transforms import s
from qsym.algebra.zero import is_zero
from qsym.core.domain import Domain, counting
from qsym.core.parameters import Parameter, parameter, whole
from qsym.core.steps import Sentence, Step, equation
from qsym.core.variables import RandomTime, RandomVariable
from qsym.errors import NotKnown
from qsym.laws.light import Exponential, Gamma
from qsym.models.parts import sojourn_behind, unless_overloaded
from qsym.numeric.nodes import ErlangC
from qsym.solvers.classes import Classes
from qsym.solvers.means import by_mean
from qsym.solvers.streams import Stream

MAX_SERVERS = 1_000_000


def server_count(servers: Parameter) -> Expr:
    """A whole number of servers, or a symbol for it."""
    count = parameter(servers, "the number of servers")
    return (
        count
        if count.free_symbols
        else sympy.Integer(whole(count, "the number of servers", 1, MAX_SERVERS))
    )


def exponential_rates(services: Sequence[RandomVariable], needed_by: str) -> list[Expr]:
    """The rates of laws that must all be exponential."""
    for law in services:
        if not (isinstance(law, Gamma) and law.shape == 1):
            raise NotKnown(
                f"{needed_by} exponential service, and {law!r} is not. Simulate it instead."
            )
    return [law.rate for law in services]  # type: ignore[attr-defined]


class _OneLaw(Classes):
    """Classes of one law pool to that law, and their results then need no sums but the loads."""

    def _pool(self, k: int) -> Stream:
        law, load = self[1].service, self.work(1, k)
        return Stream(load / law.deferred_moment(1), law, load, self.valid, str(k))


class ManyServers:
    """While all servers are busy, they act as one that is N times as fast."""

    def __init__(
        self, rates: Sequence[Expr], services: Sequence[RandomVariable], servers: Expr
    ) -> None:
        mu, *others = exponential_rates(services, "Several servers need")
        if not all(other == mu or is_zero(other - mu) for other in others):
            raise NotKnown(
                "Unequal service rates on several servers have no known solution. "
                "Give all classes the same rate, use one server, or simulate."
            )
        self._servers, self._mu = servers, mu
        self.classes = _OneLaw.of(rates, [Exponential(servers * mu)] * len(rates))
        at_least_one = counting(servers, "The number of servers")
        self._valid = self.classes.valid & services[0].domain & Domain.of([at_least_one])

    def all_busy(self, k: int) -> Expr:
        """The chance that classes 1 to k keep all servers busy."""
        load = self.classes.upto(k).load
        chance = Deferred(
            "C",
            ErlangC(
                self._servers,
                self._servers * unfold(load) if unfold(load).is_number else self._servers * load,
            ),
        )
        return unless_overloaded(
            chance.definition if chance.definition.is_Rational else chance, load, sympy.S.One
        )

    def wait(self, k: int, among: int) -> RandomTime:
        """Class k's wait, if the servers are shared among classes 1 to ``among``."""
        ahead, higher = self.classes.upto(k), self.classes.upto(k - 1)
        delayed = sojourn_behind(ahead, higher, self.classes[k].service, f"Y_{k}")
        busy = self.all_busy(among)
        about = (
            "A job waits if all servers are busy, which has the probability C(N, a) of Erlang's "
            "formula, and then as on one fast server."
        )
        return RandomTime(f"W_{k}", about, 1 - busy + busy * delayed.at(s), self._valid)

    def _queue(self, load: Expr) -> Expr:
        """The mean number waiting: given that all servers are busy, it is geometric."""
        return ErlangC(self._servers, self._servers * load) * load / (1 - load)

    def _time_in_queue(self, k: int) -> Expr:
        """The order of service does not change the number of classes 1 to k that wait."""
        own, high, low = self.classes[k], self.classes.upto(k - 1).load, self.classes.upto(k).load
        high, low = (unfold(x) if unfold(x).is_number else x for x in (high, low))
        if own.rate != 0:
            return tidy((self._queue(low) - self._queue(high)) / own.rate)
        x = sympy.Dummy("x", positive=True)
        slope = sympy.S.Zero if low == 0 else self._queue(x).diff(x).xreplace({x: low})
        return tidy(slope / (self._servers * self._mu))

    def preempted_time_in_queue(self, k: int) -> RandomTime:
        """Class k's time in queue under preemption: its mean only."""

        def explain() -> list[Step]:
            about = Sentence("By Little's law, from the M/M/N queues with and without class {}.", k)
            return [
                Step(
                    about,
                    equation(notation.moment_symbol(f"U_{k}", 1), self._time_in_queue(k)),
                )
            ]

        domain = self._valid & self.classes.upto(k).stable
        what = "a lower class's time on several servers"
        return by_mean(RandomTime, f"U_{k}", what, lambda: self._time_in_queue(k), explain, domain)

    def preempted_completion(self, k: int) -> RandomTime:
        """Class k's completion time under preemption: its mean only, and only if stable."""
        stable = unless_overloaded(sympy.S.One, self.classes.upto(k).load, sympy.nan)
        if stable is sympy.nan:
            raise NotKnown("An overloaded class's completion time is known for one server only.")

        def mean() -> Expr:
            return stable * (
                self._time_in_queue(k) + 1 / self._mu - self.wait(k, k).raw_moment(1).value
            )

        what = "a lower class's completion time on several servers"
        return by_mean(
            RandomTime,
            f"C_{k}",
            what,
            mean,
            self.preempted_time_in_queue(k).mean.steps.copy,
            self._valid,
        )
