"""Laws against SciPy, and against their own transforms."""

import math
import pickle
from fractions import Fraction

import pytest
import sympy
from scipy import integrate, stats

from qsym import (
    FCFS,
    BoundedPareto,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    Gamma,
    General,
    Hyperexponential,
    LogNormal,
    Pareto,
    PhaseType,
    QsymError,
    Uniform,
    Weibull,
    average,
    from_lst,
    mixture,
    residual,
)

WITH_SCIPY = [
    (Exponential(2), stats.expon(scale=0.5)),
    (Erlang(3, 2), stats.gamma(3, scale=0.5)),
    (Gamma("3/2", 2), stats.gamma(1.5, scale=0.5)),
    (Uniform(1, 4), stats.uniform(1, 3)),
    (Pareto("9/2", 2), stats.pareto(4.5, scale=2)),
    (BoundedPareto(2, 1, 8), stats.truncpareto(2, 8)),
    (LogNormal("-1/2", "3/4"), stats.lognorm(0.75, scale=math.exp(-0.5))),
    (Weibull("3/2", 2), stats.weibull_min(1.5, scale=2)),
    (PhaseType([1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]), stats.gamma(3, scale=0.5)),
]


@pytest.mark.parametrize(("law", "reference"), WITH_SCIPY, ids=[repr(law) for law, _ in WITH_SCIPY])
def test_moments_transform_and_partial_moments(law, reference):
    low, high = reference.support()

    def expect(function, end=high):
        return integrate.quad(lambda x: function(x) * reference.pdf(x), low, end)[0]

    for n in (1, 2, 3):
        assert float(law.moment(n)) == pytest.approx(expect(lambda x, n=n: x**n), rel=1e-7)
    assert float(law.lst("7/10")) == pytest.approx(expect(lambda x: math.exp(-0.7 * x)), rel=1e-7)
    assert float(law.partial_moment(2, 3)) == pytest.approx(expect(lambda x: x**2, 3), rel=1e-7)
    assert law.lst(0) == 1


@pytest.mark.parametrize(
    "law",
    [
        Gamma("k", "r"),
        Uniform("a", "a + w"),
        Discrete([1, "v"], ["1/3", "2/3"]),
        General("y"),
        Hyperexponential(["1/4", "3/4"], ["a", "b"]),
        PhaseType(["1/2", "1/4"], [["-a - b", "a"], [1, -3]]),
    ],
    ids=str,
)
def test_differentiating_the_transform_gives_the_moments(law):
    assert sympy.cancel(from_lst(law.lst()).moment(3).expr - law.moment(3).expr) == 0


def test_a_long_phase_type_transform_is_erlang():
    size = 10
    generator = [[3 * ((j == i + 1) - (j == i)) for j in range(size)] for i in range(size)]
    assert PhaseType([1] + [0] * 9, generator).lst(2) == Erlang(10, 3).lst(2)


def test_heavy_tails_are_infinite_only_where_they_are():
    law = Pareto("alpha", 1)
    assert law.moment(2).subs(alpha=3) == 3
    assert float(law.moment(2).subs(alpha=2)) == math.inf
    assert float(law.mean.subs(alpha=2)) == 2
    assert float(General(moments=[1, math.inf]).moment(5)) == math.inf
    assert float(from_lst(Pareto("5/2", 1).lst()).moment(3)) == math.inf


def test_a_removable_singularity_in_a_parameter_gives_its_limit():
    assert float(BoundedPareto("a", 1, 4).mean.subs(a=1)) == pytest.approx(math.log(4) / 0.75)


def test_fitted_parameters_with_sixteen_digits():
    shape, low, high = 1.2345678901234567, 332, 12345.678
    expected = stats.truncpareto(shape, high / low, scale=low).mean()
    assert float(BoundedPareto(shape, low, high).mean) == pytest.approx(expected)
    assert float(BoundedPareto("a", low, high).mean.subs(a=shape)) == pytest.approx(expected)
    assert float(Gamma(shape, 12).partial_moment(0, 0.12)) == pytest.approx(
        stats.gamma.cdf(1.44, shape)
    )
    assert float(Weibull(shape, 12).partial_moment(0, 18)) == pytest.approx(
        1 - math.exp(-(1.5**shape))
    )


