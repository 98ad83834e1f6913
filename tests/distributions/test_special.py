"""Special functions and integrals at complex points, against mpmath."""

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

from qsym.numeric import special
from qsym.numeric.arrays import Points

Z = np.outer([1e-9, 0.05, 0.99, 1.01, 7, 130, 1e5], np.exp([0, 0.8j, 1.57j, -1.57j])).ravel()


@pytest.mark.parametrize("order", [-2.5, 0, 1, 2, 2.000001, 3.5, 9, 40])
def test_expint(order):
    expected = [complex(mpmath.expint(order, z)) for z in Z]
    assert_allclose(special.expint(order, Z), expected, rtol=1e-12)


@pytest.mark.parametrize("shape", [0.3, 2.5, 30])
def test_lowergamma(shape):
    with mpmath.workdps(30):
        expected = [complex(mpmath.gammainc(shape, 0, z)) for z in Z[:-4]]
    assert_allclose(special.ON_DOUBLES[sympy.lowergamma](shape, Z[:-4]), expected, rtol=1e-12)


def test_weibull_transforms_with_closed_forms():
    assert_allclose(special.weibull_transform(Z, 1), 1 / (1 + Z), rtol=0, atol=2e-15)
    with mpmath.workdps(40):
        roots = (1 / (2 * mpmath.sqrt(z)) for z in Z)
        half = [
            complex(mpmath.sqrt(mpmath.pi) * r * mpmath.exp(r**2) * mpmath.erfc(r)) for r in roots
        ]
    assert_allclose(special.weibull_transform(Z, 0.5), half, rtol=0, atol=2e-15)


def test_nested_integrals_with_a_running_limit():
    x, y, z = sympy.symbols("x y z")
    inner = sympy.Integral(sympy.exp(-z * y), (y, 0, x))
    nested = sympy.Integral(sympy.exp(-x) * inner, (x, 0, sympy.oo))
    points = np.array([1e-3, 2 + 30j, 50 - 400j])
    with np.errstate(all="ignore"):
        assert_allclose(Points({z: points})(nested), 1 / (1 + points), rtol=0, atol=1e-12)
