"""Single-class models against textbook recurrences, and at their edges."""

import math

import pytest
import sympy
from scipy import integrate
from sympy import Rational

from qsym import (
    FCFS,
    LCFS,
    BoundedPareto,
    Deterministic,
    Erlang,
    Exponential,
    General,
    Hyperexponential,
    Pareto,
    ProcessorSharing,
    QsymError,
    RandomOrder,
    RandomPriority,
    Uniform,
    joining_probability,
    latex,
)

LAWS = [Erlang(2, 2), Uniform(0, 2), Hyperexponential(["1/4", "3/4"], ["1/2", 2])]


@pytest.mark.parametrize("law", [*LAWS, General("x")], ids=str)
def test_wait_obeys_takacs_recurrence(law):
    rate = Rational(2, 5)
    m, w = [law.moment(n).expr for n in range(7)], [1]
    for k in range(1, 6):
        terms = (math.comb(k, i) * m[i + 1] / (i + 1) * w[k - i] for i in range(1, k + 1))
        w.append(rate / (1 - rate * m[1]) * sum(terms))
    assert sympy.cancel(FCFS(rate, law).wait().moment(5).expr - w[5]) == 0


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_deterministic_busy_period_is_borel(order):
    def borel(n):
        return math.exp(-0.3 * n + (n - 1) * math.log(0.3 * n) - math.lgamma(n + 1))

    expected = sum(n**order * borel(n) for n in range(1, 600))
    assert float(FCFS(0.3, Deterministic(1)).busy_period().moment(order)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (
            FCFS("lambda", Exponential("mu")).standby().variance,
            r"\frac{1 + 2\rho}{\mu^{2} (1 - \rho)^{4}}",
        ),
        (FCFS("lambda", Exponential("mu")).wait().mean, r"\frac{\rho}{\mu (1 - \rho)}"),
        (FCFS("lambda", General("x")).wait().mean, r"\frac{\lambda \overline{x^2}}{2(1 - \rho)}"),
    ],
)
def test_results_come_out_as_papers_print_them(formula, expected):
    assert latex(formula) == expected


def test_expr_is_in_the_symbols_that_were_given():
    a, b = sympy.symbols("a b")
    mean = FCFS(a, Deterministic(b)).busy_period().mean
    assert mean.expr == b / (1 - a * b)
    assert mean.subs(a, "1/4").subs(b, 2) == 4


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize("law", LAWS, ids=str)
def test_overall_is_the_average_over_levels(law, preemptive):
    queue = RandomPriority("3/5", law, preemptive)
    at_level = sympy.lambdify("p", queue.sojourn(level="p").moment(2).expr)
    assert float(queue.sojourn().moment(2)) == pytest.approx(integrate.quad(at_level, 0, 1)[0])


def test_overload_is_infinite_and_never_negative():
    for model in (FCFS, LCFS, RandomOrder, RandomPriority, ProcessorSharing):
        symbolic = model("lambda", Erlang(2, "mu")).sojourn().mean
        for rate in (1, 7):
            assert float(model(rate, Erlang(2, 2)).sojourn().mean) == math.inf
            assert float(symbolic.subs({"lambda": rate, "mu": 2})) == math.inf
        with pytest.raises(QsymError, match="must not be negative"):
            symbolic.subs({"lambda": -1, "mu": 2})
    assert float(FCFS("mu + a", Exponential("mu")).busy_period().variance) == math.inf
    with pytest.raises(QsymError, match="undefined"):
        FCFS(2, Exponential(1)).wait().lst(1)


def test_what_stays_finite_in_overload():
    assert FCFS(3, Erlang(2, 2)).interdeparture().variance == Rational(1, 2)
    assert FCFS("a", Erlang(2, 2)).interdeparture().mean.subs(a=3) == 1
    assert LCFS(3, Erlang(2, 2), preemptive=True).wait().mean == 0
    # The server is always busy, so the residual is E[S²]/2E[S] = 3/4.
    assert RandomPriority(2, Erlang(2, 2), False).wait(level="1/4").mean == 3
    assert RandomPriority("a", Erlang(2, 2), False).wait(level="1/4").mean.subs(a=2) == 3


def test_heavy_tails_are_infinite_only_where_they_are():
    queue = FCFS("1/4", Pareto("3/2", 1))
    assert queue.busy_period().mean == 12
    assert float(queue.wait().mean) == float(queue.busy_period().variance) == math.inf
    assert ProcessorSharing("1/4", Pareto("3/2", 1)).sojourn().mean == 12
    assert float(RandomPriority("1/4", Pareto("3/2", 1)).sojourn().mean) == math.inf
    assert RandomPriority("1/4", Pareto("3/2", 1)).sojourn(level=0).mean == 3
    assert FCFS(0, Pareto("3/2", 1)).wait().variance == 0


def test_removable_singularities_give_their_limits():
    assert RandomPriority("a", Erlang(2, 2)).sojourn().moment(2).subs(a=0) == Rational(3, 2)
    assert RandomPriority("a", Erlang(2, 3)).sojourn().lst().subs(a="1/10", s=0) == 1
    assert float(RandomPriority("1e-30", Deterministic(1)).sojourn().mean) == 1
    direct = FCFS("1/10", BoundedPareto(1, 1, 2)).wait().mean
    general = FCFS("1/10", BoundedPareto("a", 1, 2)).wait().mean
    assert float(general.subs(a=1)) == pytest.approx(float(direct), rel=1e-15)


def test_what_is_not_known_is_named():
    queue = FCFS("1/2", General(moments=[1, 3]))
    assert queue.wait().mean == Rational(3, 2)
    with pytest.raises(QsymError, match="Moment 3"):
        _ = queue.wait().variance
    with pytest.raises(QsymError, match="Only the mean"):
        _ = ProcessorSharing("1/2", Erlang(2, 2)).sojourn().variance


def test_exponential_numbers_and_departures():
    queue = FCFS("1/3", Exponential(1))
    assert queue.number().moment(3) == ProcessorSharing("1/3", Uniform(0, 2)).number().moment(3)
    assert (
        queue.number_waiting().variance == LCFS("1/3", Erlang(2, 2), True).number_waiting().variance
    )
    assert queue.interdeparture().moment(4) == Exponential("1/3").moment(4)


@pytest.mark.parametrize("model", [FCFS, RandomPriority, ProcessorSharing, RandomOrder])
def test_those_who_join_are_indifferent(model):
    share = float(joining_probability(model(2, Erlang(2, 2)), reward=6, cost=2))
    assert float(model(2 * share, Erlang(2, 2)).sojourn().mean) == pytest.approx(3, rel=1e-12)
    eager = float(joining_probability(model(2, Erlang(2, 2)), reward=10**6))
    assert float(model(2 * eager, Erlang(2, 2)).sojourn().mean) == pytest.approx(1e6, rel=1e-8)
    assert float(joining_probability(model(2, Erlang(2, 2)), reward="1/2")) == 0
    assert float(joining_probability(model("1/10", Erlang(2, 2)), reward=50)) == pytest.approx(1)
