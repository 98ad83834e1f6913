"""A formula's cases: a value, an infinity or a refusal, and never one in place of another."""

import math
import pickle

import pytest
import sympy

from qsym import (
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
    ProductionLottery,
    QsymError,
    Uniform,
    average,
    busy_period,
    check,
    from_equations,
    from_lst,
    latex,
    s,
    to_function,
    to_source,
)

B, X = sympy.symbols("B X", cls=sympy.Function)
LAM = sympy.Symbol("lambda", positive=True)
HALVES = ["1/2", "1/2"]


def exported(formula, *values):
    scope = {}
    exec(to_source(formula, "python", name="f"), scope)
    return scope["f"](*values)


@pytest.mark.parametrize("law", [Exponential(1), Erlang(2, 2), Deterministic(1)])
def test_a_finite_mean_does_not_inherit_an_ingredients_stability(law):
    mean = from_lst((1 + s * busy_period(LAM, law).lst(s + 1)) / (s + 1)).mean
    u = 0.0
    for _ in range(200):
        u = float(law.lst(round(3 - 2 * u, 15)))
    for value in (mean.subs({LAM: 2}), to_function(mean)(2), exported(mean, 2)):
        assert float(value) == pytest.approx(1 - u, rel=1e-12)


def test_beyond_a_condition_that_is_no_pole_nothing_is_called_infinite():
    idle = 1 - LAM
    chance = idle * FCFS(LAM, Erlang(2, 2)).wait().mean  # 3λ/4 while the queue is stable
    mean = from_lst(1 - chance + chance / (1 + s)).mean
    assert mean.subs({LAM: "1/2"}) == sympy.Rational(3, 8)
    with pytest.raises(QsymError):
        mean.subs({LAM: "9/8"})
    assert math.isnan(to_function(mean)(1.125))


def test_one_unknown_stays_finite_while_another_is_not():
    equations = [(B(s), Erlang(2, 2).lst(s + LAM - LAM * B(s))), (X(s), 1 / (1 + s))]
    busy, other = from_equations(equations, [B, X])
    assert float(busy.mean.subs({LAM: 2})) == math.inf
    assert not to_function(other.mean, [LAM])(2) > 1


@pytest.mark.parametrize("model", [SJF, PSJF, SRPT])
@pytest.mark.parametrize("d", [0, "-1/2", "1/2"])
def test_sizes_that_meet_or_cross_are_derived_again(model, d):
    def mean(d):
        return model("1/2", Discrete([1, f"1 + ({d})"], HALVES)).sojourn().mean

    direct, number = float(mean(d)), float(sympy.S(d))
    assert float(mean("d").subs(d=d)) == direct
    assert pickle.loads(pickle.dumps(to_function(mean("d"))))(number) == pytest.approx(direct)
    code = exported(mean("d"), number)
    assert code == pytest.approx(direct) if number > 0 else math.isnan(code)


def test_a_size_or_a_time_that_meets_an_atom():
    law = Discrete([0, 1], HALVES)
    queue = PSJF("1/2", law)
    assert queue.sojourn("1 + d").mean.subs(d=0) == queue.sojourn(1).mean
    assert Deterministic("d").cdf(0).subs(d=0) == 1
    assert Deterministic("1 + d").cdf("t").subs(t=1, d=0) == 1


def test_arithmetic_and_earlier_values_are_derived_again_too():
    sojourn = FCFS("lambda", Pareto("alpha", 1)).sojourn().mean
    assert (2 * sojourn + 1).subs(alpha="3/2").subs({LAM: 0}) == 7
    assert to_function(sojourn, ["rho", "alpha"])(0, 1.5) == 3
    assert float(sojourn.subs({LAM: "1/9", "alpha": "3/2"})) == math.inf


def test_a_sum_over_classes_keeps_the_overloaded_regime():
    def total(rate):
        queue = NonPreemptivePriority(["1/8"] * 4 + [rate], [Erlang(2, 2)] * 5)
        return sum(queue.wait(k).mean for k in range(1, 5))

    assert len(total("a").cases) <= 4
    assert exported(total("a"), 3) == pytest.approx(float(total(3)), rel=1e-12)


def test_an_infinite_mean_is_judged_where_the_queue_is_stable():
    wait = FCFS("lambda", Pareto("3/2", 1)).wait().mean
    assert check(wait, r"\frac{\lambda E[S^2]}{2(1-\rho)}").status == "proved"
    assert check(wait, r"\frac{\lambda E[S]}{2(1-\rho)}").status == "refuted"
    assert check(wait, r"\frac{\lambda E[S^2]}{2(\rho-1)}").status == "refuted"


def test_an_average_over_overloaded_queues_may_never_end():
    time = average(busy_period("a", Exponential(1)), "a", Uniform(1, 2))
    assert time.cdf(math.inf) == pytest.approx(math.log(2), rel=1e-6)


def test_a_moment_that_its_equation_makes_negative_is_infinite():
    (time,) = from_equations([(B(s), (1 + B(21 * s / 20)) / 2 / (1 + s))], [B])
    assert 0 < float(time.moment(14)) < math.inf  # (21/20)^14 < 2 < (21/20)^15
    assert float(time.moment(15)) == float(time.moment(16)) == math.inf


def test_a_load_stands_in_for_the_rate_whatever_it_is_called():
    for rate in ("a", "z"):
        wait = FCFS(rate, Deterministic("d")).wait().mean.subs(rho="1/2")
        assert wait == sympy.Symbol("d", positive=True) / 2
    assert "x" in str(FCFS("zeta", General("x")).wait().mean.subs(rho="1/2"))


def test_counts_add_to_a_count():
    queue = FCFS("1/2", Erlang(2, 2))
    both = queue.number() + queue.number_waiting()
    assert both.variance == queue.number().variance + queue.number_waiting().variance
    assert both.cdf(0) == pytest.approx(0.5 * queue.number_waiting().cdf(0))
    with pytest.raises(QsymError, match="no density"):
        both.pdf(1)


@pytest.mark.parametrize("model", [SJF, PSJF, SRPT])
def test_a_condition_without_a_value_does_not_fail(model):
    """The load up to the size x has log x in it."""
    mean = model("lambda", LogNormal("m", 1)).time_in_queue(size="x").mean
    direct = float(model("1/4", LogNormal(0, 1)).time_in_queue(size=0).mean)
    assert float(mean.subs({LAM: "1/4", "m": 0, "x": 0})) == pytest.approx(direct)
    value = to_function(mean, [LAM, "m", "x"])(0.25, 0, 0)
    assert value == pytest.approx(direct) or math.isnan(value)


def test_products_that_take_no_time_leave_no_residual():
    def mean(p):
        law = Discrete([0, 1], [f"1 - ({p})", p])
        return ProductionLottery(["1/4", "1/4"], law, [1, 2], variant=2).sojourn(1).mean

    assert mean("p").subs(p=0) == mean(0) == 0
    assert float(mean("p").subs(p="1e-9")) == pytest.approx(0.5)


@pytest.mark.parametrize("law", [Pareto(3, 1), Uniform(0, 1), General("S")], ids=str)
def test_a_transform_is_1_at_0_where_a_root_hides_0_over_0(law):
    queue = PreemptivePriority(["a", "b"], [Exponential("mu"), law])
    assert queue.sojourn(2).lst().subs(s=0).expr == 1


def test_a_whole_number_beyond_pythons_limit_on_digits_is_printed():
    mean = Deterministic(10**5000).mean
    assert str(mean) == latex(mean) == "1" + "0" * 5000
