"""Course notes on M/G/1 and M/M/N priority queues.

The notes' W_q is the wait without preemption, and the time in queue with it.
"""

# %% The queues
from typing import Any

import sympy

from qsym import (
    FCFS,
    Erratum,
    Exponential,
    General,
    NonPreemptivePriority,
    Paper,
    PreemptivePriority,
    RandomTime,
    best_order,
    conservation_law,
    residual,
)

K = 3
classes = range(1, K + 1)
rates = sympy.symbols(f"lambda_1:{K + 1}", positive=True)
laws = [General(f"S_{k}") for k in classes]
ordinary = NonPreemptivePriority(rates, laws)
preemptive = PreemptivePriority(rates, laws)

loads = [rate * law.mean for rate, law in zip(rates, laws, strict=True)]
residual_work = [load * residual(law).mean for load, law in zip(loads, laws, strict=True)]
notation = {"K": K, "rho": sum(loads), r"\bar{\rho}_0": 0, "E(R)": sum(residual_work)}
for k, rate, law in zip(classes, rates, laws, strict=True):
    notation |= {
        f"lambda_{k}": rate,
        f"m_{k}": law.mean,
        f"E(S_{k})": law.mean,
        f"E(S_{k}^2)": law.moment(2),
        f"C_{k}^2(S)": law.scv,
        f"C^2(S_{k})": law.scv,
        f"rho_{k}": loads[k - 1],
        rf"\bar{{\rho}}_{k}": sum(loads[:k]),
        f"E(R^{k})": sum(residual_work[:k]),
    }

paper = Paper(
    "priority-recitation",
    "Recitation 13: Priority Queues",
    source="Course notes, with no author or date given",
    checked="A machine transcription of the notes, so a slip may be the transcription's.",
    model="K Poisson classes, of which class 1 has the highest priority, on one server with any "
    "service laws, or on N exponential servers. The notes argue with mean values; qsym's side "
    "comes from the transforms, so each route checks the other.",
    notation=notation,
)
FOR_THREE: dict[str, Any] = {"note": f"shown for K = {K}"}
FOR_ALL: dict[str, Any] = {"note": "every K"}

# %% Without preemption
waits = {k: ordinary.wait(k).mean for k in classes}
paper.section(
    "One server, without preemption",
    "A job waits for the service in progress, for those ahead of it, and for those who overtake.",
    notation={f"E(W_q^{k})": waits[k] for k in classes}
    | {f"E(L_q^{k})": ordinary.number_waiting(k).mean for k in classes},
)
paper.identity(
    "np-class1",
    waits[1],
    r"E(R) + m_1 E(L_q^1) = E(R) + \rho_1 E(W_q^1) = E(R)/(1 - \rho_1)",
    about="mean wait of class 1",
    **FOR_THREE,
)
paper.identity(
    "np-class2",
    waits[2],
    r"E(R) + m_1 E(L_q^1) + m_2 E(L_q^2) + m_1 \lambda_1 E(W_q^2)"
    r" = E(R) + \rho_1 E(W_q^1) + \rho_2 E(W_q^2) + \rho_1 E(W_q^2)"
    r" = [E(R) + \rho_1 E(W_q^1)]/(1 - \rho_1 - \rho_2)"
    r" = E(R)/[(1 - \rho_1)(1 - \rho_1 - \rho_2)]",
    about="mean wait of class 2",
    **FOR_THREE,
)
paper.identity(
    "np-balance",
    waits[K],
    r"E(R) + m_1 E(L_q^1) + \dots + m_k E(L_q^k) + \lambda_1 m_1 E(W_q^k) + \dots"
    r" + \lambda_{k-1} m_{k-1} E(W_q^k)"
    r" = E(R) + \rho_1 E(W_q^1) + \dots + \rho_{k-1} E(W_q^{k-1})"
    r" + (\rho_1 + \dots + \rho_k) E(W_q^k)"
    r" = \frac{E(R) + \rho_1 E(W_q^1) + \dots + \rho_{k-1} E(W_q^{k-1})}"
    r"{1 - \rho_1 - \dots - \rho_k}",
    notation={"k": K},
    about="the mean-value equation of class k",
    reading="Brackets are put round the arguments of E.",
    **FOR_THREE,
)
paper.identity(
    "np-telescoping",
    waits[K],
    r"\frac{E(R) \cdot \left[1 + \frac{\rho_1}{1 - \rho_1} + \frac{\rho_{k-1}}"
    r"{(1 - \bar{\rho}_{k-2})(1 - \bar{\rho}_{k-1})}\right]}{1 - \bar{\rho}_k}",
    notation={"k": K},
    about="the earlier classes' waits, put in",
    reading="The bracket is taken as a sum up to k - 1, whose dots are missing.",
    **FOR_THREE,
)
paper.identity(
    "np-residual",
    sum(residual_work),
    r"(1 - \rho) \cdot 0 + \sum_{k} \rho_k \cdot m_k \cdot \frac{1 + C_k^2(S)}{2}"
    r" = \frac{1}{2} \sum_{k} \lambda_k E(S_k^2)",
    about="the mean residual service E(R)",
    **FOR_THREE,
)
for k in classes:
    paper.identity(
        f"np-closed-form-{k}",
        waits[k],
        r"\frac{\frac{1}{2} \sum_{j=1}^K \lambda_j E(S_j^2)}"
        r"{(1 - \bar{\rho}_{k-1})(1 - \bar{\rho}_k)}",
        notation={"k": k},
        about=f"Cobham's formula for class {k}",
        **FOR_THREE,
    )

