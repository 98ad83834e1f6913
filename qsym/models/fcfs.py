"""First come, first served."""

import sympy

from qsym.core.queues import Discipline
from qsym.core.variables import Count, RandomTime
from qsym.models.base import SingleClass, quantity
from qsym.models.parts import interdeparture, number_in_any_order


class FCFS(SingleClass):
    """The M/G/1 queue, served in order of arrival.

    Jobs arrive at the ``rate``, and ``service`` is the law of their sizes.

    >>> from qsym import Erlang
    >>> queue = FCFS("1/2", Erlang(2, 2))
    >>> queue.wait().mean, queue.busy_period().moment(2), queue.standby().mean
    (3/4, 12, 7/2)
    """

    discipline = Discipline("arrival")

    @quantity
    def workload(self) -> RandomTime:
        """The unfinished work at a random instant, without an arrival's own service."""
        return self._stream.workload

    @quantity
    def wait(self) -> RandomTime:
        """From arrival to the start of service: the work that the arrival finds."""
        work = self.workload()
        return RandomTime("W", work.about, work.transform, work.domain)

    @quantity
    def busy_period(self) -> RandomTime:
        """From an arrival at an empty queue until it is empty again."""
        return self._stream.busy_period

    @quantity
    def standby(self) -> RandomTime:
        """The sojourn of one extra job that is served only when no other is present."""
        about = "A stand-by job leaves when the work it found, its own, and all later work is done."
        return self._stream.delay_cycle(self.sojourn(), "W_st", about)

    @quantity
    def interdeparture(self) -> RandomTime:
        """The time between two successive departures."""
        stream = self._stream
        return interdeparture(stream, stream.thinned(sympy.S.Zero, ""), stream.load)

    def _number(self, waiting: bool) -> Count:
        return number_in_any_order(self._stream, waiting)
