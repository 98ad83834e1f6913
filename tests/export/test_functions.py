"""How `to_function` takes arguments, and what it gives."""

import inspect
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

from qsym import (
    FCFS,
    SRPT,
    Deterministic,
    Erlang,
    Exponential,
    General,
    NonPreemptivePriority,
    Pareto,
    PreemptivePriority,
    QsymError,
    RandomPriority,
    to_function,
)
from qsym.numeric import kernels

pytestmark = pytest.mark.filterwarnings("error")

WAIT = FCFS("lambda", Erlang(2, "mu")).wait()  # its mean is 3λ/(μ(μ - 2λ))
INF, NAN = math.inf, math.nan


def test_arguments_by_position_and_by_any_spelling():
    function = to_function(WAIT.mean, ["μ", r"\lambda"])
    assert function(4, 1) == function(4, lambda_=1) == function(**{"λ": 1, "mu": 4}) == 0.375
    assert type(function(4, 1)) is float
    assert str(inspect.signature(function)) == "(mu, lambda_)"


def test_the_default_order():
    laws = [General("S_1"), Erlang(2, "B")]
    formula = NonPreemptivePriority(["a_10", "a_2"], laws).wait(2).mean
    assert repr(to_function(formula)) == "<numpy function of (a_2, a_10, B, E_S_1, E_S_1_2)>"


def test_moments_by_their_legal_names_and_sympy_symbols():
    mean = FCFS("lambda", General("x")).wait().mean
    assert to_function(mean, ["E_x2", "E[x]", "lambda_"])(3, 1, 0.5) == 1.5
    x = sympy.Symbol("a b")
    assert to_function(x**2 - 1, [x])(**{"a b": -3}) == 8


def test_a_load_as_an_argument():
    queue = FCFS("lambda", Exponential("mu"))
    mean, busy = to_function([queue.wait().mean, queue.busy_period().lst(1)], ["rho", "mu"])(
        [0.5, 1, -0.1], 2
    )
    np.testing.assert_array_equal(mean, [0.5, INF, NAN])
    assert busy[0] == pytest.approx(2 - math.sqrt(2), rel=1e-14)


def test_what_only_the_domain_has_may_be_left_out():
    queue = PreemptivePriority(["a", "b"], [Deterministic(1)] * 2)
    assert to_function(queue.wait(1).mean, "a")(0.5) == 0.5


def test_broadcasting_includes_constants_and_unused_arguments():
    mean, one = to_function([WAIT.mean, 1], ["lambda", "mu", "unused"])([[0.5], [1]], [4, 5, 6], 0)
    assert mean.shape == one.shape == (2, 3)
    assert mean[1, 0] == 0.375
    assert (one == 1).all()
    assert to_function(FCFS("1/2", Deterministic(1)).wait().mean)() == 0.5
    assert to_function(WAIT.mean)(np.empty((0, 3)), 1).shape == (0, 3)
    assert to_function(WAIT.mean)([[1]], 4).shape == (1, 1)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_large_arrays_of_any_layout(backend):
    rate = np.asfortranarray(np.linspace(-0.2, 3, 70_000).reshape(350, 200))[::-1]
    speed = np.arange(1, 401)[::2] % 5
    before = rate.copy()
    found = to_function(WAIT.mean, backend=backend)(rate, speed)
    with np.errstate(all="ignore"):
        wanted = np.where(2 * rate < speed, 3 * rate / (speed * (speed - 2 * rate)), INF)
    np.testing.assert_allclose(found, np.where((rate < 0) | (speed == 0), NAN, wanted), rtol=1e-9)
    np.testing.assert_array_equal(rate, before)
    assert to_function(WAIT.mean, backend=backend)(1, 4) == 0.375


def test_numba_is_as_careful_as_numpy():
    formula = RandomPriority("lambda", Deterministic("a")).sojourn().variance
    rates = np.array([0, 1e-12, 1e-3, 0.5, 0.99, 1, -1, NAN])
    for size in (1, 1e100):
        found, wanted = (
            to_function(formula, backend=backend)(size, rates / size)
            for backend in ("numba", "numpy")
        )
        np.testing.assert_allclose(found, wanted, rtol=2e-12)
    root = FCFS("1/2", Deterministic(1)).busy_period().lst()
    assert to_function(root, backend="numba")(1) == pytest.approx(float(root.subs(s=1)), rel=1e-12)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_outside_the_domain(backend):
    def values(formula, *arrays):
        return np.array(to_function(formula, backend=backend)(*arrays), float)

    found = values(WAIT.mean, [2, 3, -1, 1, NAN, INF, 1], [4, 4, 4, 0, 4, 4, INF])
    np.testing.assert_array_equal(found, [INF, INF, NAN, NAN, NAN, NAN, NAN])
    heavy = FCFS("1/10", Pareto("a", 1)).wait().mean
    np.testing.assert_allclose(values(heavy, [0.5, 1, 2, 3]), [INF, INF, INF, 3 / 17])
    np.testing.assert_array_equal(values(WAIT.lst(1), [3], 4), [NAN])


