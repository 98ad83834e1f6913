"""Break a long formula into lines of LaTeX."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sympy import Basic, Expr, Integral, Rel, S, exp

from qsym.errors import QsymError
from qsym.notation.arrangement import OPERATORS, Factor, Term
from qsym.notation.latex import AuthorLatex
from qsym.notation.printing import as_expression, call_of, function_name

# Widths are in points, for Computer Modern at 10 pt.
POINTS_PER_UNIT = 3.9
_WIDTHS = {
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys(["=", "<", ">", r"\leq", r"\geq", r"\neq", r"\times"], 13.4),
    **dict.fromkeys("()[],|!'.", 4.2),
    **dict.fromkeys("0123456789/*", 5.0),
    **dict.fromkeys([r"\left", r"\right", r"\Bigl", r"\Bigr"], 4.8),
    **dict.fromkeys([r"\sum", r"\prod", r"\int", r"\exp", r"\min", r"\max", r"\binom"], 18.0),
    **dict.fromkeys([r"\ln", r"\sqrt", r"\infty", "m", "M", "W"], 10.2),
    **dict.fromkeys([r"\bar", r"\overline", r"\mathrm", r"\text", r"\operatorname", r"\,"], 0.5),
}
_PIECE = re.compile(r"\\[A-Za-z]+|\\.|\S")
_RELATIONS = {"==": "=", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq"}


def to_latex_lines(
    expr: Any, *, width: int = 70, moments: str = "bar", rename: Mapping[str, str] | None = None
) -> list[str]:
    r"""A formula in pieces for an ``aligned`` environment, to be joined with ``\\ &\quad``.

    ``width`` counts narrow characters: 70 leaves room for a label in a standard article.

    >>> from qsym.notation import read
    >>> print(*to_latex_lines(read("(1 + 2x + 3x^2 + 4x^3 + 5x^4)/mu"), width=22), sep="\n")
    \frac{1}{\mu} \Bigl[1 + 2x + 3x^{2}
    + 4x^{3} + 5x^{4}\Bigr]
    """
    if not isinstance(width, int) or width < 10:
        raise QsymError(f"width must be a whole number of at least 10, not {width!r}.")
    expr = as_expression(expr)
    breaker = _Breaker(AuthorLatex(expr, moments, rename), width * POINTS_PER_UNIT)
    return breaker.lines(breaker.chunks(expr))


def typeset_width(latex: str) -> float:
    """An estimate, in points, of the width of a displayed formula."""
    pieces = iter(_PIECE.findall(latex))

    def unit(piece: str) -> float:
        if piece == "{":
            return row()
        if piece == r"\frac":
            return 2.4 + max(unit(next(pieces, "")), unit(next(pieces, "")))
        if piece in "^_":
            return 0.5 + 0.8 * unit(next(pieces, "0"))
        return _WIDTHS.get(piece, 8.2 if piece.lstrip("\\")[:1].isupper() else 5.8)

    def row() -> float:
        total = 0.0
        while (piece := next(pieces, "}")) != "}":
            total += unit(piece)
        return total

    return row()


class _Chunk(NamedTuple):
    """Text that is never broken, and what comes before it within a line and at its start."""

    text: str
    glue: str = " "
    lead: str = ""


def _wrapped(before: str, chunks: list[_Chunk], after: str = "") -> list[_Chunk]:
    chunks = [chunks[0]._replace(text=before + chunks[0].text), *chunks[1:]]
    return [*chunks[:-1], chunks[-1]._replace(text=chunks[-1].text + after)]


@dataclass
class _Breaker:
    printer: AuthorLatex
    limit: float

    def lines(self, chunks: Sequence[_Chunk]) -> list[str]:
        lines, used = [chunks[0].text], typeset_width(chunks[0].text)
        for text, glue, lead in chunks[1:]:
            used += typeset_width(glue + text)
            if used <= self.limit:
                lines[-1] += glue + text
            else:
                lines.append(lead + text)
                used = typeset_width(lines[-1])
        return lines

    def _fits(self, text: str, margin: float) -> bool:
        # Brackets that are nested deep seldom all open or all close on one line.
        room = max(self.limit - margin, self.limit / 2)
        return len(text) < 40 * self.limit and typeset_width(text) <= room

    def chunks(self, expr: Basic, margin: float = 0.0) -> list[_Chunk]:
        """``margin`` is the room that the signs and brackets round this part may take."""
        text = self.printer._print(expr)
        if self._fits(text, margin):
            return [_Chunk(text)]
        if call := call_of(expr):
            return self._call(self.printer.name(call[0]), call[1], margin)
        if expr.is_Add or expr.is_Mul or expr.is_Pow:
            return self._sum(self.printer.arranger.terms(expr), margin)
        if isinstance(expr, Rel):
            sign = _RELATIONS.get(expr.rel_op, expr.rel_op)
            return self.chunks(expr.lhs) + _wrapped(f"{sign} ", self.chunks(expr.rhs, 14))
        if isinstance(expr, OPERATORS):
            before, after = self.printer.operator_ends(expr)
            return self._bracketed(before, expr.args[0], after, margin)
        if name := "exp" if isinstance(expr, exp) else function_name(expr):
            return self._call(self.printer.function_head(name), expr.args, margin)
        return [_Chunk(text)]

    def _bracketed(self, before: str, expr: Expr, after: str, margin: float) -> list[_Chunk]:
        before, after = rf"{before}\Bigl[", rf"\Bigr]{after}"
        return _wrapped(before, self.chunks(expr, margin + typeset_width(before + after)), after)

    def _call(self, head: str, arguments: Sequence[Expr], margin: float) -> list[_Chunk]:
        margin += typeset_width(rf"{head}\Bigl(\Bigr)")
        chunks = [
            chunk
            for i, argument in enumerate(arguments, 1)
            for chunk in _wrapped("", self.chunks(argument, margin), "," * (i < len(arguments)))
        ]
        return _wrapped(rf"{head}\Bigl(", chunks or [_Chunk("")], r"\Bigr)")

    def _sum(self, terms: Sequence[Term], margin: float) -> list[_Chunk]:
        chunks: list[_Chunk] = []
        for i, term in enumerate(terms):
            sign = ("- " if term.negative else "+ ") if i else "-" * term.negative
            at_an_end = i in (0, len(terms) - 1)
            chunks += _wrapped(
                sign, self._term(term, margin * at_an_end + _WIDTHS["+"] * bool(sign))
            )
        return chunks

    def _term(self, term: Term, margin: float) -> list[_Chunk]:
        """One fraction if it fits; else a fraction of the narrow factors times the wide ones."""
        text = self.printer.fraction(term)
        if self._fits(text, margin) or text == "1":
            return [_Chunk(text)]
        lead = Term(False, [], [])
        rest: list[list[_Chunk]] = []
        for factors, level, sign in ((term.bottom, lead.bottom, -1), (term.top, lead.top, 1)):
            wide = []
            for factor in factors:
                level.append(factor)
                is_open = isinstance(factor.base, OPERATORS)
                if is_open or not self._fits(self.printer.product(level), margin + 3):
                    wide.append(self._factor(level.pop(), sign, margin + _WIDTHS[r"\times"]))
            rest = wide + rest
        if lead.top and not lead.bottom:
            rest.insert(0, [_Chunk(self.printer.product(lead.top))])
        elif lead.bottom:
            rest.insert(0, [_Chunk(self.printer.fraction(lead))])
        chunks = rest[0]
        for first, *others in rest[1:]:
            glue = self.printer.between(chunks[-1].text.split(" ")[-1], first.text)
            glue = self.printer.times if first.text.startswith(r"\frac") else glue
            chunks += [_Chunk(first.text, glue, r"\times "), *others]
        return chunks

    def _factor(self, factor: Factor, sign: int, margin: float) -> list[_Chunk]:
        alone = Term(False, [], [factor])
        text = self.printer.factor(factor) if sign > 0 else self.printer.fraction(alone)
        if self._fits(text, margin) or factor.base.is_Atom:
            return [_Chunk(text)]
        base, exponent = factor.base, factor.exponent * sign
        if exponent is S.One and (
            call_of(base) or function_name(base) or isinstance(base, Integral)
        ):
            return self.chunks(base, margin)
        power = "" if exponent is S.One else self.printer.raised("", exponent)
        return self._bracketed("", base, power, margin)
