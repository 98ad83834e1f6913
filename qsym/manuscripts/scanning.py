r"""Go through a manuscript as TeX would, and pick out its marks and its mathematics."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from qsym.errors import QsymError
from qsym.manuscripts.assignments import Assignment, is_assignment, may_define
from qsym.manuscripts.expansion import RUNAWAY, Expander
from qsym.manuscripts.inputs import INPUTS, MARKDOWN_SUFFIXES, Inputs
from qsym.manuscripts.lexing import Place, TexToken, spelled, tex
from qsym.manuscripts.macros import Group, Macro, Macros
from qsym.manuscripts.standard import ALIGNMENT, ARITIES, PRELUDE, PRINTING, READING

_MOST_FAULTS = 10
_CLOSERS = {r"\[": r"\]", r"\(": r"\)"}
_PREFIXES = (r"\global", r"\long", r"\outer", r"\protected")
_HIDING = {r"\@skipbody", r"\@collectbody", r"\comment", r"\setbox", r"\@undecided"}


class Mathematics(NamedTuple):
    """What stands between two delimiters, with no macro left in it.

    ``opener`` is $, $$, \\(, \\[ or an environment. With an ``error``, the tokens may not be what
    TeX prints. ``wrapper`` is a package's command, opened since the last mark, that may drop it.
    """

    opener: str
    tokens: list[TexToken]
    place: Place
    error: str = ""
    wrapper: str = ""

    @property
    def marks(self) -> list[TexToken]:
        return [token for token in self.tokens if token.kind == "mark"]


class Fault(NamedTuple):
    """A part of the manuscript that could not be read, and may hide marks."""

    message: str
    place: Place


class Scanner:
    """Yields marks, ends of paragraphs, Mathematics and Faults, in the order that TeX prints."""

    def __init__(self, path: Path) -> None:
        self._macros = Macros()
        self._expander = Expander(self._macros)
        self._stream = self._expander.stream
        self._inputs = Inputs(path, self._expander)
        self._is_latex = path.suffix.lower() not in MARKDOWN_SUFFIXES
        self._has_class = False
        self._faults: list[Fault] = []
        self._seen: list[Place] = []
        self._prefixes: set[str] = set()
        self._caller: Group | None = None  # What a brace would open: a command's argument.
        self._callers: list[Group | None] = []  # Those whose options are being read.
        self._stream.push(tex(PRELUDE, Place("", 0)))
        list(self._tokens())
        self._macros.prelude = dict(self._macros.table)
        self._inputs.enter(path)

    def __iter__(self) -> Iterator[TexToken | Mathematics | Fault]:
        for token in self._tokens():
            if token.kind in ("mark", "par"):
                yield token
            elif token.kind == "unknown":
                yield from self._pass_over(token)
            elif token.is_sign("$"):
                is_double = self._stream.take("$", at_once=True)
                yield self._mathematics(token, "$$" if is_double else "$")
            elif token.is_command(*_CLOSERS) or (token.kind == "begin" and token.is_display):
                yield self._mathematics(token, token.text)
        yield from self._faults

    @property
    def unprinted(self) -> list[Place]:
        """After the pass, the marks in text that TeX leaves out."""
        seen = set(self._seen)
        return [place for place in self._inputs.marks if place not in seen]

    def expanded(self, tokens: list[TexToken]) -> list[TexToken]:
        """A formula from a mark, as it would be printed at this point."""
        with self._expander.reading([*tokens, *tex(r"\)", Place("", 0))]):
            mathematics = self._mathematics(TexToken("sign", "", Place("", 0)), r"\(")
        if mathematics.error:
            raise QsymError(mathematics.error)
        return mathematics.tokens

    @property
    def _doubt(self) -> str:
        """Why TeX may not come to this point."""
        branch, group = self._expander.branches[-1], self._macros.groups[-1]
        return branch.doubt or group.doubt or self._inputs.files[-1].doubt

    def _mathematics(self, first: TexToken, opener: str) -> Mathematics:
        wrapper, marks = self._macros.groups[-1].wrapper
        found = Mathematics(opener, [], first.place, "", wrapper * (marks == len(self._seen)))
        error = _unsure(self._doubt) if self._doubt else ""
        if is_group := self._is_latex and first.kind != "begin":  # MathJax keeps definitions.
            self._open("$").is_text = False
        self._expander.in_mathematics, self._caller, depth, is_closed = True, None, 0, False
        for token in self._tokens():
            depth += token.nesting
            if token.kind == "par" or depth < 0:
                break
            if token.is_sign("$") and depth == 0 and opener[0] == "$":
                is_closed = opener == "$" or self._stream.take("$")
                break
            if token.is_command(_CLOSERS.get(opener, "")) or token[:2] == ("end", opener):
                is_closed = True
                break
            if token.kind == "unknown":
                error = error or f"{token.doubt}. Write it out here."
                self._blur_effects(token)
            found.tokens.append(token)
        self._expander.in_mathematics, self._caller = False, None
        if is_group:
            self._close("$")
        unclosed = "" if is_closed else f"The mathematics that {opener} opens is never closed."
        return found._replace(error=error or unclosed or self._recoded(found.tokens))

    def _recoded(self, tokens: list[TexToken]) -> str:
        if recoded := self._macros.table.get("catcodes"):
            for sign in sorted(recoded.effects & set(spelled(tokens))):
                return rf"qsym cannot follow the \catcode of {sign}. Write the formula without it."
        return ""

    def _pass_over(self, token: TexToken) -> Iterator[Mathematics]:
        """Text that cannot be followed may print an equation, or take the next one away."""
        reach, message = self._blur_effects(token), f"{token.doubt}. Write it out here."
        has_marks = not reach.isdisjoint(("%", *INPUTS)) and "@" not in token.text
        if RUNAWAY in token.doubt and "$" in reach:
            raise QsymError(f"{token.place}: {message}")
        if has_marks and not self._inputs.files[-1].is_package:
            self._faults.append(Fault(message, token.place))
        elif "@" not in token.text and RUNAWAY not in token.doubt:
            yield Mathematics("", [token], token.place, message)

    def _blur_effects(self, token: TexToken) -> set[str]:
        reach, cause = self._macros.reach(token.text), f"{token.text} at {token.place}"
        for name in reach:
            if name[0] == "=" and name[1:] in self._macros.table:
                self._assignment(token).blur(name[1:], cause)
        self._stream.reads += len(reach)
        return reach

    def _tokens(self) -> Iterator[TexToken]:
        """What is left to print, once each command that can be is expanded or obeyed."""
        for token in self._stream:
            try:
                if self._expander.expand(token):
                    continue
                token = self._macros.resolved(token)
                if token.kind in ("command", "primitive"):
                    is_printed = not self._obeyed(token)
                else:
                    is_printed = self._is_printed(token)
                if is_printed:
                    yield token
            except QsymError as error:
                is_spent = self._expander.allowance < 0 or self._inputs.folder.is_spent
                if is_spent or len(self._faults) >= _MOST_FAULTS:
                    raise QsymError(f"{token.place}: {error}") from None
                if not self._inputs.files[-1].is_package or "outside" in str(error):
                    self._faults.append(Fault(str(error), token.place))

    def _is_printed(self, token: TexToken) -> bool:
        """Follow the groups, environments and files that a token begins or ends."""
        if token.is_blank:
            return True
        if token.kind == "mark":
            self._seen.append(token.place)
            if self._doubt:
                self._faults.append(Fault(_unsure(self._doubt), token.place))
            return not self._doubt
        caller, self._caller = self._caller, None
        self._prefixes.clear()
        if token.kind == "begin":
            return self._begin(token)
        if token.kind == "end":
            return self._end(token)
        if token.kind == "close":
            self._close(token.text)
        elif token.kind == "leave":
            self._inputs.leave(token)
        elif token.kind == "unknown":
            cause = f"the code at {token.place}"
            self._caller = Group("{", doubt=cause, leak=cause)
        elif token.kind == "sign":
            self._sign(token.text, caller)
        elif token.kind == "par":
            self._callers.clear()
        return token.kind not in ("close", "leave")

    def _sign(self, sign: str, caller: Group | None) -> None:
        if sign == "{":
            self._open("{", caller)
        elif sign == "}":
            self._caller = self._close("{")
        elif sign == "&":
            self._next_cell()
        elif sign == "*":
            self._caller = caller
        elif sign in "[<" and caller and not self._expander.in_mathematics:
            self._callers.append(caller)
        elif sign in "]>" and self._callers:
            self._caller = self._callers.pop()

    def _obeyed(self, token: TexToken) -> bool:
        name, stream = token.text, self._stream
        self._caller = None
        if name in _PREFIXES:
            self._prefixes.add(name)
            return True
        prefixes, self._prefixes = self._prefixes, set()
        if is_assignment(token):
            is_global = r"\global" in prefixes or name in (r"\gdef", r"\xdef")
            self._assignment(token).carry_out(prefixes, self._is_latex)
            if is_global and self._expander.in_mathematics and self._is_latex:
                doubt = f"amsmath may obey the {name} in this formula twice"
                stream.push([token._replace(kind="unknown", doubt=doubt)])
        elif name in (r"\begin", r"\end"):
            environment = self._expander.text(stream.argument()) or "?"
            stream.push([token._replace(kind=name[1:], text=environment)])
        elif name == r"\begingroup":
            self._open(name)
        elif name == r"\endgroup":
            innermost = self._macros.groups[-1].kind
            self._close(innermost if innermost[:1].isalpha() else r"\begingroup")
        elif name == r"\ensuremath":
            inside = r"\x" if self._expander.in_mathematics else r"\(\x\)"
            stream.push(tex(inside, token.place, x=stream.argument()))
        elif name == r"\@ifnextchar":
            sign, yes, no = stream.argument(), stream.argument(), stream.argument()
            stream.push(yes if stream.peek().text.lstrip()[:1] == spelled(sign) else no)
        elif name in (r"\@skipbody", r"\@collectbody") or self._is_comment(token):
            self._take_body(token)
        elif name == r"\endinput":
            self._inputs.stop(token.place, self._doubt)
        elif name == r"\documentclass":
            self._document_class(token)
        elif name not in (r"\relax", r"\protect") and not self._inputs.obeyed(token):
            return self._foreign(token)
        return True

    def _foreign(self, token: TexToken) -> bool:
        """Allow for what a command of LaTeX or a package may do. Whether that is all of it."""
        name, stream, cause = token.text, self._stream, f"{token.text} at {token.place}"
        if self._expander.in_mathematics:
            if name in ARITIES and token.depth >= 0:
                parts = [
                    tex(r"{\x}", token.place, x=stream.argument()) for _ in range(ARITIES[name])
                ]
                stream.push([token._replace(kind="primitive", depth=-1), *sum(parts, [])])
                return True
            if name == r"\left":
                self._open(name)
            elif name == r"\right":
                self._close(r"\left")
        if name == "\\\\":
            self._next_cell()
        elif name in (r"\string", r"\meaning", r"\show"):
            stream.single()
        elif name in (r"\aftergroup", r"\globaldefs"):
            self._macros.groups[-1].leak = cause
        elif name in (r"\catcode", r"\mathcode") and not self._inputs.files[-1].is_package:
            self._recode(token)
        elif name == r"\setbox":
            for _ in range(12):
                if self._macros.resolved(stream.peek()).is_sign("{") or not stream.single():
                    break
            self._caller = Group("{", doubt=cause)
        elif name == r"\ExplSyntaxOn":
            self._skip_expl3(token)
        elif name in PRINTING or not name[1:2].isalpha() and name[1:2] != "@":
            self._caller = Group("{", is_text=name.startswith((r"\text", r"\mbox", r"\hbox")))
        else:
            is_test = name.lstrip("\\@").lower().startswith("if") and name != r"\iff"
            self._caller = Group("{", cause * is_test, cause, (cause, len(self._seen)))
            if may_define(token):
                self._assignment(token).blur_operand()
            elif READING.match(name):
                self._inputs.refuse_hidden_marks(token)
        return False

    def _assignment(self, token: TexToken) -> Assignment:
        return Assignment(self._expander, token, self._doubt, self._inputs.files[-1].is_package)

    def _recode(self, token: TexToken) -> None:
        """Formulas with a character whose code is changed are refused."""
        if self._stream.single().text != "`" or (sign := self._stream.single().text[-1]) in "%\\":
            raise QsymError(f"qsym cannot follow this {token.text}. Move it into a package.")
        old = self._macros.table.get("catcodes", Macro(()))
        self._macros.assign("catcodes", old._replace(effects=old.effects | {sign}))

    def _skip_expl3(self, start: TexToken) -> None:
        """Its code is not followed, and any macro that it names may be changed."""
        while self._stream.rest and self._stream.rest[0].kind != "leave":
            if not (token := self._stream.pop()) or token.is_command(r"\ExplSyntaxOff"):
                break
            if token.kind == "mark":
                self._stream.passed.append(token)
            elif token.text in self._macros.table and token.text not in self._macros.prelude:
                self._assignment(token).blur(token.text, f"{start.text} at {start.place}")

    def _open(self, kind: str, caller: Group | None = None) -> Group:
        outer, model = self._macros.groups[-1], caller or Group(kind)
        wrapper = model.wrapper if model.wrapper[0] else outer.wrapper
        leak = model.leak or "a group in Markdown" * (not self._is_latex and kind == "{")
        group = Group(
            kind, model.doubt or outer.doubt, leak, wrapper, self._expander.branches[-1].doubt
        )
        group.is_text, group.caller = model.is_text or outer.is_text, caller
        self._macros.open(group)
        return group

    def _close(self, kind: str) -> Group | None:
        """End the innermost group of this kind, and give the caller whose argument it was."""
        while self._macros.open_kinds[kind]:
            inner, doubt = self._macros.groups[-1], self._expander.branches[-1].doubt
            leak = doubt or inner.context if doubt != inner.context else ""
            self._macros.close(leak or "a group that is not closed" * (inner.kind != kind))
            if inner.kind == kind:
                return inner.caller
        return None

    def _next_cell(self) -> None:
        if ALIGNMENT.search(kind := self._macros.groups[-1].kind) and self._is_latex:
            self._close(kind)
            self._open(kind)

    def _begin(self, token: TexToken) -> bool:
        call = token._replace(kind="command", text=f"\\{token.text}")
        if token.text == "document":
            self._inputs.in_preamble = False
            self._stream.push(tex(r"\@atbegin\gdef\@atbegin{}", token.place))
            return False
        group, macro = self._open(token.text), self._macros.of(call)
        if token.is_display:
            group.is_text = False
            if not self._is_latex:
                self._close(token.text)
        elif macro and macro.doubt:
            if not self._blur_effects(call).isdisjoint(_HIDING | {"$"}):
                group.doubt = f"the environment {token.text} at {token.place}"
        elif macro or token.text == "comment":
            self._stream.push([call])
            return False
        return True

    def _end(self, token: TexToken) -> bool:
        call = token._replace(kind="command", text=rf"\end{token.text}")
        opener = self._macros.of(token._replace(kind="command", text=f"\\{token.text}"))
        if token.text == "document":
            self._end_document(token)
        elif token.is_display or not (opener or self._macros.of(call)) or (opener and opener.doubt):
            self._close(token.text)
            return True
        else:
            self._stream.push([call] * bool(self._macros.of(call)) + [token._replace(kind="close")])
        return False

    def _is_comment(self, token: TexToken) -> bool:
        r"""Whether ``\comment`` begins an environment here, and is no package's note."""
        kind = self._macros.groups[-1].kind
        is_own = f"\\{kind}" in self._macros.table and not self._stream.peek().is_sign("{")
        return token.text == r"\comment" and (kind == "comment" or is_own)

    def _take_body(self, command: TexToken) -> None:
        r"""Drop the rest of the environment, or make it the macro ``\BODY`` for some code."""
        collects = command.text == r"\@collectbody"
        code = self._stream.argument() if collects else []
        names = (group.kind for group in reversed(self._macros.groups[-9:]))
        name, body, depth = next(filter(lambda x: x[:1].isalpha(), names), ""), [], 0
        if self._doubt != self._macros.groups[-1].context and self._doubt:
            self._macros.groups[-1].doubt = self._doubt
            return
        while self._stream.rest and self._stream.rest[0].kind != "leave":
            token = self._stream.pop() or command
            if token[:2] == ("end", name) and depth == 0:
                self._macros.assign(r"\BODY", Macro(body))
                self._stream.push([*code, token])
                return
            if collects and token.text == name:
                depth += (token.kind == "begin") - (token.kind == "end")
            body.append(token)
        raise QsymError(rf"This {name} has no \end, so the rest was not read. Close it.")

    def _document_class(self, token: TexToken) -> None:
        r"""Of a second document, as in ``\subfile``, only the body is used."""
        if len(self._inputs.files) > 2 and self._has_class:
            self._inputs.files[-1].is_part = True
            while self._stream.peek().kind != "leave" and self._stream.single()[:2] != (
                "begin",
                "document",
            ):
                pass
        else:
            self._has_class = self._inputs.in_preamble = True
            self._inputs.obeyed(token._replace(text=r"\@loadclass"))

    def _end_document(self, token: TexToken) -> None:
        if self._doubt or self._inputs.files[-1].is_part or not self._has_class:
            self._inputs.stop(None, self._doubt)
            for file in self._inputs.files if not self._inputs.files[-1].is_part else []:
                file.doubt = self._doubt
        else:
            self._stream.rest = None
            self._stream.push(tex(r"\@atend", token.place))


def _unsure(doubt: str) -> str:
    return (
        f"Whether TeX prints this depends on {doubt}, which qsym cannot follow. "
        r"Move it out of there, or use a switch made with \newif."
    )
