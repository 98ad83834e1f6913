"""The description of a queue. Every model has one, whether or not it knows a formula."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import sympy
from sympy import Expr

from qsym.core.variables import RandomVariable

Rank = Literal["arrival", "class", "level", "lottery", "size", "work left", "work done", "none"]


class Discipline(NamedTuple):
    """Whom to serve: the job that is least ``by`` something, or if ``reverse`` the greatest.

    Ties go by arrival. Under "none" all jobs share the server, and under "work done" those that
    have had the least. With a ``production`` variant, a product is made before it has an owner.
    """

    by: Rank
    preemptive: bool = False
    reverse: bool = False
    production: int = 0


class JobClass(NamedTuple):
    """Poisson arrivals of one kind. ``tag`` is their subscript, which a lone stream lacks."""

    rate: Expr
    service: RandomVariable
    tag: str = ""
    weight: Expr | None = None


@dataclass(frozen=True)
class Queue:
    """Arrivals and services by class, a discipline, servers, and room for so many jobs in all."""

    classes: tuple[JobClass, ...]
    discipline: Discipline
    servers: Expr = sympy.S.One
    capacity: Expr = sympy.oo

    @property
    def services(self) -> list[RandomVariable]:
        """The service time of each class."""
        return [job.service for job in self.classes]

    @property
    def units(self) -> list[tuple[Expr, int]]:
        """The parameters that are not pure numbers, each with its unit as a power of time."""
        return [pair for job in self.classes for pair in [(job.rate, -1), *job.service.units]]
