"""Multi-class models against each other, against Markov chains, and at their edges."""

import itertools
import math

import numpy as np
import pytest
import sympy
from scipy import stats
from sympy import Rational

from qsym import (
    FCFS,
    Deterministic,
    DiscriminatoryPS,
    Erlang,
    Exponential,
    General,
    LogNormal,
    NonPreemptivePriority,
    Pareto,
    PreemptivePriority,
    ProductionLottery,
    QsymError,
    RandomOrder,
    RelativePriority,
    best_order,
    conservation_law,
    mixture,
    weights_for,
)
from qsym.algebra.zero import is_zero

RATES = [Rational(1, 5), Rational(3, 10), Rational(1, 10)]
LAWS = [Exponential(2), Erlang(2, 2), Deterministic(2)]
POOLED = mixture([rate / sum(RATES) for rate in RATES], LAWS)


def test_second_moment_without_preemption_is_kesten_and_runnenburgs():
    def work(n, k):
        return sum(r * law.moment(n) for r, law in zip(RATES[:k], LAWS, strict=False))

    a, b = 1 - work(1, 1), 1 - work(1, 2)
    expected = work(3, 3) / (3 * a**2 * b) + work(2, 3) * (work(2, 2) / b + work(2, 1) / a) / (
        2 * a**2 * b
    )
    assert NonPreemptivePriority(RATES, LAWS).wait(2).moment(2) == expected


def test_the_highest_preemptive_class_is_alone():
    queue, alone = PreemptivePriority(RATES[1:], LAWS[1:]), FCFS(RATES[1], LAWS[1])
    assert queue.number_waiting(1).moment(3) == alone.number_waiting().moment(3)


def test_a_lowest_class_of_rate_zero_is_the_stand_by_job():
    queue = PreemptivePriority(["1/2", 0], [Erlang(2, 2)] * 2)
    assert queue.sojourn(2).moment(4) == FCFS("1/2", Erlang(2, 2)).standby().moment(4)
    assert queue.number(2).mean == 0
    assert float(queue.interdeparture(2).mean) == math.inf


def test_symbols_give_what_numbers_give_also_in_overload():
    laws = [Deterministic(1), Deterministic(3), Erlang(2, 1)]
    for model in (NonPreemptivePriority, PreemptivePriority):
        formulas = [model(["a", "b", "c"], laws).sojourn(k).variance for k in (1, 2, 3)]
        for rates in [
            (0.2, 0.1, 0.1),
            (0.2, 0.1, 4),
            (0.2, 1, 4),
            (0.2, 0, 4),
            (0, 0, 0),
            (2, 1, 1),
        ]:
            for k, formula in enumerate(formulas, start=1):
                at = formula.subs(dict(zip("abc", rates, strict=True)))
                assert float(at) == float(model(rates, laws).sojourn(k).variance)


def test_a_stable_class_stays_finite():
    queue = NonPreemptivePriority(["1/3", "1/3"], [Deterministic(1), Deterministic(3)])
    assert (queue.wait(1).mean, float(queue.wait(2).mean)) == (Rational(7, 4), math.inf)
    heavy = (["1/4", "1/10"], [Erlang(2, 2), Pareto("3/2", 1)])
    assert (
        PreemptivePriority(*heavy).sojourn(1).variance
        == FCFS("1/4", Erlang(2, 2)).sojourn().variance
    )
    assert PreemptivePriority(*heavy).completion(2).mean == 4
    assert float(NonPreemptivePriority(*heavy).wait(1).mean) == math.inf
    starved = NonPreemptivePriority(
        ["1/3", 1, 1], [Deterministic(1), Deterministic(3), Pareto("3/2", 1)]
    )
    assert starved.wait(1).mean == Rational(7, 4)


@pytest.mark.parametrize(
    ("servers", "offered"), [(2, 1.5), (144, 143), (1000, 950), (100_000, 99_900)]
)
def test_erlang_c_against_the_poisson_law(servers, offered):
    loss = stats.poisson.pmf(servers, offered) / stats.poisson.cdf(servers, offered)
    delay = loss / (1 - offered / servers * (1 - loss))
    wait = NonPreemptivePriority([offered], [Exponential(1)], servers).wait(1)
    assert float(wait.moment(2)) == pytest.approx(2 * delay / (servers - offered) ** 2, rel=1e-8)


