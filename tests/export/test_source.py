"""Generated code is compiled and run, and compared with `to_function`."""

import math
from functools import cache

import numpy as np
import pytest
import sympy
from typer.testing import CliRunner

from qsym import (
    FCFS,
    PSJF,
    SRPT,
    BoundedPareto,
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
    RandomPriority,
    RelativePriority,
    Uniform,
    Weibull,
    joining_probability,
    to_function,
    to_source,
)
from qsym.cli import app

WAIT = FCFS("lambda", Erlang(2, "mu")).wait()
LOADS = [0, 1e-12, 0.3, 0.6, 0.99, 1, -1]
QUERY = "FCFS(lambda, Erlang(2, mu)).wait().mean"
AWKWARD = ["if", "end", "double", "function", "gamma", "pi", "result", "math", "log", "1 */ x\\"]


@cache
def cases():
    """By name: a formula, and points in the default order of its arguments."""
    general = RandomPriority("lambda", General("x")).sojourn()
    steady = RandomPriority("lambda", Deterministic(1)).sojourn()
    priority = NonPreemptivePriority(["a", "b"], [Erlang(2, 2), Deterministic(2)])
    servers = PreemptivePriority(["a", "b"], [Exponential(1)] * 2, servers="N")
    weights = [f"w_{k}" for k in range(5)]
    relative = RelativePriority(["a"] * 5, [Erlang(k, k) for k in range(1, 6)], weights)
    awkward = [sympy.Symbol(name) for name in AWKWARD]
    x = sympy.Symbol("x")
    return {
        "variance": (general.variance, [(r, 1, 2, 6) for r in LOADS] + [(1, 0.1, 0.01, 0.001)]),
        "steady": (steady.variance, [(r,) for r in LOADS]),
        "moment": (FCFS("lambda", Erlang(2, 2)).standby().moment(12), [(r,) for r in LOADS]),
        "stable": (priority.wait(1).variance, [(0.25, 0.1), (0.25, 5), (2, 0), (math.nan, 0)]),
        "heavy": (FCFS("1/10", Pareto("a", 1)).wait().mean, [(1,), (2,), (3,), (0,)]),
        "bounded": (FCFS("1/10", BoundedPareto("a", 1, 9)).wait().mean, [(1,), (2,), (2.5,)]),
        "uniform": (FCFS("1/2", Uniform(0, 2)).sojourn().lst(), [(0,), (1e-9,), (0.2,), (50,)]),
        "radical": (FCFS("a", Exponential(1)).standby().lst(), [(0, 1), (1e-9, 1), (0.5, 0)]),
        "weibull": (PSJF("1/2", Weibull("a", "1/2")).sojourn("x").mean, [(0.5, 2), (3, 40)]),
        "normal": (PSJF("1/2", LogNormal("a", 1)).sojourn("x").mean, [(-0.5, 2)]),
        "atoms": (PSJF("1/4", Discrete([1, 3], ["1/2"] * 2)).wait("x").mean, [(1,), (2,), (3,)]),
        "erlang": (servers.sojourn(2).mean, [(1, 1.5, 3), (1, 0, 3), (20, 19, 40), (2, 2, 3)]),
        "system": (relative.wait(2).mean, [(0.15, 1, 2, 30, 4, 0.5)]),
        "constant": (FCFS("1/3", Weibull(2, 1)).wait().variance, [()]),
        "names": (sympy.gamma(awkward[0]) * sympy.log(sum(awkward)), [tuple(range(1, 11))]),
        "long_sum": (sum(x**k / (k + 1) for k in range(250)), [(0.99,), (-0.5,)]),
        "nested": (SRPT("lambda", Exponential(1)).sojourn().mean, [(0.5,), (2,)]),
        "single": (FCFS("1/2", Pareto(3, "2/3")).wait().lst(), [(0.7,)]),
        "fixed": (FCFS("a", Erlang(2, 2)).standby().lst(), [(0.5, 0), (0.5, 1), (0.99, 0.1)]),
    }


ON_ARRAYS = {
    "r": "stopifnot(length(f_moment(c(0.1, 0.2))) == 2)",
    "matlab": "assert(size(f_stable([0.1; 0.2], [0.1, 0.2, 0.3])), [2, 3]);",
}


@pytest.mark.parametrize(
    ("language", "left_out"),
    [
        ("python", ()),
        ("c", ("nested", "single", "fixed")),
        ("r", ()),
        ("matlab", ("nested",)),  # it is slow there
        ("julia", ("weibull", "normal", "names")),  # they need a package
    ],
)
def test_the_code_runs_and_agrees(language, left_out, run_code):
    chosen = {f"f_{name}": case for name, case in cases().items() if name not in left_out}
    functions = {name: (to_source(f, language, name=name), at) for name, (f, at) in chosen.items()}
    found = run_code(language, functions, ON_ARRAYS.get(language, ""))
    for name, (formula, points) in chosen.items():
        wanted = [to_function(formula)(*point) for point in points]
        np.testing.assert_allclose(found[name], wanted, rtol=2e-12, err_msg=name)


def test_the_comment_has_the_formula_and_its_domain():
    comment = to_source(WAIT.mean, "julia").split("function")[0]
    for part in ("3rho/(2mu (1 - rho))", "rho = 2lambda/mu", "0 < mu", "rho < 1", "Erlang(2, mu)"):
        assert part in comment
    assert "1e-8" not in comment


def test_the_comment_promises_an_accuracy_where_terms_may_cancel():
    assert "1e-8" in to_source(cases()["fixed"][0], "python").split("import")[0]


@pytest.mark.parametrize("language", ["python", "c", "julia", "r", "matlab"])
def test_a_name_stays_in_the_comment(language):
    text = to_source(sympy.Symbol("x\nbroken(é)\r\\") ** 2, language)
    code = [line for line in text.splitlines() if not line.startswith(("#", "//", "%"))]
    assert text.isascii()
    assert "broken(" not in "".join(code)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: to_source(WAIT.mean, "fortran"), "Choose python"),
        (lambda: to_source([WAIT.mean], "c"), "one formula"),
        (lambda: to_source(WAIT.mean, "c", name="a-b"), "cannot name"),
        (lambda: to_source(WAIT.mean, "python", name="lambda"), "cannot name"),
        (lambda: to_source(cases()["nested"][0], "c"), "an integral, which .* in C"),
        (lambda: to_source(cases()["fixed"][0], "c"), "implicit root"),
        (lambda: to_source(sympy.LambertW(sympy.Symbol("x")), "r"), "LambertW, which"),
        (lambda: to_source(Exponential("mu").mean * 10**400, "c"), "cannot hold"),
        (
            lambda: to_source(joining_probability(RandomPriority("a", Erlang(2, 2)), 3), "r"),
            "equilibrium",
        ),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(QsymError, match=message):
        attempt()


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)])


def test_the_command_prints_a_function():
    printed = export(QUERY, "--to", "python", "--arg", "rho", "--at", "mu=4", "--name", "w").stdout
    scope = {}
    exec(printed, scope)
    assert scope["w"](rho=0.5) == 0.375


def test_the_command_writes_a_file_once(tmp_path):
    file = tmp_path / "delay.m"
    assert export(QUERY, "-o", file).exit_code == 0
    assert file.read_text().startswith("function result = delay(lambda, mu)")
    assert "exists" in str(export(QUERY, "--to", "c", "-o", file).exception)
    assert export(QUERY, "--to", "c", "-o", file, "--force").exit_code == 0
    assert "--to" in str(export(QUERY).exception)
