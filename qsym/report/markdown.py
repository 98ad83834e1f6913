"""Write blocks as Markdown, and as a notebook of Markdown cells."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from qsym.export.typesetting import aligned
from qsym.report.blocks import (
    Block,
    Code,
    DisplayMath,
    Heading,
    Items,
    Math,
    Paragraph,
    Rerun,
    Span,
    Strong,
    Table,
    TallMath,
    Text,
)

# Signs that Markdown or a table would take for its own, as commands that mean the same.
_IN_MATH = {
    "*": r"\ast ",
    "|": r"\vert ",
    "<": r"\lt ",
    ">": r"\gt ",
    r"\{": r"\lbrace ",
    r"\}": r"\rbrace ",
    r"\,": r"\thinspace ",
    r"\:": r"\mskip 4mu ",
    r"\>": r"\mskip 4mu ",
    r"\;": r"\mskip 5mu ",
    r"\!": r"\mskip -3mu ",
    r"\|": r"\Vert ",
    r"\\": r"\cr ",
    "~": r"\ ",
    "`": r"\text{‘}",
    "](": "] (",
}
# No backslash survives before these, so their wide forms stand in.
_IN_MATH |= {
    f"\\{sign}": rf"\text{{{wide}}}" for sign, wide in zip("%#&_$", "％＃＆＿＄", strict=True)
}
_MATH_SIGN = re.compile("|".join([r"\\text\{(?:\\.|\{\}|[^{}])*\}", *map(re.escape, _IN_MATH)]))
# A dollar in an element of its own cannot pair with another.
_IN_TEXT = {"$": r"<span>\$</span>", "<": "&lt;", ">": "&gt;", "&": "&amp;", "\\": "&#92;"}
_IN_TEXT |= {char: f"\\{char}" for char in "`*_#|~"} | {"[": "&#91;", "]": "&#93;"}


def to_markdown(blocks: Sequence[Block]) -> str:
    """Markdown with tables, and with formulas between dollar signs."""
    return "\n\n".join(map(_block, blocks)) + "\n"


def to_notebook(blocks: Sequence[Block]) -> str:
    """A Jupyter notebook with a cell for each heading."""
    import nbformat

    runs: list[list[Block]] = []
    for before, block in zip([None, *blocks], blocks, strict=False):
        if not runs or isinstance(block, Heading | Rerun) or isinstance(before, Rerun):
            runs.append([])
        runs[-1].append(block)
    cells = [
        ("code", run[0].python) if isinstance(run[0], Rerun) else ("markdown", to_markdown(run))
        for run in runs
    ]
    return nbformat.writes(notebook(cells)) + "\n"


def notebook(cells: Sequence[tuple[str, str]]) -> Any:
    """A notebook of "code" and "markdown" cells, whose ids are the same on every run."""
    from nbformat import v4

    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    made = [
        (v4.new_code_cell if kind == "code" else v4.new_markdown_cell)(
            source.strip(), id=hashlib.sha256(f"{k}{source!a}".encode()).hexdigest()[:12]
        )
        for k, (kind, source) in enumerate(cells)
    ]
    return v4.new_notebook(cells=made, metadata={"kernelspec": kernel})


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * (level + 1)} {_text(text)}"
        case Paragraph(text):
            return _start(_text(text))
        case Items(items):
            return "\n".join(f"- {_start(_text(item))}" for item in items)
        case DisplayMath(rows):
            return f"$$\n{_math(aligned(rows))}{block.label}\n$$"
        case Table(head, rows, shares):
            titles = [[title] for title in head or [""] * len(shares)]
            lines = [_row(titles), "|" + "---|" * len(shares), *map(_row, rows)]
            return "\n".join(lines)
        case Rerun(command):
            return "    " + " ".join(command.split())


def _row(cells: Sequence[Text]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _start(text: str) -> str:
    """Text that would else begin a list or a rule."""
    return re.sub(r"^(\d*)([-+=.)])(?=[ =-]|$)", r"\1\\\2", text)


def _text(text: Text) -> str:
    written = "".join(map(_span, text)).strip()
    return re.sub(r"^(<br> *)+|( *<br>)+$", "", written).strip()


def _span(span: Span) -> str:
    match span:
        case Math(latex):
            return f"${_math(latex)}$"
        case TallMath(lines):
            rows = (_span(Math(rf"\displaystyle {line}")) for line in lines)
            return f"<br> {' <br> '.join(rows)} <br>"
        case Strong(text):
            words = _words(text)
            return f"**{words.strip()}**" + " " * words.endswith(" ")
        case Code(text) if re.fullmatch(r"[\w.\-/ ]+", text):
            return f"`{text}`"
        case Code(text):
            return f"<code>{_words(text)}</code>"
    return _words(span)


def _words(text: str) -> str:
    shown = (c for c in re.sub(r"\s+", " ", text) if c.isprintable())
    return "".join(_IN_TEXT.get(char, char) for char in shown)


def _math(latex: str) -> str:
    def safe(match: re.Match[str]) -> str:
        if match[0] in _IN_MATH:
            return _IN_MATH[match[0]]
        words = re.sub(r"\\[A-Za-z]+(?:\{\})?|[^\w .,:;=+-]|_", " ", match[0][6:-1])
        return rf"\text{{{words}}}"

    text = re.sub(r"(?<=[A-Za-z0-9]) +_", "_", _MATH_SIGN.sub(safe, latex))
    # An underscore opens no emphasis after a letter or a digit, or before a space.
    text = re.sub(" +", " ", re.sub(r"(?<![A-Za-z0-9])_", " _ ", text))
    # No line may start a list, and spaces at its ends are dropped.
    text = re.sub(r"(?m)^ ?([-+]) ", r"\1", re.sub(r"(?m)\\ $", r"\\ {}", text))
    return re.sub(" ?\n ?", "\n", text).strip()
