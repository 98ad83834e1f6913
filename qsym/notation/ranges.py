r"""The range of an index after a formula, as in ``W_i = ..., \quad 1 \le i \le N``."""

from __future__ import annotations

import operator
from collections.abc import Sequence

from qsym.notation.reader import Reader
from qsym.notation.shapes import Row, parse, split
from qsym.notation.source import Mistake
from qsym.notation.tokens import Token

_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FILLERS = (r"\forall", "∀", "for")


def cut_range(tokens: list[Token]) -> tuple[list[Token], list[Token]]:
    """The tokens of the formula, and those after its comma if they look like a range."""
    start = len(tokens)
    while start and _fits_a_range(tokens[start - 1]):
        start -= 1
    comma = next((i for i in range(start, len(tokens)) if tokens[i].text == ","), None)
    if not comma or not any(token.text in _COMPARISONS for token in tokens[comma:]):
        return tokens, []
    return tokens[:comma], [token for token in tokens[comma + 1 :] if token.text not in _FILLERS]


def _fits_a_range(token: Token) -> bool:
    if token.kind == "OP":
        return token.text in (*_COMPARISONS, ",", "...", "+", "-")
    return token.kind == "NUMBER" or token.text in (*_FILLERS, *"ijklmnrKN")


def check_range(reader: Reader, tokens: Sequence[Token]) -> None:
    """Refuse a formula that is stated for other indices than the declared ones."""
    row, at = parse(tokens), tokens[0].at
    signs = [item.text for item in row if item.is_sign(*_COMPARISONS)]
    sides = split(row, *_COMPARISONS)
    if signs == ["="]:
        holds = _is_listed(reader, _whole(reader, sides[0], at), split(sides[1], ","), at)
    else:
        values = [_whole(reader, side, at) for side in sides]
        holds = all(_COMPARISONS[sign](*values[i : i + 2]) for i, sign in enumerate(signs))
    if not holds:
        raise Mistake("The declared indices are outside this range. Choose others.", at)


def _is_listed(reader: Reader, index: int, entries: list[Row], at: int) -> bool:
    if len(entries) < 3 or not (len(entries[-2]) == 1 and entries[-2][0].is_sign("...")):
        return index in [_whole(reader, entry, at) for entry in entries]
    *first, last = (_whole(reader, entry, at) for entry in (*entries[:-2], entries[-1]))
    step = first[1] - first[0] if first[1:] else 1
    return step > 0 and index in range(first[0], last + 1, step)


def _whole(reader: Reader, row: Row, at: int) -> int:
    value = reader.value(row, at)
    if not value.is_Integer:
        message = "This condition cannot be checked. Declare its indices as numbers, or remove it."
        raise Mistake(message, row[0].at)
    return int(value)
