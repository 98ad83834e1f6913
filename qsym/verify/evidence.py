"""Simulated evidence on a claim: the queue itself, beside the derived and the printed value."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy
from sympy import Expr, Symbol

from qsym.algebra.abbreviations import unfold
from qsym.algebra.conditions import Condition
from qsym.core.domain import Domain
from qsym.core.formula import Formula
from qsym.core.parameters import exact, listed
from qsym.core.times import RandomTime, Sum
from qsym.deadline import OutOfTime, deadline
from qsym.errors import QsymError
from qsym.laws.base import Law, shown
from qsym.laws.combinators import Mixture
from qsym.laws.general import General
from qsym.laws.light import Deterministic, Erlang, Gamma, Hyperexponential, Uniform
from qsym.laws.points import Point, points
from qsym.models.base import Model
from qsym.simulation.api import checked_run, simulate
from qsym.verify.claims import Finding
from qsym.verify.statements import Statement, printed_number
from qsym.verify.verdicts import value_text

if TYPE_CHECKING:
    from qsym.simulation.estimates import Estimate

_JOBS, _MOST_JOBS = 10**6, 3 * 10**7
_HALF_WIDTHS_APART = 3
_POINTS, _TRIES, _SECONDS = 40, 3, 30
_TELLING_LOAD = 0.55


@dataclass(frozen=True)
class Evidence:
    """The ``estimate`` for a concrete ``query``, with qsym's and the paper's value there."""

    query: str
    jobs: int
    seed: int
    estimate: "Estimate"
    derived: Expr
    printed: Expr | None

    @property
    def agrees(self) -> bool:
        """Whether the derived value is in an interval twice as wide as the estimate's.

        One true value in twenty misses the interval itself, and a paper has more claims than that.
        """
        return self.estimate._agrees(_number(self.derived))

    @property
    def excludes_printed(self) -> bool:
        """Whether the printed value differs from the derived one, and chance cannot explain it."""
        return self._gap > 0 and not self.estimate._agrees(_number(self.printed))

    @property
    def _gap(self) -> float:
        if self.printed is None:
            return 0
        derived, printed = _number(self.derived), _number(self.printed)
        return 0 if math.isclose(derived, printed, rel_tol=1e-9) else abs(derived - printed)

    def __str__(self) -> str:
        values = {"derived": self.derived, "printed": self.printed}
        if not self._gap:
            values = {"derived" if self.printed is None else "derived and printed": self.derived}
        placed = "; ".join(
            f"{name} {value_text(value)}, {self.estimate._placing(_number(value))}"
            for name, value in values.items()
        )
        if self._gap and self.agrees and not self.excludes_printed:
            placed += "; the run cannot tell the two apart"
        warning = f" Unreliable: {self.estimate.warning}" if self.estimate.warning else ""
        run = f"{self.jobs:,} jobs, seed {self.seed}"
        return f"{self.query} is {self.estimate._text()} from {run}: {placed}.{warning}"

    def _json(self) -> dict[str, Any]:
        return {
            "query": self.query,
            "jobs": self.jobs,
            "seed": self.seed,
            **self.estimate._json(),
            "derived": _number(self.derived),
            "printed": None if self.printed is None else _number(self.printed),
            "agrees": self.agrees,
            "excludes_printed": self.excludes_printed,
            "text": str(self),
        }


def evidence(finding: Finding, jobs: int | None = None, seed: int = 1) -> Evidence | None:
    """Simulate what a claim is about, or give None if that is no question about a stable queue.

    The point is the counterexample's if there is one, else a simple one with a middling load.
    Unless ``jobs`` is given, a first run sets the length that tells derived from printed.
    """
    checked_run(_JOBS if jobs is None else jobs, seed)
    if finding.error or finding.claim.subject is None:
        return None
    try:
        with deadline(_SECONDS):
            case = _case(finding, finding.claim.subject())
        if case is None:
            return None
        found = case.run(jobs or _JOBS, seed)
        if jobs is None and found._gap and not finding.verdict.holds:
            half = (found.estimate.high - found.estimate.low) / 2
            needed = _JOBS * (_HALF_WIDTHS_APART * half / found._gap) ** 2
            if _JOBS < needed <= _MOST_JOBS:
                return case.run(_JOBS * math.ceil(needed / _JOBS), seed)
    except (QsymError, OutOfTime):
        return None
    return found


@dataclass(frozen=True)
class _Case:
    """A question with numbers for all its symbols."""

    model: Model
    quantity: str
    arguments: dict[str, Any]
    statistic: str
    at: tuple[Any, ...]
    derived: Expr
    printed: Expr | None

    def run(self, jobs: int, seed: int) -> Evidence:
        from qsym.simulation.results import statistic_of

        simulation = simulate(self.model, jobs, seed)._quietly()
        time = getattr(simulation, self.quantity)(**self.arguments)
        estimate = statistic_of(time, self.statistic, *self.at)
        return Evidence(self._query, jobs, seed, estimate, self.derived, self.printed)

    @property
    def _query(self) -> str:
        arguments = ", ".join(
            f"{name}=" * (name in ("size", "level")) + shown(value)
            for name, value in self.arguments.items()
            if value is not None
        )
        statistic = f"{self.statistic}({shown(self.at[0])})" if self.at else self.statistic
        statistic = "mean" if statistic == "moment(1)" else statistic
        return f"{self.model!r}.{self.quantity}({arguments}).{statistic}"


def _case(finding: Finding, formula: Formula) -> _Case | None:
    if formula._origin is None or formula._origin.time._question is None:
        return None
    time, statistic, at = formula._origin
    model, quantity, given = time._question
    arguments = {name: _exact(value) for name, value in given.items()}
    leaves = list(_leaves([model, list(arguments.values()), at]))
    for point, printed in _points(finding, formula, model, leaves):
        derived = point.put(formula._everywhere)
        if math.isfinite(_number(derived)):
            return _Case(
                _put(model, point),
                quantity,
                {name: _put(value, point) for name, value in arguments.items()},
                statistic,
                _put(at, point),
                derived,
                printed if math.isfinite(_number(printed)) else None,
            )
    return None


def _points(
    finding: Finding, formula: Formula, model: Model, leaves: list[Any]
) -> Iterator[tuple[Point, Expr | None]]:
    """Points at which the queue can be run, best first, each with the printed value there."""
    printed, domain = _as_printed(finding, formula)
    conditions = [condition.map(unfold) for condition in domain.conditions]
    exprs = [x for x in [*leaves, formula.expr, printed] if isinstance(x, Expr)]
    names = dict.fromkeys(x.name for x in leaves if isinstance(x, General))
    laws = {name: _stand_in(place) for place, name in enumerate(names)}
    if example := finding.verdict.counterexample:
        start = Point(example._values, laws | example.laws)
        for point in _completed(start, exprs, conditions, model)[:1]:
            yield point, printed if isinstance(printed, sympy.Float) else example.printed
    for values in (_telling_values(model), {}):
        for point in _completed(Point(values, laws), exprs, conditions, model)[:_TRIES]:
            yield point, None if printed is None else point.put(printed)


def _telling_values(model: Model) -> dict[Symbol, Expr]:
    """With one server, or with equal weights, a claim would be tried on a simpler model."""
    weights = enumerate(getattr(model, "weights", ()))
    values = {x: sympy.Rational(1, 3 + 2 * k) for k, x in weights}
    values[getattr(model, "servers", None)] = sympy.Integer(2)
    return {x: value for x, value in values.items() if isinstance(x, Symbol)}


def _as_printed(finding: Finding, formula: Formula) -> tuple[Expr | None, Domain]:
    """The printed value, and where it is claimed to hold."""
    claim, reading = finding.claim, finding.verdict.reading
    if claim.kind == "number":
        return sympy.Float(str(printed_number(claim.printed)), 30), formula._domain
    statement = Statement.of(claim.printed, formula, claim.notations, claim.assume)
    formulas = (side.text for side in statement.sides if statement.number(side) is None)
    domain = Domain.common([formula._domain, *(statement.read(text)[1] for text in formulas)])
    return (unfold(reading) if isinstance(reading, Expr) else None), domain


def _stand_in(place: int) -> Law:
    """Continuous laws with mean 1, none of them exponential."""
    laws = [Erlang(2, 2), Hyperexponential(["1/4", "3/4"], ["1/2", "3/2"]), Uniform(0, 2)]
    return laws[place % len(laws)]


def _completed(
    start: Point, exprs: list[Expr], conditions: list[Condition], model: Model
) -> list[Point]:
    """Points that keep the values of ``start``, those with the most telling load first."""
    from qsym.simulation.queues import queue_of

    ranked = []
    left = [c.map(start.put) for c in conditions]
    for rest in points(map(start.put, exprs), left, _POINTS, 0):
        point = Point(rest.values | start.values, rest.laws | start.laws)
        try:
            queue = queue_of(_put(model, point))
        except QsymError:
            continue
        at_an_end = any(x.name in ("p", "u", "U") and v == 1 for x, v in rest.values.items())
        ranked.append(((at_an_end, round(4 * abs(queue.load - _TELLING_LOAD))), point))
    return [point for _, point in sorted(ranked, key=lambda pair: pair[0])]


def _exact(value: Any) -> Any:
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return exact(value, "an argument")
    return tuple(map(_exact, listed(value, "an argument")))


def _leaves(value: Any) -> Iterator[Any]:
    """The expressions and the generic laws in a model, a law or a list of them."""
    if isinstance(value, Expr) or (isinstance(value, General) and not value.moments):
        yield value
        return
    if isinstance(value, Model | Law):
        parts = [getattr(value, field) for field in value._fields]
    elif isinstance(value, Sum | Mixture):
        parts = list(value._terms if isinstance(value, Sum) else value._branches)
    else:
        parts = list(value) if isinstance(value, tuple | list) else []
    for part in parts:
        yield from _leaves(part)


def _put(value: Any, point: Point) -> Any:
    """A model, a law or a list of them, at a point."""
    if isinstance(value, Expr):
        return point.put(value)
    if isinstance(value, tuple):
        return tuple(_put(part, point) for part in value)
    if isinstance(value, General):
        return _fitted(_put(value.moments, point)) if value.moments else point.laws[value.name]
    if isinstance(value, Model | Law):
        return type(value)(*(_put(getattr(value, field), point) for field in value._fields))
    if isinstance(value, Sum):
        return Sum(*_put(value._terms, point))
    if isinstance(value, Mixture):
        weights, times = zip(*_put(tuple(value._branches), point), strict=True)
        return Mixture(weights, list(times))
    return value


def _fitted(moments: tuple[Expr, ...]) -> RandomTime:
    """A law with one or two given moments. What is derived from those holds for any such law."""
    if len(moments) > 2 or sympy.oo in moments:
        raise QsymError(f"No law is fitted to the moments {shown(moments)}. Give a concrete law.")
    mean = moments[0]
    variance = moments[1] - mean**2 if moments[1:] else mean**2 / 2
    return Deterministic(mean) if variance == 0 else Gamma(mean**2 / variance, mean / variance)


def _number(value: Expr | None) -> float:
    try:
        return math.nan if value is None else float(Formula(value))
    except (QsymError, TypeError):
        return math.nan
