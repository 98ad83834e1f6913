"""A manuscript's own macros. They are expanded as text, within a budget."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qsym.errors import QsymError
from qsym.manuscripts.lexing import Place, Token, spelled, tex_tokens

MAX_EXPANSION = 50_000
DEFINERS = (
    r"\newcommand",
    r"\renewcommand",
    r"\providecommand",
    r"\DeclareRobustCommand",
    r"\def",
    r"\gdef",
    r"\let",
    r"\DeclareMathOperator",
    r"\DeclarePairedDelimiter",
    r"\NewDocumentCommand",
    r"\RenewDocumentCommand",
)
_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac")
# Commands of common packages that only dress their argument.
_DRESSING = r"""
\def\boxed#1{#1} \def\ensuremath#1{#1} \def\textcolor#1#2{#2} \def\lefteqn#1{#1} \def\smash#1{#1}
\def\mathclap#1{#1} \def\num#1{#1} \def\intertext#1{} \def\shortintertext#1{} \def\xspace{}
\def\qedhere{} \def\nonumber{} \def\notag{} \def\relax{} \def\mleft{\left} \def\mright{\right}
\def\mathds{\mathbb} \def\mathbbm{\mathbb} \def\nolimits{} \def\displaybreak{} \def\footnotemark{}
"""


class Stream:
    """Tokens, to whose front more can be pushed."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self._stack = list(tokens)[::-1]

    def __iter__(self) -> Iterator[Token]:
        while self._stack:
            yield self._stack.pop()

    def push(self, tokens: list[Token]) -> None:
        self._stack += reversed(tokens)

    def skip_blanks(self) -> None:
        while self._stack and self._stack[-1].is_blank:
            self._stack.pop()

    def take(self, sign: str, *, at_once: bool = False) -> bool:
        """Whether this sign comes next, which is then used up."""
        if not at_once:
            self.skip_blanks()
        return bool(self._stack and self._stack[-1].is_sign(sign) and self._stack.pop())

    def until(self, closer: str) -> list[Token]:
        """The tokens before a closing sign outside of braces."""
        tokens: list[Token] = []
        depth = 0
        for token in self:
            if depth == 0 and token.is_sign(closer):
                return tokens
            depth += token.is_sign("{") - token.is_sign("}")
            tokens.append(token)
        self.push(tokens)
        raise QsymError(f"A {closer} is missing. Close the bracket.")

    def argument(self) -> list[Token]:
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

    def option(self) -> list[Token] | None:
        """What stands in square brackets, if they come next."""
        return self.until("]") if self.take("[") else None


class Macro(NamedTuple):
    """``default`` makes the first argument optional. Without a ``body`` it cannot be expanded."""

    body: list[Token] | None
    arity: int = 0
    default: list[Token] | None = None
    is_delimiter: bool = False


class Macros(dict[str, Macro]):
    """The macros that are defined so far, by name."""

    def __init__(self) -> None:
        stream = Stream(tex_tokens(_DRESSING, Place("", 1)))
        for token in stream:
            if token.is_command(*DEFINERS):
                self.define(token, stream)

    def define(self, definer: Token, stream: Stream) -> str:
        """Read a definition, and give its name."""
        stream.take("*")
        name = spelled(stream.argument())
        macro = self._definition(definer, stream)
        if definer.text != r"\providecommand" or name not in self:
            self[name] = macro
        return name

    def _definition(self, definer: Token, stream: Stream) -> Macro:
        def tokens(text: str) -> list[Token]:
            return list(tex_tokens(text, definer.place))

        if definer.text == r"\let":
            stream.take("=")
            meaning = stream.argument()
            frozen = [t._replace(kind="primitive") if t.kind == "command" else t for t in meaning]
            return self.get(spelled(meaning), Macro(frozen))
        if definer.text == r"\DeclareMathOperator":
            return Macro([*tokens(r"\operatorname{"), *stream.argument(), *tokens("}")])
        if definer.text == r"\DeclarePairedDelimiter":
            left, right = (spelled(stream.argument()) for _ in range(2))
            return Macro(tokens(rf"\left{left} #1\right{right}"), 1, is_delimiter=True)
        if definer.text.endswith("DocumentCommand"):
            kinds, body = spelled(stream.argument()).replace(" ", ""), stream.argument()
            return Macro(None if kinds.strip("m") else body, len(kinds))
        if definer.text.endswith("def"):
            pattern, body = spelled(stream.until("{")).replace(" ", ""), stream.until("}")
            count = pattern.count("#")
            is_plain = pattern == "".join(f"#{k + 1}" for k in range(count))
            return Macro(body if is_plain else None, count)
        number, default = spelled(stream.option() or tokens("0")), stream.option()
        body = stream.argument()
        return Macro(body, int(number), default) if number in list("0123456789") else Macro(None)

    def replacement(self, call: Token, stream: Stream) -> list[Token]:
        """What a macro stands for, with the arguments that follow it in the stream."""
        macro = self[call.text]
        if macro.body is None:
            raise QsymError(f"The macro {call.text} is too intricate to expand. Write it out here.")
        if macro.is_delimiter and not stream.take("*"):
            stream.option()
        arguments = []
        if macro.default is not None:
            arguments.append(macro.default if (given := stream.option()) is None else given)
        arguments += [stream.argument() for _ in range(macro.arity - len(arguments))]
        result: list[Token] = []
        body = Stream(token._replace(place=call.place) for token in macro.body)
        for token in body:
            if not token.is_sign("#"):
                result.append(token)
            elif (number := spelled(body.argument())) in map(str, range(1, len(arguments) + 1)):
                result += arguments[int(number) - 1]
            else:
                result.append(token)
            if len(result) > MAX_EXPANSION:
                raise runaway(call)
        return result

    def expanded(self, tokens: list[Token]) -> list[Token]:
        """The tokens with no macro left in them."""
        stream, done, budget = Stream(tokens), [], MAX_EXPANSION
        for token in stream:
            if token.kind != "command" or (token.text not in self and token.text not in _FRACTIONS):
                done.append(token)
                continue
            more = self.replacement(token, stream) if token.text in self else _braced(token, stream)
            if (budget := budget - len(more) - 1) < 0:
                raise runaway(token)
            stream.push(more)
        return done


def _braced(fraction: Token, stream: Stream) -> list[Token]:
    r"""In ``\frac\a\b`` each macro is a whole argument."""
    opener, closer = (Token("sign", brace, fraction.place) for brace in "{}")
    parts = [token for _ in range(2) for token in (opener, *stream.argument(), closer)]
    return [fraction._replace(kind="primitive"), *parts]


def runaway(call: Token) -> QsymError:
    """The refusal of a macro that does not stop."""
    return QsymError(
        f"Expanding {call.text} is past the limit of {MAX_EXPANSION:,} tokens. "
        "Check whether a macro uses itself."
    )
