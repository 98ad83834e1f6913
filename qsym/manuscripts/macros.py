"""A manuscript's own macros. They are expanded as text, within a budget."""

from typing import NamedTuple

from qsym.errors import QsymError
from qsym.manuscripts.lexing import Place, TexToken, TokenStream, spelled, tex_tokens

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


class Macro(NamedTuple):
    """``default`` makes the first argument optional. Without a ``body`` it cannot be expanded."""

    body: list[TexToken] | None
    arity: int = 0
    default: list[TexToken] | None = None
    is_delimiter: bool = False


class Macros(dict[str, Macro]):
    """The macros that are defined so far, by name."""

    def __init__(self) -> None:
        stream = TokenStream(tex_tokens(_DRESSING, Place("", 1)))
        for token in stream:
            if token.is_command(*DEFINERS):
                self.define(token, stream)

    def define(self, definer: TexToken, stream: TokenStream) -> str:
        """Read a definition, and give its name."""
        stream.take("*")
        name = spelled(stream.argument())
        macro = self._definition(definer, stream)
        if definer.text != r"\providecommand" or name not in self:
            self[name] = macro
        return name

    def _definition(self, definer: TexToken, stream: TokenStream) -> Macro:
        def tokens(text: str) -> list[TexToken]:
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

    def replacement(self, call: TexToken, stream: TokenStream) -> list[TexToken]:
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
        numbered = {str(k): argument for k, argument in enumerate(arguments, 1)}
        result: list[TexToken] = []
        body = TokenStream(token._replace(place=call.place) for token in macro.body)
        for token in body:
            number = spelled(body.argument()) if token.is_sign("#") else ""
            result += numbered.get(number, [token])
            if len(result) > MAX_EXPANSION:
                raise runaway(call)
        return result

    def expanded(self, tokens: list[TexToken]) -> list[TexToken]:
        """The tokens with no macro left in them."""
        stream, done, budget = TokenStream(tokens), [], MAX_EXPANSION
        for token in stream:
            if token.kind != "command" or (token.text not in self and token.text not in _FRACTIONS):
                done.append(token)
                continue
            more = self.replacement(token, stream) if token.text in self else _braced(token, stream)
            if (budget := budget - len(more) - 1) < 0:
                raise runaway(token)
            stream.push(more)
        return done


def _braced(fraction: TexToken, stream: TokenStream) -> list[TexToken]:
    r"""In ``\frac\a\b`` each macro is a whole argument."""
    opener, closer = (TexToken("sign", brace, fraction.place) for brace in "{}")
    parts = [token for _ in range(2) for token in (opener, *stream.argument(), closer)]
    return [fraction._replace(kind="primitive"), *parts]


def runaway(call: TexToken) -> QsymError:
    """The refusal of a macro that does not stop."""
    return QsymError(
        f"Expanding {call.text} is past the limit of {MAX_EXPANSION:,} tokens. "
        "Check whether a macro uses itself."
    )
