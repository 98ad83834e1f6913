"""Read the numbers that a simulation is given."""

import math
from fractions import Fraction
from numbers import Integral
from typing import Any

from qsym.errors import QsymError

_TINY, _HUGE = 1e-100, 1e100


def real(value: Any, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A parameter as a float.

    >>> real("1/4", "the level", 0, 1)
    0.25
    """
    if symbols := getattr(value, "free_symbols", None):
        names = ", ".join(sorted(map(str, symbols)))
        raise QsymError(f"A simulation needs numbers, but {what} has {names}. Give values.")
    try:
        number = float(Fraction(value) if isinstance(value, str) and "/" in value else value)
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if isinstance(value, bool) or math.isnan(number):
        raise QsymError(f"Give {what} as a number, such as 2 or '1/2', not {_short(value)}.")
    if not low <= number <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise QsymError(f"Give {what} as a number {bounds}, not {number:g}.")
    underflows = number == 0 and getattr(value, "is_zero", None) is False
    if underflows or (number != 0 and not _TINY <= abs(number) <= _HUGE):
        raise QsymError(
            f"A simulation needs {what} to be 0, or from {_TINY:g} to {_HUGE:g}. Change the units."
        )
    return number


def whole(value: Any, what: str, low: int, high: int) -> int:
    """A whole number in a range."""
    exact = isinstance(value, Integral) and not isinstance(value, bool)
    number = int(value) if exact else real(value, what)
    if number != int(number) or not low <= number <= high:
        raise QsymError(
            f"Give {what} as a whole number from {low:,} to {high:,}, not {_short(value)}."
        )
    return int(number)


def _short(value: Any) -> str:
    return "so large a one" if isinstance(value, int) and abs(value) > _HUGE else repr(value)[:40]
