"""Sentences, with the symbols in them set as mathematics."""

import re
import unicodedata

from qsym.notation.characters import SIGNS
from qsym.notation.names import GREEK
from qsym.report.blocks import Math, Span

_GREEK = "".join(GREEK.values())
_LETTER = f"[A-Za-z{_GREEK}]"
_SCRIPTS = r"(?:_[A-Za-z0-9]{1,4})?(?:\^\*|\*|\^[0-9]{1,2}|\^[a-z])?"
_WORD = rf"(?:[A-Za-z]?[{_GREEK}]+[a-z0-9]?|{_LETTER}){_SCRIPTS}"
_BARE = rf"(?:E\[{_LETTER}{_SCRIPTS}\](?:\^[0-9])?|{_WORD})"
_NAME = rf"{_BARE}(?:'{{0,3}}\((?:{_BARE}|[0-9])(?:\|{_BARE})?\))?"  # with its argument: F(t)
_NUMBER = r"[0-9]+(?:[./][0-9]+)?"
_COMMANDS = {char: f"{SIGNS[char]} " for char in f"{_GREEK}≤≥→∞"} | {"−": "-"}
_SIGN = r"\ [-+=<>≤≥→−]\ "
_END = r"(?![\w'’\u0300-\u036f^]|\.\w)"
# A name, with any numbers and names that spaced signs join to it. "23 s" is a unit.
_SYMBOL = re.compile(
    rf"""(?<![\w'’\\.])(?!(?<=\d\ )[a-z]\b)(?:{_NUMBER}{_SIGN})?{_NAME}{_END}
    (?:{_SIGN}(?:(?![aAI]\ ){_NAME}|{_NUMBER}|∞){_END})*""",
    re.VERBOSE,
)
_CLOSINGS = (".", "?", "!", ":", " is", " gives")  # the last two lead on to a formula
_WORDS = ("a", "A", "I")
_NAMED_BY_LETTER = re.compile(r"(Appendix|Case|Table|Figure|Part|Erlang|Lemma|Section) $", re.I)


def prose(text: object) -> list[Span]:
    r"""Plain text, in which a lone letter with its scripts is a symbol. The rest stays text.

    >>> prose("A job of 50% of B_p")
    ['A job of 50% of ', Math(latex='B_{p}')]
    """
    text = unicodedata.normalize("NFC", " ".join(str(text).split()))
    spans: list[Span] = []
    end = 0
    for match in _SYMBOL.finditer(text):
        start, stop = match.span()
        if not _is_a_word(match[0], text[max(start - 12, 0) : start], text[stop : stop + 3]):
            spans += [text[end:start], Math(_symbol(match[0]))]
            end = stop
    return [span for span in [*spans, text[end:]] if span]


def _is_a_word(found: str, before: str, after: str) -> bool:
    """Whether a lone letter is an article, an initial, a label, or part of M/G/1 or R&D."""
    if len(found) > 1 or not found.isascii():
        return False
    is_initial = re.match(r"\. [A-Z]", after) and re.search(r"(^|[.,] |by )$", before)
    in_kendall = before.endswith(("/", "&")) or after.startswith(("/", "&"))
    is_label = _NAMED_BY_LETTER.search(before)
    return found in _WORDS or bool(found.isupper() and (is_initial or in_kendall or is_label))


def _symbol(text: str) -> str:
    text = re.sub(rf"([{_GREEK}])([0-9])(?![_^])", r"\1_\2", text)
    text = re.sub(r"([_^])([A-Za-z0-9]+)", r"\1{\2}", re.sub(r"\^?\*", "^*", text))
    return "".join(_COMMANDS.get(char, char) for char in text).strip()


def sentence(text: object, stop: str = ".") -> list[Span]:
    """A remark as a sentence: with a capital, unless it starts with a symbol, and a full stop.

    >>> sentence("mean wait"), sentence("")
    (['Mean wait', '.'], [])
    """
    spans = prose(text)
    if spans and isinstance(first := spans[0], str) and re.match(r"(?!qsym)[a-z]+\b", first):
        spans[0] = first[0].upper() + first[1:]
    closed = not spans or (isinstance(spans[-1], str) and spans[-1].endswith(_CLOSINGS))
    return spans if closed or not stop else [*spans, stop]


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count} {noun}{'s' * (count != 1)}"
