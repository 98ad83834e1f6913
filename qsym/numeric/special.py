"""Special functions on arrays, for complex arguments in the right half-plane."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import flint
import numpy as np
import sympy
from sympy.codegen.cfunctions import log1p

from qsym.numeric.balls import lowergamma

Array = Any  # numpy.ndarray
_BLOCK = 2**18


def _scipy(name: str) -> Callable[..., Array]:
    def call(*args: Array) -> Array:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return call


def _trapezoid(integrand: Callable[[Array, Array], Array], z: Array, grid: Array) -> Array:
    """∫ integrand(z, y) dy on an even grid, for each z.

    The error falls as exp(-2πw/step) if the integrand is analytic in a strip of half-width w.
    """
    blocks = np.array_split(z, 1 + z.size * grid.size // _BLOCK)
    step = (grid[-1] - grid[0]) / (grid.size - 1)
    return step * np.concatenate([integrand(b[:, None], grid).sum(axis=1) for b in blocks])


def expint(order: Array, z: Array) -> Array:
    """E_p(z) = ∫ exp(-zx) x^(-p) dx from 1 to ∞, for one real p and Re z ≥ 0.

    >>> z = np.array([0.1, 3j])
    >>> np.allclose(expint(0, z), np.exp(-z) / z, rtol=1e-14)
    True
    """
    z, p = np.atleast_1d(z), float(np.ravel(order)[0])
    result = np.full(z.shape, np.nan, np.result_type(z, float))
    size = np.abs(z)
    result[size == 0] = 1 / (p - 1) if p > 1 else np.inf
    for low, high in ((1, 8), (8, 128), (128, np.inf)):
        chosen = (low <= size) & (size < high)
        result[chosen] = _expint_fraction(p, z[chosen], depth=8 + 180 // low)
    if (small := (size > 0) & (size < 1)).any():
        result[small] = np.exp(-z[small]) * _expint_integral(p, z[small])
    return result


def _expint_integral(p: float, z: Array) -> Array:
    """exp(z) E_p(z), along a ray from x = 1 on which neither factor oscillates much."""

    def integrand(z: Array, y: Array) -> Array:
        beyond = np.exp(y) / np.sqrt(z * np.abs(z))
        return beyond * np.exp(-z * beyond - p * np.log(1 + beyond))

    return _trapezoid(integrand, z, np.arange(np.log(np.abs(z).min()) - 40, 5, 0.12))


def _expint_fraction(p: float, z: Array, depth: int) -> Array:
    """The even part of the continued fraction 8.19.17 of the DLMF."""
    rest = np.zeros_like(z)
    for k in range(depth if z.size else 0, 0, -1):
        rest = k * (p + k - 1) / (z + (p + 2 * k) - rest)
    return np.exp(-z) / (z + p - rest)


def lognormal_transform(z: Array, sigma: float) -> Array:
    """E[exp(-z exp(σN))] for a standard normal N.

    The path is moved off the real line, which turns z towards the real axis.
    """

    def integrand(z: Array, y: Array) -> Array:
        shift = 1j * np.clip(np.angle(z) / sigma, -1.5, 1.5)
        return np.exp(-((y - shift) ** 2) / 2 - z * np.exp(-sigma * shift) * np.exp(sigma * y))

    step = 0.2 / max(1, sigma)
    return _trapezoid(integrand, z, np.arange(-9, 9, step)) / np.sqrt(2 * np.pi)


def weibull_transform(z: Array, shape: float) -> Array:
    """E[exp(-z E^(1/shape))] for a standard exponential E, by the same move in y = log E."""
    turn = min(shape, 0.5)

    def integrand(z: Array, y: Array) -> Array:
        shift = 1j * turn * np.angle(z)
        hazard, size = np.exp(-shift) * np.exp(y), np.exp(-shift / shape) * np.exp(y / shape)
        return hazard * np.exp(-hazard - z * size)

    return _trapezoid(integrand, z, np.arange(-38, 4.2, turn / 4))


def _lowergamma(a: Array, z: Array) -> Array:
    if not np.iscomplexobj(z):
        return _scipy("gammainc")(a, z) * _scipy("gamma")(a)
    shape = float(np.ravel(a)[0])
    result, near = np.empty_like(z), np.abs(z) < max(4, shape)
    series = np.ones_like(z[near])
    for k in range(40 + int(9 * shape**0.5), 0, -1):
        series = 1 + series * z[near] / (shape + k)
    result[near] = z[near] ** shape * np.exp(-z[near]) * series / shape
    result[~near] = _scipy("gamma")(shape) - _uppergamma(shape, z[~near])
    return result


def _uppergamma(a: Array, z: Array) -> Array:
    return z**a * expint(1 - a, z)


ON_DOUBLES: dict[type, Callable[..., Array]] = {
    sympy.exp: np.exp,
    sympy.log: np.log,
    log1p: _scipy("log1p"),
    sympy.Abs: np.abs,
    sympy.Min: lambda *values: reduce(np.minimum, values),
    sympy.Max: lambda *values: reduce(np.maximum, values),
    sympy.erf: _scipy("erf"),
    sympy.erfc: _scipy("erfc"),
    sympy.gamma: _scipy("gamma"),
    sympy.LambertW: _scipy("lambertw"),
    sympy.expint: expint,
    sympy.lowergamma: _lowergamma,
    lowergamma: _lowergamma,
    sympy.uppergamma: _uppergamma,
}

ON_BALLS: dict[type, Callable[..., Any]] = {
    sympy.exp: flint.acb.exp,
    sympy.log: flint.acb.log,
    log1p: flint.acb.log1p,
    sympy.sin: flint.acb.sin,
    sympy.cos: flint.acb.cos,
    sympy.atan: flint.acb.atan,
    sympy.sinh: flint.acb.sinh,
    sympy.cosh: flint.acb.cosh,
    sympy.tanh: flint.acb.tanh,
    sympy.erf: flint.acb.erf,
    sympy.erfc: flint.acb.erfc,
    sympy.gamma: flint.acb.gamma,
    sympy.LambertW: flint.acb.lambertw,
    sympy.expint: lambda order, z: z.expint(order),
    sympy.lowergamma: lambda a, z: z.gamma_lower(a),
    lowergamma: lambda a, z: z.gamma_lower(a),
    sympy.uppergamma: lambda a, z: z.gamma_upper(a),
}


def through_balls(kind: type) -> Callable[..., Array] | None:
    """A rare function on doubles, one element at a time."""
    if kind not in ON_BALLS:
        return None
    return np.vectorize(
        lambda *args: complex(ON_BALLS[kind](*(flint.acb(complex(x)) for x in args))),
        otypes=[complex],
    )