def test_a_class_that_stays_stable_stays_finite():
    def queue(low):
        return NonPreemptivePriority(["1/4", low], [Erlang(2, 2), Deterministic(2)])

    high, low = to_function([queue("b").wait(k).mean for k in (1, 2)])([0.1, 5])
    np.testing.assert_allclose(high, [float(queue(b).wait(1).mean) for b in (0.1, 5)], rtol=1e-13)
    assert np.isfinite(high).all()
    assert low[1] == INF


def test_moments_on_the_edge_of_the_possible():
    function = to_function(FCFS(1, General("x")).wait().mean)
    means = np.linspace(0.01, 0.9, 90)
    np.testing.assert_allclose(function(means, means**2), means**2 / (2 - 2 * means), rtol=1e-12)
    assert math.isnan(function(0.5, 0.2499999))


def test_other_kinds_of_number():
    function = to_function(WAIT.mean)
    for one in (Fraction(1), Decimal(1), "2/2", sympy.S.One, mpmath.mpf(1), np.float32(1)):
        assert function(one, np.uint8(4)) == 0.375
    masked = function(np.ma.array([1, 1], mask=[False, True]), 4)
    np.testing.assert_array_equal(masked, [0.375, NAN])


def test_mpmath_follows_the_working_precision():
    formula = RandomPriority("lambda", Deterministic(1)).sojourn().mean
    function = to_function(formula, backend="mpmath")
    with mpmath.workdps(200):
        load = mpmath.mpf(10) ** -30
        wanted = 1 / (2 - 2 * load) - mpmath.log1p(-load) / (2 * load)
    with mpmath.workdps(100):
        for given in ("1e-30", 1e-30, load):
            assert abs(function(given) / wanted - 1) < 1e-99
        assert list(function([0, 1])) == [1, mpmath.inf]
    assert mpmath.mp.dps == 15


def test_mpmath_integrates_to_the_working_precision():
    function = to_function(SRPT("1/2", Exponential(1)).time_in_queue("x").mean, backend="mpmath")
    with mpmath.workdps(40):

        def free(t):
            return 1 - mpmath.gammainc(2, 0, t) / 2

        waiting = (mpmath.gammainc(3, 0, 1) + mpmath.exp(-1)) / (4 * free(1) ** 2)
        wanted = waiting + mpmath.quad(lambda t: 1 / free(t) - 1, [0, 1])
        assert abs(function(1) / wanted - 1) < 1e-38


def test_it_is_pickled_into_another_process():
    function = to_function([WAIT.mean, FCFS("lambda", Erlang(2, "mu")).standby().lst(1)])
    here = function(1, 4)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(1, 4))"
    run = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(function), capture_output=True, check=True
    )
    assert run.stdout.decode().strip() == str(here)


def test_threads_share_one_function():
    function = to_function(WAIT.variance)
    rates = [np.linspace(0, 1, 20_000 + k) for k in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for rate, found in zip(rates, pool.map(function, rates, [2] * 4), strict=True):
            np.testing.assert_array_equal(found, function(rate, 2))


def test_formulas_share_their_work(monkeypatch):
    calls, root = [], kernels.root
    monkeypatch.setattr(kernels, "root", lambda *args: calls.append(1) or root(*args))
    transform = FCFS("lambda", Erlang(3, 3)).busy_period().lst()
    first, second = to_function([transform, transform**2])(0.5, 1)
    assert second == pytest.approx(first**2)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: to_function(WAIT), "Add .mean"),
        (lambda: to_function([]), "list of 1 to"),
        (lambda: to_function(None), "must be a number"),
        (lambda: to_function(WAIT.mean, ["lambda", "m"]), "also depends on μ"),
        (lambda: to_function(WAIT.mean, ["mu", "lambda", "λ"]), "listed twice"),
        (lambda: to_function(WAIT.mean, ["rho", "lambda", "mu"]), "stands for"),
        (lambda: to_function(WAIT.mean, [1, 2]), "not a name"),
        (lambda: to_function(WAIT.mean, {"lambda", "mu"}), "must be a list"),
        (lambda: to_function(WAIT.mean, backend="jax"), "Choose numpy"),
        (lambda: to_function(FCFS("lambda", General("x")).wait().lst()), "concrete law"),
        (lambda: to_function(sympy.zeta(sympy.Symbol("x"))), "function zeta"),
        (lambda: to_function(WAIT.mean)(1), "Give one for each"),
        (lambda: to_function(WAIT.mean)(1, 2, 3), "Give one for each"),
        (lambda: to_function(WAIT.mean)(1, 2, mu=3), "given twice"),
        (lambda: to_function(WAIT.mean)(1, nu=3), "no argument nu"),
        (lambda: to_function(WAIT.mean)([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: to_function(WAIT.mean)([[1], [1, 2]], 3), "rows of one length"),
        (lambda: to_function(WAIT.mean)(1j, 3), "must be a number"),
        (lambda: to_function(WAIT.mean)(None, 3), "must be a number"),
        (lambda: to_function(WAIT.mean)("x", 3), "must be a real number"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(QsymError, match=message):
        attempt()
