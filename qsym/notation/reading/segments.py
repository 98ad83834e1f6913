"""Where each factor, sign and script of a readable formula stands in its text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from qsym.notation.functions import BY_SPELLING
from qsym.notation.reading.declarations import STATISTICS, Declarations
from qsym.notation.reading.tokens import Token, cut_range, tokenize, with_size

_ARGUMENTS = {"FRAC": 2, "SQRT": 1, "ACCENT": 1}
_KINDS = {"OPEN": "bracket", "ROOT": "sqrt"}


@dataclass(eq=False)
class Script:
    """A subscript or a superscript, from its mark on. ``text`` is what it holds."""

    at: int
    end: int
    text: str
    row: list[Segment]


@dataclass(eq=False)
class Segment:
    """A sign, or a factor with its scripts. The rows of a ``call`` are its head and argument."""

    kind: str
    text: str
    at: int
    end: int
    rows: list[list[Segment]] = field(default_factory=list)
    sub: Script | None = None
    sup: Script | None = None

    @property
    def power(self) -> Script | None:
        """The superscript, unless it is a star or the bound of a sum."""
        return self.sup if self.sup and self.sup.text != "*" and self.kind != "big" else None

    @property
    def is_name(self) -> bool:
        return self.kind in ("word", "accent", "call")

    def is_sign(self, *texts: str) -> bool:
        return self.kind == "op" and self.text in texts


def segments(text: str, declared: Declarations) -> list[Segment]:
    """The pieces of a text that has been read without a mistake."""
    return _Segmenter(text, declared).row()


def segments_in(row: list[Segment]) -> Iterator[Segment]:
    """Every piece of a row, at any depth but that of subscripts."""
    for piece in row:
        yield piece
        for inner in [*piece.rows, *([piece.power.row] if piece.power else [])]:
            yield from segments_in(inner)


class _Segmenter:
    def __init__(self, text: str, declared: Declarations) -> None:
        self.text = text
        self.tokens: list[Token] = cut_range(tokenize(text, declared.words))[0][::-1]
        applied = [*declared.functions, *(key for key in declared.values if "(" in key)]
        heads = {"E", *BY_SPELLING, *STATISTICS, *map(_base, applied)}
        self.heads = heads - {key for key in declared.values if key not in STATISTICS}

    def row(self) -> list[Segment]:
        row: list[Segment] = []
        while self.tokens and self.tokens[-1].kind != "CLOSE":
            piece = self._scripted(self._nucleus())
            row.append(
                self._call(row.pop(), piece) if row and self._takes(row[-1], piece) else piece
            )
        return row

    def _takes(self, head: Segment, piece: Segment) -> bool:
        if head.kind == "word" and head.text == "E":
            return not head.sub and (piece.is_name or piece.kind == "bracket")
        is_head = head.text in (*self.heads, "tilde") or (head.sup and head.sup.text == "*")
        return bool(is_head) and head.kind in ("word", "accent") and piece.kind == "bracket"

    def _call(self, head: Segment, argument: Segment) -> Segment:
        if argument.kind != "bracket":
            return Segment("call", head.text, head.at, argument.end, [[head], [argument]])
        rows = [[head], *argument.rows]
        return Segment("call", head.text, head.at, argument.end, rows, sup=argument.sup)

    def _nucleus(self) -> Segment:
        token = self.tokens.pop()
        kind = "group" if token.text == "{" else _KINDS.get(token.kind, token.kind.lower())
        piece = Segment(kind, token.text, with_size(self.text, token.at), token.end)
        if token.kind in _KINDS:
            piece.rows.append(self.row())
            piece.end = self.tokens.pop().end
        for _ in range(_ARGUMENTS.get(token.kind, token.kind == "ROOT")):
            argument = self._nucleus()
            piece.rows.append(argument.rows[0] if argument.kind == "group" else [argument])
            piece.end = argument.end
        return piece

    def _scripted(self, piece: Segment) -> Segment:
        while self.tokens and self.tokens[-1].kind in ("PRIME", "UNDER", "CARET"):
            mark = self.tokens.pop()
            if mark.kind == "PRIME":
                piece.end = mark.end
                continue
            script = self._script(mark)
            piece.end = script.end
            piece.sub, piece.sup = (
                (script, piece.sup) if mark.kind == "UNDER" else (piece.sub, script)
            )
        return piece

    def _script(self, mark: Token) -> Script:
        row = [self._nucleus()]
        if row[0].is_sign("+", "-"):
            row.append(self._nucleus())
        end = row[-1].end
        row = row[0].rows[0] if row[0].kind == "group" else row
        text = self.text[row[0].at : row[-1].end]
        if not self.text[mark.at : end].isascii() and not any(piece.rows for piece in row):
            text = "".join(piece.text for piece in row)
        return Script(mark.at, end, text, row)


def _base(key: str) -> str:
    return re.split("[^A-Za-z]", key)[0]
