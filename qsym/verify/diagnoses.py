"""Say what a refuted formula is, if it is the answer to a nearby question, or cannot be one."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import unfold
from qsym.algebra.transforms import s
from qsym.core.domain import Domain
from qsym.core.formula import Formula, Origin
from qsym.core.times import RandomTime
from qsym.deadline import OutOfTime, deadline
from qsym.errors import QsymError
from qsym.laws.base import LawTransform
from qsym.laws.general import General, PartialMoment
from qsym.laws.light import Deterministic, Exponential
from qsym.models.base import Question
from qsym.query.catalogue import MODELS
from qsym.verify.conventions import classes_of, question_of
from qsym.verify.judging import judge_identity
from qsym.verify.screening import Screen
from qsym.verify.statements import Side, Statement
from qsym.verify.units import wrong_units

TIME_LIMIT = 5.0
_NEAR_ZERO = sympy.Rational(1, 10**20)
_MOST_CLASSES = 6
_QUANTITIES = {
    "wait": "the wait",
    "sojourn": "the sojourn time",
    "time_in_queue": "the time in queue",
    "number": "the number present",
    "number_waiting": "the number waiting",
    "busy_period": "the busy period",
}
_STATISTICS: dict[tuple[Any, ...], str] = {
    ("moment", 1): "the mean",
    ("moment", 2): "the second moment",
    ("variance",): "the variance",
    ("scv",): "the squared coefficient of variation",
}
_TWINS = {"NonPreemptivePriority": "PreemptivePriority", "SJF": "PSJF"}
_DISCIPLINES = ("FCFS", "LCFS", "RandomOrder", "ProcessorSharing")
_SPECIAL_LAWS: dict[str, Callable[[Expr], RandomTime]] = {
    "exponential": lambda mean: Exponential(1 / mean),
    "deterministic": Deterministic,
}

Rival = tuple[str, Callable[[], Formula]]


def diagnose(statement: Statement, side: Side) -> str | None:
    """Some sentences on a refuted side. Each "it is" and "it holds" has been judged to hold."""
    found: list[str] = []
    with suppress(OutOfTime, QsymError), deadline(TIME_LIMIT):
        for sentence in _sentences(statement, side):
            found += [sentence] if sentence else []
    return " ".join(found) or None


def _sentences(statement: Statement, side: Side) -> Iterator[str | None]:
    derived = statement.derived
    is_number = statement.number(side) is not None
    printed, domain = (sympy.S.Zero, Domain()) if is_number else statement.read(side.text)

    def fits(rival: Formula) -> bool:
        if is_number:
            return replace(statement, derived=rival).judge_side(side).holds
        return _is_equal(printed, rival._folded, domain & rival._own_domain)

    if not is_number:
        yield wrong_units(printed, derived)
        yield _not_one_at_zero(printed, derived, domain)
    question, origin = question_of(derived), derived._origin
    if origin is None:
        return
    for sentence, rival in _rivals(origin, question):
        with suppress(QsymError):
            if fits(rival()):
                yield sentence
                return
    if question and not is_number:
        yield _without_atoms(printed, derived, domain) or _special_law(
            printed, origin, question, domain
        )


def _is_equal(printed: Expr, other: Expr, domain: Domain) -> bool:
    if (screen := Screen.on([printed, other], domain)) is None:
        return False
    first, second = screen.value(printed), screen.value(other)
    if first is None or second is None or not first.overlaps(second):
        return False
    return judge_identity(printed, other, domain).holds


def _not_one_at_zero(printed: Expr, derived: Formula, domain: Domain) -> str | None:
    origin = derived._origin
    if origin is None or origin.statistic != "lst" or not origin.arguments[0].is_Symbol:
        return None
    screen = Screen.on([printed, derived._folded], domain)
    if screen is None:
        return None
    near = screen.moved({origin.arguments[0]: _NEAR_ZERO})
    value, true = near.value(printed), near.value(derived._folded)
    if value is None or true is None or not 1 - 1e-6 < true < 1 + 1e-6:
        return None
    if not (value < 1 - 1e-3 or value > 1 + 1e-3):
        return None
    return f"It is not 1 at {notation.to_text(origin.arguments[0])} = 0, as a transform must be."


def _ask(origin: Origin, question: Question, **changes: Any) -> Formula:
    """The same statistic of the answer to a changed question."""
    model, quantity, arguments = question._replace(**changes)
    return _statistic(getattr(model, quantity)(**arguments), origin.statistic, *origin.arguments)


def _statistic(time: RandomTime, name: str, *arguments: Any) -> Formula:
    return getattr(time, name)(*arguments) if arguments else getattr(time, name)


def _rivals(origin: Origin, question: Question | None) -> Iterator[Rival]:
    """The nearby questions, the nearest first."""
    if question:
        yield from _other_quantities(origin, question)
        yield from _other_models(origin, question)
    if asked := _STATISTICS.get((origin.statistic, *origin.arguments)):
        for statistic, name in _STATISTICS.items():
            if name != asked:
                yield f"It is {name}, not {asked}.", partial(_statistic, origin.time, *statistic)
    if question and "k" in question.arguments:
        k, count = question.arguments["k"], len(classes_of(question.model))
        for other in range(1, count + 1) if count <= _MOST_CLASSES else ():
            rival = partial(_ask, origin, question, arguments=question.arguments | {"k": other})
            yield f"It is the formula for class {other}, not class {k}.", rival


def _other_quantities(origin: Origin, question: Question) -> Iterator[Rival]:
    asked = _QUANTITIES.get(question.quantity, f"{question.quantity}()")
    for quantity, name in _QUANTITIES.items():
        if quantity != question.quantity and hasattr(question.model, quantity):
            yield f"It is {name}, not {asked}.", partial(_ask, origin, question, quantity=quantity)


def _other_models(origin: Origin, question: Question) -> Iterator[Rival]:
    model: Any = question.model
    kinds: dict[str, Any] = {kind.__name__: kind for kind in MODELS}
    name, twins = type(model).__name__, _TWINS | {b: a for a, b in _TWINS.items()}

    def under(make: Callable[[], Any], quantity: str = question.quantity) -> Formula:
        if not hasattr(other := make(), quantity):
            raise QsymError(f"{other} has no {quantity}.")
        return _ask(origin, question, model=other, quantity=quantity)

    twin = None
    if "preemptive" in model._fields:
        twin, preempts = partial(model._with, preemptive=not model.preemptive), model.preemptive
    elif name in twins:
        fields = {field: getattr(model, field) for field in model._fields}
        twin, preempts = partial(kinds[twins[name]], **fields), name not in _TWINS
    if twin:
        kind = "non-preemptive" if preempts else "preemptive"
        yield f"It is the {kind} formula.", partial(under, twin)
        if question.quantity == "wait":
            yield f"It is the {kind} time in queue.", partial(under, twin, "time_in_queue")
    for other in _DISCIPLINES if "rate" in model._fields else ():
        if other != name and other in kinds:
            make = partial(kinds[other], model.rate, model.service)
            yield f"It is the formula for {other}, not {name}.", partial(under, make)


def _without_atoms(printed: Expr, derived: Formula, domain: Domain) -> str | None:
    def continuous(expr: Expr) -> Expr:
        nodes = unfold(expr).atoms(PartialMoment)
        return unfold(expr).xreplace({node: node.without_atoms() for node in nodes})

    true = continuous(derived._folded)
    if true != derived.expr and judge_identity(continuous(printed), true, domain.map(continuous)):
        return "It holds for laws without atoms. To promise that, give General continuous=True."
    return None


def _special_law(printed: Expr, origin: Origin, question: Question, domain: Domain) -> str | None:
    """Whether it holds once each service law is replaced by a simple one with the same mean."""
    model, services = question.model, [job.service for job in classes_of(question.model)]
    for name, with_mean in _SPECIAL_LAWS.items():
        with suppress(QsymError):
            laws = [with_mean(service.mean.expr) for service in services]
            change = {"services": laws} if "services" in model._fields else {"service": laws[0]}
            rival = _ask(origin, question, model=model._with(**change))
            special = _under_laws(printed, dict(zip(services, laws, strict=True)))
            if _is_equal(special, rival._folded, domain & rival._own_domain):
                return f"It holds for {name} service, but not for the law that was given."
    return None


def _under_laws(expr: Expr, laws: dict[RandomTime, RandomTime]) -> Expr:
    """The expression with other laws in place of the generic ones."""
    expr = unfold(expr)
    named = {old._name: new for old, new in laws.items() if isinstance(old, General)}
    moments = {x: notation.moment_of(x) for x in expr.free_symbols}
    expr = expr.xreplace(
        {x: named[m[0]].moment(m[1]).expr for x, m in moments.items() if m and m[0] in named}
    )
    return expr.replace(
        lambda node: isinstance(node, LawTransform) and node.law._name in named,
        lambda node: named[node.law._name].lst().expr.diff(s, node.order).xreplace({s: node.z}),
    )
