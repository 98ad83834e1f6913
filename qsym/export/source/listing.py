"""Lay out a function in some language: its comment, its guards, its named parts and its result."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from string import Template
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol

from qsym import notation
from qsym.algebra.abbreviations import (
    Abbreviation,
    abbreviations_in,
    parameters_of,
    substitute,
    symbols_in,
)
from qsym.algebra.conditions import Condition
from qsym.algebra.linear import LinearSolution
from qsym.algebra.transforms import Solution
from qsym.core.formula import Formula, as_formula
from qsym.errors import QsymError
from qsym.export.functions import precise
from qsym.export.functions.rewriting import least_cancelling, weak_spots
from qsym.export.quantities import Quantity, prepare
from qsym.export.source.languages import Language, SourcePrinter
from qsym.notation.names import SPELLINGS
from qsym.numeric.nodes import ErlangC

_WIDTH = 92
_CODE_WIDTH = 76
_AS_IS = {"evaluate": False}
_AT_SPACES: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
_IN_ASCII = {"≤": "<=", "≥": ">=", "≠": "!=", "∫": "integral", "∞": "inf", "→": "->", "·": "*"}
_MAX_COMMENT = 3_000
_TERMS_IN_A_PART = 100
_LEEWAY = sympy.Float("1.00000000000001")


def listing(formula: Any, language: Language, args: Any, name: str | None) -> str:
    """The text of a whole file."""
    (quantity,), symbols = prepare(formula, args)
    formula, steady = as_formula(formula), least_cancelling(quantity)
    name = _default_name(formula) if name is None else name
    if not is_function_name(name, language):
        raise QsymError(
            f"{name!r} cannot name a function in {language.title}. Use letters, digits and "
            "underscores, start with a letter, and avoid the language's own words."
        )
    body = _Body(language, name, symbols)
    lines = list(body.statements(steady))
    printer = body.printer
    names = [printer.name(x) for x in symbols]
    comment = _description(formula, name, quantity) + _cautions(steady, printer.used)
    helpers = (text for key, text in language.sections.items() if key in printer.used)
    parameters = ", ".join(printer.form("parameter", x) for x in names)
    text = Template(language.sections["file"]).substitute(
        name=name,
        arguments=parameters or language.forms.get("no parameters", ""),
        total=" + ".join(names) or "0",
        spread=", ".join(f"{x} + origin" for x in names) or "origin",
        comment="\n".join(_commented(comment, language)),
        helpers="\n".join(helpers),
        body=textwrap.indent("\n".join(lines), "    "),
    )
    gap = 3 if language.title == "Python" else 2
    return re.sub(f"\n{{{gap},}}", "\n" * gap, text).rstrip() + "\n"


def is_function_name(name: object, language: Language) -> bool:
    """Whether a name is legal, and is not one that the code needs."""
    return (
        isinstance(name, str)
        and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,62}", name) is not None
        and name not in language.reserved
    )


def _default_name(formula: Formula) -> str:
    if not (question := formula.question).statistic:
        return "formula"
    order = f"_{question.order}" * (question.order > 1)
    return f"{question.quantity or 'time'}_{question.statistic}{order}"


def _description(formula: Formula, name: str, quantity: Quantity) -> list[str]:
    def text(expr: Basic) -> str:
        written = notation.to_text(expr)
        return written if len(written) <= _MAX_COMMENT else "(too long to repeat: see the code)"

    def listed(conditions: Sequence[Condition]) -> str:
        return ", ".join(text(condition.relation) for condition in conditions)

    # Python looks for an encoding in the first two lines, so they have no text of the user's.
    lines = ["Written by qsym.", "", *_subject(formula), f"  {name} = {text(quantity.usual)}"]
    names = abbreviations_in(*quantity.parts)
    lines += [f"  where {text(a)} = {text(a.definition)}" for a in reversed(names)] + [""]
    if quantity.valid:
        lines.append(f"The arguments must have {listed(quantity.valid)}; else the result is NaN.")
    if quantity.stable:
        other = {sympy.oo: "infinite", sympy.nan: "NaN"}.get(quantity.elsewhere, "as in the code")
        lines.append(
            f"The formula holds for {listed(quantity.stable)}; else the result is {other}."
        )
    return lines


def _subject(formula: Formula) -> list[str]:
    if not (question := formula.question).model:
        return []
    arguments = ", ".join(f"{key}={value}" for key, value in question.arguments.items())
    return [f"{question.model!r}.{question.quantity}({arguments}):"[:_MAX_COMMENT]]


def _cautions(quantity: Quantity, forms: set[str]) -> list[str]:
    lines = ["Integrals are computed to a relative tolerance of 1e-10."] * ("integral" in forms)
    if spots := weak_spots(quantity):
        lines.append(
            f"Caution: terms cancel, and digits are lost, as {' or '.join(spots)} nears 0. "
            "qsym's to_function stays accurate there."
        )
    return lines


def _in_ascii(match: re.Match[str]) -> str:
    return (_IN_ASCII | SPELLINGS).get(match[0], ascii(match[0])[1:-1])


def _commented(paragraphs: list[str], language: Language) -> Iterator[str]:
    """Printable ASCII only, and no line end that would join the next line to a C comment."""
    for paragraph in paragraphs if paragraphs[-1] else paragraphs[:-1]:
        plain = re.sub("[^ -~]", _in_ascii, paragraph)
        indent = "      " if plain.startswith(" ") else ""
        for line in textwrap.wrap(plain, _WIDTH, subsequent_indent=indent, **_AT_SPACES) or [""]:
            line = re.sub(r"(\\|\?\?/)$", r"\1 .", line)
            yield f"{language.forms['comment']} {line}".rstrip()


class _Body:
    """Statements. Each abbreviation is assigned just before its first use."""

    def __init__(self, language: Language, name: str, symbols: Sequence[Symbol]) -> None:
        self.printer, self._forms = SourcePrinter(language), language.forms
        self.printer.taken.add(name)
        self._symbols = symbols
        self._assigned: set[Symbol] = set()
        for symbol in symbols:
            self.printer.name(symbol)

    def statements(self, quantity: Quantity) -> Iterator[str]:
        """The whole body."""
        if "convert" in self._forms:
            yield from (self.printer.form("convert", x) for x in self._symbols)
        for group in _plain_first(quantity.valid):
            tests = dict.fromkeys(map(_forgiving, group))
            yield from self._exit("unless", "and", list(tests), sympy.nan)
        for group in _plain_first(quantity.stable):
            failures = [
                (sympy.Ge if c.strict else sympy.Gt)(c.low, c.high, **_AS_IS) for c in group
            ]
            yield from self._exit("if", "or", failures, quantity.elsewhere)
        for symbol, limit in _limits_at_zero(quantity):
            yield from self._exit("if", "or", [sympy.Eq(symbol, 0, **_AS_IS)], limit)
        result = quantity.usual
        if isinstance(result, sympy.Piecewise) and result.args[-1].cond is sympy.true:
            for value, test in result.args[:-1]:
                yield from self._exit("if", "or", [test], value)
            result = result.args[-1].expr
        result = self._local(_in_parts(_with_named_calls(result)))
        yield from self._assignments(result)
        yield self.printer.form("return", self._wrapped(self.printer.code(result)))

    def _exit(self, form: str, joint: str, tests: list[Basic], value: Expr) -> Iterator[str]:
        *tests, value = map(self._local, [*tests, value])
        yield from self._assignments(*tests, value)
        test = self._forms[joint].join(map(self.printer.code, tests))
        result = self._wrapped(self.printer.code(value)).replace("\n", "\n    ")
        test = self._wrapped(test, bracketed=form == "unless")
        yield self.printer.form(form, test, self.printer.form("return", result))

    def _local(self, expr: Basic) -> Basic:
        """An abbreviation in a variable of integration cannot be assigned, so it is written out."""
        names = (a for a in symbols_in(expr) if isinstance(a, Abbreviation))
        bound = {a: a.definition for a in names if not parameters_of(a) <= set(self._symbols)}
        return self._local(expr.xreplace(bound)) if bound else expr

    def _assignments(self, *exprs: Basic) -> Iterator[str]:
        names = {a for expr in exprs for a in symbols_in(expr) if isinstance(a, Abbreviation)}
        for name in sorted(names, key=lambda a: (len(a.name), a.name, str(a.definition))):
            if name not in self._assigned:
                self._assigned.add(name)
                definition = self._local(name.definition)
                yield from self._assignments(definition)
                yield self.printer.form(
                    "assign", name, self._wrapped(self.printer.code(definition))
                )

    def _wrapped(self, code: str, bracketed: bool = False) -> str:
        """Lines end after an operator or a comma, inside brackets, which every language allows."""
        lines = list(_broken(code))
        text = f"{self._forms['continue']}\n        ".join(lines)
        return text if bracketed or len(lines) == 1 else f"({text})"


def _broken(code: str) -> Iterator[str]:
    """Each line ends in the outermost brackets that it can."""
    start, depth = 0, 0
    breaks: list[tuple[int, int]] = []
    for match in re.finditer(r"[()]|(?:[-+,&|?:]| and| or| if| else) |$", code):
        while match.end() - start > _CODE_WIDTH and breaks:
            late = [b for b in breaks if b[1] - start > _CODE_WIDTH // 4] or breaks
            end = max(late)[1]
            yield code[start : end - 1]
            start, breaks = end, [b for b in breaks if b[1] > end]
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if match[0].endswith(" "):
            breaks.append((-depth, match.end()))
    yield code[start:]


def _plain_first(conditions: Sequence[Condition]) -> list[list[Condition]]:
    """Tests of the arguments themselves come first, since the others may divide by them."""
    plain = [c for c in conditions if not abbreviations_in(c.low, c.high)]
    return [group for group in (plain, [c for c in conditions if c not in plain]) if group]


def _forgiving(condition: Condition) -> Basic:
    """Where equality is allowed, rounding must not break it: 0.1 and 0.01 are possible moments."""
    terms = sympy.Add.make_args(condition.slack)
    below, above = sympy.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
    low, high = sympy.Add(*(-term for term in below)), sympy.Add(*above)
    if condition.strict or not (below and above):
        return condition.relation
    return sympy.Le(low, high if low.is_Atom and high.is_Atom else _LEEWAY * high, **_AS_IS)


def _limits_at_zero(quantity: Quantity) -> Iterator[tuple[Symbol, Expr]]:
    """The arguments that may be 0, and make the formula 0/0 there; each with the limit."""
    used = parameters_of(quantity.usual)
    for condition in quantity.valid:
        x = condition.high
        if condition.low == 0 and not condition.strict and x in used:
            singular = substitute(quantity.usual, {x: sympy.S.Zero}).has(sympy.nan, sympy.zoo)
            if singular and (face := precise.restricted(quantity, x, sympy.S.Zero)):
                yield x, least_cancelling(face).usual


def _with_named_calls(expr: Expr) -> Expr:
    """Costly parts are computed once."""
    if expr.has(sympy.Piecewise):
        return expr
    stems = {Solution: "root", ErlangC: "C", LinearSolution: "solved"}
    names, walk = {}, sympy.preorder_traversal(expr)
    for node in walk:
        if type(node) in stems and node is not expr:
            names[node] = Abbreviation(stems[type(node)], node)
        if isinstance(node, sympy.Integral | Solution):
            walk.skip()
    return expr.xreplace(names)


def _in_parts(expr: Expr) -> Expr:
    """Parsers limit the length of an expression."""
    if not expr.is_Add or len(expr.args) <= _TERMS_IN_A_PART:
        return expr
    starts = range(0, len(expr.args), _TERMS_IN_A_PART)
    parts = (sympy.Add(*expr.args[k : k + _TERMS_IN_A_PART]) for k in starts)
    return sympy.Add(*(Abbreviation(f"part_{k}", part) for k, part in enumerate(parts, 1)))
