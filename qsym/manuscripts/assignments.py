"""Carry out the commands that give other commands their meaning."""

import re

from qsym.errors import QsymError
from qsym.manuscripts.definitions import DEFINER, read_definition
from qsym.manuscripts.expansion import EXPANDABLE, Expander
from qsym.manuscripts.inputs import INPUTS, Inputs
from qsym.manuscripts.lexing import TexToken, spelled, tex
from qsym.manuscripts.macros import Macro
from qsym.manuscripts.standard import LETTERS, PRINTING, STANDARD

_BUILT_IN = {*STANDARD, *EXPANDABLE, *INPUTS, r"\let", r"\newif", r"\usepackage", r"\documentclass"}
_LAYOUT = ("\\\\", r"\label", r"\tag", r"\par")
_PREFIXES = (r"\global", r"\long", r"\outer", r"\protected")
_INTERNAL = re.compile("@(?!skipbody|collectbody)")
_RECODED = "characters"  # In the table, so that groups bound it. No command has this name.


class Assignments:
    r"""Changes the table of macros. Only in LaTeX does ``\newcommand`` replace nothing."""

    def __init__(self, expander: Expander, inputs: Inputs) -> None:
        self._expander, self._stream, self._macros = expander, expander.stream, expander.macros
        self._inputs = inputs
        self._prefixes: set[str] = set()

    def obeyed(self, token: TexToken) -> bool:
        """Carry out a command, if it assigns. It must see them all, since each ends a prefix."""
        name, prefixes = token.text, self._prefixes
        self._prefixes = prefixes | {name} if name in (*_PREFIXES, r"\relax") else set()
        if name in (r"\let", r"\newif") or DEFINER.fullmatch(name):
            self._define(token, prefixes | {r"\global"} if name[1] in "gx" else prefixes)
        elif name in (r"\catcode", r"\mathcode") and not self._inputs.files[-1].is_package:
            self._recode(token)
        elif name == r"\ExplSyntaxOn":
            self._skip_expl3(token)
        else:
            return name in _PREFIXES
        return True

    def blur_operand(self, token: TexToken) -> None:
        """The command that comes next may get a meaning that cannot be followed."""
        rest = self._stream.rest
        self._stream.take("*")
        is_braced = self._stream.take("{")
        operand = self._stream.peek()
        self._stream.rest = rest
        if operand.kind == "command":
            self._stream.take("*")
            if is_braced or operand.text.startswith(r"\if") or self._macros.of(operand):
                self._stream.argument()
            self._blur(operand.text, token)
        elif is_braced and token.text.startswith(r"\cs"):
            self._blur(f"\\{operand.text.strip()}", token)

    def blur_effects(self, token: TexToken) -> set[str]:
        """A macro is not followed. Allow for what it may define, and give all its effects."""
        reach = self._macros.reach(token.text)
        for name in reach:
            if name[0] == "=":
                self._blur(name[1:], token)
        self._stream.reads += len(reach)
        return reach

    def recoded_in(self, tokens: list[TexToken]) -> str:
        """A character among the tokens whose code the author has changed, if there is one."""
        recoded = self._macros.table.get(_RECODED)
        return min(recoded.effects & set(spelled(tokens)), default="") if recoded else ""

    def _blur(self, name: str, cause: TexToken) -> None:
        is_known = name in self._macros.table or name in STANDARD
        if is_known and not self._is_ignored(name, None, cause):
            self._macros.blur(name, f"{cause.text} at {cause.place}", None)

    def _define(self, token: TexToken, prefixes: set[str]) -> None:
        is_global = r"\global" in prefixes
        try:
            with self._stream.or_set_back():
                meanings = self._meanings(token, is_global)
        except QsymError:
            self.blur_operand(token)
            return
        for name, macro in meanings.items():
            if r"\protected" in prefixes:
                macro = macro._replace(definer=r"\DeclareRobustCommand")
            if not self._is_ignored(name, macro, token):
                self._assign(name, macro, token, is_global)
        if is_global and self._expander.in_mathematics and self._inputs.is_latex:
            doubt = f"TeX may obey the {token.text} in this formula twice"
            self._stream.push([token._replace(kind="unknown", text=r"\@twice", doubt=doubt)])

    def _assign(self, name: str, macro: Macro, definer: TexToken, is_global: bool) -> None:
        command = definer._replace(kind="command", text=name)
        doubt = self._inputs.lasting_doubt if is_global else self._inputs.doubt
        old, is_relax = self._macros.of(command), self._macros.resolved(command).text == r"\relax"
        exists = not is_relax and self._macros.is_defined(command)
        cause = f"{definer.text} at {definer.place}"
        if definer.text.lower().startswith(r"\provide"):
            if exists:
                return
            doubt = doubt or cause * bool(old and old.doubt)
        elif definer.text == r"\newcommand" and exists and old and self._inputs.is_latex:
            doubt = doubt or f"a second {cause}" * (spelled(old.body) != spelled(macro.body))
        if doubt:
            self._macros.blur(name, doubt, macro, is_global)
        else:
            self._macros.assign(name, macro, is_global)

    def _meanings(self, token: TexToken, is_global: bool) -> dict[str, Macro]:
        stream, place = self._stream, token.place
        if token.text == r"\newif":
            switch = stream.single()
            for value in ("true", "false"):
                setter = switch._replace(text=f"\\{switch.text[3:]}{value}")
                stream.push(tex(rf"\def\x{{\let\y\if{value}}}", place, x=[setter], y=[switch]))
            stream.push(tex(r"\global" * is_global + r"\let\y\iffalse", place, y=[switch]))
            return {}
        if token.text != r"\let":
            return read_definition(token, stream, self._expander.expanded)
        name = stream.single()
        stream.take("=")
        meaning = stream.single()
        frozen = meaning._replace(kind="primitive") if meaning.kind == "command" else meaning
        return {name.text: self._macros.of(meaning) or Macro([frozen], definer=r"\let")}

    def _is_ignored(self, name: str, macro: Macro | None, definer: TexToken) -> bool:
        """A class that rebuilds a standard command from LaTeX's internals keeps what it means.

        Of a published package only the plain macros count: the rest is as if it were installed.
        """
        file = self._inputs.files[-1]
        is_plain = macro is not None and not _INTERNAL.search(spelled(macro.body))
        is_standard = name in _BUILT_IN or name in self._macros.prelude or DEFINER.fullmatch(name)
        is_sure = is_plain and not self._inputs.lasting_doubt
        if file.is_published and (is_standard or name not in self._macros.table):
            return not is_sure or "@" in name or bool(is_standard and name not in LETTERS)
        if file.is_package:
            is_rebuilt = not (is_sure if name in PRINTING else is_plain)
        elif macro is None and "@" not in definer.text:
            return name in _LAYOUT or name in PRINTING
        elif definer.depth:  # It may come from a macro of a class.
            is_rebuilt = not is_plain
        else:
            return False
        return name in _LAYOUT or (bool(is_standard) and is_rebuilt)

    def _recode(self, token: TexToken) -> None:
        if self._stream.single().text != "`" or (sign := self._stream.single().text[-1]) in "%\\":
            raise QsymError(f"qsym cannot follow this {token.text}. Move it into a package.")
        old = self._macros.table.get(_RECODED, Macro(()))
        self._macros.assign(_RECODED, old._replace(effects=old.effects | {sign}))

    def _skip_expl3(self, start: TexToken) -> None:
        """Its code is not followed, and any macro that it names may be changed."""
        for token in self._stream.in_file():
            if token.is_command(r"\ExplSyntaxOff"):
                break
            if token.kind == "mark":
                self._stream.passed.append(token)
            elif token.text in self._macros.table and token.text not in self._macros.prelude:
                self._blur(token.text, start)
