"""Size-based models against SciPy's quadrature of textbook formulas, and against each other."""

import math

import pytest
import sympy
from scipy import integrate, stats

from qsym import (
    FB,
    FCFS,
    PSJF,
    SJF,
    SRPT,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    General,
    LogNormal,
    NonPreemptivePriority,
    Pareto,
    PreemptivePriority,
    QsymError,
    Uniform,
    busy_period,
    conservation_law,
    mixture,
)


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=1e-12, epsrel=1e-11, limit=200)[0]


def srpt_mean(rate, law):
    """Schrage and Miller's mean, with the residence integral turned round."""
    low, high = law.support()

    def part(n, x):
        return rate * quad(lambda t: t**n * law.pdf(t), low, x)

    def integrand(x):
        free = 1 - part(1, x)
        return (
            law.pdf(x) * (part(2, x) + rate * x * x * law.sf(x)) / (2 * free**2) + law.sf(x) / free
        )

    return low + quad(integrand, low, min(high, 60))


def test_srpt_mean_against_scipy():
    assert float(SRPT("3/10", Uniform(1, 3)).sojourn().mean) == pytest.approx(
        srpt_mean(0.3, stats.uniform(1, 2)), rel=1e-10
    )


def test_the_mean_under_fb_is_that_of_any_blind_order_for_exponential_sizes():
    assert float(FB("7/10", Exponential(1)).sojourn().mean) == pytest.approx(10 / 3, rel=1e-12)


def test_a_closed_form_is_given_where_there_is_one():
    mean = SJF("1/2", Uniform(0, 2)).wait().mean
    assert not mean.expr.has(sympy.Integral)
    assert float(mean) == pytest.approx(
        quad(lambda x: (1 / 3) / (1 - x * x / 8) ** 2 / 2, 0, 2), rel=1e-12
    )


def test_sjf_obeys_the_conservation_law_with_atoms_inside_a_density():
    law = mixture(["1/2", "1/4", "1/4"], [Uniform(0, 2), Deterministic(1), Deterministic(3)])
    queue = SJF("1/2", law)
    wait = sympy.lambdify("x", queue.wait(size="x").mean.expr)

    def expect(weight):
        smooth = sum(quad(lambda x: weight(x) * float(wait(x)) / 4, a, a + 1) for a in (0, 1))
        return smooth + sum(weight(x) * float(queue.wait(size=x).mean) / 4 for x in (1, 3))

    assert expect(lambda x: x / 2) == pytest.approx(float(conservation_law(queue)), rel=1e-10)
    assert expect(lambda _: 1) == pytest.approx(float(queue.wait().mean), rel=1e-10)


@pytest.mark.parametrize("rate", ["1/2", "1"])
def test_sizes_are_classes_also_in_overload(rate):
    law, shares = Discrete(["1/2", 1, 4], ["1/2", "1/4", "1/4"]), [2, 4, 4]
    classes = ([f"{rate}/{n}" for n in shares], [Deterministic(x) for x in law.values])
    for k, x in enumerate(law.values, start=1):
        assert SJF(rate, law).wait(x).moment(3) == NonPreemptivePriority(*classes).wait(k).moment(3)
        assert PSJF(rate, law).sojourn(x).moment(3) == PreemptivePriority(*classes).sojourn(
            k
        ).moment(3)


def test_overloaded_sjf_serves_the_sizes_up_to_a_cutoff():
    # At rate 2 on Uniform(0, 2) the cutoff is √2, and the residual work is ∫ x²/2 dx up to it.
    expected = 2**1.5 / 6 / (1 - 1 / 2) ** 2
    assert float(SJF(2, Uniform(0, 2)).wait(size=1).mean) == pytest.approx(expected, rel=1e-12)
    assert float(SJF(2, Uniform(0, 2)).wait().mean) == math.inf


def test_a_narrow_law_is_served_nearly_by_random_priorities():
    for law in (Erlang(400, 400), LogNormal(0, "1/1000")):
        assert float(SJF("1/2", law).wait().mean) == pytest.approx(0.5, rel=0.02)


def test_one_size_makes_srpt_fcfs():
    assert SRPT("1/2", Deterministic(1)).sojourn().moment(3) == FCFS(
        "1/2", Deterministic(1)
    ).sojourn().moment(3)


def test_a_transform_given_the_size_has_the_same_moments():
    for model in (SJF, PSJF, SRPT, FB):
        sojourn = model("1/2", Erlang(2, 2)).sojourn(size="3/2")
        step = sympy.Rational(1, 10**5)
        slope = float((1 - sojourn.lst(step)) / step)
        assert slope == pytest.approx(float(sojourn.mean - step * sojourn.moment(2) / 2), rel=1e-8)


def test_heavy_tails_are_infinite_only_where_they_are():
    law = Pareto("3/2", 1)
    assert float(SJF("1/5", law).sojourn().mean) == math.inf
    means = [float(model("1/5", law).sojourn().mean) for model in (SRPT, PSJF, FB)]
    assert 3 < means[0] < means[1] < means[2] < math.inf
    assert float(PSJF("1/5", law).sojourn().variance) == math.inf
    assert float(PSJF("1/5", law).wait().moment(2)) == math.inf
    assert math.isfinite(float(PSJF("1/5", law).sojourn(size=9).variance))
    assert math.isfinite(float(PSJF("1/20", Pareto("11/10", 1)).sojourn().mean))
    assert math.isfinite(float(PSJF("1/10", LogNormal(0, 2)).sojourn().mean))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SRPT(1, Exponential(2)).wait(size=-1), "must not be negative"),
        (lambda: SRPT(1, General("x")).wait().mean, "Give a size"),
        (lambda: SRPT(1, General(moments=[1, 2])).wait(), "not known"),
        (lambda: SRPT(1, busy_period(1, Exponential(9))).wait(), "not known"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(QsymError, match=message):
        make()
