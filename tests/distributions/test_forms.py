"""Equal transforms have one distribution, however they are written."""

import math
import random

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import special

import qsym
from qsym import FCFS, Deterministic, Erlang, Exponential, Gamma, QsymError, Uniform, from_lst, s

LAWS = {
    "Exponential": lambda a, b, p: Exponential(1 / a),
    "Erlang": lambda a, b, p: Erlang(3, 3 / a),
    "Gamma": lambda a, b, p: Gamma("3/2", 2 / a),
    "Deterministic": lambda a, b, p: Deterministic(a),
    "Uniform": lambda a, b, p: Uniform(a, a + b),
    "Hyperexponential": lambda a, b, p: qsym.Hyperexponential([p, 1 - p], [1 / a, 100 / b]),
    "Discrete": lambda a, b, p: qsym.Discrete([a, a + b], [p, 1 - p]),
    "Pareto": lambda a, b, p: qsym.Pareto(3, a),
    "BoundedPareto": lambda a, b, p: qsym.BoundedPareto(2, a, a + b),
    "LogNormal": lambda a, b, p: qsym.LogNormal(-1, 1 + a),
    "Weibull": lambda a, b, p: qsym.Weibull(2, a),
    "PhaseType": lambda a, b, p: qsym.PhaseType([p, 0], [[-2 / a, 1 / a], [1 / b, -2 / b]]),
    "mixture": lambda a, b, p: qsym.mixture([p, 1 - p], [Deterministic(a), Exponential(1 / b)]),
    "sum": lambda a, b, p: Uniform(0, a) + Uniform(0, b) + Deterministic(b),
}
TIMES = {
    "residual": lambda rate, law: qsym.residual(law),
    "FCFS": lambda rate, law: FCFS(rate, law).sojourn(),
    "number": lambda rate, law: FCFS(rate, law).number(),
    "busy period": lambda rate, law: FCFS(rate, law).busy_period(),
    "LCFS": lambda rate, law: qsym.LCFS(rate, law).sojourn(),
    "preemptive": lambda rate, law: qsym.PreemptivePriority([rate / 2] * 2, [law] * 2).wait(2),
    "priority": lambda rate, law: qsym.NonPreemptivePriority([rate / 2] * 2, [law] * 2).sojourn(1),
    "SJF": lambda rate, law: qsym.SJF(rate, law).sojourn(size="3/5"),
    "PSJF": lambda rate, law: qsym.PSJF(rate, law).sojourn(size="3/5"),
    "SRPT": lambda rate, law: qsym.SRPT(rate, law).sojourn(size="3/5"),
    "FB": lambda rate, law: qsym.FB(rate, law).sojourn(size="3/5"),
}
# Other laws give these models integrals, or roots of long equations, which nobody multiplies out.
ELEMENTARY = ["Exponential", "Erlang", "Deterministic", "Uniform", "Hyperexponential", "Discrete"]
ONLY = dict.fromkeys(["SJF", "PSJF", "FB"], ELEMENTARY[2::3])
ONLY |= {"preemptive": ELEMENTARY[:2], "SRPT": ["Deterministic"]}


def pairs():
    """Each law alone or in a queue, and each model with some law."""
    rng = random.Random(12)
    yield from ((rng.choice([None, "residual", "FCFS"]), law) for law in LAWS)
    yield from ((model, rng.choice(ONLY.get(model, ELEMENTARY))) for model in TIMES)


def forms(transform):
    """Factored, expanded, and with delays that cancel between numerator and denominator."""
    above, below = sympy.fraction(sympy.together(transform))
    extra = (1 + sympy.exp(s / 2)) * (2 + s)
    yield sympy.factor(above, expand=False) / sympy.factor(below, expand=False)
    yield sympy.expand(transform, deep=False, power_exp=False)
    yield sympy.Mul(
        sympy.expand(above * extra, power_exp=False, deep=False),
        1 / sympy.expand(below * extra, power_exp=False, deep=False),
    )


@pytest.mark.parametrize(("model", "law"), list(dict.fromkeys(pairs())))
def test_factored_and_expanded_forms_have_one_cdf(model, law):
    rng = random.Random(f"{model} {law}")
    a, b, p, rate = (sympy.Rational(rng.randint(1, 3), 4) for _ in range(4))
    time = LAWS[law](a, b, p)
    time = TIMES[model](rate / 2, time) if model else time
    t = [rng.uniform(0.3, 0.45), rng.uniform(1.07, 1.18)]
    for form in forms(time.lst().expr):
        written = from_lst(form)
        assert_allclose(written.cdf(t), time.cdf(t), rtol=0, atol=2e-8, err_msg=str(form))
        assert_allclose(written.quantile([0, 1]), time.quantile([0, 1]), err_msg=str(form))


