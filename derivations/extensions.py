"""Variances and tails that the five papers leave open. None of this is claimed to be new."""

# %% The queues
import sympy

from qsym import (
    FB,
    FCFS,
    LCFS,
    PSJF,
    SJF,
    SRPT,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    General,
    NonPreemptivePriority,
    Paper,
    PreemptivePriority,
    RandomOrder,
    RandomPriority,
    RelativePriority,
    mixture,
    weights_for,
)

lam, mu, t = sympy.symbols("lambda mu t", positive=True)
service = General("x")

paper = Paper(
    "extensions",
    "Variances that the papers leave open",
    source="qsym's own statements, with no claim of novelty",
    checked="The formulas as they stand in this module.",
    model="The M/G/1 queue under orders of service for which the other texts give only means.",
    notation={r"\lambda": lam, r"\bar{x}": service.mean}
    | {rf"\overline{{x^{n}}}": service.moment(n) for n in (2, 3)},
)

# %% The order of service
orders = {"FCFS": FCFS, "ROS": RandomOrder, "LCFS": LCFS}
waits = {name: order(lam, service).wait() for name, order in orders.items()}
paper.section(
    "The order of service",
    "First come, random order and last come, all without preemption, share their mean wait. "
    "They differ in its second moment.",
    notation={f"V_{{{name}}}": wait.variance for name, wait in waits.items()}
    | {"M": waits["FCFS"].moment(2)},
)
paper.identity(
    "fcfs-second",
    waits["FCFS"].moment(2),
    r"\frac{\lambda \overline{x^3}}{3(1 - \rho)}"
    r" + \frac{(\lambda \overline{x^2})^2}{2(1 - \rho)^2}",
    about="the second moment M of the wait under FCFS",
)
for name, id, divisor in [("ROS", "random", r"1 - \rho/2"), ("LCFS", "lcfs", r"1 - \rho")]:
    paper.identity(
        f"{id}-mean",
        waits[name].mean,
        r"\frac{\lambda \overline{x^2}}{2(1 - \rho)}",
        about=f"mean wait under {name}",
    )
    paper.identity(
        f"{id}-second",
        waits[name].moment(2),
        rf"\frac{{M}}{{{divisor}}}",
        about=f"second moment of the wait under {name}",
    )
paper.inequality(
    "variance-order",
    "V_{FCFS} < V_{ROS} < V_{LCFS}",
    about="the wait's variance rises from FCFS to random order to LCFS",
)

# %% Random priorities
variance = RandomPriority(lam, service).sojourn().variance
paper.section(
    "Random priorities",
    "The variance of the sojourn under preemptive random priorities, for any service law. L is "
    "-ln(1 - ρ)/ρ, and r is the mean residual service time.",
    notation={
        "L": -sympy.log(1 - lam * service.mean.expr) / (lam * service.mean),
        "r": service.moment(2) / (2 * service.mean),
    },
)
paper.identity(
    "prp-variance",
    variance,
    r"\frac{6 \overline{x^2} + \lambda \overline{x^3}}{6(1 - \rho)^2}"
    r" - \frac{r^2 (3 - 3\rho - 4\rho^2)}{3(1 - \rho)^3}"
    r" + \frac{2 r L \cdot (r - \bar{x})}{1 - \rho} - L^2 (r - \bar{x})^2",
    about="variance of the sojourn",
)
paper.identity(
    "prp-variance-exponential",
    variance.subs({service.moment(n): Exponential(mu).moment(n) for n in (1, 2, 3)}),
    r"\frac{3 + \rho^2}{3(1 - \rho)^3 \mu^2}",
    about="with exponential service it is Haviv's Theorem 3.3",
)

