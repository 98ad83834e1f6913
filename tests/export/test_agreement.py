"""Exported code equals `to_function`, over the models and laws, where a divisor or a case ends.

The suite takes a seeded sample of formulas and points. QSYM_EXPORT_ROUNDS=10 takes ten times the
formulas, with all their points.
"""

import itertools
import math
import os
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy

import qsym
from qsym import QsymError, notation, to_function, to_source
from qsym.algebra.abbreviations import unfold
from qsym.algebra.transforms import Solution
from qsym.core.domain import sides_of
from qsym.export.functions.api import Function
from qsym.export.quantities import prepare
from qsym.laws.base import LawTransform

ROUNDS = int(os.environ.get("QSYM_EXPORT_ROUNDS", 1))
SEED = 1
PROMISED = 1e-8

LAWS = [
    'Exponential("mu")',
    'Erlang(3, "mu")',
    'Gamma("k", "mu")',
    'Deterministic("d")',
    'Uniform("a", "b")',
    'Hyperexponential(["p", "1 - p"], ["mu", "nu"])',
    'Discrete([1, 3], ["p", "1 - p"])',
    'Pareto("alpha", "d")',
    'BoundedPareto("alpha", "a", "b")',
    'LogNormal("m", "sigma")',
    'Weibull("k", "d")',
    'PhaseType([1, 0], [["-mu", "mu"], [0, "-nu"]])',
]
# A quantity of a model, with its statistics. LAW stands for each of the laws.
ALL, MOMENTS, MEAN = ("mean", "variance", "lst()"), ("mean", "variance"), ("mean",)
TWO = '["lambda_1", "lambda_2"], [Exponential(1), LAW]'
QUANTITIES = {
    'FCFS("lambda", LAW).wait()': ALL,
    'FCFS("lambda", LAW).busy_period()': ALL,
    'FCFS("lambda", LAW).standby()': ALL,
    'FCFS("lambda", LAW).number()': MOMENTS,
    'LCFS("lambda", LAW, preemptive=False).wait()': ALL,
    'ProcessorSharing("lambda", LAW).sojourn()': MEAN,
    'RandomOrder("lambda", LAW).wait()': MOMENTS,
    'RandomPriority("lambda", LAW).sojourn()': MOMENTS,
    f"NonPreemptivePriority({TWO}).wait(1)": ALL,
    f"PreemptivePriority({TWO}).sojourn(2)": ALL,
    f'RelativePriority({TWO}, [1, "w"]).wait(2)': MEAN,
    'SJF("lambda", LAW).wait()': MEAN,
    'PSJF("lambda", LAW).sojourn("x")': MOMENTS,
    'PSJF("lambda", LAW).wait("x")': MEAN,
    'SRPT("lambda", LAW).sojourn("x")': MEAN,
    'FB("lambda", LAW).sojourn("x")': MOMENTS,
    "LAW": (*ALL, 'cdf("t")', 'sf("t")'),
    "residual(LAW)": ALL,
}
EXPONENTIAL = '["lambda_1", "lambda_2"], [Exponential("mu"), Exponential("nu")]'
SERVERS = '["lambda_1", "lambda_2"], [Exponential("mu")] * 2, servers="N"'
ALWAYS = [
    '(Exponential("a") + Exponential("b") + Exponential("c")).cdf("t")',
    '(Erlang(2, "a") + Erlang(2, "b")).pdf("t")',
    'FCFS("lambda", Erlang(2, "mu")).wait().sf("t")',
    'RandomPriority("lambda", General("x")).sojourn().variance',
    f"PreemptivePriority({SERVERS}).sojourn(2).mean",
    f'DiscriminatoryPS({EXPONENTIAL}, [1, "w"]).sojourn(2).mean',
    'NonPreemptivePriority(["lambda"], [Exponential("mu")], servers=3).sojourn(1).sf("t")',
]


def sample(generator):
    """Each quantity once, and each law at least once."""
    laws = itertools.cycle(generator.sample(LAWS, len(LAWS)))
    for (quantity, statistics), law in zip(QUANTITIES.items(), laws, strict=False):
        yield f"{quantity.replace('LAW', law)}.{generator.choice(statistics)}"


@cache
def formula_of(query):
    return eval(query, vars(qsym).copy())


def usual_point(symbols, generator):
    def value(x):
        if moment := notation.moment_of(x):
            return math.factorial(moment[1])
        if x.name.startswith("lambda"):
            return round(generator.uniform(0.02, 0.08), 3)
        ranges = {"p": (0.1, 0.9), "a": (0.3, 1), "b": (1.5, 4), "alpha": (4.2, 6), "N": (3, 3)}
        return round(generator.uniform(*ranges.get(x.name, (0.7, 1.6))), 2)

    return {x: value(x) for x in symbols}


def zeros(expr, point):
    """Each argument with the value at which the expression is 0, if it is linear in that one."""
    for x in sorted(expr.free_symbols & point.keys(), key=str):
        others = {y: sympy.Rational(repr(v)) for y, v in point.items() if y != x}
        if expr.is_rational_function() and expr.free_symbols <= point.keys():
            line = sympy.numer(sympy.together(expr.xreplace(others))).as_poly(x)
            if line is not None and line.degree() == 1:
                yield x, float(-line.nth(0) / line.nth(1))


