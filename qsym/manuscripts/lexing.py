"""Cut LaTeX or Markdown into TeX's tokens, each with its place, and take arguments from them."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qsym.errors import QsymError

_DISPLAY = (
    r"(?:equation|align|alignat|flalign|gather|multline|eqnarray|IEEEeqnarray|displaymath|dmath"
    r"|math)\*?"
)
_MARK = re.compile(r"\s*qsym\s*:(.*)", re.IGNORECASE | re.DOTALL)
NO_COLON = re.compile(r"\s*qsym\s+(?:(?:let|notation)\s[^=\n]+=|\w+(?:\.\w+)*\()", re.IGNORECASE)
_TEX = re.compile(
    r"""(?P<text>[^\\{}$%&#\[\]()=<>≈*\n]+)
    |%+(?P<comment>[^\n]*)
    |(?P<par>\n[ \t]*+(?=\n))
    |(?P<verbatim>\\begin\s*\{(?P<kind>[vV]erbatim\*?|comment|lstlisting|minted)\}
            .*?(?:\\end\s*\{(?P=kind)\}|\Z)
        |\\(?:verb\*?|lstinline)(?P<fence>[^A-Za-z\s{\[])[^\n]{0,500}?(?P=fence)
        |\\(?:url|href)\{[^{}\n]*\})
    |\\begin\s*\{(?P<begin>[A-Za-z]+\*?)\}
    |\\end\s*\{(?P<end>[A-Za-z]+\*?)\}
    |(?P<command>\\(?:[A-Za-z@]+|.))
    |(?P<sign>.)""",
    re.VERBOSE | re.DOTALL,
)
_LINE = r"(?:[^\n]|\n(?![ \t>]*+\n))"  # One character of a paragraph.
_COMMENT = r"<!--(?P<comment>.*?)(?:-->|\Z)"
# No span runs past a second opener, which keeps the search linear.
_MARKDOWN = re.compile(
    rf"""^[ \t>]*+(?P<fence>`{{3,}}+|~{{3,}}+)(?P<language>[^\n`]*+)\n
        (?P<fenced>.*?)(?:^[ \t>]*+(?P=fence)|\Z)
    |{_COMMENT}
    |\$\$(?P<display>(?:(?!\$\$){_LINE})*+)\$\$(?:[ ]*+\{{\#(?P<label>[\w:.-]+)\}})?
    |\$`(?P<quoted>[^`]++)`\$
    |(?P<ticks>`++)(?:{_LINE}{{1,500}}?(?P=ticks))?
    |\$(?![\s$])(?P<inline>(?:(?!\$){_LINE})++)(?<=\S)\$(?![0-9])
    |(?P<tex>\\\[(?:\\\\|(?!\\[\[\]]){_LINE})*+\\\]
        |\\\((?:\\\\|(?!\\[()]){_LINE})*+\\\)
        |\\begin\{{{_DISPLAY}\}}(?:(?!\\(?:begin|end)\{{{_DISPLAY}\}}){_LINE})*+\\end\{{{_DISPLAY}\}}
        |^\\(?:(?:re)?newcommand|def|DeclareMathOperator)[^\n]*)
    |(?P<par>\n[ \t]*+(?=\n))
    |\\.""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)


class Place(NamedTuple):
    """A line of a file."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class TexToken(NamedTuple):
    """A ``command``, some ``text``, a ``sign``, a ``begin``, an ``end``, a ``par`` or a ``mark``.

    A ``primitive`` is a command that no macro may replace.
    """

    kind: str
    text: str
    place: Place

    def is_sign(self, *texts: str) -> bool:
        return self.kind == "sign" and self.text in texts

    def is_command(self, *texts: str) -> bool:
        return self.kind in ("command", "primitive") and self.text in texts

    @property
    def is_display(self) -> bool:
        """Whether it begins or ends an environment of mathematics."""
        return self.kind in ("begin", "end") and re.fullmatch(_DISPLAY, self.text) is not None

    @property
    def nesting(self) -> int:
        """1 for an opening brace, -1 for a closing one, and else 0."""
        return self.is_sign("{") - self.is_sign("}")

    @property
    def is_blank(self) -> bool:
        return self.kind in ("text", "sign") and self.text.isspace()


def tex_tokens(source: str, start: Place) -> Iterator[TexToken]:
    """The tokens of LaTeX, without its verbatim parts and the comments that are no marks."""
    place = start
    for match in _TEX.finditer(source):
        kind = match.lastgroup or ""
        if kind == "comment":
            yield from _mark(match[kind], place)
        elif kind != "verbatim":
            yield TexToken(kind, match[kind], place)
        if lines := match[0].count("\n"):
            place = Place(place.file, place.line + lines)


def _mark(comment: str, place: Place) -> Iterator[TexToken]:
    if mark := _MARK.match(comment):
        yield TexToken("mark", " ".join(mark[1].split()), place)
    elif NO_COLON.match(comment):
        yield TexToken("mark", " ".join(comment.split()), place)


def markdown_tokens(source: str, start: Place) -> Iterator[TexToken]:
    """The marks and the mathematics of Markdown, as they would stand in LaTeX."""
    place, done = start, 0
    for match in _MARKDOWN.finditer(source):
        place = Place(place.file, place.line + source.count("\n", done, match.start()))
        done = match.start()
        if match["comment"] is not None:
            yield from _mark(match["comment"], place)
        elif match["par"]:
            yield TexToken("par", "", place)
        elif tex := _as_tex(match):
            yield from _with_marks(re.sub(r"(?m)^[ \t]*+>[ \t>]*", " ", tex), place)


def _with_marks(tex: str, place: Place) -> Iterator[TexToken]:
    """The tokens of mathematics that may have HTML comments in it."""
    for k, part in enumerate(re.split(_COMMENT, tex, flags=re.DOTALL)):
        yield from _mark(part, place) if k % 2 else tex_tokens(part, place)
        place = Place(place.file, place.line + part.count("\n"))


def _as_tex(match: re.Match[str]) -> str | None:
    if match["fence"] and match["language"].strip(" \t{}") == "math":
        return f"\\[\n{match['fenced']}\\]"
    if match["display"] is not None:
        label = rf"\label{{{match['label']}}}" if match["label"] else ""
        return f"\\[{label}{match['display']} \\]"
    inline = match["quoted"] or match["inline"]
    return f"\\({inline}\\)" if inline else match["tex"]


def spelled(tokens: list[TexToken]) -> str:
    """The tokens as LaTeX on one line."""
    parts: list[str] = []
    for token in tokens:
        if token.kind in ("begin", "end"):
            parts.append(f"\\{token.kind}{{{token.text}}}")
        elif token.kind != "mark" and token.text:
            is_run_on = parts and parts[-1][0] == "\\" and (parts[-1][-1] + token.text[0]).isalpha()
            parts += [" ", token.text] if is_run_on else [token.text]
    return " ".join("".join(parts).split())


class TokenStream:
    """Tokens, to whose front more can be pushed."""

    def __init__(self, tokens: Iterable[TexToken]) -> None:
        self._stack = list(tokens)[::-1]

    def __iter__(self) -> Iterator[TexToken]:
        while self._stack:
            yield self._stack.pop()

    def push(self, tokens: list[TexToken]) -> None:
        self._stack += reversed(tokens)

    def skip_blanks(self) -> None:
        while self._stack and self._stack[-1].is_blank:
            self._stack.pop()

    def take(self, sign: str, *, at_once: bool = False) -> bool:
        """Whether this sign comes next, which is then used up."""
        if not at_once:
            self.skip_blanks()
        return bool(self._stack and self._stack[-1].is_sign(sign) and self._stack.pop())

    def until(self, closer: str) -> list[TexToken]:
        """The tokens before a closing sign outside of braces."""
        tokens: list[TexToken] = []
        depth = 0
        for token in self:
            if depth == 0 and token.is_sign(closer):
                return tokens
            depth += token.nesting
            tokens.append(token)
        self.push(tokens)
        raise QsymError(f"A {closer} is missing. Close the bracket.")

    def argument(self) -> list[TexToken]:
        """What stands in braces, or else one character or command."""
        if self.take("{"):
            return self.until("}")
        if not self._stack or self._stack[-1].is_sign("}"):
            raise QsymError("A command lacks its argument. Give it in braces.")
        token = self._stack.pop()
        if token.kind != "text":
            return [token]
        text = token.text.lstrip()
        self.push([token._replace(text=text[1:])] if text[1:] else [])
        return [token._replace(text=text[0])]

    def option(self) -> list[TexToken] | None:
        """What stands in square brackets, if they come next."""
        return self.until("]") if self.take("[") else None
