"""Characters in LaTeX: pasted Unicode as mathematics, and plain text made safe for text mode."""

import re
import unicodedata
from collections.abc import Sequence

from qsym.notation.names import GREEK, SPELLINGS


def _pairs(table: str) -> dict[str, str]:
    """A table written as characters, then the LaTeX for each of them, and so on."""
    words = table.split()
    pairs = zip(words[::2], words[1::2], strict=True)
    return {char: latex for chars, latex in pairs for char in chars}


COMBINING = {"bar": "\u0304", "tilde": "\u0303", "hat": "\u0302", "dot": "\u0307"}
SIGNS = (
    _pairs(r"−–‐‑ - ·⋅∙× \cdot ⁄∕ / ÷ \div ∗ * ∣ | ′’ ' ″ '' …⋯ \dots")
    | _pairs(r"≤⩽≦ \le ≥⩾≧ \ge ≈ \approx ≠ \ne ≡ \equiv → \to ∧ \land ∨ \lor")
    | _pairs(r"∞ \infty ∑ \sum ∏ \prod ∫ \int ∂ \partial √ \surd 𝔼 \mathbb{E} 𝕍 \mathbb{V}")
    | _pairs(r"⌊ \lfloor ⌋ \rfloor ⌈ \lceil ⌉ \rceil")
    | {letter: f"\\{name}" for name, letter in GREEK.items()}
    | dict.fromkeys("\u2001\u2003", r"\quad")
)
END = "\x1f"  # Ends a command's name, as a space would, without counting as a space.
_ACCENTS = {mark: accent for accent, mark in COMBINING.items()} | {"\u0305": "bar"}
_SPECIAL = {char: f"\\{char}" for char in "_%&#${}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_TEXT = (
    _SPECIAL
    | _pairs(r"– -- — --- ‘ ` ’ ' “ `` ” '' … \dots{} § \S{} ß \ss{} ı \i{}")
    | _pairs(r"ø \o{} Ø \O{} æ \ae{} Æ \AE{} œ \oe{} Œ \OE{} ł \l{} Ł \L{} ℓ l")
    | {'"': "''", "\u00a0": "~", "\n": "\n"}
)
_MATH = (
    SIGNS
    | _pairs(r"× \times ± \pm ∈ \in ∉ \notin ⇒ \Rightarrow ⇔ \Leftrightarrow ← \leftarrow")
    | _pairs(r"↦ \mapsto ∼ \sim ∝ \propto ∀ \forall ∃ \exists ∅ \emptyset ∪ \cup ∩ \cap")
    | _pairs(r"⊂ \subset • \bullet ✓ \surd ✗ \times 𝔼 \mathrm{E} 𝕍 \mathrm{V} ° {}^\circ")
)
_TEXT_ACCENTS = _pairs(
    "\u0300 ` \u0301 ' \u0302 ^ \u0303 ~ \u0304 = \u0306 u "
    '\u0307 . \u0308 " \u030a r \u030b H \u030c v \u0327 c'
)
CLUSTER = re.compile(".[\u0300-\u036f]*", re.DOTALL)
_ESCAPED = re.compile("|".join(map(re.escape, [*_SPECIAL.values(), '\\"'])))
_UNESCAPED = {latex: char for char, latex in _SPECIAL.items()} | {'\\"': '"'}


def _script_mark(char: str) -> str:
    """``^`` for a superscript character, ``_`` for a subscript one, else nothing."""
    return {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(char).split(" ")[0], "")


def to_ascii(text: str) -> tuple[str, Sequence[int]]:
    """The text in LaTeX, and for each of its characters the place that it came from."""
    if text.isascii():
        return text, range(len(text) + 1)
    pieces: list[tuple[str, int]] = []
    previous = ""
    for at, char in enumerate(text):
        mark = "" if char.isascii() else _script_mark(char)
        if char in _ACCENTS and pieces and text[at - 1].isalpha() and not previous:
            letter, start = pieces.pop()
            pieces.append((rf"\{_ACCENTS[char]}{{{letter}}}", start))
        elif mark and mark == previous:
            script, start = pieces.pop()
            pieces.append((script[:-1] + _latex(char) + "}", start))
        elif mark:
            pieces.append((f"{mark}{{{_latex(char)}}}", at))
        else:
            pieces.append((_latex(char), at))
        previous = mark
    origins = [at for piece, at in pieces for _ in piece]
    return "".join(piece for piece, _ in pieces), [*origins, len(text)]


def _latex(char: str) -> str:
    if char.isascii():
        return char
    if char in SIGNS:
        return SIGNS[char] + END
    if unicodedata.category(char) == "Cf":
        return r"\cdot " if char == "\u2062" else END
    plain = unicodedata.normalize("NFKD", char)
    if len(plain) == 1 and plain != char:
        return _latex(plain)
    if len(plain) == 2 and plain[0].isalpha() and plain[1] in _ACCENTS:
        return rf"\{_ACCENTS[plain[1]]}{{{_latex(plain[0])}}}"
    top, slash, bottom = plain.partition("⁄")
    return rf"\frac{{{top}}}{{{bottom}}}" if slash else char


def escape(text: str) -> str:
    r"""Plain ``text`` as LaTeX that plain pdflatex sets as it reads.

    A character that has no such form is shown by its code point.

    >>> print(escape("50% of W_q, ρ ≤ 1"))
    50\% of W\_q, \ensuremath{\rho} \ensuremath{\le} 1
    """
    return "".join(map(_cluster, CLUSTER.findall(text)))


def unescape(latex: str) -> str:
    """Undo ``escape`` for LaTeX's special characters."""
    return _ESCAPED.sub(lambda match: _UNESCAPED[match[0]], latex)


def _cluster(text: str) -> str:
    """One character with its combining marks."""
    if text in _TEXT:
        return _TEXT[text]
    if text.isspace() or unicodedata.category(text[0]) in ("Cc", "Cf"):
        return " " if text.isspace() else ""
    if text.isascii():
        return text
    if text in _MATH:
        return rf"\ensuremath{{{_MATH[text]}}}"
    letter, *marks = list(unicodedata.normalize("NFKD", text))
    if mark := _script_mark(text[0]):
        command = "textsuperscript" if mark == "^" else "textsubscript"
        return rf"\{command}{{{escape(unicodedata.normalize('NFKC', text))}}}"
    if letter in SPELLINGS and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\ensuremath{{\{_ACCENTS[marks[0]]}{{{SIGNS[letter]}}}}}"
    marks = [mark.replace("\u0305", "\u0304") for mark in marks]
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _TEXT_ACCENTS:
        return rf"\{_TEXT_ACCENTS[marks[0]]}{{{letter}}}"
    plain = "".join(char for char in [letter, *marks] if not "\u0300" <= char <= "\u036f")
    if plain and plain != text and "\u0338" not in marks:
        return escape(plain)
    return "".join(f"(U+{ord(char):04X})" for char in text)