def points_of(formula, generator):
    """Points by kind: at or near the zero of a divisor, or at or near the edge of a case."""
    (quantity,), symbols = prepare(formula, None)
    usual = usual_point(symbols, generator)
    whole = sympy.Tuple(*map(unfold, quantity.parts))
    divisors = {power.base for power in whole.atoms(sympy.Pow) if power.exp.is_negative}
    conditions = [c for case in quantity.cases for c in case.region] + list(quantity.valid)
    ends = {unfold(c.slack) for c in conditions} | set(map(unfold, sides_of(conditions)))
    ends |= {r.lhs - r.rhs for r in whole.atoms(sympy.Rel)}
    ends |= {f.args[0] - f.args[1] for f in whole.atoms(sympy.Min, sympy.Max)}
    special = {pair for e in divisors | ends | set(symbols) for pair in zeros(e, usual)}
    special |= {(x, n) for x in symbols if x.name in ("alpha", "k") for n in (1.0, 2.0, 3.0)}
    changes = []
    for x, value in sorted(special, key=str):
        changes.append({x: value})
        for gap in (10 ** -generator.uniform(3, 9), -(10 ** -generator.uniform(9, 16))):
            changes.append({x: value * (1 + gap) if value else abs(gap)})
    pairs = [a | b for a, b in itertools.combinations(changes, 2) if a.keys() != b.keys()]
    changes += generator.sample(pairs, min(len(pairs), 4))
    rates = [x for x in symbols if x.name in ("a", "b", "c", "mu", "nu")]
    changes += [{x: 0.7 + k * gap for k, x in enumerate(rates)} for gap in (0, 1e-13, 1e-5)]
    points = (tuple(float(v) for v in (usual | change).values()) for change in [{}, *changes])
    counts = [k for k, x in enumerate(symbols) if x.name == "N"]
    return [p for p in dict.fromkeys(points) if all(p[k] % 1 == 0 for k in counts)]


def around(function, point):
    """The values where one argument is moved by a few roundings."""
    moves = np.concatenate([np.eye(len(point)) * 4e-15, np.eye(len(point)) * -4e-15])
    return function(*(np.array(point) * (1 + moves)).T)


def may_be_nan(formula, point, wanted):
    """The cases that docs/export.md lists."""
    (quantity,), symbols = prepare(formula, None)
    at = {x.name: value for x, value in zip(symbols, point, strict=True)}
    loads = [c.low for c in quantity.stable if c.high == 1]
    by_cases = Function((replace(quantity, again=None),), symbols, "numpy", False)
    return (
        0 < abs(wanted) < 1e-5
        or at.get("sigma", 1) < 1e-5
        or (
            unfold(quantity.usual).has(sympy.Integral)
            and abs(at.get("a", 0) - at.get("b", 1)) < 1e-5
        )
        or (at.keys() & {"sigma", "k"} and at.get("x") == 0)
        or (at.get("k", 1) < 1e-2 and math.isinf(wanted))
        or any(abs(to_function(unfold(load), symbols)(*point) - 1) < 1e-5 for load in loads)
        or math.isnan(by_cases(*point))
    )


def verdict(formula, point, wanted, found):
    if np.isclose(found, wanted, rtol=PROMISED, atol=1e-150, equal_nan=True):
        return "equal"
    if math.isnan(found):
        return "listed NaN" if may_be_nan(formula, point, wanted) else "NaN"
    near = np.append(around(to_function(formula), point), wanted)
    is_at_edge = np.isnan(near).any() and np.isclose(found, near, PROMISED, 1e-12).any()
    low, high = np.fmin.reduce(near), np.fmax.reduce(near)
    return "within rounding" if is_at_edge or low <= found <= high else "wrong"


@cache
def refusal(query, language):
    """What the error must say, for those that are expected to refuse."""
    by_size = query.startswith(("SJF", "PSJF", "SRPT", "FB"))
    if query.startswith(("SJF", "SRPT")) and "Hyperexponential" in query:
        return "depends on which"
    if by_size and "PhaseType" in query:
        return "matrix exponential"
    whole = sympy.Tuple(*map(unfold, prepare(formula_of(query), None)[0][0].parts))
    is_heavy = any(f.opened().has(sympy.Integral, sympy.expint) for f in whole.atoms(LawTransform))
    if language == "c" and (is_heavy or whole.has(sympy.Integral, Solution)):
        return "cannot write in C"
    return None


@cache
def expected(query):
    points = points_of(formula_of(query), generator := random.Random(query))
    if ROUNDS == 1:
        is_slow = refusal(query, "c") is not None
        points = generator.sample(points, min(len(points), 3 if is_slow else 20))
    return points, to_function(formula_of(query))(*np.transpose(points))


def test_the_sample_has_every_law():
    assert all(any(law in query for query in sample(random.Random(SEED))) for law in LAWS)


@pytest.mark.parametrize("language", ["python", "c", "r", "matlab"])
def test_exported_code_equals_to_function(language, run_code):
    generator, functions, queries = random.Random(SEED), {}, {}
    chosen = ALWAYS + [query for _ in range(ROUNDS) for query in sample(generator)]
    step = {"r": 4, "matlab": 9}.get(language, 1)  # they are slow
    for k, query in enumerate(chosen[::step]):
        if message := refusal(query, language):
            with pytest.raises(QsymError, match=message):
                to_source(formula_of(query), language)
            continue
        queries[name := f"f{k}"] = query
        functions[name] = to_source(formula_of(query), language, name=name), expected(query)[0]
    faults = []
    for name, values in run_code(language, functions).items():
        query = queries[name]
        for point, wanted, found in zip(*expected(query), values, strict=True):
            if verdict(formula_of(query), point, wanted, found) in ("NaN", "wrong"):
                faults.append((query, point, wanted, found))
    assert faults == []