def stationary_means(moves, size):
    """The mean numbers of two classes in a Markov chain cut off at a size."""
    states = {n: k for k, n in enumerate(itertools.product(range(size), repeat=2))}
    generator = np.zeros((len(states), len(states)))
    for (a, b), k in states.items():
        for target, rate in moves(a, b):
            if target in states:
                generator[k, states[target]] += rate
                generator[k, k] -= rate
    generator[:, 0] = 1
    return np.linalg.solve(generator.T, np.eye(len(states))[0]) @ np.array(list(states))


def test_preemption_on_several_servers_against_its_chain():
    def moves(a, b):
        return [
            ((a + 1, b), 0.7),
            ((a, b + 1), 0.5),
            ((a - 1, b), min(a, 3)),
            ((a, b - 1), min(b, max(3 - a, 0))),
        ]

    queue = PreemptivePriority([0.7, 0.5], [Exponential(1)] * 2, servers=3)
    assert [float(queue.number(k).mean) for k in (1, 2)] == pytest.approx(
        stationary_means(moves, 28)
    )
    rare = [
        PreemptivePriority([2, rate], [Exponential(1)] * 2, 3).sojourn(2).mean for rate in (0, 1e-9)
    ]
    assert float(rare[0]) == pytest.approx(float(rare[1]), rel=1e-7)


def test_discriminatory_sharing_against_its_chain():
    def moves(a, b):
        total = 3 * a + b or 1
        return [
            ((a + 1, b), 0.4),
            ((a, b + 1), 0.2),
            ((a - 1, b), 6 * a / total),
            ((a, b - 1), b / total),
        ]

    queue = DiscriminatoryPS([0.4, 0.2], [Exponential(2), Exponential(1)], [3, 1])
    assert [float(queue.number(k).mean) for k in (1, 2)] == pytest.approx(
        stationary_means(moves, 28)
    )


def test_equal_weights_are_random_order():
    queue, pooled = RelativePriority(RATES, LAWS, [2, 2, 2]), RandomOrder(sum(RATES), POOLED)
    assert all(queue.wait(2).moment(n) == pooled.wait().moment(n) for n in (1, 2, 3, 4))


def test_the_recursion_has_the_true_mean_and_not_the_true_second_moment():
    queue = RelativePriority(RATES, LAWS, [3, 1, 2])
    assert queue.delay(1, 2).mean == queue.delay_recursion(1, 2).mean
    assert queue.delay(1, 2).moment(2) > queue.delay_recursion(1, 2).moment(2)
    assert any("only the mean" in step.sentence for step in queue.delay_recursion(1, 2).mean.steps)


def test_without_arrivals_the_lottery_is_a_random_permutation():
    wait = RelativePriority([0], [Deterministic(1)], [1]).wait_given(1, [4])
    assert wait.moment(3) == Rational(sum(k**3 for k in range(5)), 5)


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_symbolic_relative_means_are_the_numeric_ones(size):
    values = {f"a_{k}": Rational(k, 50) for k in range(1, size + 1)}
    weights = {f"p_{k}": k**2 for k in range(1, size + 1)}
    laws = [Erlang(k, k) for k in range(1, size + 1)]
    symbolic = RelativePriority(list(values), laws, list(weights)).wait(2).mean
    numeric = RelativePriority(list(values.values()), laws, list(weights.values())).wait(2).mean
    assert symbolic.subs(values | weights) == numeric


@pytest.mark.parametrize("variant", [None, 1, 2, 3])
@pytest.mark.parametrize(
    ("rates", "laws", "weights"),
    [
        (["a", "b"], [General("x"), General("y")], ["p", "q"]),
        (["a", "1/9", 0], [Erlang(2, "m"), General("y"), Exponential(3)], [1, "q", 5]),
        ([*RATES, "1/20", "1/30"], [Erlang(3, 4), *LAWS, Pareto(3, 1)], [1, 5, 2, 9, 5]),
    ],
)
def test_mean_value_equations_give_the_lotterys_means(monkeypatch, variant, rates, laws, weights):
    def means(most_by_lotteries):
        monkeypatch.setattr("qsym.models.relative._MAX_BY_LOTTERIES", most_by_lotteries)
        if variant:
            time = ProductionLottery(rates, laws[0], weights, variant).sojourn
        else:
            time = RelativePriority(rates, laws, weights).wait
        return [time(k).mean.expr for k in range(1, len(rates) + 1)]

    assert all(is_zero(quick - basic) for quick, basic in zip(means(0), means(5), strict=True))


