r"""Go through a manuscript as TeX would, and pick out its marks and its mathematics."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from qsym.errors import QsymError
from qsym.manuscripts.folders import Folder
from qsym.manuscripts.lexing import (
    Place,
    TexToken,
    TokenStream,
    markdown_tokens,
    spelled,
    tex_tokens,
)
from qsym.manuscripts.macros import DEFINERS, MAX_EXPANSION, Macros, runaway

TEX_SUFFIXES = (".tex", ".ltx", ".latex")
MARKDOWN_SUFFIXES = (".md", ".markdown", ".qmd", ".rmd")
_INPUTS = (r"\input", r"\include", r"\subfile")
_NEED_NO_FI = (r"\iff", r"\ifthenelse")
_MOST_FAULTS = 10
_CLOSERS = {r"\[": r"\]", r"\(": r"\)"}


class Mathematics(NamedTuple):
    """What stands between two delimiters. ``opener`` is $, $$, \\(, \\[ or an environment."""

    opener: str
    tokens: list[TexToken]
    place: Place
    is_closed: bool

    @property
    def marks(self) -> list[TexToken]:
        return [token for token in self.tokens if token.kind == "mark"]


class Fault(NamedTuple):
    """A part of the manuscript that could not be read, and may hide marks."""

    message: str
    place: Place


class Scanner:
    """Yields marks, ends of paragraphs, Mathematics and Faults. ``macros`` are those so far."""

    def __init__(self, path: Path) -> None:
        self.macros = Macros()
        self._folder = Folder(path)
        lexer = markdown_tokens if path.suffix.lower() in MARKDOWN_SUFFIXES else tex_tokens
        self._stream = TokenStream(lexer(self._folder.read(path), Place(str(path), 1)))
        self._open = [os.path.realpath(path)]
        self._structural: set[str] = set()  # Macros that open or close mathematics, or read a file.
        self._budget = 4 * MAX_EXPANSION
        self._in_preamble = False
        self._faults: list[Fault] = []

    def __iter__(self) -> Iterator[TexToken | Mathematics | Fault]:
        for token in self._tokens():
            if token.kind in ("mark", "par"):
                yield token
            elif token.is_sign("$"):
                is_double = self._stream.take("$", at_once=True)
                yield self._mathematics(token, "$$" if is_double else "$")
            elif token.is_command(*_CLOSERS) or (token.kind == "begin" and token.is_display):
                yield self._mathematics(token, token.text)
        yield from self._faults

    def _mathematics(self, first: TexToken, opener: str) -> Mathematics:
        tokens: list[TexToken] = []
        depth = 0
        for token in self._tokens():
            depth += token.nesting
            if token.kind == "par" or depth < 0:
                break
            if token.is_sign("$") and depth == 0 and opener[0] == "$":
                is_closed = opener == "$" or self._stream.take("$")
                return Mathematics(opener, tokens, first.place, is_closed)
            if token.is_command(_CLOSERS.get(opener, "")) or token[:2] == ("end", opener):
                return Mathematics(opener, tokens, first.place, True)
            tokens.append(token)
        return Mathematics(opener, tokens, first.place, False)

    def _tokens(self) -> Iterator[TexToken]:
        """The tokens that are left once definitions, files and switched-off text are dealt with."""
        for token in self._stream:
            try:
                if token.kind == "text" or not self._obeyed(token):
                    yield token
            except QsymError as error:
                if self._budget < 0 or self._folder.is_spent or len(self._faults) >= _MOST_FAULTS:
                    raise QsymError(f"{token.place}: {error}") from None
                self._faults.append(Fault(str(error), token.place))

    def _obeyed(self, token: TexToken) -> bool:
        if token.kind == "leave":
            self._leave()
        elif token[:2] == ("begin", "document"):
            self._in_preamble = False
        elif token[:2] == ("end", "document") or token.is_command(r"\endinput"):
            if any(rest.kind == "leave" for rest in self._stream):
                self._leave()
        elif token.kind != "command":
            return False
        elif token.text in DEFINERS:
            self._define(token)
        elif token.text in self._structural:
            more = self.macros.replacement(token, self._stream)
            self._budget -= len(more) + 1
            if self._budget < 0:
                raise runaway(token)
            self._stream.push(more)
        elif token.text in _INPUTS:
            self._input(self._file_name())
        elif token.text == r"\usepackage":
            self._use_packages()
        elif token.text == r"\iffalse":
            self._skip_branch()
        else:
            self._in_preamble |= token.text == r"\documentclass"
            return False
        return True

    def _define(self, definer: TexToken) -> None:
        name = self.macros.define(definer, self._stream)
        self._structural.discard(name)
        if any(map(self._is_structural, self.macros[name].body or [])):
            self._structural.add(name)

    def _is_structural(self, token: TexToken) -> bool:
        is_built_in = token.is_display or token.is_command(r"\[", r"\]", *_INPUTS)
        return is_built_in or token.text in self._structural

    def _file_name(self) -> str:
        if self._stream.take("{"):
            return spelled(self.macros.expanded(self._stream.until("}"))).strip('"')
        token = next(iter(self._stream), None)
        name, _, rest = token.text.strip().partition(" ") if token else ("", "", "")
        self._stream.push([token._replace(text=rest)] if token and rest else [])
        return name

    def _input(self, name: str) -> None:
        if path := self._folder.find(name, ".tex"):
            self._enter(path)
        elif not self._in_preamble:  # There it may be one of TeX's own files.
            raise QsymError(f"There is no file {name} in the manuscript's folder. Add it.")

    def _use_packages(self) -> None:
        """A package in the manuscript's own folder holds its macros."""
        self._stream.option()
        for name in reversed(spelled(self._stream.argument()).split(",")):
            path = self._folder.find(f"{name.strip()}.sty", "")
            if path and os.path.realpath(path) not in self._open:
                self._enter(path)

    def _enter(self, path: Path) -> None:
        if (real := os.path.realpath(path)) in self._open:
            raise QsymError(rf"{path} reads itself. Remove the \input.")
        start = Place(os.path.normpath(path), 1)
        tokens = [*tex_tokens(self._folder.read(path), start), TexToken("leave", "", start)]
        self._stream.push(tokens)
        self._open.append(real)

    def _leave(self) -> None:
        """A macro's argument can swallow a file's end and repeat it, so the first file stays."""
        del self._open[max(len(self._open) - 1, 1) :]

    def _skip_branch(self) -> None:
        depth = 1
        for token in self._stream:
            if token.kind == "leave":
                self._leave()
            elif token.kind == "command":
                opens = token.text.startswith(r"\if") and token.text not in _NEED_NO_FI
                depth += opens - (token.text == r"\fi")
                if depth == 0 or (depth == 1 and token.text == r"\else"):
                    return
        raise QsymError(r"This \iffalse has no \fi, so the rest was not read. Close it.")
