"""New times from old: mixtures, residuals, and averages over a parameter."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from qsym import notation
from qsym.algebra.abbreviations import substitute, unfold, unfold_hiding
from qsym.algebra.conditions import Condition
from qsym.algebra.signs import Signs
from qsym.algebra.transforms import s
from qsym.core import steps
from qsym.core.domain import Domain
from qsym.core.formula import Step
from qsym.core.moments import Moment, finiteness, held_in, is_blocked
from qsym.core.parameters import Parameter, listed, parameter, parameters, same_length
from qsym.core.sizes import Sizes
from qsym.core.times import RandomTime, as_time
from qsym.errors import NotKnown, QsymError
from qsym.laws.base import distribution, shown


class Mixture(RandomTime):
    """One of several times, chosen at random."""

    def __init__(self, probabilities: tuple[Expr, ...], times: list[RandomTime]) -> None:
        self._branches = [(p, time) for p, time in zip(probabilities, times, strict=True) if p != 0]
        transform = sympy.Add(*(p * time._at(s) for p, time in self._branches))
        about = "The transform of a mixture is the mixture of the transforms."
        weights = (Domain.weighted(p, time._domain) for p, time in self._branches)
        super().__init__(
            "M", about, transform, Domain.common([Domain.of(distribution(probabilities)), *weights])
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return mixture, tuple(zip(*self._branches, strict=True))

    def __repr__(self) -> str:
        return f"mixture({', '.join(map(shown, zip(*self._branches, strict=True)))})"

    @cached_property
    def _sizes(self) -> Sizes:
        return Sizes.mixed([(p, time._sizes) for p, time in self._branches])


def mixture(probabilities: Iterable[Parameter], times: Iterable[RandomTime]) -> RandomTime:
    """times[i], with probability probabilities[i].

    >>> from qsym import Deterministic, Exponential
    >>> mixture(["1/4", "3/4"], [Deterministic(2), Exponential(1)]).moment(2)
    5/2
    """
    weights = parameters(probabilities, "the probabilities")
    parts = [as_time(time, "each part of a mixture") for time in listed(times, "the times")]
    same_length(probabilities=weights, times=parts)
    return Mixture(weights, parts)


def residual(time: RandomTime) -> RandomTime:
    """What is left of a time seen at a random instant: (1 - X*(s))/(s·E[X]).

    >>> from qsym import Deterministic
    >>> residual(Deterministic(2)).mean
    1
    """
    time = as_time(time, "the argument of residual")
    mean = time._held(1)
    if mean == 0:
        raise QsymError("A time that is always 0 has no residual. Give one with a positive mean.")
    about = f"The residual of {time._name} has the density P({time._name} > t)/E[{time._name}]."
    finite = Domain.of(stable=finiteness(mean))
    return RandomTime("R", about, (1 - time._held_law._at(s)) / (s * mean), finite)


def average(time: RandomTime, over: Parameter, law: RandomTime) -> RandomTime:
    """The time when its parameter ``over`` is itself drawn from a law.

    Moments are in closed form where they are rational in the parameter, and else integrals.

    >>> from qsym import Exponential, Uniform
    >>> average(Exponential("mu"), "mu", Uniform(1, 2)).mean.expr
    log(2)
    """
    variable = parameter(over, "the parameter to average over")
    if not variable.is_Symbol:
        raise QsymError(f"Average over a symbol such as 'p', not over {variable}.")
    about = f"Average over {notation.to_text(variable)}, whose law is {law!r}."
    return Average(as_time(time, "the time"), variable, as_time(law, "the law"), "Z", about)


class Average(RandomTime):
    """A time whose parameter is drawn from a law: moments and transform are averaged."""

    def __init__(self, time: RandomTime, variable: Symbol, law: RandomTime, name: str, about: str):
        self._time, self._variable, self._law = time, variable, law._sizes
        valid = self._throughout(time._domain.valid, at_edges_too=False)
        domain = Domain.of(valid, self._throughout(time._domain.stable))
        super().__init__(name, about, None, domain & law._domain)

    def _throughout(
        self, conditions: Iterable[Condition], at_edges_too: bool = True
    ) -> list[Condition]:
        """Conditions without the variable, under which the given ones hold on all its range."""
        result = []
        for condition in conditions:
            slack = unfold(condition.slack)
            if self._variable not in slack.free_symbols:
                result.append(condition)
                continue
            if condition.whole and self._law.pieces:
                raise QsymError(f"{condition.reason}. Average over a law on the whole numbers.")
            if not _is_monotone(slack, self._variable):
                raise NotKnown(
                    f"It is not known whether {notation.to_text(condition.relation)} for every "
                    f"{self._variable}. Average over a parameter that it is linear in."
                )
            edges = [piece.edges[end] for piece in self._law.pieces for end in (0, -1)]
            moved = [self._at_value(condition, value, True) for value, _ in self._law.atoms]
            moved += [self._at_value(condition, edge, at_edges_too) for edge in edges]
            result += [c for c in moved if unfold(c.slack) is not sympy.oo]
        return result

    def _at_value(self, condition: Condition, value: Expr, strict: bool) -> Condition:
        def moved(side: Expr) -> Expr:
            there = side.xreplace({self._variable: value})
            there = (
                substitute(there, {self._variable: value})
                if self._variable in unfold(there).free_symbols
                else there
            )
            return there.xreplace({sympy.zoo: sympy.oo})

        return Condition(
            moved(condition.low),
            moved(condition.high),
            condition.strict and strict,
            condition.reason,
        )

    def _averaged(self, value: Expr, domain: Domain) -> Expr:
        x = self._variable
        if any(x in unfold(c.slack).free_symbols for h in held_in(value) for c in h.conditions):
            raise NotKnown(
                f"The moments are finite only for some {x}. Average over another symbol."
            )
        value = unfold_hiding(value, x)
        return self._law.expectation(
            lambda point: value.xreplace({x: point}), Signs(domain.conditions), x.name
        )

    def _derive(self, n: int) -> Moment:
        moment = self._time._raw(n)
        stable = Domain.of(stable=self._throughout(moment.stable))
        if is_blocked(moment.value) or stable.unstable:
            return Moment(moment.value, stable.stable)
        return Moment(self._averaged(moment.value, self._domain & stable), stable.stable)

    @cached_property
    def _transform(self) -> Expr:
        return self._averaged(self._time._explicit, self._domain)

    def _explain(self, n: int) -> list[Step]:
        given = self._time.moment(n)
        integral = self._law.integral_form(given._folded, self._variable)
        return [
            *given.steps,
            Step(self._about, steps.equation(notation.moment_symbol(self._name, n), integral)),
        ]


def _is_monotone(slack: Expr, x: Symbol) -> bool:
    slope = slack.diff(x)
    return x not in slope.free_symbols or Signs().weak(slope) is not None
