"""Read the definition of a macro or an environment."""

import re
from collections.abc import Callable, Sequence

from qsym.errors import QsymError
from qsym.manuscripts.lexing import TexToken, TokenStream, spelled, tex
from qsym.manuscripts.macros import Macro, Parameter

DEFINER = re.compile(
    r"\\(?:[egx]?def|(?:new|renew|provide)command|(?:re)?newenvironment"
    r"|Declare(?:RobustCommand|MathOperator|PairedDelimiter)"
    r"|(?:New|Renew|Provide|Declare)(?:Expandable)?Document(?:Command|Environment))"
)
INTRICATE = "is too intricate to expand"
_Parameters = list[Parameter] | None
_Expand = Callable[[list[TexToken]], list[TexToken]]


def read_definition(definer: TexToken, stream: TokenStream, expand: _Expand) -> dict[str, Macro]:
    r"""The macros by name: one, or ``\name`` and ``\endname`` for an environment."""
    kind, place = definer.text, definer.place
    if kind.endswith("def"):
        name, parameters = stream.single().text, _pattern(stream.until("{"))
        body = expand(stream.until("}")) if kind[1] in "ex" else stream.until("}")
        return {name: _macro(body, parameters, r"\def")}
    stream.take("*")
    is_environment, named = kind.endswith("nvironment"), stream.argument()
    name = spelled(expand(named) if is_environment else named)
    if kind == r"\DeclareMathOperator":
        return {name: _macro(tex(r"\operatorname{\x}", place, x=stream.argument()), [], kind)}
    if kind == r"\DeclarePairedDelimiter":
        body = tex(r"\left\x #3\right\y", place, x=stream.argument(), y=stream.argument())
        return {name: _macro(body, _specified(tex("som", place)), kind)}
    parameters = _specified(stream.argument()) if "Document" in kind else _counted(stream)
    body = stream.argument()
    if not is_environment:
        return {name: _macro(body, parameters, kind)}
    end = stream.argument()
    if parameters and parameters[-1].opener == "body":
        body, end = tex(r"\@collectbody{\x\y}", place, x=body, y=end), []
    return {f"\\{name}": _macro(body, parameters, kind), rf"\end{name}": _macro(end, [], kind)}


def _macro(body: Sequence[TexToken], parameters: _Parameters, definer: str) -> Macro:
    """In its body each #1 becomes a ``parameter``, and each ## a #."""
    tokens: list[TexToken] = []
    is_clear, stream = parameters is not None, TokenStream(body)
    for token in stream:
        if token.is_sign("#") and not stream.take("#", at_once=True):
            number = stream.single().text if stream.peek().kind == "text" else ""
            is_clear &= number in list("123456789"[: len(parameters or [])])
            token = token._replace(kind="parameter", text=number)
        tokens.append(token)
    return Macro(tokens, parameters or (), definer, "" if is_clear else INTRICATE)


def _counted(stream: TokenStream) -> _Parameters:
    r"""The parameters of ``\newcommand``: [count][default]."""
    count, default = stream.option(), stream.option()
    if (number := "0" if count is None else spelled(count)) not in list("0123456789"):
        return None
    first = [] if default is None else [Parameter("[", "]", default)]
    return first + [Parameter()] * (int(number) - len(first))


def _pattern(tokens: list[TexToken]) -> _Parameters:
    r"""The parameters of ``\def``, with at most one sign or command around each."""
    parameters: list[Parameter] = []
    opener = ""
    for before, token in zip([None, *tokens], tokens, strict=False):
        last = parameters[-1] if parameters else None
        if before and before.is_sign("#"):
            if token.text != str(len(parameters) + 1):
                return None
            parameters.append(Parameter(opener))
            opener = ""
        elif token.is_blank or token.is_sign("#"):
            continue
        elif token.kind not in ("sign", "command") or opener:
            return None
        elif last and not last.closer:
            parameters[-1] = last._replace(closer=token.text)
        else:
            opener = token.text
    return None if opener or (tokens and tokens[-1].is_sign("#")) else parameters


def _specified(tokens: list[TexToken]) -> _Parameters:
    r"""The parameters of ``\NewDocumentCommand``: m, o, O{default}, s and b."""
    parameters, stream = [], TokenStream(tokens)
    while stream.peek().kind != "leave":
        letter = stream.single()
        match letter.text:
            case "m":
                parameters.append(Parameter())
            case "o" | "O":
                absent = stream.argument() if letter.text == "O" else tex("-NoValue-", letter.place)
                parameters.append(Parameter("[", "]", absent))
            case "s":
                parameters.append(Parameter("*", default=[]))
            case "b":
                parameters.append(Parameter("body", default=tex(r"\BODY", letter.place)))
            case other if other != "+":
                return None
    return parameters


def read_arguments(macro: Macro, call: TexToken, stream: TokenStream) -> list[Sequence[TexToken]]:
    """The arguments of one call."""
    arguments: list[Sequence[TexToken]] = []
    for opener, closer, default in macro.parameters:
        if opener and not stream.take(opener):
            if default is None:
                raise QsymError(f"A {opener} is missing.")
            arguments.append([token._replace(place=call.place) for token in default])
        elif closer:
            arguments.append(_unbraced(stream.until(closer)))
        else:
            arguments.append(stream.argument() if default is None else tex("*", call.place))
    return arguments


def _unbraced(tokens: list[TexToken]) -> list[TexToken]:
    """TeX takes off braces that enclose the whole of an argument."""
    stream = TokenStream(tokens)
    if stream.take("{", at_once=True):
        inside = stream.until("}")
        return tokens if stream.rest else inside
    return tokens
