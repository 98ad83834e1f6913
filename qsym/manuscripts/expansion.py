"""Expand macros and decide conditionals, as TeX does.

A conditional that cannot be decided has both of its branches read, under a doubt. What cannot be
expanded becomes an ``unknown`` token, so that whatever depends on it can be refused.
"""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qsym.errors import QsymError
from qsym.manuscripts.definitions import INTRICATE, read_arguments
from qsym.manuscripts.lexing import TexToken, TokenStream, spelled, tex
from qsym.manuscripts.macros import Macro, Macros
from qsym.manuscripts.standard import STANDARD, WITHOUT_FI

MAX_EXPANSION = 50_000
RUNAWAY = f"is past the limit of {MAX_EXPANSION:,} tokens, as when a macro uses itself"
_DEPTH_IN_DOUBT = 12  # With both branches read, a loop has no end.
_MOST_NESTED = 100
_ENDS = (r"\else", r"\or", r"\fi")
_TESTS = {rf"\if{x}" for x in ("", "true", "false", "x", "defined", "csname", "num", "odd", "case")}
_TESTS |= {r"\ifmmode", r"\ifdim", r"\@undecided"}
_RELATIONS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}
EXPANDABLE = {*_TESTS, *_ENDS, r"\unless", r"\expandafter", r"\csname", r"\ifthenelse"}


class _Branch(NamedTuple):
    """The ``doubt`` and its ``number`` are its own, or those of a conditional around it."""

    is_decided: bool = True
    doubt: str = ""
    number: int = 0


