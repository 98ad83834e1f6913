"""Haviv and van der Wal (2007): mean waits under relative priorities.

The paper's W is the wait; in section 3 it is the sojourn.
"""

# %% The queue
from typing import Any

import sympy

from qsym import (
    DiscriminatoryPS,
    Erratum,
    Exponential,
    General,
    NonPreemptivePriority,
    Paper,
    ProductionLottery,
    RelativePriority,
    conservation_law,
    residual,
)

N = 3
classes = range(1, N + 1)
rates = sympy.symbols(f"lambda_1:{N + 1}", positive=True)
weights = sympy.symbols(f"p_1:{N + 1}", positive=True)
others = sympy.symbols(f"n_1:{N + 1}", positive=True)
laws = [General(f"x_{k}") for k in classes]
queue = RelativePriority(rates, laws, weights)

loads = [rate * law.mean for rate, law in zip(rates, laws, strict=True)]
# The mean delays, from the recursion (3). The classes are symbols, so i = 1 stands for any.
delays = {j: queue.delay_recursion(1, j).mean for j in classes}
overtaking = sum(rates[j - 1] * delays[j] for j in classes)
tau = sum(load * p / (weights[0] + p) for load, p in zip(loads, weights, strict=True))

notation = {"N": N, "i": 1, "tau_1": tau}
for k, rate, law in zip(classes, rates, laws, strict=True):
    notation |= {
        f"lambda_{k}": rate,
        f"p_{k}": weights[k - 1],
        f"rho_{k}": loads[k - 1],
        rf"\overline{{x}}_{k}": law.mean,
        rf"\overline{{x^2}}_{k}": law.moment(2),
        f"A_{{1{k}}}": delays[k],
    }

paper = Paper(
    "haviv-vanderwal2007",
    "Waiting times in queues with relative priorities",
    source="Moshe Haviv and Jan van der Wal, Operations Research Letters 35 (2007), 591-594",
    checked="A machine transcription of the article, so a slip may be the transcription's.",
    model="N Poisson classes share one server without preemption. After each service, a waiting "
    "job is drawn with a probability in proportion to its class's weight p.",
    notation=notation,
)
FOR_THREE: dict[str, Any] = {"note": f"shown for N = {N}"}

# %% Section 2.1: delays from a lottery on
paper.section(
    "Delays from a lottery on",
    "D_ij is the delay that one class-j job, with all who arrive during it and so on, "
    "causes a class-i job.",
)
# With no arrivals, a delay is the other's service if it wins the lottery, and else nothing.
alone = RelativePriority([0] * N, laws, weights)
paper.identity(
    "eq1",
    1 - alone.delay(1, 2).mean / laws[1].mean,
    r"\frac{n_i p_i}{\sum_{j=1}^N n_j p_j}",
    notation={"n_1": 1, "n_2": 1, "n_3": 0},
    about="the chance that class i goes next",
    note="shown for two jobs",
    basis="definition",
)
paper.identity(
    "tau",
    overtaking / (1 + overtaking),
    r"\sum_{j=1}^N \rho_j \frac{p_j}{p_i + p_j}",
    about="the load τ_i that overtakes, from Σ λ_l A_il = τ_i/(1 - τ_i)",
    **FOR_THREE,
)
t, d, x = sympy.symbols("t D x", positive=True)
paper.identity(
    "eq2",
    x * (1 + overtaking),
    r"\frac{x}{1 - \tau_i} = x + W_i(x) \tau_i",
    notation={"W_1(x)": x + queue.wait_given(1, [rate * x for rate in rates]).mean},
    about="the wait behind an amount of work x, with a delay for each arrival during it",
    **FOR_THREE,
)
paper.identity(
    "eq3-arrivals",
    sympy.exp(-rates[0] * t * (1 - d)),
    r"\sum_{m=0}^{\infty} \frac{(\lambda_1 t D)^{m}}{m!} e^{-\lambda_1 t}",
    about="from the first line of (3) to the second",
    reading="One factor of the product is taken, with D for its transform.",
)
paper.identity(
    "eq3",
    queue.delay_recursion(1, 2).lst(),
    r"\frac{p_i}{p_i + p_j} + \frac{p_j}{p_i + p_j} \times G_j^* \left(s + \sum_{l=1}^N"
    r" \lambda_l (1 - D_{il}^*(s)) \right)",
    notation={"j": 2, "G_2^*": laws[1]}
    | {f"D_{{1{k}}}^*": queue.delay_recursion(1, k) for k in classes},
    about="the recursion is the system that qsym solves",
    note="no claim about the queue",
    basis="definition",
)
paper.identity(
    "eq4",
    delays[2],
    r"\frac{p_j}{p_i + p_j} \bar{x_j} \left(1 + \sum_{l=1}^N \lambda_l A_{il} \right)",
    notation={"j": 2},
    about="the derivative of (3) at 0",
    **FOR_THREE,
)
for id, about, derived in [
    ("eq5", "the mean delay, from (3)", delays[2]),
    ("eq5-queue", "the queue's own mean delay is the same", queue.delay(1, 2).mean),
]:
    paper.identity(
        id,
        derived,
        r"\frac{p_j}{p_i + p_j} \frac{1}{1 - \tau_i} \overline{x}_j",
        notation={"j": 2},
        about=about,
        **FOR_THREE,
    )
