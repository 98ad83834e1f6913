"""What both readers share: limits on the text, exact numbers and errors that point."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sympy import Rational

from qsym.errors import QsymError

MAX_LENGTH = 100_000
MAX_TOKENS = 40_000
MAX_DEPTH = 50
MAX_DIGITS = 4_000


class Mistake(Exception):
    """A fault at one place in the text; ``pointing`` turns it into a QsymError."""

    def __init__(self, message: str, at: int) -> None:
        super().__init__(message)
        self.at = at


_ESCAPED = re.compile("\frac|\rho|\right|\bar|\begin|\binom|\alpha|\approx|\var|\tau|\times|\text")
_LOST_BACKSLASH = 'Python has turned a backslash into a control character. Write r"…" for LaTeX.'


@contextmanager
def pointing(text: str) -> Iterator[None]:
    """Refuse what is not text of a sane length, and show where each mistake in it is."""
    if not isinstance(text, str):
        raise QsymError(f"Expected text, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise QsymError(
            f"The text has {len(text):,} characters and the limit is {MAX_LENGTH:,}. "
            "Give names to its parts."
        )
    try:
        yield
    except Mistake as mistake:
        cause = _LOST_BACKSLASH if _ESCAPED.search(text) else mistake
        raise QsymError(f"{cause}\n{_excerpt(text, mistake.at)}") from None
    except RecursionError:
        raise QsymError("The text is nested too deeply. Give names to its parts.") from None


def _excerpt(text: str, at: int) -> str:
    start, end = max(0, at - 40), at + 30
    before = ("..." if start else "") + _visible(text[start:at])
    after = _visible(text[at:end]) + ("..." if end < len(text) else "")
    column = sum(not "\u0300" <= char <= "\u036f" for char in before)
    return f"  {before}{after}\n  {' ' * column}^"


def _visible(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def quoted(text: str) -> str:
    """A piece of the user's text, short and printable, for a message."""
    return f"'{_visible(text[:40])}{'...' * (len(text) > 40)}'"


def exact_number(text: str, at: int) -> Rational:
    """The exact value of a decimal such as ``0.3`` or ``1e-12``."""
    mantissa, _, exponent = text.lower().partition("e")
    if len(exponent) > 8 or len(mantissa) + abs(int(exponent or 0)) > MAX_DIGITS:
        raise Mistake(f"This number has more than {MAX_DIGITS:,} digits, which is the limit.", at)
    whole, _, decimals = mantissa.partition(".")
    shift = int(exponent or 0) - len(decimals)
    return Rational(int(whole + decimals) * 10 ** max(shift, 0), 10 ** max(-shift, 0))
