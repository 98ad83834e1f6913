"""Rewrite Unicode mathematics, as pasted from a PDF, in LaTeX."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from qsym.notation.names import SPELLINGS

COMBINING = {"bar": "\u0304", "tilde": "\u0303", "hat": "\u0302", "dot": "\u0307"}
SIGNS = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("·⋅∙×", r"\cdot"),
    **dict.fromkeys("≤⩽≦", r"\le"),
    **dict.fromkeys("≥⩾≧", r"\ge"),
    **dict.fromkeys("⁄∕", "/"),
    **dict.fromkeys("′’", "'"),
    **dict.fromkeys("…⋯", r"\dots"),
    "″": "''",
    "∗": "*",
    "∣": "|",
    "÷": r"\div",
    "≈": r"\approx",
    "≠": r"\ne",
    "≡": r"\equiv",
    "→": r"\to",
    "∞": r"\infty",
    "∑": r"\sum",
    "∏": r"\prod",
    "∫": r"\int",
    "∂": r"\partial",
    "√": r"\surd",
    "∧": r"\land",
    "∨": r"\lor",
    "⌊": r"\lfloor",
    "⌋": r"\rfloor",
    "⌈": r"\lceil",
    "⌉": r"\rceil",
    "𝔼": r"\mathbb{E}",
    "𝕍": r"\mathbb{V}",
}
END = "\x1f"  # Ends a command's name, as a space would, without counting as a space.
_ACCENTS = {mark: accent for accent, mark in COMBINING.items()} | {"\u0305": "bar"}


def script_mark(char: str) -> str:
    """``^`` for a superscript character, ``_`` for a subscript one, else nothing."""
    return {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(char).split(" ")[0], "")


def to_ascii(text: str) -> tuple[str, Sequence[int]]:
    """The text in LaTeX, and for each of its characters the place that it came from."""
    if text.isascii():
        return text, range(len(text) + 1)
    pieces: list[tuple[str, int]] = []
    previous = ""
    for at, char in enumerate(text):
        mark = "" if char.isascii() else script_mark(char)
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
    if char in SPELLINGS:
        return f"\\{SPELLINGS[char]}{END}"
    if unicodedata.category(char) == "Cf":
        return r"\cdot " if char == "\u2062" else END
    plain = unicodedata.normalize("NFKD", char)
    if len(plain) == 1 and plain != char:
        return _latex(plain)
    if len(plain) == 2 and plain[0].isalpha() and plain[1] in _ACCENTS:
        return rf"\{_ACCENTS[plain[1]]}{{{_latex(plain[0])}}}"
    top, slash, bottom = plain.partition("⁄")
    return rf"\frac{{{top}}}{{{bottom}}}" if slash else char