# %% Every number of classes
paper.section(
    "Every number of classes",
    "To class k, the classes above it act as one, and so do those below. So the middle one of "
    "three classes, with generic laws, stands for any class k of any K.",
    notation={"k": 2},
)
paper.identity(
    "eq1",
    waits[2],
    r"\frac{E(R)}{(1-\bar{\rho}_{k-1})(1-\bar{\rho}_k)}",
    about="Cobham's formula",
    reading="The sums of loads are written with the notes' bar.",
    **FOR_ALL,
)
paper.identity(
    "conservation-step",
    loads[0] * waits[1] + loads[1] * waits[2],
    r"\frac{\bar{\rho}_k}{1-\bar{\rho}_k} E(R)",
    about="the waiting work of classes 1 to k; for k = K, the conservation law",
    **FOR_ALL,
)
paper.identity(
    "pr-every-class",
    preemptive.time_in_queue(2).mean,
    r"\frac{E(R^k)}{(1 - \bar{\rho}_k)(1 - \bar{\rho}_{k-1})}"
    r" + \frac{\bar{\rho}_{k-1}}{1 - \bar{\rho}_{k-1}} m_k",
    about="the preemptive mean-value equation, solved",
    **FOR_ALL,
)

# %% With preemption
paper.section(
    "One server, with preemption",
    "Class k does not see the lower classes, and its own service is interrupted.",
    notation={f"E(W_q^{k})": preemptive.time_in_queue(k).mean for k in classes},
)
paper.identity(
    "pr-workload",
    FCFS(rates[0], laws[0]).workload().mean,
    r"\frac{E(R^1)}{1-\rho_1}",
    about="the mean unfinished work of an M/G/1 queue",
    reading="It is stated for one stream, which is taken as class 1.",
)
paper.identity(
    "pr-balance",
    preemptive.time_in_queue(K).mean,
    r"\frac{E(R^k)}{1 - (\rho_1 + \dots + \rho_k)} + \sum_{j=1}^{k-1} \lambda_j m_j"
    r" [E(W_q^k) + m_k] = \frac{E(R^k)}{1 - \bar{\rho}_k} + \bar{\rho}_{k-1}[E(W_q^k) + m_k]",
    notation={"k": K},
    about="the mean-value equation of class k",
    **FOR_THREE,
)
paper.identity(
    "pr-residual",
    sum(residual_work[:2]),
    r"\sum_{j=1}^k \rho_j \cdot m_j \cdot \frac{1 + C^2(S_j)}{2}"
    r" = \frac{1}{2} \sum_{j=1}^k \lambda_j E(S_j^2)",
    notation={"k": 2},
    about="the residual service that class k sees",
    note="shown for k = 2",
)
for k in classes:
    paper.identity(
        f"pr-closed-form-{k}",
        preemptive.time_in_queue(k).mean,
        r"\frac{\frac{1}{2} \sum_{j=1}^{k} \lambda_j E(S_j^2)}{(1 - \bar{\rho}_{k-1})"
        r"(1 - \bar{\rho}_k)} + \frac{\bar{\rho}_{k-1}}{1 - \bar{\rho}_{k-1}} E(S_k)",
        notation={"k": k},
        about=f"mean time in queue of class {k}",
        **FOR_THREE,
    )

