"""A time's transform as one tree with numbers in it, and its values at complex points."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr

from qsym.algebra.abbreviations import Unknown, symbols_in, unfold_cases
from qsym.algebra.transforms import Solution, Transform, s
from qsym.core.definitions import Definition
from qsym.errors import NotKnown, QsymError
from qsym.laws.base import LawTransform
from qsym.laws.heavy import LogNormal, Weibull
from qsym.laws.phase_type import Decay
from qsym.numeric import special
from qsym.numeric.arithmetic import Array, Doubles, NeedsDoubles
from qsym.numeric.arrays import Meter, Points, Rule
from qsym.numeric.balls import free_symbols
from qsym.numeric.complex_roots import newton, root_in_disc


def written_out(time: Definition) -> Expr:
    """The transform down to laws and fixed points, which must all be concrete."""
    transform = unfold_cases(time.unabridged)
    if unknown := [x.name for x in symbols_in(transform) if isinstance(x, Unknown)]:
        raise NotKnown(min(unknown))
    for node in transform.atoms(Transform):
        if node.generic_law:
            raise NotKnown(
                f"The distribution of {node.generic_law} is not known. Give a concrete law."
            )
    return transform


def values_at(transform: Expr, points: Array, arithmetic: Doubles, meter: Meter) -> Array:
    """The transform at an array of points with Re s > 0."""
    return Points({s: points}, arithmetic, RULES, meter).column(transform)


def split_delay(transform: Expr) -> tuple[Expr, Expr]:
    """A constant d that the time surely includes, and the transform of the rest.

    >>> split_delay(sympy.exp(-2 * s) / (1 + s))
    (2, 1/(s + 1))
    """
    delay, rest = sympy.S.Zero, []
    for factor in sympy.Mul.make_args(transform):
        if isinstance(factor, sympy.exp):
            others, own = factor.exp.as_independent(s, as_Add=True)
            slopes = [term / s for term in sympy.Add.make_args(own) if not free_symbols(term / s)]
            delay -= sympy.Add(*slopes)
            factor = sympy.exp(others + own - sympy.Add(*slopes) * s)
        rest.append(factor)
    return (delay, sympy.Mul(*rest)) if delay.is_positive else (sympy.S.Zero, transform)


def longest(transform: Expr) -> Expr:
    """A bound on the time, from how fast its transform grows as s → -∞. It may be infinite.

    >>> longest((1 - sympy.exp(-2 * s)) / (2 * s)), longest(1 / (1 + s))
    (2, oo)
    """
    if s not in free_symbols(transform) or transform.as_base_exp()[0] == s:
        whole = s not in free_symbols(transform) or transform.as_base_exp()[1].is_Integer
        return sympy.S.Zero if whole else sympy.oo
    if transform.is_Add or transform.is_Mul:
        return (sympy.Max if transform.is_Add else sympy.Add)(*map(longest, transform.args))
    if transform.is_Pow and transform.exp.is_Integer and transform.exp > 0:
        return transform.exp * longest(transform.base)
    if isinstance(transform, sympy.exp) and not free_symbols(slope := transform.exp / s):
        return -slope
    if isinstance(transform, Transform) and transform.z == s:
        return max(transform.ends, default=sympy.oo)
    return sympy.oo


@lru_cache(maxsize=256)
def _system(identity: int, solution: Solution) -> tuple[list[Expr], list[Expr]]:
    return solution.pointwise()


def _solution(at: Points, node: Solution) -> Array:
    if node.order:
        return at(node.opened())
    unknowns, residuals = _system(id(node), node)
    z = at.column(node.z)

    def misses(u: Array, chosen: Array, z: Array = z) -> Any:
        here = at.where({s: z[chosen], **dict(zip(unknowns, u, strict=True))}, chosen)
        return [here.column(residual) for residual in residuals]

    if node.is_least and len(unknowns) == 1:
        at.meter.charge(100 * at.size)
        return root_in_disc(lambda u, chosen: misses([u], chosen)[0], at.size, at.arithmetic)
    if at.arithmetic.precise:
        raise NeedsDoubles
    shape = (len(unknowns), at.size)
    if node.args[6].name != "continued":
        return newton(lambda u, k: np.array(misses(u, k)), np.zeros(shape, complex))[node.place]
    # Follow the branch that is 1 at 0 along the real axis, and then up to the point.
    u = np.ones(shape, complex)
    path = [z.real / 4**k + 0j for k in range(12, -1, -1)]
    path += [z.real + 1j * z.imag / 8**k for k in range(4, -1, -1)]
    for point in path:
        u = newton(lambda u, k, point=point: np.array(misses(u, k, point)), u)  # type: ignore[misc]
    return np.where((np.abs(u) <= 1 + 1e-9).all(axis=0), u[node.place], np.nan)


def _law(at: Points, node: LawTransform) -> Array:
    law = node.law
    if node.order or free_symbols(sympy.Tuple(*node.args[3:])):
        return at(node.opened())
    if not isinstance(law, LogNormal | Weibull):
        return at(_opened(node))
    if at.arithmetic.precise:
        raise NeedsDoubles
    z = at.column(node.z).astype(complex)
    at.meter.charge(4000 * at.size)
    if isinstance(law, LogNormal):
        return special.lognormal_transform(z * np.exp(at(law.mu)), at(law.sigma))
    return special.weibull_transform(z * at(law.scale), at(law.shape))


@lru_cache(maxsize=256)
def _opened(node: LawTransform) -> Expr:
    return node.opened()


def _decay(at: Points, node: Decay) -> Array:
    from scipy.linalg import expm

    t, *matrices = node.args
    if at.arithmetic.precise:
        raise NeedsDoubles
    if free_symbols(sympy.Tuple(*matrices)):
        raise QsymError("A phase-type law's rates must be numbers here. Give them values.")
    initial, generator, vector = (np.array(matrix, float) for matrix in matrices)
    blocks = np.array_split(at.column(t), 1 + at.size * generator.size // 2**20)
    return np.concatenate([initial @ expm(b[:, None, None] * generator) @ vector for b in blocks])


RULES: dict[type[Basic], Rule] = {Solution: _solution, LawTransform: _law, Decay: _decay}
