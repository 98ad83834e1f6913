"""Users' own transforms and equations."""

import math

import mpmath
import pytest
import sympy
from sympy import Eq, exp, sqrt

from qsym import (
    FCFS,
    Deterministic,
    Erlang,
    Exponential,
    General,
    QsymError,
    Uniform,
    busy_period,
    from_equations,
    from_lst,
    latex,
    mixture,
    s,
)

lam, mu = sympy.symbols("lambda mu", positive=True)
B, C = sympy.Function("B"), sympy.Function("C")
X = General("x")


def same(a, b):
    return sympy.cancel(sympy.sympify(a) - sympy.sympify(b)) == 0


@pytest.mark.parametrize("law", [X, Uniform(0, 2), Deterministic("d")], ids=str)
def test_a_users_busy_period_is_ours(law):
    (busy,) = from_equations([Eq(B(s), law.lst(s + lam - lam * B(s)))], [B])
    assert same(busy.moment(3), FCFS(lam, law).busy_period().moment(3))


def test_a_users_result_is_in_rho_and_infinite_in_overload():
    (busy,) = from_equations([lam * B(s) ** 2 - (lam + mu + s) * B(s) + mu], [B])
    assert latex(busy.moment(2)) == r"\frac{2}{\mu^{2} (1 - \rho)^{3}}"
    assert float(busy.variance.subs({lam: 3, mu: 1})) == math.inf
    assert float(busy.lst(1).subs({lam: 1, mu: 2})) == pytest.approx(2 - math.sqrt(2))


def test_the_sign_under_a_root_fixes_the_domain():
    busy = from_lst((lam + mu + s - sqrt((lam + mu + s) ** 2 - 4 * lam * mu)) / (2 * lam))
    assert same(busy.moment(2), 2 * mu / (mu - lam) ** 3)
    assert float(busy.mean.subs({lam: 2, mu: 1})) == math.inf


def test_vacations_written_with_a_cleared_denominator():
    rest = General("V")
    left = B(s) * (s - lam + lam * X.lst()) * rest.mean
    (wait,) = from_equations([(left, (1 - lam * X.mean) * (1 - rest.lst()))], [B])
    assert same(wait.mean, FCFS(lam, X).wait().mean + rest.moment(2) / (2 * rest.mean))


def test_batch_arrivals_are_one_large_job():
    (busy,) = from_equations([(B(s), Exponential(4).lst(s + 1 - B(s)) ** 3)], [B])
    assert busy.moment(4) == busy_period(1, Erlang(3, 4)).moment(4)


def test_a_coupled_system_is_the_pooled_busy_period():
    z = s + (1 - B(s)) / 4 + (1 - C(s)) / 4
    first, second = from_equations([Eq(B(s), exp(-z)), Eq(C(s), 2 / (2 + z))], [B, C])
    pooled = busy_period("1/2", mixture(["1/2", "1/2"], [Deterministic(1), Exponential(2)]))
    assert (first.moment(3) + second.moment(3)) / 2 == pooled.moment(3)
    assert float(first.lst(3) + second.lst(3)) / 2 == pytest.approx(float(pooled.lst(3)), rel=1e-14)


def test_an_unknown_at_another_argument():
    (perpetuity,) = from_equations([Eq(B(s), B(s / 2) / (1 + s))], [B])
    assert perpetuity.variance == sympy.Rational(4, 3)
    with pytest.raises(QsymError, match="only its moments"):
        float(perpetuity.lst(1))


@pytest.mark.parametrize(("rate", "z"), [(0.5, 1), (0.99, 1e-6), (2, 0), (2, 0.3), (1e-9, 5)])
def test_the_fixed_point_takes_the_least_root(rate, z):
    expected = -mpmath.lambertw(-rate * mpmath.exp(-rate - z)).real / rate
    assert float(busy_period(rate, Deterministic(1)).lst(z)) == pytest.approx(
        float(expected), rel=1e-11
    )


def test_a_busy_period_as_a_service_time():
    inner = busy_period("1/4", Erlang(2, 2))
    by_moments = General(moments=[inner.moment(n) for n in (1, 2, 3)])
    assert FCFS("1/3", inner).busy_period().moment(3) == FCFS(
        "1/3", by_moments
    ).busy_period().moment(3)
    assert float(FCFS("1/3", busy_period(2, Exponential(1))).wait().mean) == math.inf


def test_steps_hold_the_equation_its_derivative_and_the_solution():
    steps = FCFS(lam, X).busy_period().mean.steps
    definition, derivative, solution = (latex(step.equation) for step in steps)
    assert definition.startswith("B^*(s) = G^*(")
    assert derivative.count(r"\bar{B}") == 2
    assert solution == r"\bar{B} = \frac{\bar{x}}{1 - \rho}"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: from_lst("2/(1+s)"), "it is 2, not 1"),
        (lambda: from_lst("1/(1+s^2)"), "proper distribution"),
        (lambda: from_lst("1/(1-s)"), "proper distribution"),
        (lambda: from_lst("exp(-s+s^2/2)"), "proper distribution"),
        (lambda: from_lst("1/s"), "infinite at s = 0"),
        (lambda: from_lst("exp(-s^1.5)"), "wrong sign"),
        (lambda: from_lst("exp(-s^0.999)"), "common denominator"),
        (lambda: from_lst(B(s)), "not defined"),
        (lambda: from_equations([Eq(B(s), 1 / (3 + s - 2 * B(s)))], [B]), "proper distribution"),
        (lambda: from_equations([Eq(B(s), 1 / (2 + s - B(s)))], [B]), "do not determine"),
        (lambda: from_equations([Eq(B(s), exp(-s) * B(s) ** 2 / 2)], [B]), "do not hold at s = 0"),
        (lambda: from_equations([B(s) - C(s), 2 * B(s) - 2 * C(s)], [B, C]), "do not determine"),
        (lambda: from_equations([B(s) - C(s)], [B, C]), "equally many"),
        (lambda: from_equations([B(s) == 1], [B]), "not with =="),
        (lambda: from_equations([Eq(B(s), B(s + 1))], [B]), "away from s = 0"),
    ],
)
def test_what_is_no_distribution_is_refused(make, message):
    with pytest.raises(QsymError, match=message):
        make()
