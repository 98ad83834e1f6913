"""Read a definition by cases or a matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sympy import And, Basic, Expr, ImmutableMatrix, Or, Piecewise, Rel, S

from qsym.notation.shapes import Item, Row, split
from qsym.notation.source import Mistake

if TYPE_CHECKING:
    from qsym.notation.reader import Reader

MAX_COMPARISONS = 16
_COMPARISONS = ("=", "!=", "<", ">", "<=", ">=")


def read_table(reader: Reader, head: Item, body: Item) -> Expr:
    """Rows are parted by ``;`` and cells by ``,``, which the scanner makes of LaTeX's marks."""
    rows = [row for row in split(body.rows[0], ";") if row]
    if head.text == "matrix":
        cells = [[reader.value(cell, head.at) for cell in split(row, ",")] for row in rows]
        if len({len(row) for row in cells}) != 1:
            raise Mistake("The rows of this matrix must all have the same length.", head.at)
        return ImmutableMatrix(cells)
    if not rows or sum(item.is_sign(*_COMPARISONS) for item in body.rows[0]) > MAX_COMPARISONS:
        raise Mistake(f"Give between 1 and {MAX_COMPARISONS} cases.", head.at)
    return Piecewise(*(_case(reader, row) for row in rows))


def _case(reader: Reader, row: Row) -> tuple[Expr, Basic]:
    cells = [cell for cell in split(row, ",") if cell]
    if len(cells) != 2:
        raise Mistake("Each case needs a value and one condition.", row[0].at)
    value, condition = cells
    if condition[-1].is_sign("."):
        condition = condition[:-1]
    if condition and condition[0].is_word("if", "for", "when"):
        condition = condition[1:]
    return reader.value(value, row[0].at), _condition(reader, condition, row[0].at)


def _condition(reader: Reader, row: Row, at: int) -> Basic:
    if len(row) == 1 and row[0].is_word("otherwise", "else"):
        return S.true
    for sign, join in (("or", Or), ("and", And)):
        if len(parts := split(row, sign)) > 1:
            return join(*(_condition(reader, part, at) for part in parts))
    signs = [item.text for item in row if item.is_sign(*_COMPARISONS)]
    if len(row) == 1 and row[0].kind == "bracket" and not row[0].has_scripts:
        return _condition(reader, row[0].rows[0], at)
    if not signs:
        raise Mistake("This case needs a comparison, or 'otherwise'.", at)
    sides = [reader.value(side, at) for side in split(row, *_COMPARISONS)]
    return And(*(Rel(*sides[i : i + 2], "==" if op == "=" else op) for i, op in enumerate(signs)))