single = RelativePriority(["lambda"], [General("x")], [1])
paper.identity(
    "eq3-higher-moments",
    single.delay(1, 1).moment(2),
    "D''(0)",
    notation={
        "D''(0)": single.delay_recursion(1, 1).moment(2),
        "rho": "lambda" * General("x").mean,
    },
    about="the derivatives of (3) give the delay's higher moments",
    note="one class, second moment",
    words="Note that higher moments for the delay a class-j job inflicts on a class-i job can be "
    "found by taking, recursively, derivatives of (3), inserting s = 0 and solving the resulting "
    "systems of linear equations.",
    reading="D''(0) is the second derivative of the solution of (3).",
    erratum=Erratum(
        r"\frac{(6 - \rho) \overline{x^2}}{(2 - \rho)^2 (3 - 2\rho)}",
        "wrong result",
        "(3) treats overtakings as independent, but two jobs both overtake a third of equal "
        "weight with probability 1/3, not 1/4. Means are linear, so (4) to (11) stand.",
    ),
)
paper.identity(
    "eq6",
    queue.wait_given(1, others).mean,
    r"\sum_{j=1}^{N} n_j A_{ij} = \frac{1}{1 - \tau_i} \sum_{j=1}^{N} \frac{p_j}{p_i + p_j}"
    r" n_j \overline{x}_j",
    about="the mean wait among given others",
    **FOR_THREE,
)

# %% Section 2.2: waits from arrival
waits = {k: queue.wait(k).mean for k in classes}
residual_work = sum(load * residual(law).mean for load, law in zip(loads, laws, strict=True))
paper.section(
    "Waits from arrival",
    "qsym takes the waits from the stationary chain of lotteries, and the delays from (3).",
    notation={"W_0": residual_work}
    | {f"W_{k}": waits[k] for k in classes}
    | {f"Q_{k}": queue.number_waiting(k).mean for k in classes},
)
EQ7 = r"W_0 + \sum_{j=1}^N (Q_j + \lambda_j W_0) A_{ij}"
AHEAD = r"W_0 + \sum_{j=1}^N W_j \rho_j \frac{p_j}{p_i + p_j}"
paper.identity(
    "residual-work",
    residual_work,
    r"\sum_{j=1}^N \lambda_j \overline{x^2}_j/2",
    about="the mean residual work W_0",
    **FOR_THREE,
)
paper.identity(
    "eq7",
    waits[1],
    EQ7 + r" = W_0 + \sum_{j=1}^N (Q_j + \lambda_j W_0) \frac{p_j}{p_i + p_j}"
    r" \frac{1}{1 - \tau_i} \overline{x}_j",
    about="the mean wait, from the delays",
    reading="The second side has (5) put in.",
    **FOR_THREE,
)
paper.identity(
    "eq7-identity",
    (1 - tau) * queue.number_waiting(2).mean * delays[2],
    r"W_j\rho_jp_j/(p_i + p_j)",
    notation={"j": 2},
    about="(1 - τ_i) Q_j A_ij",
    **FOR_THREE,
)
paper.identity("eq8", (1 - tau) * waits[1], AHEAD, about="(1 - τ_i) W_i", **FOR_THREE)
paper.identity("eq9", waits[1], AHEAD + r" + \tau_i W_i", about="the linear system", **FOR_THREE)