@pytest.mark.parametrize(
    ("text", "t", "cdf", "ends"),
    [
        ("exp(-s) (exp(s) - 1)/s", 0.5, 0.5, (0, 1)),
        ("2 exp(-3s/2) sinh(s/2)/s", 1.25, 0.25, (1, 2)),
        ("(1 - exp(-2s))/(s (1 + exp(-s)))", 0.3, 0.3, (0, 1)),
        ("(1 - exp(-3s))/(3 (1 - exp(-s)))", 1, 2 / 3, (0, 2)),
        ("(1 - exp(-s - 1))/((s + 1) (1 - exp(-1)))", 0.5, 1 / (1 + math.exp(-0.5)), (0, 1)),
        ("pi^2 (1 + exp(-s))/(2 (s^2 + pi^2))", 1 / 3, 0.25, (0, 1)),
        ("s/(2s exp(s) - exp(s) + 1)", 1.5, math.exp(0.25) / 2, (1, math.inf)),
        ("exp(s) (1 - sqrt(1 - exp(-2s)))", 3, 5 / 8, (1, math.inf)),
        ("ln(1 - exp(-s)/2)/ln(1/2)", 1, 0.5 / math.log(2), (1, math.inf)),
        ("2^(-s)", 0.7, 1, (math.log(2), math.log(2))),
        ("1/sqrt(s^3 + 3s^2 + 3s + 1)", 3, special.gammainc(1.5, 3), (0, math.inf)),
        ("(exp(sqrt(s)) + 1)/(2 exp(sqrt(s)))", 0, 0.5, (0, math.inf)),
    ],
)
def test_a_form_that_hides_the_range(text, t, cdf, ends):
    time = from_lst(text)
    assert [time.cdf(t), *time.quantile([0, 1])] == pytest.approx([cdf, *ends], abs=1e-9)


def test_a_factor_that_looks_like_a_delay_and_is_none():
    arcsine = from_lst("exp(-s) besseli(0, s)")
    assert [arcsine.cdf(0.5), arcsine.quantile(0)] == pytest.approx([1 / 3, 0])
    with pytest.raises(QsymError, match="end of the range"):
        arcsine.quantile(1)


def test_a_root_that_changes_its_branch_is_refused():
    with pytest.raises(QsymError, match="changes its branch"):
        from_lst("1/sqrt(s^3 + 7s^2 + 8s + 1)").cdf(0.5)


RANGES = [
    (Gamma(2.5, 3), 0, math.inf),
    (Uniform(1, 2), 1, 2),
    (qsym.Discrete([0.5, 2], [0.5, 0.5]), 0.5, 2),
    (qsym.Pareto(3, 1), 1, math.inf),
    (qsym.BoundedPareto(2, 1, 3), 1, 3),
]


@pytest.mark.parametrize(("law", "low", "high"), RANGES, ids=str)
def test_the_ends_of_the_range(law, low, high):
    classes = [0.1, 0.1], [Exponential(1), law]
    expected = {
        law + Uniform(1, 2): (low + 1, high + 2),
        qsym.residual(law): (0, high),
        qsym.average(Deterministic("x^2"), "x", law): (low**2, high**2),
        FCFS(0, law).sojourn(): (low, high),
        FCFS(0.1, law).sojourn(): (low, math.inf),
        FCFS(0.1, law).busy_period(): (low, math.inf),
        FCFS(0.1, law).number(): (0, math.inf),
        qsym.PreemptivePriority(*classes).sojourn(2): (low, math.inf),
        qsym.PreemptivePriority(*classes).interdeparture(2): (low, math.inf),
        qsym.NonPreemptivePriority([0, 0.1], classes[1]).wait(1): (0, high),
        qsym.RandomPriority(0.1, law).sojourn(): (low, math.inf),
        qsym.PSJF(0.1, law).sojourn(): (low, math.inf),
        qsym.SJF(0.1, law).wait(size=0.25): (0, high if low else math.inf),
    }
    assert [tuple(time.quantile([0, 1])) for time in expected] == list(expected.values())


def test_transforms_with_roots_of_s():
    t = np.array([0.01, 1, 30])
    assert_allclose(from_lst("exp(-sqrt(s))").cdf(t), special.erfc(0.5 / t**0.5), rtol=1e-8)
    assert_allclose(from_lst("1/(1 + sqrt(s))").sf(t), special.erfcx(t**0.5), rtol=1e-8)
    assert_allclose(from_lst("1 - s ln(1 + 1/s)").sf(t), -np.expm1(-t) / t, rtol=1e-8)
    for text in ("2/(2 + s + sqrt(4s + s^2))", "1 + s/2 - sqrt(4s + s^2)/2"):
        assert_allclose(from_lst(text).pdf(t), special.ive(1, 2 * t) / t, rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "moments"),
    [
        ("exp(-s^0.7)", [math.inf] * 3),
        ("1 - s ln(1 + 1/s)", [math.inf] * 3),
        ("(1 + 2 sqrt(s))/(1 + sqrt(s))^2", [1, math.inf, math.inf]),
        # The inverse gamma law with shape 5/2 and scale 1/4.
        ("(1 + sqrt(s) + s/3) exp(-sqrt(s))", [1 / 6, 1 / 12, math.inf]),
        ("1/cosh(sqrt(2s))", [1, 5 / 3, 61 / 15]),
    ],
)
def test_moments_end_at_the_first_fractional_power(text, moments):
    time = from_lst(text)
    assert [float(time.moment(n)) for n in (1, 2, 3)] == pytest.approx(moments)
    assert time.mean.steps
    wait = moments[1] / 4 / (1 - moments[0] / 2) if moments[0] < 2 else math.inf
    assert float(FCFS(0.5, time).wait().mean) == pytest.approx(wait)


def test_a_heavy_part_without_weight_does_not_count():
    mean = from_lst("(1 - p)/(1 + s) + p exp(-sqrt(s))", assume="p <= 1").mean
    assert [float(mean.subs(p=p)) for p in (0, 0.5)] == [1, math.inf]