# %% The numerical example
mu = sympy.Symbol("mu", positive=True)
pair_loads = {"rho_1": rates[0] / mu, "rho_2": rates[1] / mu, "rho": sum(rates[:2]) / mu}
paper.section(
    "A numerical example",
    "Two exponential classes, with 4 and 3 arrivals and 10 services a minute. Times are seconds.",
    notation={"mu": mu, **pair_loads},
)
SECOND = r"\frac{\rho}{\mu(1-\rho_1)(1-\rho_1-\rho_2)}"
WORDS = {
    "fcfs": "the wait without priorities",
    "nonpreemptive-w1": "class 1 without preemption",
    "nonpreemptive-w2": "class 2 without preemption",
    "preemptive-w1": "class 1 with preemption",
    "preemptive-w2": "class 2 with preemption",
}


def example_times(arrivals: list[Any], law: RandomTime) -> dict[str, RandomTime]:
    """The times that the example asks for, by the ids of their claims."""
    without, with_ = (
        NonPreemptivePriority(arrivals, [law] * 2),
        PreemptivePriority(arrivals, [law] * 2),
    )
    times = {"fcfs": FCFS(sum(arrivals), law).wait()}
    for k in (1, 2):
        times |= {
            f"nonpreemptive-w{k}": without.wait(k),
            f"preemptive-w{k}": with_.time_in_queue(k),
        }
    return times


in_symbols = example_times(rates[:2], Exponential(mu))
in_seconds = example_times([sympy.Rational(n, 60) for n in (4, 3)], Exponential("10/60"))
for id, formula, seconds, right in [
    ("fcfs", r"\frac{\rho}{\mu(1-\rho)}", "14", ""),
    ("nonpreemptive-w1", r"\frac{\rho}{\mu(1-\rho_1)}", "7", ""),
    ("nonpreemptive-w2", SECOND, "23.32", "23.33"),
    ("preemptive-w1", r"\frac{\rho_1}{\mu(1-\rho_1)}", "4", ""),
    ("preemptive-w2", SECOND + r" + \frac{\rho_1}{1-\rho_1} \frac{1}{\mu}", "27.32", "27.33"),
]:
    paper.identity(f"example-{id}-formula", in_symbols[id].mean, formula, about=WORDS[id])
    paper.number(
        f"example-{id}",
        in_seconds[id].mean,
        seconds,
        about=f"{WORDS[id]}, in seconds",
        erratum=Erratum(right, "rounding slip") if right else None,
    )

# %% The conservation law and the cμ rule
paper.section(
    "The conservation law",
    "The unfinished work does not depend on the order of service.",
    notation={f"E(W_q^{k})": waits[k] for k in classes}
    | {f"E(L_q^{k})": ordinary.number_waiting(k).mean for k in classes},
)
paper.identity(
    "conservation",
    conservation_law(ordinary),
    r"\sum_{k} \rho_{k} E(W_{q}^{k}) = \frac{\rho}{1-\rho} E(R)"
    r" = \frac{\rho}{1-\rho} \frac{1}{2} \sum_{k=1}^{K} \lambda_k E(S_k^2)",
    about="the conservation law",
    **FOR_THREE,
)
paper.identity(
    "conservation-work",
    conservation_law(ordinary) / sum(loads),
    r"E(R) + \sum_{k} m_k E(L_q^k) = E(R) + \sum_{k} \rho_k E(W_q^k) = \frac{E(R)}{1-\rho}",
    about="the unfinished work E(U)",
    **FOR_THREE,
)
paper.limit(
    "conservation-overload",
    conservation_law(FCFS(rates[0], laws[0])),
    "rho",
    1,
    r"\infty",
    about="the sum is infinite from ρ = 1 on",
    note="one class, as ρ → 1",
)
prices = sympy.symbols(f"C_1:{K + 1}", positive=True)
paper.identity(
    "cmu-cost",
    sum(c * ordinary.number_waiting(k).mean for k, c in zip(classes, prices, strict=True)),
    r"\sum_{k} C_k \lambda_k E(W_q^k) = \sum_{k} (C_k \mu_k) \rho_k E(W_q^k)",
    notation={f"mu_{k}": 1 / laws[k - 1].mean for k in classes},
    about="the cost J, by Little's law",
    basis="definition",
    **FOR_THREE,
)