shares = sympy.Matrix(N, N, lambda i, j: loads[j].expr * weights[j] / (weights[i] + weights[j]))
matrix = sympy.diag(*(1 - sum(shares.row(i)) for i in range(N))) - shares
cofactors = (
    matrix.row(1).cross(matrix.row(2)),
    matrix.row(2).cross(matrix.row(0)),
    matrix.row(0).cross(matrix.row(1)),
)
inverse_row = [column[0] / matrix.row(0).dot(cofactors[0]) for column in cofactors]
paper.identity(
    "thm2.1-matrix",
    residual_work,
    r"(1 - \tau_i - \frac{\rho_i}{2}) W_i - \sum_{j=2}^N \rho_j \frac{p_j}{p_i + p_j} W_j",
    about="Theorem 2.1: a row of M, times the waits",
    **FOR_THREE,
)
paper.identity(
    "eq10",
    waits[1],
    r"W_0 \sum_{j=1}^{N} V_{ij}",
    notation={f"V_{{1{j}}}": inverse_row[j - 1] for j in classes},
    about="Theorem 2.1",
    reading="V is written for the inverse of M.",
    **FOR_THREE,
)
paper.identity(
    "conservation",
    conservation_law(queue),
    r"\sum_{j=1}^N \rho_j W_j",
    about="the waits obey the conservation law",
    reading="The paper implies this, through the convex hull of absolute priorities.",
    **FOR_THREE,
)

# %% Two classes
p = weights[0]
two = RelativePriority(rates[:2], laws[:2], [p, 1 - p])
two_residual = (rates[0] * laws[0].moment(2) + rates[1] * laws[1].moment(2)) / 2
paper.section(
    "Two classes",
    "The weights sum to 1.",
    notation={"p_2": 1 - p, "rho": loads[0] + loads[1], "W_0": two_residual},
)
TWO_CLASSES = (
    r"\frac{1 - \rho p_i}{(1 - \rho_1 - p_2\rho_2)(1 - \rho_2 - p_1\rho_1) - p_1p_2\rho_1\rho_2}"
)
for k in (1, 2):
    paper.identity(
        f"thm2.1-class{k}",
        two.wait(k).mean,
        TWO_CLASSES + "W_0",
        notation={"i": k},
        about=f"Theorem 2.1 for class {k} of two",
    )
paper.identity(
    "eq11",
    two.wait(1).mean / two.wait(2).mean,
    r"\frac{1 - \rho p_1}{1 - \rho p_2}",
    about="the ratio of the waits, which needs only the total load",
)
paper.identity(
    "aside-total-load",
    two.wait(1).mean / two_residual,
    r"\frac{1 - \rho p_1}{(1 - \rho)(1 - \rho/2)}",
    about="with two classes the waits need only the total load",
    words="In the case where N = 2, only ρ = ρ_1 + ρ_2 is needed.",
    reading="If so, the ratio of W_1 to W_0 would always be what it is for equal loads.",
    erratum=Erratum(
        r"\frac{1 - \rho p_1}{(1 - \rho)(1 - p_1\rho_1 - p_2\rho_2)}",
        "wrong result",
        "The aside holds for the ratio (11), not for the waits.",
    ),
)
absolute = NonPreemptivePriority(rates[:2], laws[:2])
for k in (1, 2):
    paper.limit(
        f"cobham-class{k}",
        two.wait(k).mean,
        p,
        1,
        "W",
        notation={"W": absolute.wait(k).mean},
        about=f"extreme weights give absolute priority, for class {k}",
        reading="W is Cobham's mean wait, which the paper names as an extreme point.",
    )

