"""Special functions on arrays: in the right half-plane, and in extended precision."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qsym.numeric.kernels import Array, Result, at, flattened, quiet

_BLOCK = 2**18


def trapezoid(integrand: Callable[[Array, Array], Array], z: Array, grid: Array) -> Array:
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
    z, p = np.atleast_1d(z) + 0.0, float(np.ravel(order)[0].real)
    z = np.where(order == p, z, np.nan)
    result = np.full(z.shape, np.nan, np.result_type(z, float))
    size = np.abs(z)
    result[size == 0] = 1 / (p - 1) if p > 1 else np.inf
    result[size >= 1] = np.exp(-z[size >= 1]) * _fraction(1 - p, z[size >= 1])
    if (small := (size > 0) & (size < 1)).any():
        result[small] = np.exp(-z[small]) * _expint_integral(p, z[small])
    return result


def _expint_integral(p: float, z: Array) -> Array:
    """exp(z) E_p(z), along a ray from x = 1 on which neither factor oscillates much."""

    def integrand(z: Array, y: Array) -> Array:
        beyond = np.exp(y) / np.sqrt(z * np.abs(z))
        return beyond * np.exp(-z * beyond - p * np.log(1 + beyond))

    return trapezoid(integrand, z, np.arange(np.log(np.abs(z).min()) - 40, 5, 0.12))


def _fraction(a: Array, z: Array) -> Array:
    """exp(z) z⁻ᵃ Γ(a, z) by Legendre's continued fraction (DLMF 8.9.2), for |z| ≥ max(1, a)."""
    result, size = np.full(z.shape, np.nan, z.dtype), np.abs(z)
    digits = np.finfo(z.dtype).nmant / 52
    for low, high in ((1, 8), (8, 128), (128, np.inf)):
        if (band := (low <= size) & (size < high)).any():
            (b, x), rest = at([a, z], band), 0
            depth = 8 + (180 if np.iscomplexobj(z) else 90) / size[band].min() + 6 * _reach(b)
            for n in range(int(depth * digits**2), 0, -1):
                rest = n * (b - n) / (x + (2 * n + 1 - b) + rest)
            result[band] = 1 / (x + 1 - b + rest)
    return result


def _reach(a: Array) -> float:
    return np.sqrt(np.max(a, initial=0, where=a == a))


def _gamma_part(a: Array, z: Array, small: Array) -> Array:
    """γ(a, z) by its series where z is small, and Γ(a, z) elsewhere."""
    shape, (a, z, small) = flattened([a, np.atleast_1d(z), small])
    z, small = z.astype(np.result_type(a, z, float)), np.broadcast_to(small, z.shape)
    half = z ** (a / 2)  # the whole power can overflow where the product does not
    part = np.where(abs(z) < 700, half * np.exp(-z) * half, np.exp(a * np.log(z) - z))
    (b, x), series = at([a, z], small), 1
    for n in range(int(32 + 10 * _reach(b)) if x.size else 0, 0, -1):
        series = 1 + series * x / (b + n)
    part[small] *= series / b
    part[~small] *= _fraction(*at([a, z], ~small))
    return part.reshape(shape)


def _incomplete_gamma(upper: bool, a: Array, z: Array) -> tuple[Array, Array, Array]:
    """γ(a, z), or Γ(a, z) if ``upper``; and the part and the whole Γ(a) that it was taken from."""
    a = np.where((a > 0) & (a < 1000), a, np.nan)[()]
    split = np.maximum(a, 4) if np.iscomplexobj(z) else a + 2
    whole = sum(_gamma_part(a, a + 2, small).reshape(np.shape(a)) for small in (True, False))
    small = abs(z) < split
    part = _gamma_part(a, z, small).reshape(np.shape(small))
    return np.where(small != upper, part, whole - part), part, np.where(small != upper, 0, whole)


@np.errstate(all="ignore")
def lowergamma(a: Array, z: Array) -> Array:
    """γ(a, z), for a > 0."""
    from scipy.special import gamma, gammainc

    return _incomplete_gamma(False, a, z)[0] if np.iscomplexobj(z) else gammainc(a, z) * gamma(a)


@np.errstate(all="ignore")
def uppergamma(a: Array, z: Array) -> Array:
    """Γ(a, z), for a > 0 or else for one a."""
    from scipy.special import gamma, gammaincc

    if not np.all(a > 0):
        return z**a * expint(1 - a, z)
    return _incomplete_gamma(True, a, z)[0] if np.iscomplexobj(z) else gammaincc(a, z) * gamma(a)


@quiet
def _with_error(upper: bool, a: Array, x: Array, a_error: Array, x_error: Array) -> Result:
    """The kernel for real a and x with relative errors. SciPy has no bound on its own error."""
    x = np.where(x < 0, np.nan, np.minimum(x, 1e300))
    value, part, whole = _incomplete_gamma(upper, a, x)
    # The derivative in log x is xᵃexp(-x). That in log a is near a·log x, or a·log a for Γ(a).
    error = part * ((1 + a * (1 + abs(np.log(np.maximum(x, 1e-300))))) * a_error + 12 + a)
    error = error + whole * ((1 + a * abs(np.log(a))) * a_error + 12 + a)
    return value[()], error + np.exp(a * np.log(x) - x) * x_error


lowergamma_with_error = partial(_with_error, False)
uppergamma_with_error = partial(_with_error, True)