R, above, own, other = sympy.symbols("R a rho_k rho_j", positive=True)


def wait_under(above: sympy.Expr, own: sympy.Expr) -> sympy.Expr:
    """The middle class's mean wait, in the residual work R, the load above it and its own."""
    values = {rates[0]: above / laws[0].mean.expr, rates[1]: own / laws[1].mean.expr}
    return R * sympy.factor((waits[2].expr / sum(x.expr for x in residual_work)).subs(values))


c_i, c_j, mu_i, mu_j = sympy.symbols("C_i C_j mu_i mu_j", positive=True)
before = wait_under(above, own), wait_under(above + own, other)
after = wait_under(above + other, own), wait_under(above, other)
change = c_i * mu_i * own * (after[0] - before[0]) + c_j * mu_j * other * (after[1] - before[1])
paper.section(
    "The cμ rule",
    "Two adjacent classes i and j, under a load a, exchange their priorities. The other classes "
    "see the same loads above them as before.",
    notation={
        "a": above,
        "rho_i": own,
        "rho_j": other,
        "w_i": before[0],
        "w_j": before[1],
        r"\widetilde{w}_i": after[0],
        r"\widetilde{w}_j": after[1],
        "C_i": c_i,
        "C_j": c_j,
        "mu_i": mu_i,
        "mu_j": mu_j,
    },
)
BOTH: dict[str, Any] = {"assume": r"a + \rho_i + \rho_j < 1", "note": "every K"}
GAIN = r"(\rho_i \widetilde{w}_i - \rho_i w_i)"
paper.inequality("eq2", r"w_i \le w_j", about="a lower class waits longer", **BOTH)
paper.inequality("cmu-loser", r"\widetilde{w}_i > w_i", about="class i loses", **BOTH)
paper.inequality("cmu-winner", r"\widetilde{w}_j < w_j", about="class j gains", **BOTH)
paper.identity(
    "eq3",
    change,
    rf"C_i \mu_i {GAIN} + C_j \mu_j (\rho_j \widetilde{{w}}_j - \rho_j w_j)"
    rf" = {GAIN}(C_i \mu_i - C_j \mu_j)",
    about="the change in cost",
    **BOTH,
)
paper.identity(
    "eq4",
    other * (after[1] - before[1]),
    f"-{GAIN}",
    about="the gain of one is the loss of the other",
    **BOTH,
)
paper.inequality(
    "cmu-rule",
    rf"{GAIN}(C_i \mu_i - C_j \mu_j) \ge 0",
    assume=[BOTH["assume"], r"C_i \mu_i \ge C_j \mu_j"],
    about="leaving the cμ order never pays",
    note="every K",
)

example = NonPreemptivePriority([4, 3], [Exponential(10), Exponential(5)])
for k, cost, printed in [(1, 3, "30"), (2, 5, "25")]:
    index = cost / example.services[k - 1].mean
    paper.number(
        f"example-cmu-index{k}",
        index,
        printed,
        about=f"the index cμ of class {k}",
        basis="definition",
    )
paper.number(
    "example-cmu-order",
    best_order(example, [3, 5]).order[0],
    "1",
    about="the class that goes first",
    basis="definition",
)
paper.inequality(
    "example-cmu",
    r"\rho < 1",
    notation={"rho": sum(r * x.mean for r, x in zip(example.rates, example.services, strict=True))},
    about="the example has a steady-state cost to minimise",
    words="Assume we have two customer types k = 1, 2, exponential service with rates μ_1 = 10, "
    "μ_2 = 5 customers/minute, λ_1 = 4, λ_2 = 3 … Therefore we should give priority to customer "
    "type1.",
    reading="The example assumes a steady state, which the notes define by ρ < 1.",
    basis="definition",
    erratum=Erratum(
        r"\rho = 1",
        "wrong result",
        "The loads are 0.4 and 0.6, so the cost is infinite under either order.",
    ),
)