mu_1, mu_2 = sympy.symbols("mu_1 mu_2", positive=True)
sharing = DiscriminatoryPS(rates[:2], [Exponential(mu_1), Exponential(mu_2)], weights[:2])
sharing_ratio = sharing.sojourn(1).mean / sharing.sojourn(2).mean
D = r"\mu_1 p_1 (1 - \rho_1) + \mu_2 p_2 (1 - \rho_2)"
paper.identity(
    "eq12",
    sharing_ratio,
    rf"\frac{{\mu_2}}{{\mu_1}} \frac{{{D} + \mu_1 \rho_2 (p_2 - p_1)}}"
    rf"{{{D} + \mu_2 \rho_1 (p_1 - p_2)}}",
    notation={"p_2": weights[1], "rho_1": rates[0] / mu_1, "rho_2": rates[1] / mu_2},
    about="the ratio of the sojourns under discriminatory processor sharing",
)
paper.identity(
    "eq12-equal-rates",
    sharing_ratio.subs({mu_2: mu_1, weights[1]: 1 - p}),
    r"\frac{1 - \rho p_1}{1 - \rho p_2}",
    notation={"rho": sum(rates[:2]) / mu_1},
    about="with equal service rates it is (11)",
)

# %% Section 3: production first
product = General("x")
total = sum(rates) * product.mean
paper.section(
    "Production first, lottery later",
    "All classes have one production time. W_0 is the mean time until the first product.",
    notation={
        "tau_1": product.mean * sum(r * w / (p + w) for r, w in zip(rates, weights, strict=True))
    }
    | {"rho": total, "lambda": sum(rates), r"\overline{x}": product.mean}
    | {r"\overline{x^2}": product.moment(2)}
    | {f"rho_{k}": rates[k - 1] * product.mean for k in classes},
)
same_law = RelativePriority(rates, [product] * N, weights)
same_delays = {f"A_{{1{k}}}": same_law.delay_recursion(1, k).mean for k in classes}
RESIDUAL = r"\frac{\overline{x^2}}{2\overline{x}}"
for variant, printed in [
    (1, rf"\rho {RESIDUAL} + (1-\rho)\overline{{x}}"),
    (2, RESIDUAL),
    (3, rf"\rho {RESIDUAL} = \lambda \overline{{x^2}}/2"),
]:
    lottery = ProductionLottery(rates, product, weights, variant)
    # A job of a class with no other jobs wins the first product, if the others' weight vanishes.
    rare = ProductionLottery([0, sum(rates)], product, [1, weights[1]], variant).sojourn(1).mean
    paper.limit(
        f"variant{variant}",
        rare,
        weights[1],
        0,
        printed,
        about=f"W_0 in variant {variant}",
        reading="All that follows the slash is taken as the denominator.",
    )
    paper.identity(
        f"variant{variant}-eq7",
        lottery.sojourn(1).mean,
        rf"{EQ7} = {AHEAD} + \tau_i W_i",
        notation={"W_0": printed.split(" = ")[0]}
        | {f"W_{k}": lottery.sojourn(k).mean for k in classes}
        | {f"Q_{k}": lottery.number(k).mean for k in classes}
        | same_delays,
        about=f"(7) and (9), and so (8) and (10), in variant {variant}",
        **FOR_THREE,
    )
