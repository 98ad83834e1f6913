"""Inverted transforms against distributions that are known in another way."""

import math
from contextlib import nullcontext

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import linalg, special

import qsym
from qsym import FCFS, Deterministic, Discrete, Erlang, Exponential, Uniform, s
from qsym.core.distributions.api import estimate


def close(found, expected, atol=1e-10):
    assert_allclose(found, expected, rtol=0, atol=atol)


def warns_if(out_of_reach):
    """Some first values are so small that their leading digits cannot be found."""
    expected = pytest.warns(qsym.AccuracyWarning, match="= 0 may be off by .e-1")
    return expected if out_of_reach else nullcontext()


def erlang_sum(load, times, above=False):
    """Erlang's (1909) waiting time of M/D/1 with service 1."""
    values = []
    for t in times:
        with mpmath.workdps(60 + 2 * int(t)):
            x = [mpmath.mpf(str(load)) * (k - mpmath.mpf(t)) for k in range(int(t) + 1)]
            total = sum(y**k / mpmath.factorial(k) * mpmath.exp(-y) for k, y in enumerate(x))
            values.append(float(abs(above - (1 - mpmath.mpf(str(load))) * total)))
    return np.array(values)


def takacs_sum(rate, phases, t):
    """The busy period with Erlang service of mean 1, summed over the number of jobs in it."""
    n, k = np.arange(1, 2000)[:, None], phases
    shape = n * k + n - 1
    logs = (n - 1) * np.log(rate) + n * k * np.log(k) - shape * np.log(k + rate)
    logs += special.gammaln(shape) - special.gammaln(n + 1) - special.gammaln(n * k)
    return (np.exp(logs) * special.gammainc(shape, (k + rate) * t)).sum(axis=0)


@pytest.mark.parametrize("load", [0.1, 0.5, 0.95])
def test_md1_on_and_between_its_kinks(load):
    t, queue = np.arange(0, 12, 0.25), FCFS(load, Deterministic(1))
    close(queue.wait().cdf(t), erlang_sum(load, t), 1e-9)
    close(queue.sojourn().cdf(t + 1), erlang_sum(load, t), 1e-9)
    assert queue.sojourn().cdf(np.nextafter(1, 0)) == 0


def test_md1_right_beside_its_kinks_with_an_honest_error():
    t = 1 + np.array([-1e-2, 1e-4, -1e-6, 1e-9, -1e-14])
    found, missed = estimate(FCFS("1/2", Deterministic(1)).wait(), t, "cdf")
    error = np.abs(found.value - erlang_sum(0.5, t))
    assert error.max() < 2e-7 and (error <= 2 * found.error).all() and not missed.any()


def test_md1_far_tail_has_its_leading_digits():
    t = [10, 30]
    assert_allclose(FCFS(0.5, Deterministic(1)).wait().sf(t), erlang_sum(0.5, t, True), rtol=1e-6)


@pytest.mark.parametrize("load", [0.5, 1, 1.5])
def test_md1_busy_period_is_borel(load):
    n = np.arange(1, 10_001)
    borel = np.exp((n - 1) * np.log(load * n) - load * n - special.gammaln(n + 1))
    busy = FCFS(load * 10, Deterministic(0.1)).busy_period()
    jobs = np.array([0, 0, 1, 1, 2, 3, 7, 100, 10_000])
    t = [0, 0.05, 0.1, 0.15, np.nextafter(0.3, 0), 0.3, 0.7, 10, 1000]
    close(busy.cdf(t), np.append(0, borel.cumsum())[jobs])
    close(busy.sf(t[:-1]), 1 - np.append(0, borel.cumsum())[jobs[:-1]])
    assert list(busy.quantile([0.1, borel[:3].sum() - 1e-9])) == [0.1, 0.3]


@pytest.mark.parametrize("load", [0.5, 0.9999, 1, 2])
def test_mm1_busy_period_has_the_bessel_density(load):
    t, root = np.geomspace(1e-6, 1e6, 13), load**0.5
    bessel = special.ive(1, 2 * t * root) * np.exp(-t * (1 - root) ** 2) / (t * root)
    busy, weight = FCFS(load, Exponential(1)).busy_period(), np.maximum(t, 1)
    close(busy.pdf(t) * weight, bessel * weight, 1e-9)
    close(busy.pdf(0), 1, 1e-8)


@pytest.mark.parametrize("phases", [2, 9, 300, 5000])
def test_a_busy_period_that_ripples(phases):
    t = np.geomspace(0.3, 500, 40)
    with warns_if(phases == 5000):
        found = FCFS(0.97, Erlang(phases, phases)).busy_period().cdf(t)
    close(found, takacs_sum(0.97, phases, t), 1e-9)


