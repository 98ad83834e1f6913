"""Numbers of jobs, and times of which only some moments are known."""

from collections.abc import Callable

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.tidy import products_in, tidy
from qsym.algebra.transforms import s
from qsym.core import steps
from qsym.core.domain import Domain
from qsym.core.formula import Step
from qsym.core.moments import Moment
from qsym.core.times import RandomTime
from qsym.errors import NotKnown


class Count(RandomTime):
    """A random whole number N. Its transform is its generating function at exp(-s)."""

    def __init__(self, name: str, about: str, generating: Callable[[Expr], Expr], domain: Domain):
        super().__init__(name, about, generating(sympy.exp(-s)), domain)


def arrivals_during(time: RandomTime, rate: Expr, name: str, domain: Domain) -> RandomTime:
    """Little's law in distribution, E[z^N] = T*(λ - λz): for jobs that keep their order, and
    whose times do not depend on later arrivals of their kind."""
    about = f"A job leaves behind those that arrived during its time {time._name}."
    return Count(
        name,
        about,
        lambda z: time._at(rate * (1 - z)),
        domain & Domain.weighted(rate, time._domain),
    )


class ByMoments(RandomTime):
    """A time whose moments come from a model's rule, and its transform from another, if any."""

    def __init__(
        self,
        name: str,
        about: str,
        moment: Callable[[int], Expr],
        explain: Callable[[int], list[Step]],
        domain: Domain,
        transform: Callable[[], Expr] | None = None,
    ) -> None:
        super().__init__(name, about, None, domain)
        self._rule, self._explanation, self._transform_rule = moment, explain, transform

    def _derive(self, n: int) -> Moment:
        return Moment(self._rule(n))

    def _explain(self, n: int) -> list[Step]:
        return self._explanation(n)

    @property
    def _transform(self) -> Expr:
        if self._transform_rule:
            return self._transform_rule()
        raise NotKnown(
            f"The transform of {self._name} is not known in this model. Ask for a moment."
        )


def by_mean(
    name: str,
    what: str,
    mean: Callable[[], Expr],
    explain: Callable[[], list[Step]],
    domain: Domain,
) -> RandomTime:
    """A time of which only the mean is known. ``what`` names it in the error for anything more."""

    def moment(n: int) -> Expr:
        if n > 1:
            raise NotKnown(
                f"Only the mean of {what} is known, not moment {n}. Simulate it instead."
            )
        return mean()

    return ByMoments(name, f"The mean of {what}.", moment, lambda _: explain(), domain)


def from_means(
    name: str,
    what: str,
    about: str,
    rule: Callable[..., Expr],
    times: list[RandomTime],
    domain: Domain,
) -> RandomTime:
    """A time of which only the mean is known, as a function of the means of others."""

    def mean() -> Expr:
        means = [time._raw(1) for time in times]
        held = (
            time._held(1) if m.stable or time._domain.unstable else m.value
            for time, m in zip(times, means, strict=True)
        )
        return tidy(rule(*held), products=products_in(*domain.sides))

    def explain() -> list[Step]:
        symbols = [notation.moment_symbol(time._name, 1) for time in times]
        equation = steps.equation(notation.moment_symbol(name, 1), rule(*symbols))
        earlier = [
            step
            for time in times
            for step in time.mean.steps
            if step.equation.lhs != step.equation.rhs
        ]
        return [*dict.fromkeys(earlier), Step(about, equation)]

    domain = Domain.common([domain, *(time._domain for time in times)])
    return by_mean(name, what, mean, explain, domain)


def by_little(time: RandomTime, rate: Expr, name: str, what: str, valid: Domain) -> RandomTime:
    """Little's law for the mean number of jobs that spend this time."""
    if rate == 0:
        return Count(name, "No job arrives.", lambda _: sympy.S.One, valid)
    return from_means(
        name,
        what,
        "Little's law.",
        lambda mean: rate * mean,
        [time],
        valid & Domain.weighted(rate, time._domain),
    )
