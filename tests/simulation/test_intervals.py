"""Intervals cover as often as they claim, or say that they may not."""

import math

import pytest

import qsym
from qsym import (
    FCFS,
    Deterministic,
    Erlang,
    Exponential,
    NonPreemptivePriority,
    PreemptivePriority,
    Uniform,
    simulate,
)

pytestmark = pytest.mark.filterwarnings("ignore:Unreliable interval")
SEEDS = range(200)


@pytest.mark.parametrize(("load", "jobs"), [(0.5, 20_000), (0.9, 150_000)])
def test_coverage_of_the_mean(load, jobs):
    true = load * 1.5 / (2 * (1 - load))  # Pollaczek-Khinchine, with E[S²] = 3/2
    model = FCFS(load, Erlang(2, 2))
    estimates = [simulate(model, jobs, seed).wait().mean for seed in SEEDS]
    assert 180 <= sum(e.low <= true <= e.high for e in estimates) <= 198
    assert sum(e.warning is not None for e in estimates) <= 10


def test_the_law_of_an_exponential_sojourn():
    sojourn = simulate(FCFS("1/2", Exponential(1)), 200_000).sojourn()
    for p, quantile in zip([0.1, 0.99], sojourn.quantile([0.1, 0.99]), strict=True):
        assert quantile.agrees_with(-2 * math.log1p(-p))
        assert quantile.high < 1.1 * quantile.low
    assert sojourn.cdf(2).agrees_with(1 - 1 / math.e)
    assert sojourn.sf("2").agrees_with(1 / math.e)
    assert sojourn.lst("1/2").agrees_with(1 / 2)
    assert sojourn.variance.agrees_with(4)
    assert sojourn.scv.agrees_with(1)


def test_atoms_stay_exact():
    """In M/D/1, P(W ≤ t) = (1 - ρ)exp(λt) up to the service time (Erlang, 1909)."""
    simulation = simulate(FCFS(5, Deterministic("1/10")), 100_000)
    assert simulation.wait().cdf(0).agrees_with(0.5)
    assert simulation.wait().cdf(-1).value == 0
    assert simulation.sojourn().cdf(0.1).agrees_with(0.5)
    assert simulation.sojourn().quantile(0.4).value == 0.1
    assert simulation.wait().quantile(0.7).agrees_with(math.log(1.4) / 5)
    assert simulation.interdeparture().cdf(0.1).agrees_with(0.5)
    number = simulation.number().quantile(0.7)
    assert (number.low, number.value, number.high) == (1, 1, 1)


def test_a_job_that_is_never_interrupted_has_exactly_no_time_in_queue():
    simulation = simulate(qsym.ProcessorSharing("1/2", Deterministic(1)), 100_000)
    assert simulation.time_in_queue().cdf(0).agrees_with(math.exp(-1 / 2) / 2)
    assert simulation.wait().mean.warning is None


def test_many_servers_that_are_never_all_idle():
    terms = [36**n / math.factorial(n) for n in range(40)]
    all_busy = 36**40 / math.factorial(40) / (1 - 36 / 40)
    erlang_c = all_busy / (all_busy + sum(terms))
    model = NonPreemptivePriority([16, 20], [Exponential(1)] * 2, servers=40)
    simulation = simulate(model, 400_000)
    assert simulation.wait(1).sf(0).agrees_with(erlang_c)
    assert simulation.number_waiting(1).mean.agrees_with(16 * erlang_c / (40 - 16))
    assert simulation.wait(1).mean.warning is None


def test_departures_of_a_top_class_at_many_servers_are_poisson():
    """Burke's theorem: the top class sees an M/M/c queue of its own."""
    model = PreemptivePriority([5, 2], [Exponential(1)] * 2, servers=9)
    times = simulate(model, 100_000).interdeparture(1)
    assert times.mean.agrees_with(1 / 5)
    assert times.scv.agrees_with(1)


def test_a_light_load_loses_no_precision():
    simulation = simulate(FCFS("1e-15", Uniform(0, 2)), 10_000)
    assert simulation.busy_period().moment(2).agrees_with(4 / 3)
    assert simulation.number().mean.agrees_with(1e-15)


@pytest.mark.parametrize(
    ("model", "jobs", "message"),
    [
        (FCFS(0.99, Exponential(1)), 10_000, "forgets slowly"),
        (FCFS(0.25, qsym.Pareto("5/2", 1)), 10_000, "moment 4 is infinite"),
        (FCFS(0.05, qsym.LogNormal(0, 2)), 10_000, "Rare long services"),
        (FCFS(0.5, qsym.Discrete([0.5, 10**6], [0.9999999, 1e-7])), 10_000, "Rare long services"),
        (FCFS(1e-9, Exponential(1)), 10_000, "no variation"),
        (FCFS(2e-4, Exponential(1)), 20_000, "rare events"),
    ],
)
def test_doubtful_intervals_say_so(model, jobs, message):
    with pytest.warns(RuntimeWarning, match=message):
        estimate = simulate(model, jobs).wait().mean
    assert message in estimate.warning
    assert message in repr(estimate)


def test_doubts_about_one_class():
    laws = [Exponential(1), qsym.Pareto("3/2", 1)]
    rare = simulate(PreemptivePriority([0.5, 1e-3], [Exponential(1)] * 2), 20_000)
    assert "Few jobs of this class" in rare.interdeparture(2).mean.warning
    assert rare.interdeparture(1).mean.warning is None
    visitor = simulate(qsym.RelativePriority([0.5, 0], laws, [1, 1]), 20_000)
    assert "infinite" in visitor.delay(1, 2).mean.warning
    assert visitor.delay(2, 1).mean.warning is None


def test_a_tail_beyond_the_run_is_not_called_zero():
    wait = simulate(FCFS(0.5, Exponential(1)), 10_000).wait()
    assert wait.sf(100).warning
    assert wait.quantile(1 - 1e-7).warning


def test_a_busy_period_that_is_cut_short_is_reported(monkeypatch):
    monkeypatch.setattr("qsym.simulation.traces.MAX_MARGIN", 0)
    simulation = simulate(qsym.ProcessorSharing(0.5, Erlang(2, 2)), 20_000)
    assert "cut short" in simulation.sojourn(size=2000).mean.warning