def test_an_overloaded_busy_period_may_never_end():
    busy = FCFS(2, Erlang(2, 2)).busy_period()
    ends = (3 - 5**0.5) / 2  # the root below 1 of u(2 - u)² = 1
    close(busy.cdf([1, 1e3, math.inf]), [takacs_sum(2, 2, 1)[0], ends, ends])
    close(busy.sf(1e3), 1 - ends)
    assert list(np.isinf(busy.quantile([0.3, 0.4, 1]))) == [False, True, True]


def test_phase_type_service_gives_a_phase_type_wait():
    start, generator = np.array([0.5, 0.3, 0.2]), np.array([[-4, 3, 0], [1, -3, 1], [2, 0, -2]])
    wait = FCFS(0.3, qsym.PhaseType(start, generator)).wait()
    ladder = 0.3 * start @ np.linalg.inv(-generator)
    restarted = generator - np.outer(generator.sum(axis=1), ladder)
    t = np.array([0, 0.1, 1, 7, 40])
    rows = ladder @ linalg.expm(t[:, None, None] * restarted)
    assert_allclose(wait.sf(t), rows.sum(axis=1), rtol=1e-8)
    close(wait.pdf(t), -rows @ restarted.sum(axis=1))


def test_a_low_priority_sojourn_against_mpmath():
    def transform(z):
        eta = (z - 1.5 + mpmath.sqrt((z + 2.5) ** 2 - 4)) / 2
        own = (2 / (2 + eta)) ** 2
        found = 0.5 * eta / (eta - 0.5 * eta / (2 + eta) - 0.25 * (1 - own))
        return found * own / z

    queue = qsym.PreemptivePriority([0.5, 0.25], [Exponential(2), Erlang(2, 2)])
    for t in (0.4, 6):
        expected = mpmath.invertlaplace(transform, t, method="dehoog")
        close(queue.sojourn(2).cdf(t), float(expected))