# %% Several servers, without preemption
N = sympy.Symbol("N", positive=True)
exponential = [Exponential(mu)] * K
many = NonPreemptivePriority(rates, exponential, servers=N)
shares = [rate / (N * mu) for rate in rates]
# In one M/M/N queue the wait, if there is one, is exponential with the rate Nμ - λ.
pooled = NonPreemptivePriority([sum(rates)], [Exponential(mu)], servers=N).wait(1)
delay_probability = 2 * pooled.mean**2 / pooled.moment(2)
given_wait = {k: many.wait(k).mean / delay_probability for k in classes}
higher_busy = FCFS(sum(rates[:-1]), Exponential(N * mu)).busy_period()

many_notation = {"N": N, "n": N, "mu": mu, "rho": sum(shares), "E_{2,N}": delay_probability}
for k in classes:
    many_notation |= {
        f"rho_{k}": shares[k - 1],
        rf"\bar{{\rho}}_{k}": sum(shares[:k]),
        f"w_{k}": given_wait[k],
    }
paper.section(
    "Several servers, without preemption",
    "While all N servers are busy they act as one of rate Nμ. N is a symbol throughout.",
    notation=many_notation,
)
GIVEN_WAIT = "w_k stands for the mean wait of class k, given that it waits."
paper.identity(
    "eq5",
    delay_probability,
    r"\frac{(N\rho)^N}{N!(1-\rho)} \left[ \sum_{k=0}^{N-1} \frac{(N\rho)^k}{k!}"
    r" + \frac{(N\rho)^N}{N!(1-\rho)} \right]^{-1}",
    about="Erlang's C formula",
)
for k in classes:
    paper.identity(
        f"eq6-{k}" if k < K else "eq6",
        many.wait(k).mean,
        r"\frac{1}{N\mu} \frac{E_{2,N}}{(1 - \bar{\rho}_k)(1 - \bar{\rho}_{k-1})}",
        notation={"k": k},
        about=f"mean wait of class {k}",
        **FOR_THREE,
    )
for id, about, derived, printed in [
    ("mean", "mean", higher_busy.mean, r"\frac{1}{N\mu(1-\bar{\rho}_{k-1})}"),
    ("second", "second moment", higher_busy.moment(2), r"\frac{2}{(N\mu)^2(1-\bar{\rho}_{k-1})^3}"),
    ("spread", "(1 + C²)/2", (1 + higher_busy.scv) / 2, r"\frac{1}{1-\bar{\rho}_{k-1}}"),
]:
    paper.identity(
        f"mmn-busy-{id}",
        derived,
        printed,
        notation={"k": K},
        about=f"the higher classes' busy period: {about}",
        **FOR_THREE,
    )
paper.identity(
    "mmn-given-wait",
    given_wait[K],
    r"E(S_k) \cdot \frac{1}{1 - \lambda_k E(S_k)} \frac{1 + C^2(S_k)}{2}"
    r" = \frac{1}{N\mu} \frac{1}{(1 - \bar{\rho}_k)(1 - \bar{\rho}_{k-1})}",
    notation={"k": K, f"E(S_{K})": higher_busy.mean, f"C^2(S_{K})": higher_busy.scv},
    about="the mean wait of those who wait",
    **FOR_THREE,
)
paper.identity(
    "mmn-class1",
    given_wait[1],
    r"\frac{1}{n\mu} + \rho_1 w_1 = \frac{1}{n\mu} \cdot \frac{1}{1 - \rho_1}",
    about="the second proof, for class 1",
    reading=GIVEN_WAIT,
    **FOR_THREE,
)
paper.identity(
    "mmn-class2",
    given_wait[2],
    r"\frac{1}{n\mu} + \rho_1 w_1 + \rho_2 w_2 + \rho_1 w_2"
    r" = \left[\frac{1}{n\mu} + \rho_1 w_1\right] / (1 - \rho_1 - \rho_2)"
    r" = \frac{1}{n\mu} / [(1 - \rho_1)(1 - \rho_1 - \rho_2)]",
    about="the second proof, for class 2",
    reading=GIVEN_WAIT,
    **FOR_THREE,
)
swapped = NonPreemptivePriority([rates[1], rates[0], rates[2]], exponential, servers=N)
paper.identity(
    "mmn-best-order",
    sum(c * r * swapped.wait(k).mean for c, r, k in zip(prices, rates, [2, 1, 3], strict=True))
    - sum(c * r * many.wait(k).mean for c, r, k in zip(prices, rates, classes, strict=True)),
    r"(C_1 - C_2) \frac{\rho_1 \rho_2 (2 - \bar{\rho}_2) E_{2,N}}"
    r"{(1 - \rho_1)(1 - \rho_2)(1 - \bar{\rho}_2)}",
    about="an exchange costs a positive multiple of C_1 - C_2, so the costliest goes first",
    reading="The notes state the rule in words; this formula is qsym's.",
    **FOR_THREE,
)

