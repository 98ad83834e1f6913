"""O'Donovan (1976): mean waits under size-based priorities, from a conservation law.

The paper's W(t) is the wait until the first start of service, of a job of size t.
"""

# %% The queues
from typing import Any

import sympy

from qsym import FCFS, PSJF, SJF, SRPT, Erratum, Formula, General, Paper, RandomTime, residual

lam, t = sympy.symbols("lambda t", positive=True)
service = General("x", continuous=True)


def names(law: RandomTime) -> dict[str, Any]:
    """The paper's notation for a law with the distribution function F."""

    def stieltjes(integrand: sympy.Expr, x: sympy.Symbol, low: Any, high: Any) -> sympy.Expr:
        def up_to(end: Any, n: int) -> sympy.Expr:
            return 0 if end == 0 else law.partial_moment(n, end).expr

        terms = sympy.Poly(integrand, x).terms()
        return sum(c * (up_to(high, n) - up_to(low, n)) for (n,), c in terms)

    return {
        "lambda": lam,
        "t": t,
        "mu": 1 / law.mean,
        "m_2": law.moment(2),
        "V": lam * law.mean * residual(law).mean,
        "F": lambda end: law.partial_moment(0, end),
        "dF": stieltjes,
        "rho": lam * law.mean,
        "rho()": lambda end: lam * law.partial_moment(1, end),
        "sigma()": lambda end: lam * law.partial_moment(1, end, inclusive=False),
    }


paper = Paper(
    "odonovan1976",
    "Direct solutions of M/G/1 priority queueing models",
    source="T. M. O'Donovan, Revue française d'automatique, informatique, recherche "
    "opérationnelle 10, V1 (1976), 107-111",
    checked="A machine transcription of the article, so a slip may be the transcription's.",
    model="An M/G/1 queue in which shorter jobs go first. F is any continuous distribution "
    "function, and m_n(t) is the integral of x^n dF(x) up to t.",
    notation=names(service),
)

# %% The conservation law
load = FCFS(lam, service).workload().mean
paper.section(
    "The conservation law",
    "The mean unfinished work L is the work in the queue and the work in service.",
    notation={"L": load},
)
paper.identity(
    "load", lam * service.mean, r"\lambda \frac{1}{\mu}", about="the load ρ", basis="definition"
)
paper.identity(
    "partial-load",
    lam * service.partial_moment(1, t),
    r"\lambda F(t) \cdot \frac{1}{F(t)} \int_0^t x dF(x)",
    about="the load ρ(t) of the jobs up to t, as λ(t) times m(t)",
    reading="The constant F(t) is taken out of the integral.",
    basis="definition",
)
paper.identity(
    "eq1",
    lam * service.mean * residual(service).mean,
    r"\frac{1}{2} \lambda m_2",
    about="the mean work in service, V",
)
paper.identity("eq2", load, r"\rho L + V", about="Kleinrock's conservation law")

# %% The three disciplines
smaller = lam * service.partial_moment(1, t)
# Each job is in service in the subsystem for a time whose second moment is given here.
in_subsystem = {
    1: service.partial_moment(2, t),
    2: service.moment(2),
    3: service.partial_moment(2, t) + t**2 * (1 - service.partial_moment(0, t)),
}


def by_conservation(second_moment: Formula) -> sympy.Expr:
    """The paper's route: solve (4) for the subsystem's work, and stretch it as in (3)."""
    work = sympy.Symbol("L")
    _, solved = sympy.solve_linear(work, smaller.expr * work + lam * second_moment.expr / 2, [work])
    return sympy.factor(solved / (1 - smaller.expr))


UP_TO_T = r"\int_0^t x^2 dF(x)"
CAPPED = rf"\left\{{ {UP_TO_T} + t^2 (1 - F(t)) \right\}}"
DISCIPLINES = [
    (1, PSJF, "Preemptive shortest job first", rf"(1/2) \lambda {UP_TO_T}"),
    (2, SJF, "Shortest job first, without preemption", "V"),
    (3, SRPT, "Shortest remaining processing time", rf"(1/2) \lambda {CAPPED}"),
]
for i, discipline, title, in_service in DISCIPLINES:
    wait = discipline(lam, service).wait(size=t).mean
    work = wait * (1 - smaller)
    closed_form = rf"\frac{{{in_service}}}{{(1 - \rho(t))^2}}"
    paper.section(
        title,
        "qsym derives the wait from its transform, and again by the paper's route.",
        notation={f"L_{i}": work},
    )
    paper.identity(
        f"eq4-{i}",
        work,
        rf"\rho(t) L_{i} + {in_service}",
        about="the subsystem's work, waiting and in service",
    )
    paper.identity(
        f"eq3-{i}",
        by_conservation(in_subsystem[i]),
        rf"\frac{{L_{i}}}{{1 - \rho(t)}} = {closed_form}",
        about="the wait, by the conservation law on the subsystem",
    )
    paper.identity(
        f"w{i}", wait, closed_form, about="the wait, from its transform", note="F continuous"
    )

# %% Laws with atoms
anything = General("x")
paper.section(
    "Laws with atoms",
    "The paper does not ask F to be continuous. With an atom at t, jobs of size t that come "
    "later do not overtake. σ(t) is the load of the jobs strictly under t.",
    notation=names(anything),
)
for id, (i, discipline, _, in_service) in zip(
    ["atoms-w1", "atoms", "atoms-w3"], DISCIPLINES, strict=True
):
    paper.identity(
        id,
        discipline(lam, anything).wait(size=t).mean,
        rf"\frac{{{in_service}}}{{(1 - \rho(t))^2}}",
        about=f"W_{i}(t) for any F",
        reading="Jobs of equal size are taken to be served in order of arrival.",
        erratum=Erratum(
            rf"\frac{{{in_service}}}{{(1 - \rho(t))(1 - \sigma(t))}}",
            "wrong result",
            "The formula is right for continuous F. An atom at t needs the load just under t, "
            "σ(t), in one factor.",
        ),
    )
