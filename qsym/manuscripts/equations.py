"""Take a display apart into its equations, each as one line of plain LaTeX."""

import re
from dataclasses import dataclass, field

from qsym.errors import QsymError
from qsym.manuscripts.lexing import Place, TexToken, TokenStream, spelled
from qsym.manuscripts.scanning import Mathematics

_LAYOUTS = ("split", "aligned", "alignedat", "gathered", "multlined")
_WITH_ARGUMENT = ("alignat", "alignedat", "IEEEeqnarray")
_ONE_NUMBER = ("equation", "multline", r"\[", "$$")
_RELATION = re.compile(r"[=<>≈]|\\(?:approx|simeq|equiv|triangleq|coloneqq|leq?|geq?)")
_SPACE = r"(?:[\s&~]|\{\}|\\[,;:! ]|\\q?quad|\\(?:hspace\*?|h?phantom)\{[^{}]*\}|\\left\.)*+"
_OPERATOR = r"(?:[-+−*/=≈]|\\(?:times|cdot|approx)(?![a-z]))"
_GOES_ON = re.compile(rf"{_SPACE}(?:{_OPERATOR}|\\text\{{\s*(?:where|with|for|if)\b)")
_IS_OPEN = re.compile(rf"{_OPERATOR}{_SPACE}(?:\\right\.)?$")
_REMARK = re.compile(rf"{_SPACE}\(?\\(?:text(?:rm|it)?|mbox)\{{")
_LONG_POWER = re.compile(r"\^\s*(?:[0-9]\.?[0-9]|[-(]\s*[\w\\])")
_MATHS_IN_TEXT = re.compile(r"\\(?:text|mbox)\{([^{}$]*)\$([^$]*)\$([\s.,]*)\}")


@dataclass
class SourceEquation:
    """One statement, with the marks that stand inside its display."""

    place: Place
    text: str = ""
    label: str = ""
    marks: list[TexToken] = field(default_factory=list)
    error: str | None = None


@dataclass
class _Row:
    cells: list[list[TexToken]] = field(default_factory=lambda: [[]])
    related: set[int] = field(default_factory=set)  # The cells with a relation outside of brackets.
    labels: list[str] = field(default_factory=list)
    marks: list[TexToken] = field(default_factory=list)
    is_enclosed: bool = False

    @property
    def tokens(self) -> list[TexToken]:
        return [token for cell in self.cells for token in cell if not token.is_blank]

    @property
    def is_indented(self) -> bool:
        return not spelled(self.cells[0])

    def text(self, paired: bool) -> str:
        """In ``paired`` columns, what follows the second is a remark, a condition or more terms."""
        cells = list(map(spelled, self.cells))
        main, rest = " ".join(cells[:2]), " ".join(cells[2:]).strip()
        if not (paired and rest) or not main.strip() or _IS_OPEN.search(main[-200:]):
            return f"{main} {rest}"
        if _REMARK.match(rest) and max(self.related, default=0) < 2:
            return main
        return f"{main} {rest}" if _GOES_ON.match(rest) else rf"{main.rstrip(' ,')}, \quad {rest}"


def equations_in(mathematics: Mathematics) -> list[SourceEquation]:
    """The equations of a display. A row starts a new one if it has a left side of its own."""
    try:
        if mathematics.error:
            raise QsymError(mathematics.error)
        rows = _rows(mathematics.opener, TokenStream(mathematics.tokens))
    except QsymError as error:
        start = spelled(mathematics.tokens[:200])
        return [SourceEquation(mathematics.place, start, "", mathematics.marks, str(error))]
    kind = mathematics.opener.rstrip("*")
    shared = [label for row in rows for label in row.labels] if kind in _ONE_NUMBER else []
    paired = not kind.endswith("eqnarray")
    return [_equation(group, paired, shared) for group in _grouped(rows, paired)]


def _rows(opener: str, stream: TokenStream) -> list[_Row]:
    rows, depth, nesting = [_Row()], 0, 0
    if opener.rstrip("*") in _WITH_ARGUMENT:
        stream.argument()
    for token in stream:
        row, environment = rows[-1], (token.kind == "begin") - (token.kind == "end")
        if token.kind == "mark":
            row.marks.append(token)
        elif token.is_command(r"\label", r"\tag"):
            stream.take("*")
            row.labels.insert(
                0 if token.text == r"\label" else len(row.labels), spelled(stream.argument())
            )
        elif token.is_command(r"\intertext", r"\shortintertext"):
            if any(inner.kind == "mark" for inner in stream.argument()):
                raise QsymError(f"A mark stands in {token.text}. Put it before its row.")
        elif token.is_display or (environment and token.text.rstrip("*") in _LAYOUTS):
            if token.kind == "begin":
                _skip_arguments(token, stream)
        elif nesting == 0 and token.is_command("\\\\"):
            stream.take("*", at_once=True)
            if stream.take("[", at_once=True):
                stream.until("]")
            rows.append(_Row(is_enclosed=depth > 0))
        elif nesting == 0 and token.is_sign("&"):
            row.cells.append([])
        else:
            nesting += environment + token.nesting
            depth += token.is_sign("(", "[") - token.is_sign(")", "]")
            if depth == nesting == 0 and token.kind != "text" and _RELATION.fullmatch(token.text):
                row.related.add(len(row.cells) - 1)
            row.cells[-1].append(token)
    return rows


def _skip_arguments(layout: TexToken, stream: TokenStream) -> None:
    if stream.take("[", at_once=True):
        inside = stream.until("]")
        if spelled(inside) not in ("t", "b", "c"):
            opener, closer = (TexToken("sign", bracket, layout.place) for bracket in "[]")
            stream.push([opener, *inside, closer])
    if layout.text.rstrip("*") in _WITH_ARGUMENT:
        stream.argument()


def _grouped(rows: list[_Row], paired: bool) -> list[list[_Row]]:
    groups: list[list[_Row]] = []
    is_complete = is_related = False
    for row in rows:
        text = row.text(paired).strip()
        stands_alone = bool(row.related) and not row.is_enclosed and not _GOES_ON.match(text)
        if not groups or (
            is_complete and stands_alone and row.is_indented <= groups[-1][0].is_indented
        ):
            groups.append([])
            is_related = False
        groups[-1].append(row)
        is_related |= bool(row.related)
        is_complete = is_related and not _IS_OPEN.search(text[-200:])
    return [group for group in groups if any(row.tokens for row in group)]


def _equation(rows: list[_Row], paired: bool, shared: list[str]) -> SourceEquation:
    texts = (row.text(paired).strip() for row in rows)
    text = _MATHS_IN_TEXT.sub(r"\\text{\1} \2\3", r" \\ ".join(filter(None, texts)))
    labels = [label for row in rows for label in row.labels] + shared
    place = next(token.place for row in rows for token in row.tokens)
    marks = [mark for row in rows for mark in row.marks]
    equation = SourceEquation(place, " ".join(text.split()), labels[0] if labels else "", marks)
    if power := _LONG_POWER.search(text):
        equation.error = f"In {power[0]}, TeX raises one character only. Put the power in braces."
    return equation
