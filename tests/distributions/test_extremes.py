"""Tiny chances, stiff and narrow laws, and very large parameters."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import special

import qsym
from qsym import FCFS, AccuracyWarning, Deterministic, Erlang, Exponential, Gamma, QsymError, s


@pytest.mark.parametrize("rate", [10**4, 10**8, 10**14])
def test_a_stiff_phase_type_law(rate):
    generator = [[-1, 1], [rate, -rate - 1]]
    law, t = qsym.PhaseType([1, 0], generator), [1 / rate, rate, 50 * rate]
    with mpmath.workdps(80):
        tails = [sum(mpmath.expm(mpmath.matrix(generator) * x)[0, :]) for x in t]
        heads = [float(1 - p) for p in tails]
    for time in (law, law + Deterministic(0)):
        assert_allclose(time.sf(t), np.array(tails, float), rtol=1e-7)
        assert_allclose(time.cdf(t), heads, rtol=1e-6)


@pytest.mark.parametrize(
    ("find", "expected"),
    [
        (lambda: qsym.Pareto(1e-12, 1).cdf(2), -math.expm1(-1e-12 * math.log(2))),
        (lambda: Gamma(1e-20, 1).sf(1e-5), 1e-20 * special.exp1(1e-5)),
        (lambda: qsym.Uniform(10**15, 10**15 + 1).cdf(1e15 + 0.25), 0.25),
        (lambda: qsym.LogNormal(1, 1e-15).cdf(math.e), special.ndtr(-0.053182377066)),
        (lambda: FCFS(1e-18, Exponential(1)).wait().sf([0, 1]), [1e-18, 1e-18 / math.e]),
        (lambda: FCFS(1e-18, Deterministic(1)).number().sf([0, 1]), [1e-18, 5e-37]),
        (lambda: FCFS("1 - 1e-18", Exponential(1)).wait().cdf([0, 1]), [1e-18, 2e-18]),
        (lambda: FCFS("1 + 1e-18", Exponential(1)).busy_period().sf(math.inf), 1e-18),
        (lambda: FCFS(1e18, Exponential(1)).busy_period().cdf(math.inf), 1e-18),
        (lambda: (Erlang(9, 1) + Erlang(11, 1)).cdf([1e-8, 1]), special.gammainc(20, [1e-8, 1])),
    ],
)
def test_what_is_small_or_cancels_keeps_its_digits(find, expected):
    assert_allclose(find(), expected, rtol=1e-8)


@pytest.mark.parametrize("servers", [200, 400])
def test_the_tiny_chance_of_waiting_for_one_of_many_servers(servers):
    terms = [mpmath.mpf(100) ** n / mpmath.factorial(n) for n in range(servers + 1)]
    busy = terms.pop() * servers / (servers - 100)
    chance, decay = float(busy / (busy + sum(terms))), servers - 100
    wait = qsym.NonPreemptivePriority([100], [Exponential(1)], servers=servers).wait(1)
    assert_allclose(wait.sf([0, 1 / decay]), [chance, chance / math.e], rtol=1e-7)


def test_a_tiny_chance_that_is_out_of_reach_is_reported():
    wait = qsym.SJF(1e-18, Exponential(1)).wait()
    with pytest.warns(AccuracyWarning, match=r"sf\(0\) = 0 may be off"):
        wait.sf(0)
    with pytest.raises(QsymError, match="could not be computed"):
        wait.quantile("1 - 1e-20")


def test_a_count_in_a_mixture_keeps_its_atoms():
    mixed = qsym.mixture([0.5, 0.5], [FCFS(0.5, Exponential(1)).number(), Exponential(1)])
    assert_allclose(mixed.sf([0, 1]), [0.75, 0.125 + 0.5 / math.e])


def test_a_rise_too_steep_to_resolve_is_refused():
    nearly_constant = qsym.from_lst(sympy.exp(10**20 * (1 - sympy.sqrt(1 + 2 * s / 10**20))))
    with pytest.raises(QsymError, match="could not be computed"):
        nearly_constant.cdf(1 + 1e-13)


@pytest.mark.parametrize("law", [qsym.LogNormal(0, 1e-6), Erlang(10**12, 10**12)], ids=repr)
def test_quadrature_does_not_step_over_a_narrow_law(law):
    part = law.sizes.transform_below(sympy.S.One, sympy.Rational(23, 10), True)
    assert float(part) == pytest.approx(1 / math.e, rel=1e-9)


@pytest.mark.parametrize("shape", [151, 1000, 10**4 + 0.5, 10**7])
def test_large_shapes(shape):
    law = Gamma(shape, 1)

    def density(x):
        return mpmath.exp((shape - 1) * mpmath.log(x) - x - mpmath.loggamma(shape))

    for score in (-6, 0.5, 6):
        t = shape + score * shape**0.5
        with mpmath.workdps(25):
            grid = t + np.sign(score) * np.array([0, 1, 3, 6, 20]) * shape**0.5
            tail = abs(float(mpmath.quad(density, np.maximum(grid, 1), method="gauss-legendre")))
            height = float(density(mpmath.mpf(t)))
        assert (law.cdf if score < 0 else law.sf)(t) == pytest.approx(tail, rel=1e-9, abs=0)
        assert law.pdf(t) == pytest.approx(height, rel=1e-9, abs=0)
        assert law.quantile(tail if score < 0 else 1 - tail) == pytest.approx(t, rel=1e-7)


@pytest.mark.parametrize("k", [10**7, 10**30])
def test_a_high_power_is_not_multiplied_out(k):
    value = math.exp(-k * math.log1p(1 / k))
    law, symbolic = Erlang(k, k), Erlang("k", "k").lst()
    formulas = [law.lst(1), symbolic.subs(k=k, s=1), symbolic.subs(k=k).subs(s=1)]
    formulas.append(qsym.from_lst((1 + s / k) ** -k).lst(1))
    assert list(map(float, formulas)) == pytest.approx([value] * 4, rel=1e-14)
    assert float(FCFS(0.5, law).wait().lst(1)) == pytest.approx(1 / (1 + value))
    assert FCFS(0.5, law).number().cdf(1) == pytest.approx(math.exp(0.5) / 2)
    with pytest.raises(QsymError, match="factorial above"):
        Erlang("k", 1).cdf("t").subs(k=k)


def test_a_moderate_power_stays_a_fraction():
    assert Erlang(2000, 1).lst(1) == Erlang("k", 1).lst(1).subs(k=2000) == sympy.S(2) ** -2000


def test_two_densities_that_meet_are_counted_once():
    law = qsym.mixture([0.25, 0.75], [qsym.Uniform(0, 1), qsym.Uniform(1, 2)])
    assert law.pdf(1) == law.pdf("t").subs(t=1) == 0.75


@pytest.mark.parametrize("seed", range(5))
def test_float_probabilities_that_miss_1_by_rounding(seed):
    rng = np.random.default_rng(seed)
    weights, values = rng.random(7), rng.random(7) + 1
    p = weights / weights.sum()
    assert float(qsym.Discrete(values, p).mean) == pytest.approx(p @ values, rel=1e-14)
    assert float(qsym.Hyperexponential(p, 1 / values).mean) == pytest.approx(p @ values, rel=1e-14)
    assert qsym.mixture(p.astype("float32"), map(Deterministic, values)).lst(0) == 1
    generator = rng.random((7, 7))
    np.fill_diagonal(generator, 0)
    generator -= np.diag(generator.sum(axis=1) + np.eye(7)[0])
    law = qsym.PhaseType(p, generator)
    assert law.cdf(0) == 0 and [sum(row) for row in law.generator[1:]] == [0] * 6
    assert float(law.mean) == pytest.approx(-p @ np.linalg.inv(generator).sum(axis=1), rel=1e-12)


def test_what_is_not_rounding_is_left_alone():
    assert qsym.Discrete([1, 2, 3], [1 / 3] * 3).mean == 2
    assert qsym.PhaseType(["1 - 1e-18"], [[-1]]).cdf(0) == 1e-18
    with pytest.raises(QsymError, match="sum to"):
        qsym.Discrete([1, 2, 3], [0.333333333333] * 3)


def test_size_based_means_on_a_law_with_many_values():
    x, rate = np.arange(1, 101), 1 / 200
    upto = np.cumsum(x) * rate / 100
    under, second = np.append(0, upto[:-1]), np.cumsum(x**2) / 100
    capped = second + x**2 * (1 - x / 100)
    waits = rate / 2 / ((1 - upto) * (1 - under))
    expected = {
        qsym.SJF: waits * second[-1] + x,
        qsym.SRPT: waits * capped + np.cumsum(1 / (1 - under)),
    }
    for kind, times in expected.items():
        mean = kind(rate, qsym.Discrete(x, [0.01] * 100)).sojourn().mean
        assert float(mean) == pytest.approx(times.mean(), rel=1e-12)


def test_many_sizes_with_a_symbolic_rate():
    law = qsym.Discrete(range(1, 13), [1 / 12] * 12)
    symbolic, numeric = (qsym.SRPT(rate, law).sojourn().mean for rate in ("lambda", 0.1))
    assert symbolic.subs({"lambda": 0.1}) == numeric
