"""Draw a sequence of jobs, and put it through the kernel."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qsym.simulation import kernel
from qsym.simulation.kernel import Array, Record
from qsym.simulation.scenarios import Scenario, Service

MAX_MARGIN = 2**20


class Trace(NamedTuple):
    """Jobs in order of arrival, at a system that starts empty."""

    gap: Array  # the time since the previous arrival
    kind: Array  # the class, from 0
    size: Array
    level: Array  # uniform on [0, 1), where chance decides the order
    products: Array  # production times, where jobs wait for products and have no size

    def picked(self, places: Array) -> "Trace":
        """The jobs at these places, as copies."""
        return Trace._make([*(column[places] for column in self[:-1]), self.products])

    def followed_by(self, other: "Trace") -> "Trace":
        """These jobs, then the others."""
        return Trace(*map(np.concatenate, zip(self, other, strict=True)))


def jobs_of(queue: Scenario, kind: Array, gap: Array, rng: Any) -> Trace:
    """Jobs of given classes that arrive at given gaps."""
    count = len(kind)
    if queue.variant:
        size, products = np.zeros(count), _products(queue, gap, rng)
    else:
        size, products = _draw_each(rng, queue.services, kind), np.empty(0)
    level = rng.random(count) if queue.by in ("lottery", "level") else np.zeros(count)
    return Trace(gap, kind, size, level, products)


def _products(queue: Scenario, gap: Array, rng: Any) -> Array:
    """One for each job and one to spare; and if they can be scrapped, enough to fill the time."""
    blocks, unfilled = [], gap.sum() if queue.variant == 2 else 0
    while unfilled > 0:
        blocks.append(queue.services[0].draw(rng, int(len(gap) / queue.load)))
        unfilled -= blocks[-1].sum()
    return np.concatenate([*blocks, queue.services[0].draw(rng, len(gap) + 1)])


def _arrivals(queue: Scenario, count: int, rng: Any) -> Trace:
    gap = rng.exponential(1 / queue.rate, count)
    several = len(queue.rates) > 1
    kind = _choose(rng, queue.rates, count) if several else np.zeros(count, np.int8)
    return jobs_of(queue, kind, gap, rng)


def ever_longer(queue: Scenario, jobs: int, rng: Any) -> Iterator[Trace]:
    """One sequence of arrivals: so many jobs and a margin that grows, up to a limit."""
    margin = jobs // 32 + 256
    trace = _arrivals(queue, jobs + margin, rng)
    yield trace
    while margin < MAX_MARGIN:
        more = min(7 * margin, MAX_MARGIN - margin)
        trace, margin = trace.followed_by(_arrivals(queue, more, rng)), margin + more
        yield trace


def serve(queue: Scenario, trace: Trace, watched: Array | None = None) -> Record:
    """Run the jobs to the end. Events are recorded if some jobs are ``watched``."""
    record = Record.blank(len(trace.gap), with_events=watched is not None)
    watched = np.zeros(len(trace.gap), bool) if watched is None else watched
    if queue.is_shared:
        weight, youngest_only = np.array(queue.weights)[trace.kind], queue.by == "work done"
        kernel.share(trace.gap, trace.size, weight, watched, youngest_only, record)
        return record
    key, meaning = _keys(queue, trace)
    if queue.variant:
        kernel.produce(trace.gap, trace.products, key, queue.variant, record)
    else:
        rule = meaning, queue.preemptive, queue.servers
        kernel.take_turns(trace.gap, trace.size, key, watched, *rule, record)
    return record


def _keys(queue: Scenario, trace: Trace) -> tuple[Array, int]:
    """Each job's key, of which the least goes first, and what it means."""
    if queue.by == "lottery":
        return -np.log1p(-trace.level) / np.array(queue.weights)[trace.kind], kernel.RACE
    if queue.by == "work left" and not queue.reverse:
        return trace.size, kernel.REMAINING
    key = {
        "arrival": lambda: np.arange(len(trace.gap), dtype=float),
        "level": lambda: trace.level,
        "class": lambda: trace.kind.astype(float),
        "size": lambda: trace.size,
    }[queue.by]()
    return -key if queue.reverse else key, kernel.FIXED


def _choose(rng: Any, weights: Array, count: int) -> Array:
    """Places in a list, drawn in proportion to their weights."""
    edges = np.cumsum(weights)
    uniform = rng.random(count) * edges[-1]
    if len(edges) > 16:
        return np.searchsorted(edges[:-1], uniform, side="right")
    places = np.zeros(count, np.int8)
    for edge in edges[:-1]:
        places += uniform >= edge
    return places


def _draw_each(rng: Any, samplers: tuple[Service, ...], places: Array) -> Array:
    """One value of samplers[place] for each place."""
    if len(samplers) == 1:
        return samplers[0].draw(rng, len(places))
    counts = np.bincount(places, minlength=len(samplers))
    drawn = [sampler.draw(rng, count) for sampler, count in zip(samplers, counts, strict=True)]
    return kernel.dealt(np.concatenate(drawn), counts, places)