@pytest.mark.parametrize("values", [[0], [2], [0, 3], [1, 2], [0, 1, 4]])
def test_the_moments_of_a_few_atoms_are_accepted(values):
    law = Discrete(values, [f"1/{len(values)}"] * len(values))
    for count in range(1, 8):
        assert General(moments=[law.moment(n) for n in range(1, count + 1)]).mean == law.mean


def test_parameters_are_exact():
    assert Exponential(0.1).mean == 10
    assert Exponential(Fraction(1, 3)).mean == Exponential("1/3").mean == 3
    assert Deterministic(r"\tau_1").mean.expr == sympy.Symbol("tau_1", positive=True)


def test_combinators():
    assert (Exponential(1) + Exponential(1)).moment(4) == Erlang(2, 1).moment(4)
    assert residual(Deterministic(2)).moment(3) == Uniform(0, 2).moment(3)
    assert residual(Exponential("mu")).variance == Exponential("mu").variance
    both = mixture(["1/4", "3/4"], [Exponential(1), Exponential(3)])
    assert both.moment(3) == Hyperexponential(["1/4", "3/4"], [1, 3]).moment(3)
    assert average(Deterministic("d"), "d", Uniform(1, 4)).moment(3) == Uniform(1, 4).moment(3)
    # An exponential with a gamma rate is a Pareto that starts at 0.
    assert float(average(Exponential("r"), "r", Gamma(4, 1)).moment(2)) == pytest.approx(1 / 3)


def test_a_very_long_fraction_prints_as_a_decimal():
    mean = Deterministic(Fraction(3**9000 + 1, 2 * 3**9000 + 1)).mean
    assert float(repr(mean)) == 0.5
    assert mean.expr.is_Rational


def test_laws_and_formulas_pickle():
    mixed = mixture(["1/2", "1/2"], [Exponential(1) + Deterministic(1), Uniform(0, 2)])
    sojourn = FCFS("1/3", mixed).sojourn()
    assert pickle.loads(pickle.dumps(sojourn)).variance == sojourn.variance
    law = pickle.loads(pickle.dumps(Hyperexponential(["p", "1 - p"], [1, "mu"])))
    assert pickle.loads(pickle.dumps(law.mean)).subs(p="1/2", mu=2) == sympy.Rational(3, 4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Exponential(0), "must be positive"),
        (lambda: Exponential("-mu"), "must be positive"),
        (lambda: Exponential(None), "must be a number"),
        (lambda: Exponential(True), "must be a number"),
        (lambda: Exponential(math.nan), "nan"),
        (lambda: Exponential(math.inf), "finite"),
        (lambda: Exponential("s"), "another name"),
        (lambda: Exponential("mu").mean.subs(mu=0), "must be positive"),
        (lambda: Exponential("mu").mean.subs(nu=1), "no symbol nu"),
        (lambda: float(Exponential("mu").mean), "still has symbols"),
        (lambda: Erlang(1.5, 1), "whole number"),
        (lambda: Uniform(2, 1), "low below high"),
        (lambda: Hyperexponential([0.5, 0.4], [1, 2]), "sum to 9/10"),
        (lambda: Discrete([1, 2], [1]), "differ in length"),
        (lambda: Discrete([1, 2], [1.5, -0.5]), "between 0 and 1"),
        (lambda: PhaseType([1, 0], [[-1, 1], [1, -1]]), "absorption"),
        (lambda: General(moments=[2, 1]), "No law"),
        (lambda: General(moments=[1, 2, 3]), "No law"),
        (lambda: General(moments=[1, 1, 5]), "No law"),
        (lambda: General(moments=[1, 1, 1, 5]), "No law"),
        (lambda: General(moments=[1, 3]).moment(3), "Moment 3"),
        (lambda: General("x").variance.subs({"E[x]": 2, "E[x^2]": 1}), "No law"),
        (lambda: Exponential(1).moment(10**6), "from 0 to 100"),
        (lambda: Exponential(1).moment(1.5), "whole number"),
        (lambda: Exponential(1).lst(-1), "must not be negative"),
        (lambda: Exponential(1) + 1, "must be a law"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(QsymError, match=message):
        make()
