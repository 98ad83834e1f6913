"""Carry out the commands that give other commands their meaning."""

from qsym.errors import QsymError
from qsym.manuscripts.definitions import DEFINER, read_definition
from qsym.manuscripts.expansion import EXPANDABLE, Expander
from qsym.manuscripts.inputs import INPUTS
from qsym.manuscripts.lexing import TexToken, spelled, tex
from qsym.manuscripts.macros import Macro
from qsym.manuscripts.standard import DEFINING, FIXED, STANDARD

_BUILT_IN = {*STANDARD, *EXPANDABLE, *INPUTS, r"\let", r"\newif", r"\usepackage", r"\documentclass"}


class Assignment:
    """One command, with all that bears on a definition that it may make."""

    def __init__(self, expander: Expander, token: TexToken, doubt: str, in_package: bool) -> None:
        self._expander, self._stream, self._macros = expander, expander.stream, expander.macros
        self._token, self._doubt, self._in_package = token, doubt, in_package

    def carry_out(self, prefixes: set[str], is_strict: bool) -> None:
        r"""``is_strict`` is LaTeX's rule, that ``\newcommand`` replaces nothing."""
        token, is_global = self._token, r"\global" in prefixes or self._token.text in _GLOBAL
        first = self._stream.peek()
        try:
            with self._stream.or_set_back():
                meanings = self._meanings()
        except QsymError:
            self.blur_operand()
            return
        cause = f"{token.text} at {token.place}"
        for name, macro in meanings.items():
            old = self._macros.table.get(name)
            exists = self._exists(first._replace(kind="command", text=name))
            if self._is_kept(name, macro) or (exists and token.text[1:8].lower() == "provide"):
                continue
            if r"\protected" in prefixes:
                macro = macro._replace(definer=r"\DeclareRobustCommand")
            if exists is None and old and token.text[1:8].lower() == "provide":
                self._macros.blur(name, cause, macro)
            elif exists and old and is_strict and token.text == r"\newcommand":
                if spelled(old.body) != spelled(macro.body):
                    self._macros.blur(name, f"a second {cause}", macro)
            elif self._doubt:
                self._macros.blur(name, self._doubt, macro, is_global)
            else:
                self._macros.assign(name, macro, is_global)

    def blur_operand(self) -> None:
        """The command that comes next may get a meaning that cannot be followed."""
        rest, token = self._stream.rest, self._token
        self._stream.take("*")
        is_braced = self._stream.take("{")
        operand = self._stream.peek()
        if is_braced or operand.kind != "command":
            self._stream.rest = rest
        if operand.kind == "command":
            self._stream.argument()
            is_known = operand.text in self._macros.table or operand.text in STANDARD
            if is_known:
                self.blur(operand.text, f"{token.text} at {token.place}")

    def blur(self, name: str, cause: str) -> None:
        """A command may have been given some other meaning."""
        if not self._is_kept(name, None):
            self._macros.blur(name, cause, None)

    def _meanings(self) -> dict[str, Macro]:
        token, stream = self._token, self._stream
        if token.text == r"\newif":
            name = stream.single()
            setters = (rf"\def\x{x}{{\let\y\if{x}}}" for x in ("true", "false"))
            names = {
                f"x{x}": [name._replace(text=f"\\{name.text[3:]}{x}")] for x in ("true", "false")
            }
            stream.push(tex(r"\let\y\iffalse" + "".join(setters), token.place, y=[name], **names))
            return {}
        if token.text != r"\let":
            return read_definition(token, stream, self._expander.expanded)
        name = stream.single()
        stream.take("=")
        meaning = stream.single()
        frozen = meaning._replace(kind="primitive") if meaning.kind == "command" else meaning
        return {name.text: self._macros.of(meaning) or Macro([frozen], definer=r"\let")}

    def _exists(self, command: TexToken) -> bool | None:
        r"""As LaTeX sees it: ``\relax`` is no meaning, and the prelude may not be loaded."""
        macro = self._macros.of(command)
        if macro and not macro.doubt and macro is self._macros.prelude.get(command.text):
            return command.text in STANDARD
        is_relax = self._macros.resolved(command).is_command(r"\relax")
        return not is_relax and self._macros.is_defined(command)

    def _is_kept(self, name: str, macro: Macro | None) -> bool:
        """A class that builds a standard command from LaTeX's internals keeps what it means."""
        environment = TexToken("begin", name[1:].removeprefix("end"), self._token.place)
        if name in FIXED or (environment.is_display and bool(self._macros.prelude)):
            return True
        if not self._in_package and self._token.depth == 0:
            return False
        is_standard = name in _BUILT_IN or name in self._macros.prelude or DEFINER.fullmatch(name)
        return bool(is_standard) and (not macro or any("@" in t.text for t in macro.body))


_GLOBAL = (r"\gdef", r"\xdef")


def is_assignment(token: TexToken) -> bool:
    """Whether a command makes a definition that can be read."""
    return token.text in (r"\let", r"\newif") or DEFINER.fullmatch(token.text) is not None


def may_define(token: TexToken) -> bool:
    """Whether a package's command may define the one after it."""
    return DEFINING.fullmatch(token.text) is not None