class Expander:
    """The stream of a manuscript, and the conditionals that are open in it."""

    def __init__(self, macros: Macros) -> None:
        self.macros = macros
        self.stream = TokenStream([])
        self.branches = [_Branch()]
        self.allowance = 20 * MAX_EXPANSION  # The reads that the whole manuscript may take.
        self.in_mathematics = False
        self._growth = self._nested = 0

    @contextmanager
    def reading(self, tokens: list[TexToken]) -> Iterator[None]:
        """Read these tokens, and then go on with the manuscript."""
        rest, branches = self.stream.rest, self.branches
        self.stream.rest, self.branches = None, [branches[-1]._replace(is_decided=True)]
        self.stream.push(tokens)
        try:
            yield
        finally:
            self.stream.rest, self.branches = rest, branches

    def expanded(self, tokens: list[TexToken]) -> list[TexToken]:
        r"""The tokens as ``\edef`` leaves them."""
        done = []
        with self.reading(tokens):
            while token := self.stream.pop():
                macro = self.macros.of(token)
                if token.is_command(r"\noexpand", r"\unexpanded", r"\protect"):
                    done += self.stream.argument()
                elif macro and ("Robust" in macro.definer or "Document" in macro.definer):
                    done.append(_unknown(token, INTRICATE))
                elif not self.expand(token):
                    done.append(token)
        return done

    def text(self, tokens: list[TexToken]) -> str | None:
        """The characters that the tokens come to, unless a command is left among them."""
        done = self.expanded(tokens)
        return spelled(done) if all(t.kind in ("text", "sign", "mark") for t in done) else None

    def expand(self, token: TexToken) -> bool:
        """Put in the stream what a token expands to, if it does."""
        if token.kind not in ("command", "primitive"):
            return False
        if self.stream.reads > self.allowance or self._nested > _MOST_NESTED:
            self.allowance = -1
            raise QsymError(f"Expanding {token.text} {RUNAWAY}. Write it out.")
        token = self.macros.resolved(token)
        self._nested += 1
        try:
            if self._is_conditional(token):
                self._branch(token, self._test(token))
            elif macro := self.macros.of(token):
                self.stream.push(self._replacement(token, macro))
            else:
                return self._expand_primitive(token)
        finally:
            self._nested -= 1
        return True

    def choose(self, call: TexToken, truth: bool | None) -> None:
        """Go on with the first of the next two arguments, with the second, or with both."""
        yes, no = self.stream.argument(), self.stream.argument()
        both = tex(r"\@undecided\x\else\y\fi", call.place, x=yes, y=no) if truth is None else []
        self.stream.push(both or (yes if truth else no))

    def _replacement(self, call: TexToken, macro: Macro) -> list[TexToken]:
        in_doubt = bool(self.branches[-1].doubt)
        self._growth = self._growth if call.depth else 0
        if self._growth > MAX_EXPANSION:
            return [_unknown(call, RUNAWAY)]
        if macro.doubt or (in_doubt and call.depth > _DEPTH_IN_DOUBT):
            return [_unknown(call, macro.doubt or INTRICATE)]
        try:
            with self.stream.or_set_back():
                given = read_arguments(macro, call, self.stream)
                if in_doubt and any(len(x) == 1 and x[0].text in _ENDS for x in given):
                    raise QsymError("It lies beyond a conditional.")
        except QsymError as error:
            return [_unknown(call, f"lacks an argument ({error})")]
        parts = [
            given[int(text) - 1]
            if kind == "parameter"
            else [TexToken(kind, text, own if kind == "mark" else call.place, call.depth + 1, why)]
            for kind, text, own, _, why in macro.body
        ]
        growth = sum(map(len, parts)) - sum(map(len, given))
        self._growth += max(growth, 1)
        if growth > 10 * MAX_EXPANSION:
            self.allowance = -1
            raise QsymError(f"Expanding {call.text} {RUNAWAY}. Write it out.")
        return [token for part in parts for token in part]

    def _expand_primitive(self, token: TexToken) -> bool:
        stream = self.stream
        if token.text in _ENDS:
            self._end_branch(token)
        elif token.text == r"\expandafter":
            first, second = stream.single(), stream.single()
            stays_in_doubt = second.text in _ENDS and not self.branches[-1].is_decided
            if stays_in_doubt or not self.expand(second):
                stream.push([second])
            stream.push([first])
        elif token.text == r"\csname":
            command = self._named(token, stream.until(r"\endcsname"))
            if self.macros.is_defined(command) is False:
                relax = token._replace(kind="primitive", text=r"\relax")
                self.macros.assign(command.text, Macro([relax], definer=r"\let"))
            stream.push([command])
        elif token.text == r"\detokenize":
            text = spelled(stream.argument())
            stream.push([token._replace(kind="text", text=text)] if text else [])
        elif token.text == r"\unless":
            self._branch(token, _negated(self._test(self.macros.resolved(stream.single()))))
        elif token.text == r"\ifthenelse":
            with self.reading(stream.argument()):
                truth = self._formula()
                truth = truth if stream.peek().kind == "leave" else None
            self.choose(token, truth)
        else:
            return False
        return True

    def _named(self, call: TexToken, tokens: list[TexToken]) -> TexToken:
        if (name := self.text(tokens)) is None:
            return _unknown(call, INTRICATE)
        return call._replace(kind="command", text=f"\\{name}")

    def _is_conditional(self, token: TexToken) -> bool:
        r"""A package's ``\if…`` counts as one, unless it looks like a test with arguments."""
        macro = self.macros.of(token)
        if token.text in _TESTS and not macro:
            return True
        if not token.text.startswith(r"\if") or self.macros.is_defined(token) is not None:
            return False
        if macro and {r"\iftrue", r"\iffalse"} & macro.effects:
            return True
        return not WITHOUT_FI.match(token.text) and not self.stream.peek().is_sign("{")

    def _branch(self, test: TexToken, case: int | None) -> None:
        if case is None:
            doubt = f"the condition at {test.place}"
            self.branches.append(_Branch(False, doubt, self.stream.reads))
            self.stream.push([_undecided(test, doubt)])
            return
        is_case, end = test.text == r"\ifcase", r"\or"
        skips = case if is_case else not case
        while skips and (end := self._skip(test)) == r"\or":
            skips -= is_case
        if end != r"\fi":
            self.branches.append(self.branches[-1]._replace(is_decided=True))

    def _end_branch(self, end: TexToken) -> None:
        if len(self.branches) == 1:  # Its conditional was taken for something else.
            if end.text != r"\fi":
                self._branch(end, None)
        elif not self.branches[-1].is_decided:
            branch = self.branches.pop()._replace(number=self.stream.reads)
            self.branches += [branch] * (end.text != r"\fi")
            self.stream.push([_undecided(end, branch.doubt)])
        else:
            self.branches.pop()
            while end.text != r"\fi":
                end = end._replace(text=self._skip(end))

    def _skip(self, start: TexToken) -> str:
        r"""Pass over a branch, and give the ``\else``, ``\or`` or ``\fi`` that ends it."""
        depth = 0
        for token in map(self.macros.resolved, self.stream.in_file()):
            if token.kind in ("command", "primitive"):
                if token.text in _ENDS and depth == 0:
                    return token.text
                depth += self._is_conditional(token) - (token.text == r"\fi")
        raise QsymError(rf"This {start.text} has no \fi, so the rest was not read. Close it.")

    def _test(self, test: TexToken) -> int | None:
        r"""Whether a conditional holds, or the number of an ``\ifcase``."""
        stream = self.stream
        match test.text:
            case r"\iftrue" | r"\iffalse":
                return test.text == r"\iftrue"
            case r"\ifmmode":
                is_unclear = self.in_mathematics and self.macros.groups[-1].is_text
                return None if is_unclear else self.in_mathematics
            case r"\ifdefined":
                return self.macros.is_defined(stream.single())
            case r"\ifcsname":
                return self.macros.is_defined(self._named(test, stream.until(r"\endcsname")))
            case r"\ifx":
                return self._are_same(stream.single(), stream.single())
            case r"\if":
                pair = self._unexpandable(), self._unexpandable()
                codes = [t.text if t.kind in ("text", "sign") else "" for t in pair]
                is_clear = all(t.kind in ("text", "sign") or t.text == r"\relax" for t in pair)
                return codes[0] == codes[1] if is_clear else None
            case r"\ifnum":
                return self._comparison()
            case r"\ifodd" | r"\ifcase":
                number = self._number()
                return number % 2 if number and test.text == r"\ifodd" else number
        return None

    def _formula(self) -> bool | None:
        r"""The first test in the argument of ``\ifthenelse``."""
        stream, is_negated = self.stream, False
        while stream.peek().kind != "leave":
            token, truth = stream.single(), None
            if token.is_command(r"\not", r"\NOT"):
                is_negated = not is_negated
                continue
            if token.is_command(r"\boolean"):
                switch = self._named(token, tex("if", token.place) + stream.argument())
                truth = self._test(self.macros.resolved(switch))
            elif token.is_command(r"\equal"):
                texts = self.text(stream.argument()), self.text(stream.argument())
                truth = None if None in texts else texts[0] == texts[1]
            elif token.is_command(r"\isundefined"):
                truth = _negated(self.macros.is_defined([*stream.argument(), token][0]))
            elif token.is_command(r"\isempty"):
                truth = not spelled(stream.argument())
            elif token.text in _TESTS:
                truth = self._test(token)
            elif self.expand(token):
                continue
            else:
                stream.push([token])
                truth = self._comparison()
            return None if truth is None else bool(truth) != is_negated
        return None

    def _are_same(self, *pair: TexToken) -> bool | None:
        a, b = (self.macros.resolved(token) for token in pair)
        known, (first, second) = (
            list(map(self.macros.is_defined, (a, b))),
            map(self.macros.of, (a, b)),
        )
        if a.doubt or b.doubt:
            return None
        if a.text == b.text and first is second:
            return True
        if None in known:
            is_foreign = not any(macro and macro.doubt for macro in (first, second))
            is_plain = any(t.kind in ("text", "sign") for t in (a, b))
            return False if is_foreign and is_plain else None
        if not (first and second):
            is_unclear = (first or second) and {a.text, b.text} & (STANDARD - {r"\relax"})
            return None if is_unclear else not any(known)
        if spelled(first.body) != spelled(second.body) or first.parameters != second.parameters:
            return False
        return first.definer == second.definer or None  # One of them may be \long.

    def _unexpandable(self) -> TexToken:
        while self.expand(token := self.stream.single()):
            pass
        return self.macros.resolved(token)

    def _comparison(self) -> bool | None:
        if (left := self._number()) is None:
            return None
        relation, right = _RELATIONS.get(self._unexpandable().text), self._number()
        return relation(left, right) if relation and right is not None else None

    def _number(self) -> int | None:
        """A whole number in digits. That of a counter or a register is not known."""
        text = ""
        while len(text) < 12 and self.stream.rest and self.stream.peek().kind != "leave":
            if text.strip("+-") and self.stream.rest[0].text[:1].isspace():
                break
            token = self.stream.single()
            if token.kind == "command" and self.stream.peek().kind != "leave":
                self.stream.push([self.stream.single()])  # TeX sees no space after a command.
            if self.macros.resolved(token).text not in _ENDS and self.expand(token):
                continue
            if token.kind != "text" or token.text not in "0123456789" + "+-" * (not text):
                self.stream.push([token])
                if token.doubt or token.is_command(r"\the", r"\number", r"\arabic"):
                    return None
                break
            text += token.text
        return int(text) if text.strip("+-") else None


def _negated(truth: int | None) -> bool | None:
    return None if truth is None else not truth


def _unknown(token: TexToken, doubt: str) -> TexToken:
    return token._replace(kind="unknown", doubt=f"The macro {token.text} {doubt}")


def _undecided(token: TexToken, cause: str) -> TexToken:
    doubt = f"This depends on {cause}, which qsym cannot follow"
    return token._replace(kind="unknown", text=r"\@undecided", doubt=doubt)
