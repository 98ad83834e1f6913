"""Special functions and integrals at complex points, against mpmath."""

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

from qsym import PhaseType, Weibull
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
    assert_allclose(special.lowergamma(shape, Z[:-4]), expected, rtol=1e-12)


def test_weibull_transforms_with_closed_forms():
    assert_allclose(Weibull(1, 1).transform_on_arrays(Z, float), 1 / (1 + Z), rtol=0, atol=2e-15)
    with mpmath.workdps(40):
        roots = (1 / (2 * mpmath.sqrt(z)) for z in Z)
        half = [
            complex(mpmath.sqrt(mpmath.pi) * r * mpmath.exp(r**2) * mpmath.erfc(r)) for r in roots
        ]
    assert_allclose(Weibull("1/2", 1).transform_on_arrays(Z, float), half, rtol=0, atol=2e-15)


def test_nested_integrals_with_a_running_limit():
    x, y, z = sympy.symbols("x y z")
    inner = sympy.Integral(sympy.exp(-z * y), (y, 0, x))
    nested = sympy.Integral(sympy.exp(-x) * inner, (x, 0, sympy.oo))
    points = np.array([1e-3, 2 + 30j, 50 - 400j])
    with np.errstate(all="ignore"):
        assert_allclose(Points({z: points})(nested), 1 / (1 + points), rtol=0, atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
@pytest.mark.parametrize("shape", [2**-10, 0.5, 3, 10.5, 40, 150])
def test_the_incomplete_gammas_are_within_their_errors(shape, dtype):
    x = np.array([2**-4, 1, shape + 1.875, shape + 2, shape + 9, 2 * shape + 130], dtype)
    for kernel, ends in (
        (special.lowergamma_with_error, lambda x: (0, x)),
        (special.uppergamma_with_error, lambda x: (x, mpmath.inf)),
    ):
        for point in x:
            value, error = kernel(dtype(shape), point, 0, 0)
            with mpmath.workdps(40):
                true = mpmath.gammainc(shape, *ends(mpmath.mpf(float(point))))
                miss = abs(mpmath.fdiv(*value.as_integer_ratio()) - true)
                assert miss <= float(error) * float(np.finfo(dtype).eps) / 2


def test_a_stiff_phase_type_law():
    law = PhaseType([1, 0], [[-1, 1], [1e8, -1e8 - 1]])
    assert law.sf(1e8) == pytest.approx(0.3678794485290311, rel=1e-12)