# %% Relative priorities
rates = sympy.symbols("lambda_1:3", positive=True)
laws, p = [General("x_1"), General("x_2")], sympy.Symbol("p", positive=True)
second = RelativePriority(rates, laws, [p, 1]).wait(1).moment(2)
pooled = RandomOrder(sum(rates), mixture([rate / sum(rates) for rate in rates], laws))
paper.section(
    "Relative priorities",
    "The wait's second moment for two classes with weights p and 1, from the moments given the "
    "queue, and the queue's factorial moments at the starts of service.",
    notation={"M": pooled.wait().moment(2), "rho_1": rates[0] * laws[0].mean}
    | {"W_0": (rates[0] * laws[0].moment(2) + rates[1] * laws[1].moment(2)) / 2}
    | {"M_3": rates[0] * laws[0].moment(3) + rates[1] * laws[1].moment(3)},
)
paper.identity(
    "relative-equal-weights",
    second.subs({p: 1}),
    "M",
    about="equal weights give the second moment M of random order",
)
paper.limit(
    "relative-extreme-weight",
    second,
    p,
    sympy.oo,
    r"\frac{1}{1 - \rho_1/2} \left( \frac{M_3}{3(1 - \rho_1)}"
    r" + \frac{\lambda_1 \overline{x_1^2} W_0}{(1 - \rho_1)^2} \right)",
    about="an extreme weight gives absolute priority, with random order within the class",
)
example = (["1/5", "3/10", "1/10"], [Exponential(2), Erlang(2, 2), Deterministic(2)])
chosen = RelativePriority(*example, weights_for(*example, waits=[1, "1.2", None]))
for k, wanted in [(1, "1.0000000"), (2, "1.2000000")]:
    paper.number(
        f"design-class{k}",
        chosen.wait(k).mean,
        wanted,
        about=f"weights found for the mean waits 1 and 1.2 give them: class {k}",
    )

# %% Size-based orders
smooth = General("x", continuous=True)
paper.section(
    "Size-based orders",
    "A job of size t, under a continuous law. a_n is λ times the integral of x^n dF(x) up to t, "
    "and b_n is λ times the n-th moment of min(X, t).",
    notation={f"a_{n}": lam * smooth.partial_moment(n, t) for n in (1, 2, 3)}
    | {
        f"b_{n}": lam * (smooth.partial_moment(n, t) + t**n * (1 - smooth.partial_moment(0, t)))
        for n in (1, 2, 3)
    },
)
for name, order, c in [("psjf", PSJF, "a"), ("fb", FB, "b")]:
    sojourn = order(lam, smooth).sojourn(size=t)
    paper.identity(
        f"{name}-mean",
        sojourn.mean,
        rf"\frac{{t}}{{1 - {c}_1}} + \frac{{{c}_2}}{{2(1 - {c}_1)^2}}",
        about=f"mean sojourn under {name.upper()}",
    )
    paper.identity(
        f"{name}-variance",
        sojourn.variance,
        rf"\frac{{3t {c}_2 + {c}_3}}{{3(1 - {c}_1)^3}} + \frac{{3 {c}_2^2}}{{4(1 - {c}_1)^4}}",
        about=f"variance of the sojourn under {name.upper()}",
    )
paper.identity(
    "srpt-wait-second",
    SRPT(lam, smooth).wait(size=t).moment(2),
    r"\frac{b_3}{3(1 - a_1)^3} + \frac{a_2 b_2}{(1 - a_1)^4}",
    about="second moment of the wait under SRPT",
)
paper.identity(
    "sjf-wait-second",
    SJF(lam, smooth).wait(size=t).moment(2),
    r"\frac{\lambda \overline{x^3}}{3(1 - a_1)^3} + \frac{\lambda \overline{x^2} a_2}{(1 - a_1)^4}",
    about="second moment of the wait under SJF",
)

# %% Atoms
two_sizes = Discrete([1, 3], [p, 1 - p])
as_classes = ([lam * p, lam * (1 - p)], [Deterministic(1), Deterministic(3)])
paper.section("Atoms", "With finitely many sizes, a size is a priority class.")
for id, about, derived, reference in [
    (
        "sjf",
        "SJF is priority",
        SJF(lam, two_sizes).wait(size=3),
        NonPreemptivePriority(*as_classes).wait(2),
    ),
    (
        "psjf",
        "PSJF is preemptive priority",
        PSJF(lam, two_sizes).sojourn(size=3),
        PreemptivePriority(*as_classes).sojourn(2),
    ),
    (
        "srpt",
        "with one size, SRPT is FCFS",
        SRPT(lam, Deterministic(2)).sojourn(),
        FCFS(lam, Deterministic(2)).sojourn(),
    ),
]:
    paper.identity(
        f"atoms-{id}",
        derived.variance,
        "V",
        notation={"V": reference.variance},
        about=f"{about}: the variances agree",
    )
