"""The compiled loops against the disciplines' definitions, applied naively at every event."""

import itertools
import math

import numpy as np
import pytest

from qsym.simulation.scenarios import Scenario
from qsym.simulation.traces import Trace, serve

WEIGHTS = (1.0, 3.0, 0.5)
RANKS = {"earliest": "arrival", "latest": "arrival", "lowest level": "level", "all": "none"}
RANKS |= {"lowest class": "class", "smallest": "size"}
RANKS |= {"least left": "work left", "least served": "work done"}


def shares(serves, preemptive, servers, trace, left, started):
    """The rate at which each job present is served."""
    if serves == "all":
        total = sum(WEIGHTS[trace.kind[j]] for j in left)
        return {j: WEIGHTS[trace.kind[j]] / total for j in left}
    if serves == "least served":
        least = min((trace.size[j] - left[j] for j in left), default=0)
        youngest = [j for j in left if trace.size[j] - left[j] < least + 1e-9]
        return {j: 1 / len(youngest) for j in youngest}
    rank = {
        "earliest": lambda j: 0,
        "latest": lambda j: -j,
        "lowest level": lambda j: trace.level[j],
        "lowest class": lambda j: trace.kind[j],
        "smallest": lambda j: trace.size[j],
        "least left": lambda j: left[j],
    }[serves]
    order = sorted(left, key=lambda j: (not preemptive and j not in started, rank(j), j))
    return dict.fromkeys(order[:servers], 1)


def naive(serves, preemptive, servers, trace):
    """Each job's wait and sojourn, and the effort spent on class 0 in all."""
    arrival = [*np.cumsum(trace.gap), math.inf]
    now, coming, left, started, ended, effort = 0.0, 0, {}, {}, {}, 0.0
    while len(ended) < len(trace.gap):
        rates = shares(serves, preemptive, servers, trace, left, started)
        started = dict.fromkeys(rates, now) | started
        steps = [arrival[coming] - now, *(left[j] / rate for j, rate in rates.items())]
        if serves == "least served" and rates:
            age = {j: trace.size[j] - left[j] for j in left}
            young = age[next(iter(rates))]
            steps += [(age[j] - young) * len(rates) for j in left if j not in rates]
        step = min(steps)
        now += step
        for j, rate in rates.items():
            left[j] -= rate * step
            effort += rate * step * (trace.kind[j] == 0)
            if left[j] < 1e-9:
                ended[j] = now
                del left[j]
        if step == steps[0]:
            left[coming], coming = trace.size[coming], coming + 1
    times = [[times[j] - arrival[j] for j in range(len(ended))] for times in (started, ended)]
    return *times, effort


def some_jobs(servers, ties, classes):
    rng, count = np.random.default_rng(servers + ties), 300
    size = rng.choice([0.5, 1, 1.5], count) if ties else rng.exponential(1, count)
    gap, kind = rng.exponential(1.1 / servers, count), rng.integers(classes, size=count)
    return Trace(gap, kind, size, rng.random(count), np.empty(0))


RULES = [
    *itertools.product(["earliest", "latest", "lowest level", "smallest"], [False, True], [1]),
    *itertools.product(["lowest class"], [False, True], [1, 3]),
    ("least left", True, 1),
    ("all", True, 1),
    ("least served", True, 1),
]


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(("serves", "preemptive", "servers"), RULES)
def test_every_job_starts_and_leaves_when_the_rule_says(serves, preemptive, servers, ties):
    trace = some_jobs(servers, ties, classes=1 if serves == "least served" else 3)
    queue = Scenario((), (), WEIGHTS, servers, RANKS[serves], preemptive, serves == "latest", 0)
    record = serve(queue, trace, watched=trace.kind == 0)
    wait, sojourn, effort = naive(serves, preemptive, servers, trace)
    assert record.wait == pytest.approx(wait, abs=1e-7)
    assert record.queued + trace.size == pytest.approx(sojourn, abs=1e-7)
    assert record.effort @ record.elapsed == pytest.approx(effort)
    event_times = np.cumsum(record.elapsed)[np.argsort(record.event)]
    arrivals = np.cumsum(trace.gap)
    assert event_times == pytest.approx(np.append((arrivals + sojourn)[::-1], arrivals))


def test_each_turn_is_a_fresh_lottery():
    """Two jobs come together, and a third while the first is served."""
    trials, rng = 100_000, np.random.default_rng(1)
    gap, kind = np.tile([math.inf, 0, 0.5], trials), np.tile([0, 1, 2], trials)
    trace = Trace(gap, kind, np.ones(3 * trials), rng.random(3 * trials), np.empty(0))
    wait = serve(Scenario((), (), WEIGHTS, 1, "lottery", False, False, 0), trace).wait.reshape(
        trials, 3
    )
    first_lost = wait[wait[:, 0] > 0]
    assert len(first_lost) / trials == pytest.approx(3 / (1 + 3), abs=0.005)
    assert (first_lost[:, 0] == 1).mean() == pytest.approx(1 / (1 + 0.5), abs=0.005)


@pytest.mark.parametrize(("variant", "sojourns"), [(1, [2, 2]), (2, [1, 1.5]), (3, [0, 1.5])])
def test_what_an_idle_producer_does(variant, sojourns):
    """Products take 2. The first job comes at 5; the second at 8.5, or at 5.5 in variant 3."""
    gap = np.array([5, 0.5 if variant == 3 else 3.5])
    trace = Trace(gap, np.zeros(2, int), np.zeros(2), np.full(2, 0.5), np.full(9, 2.0))
    queue = Scenario((), (), (1.0,), 1, "lottery", False, False, variant)
    assert list(serve(queue, trace).queued) == sojourns
