"""Putting values into a formula gives what the model built with them gives, or a refusal."""

import math

import pytest
import sympy

from qsym import (
    FCFS,
    LCFS,
    PSJF,
    SJF,
    SRPT,
    Deterministic,
    Erlang,
    Exponential,
    General,
    NonPreemptivePriority,
    Pareto,
    PreemptivePriority,
    ProcessorSharing,
    QsymError,
    RandomPriority,
    Uniform,
    average,
    from_equations,
    from_lst,
    joining_probability,
    mixture,
    s,
    to_function,
)

WAIT = FCFS("lambda", Exponential("mu")).wait().mean
HEAVY = Pareto("3/2", 1)
OVERLOAD = {"lambda": 10, "mu": 2}
B = sympy.Function("B")


@pytest.mark.parametrize(
    ("make", "zero", "other"),
    [
        (
            lambda p: mixture([p, f"1 - {p}"], [Pareto("3/2", 1), Exponential(1)]).moment(2),
            0,
            "1/2",
        ),
        (
            lambda p: (
                mixture([p, f"1 - {p}"], [FCFS(2, Exponential(1)).wait(), Exponential(1)]).mean
            ),
            0,
            "1/2",
        ),
        (lambda p: FCFS(p, Pareto("3/2", 1)).wait().mean, 0, "1/9"),
        (lambda p: RandomPriority("1/4", Pareto("3/2", 1)).sojourn(p).mean, 0, 1),
        (
            lambda p: PreemptivePriority(["1/4", p], [Exponential(1), HEAVY]).sojourn(2).mean,
            0,
            "1/9",
        ),
        (lambda p: ProcessorSharing(2, Exponential(1)).sojourn(p).mean, 0, 1),
        (lambda p: SJF(p, HEAVY).wait("11/10").mean, 1, "1/9"),
        (
            lambda p: (
                NonPreemptivePriority(["1/4", p, "1/99"], [Exponential(1)] * 2 + [HEAVY])
                .wait(1)
                .mean
            ),
            1,
            "1/9",
        ),
        (lambda p: NonPreemptivePriority([3, p], [Exponential(1)] * 2).number(2).mean, 0, 1),
    ],
)
def test_a_weight_of_zero_on_an_infinite_part_is_never_infinite(make, zero, other):
    assert math.isfinite(float(make(zero)))
    assert float(make("p").subs(p=other)) == math.inf
    assert float(make("p").subs(p=zero)) == float(make(zero))
    assert to_function(make("p"))(zero) == pytest.approx(float(make(zero)), rel=1e-12)


@pytest.mark.parametrize(
    "formula",
    [
        Deterministic(1 + WAIT).mean,
        Deterministic("x").mean.subs(x=1 + WAIT),
        Exponential(1).lst(1 + WAIT),
    ],
)
def test_a_formula_keeps_its_domain_as_a_parameter(formula):
    assert float(formula.subs({"lambda": 1, "mu": 2})) in (1.5, 0.4)
    with pytest.raises(QsymError):
        formula.subs(OVERLOAD)


def test_a_moment_past_its_own_pole_is_refused():
    (time,) = from_equations(
        [(B(s), (B(sympy.Symbol("a", positive=True) * s) + 1) / (2 + 2 * s))], [B]
    )
    assert time.moment(2).subs(a=1) == 8
    for order in (2, 3):
        with pytest.raises(QsymError):
            time.moment(order).subs(a="3/2")


@pytest.mark.parametrize(
    "make",
    [
        lambda: from_lst("p/(1+s) + 1 - p").variance.subs(p=5),
        lambda: Erlang("k", 1).mean.subs(k="3/2"),
        lambda: average(Erlang("k", 1), "k", Uniform(1, 2)),
        lambda: NonPreemptivePriority([1], [Exponential(2)], "N").wait(1).mean.subs(N="3/2"),
        lambda: (General("S").moment(3) - General("S").mean).subs({"E[S^3]": 1, "E[S]": 2}),
        lambda: (WAIT * "a - 1").subs(OVERLOAD).subs(a=1),
        lambda: WAIT.subs(mu="2 + s"),
    ],
)
def test_impossible_values_are_refused(make):
    with pytest.raises(QsymError):
        make()


def test_a_small_job_stays_finite_in_overload():
    for shape, rate in [("1/2", "1/10"), (3, 1)]:
        general = SRPT("a", Pareto("b", 1)).sojourn("3/2").mean.subs(a=rate, b=shape)
        direct = float(SRPT(rate, Pareto(shape, 1)).sojourn("3/2").mean)
        assert float(general) == pytest.approx(direct, rel=1e-12) != math.inf


def test_overload_on_several_servers():
    queue = NonPreemptivePriority(["a", "b"], [Exponential(1)] * 2, servers=2)
    assert float(queue.number(2).mean.subs(a="1/4", b=3)) == math.inf


@pytest.mark.parametrize("shape", ["1/2", 1, "3/2", 2, 3])
def test_a_symbolic_shape_gives_what_the_number_gives(shape):
    def formulas(b):
        law = Pareto(b, 1)
        yield FCFS("1/10", law).interdeparture().variance
        yield NonPreemptivePriority(["1/4", "1/10"], [Exponential(1), law]).wait(1).mean
        yield PSJF("1/10", law).wait(size=2).lst(1)

    for general, direct in zip(formulas("b"), formulas(shape), strict=True):
        assert float(general.subs(b=shape)) == pytest.approx(float(direct), rel=1e-12)


def test_a_transform_with_a_busy_period_in_it_is_1_at_0():
    for wait in (
        LCFS("a", Deterministic(1)).wait(),
        NonPreemptivePriority(["a", "1/9"], [Deterministic(1)] * 2).wait(2),
    ):
        assert wait.lst().subs(a="1/2", s=0) == wait.lst(0).subs(a="1/2") == 1


def test_joining_probabilities():
    assert joining_probability(FCFS("a", Exponential(1)), 3).subs(a=0) == 1
    share = float(joining_probability(SRPT(2, Uniform(0, 2)), 2))
    assert float(SRPT(2 * share, Uniform(0, 2)).sojourn().mean) == pytest.approx(2, rel=1e-9)