# %% Several servers, with preemption
many_preemptive = PreemptivePriority(rates, exponential, servers=N)


def pooled_queue(k: int) -> NonPreemptivePriority:
    """The M/M/N queue of classes 1 to k, first come first served."""
    return NonPreemptivePriority([sum(rates[:k])], [Exponential(mu)], servers=N)


preemptive_notation: dict[str, Any] = {}
for k in classes:
    preemptive_notation |= {
        f"Lambda_{k}": sum(rates[:k]),
        rf"\bar{{W}}_{k}": pooled_queue(k).wait(1).mean,
        f"E(W_q^{k})": many_preemptive.time_in_queue(k).mean,
        f"L_q^{k}": many_preemptive.number_waiting(k).mean,
    }
paper.section(
    "Several servers, with preemption",
    "Classes 1 to k together are an M/M/N queue, whatever their order.",
    notation=preemptive_notation,
)
for k in classes:
    paper.identity(
        f"mmn-preemptive-{k}",
        many_preemptive.time_in_queue(k).mean,
        r"\left[\Lambda_k \bar{W}_k - \sum_{i=1}^{k-1} \lambda_i E(W_q^i)\right] / \lambda_k",
        notation={"k": k},
        about=f"the recursion, for class {k}",
        reading="The mean wait of classes 1 to k together is written with the subscript k.",
        # For class 1 the recursion says that it sees no other class, as the model does.
        basis="derived" if k > 1 else "definition",
        **FOR_THREE,
    )
paper.identity(
    "mmn-preemptive-numbers",
    pooled_queue(K).number_waiting(1).mean,
    r"\sum_{i=1}^K L_q^i",
    about="the numbers in the queue add up",
    **FOR_THREE,
)

# %% The numerical example with ten servers
paper.section(
    "A numerical example with ten servers",
    "Two classes with 4 and 3 arrivals a minute, and a mean service of one minute.",
)
ten = ([4, 3], [Exponential(1)] * 2, 10)
together = NonPreemptivePriority([7], [Exponential(1)], 10)
first, second = (NonPreemptivePriority(*ten).wait(k).mean for k in (1, 2))
high, low = (PreemptivePriority(*ten).time_in_queue(k).mean for k in (1, 2))
CARRIED = "The rounded 4.4 seconds were carried on."
for id, about, derived, printed, right in [
    ("erlang-c", "the probability of delay", together.wait(1).mean * (10 - 7), "0.222", ""),
    ("nonpreemptive-w1", "class 1 without preemption, in seconds", 60 * first, "2.2", ""),
    ("nonpreemptive-w2", "class 2 without preemption, in seconds", 60 * second, "7.3", ""),
    ("pooled", "both classes together, in seconds", 60 * together.wait(1).mean, "4.4", ""),
    ("preemptive-w1", "class 1 with preemption, in seconds", 60 * high, "0.09", ""),
    ("preemptive-queue1", "number of class 1 in the queue", 4 * high, "0.006", ""),
    (
        "preemptive-queue",
        "number in the queue",
        together.number_waiting(1).mean,
        "0.5133",
        "0.5174",
    ),
    ("preemptive-minutes", "class 2 with preemption, in minutes", low, "0.1691", "0.1705"),
    ("preemptive-w2", "class 2 with preemption, in seconds", 60 * low, "10.146", "10.230"),
]:
    erratum = Erratum(right, "rounding slip", CARRIED) if right else None
    paper.number(f"example-mmn-{id}", derived, printed, about=about, erratum=erratum)
