"""Arithmetic that refuses, before it starts, what is undefined or would run away."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import sympy
from sympy import Add, Expr, Mul, Rational, S

from qsym.notation.source import MAX_DIGITS, Mistake

MAX_BITS = int(MAX_DIGITS * math.log2(10))
MAX_DEGREE = 1_000
MAX_EXPONENT = 20_000
MAX_ROOT_BITS = 1_000
MAX_ARGUMENTS = 10

# Each function with the numbers of arguments that it takes and the largest number it may be given.
_ANY = 10**100
_FUNCTIONS: dict[str, tuple[Callable[..., Expr], Sequence[int], float]] = {
    "ln": (sympy.log, [1], math.inf),
    "log": (sympy.log, [1], math.inf),
    "abs": (sympy.Abs, [1], math.inf),
    "min": (sympy.Min, range(2, MAX_ARGUMENTS + 1), math.inf),
    "max": (sympy.Max, range(2, MAX_ARGUMENTS + 1), math.inf),
    "factorial": (sympy.factorial, [1], 1000),
    "binomial": (sympy.binomial, [2], 1000),
    "Gamma": (sympy.gamma, [1], 1000),
    "uppergamma": (sympy.uppergamma, [2], 100),
    "lowergamma": (sympy.lowergamma, [2], 100),
    "expint": (sympy.expint, [2], 100),
    "floor": (sympy.floor, [1], _ANY),
    "ceiling": (sympy.ceiling, [1], _ANY),
    "arctan": (sympy.atan, [1], _ANY),
    **{
        name: (getattr(sympy, name), [1], MAX_EXPONENT)
        for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "Ei", "LambertW"]
    },
}
FUNCTION_NAMES = frozenset([*_FUNCTIONS, "exp", "sqrt"])


def _bits(number: Expr) -> int:
    return max(number.p.bit_length(), number.q.bit_length()) - 1 if number.is_Rational else 0


def _too_large(at: int) -> Mistake:
    return Mistake(f"This would make a number past the limit of {MAX_DIGITS:,} digits.", at)


def _defined(value: Expr, at: int) -> Expr:
    if any(part is S.NaN or part is S.ComplexInfinity for part in (value, *value.args)):
        raise Mistake("This has no value: it is a division by zero or the like.", at)
    if any(_bits(term.as_coeff_Mul()[0]) > MAX_BITS for term in Add.make_args(value)):
        raise _too_large(at)
    return value


def _refuse_matrices(values: Sequence[Expr], at: int) -> None:
    if any(value.is_Matrix for value in values):
        raise Mistake("A matrix can only be added or scaled here. Write out its entries.", at)


def add(terms: Sequence[Expr], at: int) -> Expr:
    """The sum of the terms."""
    denominator = 1
    for term in terms:
        for part in Add.make_args(term):
            denominator = math.lcm(denominator, getattr(part.as_coeff_Mul()[0], "q", 1))
        if denominator.bit_length() > MAX_BITS:
            raise _too_large(at)
    return _defined(Add(*terms), at)


def multiply(factors: Sequence[Expr], at: int) -> Expr:
    """The product of the factors."""
    if len(factors) == 1:
        return factors[0]
    _refuse_matrices([factor for factor in factors if factor.is_Matrix][1:], at)
    parts = [part for factor in factors for part in Mul.make_args(factor)]
    if sum(map(_bits, parts)) > 4 * MAX_BITS:
        raise _too_large(at)
    roots = [part for part in parts if part.is_Pow and part.base.is_Rational]
    if len(roots) > 1:
        order = math.lcm(*(getattr(root.exp, "q", 1) for root in roots))
        _check_root(sum(_bits(root.base) for root in roots), order, at)
    return _defined(Mul(*factors), at)


def invert(factors: Sequence[Expr], at: int) -> list[Expr]:
    """The reciprocal of each factor, so that the 2 of ``1/(2(1 - x))`` stays outside."""
    _refuse_matrices(factors, at)
    if any(factor == 0 for factor in factors):
        raise Mistake("This divides by zero.", at)
    return [factor**-1 for factor in factors]


def power(base: Expr, exponent: Expr, at: int) -> Expr:
    """``base`` to the power ``exponent``."""
    _refuse_matrices([base, exponent], at)
    if base == 0 and exponent.could_extract_minus_sign():
        raise Mistake("This divides by zero.", at)
    for factor in Mul.make_args(base):
        root, inner = factor.as_base_exp()
        _check_power(root, inner * exponent, at)
    return _defined(base**exponent, at)


def _check_power(base: Expr, exponent: Expr, at: int) -> None:
    for term in Add.make_args(exponent):
        coefficient = term.as_coeff_Mul(rational=True)[0]
        size = _magnitude(term) if term.is_number else abs(coefficient)
        if base is S.Exp1:
            for logarithm in term.atoms(sympy.log):
                for factor in Mul.make_args(logarithm.args[0]):
                    _check_power(factor, coefficient, at)
            if term.is_number and size > MAX_EXPONENT:
                raise _too_large(at)
        elif base.is_Rational:
            if size * _bits(base) > MAX_BITS or size > MAX_EXPONENT:
                raise _too_large(at)
            _check_root(_bits(base), coefficient.q, at)
        elif size * _degree(base) > MAX_DEGREE:
            raise Mistake(f"This power is past the limit of degree {MAX_DEGREE:,}.", at)


def _check_root(bits: int, order: int, at: int) -> None:
    # SymPy factors the number and may raise each prime to nearly the order of the root.
    if order > 1 and (bits > MAX_ROOT_BITS or bits * order > MAX_BITS):
        raise Mistake("This root of a number is past the limit. Use fewer digits.", at)


def _magnitude(number: Expr) -> Expr:
    size = abs(number if number.is_Rational else number.evalf(3))
    return size if size.is_Number and size is not S.NaN else S.One


@lru_cache(maxsize=1024)
def _degree(expr: Expr) -> Rational | int:
    if expr.is_Pow and expr.exp.is_Rational:
        return max(1, abs(expr.exp) * _degree(expr.base))
    return max(map(_degree, expr.args)) if expr.is_Add or expr.is_Mul else 1


def apply(name: str, arguments: Sequence[Expr], at: int) -> Expr:
    """The value of a built-in function."""
    _refuse_matrices(arguments, at)
    if name in ("exp", "sqrt") and len(arguments) == 1:
        base, exponent = (S.Exp1, arguments[0]) if name == "exp" else (arguments[0], S.Half)
        return power(base, exponent, at)
    if name in ("Gamma", "gamma") and len(arguments) == 2:
        name = "uppergamma" if name == "Gamma" else "lowergamma"
    function, counts, largest = _FUNCTIONS.get(name, (None, [1], 0))
    if function is None or len(arguments) not in counts:
        wanted = str(counts[0]) + (f" to {counts[-1]}" if len(counts) > 1 else "")
        raise Mistake(f"{name} takes {wanted} argument{'s' * (wanted != '1')}.", at)
    for argument in arguments[:1] if largest == 100 else arguments:
        if largest < math.inf and argument.is_number and _magnitude(argument) > largest:
            raise Mistake(f"The argument of {name} is past its limit of {largest:g}.", at)
    if name == "binomial" and not arguments[0].is_Integer and arguments[1].is_Integer:
        # SymPy would multiply out a polynomial in an irrational number.
        top, count = arguments
        falling = [add([top, -i], at) / (i + 1) for i in map(S, range(count))]
        return multiply(falling, at) if count >= 0 else S.Zero
    return _defined(function(*arguments), at)
