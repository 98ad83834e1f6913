"""Iterations on arrays. Each gives values and their absolute errors, counted in roundings.

A routine takes a kernel's variables and then its parameters. It gives values, and then their
absolute errors. Where a kernel fails, its error is large or nan.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from qsym.export.functions.program import Routine, roundoff

Array = Any
Result = tuple[Array, Array]

_BATCH = 16_384  # the elements in one pass over a routine, so that they stay in the cache
_REACH = 6  # tanh-sinh nodes come within exp(-π sinh 6) = 1e-275 of the ends
_LEVELS = 9
_NEWTON_STEPS = 100


def _quiet(kernel: Callable[..., Result]) -> Callable[..., Result]:
    """A kernel meets overflow and underflow at its far nodes, and judges them itself."""
    return functools.wraps(kernel)(np.errstate(all="ignore")(kernel))


def _flat(values: Sequence[Array]) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each array as a vector of that size. Scalars stay scalars."""
    shape = np.broadcast_shapes(*map(np.shape, values))
    return shape, [np.broadcast_to(v, shape).ravel() if np.ndim(v) else v for v in values]


def _at(values: Sequence[Array], index: Any) -> list[Array]:
    return [v[index] if np.ndim(v) else v for v in values]


def _stacked(values: Sequence[Array], *shape: int) -> Array:
    """The values along new last axes."""
    stack = np.stack(np.broadcast_arrays(*values), axis=-1)
    return stack.reshape(stack.shape[:-1] + shape)


def _nodes(dtype: Any, t: Array) -> tuple[Array, Array, Array]:
    """The points u in (0, 1), 1 - u, and du/dt, for u = 1/(1 + exp(-3 sinh t))."""
    t = t.astype(dtype)
    odds = np.exp(3 * np.sinh(t))
    u, rest = odds / (1 + odds), 1 / (1 + odds)
    return u, rest, 3 * np.cosh(t) * u * rest


