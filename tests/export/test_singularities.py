"""Exported code at removable singularities and on hard integrals, against other methods."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from scipy import integrate, special, stats

from qsym import (
    FCFS,
    PSJF,
    SJF,
    BoundedPareto,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    LogNormal,
    NonPreemptivePriority,
    Pareto,
    PreemptivePriority,
    Uniform,
    mixture,
    to_function,
    to_source,
)

LANGUAGES = ["python", "c", "r", "matlab", "julia"]
GAPS = [0, 2e-16, 1e-12, 1e-8, 1e-5, 1e-2]
X, M, W = sympy.symbols("x m w", positive=True)


def in_series(*rates, t):
    """P(X > t) for a sum of exponential times."""
    with mpmath.workdps(30):
        generator = mpmath.matrix((np.diag(rates[:-1], 1) - np.diag(rates)).tolist())
        return float(sum(mpmath.expm(t * generator)[0, :]))


def pareto_wait(shape, rate):
    """The mean wait with a density like x^(-shape - 1) on (0.1, 10)."""
    total, mean, second = (
        integrate.quad(lambda u, n=n: math.exp((n - shape) * u), *np.log([0.1, 10]))[0]
        for n in range(3)
    )
    return rate * second / total / (2 * (1 - rate * mean / total))


def near(generic, points):
    return points, [generic(*point) for point in points]


@cache
def limits():
    """By name: a formula, points in the default order of its arguments, and the values there."""
    a, b, c = map(Exponential, "abc")
    second = PreemptivePriority(["1/4", "l"], [Exponential(1), Deterministic(1)]).sojourn(2)
    idle = PreemptivePriority(["1/4", "1/4"], [Exponential(1), Deterministic(1)]).sojourn(2)
    atom = mixture(["1/2", "1/2"], [Deterministic("d"), Exponential(1)])
    return {
        "two": (
            (a + b).sf("t"),
            *near(lambda *x: in_series(*x[:2], t=x[2]), [(0.3, 0.3 + g, 2) for g in GAPS[1:5]]),
        ),
        "three": (
            (a + b + c).sf("t"),
            *near(
                lambda *x: in_series(*x[:3], t=x[3]),
                [(2, 2 + g, 2 - g, t) for g, t in zip(GAPS, (0.01, 9, 1) * 2, strict=True)],
            ),
        ),
        "phases": (
            (Erlang(3, "a") + Erlang(2, "b")).sf("t"),
            *near(lambda a, b, t: in_series(a, a, a, b, b, t=t), [(1, 1, 3), (1, 1.001, 0.7)]),
        ),
        "many": (
            (Erlang(5, "a") + Erlang(5, "b")).sf("t"),
            *near(lambda a, _, t: stats.gamma.sf(a * t, 10), [(1, 1, 5), (0.3, 0.1 + 0.2, 99)]),
        ),
        "sure": (Discrete([1, 3], ["p", "1 - p"]).variance, [(0,), (0.5,), (1,)], [0, 1, 0]),
        "past": (Discrete([1, 2, 3], [0.1, 0.2, 0.7]).sf("t"), [(0,), (2,), (3,)], [1, 0.7, 0]),
        "shapes": (
            FCFS("l", BoundedPareto("alpha", 0.1, 10)).wait().mean,
            *near(pareto_wait, [(n + g, 0.1) for n in (1, 2, 3) for g in (0, 1e-11)]),
        ),
        "point": (
            Uniform("a", "b").lst(),
            *near(
                lambda a, b, s: math.exp(-a * s) * special.exprel((a - b) * s),
                [(2, 2 + g, s) for g in (1e-15, 1e-9, 1) for s in (0, 3)],
            ),
        ),
        "origin": (
            second.lst(),
            *near(lambda _, s: 1 - s * float(idle.mean), [(0.25, 0), (0.25, 1e-14), (0.25, 1e-8)]),
        ),
        "normal": (LogNormal("m", "w").sf("t"), [(1, 0, 2), (0, 1, 2)], [1, 0.5]),
        "atom": (atom.cdf("t"), [(0, 0), (1, 0)], [0.5, 0]),
    }


@cache
def integrals():
    narrow = PSJF("1/10", LogNormal(0, "w")).wait(3).lst(1)
    two_scales = SJF("l", Hyperexponential([0.999, 0.001], [1000, 0.001])).wait().mean
    peak = sympy.Integral(sympy.exp(-X) + sympy.exp(-(((X - M) / W) ** 2)), (X, 0, sympy.oo))
    return {
        "narrow": (narrow, [(1e-5,)], [float(PSJF("1/10", Deterministic(1)).wait(3).lst(1))]),
        "scales": (two_scales, [(0.5,)], [float(two_scales.subs(l="1/2"))]),
        "peak": (peak, *near(lambda _, w: 1 + w * math.pi**0.5, [(37, 1e-3), (1e3, 0.1)])),
        "heavy": (
            FCFS("1/4", Pareto("5/2", 1)).wait().lst(),
            *near(lambda s: 1 - s * 15 / 14, [(0,), (1e-20,), (1e-9,)]),
        ),
    }


@pytest.mark.parametrize("language", LANGUAGES)
def test_limits_and_narrow_integrands(language, run_code):
    chosen = limits() | ({} if language == "c" else integrals())
    if language == "matlab":
        del chosen["narrow"], chosen["point"]  # they are slow there
    elif language == "julia":
        del chosen["narrow"], chosen["normal"]  # they need a package
    functions = {k: (to_source(f, language, name=f"f_{k}"), at) for k, (f, at, _) in chosen.items()}
    found = run_code(language, {f"f_{name}": pair for name, pair in functions.items()})
    for name, (_, _, wanted) in chosen.items():
        np.testing.assert_allclose(found[f"f_{name}"], wanted, rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("name", ["narrow", "peak"])
def test_to_function_finds_a_narrow_peak(name):
    formula, points, wanted = integrals()[name]
    np.testing.assert_allclose(to_function(formula)(*np.transpose(points)), wanted, rtol=1e-9)


def test_to_function_takes_a_limit_beside_erlang_c():
    tail = NonPreemptivePriority(["l"], [Exponential(1)], servers="N").sojourn(1).sf("t")
    assert to_function(tail, ["l", "N", "t"])(2, 3, 1) == pytest.approx((1 + 4 / 9) / math.e, 1e-12)


@pytest.mark.parametrize("language", LANGUAGES[:4])
def test_what_cannot_be_vouched_for_is_nan_and_no_error(language, run_code):
    cases = {
        "f_pole": ("1/(a - b)^2", [(1, 1)]),
        "f_jump": (sympy.sqrt(X**2 - 2 * X + 1) / (X - 1), [(1,), (1 - 1e-10,)]),
        "f_complex": (X**W + sympy.log(X), [(0.5, -1), (-1, 0)]),
        "f_large": (sympy.exp(X) - sympy.gamma(X), [(1e3,), (1e300,), (math.nan,)]),
        "f_square": (FCFS("l", Erlang(2, "m")).wait().variance * W**2, [(1e-201, 1e-200, 1e-200)]),
        "f_tail": (Gamma("k", 1).sf("t"), [(2.5, 50)]),
    }
    if language != "c":
        cases["f_thin"] = LogNormal("6/5", "w").lst(1), [(1e-15,), (2e-16,), (1e-18,), (1e-30,)]
        cases["f_endless"] = sympy.Integral(W / X ** (1 + W), (X, 1, sympy.oo)) + 1, [(1e-15,)]
    functions = {name: (to_source(f, language, name=name), at) for name, (f, at) in cases.items()}
    for name, values in run_code(language, functions).items():
        assert np.isnan(values).all(), name


@pytest.mark.parametrize("language", LANGUAGES[:4])
def test_the_incomplete_gamma_function_at_extreme_shapes(language, run_code):
    points = [(1e-4, 1.2), (0.01, 30), (100, 20), (100, 130), (3, 1e-40), (3, 1e40)]
    found = run_code(
        language, {"f": (to_source(Gamma("k", 1).cdf("t"), language, name="f"), points)}
    )
    np.testing.assert_allclose(found["f"], [stats.gamma.cdf(t, k) for k, t in points], rtol=1e-12)


@pytest.mark.parametrize(
    "formula",
    [
        FCFS("lambda", Erlang(2, "mu")).wait().variance,
        FCFS("lambda", Pareto("alpha", 1)).wait().mean,
        FCFS("lambda", Exponential("mu")).wait().sf("t"),
        PreemptivePriority(["a", "b"], [Exponential("mu")] * 2).sojourn(2).mean,
        "lambda/(mu (mu - lambda))",
    ],
)
def test_a_simple_formula_has_no_helpers(formula):
    assert to_source(formula, "python").count("def ") == 1
