"""Every function of the table, on every back end, against mpmath."""

import itertools

import flint
import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

from qsym import QsymError, to_function, to_source
from qsym.notation import read
from qsym.numeric.arrays import Balls, Points
from qsym.numeric.balls import enclose
from qsym.numeric.functions import TABLE
from qsym.numeric.precision import at_precision

pytestmark = pytest.mark.filterwarnings("error")
every_function = pytest.mark.parametrize("entry", TABLE, ids=lambda entry: entry.kind.__name__)

A, X = sympy.symbols("a x")
ORDERS, ARGUMENTS = ["0.3", "2", "7.5"], ["0.001", "0.7", "3", "11.25"]


def call(entry, order=A):
    return entry.kind(*[order, X][-entry.arity[0] :], evaluate=False)


def reference(entry, order, x):
    with mpmath.workdps(40):
        function = sympy.lambdify([A, X], call(entry), [{"Min": min, "Max": max}, "mpmath"])
        function = mpmath.binomial if entry.kind is sympy.binomial else function
        return complex(function(mpmath.mpmathify(order), mpmath.mpmathify(x)))


def expected(entry, points):
    return [reference(entry, *point).real for point in points]


def test_what_is_read_has_a_value():
    assert float(enclose(read(r"\tan(1) + \lfloor \pi \rfloor"))) == pytest.approx(4.5574077246549)


@every_function
def test_balls(entry):
    points = list(itertools.product(ORDERS, ARGUMENTS))
    values = ({A: sympy.Rational(a), X: sympy.Rational(x)} for a, x in points)
    with sympy.evaluate(False):
        calls = [call(entry).xreplace(value) for value in values]
    assert_allclose([float(enclose(c)) for c in calls], expected(entry, points), rtol=1e-15)


@every_function
@pytest.mark.parametrize("order", ORDERS)
def test_complex_arrays(entry, order):
    z = np.outer(
        [0.01, 0.7, 3, 11.25], np.exp([0.1j, -0.8j, 1.5j]) if entry.analytic else 1
    ).ravel()
    expr, wanted = call(entry, sympy.Rational(order)), [reference(entry, order, x) for x in z]
    assert_allclose(Points({X: z})(expr), wanted, rtol=1e-12)

    def in_balls():
        return Points({X: Balls().array(z)}, Balls())(expr)

    if entry.analytic:
        found = at_precision(128, in_balls)
        assert isinstance(found[0], flint.acb)
        assert_allclose(found.astype(complex), wanted, rtol=1e-15)


@every_function
@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_to_function(entry, backend):
    hard = ["1e-9", "0.37250741078", "3.14159265359", "90.5", "600"][
        : 4 if backend == "numba" else 5
    ]
    points = list(itertools.product([*ORDERS, "40.5"], ARGUMENTS + hard))
    found = to_function(call(entry), [A, X], backend)(*np.array(points, float).T)
    assert_allclose(found.astype(float), expected(entry, points), rtol=1e-12)


def test_a_jump_within_the_rounding_is_settled_exactly():
    assert to_function(sympy.floor(100 * X))(0.29) == 29


def test_a_silent_underflow_is_not_trusted():
    product = sympy.besselk(0, X) * sympy.besseli(0, X)
    assert to_function(product)(800) == pytest.approx(float(product.subs(X, 800)), rel=1e-12)


@pytest.mark.parametrize("language", ["python", "c", "r", "matlab"])
def test_source(language, run_code):
    points, functions, entries = list(itertools.product(ORDERS, ARGUMENTS[1:])), {}, {}
    for k, entry in enumerate(TABLE):
        try:
            functions[f"f{k}"] = to_source(call(entry), language, [A, X], f"f{k}"), points
            entries[f"f{k}"] = entry
        except QsymError as refusal:
            assert language not in (entry.code or {})
            assert ("integral" if entry.code is None else entry.kind.__name__) in str(refusal)
    for name, values in run_code(language, functions).items():
        entry = entries[name]
        assert_allclose(values, expected(entry, points), rtol=1e-12, err_msg=entry.kind.__name__)