def _weighted(
    dtype: Any, routine: Routine, t: Array, parameters: list[Array], points: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """For batches of the points: those points, and the terms and their errors at each t."""
    u, rest, weight = _nodes(dtype, t)
    step = max(_BATCH // len(t), 1)
    for batch in (points[k : k + step] for k in range(0, len(points), step)):
        values = routine(u, rest, *_at(parameters, (batch, None)))
        terms, errors = (np.broadcast_to(v * weight, (len(batch), len(t))) for v in values)
        yield batch, terms, errors


@_quiet
def integral(dtype: Any, routine: Routine, *parameters: Array) -> Result:
    """∫ routine(u, 1 - u) du over (0, 1) by the tanh-sinh rule (Takahasi and Mori, 1974).

    The step is halved until the sum settles. The error is the last change, the integrand's own
    error, and the terms at the ends of the range in which the integrand could be computed.
    """
    shape, flat = _flat(parameters)
    size, eps = int(np.prod(shape)), roundoff(dtype)
    total, noise, change, cut, low, high = np.zeros((6, size), dtype)
    points = np.arange(size)
    t = np.arange(-4 * _REACH, 4 * _REACH + 1) / 4
    for batch, terms, errors in _weighted(dtype, routine, t, flat, points):
        low[batch], high[batch], cut[batch] = _extent(t, terms, errors, eps)
        inside = (low[batch, None] <= t) & (t <= high[batch, None])
        total[batch], noise[batch] = (np.sum(x, 1, where=inside) / 4 for x in (terms, errors))
    points = points[np.isfinite(total + noise)]
    for level in range(3, _LEVELS + 1):
        if not len(points):
            break
        h = 2.0**-level
        t = np.arange(float(low[points].min()) + h, float(high[points].max()), 2 * h)
        for batch, terms, errors in _weighted(dtype, routine, t, flat, points):
            inside = (low[batch, None] <= t) & (t <= high[batch, None])
            finer = total[batch] / 2 + h * np.where(inside, terms, 0).sum(1)
            noise[batch] = noise[batch] / 2 + h * np.sum(errors, 1, where=inside)
            change[batch], total[batch] = abs(finer - total[batch]), finer
        # The change is the error of the coarser sum, and halving the step about squares it.
        points = points[change[points] > eps * (noise[points] + 200 * abs(total[points]))]
    error = noise + 8 * abs(total) + (change + cut) / eps
    return total.reshape(shape)[()], error.reshape(shape)[()]


def _extent(t: Array, terms: Array, errors: Array, eps: float) -> tuple[Array, Array, Array]:
    """The range of t whose terms count, and the size of the terms at its two ends."""
    known = np.isfinite(terms + errors)
    sizes = np.where(known, abs(terms), 0)
    telling = (sizes > eps / 16 * sizes.max(1, keepdims=True)) & (sizes > eps * errors)
    telling[:, len(t) // 2] = True
    rows = np.arange(len(terms))
    first, last = telling.argmax(1), len(t) - 1 - telling[:, ::-1].argmax(1)
    before, after = np.maximum(first - 1, 0), np.minimum(last + 1, len(t) - 1)
    first = np.where(known[rows, before], before, first)
    last = np.where(known[rows, after], after, last)
    # What underflows is not known to be 0.
    return t[first], t[last], sizes[rows, first] + sizes[rows, last] + np.finfo(terms.dtype).tiny


def _inverse(matrices: Array) -> Array:
    """The inverses to double precision, and nan for those that have none."""
    if matrices.shape[-1] == 1:
        return 1 / matrices
    plain = matrices.astype(float)
    regular = np.isfinite(np.linalg.slogdet(plain)[1])[..., None, None]
    inverses = np.linalg.inv(np.where(regular, plain, np.eye(plain.shape[-1])))
    return np.where(regular, inverses, np.nan)


def _applied(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[..., None, :]).sum(-1)


def _newton(routine: Routine, u: Array, share: Any, parameters: list[Array]) -> tuple[Array, ...]:
    """From the rows of u: the roots, their errors, and the signs of the Jacobians."""
    (count, size), eps = u.shape, roundoff(u.dtype)
    u, error, sign = u.copy(), np.full_like(u, np.nan), np.zeros(count)
    points = np.arange(count)
    for _ in range(_NEWTON_STEPS):
        values = routine(*u[points].T, share, *_at(parameters, points))
        residuals, noise = (_stacked(values[k : k + size], size) for k in (0, size))
        slopes = _stacked(values[2 * size :], size, size)
        inverse = _inverse(slopes)
        step = _applied(inverse, residuals)
        u[points] -= step
        floor = _applied(abs(inverse), noise) + abs(u[points])
        error[points] = floor + abs(step) * np.minimum(abs(step / u[points]) * 1e6, 1) / eps
        sign[points] = np.sign(
            slopes[..., 0, 0] if size == 1 else np.linalg.det(slopes + 0.0j).real
        )
        points = points[(abs(step) > 2 * eps * floor).any(1)]
        if not len(points):
            break
    return u, error, sign


@_quiet
def root(
    dtype: Any, routine: Routine, size: int, least: bool, place: int, *parameters: Array
) -> Result:
    """One unknown of a system for transforms, on the branches that `numeric.roots` describes."""
    shape, flat = _flat(parameters)
    u = np.full((int(np.prod(shape)), size), 0 if least else 1, dtype)
    proper, first = np.ones(len(u), bool), None
    for halvings in range(0 if least else 40, -1, -1):
        earlier, (u, error, sign) = u, _newton(routine, u, dtype(0.5) ** halvings, flat)
        first = sign if first is None else first
        proper &= least or (sign == first) & ((u > 0) & (u <= earlier + 2**-40)).all(1)
    return np.where(proper, u[:, place], np.nan).reshape(shape)[()], error[:, place].reshape(shape)


@_quiet
def crossing(dtype: Any, routine: Routine, *parameters: Array) -> Result:
    """Where a rising function passes 0 in [0, 1], or else the nearer end, by bisection."""
    shape, eps = np.broadcast_shapes(*map(np.shape, parameters)), roundoff(dtype)
    low, high = np.zeros(shape, dtype), np.ones(shape, dtype)
    for _ in range(64):
        middle = (low + high) / 2
        below = routine(middle, *parameters)[0] < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    margin = dtype(4e-13)
    left, left_error = routine(high * (1 - margin), *parameters)
    right, right_error = routine(np.minimum(high * (1 + margin), 1), *parameters)
    passed = (right > eps * right_error) | (right == np.inf) | (high * (1 + margin) >= 1)
    return np.where((left < -eps * left_error) & passed, high, np.nan)[()], high * margin / eps


@_quiet
def linear_solution(size: int, *entries: Array) -> Result:
    """x in Ax = b, along the first axis, from A, b and their errors. The error bound is Skeel's."""
    half = len(entries) // 2
    (a, b), (a_error, b_error) = (
        (_stacked(part[:-size], size, size), _stacked(part[-size:], size))
        for part in (entries[:half], entries[half:])
    )
    inverse = _inverse(a)
    x = _applied(inverse, b)
    for _ in range(2):
        x = x + _applied(inverse, b - _applied(a, x))
    residual = abs(b - _applied(a, x)) / roundoff(x.dtype)
    noise = _applied(a_error + size * abs(a), abs(x)) + b_error + residual
    return np.moveaxis(x, -1, 0), np.moveaxis(_applied(abs(inverse), noise), -1, 0)


@_quiet
def decay(size: int, *entries: Array) -> Result:
    """α exp(Tt) v, from t, α, v, T and their errors, for a generator T.

    Uniformization and squaring add only positive terms, so that small values keep their digits.
    """
    half = len(entries) // 2
    t, t_error = entries[0], entries[half]
    (initial, vector, generator), (initial_error, vector_error, generator_error) = (
        (
            _stacked(part[:size], size),
            _stacked(part[size : 2 * size], size),
            _stacked(part[2 * size :], size, size),
        )
        for part in (entries[1:half], entries[half + 1 :])
    )
    rate = abs(generator).max((-1, -2))
    span = np.minimum(rate * t, 2.0**40)
    squarings = np.maximum(np.frexp(span)[1], 0)
    step = np.asarray(np.ldexp(span, -squarings))[..., None, None]
    jumps = (generator / np.asarray(rate)[..., None, None] + np.eye(size)) * step
    power = np.eye(size)
    for k in range(20 + size, 0, -1):
        power = np.eye(size) + jumps @ power / k
    power = power * np.exp(-step)
    for k in range(int(np.max(squarings))):
        power = np.where(np.asarray(k < squarings)[..., None, None], power @ power, power)
    drift = (span + size) * 8 + 2 * (t * generator_error.sum(-1).max(-1) + rate * t_error)
    value = (initial * _applied(power, vector)).sum(-1)
    noise = initial * _applied(power, abs(vector) * np.asarray(drift)[..., None] + vector_error)
    return value, (noise + initial_error * _applied(power, abs(vector))).sum(-1)


@_quiet
def incomplete_gamma(upper: bool, a: Array, x: Array, a_error: Array, x_error: Array) -> Result:
    """γ(a, x), or Γ(a, x) if ``upper``, from a, x and their relative errors.

    SciPy's has only double precision, and no bound on its error.
    """
    a, split = np.where((a > 0) & (a < 1000), a, np.nan), a + 2
    at_split = _gamma_parts(a, split, split)
    whole = at_split[0] + at_split[1]
    x = np.minimum(x, 1e300)
    head, tail = _gamma_parts(a, np.minimum(x, split), np.maximum(x, split))
    small = x < split
    part, direct = np.where(small, head, tail), small != upper
    # The derivative in log x is xᵃexp(-x). That in log a is near a·log x, or a·log a for Γ(a).
    weight = (1 + a * (1 + abs(np.log(np.maximum(x, 1e-300))))) * a_error + 12 + a
    error = part * weight + np.exp(a * np.log(x) - x) * x_error
    whole_error = whole * ((1 + a * abs(np.log(a))) * a_error + 12 + a)
    value = np.where(direct, part, whole - part)
    return value[()], np.where(direct, error, error + whole_error)[()]


def _gamma_parts(a: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """γ(a, low) by its series and Γ(a, high) by Legendre's fraction, for low ≤ a + 2 ≤ high."""
    reach = np.sqrt(np.max(a, initial=0, where=a == a))
    extended = np.finfo(np.result_type(a, low)).nmant > 52
    series, fraction = 1, 0
    for n in range(int(26 + 10 * reach), 0, -1):
        series = 1 + series * low / (a + n)
    for n in range(int((70 if extended else 54) + 3 * reach), 0, -1):
        fraction = n * (a - n) / (high + (2 * n + 1 - a) + fraction)
    front = np.where(high < 700, high**a * np.exp(-high), np.exp(a * np.log(high) - high))
    tail = front / (high + 1 - a + fraction)
    return low**a * np.exp(-low) * series / a, tail


@_quiet
def erlang_loss(servers: Array, offered: Array, offered_error: Array) -> Result:
    """Erlang's B for whole n and a ≤ n, from 1/B = Σ n(n - 1)…(n - j + 1)/aʲ."""
    known = (servers == np.floor(servers)) & (offered >= 0) & (offered <= servers)
    term = np.where(known & (servers < np.inf), offered**0, np.nan)
    total, moment, j = term, 0 * term, 0
    while np.any(term > total * roundoff(term.dtype) / 1e6):
        term = np.where(total < np.inf, term * (servers - j) / offered, 0)
        j += 1
        total, moment = total + term, moment + j * term
    error = np.where(total < np.inf, (moment / total * (offered_error + 2) + j) / total, 0)
    return (1 / total)[()], np.where(known, error, np.nan)[()]
