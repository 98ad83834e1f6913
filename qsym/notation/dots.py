r"""Write out the terms that ``\dots`` stands for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qsym.notation.shapes import Item, Row
from qsym.notation.source import Mistake
from qsym.notation.spelling import LITERAL

if TYPE_CHECKING:
    from qsym.notation.reader import Reader

Term = tuple[int, Row]  # A sign and the items that follow it.


def expand_terms(reader: Reader, terms: list[Term]) -> list[Term]:
    r"""Expand ``a_1 + a_2 + \dots + a_k``, also where k is so small that terms drop out."""
    done: list[Term] = []
    pending = iter(terms)
    for sign, row in pending:
        if len(row) != 1 or not row[0].is_sign("..."):
            done.append((sign, row))
            continue
        at, (last_sign, last) = row[0].at, next(pending, (0, ()))
        run: _Run | None = None
        while done and done[-1][0] == sign == last_sign:
            earlier = _Run.between(reader, done[-1][1], last, at)
            if earlier is None:
                break
            if run is not None and earlier.steps != run.steps + 1:
                raise _no_pattern(at)
            run = earlier
            done.pop()
        if run is None or run.steps < -1:
            raise _no_pattern(at)
        reader.allow_terms(run.steps + 1, at)
        done += [(sign, run.term(step)) for step in range(run.steps + 1)]
    return done


def expand_factors(reader: Reader, row: Row) -> Row:
    r"""Expand ``(1 - a_1)(1 - a_2) \cdots (1 - a_k)``, whose factors are one item each."""
    dots = next((item for item in row if item.is_sign("...")), None)
    if dots is None:
        return row
    if any(item.kind == "big" or item.is_sign("/") for item in row):
        raise _no_pattern(dots.at)
    factors = expand_terms(reader, [(1, (item,)) for item in row if not item.is_sign("*")])
    return tuple(item for _, (item,) in factors) or (Item("number", "1", dots.at),)


def _no_pattern(at: int) -> Mistake:
    return Mistake(
        "The terms round these dots must differ only in an index that rises by 1 between whole "
        r"numbers. Write the terms out, or use \sum.",
        at,
    )


class _Differs(Exception):
    """Two terms differ in more than their indices."""


class _Run:
    """The terms from ``first`` to ``last``, which differ only in their scripts."""

    def __init__(self, reader: Reader, first: Row, last: Row, at: int) -> None:
        self.reader, self.first, self.last, self.at = reader, first, last, at
        self.distances: set[int] = set()
        self.term(0)
        if len(self.distances) != 1:
            raise _Differs
        self.steps = self.distances.pop()

    @classmethod
    def between(cls, reader: Reader, first: Row, last: Row, at: int) -> _Run | None:
        try:
            return cls(reader, first, last, at)
        except _Differs:
            return None

    def term(self, step: int) -> Row:
        return self._row(self.first, self.last, step)

    def _row(self, first: Row, last: Row, step: int) -> Row:
        if len(first) != len(last):
            raise _Differs
        return tuple(self._item(a, b, step) for a, b in zip(first, last, strict=True))

    def _item(self, a: Item, b: Item, step: int) -> Item:
        if (a.kind, a.text, a.primes, len(a.rows)) != (b.kind, b.text, b.primes, len(b.rows)):
            raise _Differs
        one = (Item("number", "1", a.at),) if b.sup else ()
        return a._replace(
            rows=tuple(self._row(x, y, step) for x, y in zip(a.rows, b.rows, strict=True)),
            sub=self._script(a.sub, b.sub, step),
            sup=self._script(a.sup or one, b.sup, step),
        )

    def _script(self, first: Row, last: Row, step: int) -> Row:
        if LITERAL.flat(first) == LITERAL.flat(last):
            return first
        low, high = (self.reader.spellers[-1].script(script) for script in (first, last))
        if not all(end.isascii() and end.isdigit() and len(end) < 10 for end in (low, high)):
            raise _Differs
        self.distances.add(int(high) - int(low))
        return (Item("number", str(int(low) + step), self.at),)
