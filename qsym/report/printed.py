"""Typeset a printed formula in its author's own order and letters.

The text is a user's. It is parsed, and new LaTeX is written from its shape, so that nothing in it
reaches LaTeX as a command.
"""

import re
from collections.abc import Iterable
from itertools import pairwise

import sympy

from qsym import notation
from qsym.errors import QsymError
from qsym.notation.names import ACCENTS, GREEK
from qsym.notation.reading.declarations import Declarations
from qsym.notation.reading.limits import pointing
from qsym.notation.reading.shapes import Item, Row, has_infix, infix_fraction, parse, split
from qsym.notation.reading.tokens import tokenize
from qsym.notation.writing.latex import POINTS_PER_UNIT, TALL, typeset_width
from qsym.numeric.functions import COMMANDS

_RELATIONS = {"=": "=", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge", "!=": r"\ne"}
_RELATIONS |= {"~": r"\approx"}
_SIGNS = _RELATIONS | {"*": r"\cdot", "→": r"\to", "...": r"\dots", "and": r"\land", "or": r"\lor"}
_SIGNS |= {sign: sign for sign in "+-/,;|!."}
_WORDS = {name: f"\\{name}" for name in [*GREEK, *COMMANDS, "infty", "partial"]}
_WORDS |= {"*": "*", "'": r"\prime", "oo": r"\infty", "infinity": r"\infty"}
_BRACKETS = {"(": ("(", ")"), "[": ("[", "]"), r"\{": (r"\{", r"\}"), "|": ("|", "|")}
_BRACKETS |= {f"l{x}": (rf"\l{x} ", rf"\r{x} ") for x in ("floor", "ceil")}
_INDENT = 12  # points
_SCRIPT_WORD = 3  # from this many letters on, a word is set upright


def as_printed(text: str, names: Iterable[str] = (), width: int = 1000) -> list[str] | None:
    r"""The lines of a formula, or None if the text is none. ``names`` are those it may use.

    >>> as_printed(r"\dfrac{\lambda E[S^2]}{2 (1-\rho)} \label{pk}")
    ['\\frac{\\lambda E[S^{2}]}{2(1 - \\rho)}']
    >>> as_printed(r"\input{notes}") is None
    True
    """
    try:
        with pointing(text):
            words = Declarations(dict.fromkeys(names, sympy.S.Half)).words
            row = parse(tokenize(text, words if names or "\\" in text else None))
            return _lines(row, width * POINTS_PER_UNIT) if row else None
    except QsymError:
        return None


def _lines(row: Row, limit: float) -> list[str]:
    """Break before a relation where that is enough, else before a sign, else anywhere."""
    lines, is_whole = [""], True
    for side in _cut(row, tuple(_RELATIONS)):
        pieces = _pieces(side, limit, ("+", "-"))
        if lines[-1] and not (is_whole and len(pieces) == 1):
            lines.append("")
        for piece in pieces:
            if lines[-1] and typeset_width(lines[-1] + piece) > limit:
                is_factor = not re.match(r" ?(?:[-+=<>/]|\\(?:le|ge|ne|approx|cdot|quad)\b)", piece)
                opens = lines[-1].rstrip().endswith(("[", "(", ",", "+", "-", "=", "/", r"\cdot"))
                lines.append(r"\times " * (is_factor and not opens))
            lines[-1] = _beside(lines[-1], piece)
        is_whole = len(pieces) == 1
    return [line.strip() for line in lines]


def _cut(row: Row, signs: tuple[str, ...]) -> list[Row]:
    """The parts of a row, each from its sign on."""
    if has_infix(row):
        return [row]
    starts = [
        k for k, item in enumerate(row) if k and item.is_sign(*signs) and row[k - 1].kind != "op"
    ]
    return [row[a:b] for a, b in pairwise([0, *starts, len(row)])]


def _pieces(row: Row, limit: float, signs: tuple[str, ...]) -> list[str]:
    whole = _row(row)
    if typeset_width(whole) <= limit - _INDENT or has_infix(row):
        return [" " * row[0].is_sign(*_SIGNS) + whole]
    if signs:
        pieces = [piece for part in _cut(row, signs) for piece in _pieces(part, limit, ())]
        return [re.sub(r"^ ([-+])(?! )", r" \1 ", piece) for piece in pieces]
    if any(item.is_word("cases", "matrix", "sqrt") for item in row):
        return [whole]
    pieces = []
    for before, item in zip([None, *row], row, strict=False):
        first, *others = _opened(item, limit) or [_item(item, before or item)]
        # A sign stays with what follows it, and a function with its argument.
        sticky = ("op", "big", "word") if item.kind == "bracket" else ("op", "big")
        if before and before.kind in sticky:
            first = _beside(pieces.pop(), first)
        pieces += [first, *others]
    return pieces


def _opened(item: Item, limit: float) -> list[str] | None:
    """A bracket that is too wide for a line, in pieces."""
    is_filled = item.kind == "bracket" and item.rows[0]
    if not is_filled or typeset_width(_item(item)) <= limit - 3 * _INDENT:
        return None
    left, right = _BRACKETS[item.text]
    pieces = _pieces(item.rows[0], max(limit - 2 * _INDENT, 80), ("+", "-"))
    pieces[0] = rf"\Bigl{left}{pieces[0]}"
    pieces[-1] += rf"\Bigr{right}{_scripts(item)}"
    return pieces


def _beside(left: str, right: str) -> str:
    return left + " " * bool(re.search(r"\\[A-Za-z]+$", left) and right[:1].isalnum()) + right


def _row(row: Row) -> str:
    if fraction := infix_fraction(row):
        return _nucleus(fraction)
    text, rest, before = "", list(row), None
    while rest:
        item = rest.pop(0)
        if item.is_word("cases", "matrix", "sqrt") and rest and rest[0].kind == "bracket":
            piece = _enclosed(item.text, rest[0].rows[0]) + _scripts(rest.pop(0))
        else:
            piece = _item(item, before)
        text, before = _beside(text, piece), item
    return text.strip()


def _enclosed(word: str, row: Row) -> str:
    if word == "sqrt":
        return rf"\sqrt{{{_row(row)}}}"
    name = "cases" if word == "cases" else "pmatrix"
    lines = [split(line, ",") for line in split(row, ";") if line]
    most = 2 if word == "cases" else 10
    cells = [[*map(_row, c[: most - 1]), ", ".join(map(_row, c[most - 1 :]))] for c in lines]
    rows = r" \\ {}".join(" & ".join(filter(None, line)) for line in cells)
    return rf"\begin{{{name}}} {rows} \end{{{name}}}"


def _item(item: Item, before: Item | None = None) -> str:
    if item.kind == "op":
        return _sign(item, before)
    text = _nucleus(item)
    if item.has_scripts and item.kind == "group":
        text = f"{{{text}}}"
    spaced = before is not None and before.kind != "op" and item.gap and before.kind != "big"
    apart = before is not None and (
        (before.kind == item.kind == "number")
        or (spaced and any(_is_text(x) for x in (before, item)) and item.kind != "bracket")
        or (spaced and item.is_word("d"))
    )
    if before is not None and before.kind == "op" and item.gap == "break" and before.text == ",":
        text = r"\quad " + text
    return r"\," * bool(apart) + text + _scripts(item)


def _is_text(item: Item) -> bool:
    return item.kind == "word" and len(item.text) > 1 and item.text not in _WORDS


def _sign(item: Item, before: Item | None) -> str:
    sign = _SIGNS.get(item.text) or rf"\text{{{notation.escape(item.text)}}}"
    if item.text in "/|!." or (item.text in "+-" and (before is None or before.is_sign(*_SIGNS))):
        return sign + _scripts(item)
    return f"{sign} " if item.text in ",;" else f" {sign} "


def _nucleus(item: Item) -> str:
    rows = [_row(row) for row in item.rows]
    match item.kind:
        case "number":
            return re.sub(r"[eE]\+?(-?[0-9]+)$", r" \\times 10^{\1}", item.text)
        case "word":
            return _word(item)
        case "group":
            return rows[0]
        case "bracket" if item.text in _BRACKETS:
            left, right = _BRACKETS[item.text]
            tall = TALL.search(rows[0])
            return rf"\left{left}{rows[0]}\right{right}" if tall else left + rows[0] + right
        case "frac" if item.text in ("frac", "binom"):
            return rf"\{item.text}{{{rows[0]}}}{{{rows[1]}}}"
        case "sqrt":
            return rf"\sqrt{f'[{{{rows[1]}}}]' if rows[1:] else ''}{{{rows[0]}}}"
        case "accent" if item.text in ACCENTS:
            lone = len(item.rows[0]) == 1 and not item.rows[0][0].has_scripts
            accent = "overline" if item.text == "bar" and not lone else item.text
            return rf"\{accent}{{{rows[0]}}}"
        case "big" if item.text in ("sum", "prod", "int"):
            return f"\\{item.text}"
    raise QsymError(f"{item.text} cannot be typeset.")


def _word(item: Item) -> str:
    word = item.text
    if word in _WORDS:
        return _WORDS[word]
    if not (word.isascii() and word.isalpha()):
        return rf"\text{{{notation.escape(word)}}}"
    if item.style == "bold" and word.isupper():
        return rf"\mathbb{{{word}}}"
    upright = item.style == "upright" or len(word) >= _SCRIPT_WORD
    return rf"\mathrm{{{word}}}" if upright else word


def _scripts(item: Item) -> str:
    above = _beside(r"\prime" * item.primes, _row(item.sup))
    return (f"_{{{_row(item.sub)}}}" if item.sub else "") + (f"^{{{above}}}" if above else "")