def test_every_order_obeys_the_conservation_law():
    laws = [*LAWS, LogNormal(-1, 1), Erlang(3, 9)]
    rates = [*RATES, "1/10", "1/10"]
    for queue in (
        NonPreemptivePriority(rates, laws),
        RelativePriority(rates, laws, [1, 5, 2, 9, 4]),
    ):
        total = sum(queue.number_waiting(k).mean * law.mean for k, law in enumerate(laws, start=1))
        assert float(total) == pytest.approx(float(conservation_law(queue)), rel=1e-14)


def test_production_first_with_one_class_is_a_known_queue():
    fcfs = FCFS("a", General("x"))
    variants = [ProductionLottery(["a"], General("x"), [1], v).sojourn(1).mean for v in (1, 3)]
    assert sympy.cancel(variants[0].expr - fcfs.sojourn().mean.expr) == 0
    assert sympy.cancel(variants[1].expr - fcfs.wait().mean.expr) == 0


def test_the_best_order_beats_every_other():
    costs = [1, 5, 4]

    def cost(order):
        queue = NonPreemptivePriority([RATES[k] for k in order], [LAWS[k] for k in order])
        return sum(costs[k] * queue.number_waiting(i).mean for i, k in enumerate(order, start=1))

    best = best_order(NonPreemptivePriority(RATES, LAWS), costs)
    assert best.order[0] == 2
    assert best.cost == min(map(cost, itertools.permutations(range(3))))


def test_a_class_with_no_work_does_not_confuse_the_order():
    queue = NonPreemptivePriority([1, 1, 1], [Exponential(4), Deterministic(0), Exponential(3)])
    assert best_order(queue, [1, 0, 10]).cost == Rational(155, 48)
    assert PreemptivePriority([2, 1], [Exponential(1), Deterministic(0)]).completion(2).mean == 0
    with pytest.raises(QsymError, match="positive costs"):
        best_order(queue.changed(rates=[1, 1, 9]), [1, 0, 0])


def test_weights_are_recovered_or_the_obstacle_is_named():
    queue = RelativePriority(RATES, LAWS, [3, 1, 2])
    waits = [queue.wait(k).mean for k in (1, 2, 3)]
    assert weights_for(RATES, LAWS, waits) == (Rational(1, 2), Rational(1, 6), Rational(1, 3))
    with pytest.raises(QsymError, match="conservation law"):
        weights_for(RATES, LAWS, [1, 1, 1])
    with pytest.raises(QsymError, match=r"classes \[1, 3\]"):
        weights_for(RATES, LAWS, [0.6, None, 0.65])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PreemptivePriority(RATES, LAWS).sojourn(0), "from 1 to 3"),
        (lambda: PreemptivePriority(RATES, LAWS).sojourn(4), "from 1 to 3"),
        (lambda: PreemptivePriority(RATES, LAWS).sojourn(), "missing"),
        (lambda: NonPreemptivePriority(RATES, LAWS[:2]), "differ in length"),
        (lambda: NonPreemptivePriority([], []), "1 to 2,000"),
        (lambda: NonPreemptivePriority(1, LAWS), "must be a list"),
        (
            lambda: NonPreemptivePriority([1, 1], [Exponential(1), Exponential(2)], 3).wait(1),
            "Unequal service rates",
        ),
        (lambda: NonPreemptivePriority(RATES, LAWS, 2).wait(1), "exponential service"),
        (lambda: NonPreemptivePriority(RATES, LAWS, 1.5), "whole number"),
        (lambda: RelativePriority(RATES, LAWS, [1, 0, 1]), "must be positive"),
        (lambda: RelativePriority(RATES, LAWS, [1, 1, 1]).wait(1).moment(60), "unknowns"),
        (
            lambda: RelativePriority([1.5], [Exponential(1)], [1]).delay(1, 1).variance,
            "only the mean",
        ),
        (lambda: DiscriminatoryPS(RATES, LAWS, [1, 1, 1]).sojourn(1), "exponential service"),
        (lambda: ProductionLottery(RATES, LAWS[0], [1, 1, 1], 4), "from 1 to 3"),
        (lambda: conservation_law(PreemptivePriority(RATES, LAWS)), "without preemption"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(QsymError, match=message):
        make()