LAWS = [
    qsym.Pareto(1.5, 1),
    qsym.Pareto(2, 1),
    qsym.BoundedPareto(1.1, 1, 1000),
    qsym.LogNormal(0, 2),
    qsym.LogNormal(0, 0.05),
    qsym.Weibull(0.3, 1),
    qsym.Weibull(5, 1),
    qsym.Gamma(0.1, 1),
    Erlang(1000, 1000),
    Uniform(1, 2),
    qsym.Hyperexponential([0.9, 0.1], [10, 0.01]),
    qsym.PhaseType([0.5, 0.3], [[-2, 1], [1, -3]]),
    qsym.mixture([0.5, 0.5], [Deterministic(1.5), Exponential(1)]),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_laws_transform_gives_its_own_distribution(law):
    t, through_transform = [0.001, 0.5, 0.97, 1.5, 3, 30, 1e4], law + Deterministic(0)
    with warns_if(repr(law) in ("LogNormal(0, 1/20)", "Weibull(5, 1)")):
        found = through_transform.cdf(t)
    close(found, law.cdf(t), 1e-9)
    close(through_transform.pdf([0.97, 3]), law.pdf([0.97, 3]), 1e-8)


def test_a_laws_own_far_tail():
    assert_allclose(Erlang(1000, 1).sf(2000), special.gammaincc(1000, 2000), rtol=1e-9)
    assert_allclose(qsym.LogNormal(0, 1).sf(1e6), special.ndtr(-math.log(1e6)), rtol=1e-9)
    assert_allclose(qsym.Pareto(1, 1).quantile([0, 0.5, 1 - 1e-12]), [1, 2, 1e12], rtol=1e-9)
    assert [qsym.Gamma(a, 2).pdf(0) for a in (0.5, 1, 1.5)] == [math.inf, 2, 0]


def test_a_density_at_the_start_of_its_range():
    laws = [qsym.Gamma(0.5, 1), qsym.Gamma(1.5, 1), Exponential(3)]
    close([(law + Deterministic(2)).pdf(2) for law in laws], [math.inf, 0, 3], 1e-8)
    close(FCFS(0.2, qsym.LogNormal(0, 1)).wait().pdf(0), 0.2 * (1 - 0.2 * math.exp(0.5)))


def test_a_pareto_wait_follows_its_power_law():
    t = np.array([1e8, 1e12])
    assert_allclose(FCFS(0.2, qsym.Pareto(2.5, 1)).wait().sf(t), 0.2 * t**-1.5, rtol=1e-6)


@pytest.mark.parametrize("slack", ["1e-3", "1e-6", "1e-12"])
def test_loads_near_one(slack):
    x = np.array([0.01, 1, 10, 50])
    sojourn = FCFS(f"1 - {slack}", Exponential(1)).sojourn()
    assert_allclose(sojourn.sf(x / float(slack)), np.exp(-x), rtol=1e-7)


@pytest.mark.parametrize("rate", [1e-30, 1e30])
def test_quantiles_at_any_scale(rate):
    found = FCFS(rate / 2, Exponential(rate)).sojourn().quantile([1e-12, 0.5, 0.99, 1 - 1e-12])
    assert_allclose(found * rate / 2, [1e-12, *-np.log([0.5, 0.01, 1e-12])], rtol=1e-8)


def test_integrals_do_not_depend_on_the_unit_of_time():
    def at(unit):
        return qsym.SJF(unit / 2, Exponential(unit)).wait().cdf(1 / unit)

    close(at(sympy.Integer(10) ** 9), at(sympy.Integer(10) ** -9))


def test_quantiles_of_atoms_are_exact():
    sojourn = FCFS(0.5, Deterministic(1)).sojourn()
    assert list(sojourn.quantile([0, 0.1, 0.5, 1])) == [1, 1, 1, math.inf]
    close(sojourn.quantile(0.6), 1 + 2 * math.log(1.2), 1e-8)
    assert FCFS(0.5, Exponential(1)).wait().quantile(0.25) == 0
    assert list(Discrete([1, 2], [0.1, 0.9]).quantile([0.1, 0.11])) == [1, 2]


def test_numbers_of_jobs_are_lattice_laws():
    number = FCFS(0.5, Exponential(1)).number()
    assert_allclose(number.sf([-1, 0, 1, 1.5, 10, 100]), 0.5 ** np.array([0, 1, 2, 2, 11, 101]))
    assert list(number.quantile([0.5, 0.75, 0.751, 0.875])) == [0, 1, 2, 2]
    close(FCFS(0.5, Deterministic(1)).number().cdf([0, 1]), [0.5, 0.5 * math.exp(0.5)])
    crowded = FCFS("0.999999", Exponential(1)).number()
    close(crowded.sf(10**6), math.exp((10**6 + 1) * math.log1p(-1e-6)))


def test_atoms_that_share_no_lattice():
    total = Discrete([1, "sqrt(2)"], [0.5, 0.5]) + Discrete([0, "pi"], [0.5, 0.5])
    assert list(total.cdf([0.9, 1, 2**0.5, 1 + math.pi, 5])) == [0, 0.25, 0.5, 0.75, 1]
    busy = FCFS(0.5, Discrete([1, "sqrt(2)"], [0.5, 0.5])).busy_period()
    close(busy.cdf([1.2, 1.9]), np.cumsum(np.exp([-0.5, -(0.5**0.5)]) / 2))


def test_a_rounded_third_still_lies_on_the_lattice():
    rounded, exact = (FCFS(0.5, Discrete([x, 1], [0.5, 0.5])).busy_period() for x in (1 / 3, "1/3"))
    t = [0.3, 1 / 3, 1, 2, 10]
    close(rounded.cdf(t), exact.cdf(t))


def test_bounded_times_end_exactly():
    total = Uniform(0, 1) + Uniform(0, 1)
    close(total.sf([0, 0.5, 1, 1.9, 2, 3]), [1, 0.875, 0.5, 0.005, 0, 0])
    close(qsym.residual(Deterministic(2)).quantile([0, 0.25, 1]), [0, 0.5, 2])
    assert FCFS(0, Exponential(1)).wait().sf(1) == 0


def test_a_long_delay_does_not_blur_what_follows_it():
    close((Deterministic(1000) + Exponential(1000)).sf(1000.001), math.exp(-1), 1e-9)


def test_jobs_of_size_zero_give_a_busy_period_an_atom():
    law = qsym.mixture([0.5, 0.5], [Deterministic(0), Erlang(2, 2)])
    close(FCFS(0.5, law).busy_period().cdf([0, 1]), [0.5, 0.5 + takacs_sum(0.25, 2, 1)[0] / 2])


def test_a_users_own_equations_and_transforms():
    unknown, t = sympy.Function("B"), np.array([0.5, 3, 40])
    equation = (unknown(s), Erlang(3, 3).lst(s + (1 - unknown(s)) * sympy.Rational(9, 10)))
    close(qsym.from_equations([equation], [unknown])[0].cdf(t), takacs_sum(0.9, 3, t))
    with_a_root = qsym.from_lst(FCFS(0.9, Exponential(1)).busy_period().lst())
    close(with_a_root.cdf(t), takacs_sum(0.9, 1, t))
    delayed = qsym.from_lst(qsym.delay_cycle(Deterministic(1), 0.5, Exponential(1)).lst())
    close(delayed.cdf([0.99, 1]), [0, math.exp(-0.5)])
