"""The other meanings that authors give to the field's letters. They are tried before refuting."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from qsym.core.formula import Formula
from qsym.core.queues import JobClass
from qsym.notation.names import NameParts
from qsym.solvers.streams import busy_period
from qsym.verify.conventions import highest_order, root, total, work
from qsym.verify.vocabulary import Meaning


class Rival(NamedTuple):
    """Names with other meanings, and those in words.

    A formula that holds with ``is_common`` ones is accepted. The others might also turn a slip
    into a truth, so the user is asked.
    """

    words: str
    names: dict[str, Any]
    is_common: bool = True


def rivals(formula: Formula) -> list[Rival]:
    """What else the letters may mean for the model behind a formula."""
    if not (model := formula.question.model):
        return []
    queue, found = model.queue, []
    first, *others = queue.classes
    if all(repr(job.service) == repr(first.service) for job in others):
        spread = Meaning(lambda: root(first.service.scv))
        found += [Rival(f"{x} as {x[0]}_s", {x: spread}) for x in ("cs", "Cs")]
        found += [Rival("c as the coefficient of variation", {"c": spread}, False)]
    found += [
        Rival(
            f"{x} as the number of servers", {x: Meaning(lambda: queue.servers)}, x == "c" or many
        )
        for many in [queue.servers != 1]
        for x in ("csmn" if many else "c")
        if x != "s" or formula.question.statistic != "lst"
    ]
    if first.tag:
        return [*found, *_of_classes(formula, queue.classes, queue.servers)]
    return [*found, *_of_one_class(formula, first)]


def _of_classes(formula: Formula, classes: tuple[JobClass, ...], servers: Any) -> Iterator[Rival]:
    def summed(jobs: tuple[JobClass, ...], order: int) -> Meaning:
        return Meaning(lambda: total((work(job, order) for job in jobs), order))

    if servers != 1:
        loads = {f"rho_{job.tag}": summed((job,), 1) for job in classes}
        yield Rival("ρ as the offered load λ/μ", loads | {"rho": summed(classes, 1)})
    if formula.question.model.discipline.preemptive and (k := formula.question.arguments.get("k")):
        yield Rival(
            f"W_0 as the residual work of classes 1 to {k}", {"W_0": summed(classes[:k], 2)}
        )


def _of_one_class(formula: Formula, job: JobClass) -> Iterator[Rival]:
    def named(letter: str, find: Callable[[], Any]) -> dict[str, Any]:
        name, variable = NameParts(letter), cache(find)
        orders = range(1, highest_order(formula) + 1)
        moment = lambda n: variable().moment(n)  # noqa: E731
        transforms = NameParts(letter, sup="*").key, NameParts(letter, accent="tilde").key
        moments = {name.moment(n).key: Meaning(partial(moment, n)) for n in orders}
        return moments | dict.fromkeys(transforms, lambda z: variable().lst(z))

    model, busy = formula.question.model, partial(busy_period, job.rate, job.service)
    service = named("B", lambda: job.service)
    yield Rival("B as the busy period", named("B", busy))
    yield Rival("B as the service time", service)
    yield Rival("G as the busy period and B as the service time", service | named("G", busy))
    yield Rival("S as the sojourn time", named("S", model.sojourn), False)
    yield Rival("X as the number present", named("X", model.number), False)
