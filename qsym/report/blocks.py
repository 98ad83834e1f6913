"""What a report is made of. Every format is written from the same list of blocks.

A plain string is always text. LaTeX stands only in `Math`, `TallMath` and `DisplayMath`, and
only qsym's own printers make it.
"""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Math:
    """A short formula within a sentence."""

    latex: str


@dataclass(frozen=True)
class TallMath:
    """A formula at full size, on lines of its own within a table's cell."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Strong:
    """Words in bold."""

    text: str


@dataclass(frozen=True)
class Code:
    """A name or a command, letter for letter."""

    text: str


Span = str | Math | TallMath | Strong | Code
Text = Sequence[Span]


@dataclass(frozen=True)
class Heading:
    """Level 0 is a title, and starts a report."""

    text: Text
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: Text


@dataclass(frozen=True)
class Items:
    """A list with bullets."""

    items: Sequence[Text]


@dataclass(frozen=True)
class DisplayMath:
    """A displayed equation: rows for an ``aligned`` environment, and its label if it has one."""

    rows: Sequence[str]
    tag: str = ""

    @property
    def label(self) -> str:
        """The LaTeX that follows the last row."""
        return rf" \tag{{{self.tag}}}" if self.tag else ""


@dataclass(frozen=True)
class Table:
    """``shares`` are the columns' parts of the page's width."""

    head: Sequence[str]
    rows: Sequence[Sequence[Text]]
    shares: Sequence[float]


@dataclass(frozen=True)
class Rerun:
    """How to judge the paper again: a command for a page, and Python for a notebook."""

    command: str
    python: str


Block = Heading | Paragraph | Items | DisplayMath | Table | Rerun

# The page is 160 mm wide, at 10 pt. Widths of formulas count the printer's narrow characters.
PAGE_WIDTH = 116


def joined(parts: Sequence[Text], between: str = ", ", last: str | None = None) -> list[Span]:
    """Texts in a row.

    >>> "".join(joined([["a"], ["b"], ["c"]], last=" and "))
    'a, b and c'
    """
    spans: list[Span] = []
    for k, part in enumerate(parts):
        spans += [last if last and k == len(parts) - 1 else between] * (k > 0) + [*part]
    return spans
