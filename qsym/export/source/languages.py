"""The target languages, each a set of forms and a template, and the printer that fills them in.

A form is a format string. If the template has a section of the form's name, that is the helper
which the form calls. What a language has no form for is refused by name.
"""

import keyword
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.resources import files
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol
from sympy.printing.c import C99CodePrinter
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.precedence import PRECEDENCE

from qsym.algebra.transforms import Transform
from qsym.errors import QsymError
from qsym.export.quantities import identifiers
from qsym.numeric.balls import enclose, midpoint
from qsym.numeric.functions import TABLE, Builtin
from qsym.numeric.walk import OwnNode, Walk

_MAX_OPERATIONS_IN_CONSTANT = 4
_HELPERS = ("log_remainder", "exp_remainder", "exprel", "erlang_c", "linear_solution")
_WITH_CLOSURES = ("integral", "least_root")


def _calls(*names: str, prefix: str = "") -> dict[str, str]:
    return {name: f"{prefix}{name}({{all}})" for name in names}


_USUAL = _calls("sqrt", *_HELPERS) | {
    "and": " && ",
    "or": " || ",
    "power": "{0}^{1}",
    "inf": "Inf",
    "nan": "NaN",
    "pi": "pi",
    "list": "[{all}]",
    "parameter": "{0}",
    "assign": "{0} = {1}",
    "return": "return {0}",
    "continue": "",
    "comment": "#",
}


@dataclass(frozen=True)
class Language:
    """``words`` are those that a variable must not be called, beside the names of functions."""

    title: str
    syntax: Mapping[str, str]
    words: str

    @cached_property
    def forms(self) -> dict[str, str]:
        """The syntax, and the functions of the table that the language has."""
        key = self.title.lower()
        return {f.kind.__name__: f.code[key] for f in TABLE if f.code and key in f.code} | {
            **self.syntax
        }

    @cached_property
    def sections(self) -> dict[str, str]:
        """The parts of the template, by name."""
        text = files(__package__).joinpath(f"{self.title.lower()}.tmpl").read_text(encoding="ascii")
        _, *parts = re.split(r"^@@ (\w+)\n", text, flags=re.MULTILINE)
        return dict(zip(parts[::2], parts[1::2], strict=True))

    @cached_property
    def reserved(self) -> set[str]:
        """The names that generated code may use for itself."""
        text = " ".join([*self.forms.values(), *self.sections.values()])
        return {*self.words.split(), *re.findall(r"(?<![.$\w])(\w\w+)\(", text)} - {"slope"}


_PYTHON = Language(
    "Python",
    _USUAL
    | _calls(*_HELPERS, *_WITH_CLOSURES, prefix="_")
    | {
        "and": " and ",
        "or": " or ",
        "power": "{0}**{1}",
        "inf": "math.inf",
        "nan": "math.nan",
        "pi": "math.pi",
        "sqrt": "math.sqrt({0})",
        "choose": "({1} if {0} else {2})",
        "closure": "lambda {0}: {1}",
        "if": "if {0}:\n    {1}",
        "unless": "if not ({0}):\n    {1}",
    },
    " ".join([*keyword.kwlist, "math", "scipy"]),
)
_C = Language(
    "C",
    _USUAL
    | {
        "power": "pow({0}, {1})",
        "inf": "INFINITY",
        "nan": "NAN",
        "pi": "3.141592653589793",
        "list": "(double[]){{{all}}}",
        "choose": "(double)({0} ? {1} : {2})",
        "parameter": "double {0}",
        "no parameters": "void",
        "assign": "const double {0} = {1};",
        "return": "return {0};",
        "if": "if ({0})\n    {1}",
        "unless": "if (!({0}))\n    {1}",
        "comment": "//",
    },
    " ".join(C99CodePrinter.reserved_words)
    + " asm bool true false typeof main linux unix errno NAN INFINITY HUGE_VAL M_E M_PI M_LN2",
)
_R = Language(
    "R",
    _USUAL
    | _calls(*_WITH_CLOSURES)
    | {
        "list": "c({all})",
        "choose": "(if (isTRUE({0})) {1} else {2})",
        "closure": "function({0}) {1}",
        "assign": "{0} <- {1}",
        "return": "return({0})",
        "if": "if (isTRUE({0}))\n    {1}",
        "unless": "if (!isTRUE({0}))\n    {1}",
    },
    "break else for function if in next repeat while FALSE Inf NA NaN NULL TRUE NA_integer_ "
    "NA_real_ NA_complex_ NA_character_ pi FUN SIMPLIFY MoreArgs",
)
_MATLAB = Language(
    "MATLAB",
    _USUAL
    | _calls("least_root", "choose")
    | {
        "!=": "~=",
        "integral": "integrate({all})",
        "closure": "@({0}) {1}",
        "assign": "{0} = {1};",
        "return": "result = {0};",
        "if": "if {0}\n    {1}\n    return\nend",
        "unless": "if ~({0})\n    {1}\n    return\nend",
        "continue": " ...",
        "comment": "%",
    },
    "break case catch classdef continue do else elseif end endfor endfunction endif endswitch "
    "endwhile for function global if otherwise parfor persistent return spmd switch try until "
    "while nargin nargout varargin varargout pi Inf NaN origin result",
)
_JULIA = Language(
    "Julia",
    _USUAL
    | _calls(*_WITH_CLOSURES)
    | {
        "list": "Float64[{all}]",
        "choose": "({0} ? {1} : {2})",
        "closure": "{0} -> {1}",
        "convert": "{0} = float({0})",
        "if": "if {0}\n    {1}\nend",
        "unless": "if !({0})\n    {1}\nend",
    },
    "baremodule begin break catch const continue do else elseif end export false finally for "
    "function global if import in isa let local macro module quote return struct true try using "
    "where while pi Inf NaN Float64 QuadGK SpecialFunctions",
)
_LANGUAGES = {x.title.lower(): x for x in (_PYTHON, _C, _JULIA, _R, _MATLAB)} | {"octave": _MATLAB}


def language_named(name: object) -> Language:
    """The language of a name, in either case."""
    if not isinstance(name, str) or name.lower() not in _LANGUAGES:
        raise QsymError(f"There is no target {name!r}. Choose python, c, julia, r or matlab.")
    return _LANGUAGES[name.lower()]


class SourcePrinter(Walk[str], CodePrinter):
    """Prints expressions, and remembers the names that it gave and the forms that it used.

    The signs and brackets of sums and products are left to SymPy.
    """

    def __init__(self, language: Language) -> None:
        CodePrinter.__init__(self)
        Walk.__init__(self, {})
        self.language = language
        self.names: dict[Symbol, str] = {}
        self.taken = set(language.reserved)
        self.used: set[str] = set()

    def name(self, symbol: Symbol) -> str:
        """A legal name that no other symbol has."""
        if symbol not in self.names:
            (self.names[symbol],) = identifiers([symbol], self.taken)
            self.taken.add(self.names[symbol])
        return self.names[symbol]

    def code(self, expr: Basic) -> str:
        """An expression or a condition, as one line."""
        return self(expr) if isinstance(expr, Expr) else self.holds(expr)

    _print = code

    def form(self, name: str, *parts: Basic | str) -> str:
        """One of the language's forms, filled in."""
        if name not in self.language.forms:
            raise self.refusal(f"the function {name}")
        form = self.language.forms[name]
        needs_library = "SpecialFunctions." in form or "scipy.special." in form
        self.used |= {name, "special_functions"} if needs_library else {name}
        texts = [part if isinstance(part, str) else self.code(part) for part in parts]
        return form.format(*texts, all=", ".join(texts))

    def of_closures(
        self, name: str, what: str, x: Symbol, bodies: Sequence[Expr], *rest: Expr
    ) -> str:
        """A form whose first arguments are functions of x. ``what`` is for its refusal."""
        if name not in self.language.forms:
            raise self.refusal(what)
        return self.form(name, *(self.form("closure", x, body) for body in bodies), *rest)

    def refusal(self, what: str) -> QsymError:
        """The error for something that the language lacks."""
        return QsymError(
            f"The formula has {what}, which qsym cannot write in {self.language.title}. "
            "Use to_function, or another target or law."
        )

    def unknown(self, expr: Expr) -> str:
        raise self.refusal(f"the function {type(expr).__name__}")

    def _evaluate(self, expr: Expr) -> str:
        if not (expr.is_number and _is_long(expr)):
            return super()._evaluate(expr)
        text = self._number(expr if expr.is_Number else midpoint(enclose(expr)))
        return f"({text})" if text[0] == "-" else text

    def _number(self, number: Expr) -> str:
        value = float(number)
        if math.isinf(value) or (number != 0 and abs(value) < 1e-307):
            raise QsymError(
                f"The formula has the number {number.evalf(3)}, which double precision cannot "
                "hold. Ask for a lower moment, or use to_function."
            )
        return repr(value)

    def sum(self, expr: Expr) -> str:
        return CodePrinter._print_Add(self, expr)

    def product(self, expr: Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        if coefficient.is_Rational and coefficient.q != 1 and not _is_long(coefficient):
            parts = coefficient.p, *sympy.Mul.make_args(rest), sympy.Pow(coefficient.q, -1, False)
            expr = sympy.Mul(*(part for part in parts if part != 1), evaluate=False)
        return CodePrinter._print_Mul(self, expr)

    def atom(self, expr: Expr) -> str:
        if expr.is_Symbol:
            return self.name(expr)
        if expr.is_Rational and (expr.q == 1 or 10**6 % expr.q):
            return str(expr.p) if expr.q == 1 else f"{expr.p}.0/{expr.q}"
        if expr in (sympy.oo, -sympy.oo):
            return "-" * bool(expr < 0) + self.form("inf")
        if expr in (sympy.nan, sympy.zoo, sympy.pi):
            return self.form("pi" if expr is sympy.pi else "nan")
        return repr(float(expr)) if expr.is_real else self.unknown(expr)

    def power(self, expr: Expr) -> str:
        base, exponent = expr.args
        if exponent.is_Number and exponent < 0:
            power = base if exponent == -1 else sympy.Pow(base, -exponent, evaluate=False)
            return "1/" + self.parenthesize(power, PRECEDENCE["Mul"])
        if exponent == sympy.S.Half:
            return self.form("sqrt", base)
        if "(" in self.language.forms["power"]:
            return self.form("power", base, exponent)
        return self.form("power", *(self.parenthesize(x, PRECEDENCE["Pow"]) for x in expr.args))

    def function(self, entry: Builtin, args: tuple[Expr, ...]) -> str:
        if entry.code is None and entry.rewritten:
            return self._bracketed(entry.rewritten(*args))
        if entry.kind is sympy.log and args[0].is_Add and args[0].args[0] == 1:
            return self.form("log1p", args[0] - 1)
        return entry.applied(partial(self.form, entry.kind.__name__), args)

    def integral(self, body: Expr, x: Symbol, low: Expr, high: Expr) -> str:
        return self.of_closures("integral", "an integral", x, [body], low, high)

    def own(self, node: OwnNode) -> str:
        return node.as_code(self)

    def opened(self, node: OwnNode) -> str:
        return f"({super().opened(node)})"

    def _bracketed(self, expr: Expr) -> str:
        return self(expr) if expr.is_Function else f"({self(expr)})"

    def boolean(self, value: bool) -> str:
        return "0 < 1" if value else "1 < 0"

    def junction(self, is_and: bool, parts: Sequence[Basic]) -> str:
        texts = (self.holds(x) if x.is_Relational else f"({self.holds(x)})" for x in parts)
        return self.form("and" if is_and else "or").join(texts)

    def relation(self, condition: Any) -> str:
        operator = self.language.forms.get(condition.rel_op, condition.rel_op)
        return f"{self(condition.lhs)} {operator} {self(condition.rhs)}"

    def cases(self, expr: Expr) -> str:
        text = self.form("nan")
        for value, test in reversed(expr.args):
            text = self(value) if test is sympy.true else self.form("choose", test, value, text)
        return text


def _is_long(number: Expr) -> bool:
    """Whether a constant is better written as one decimal, which also cannot cancel."""
    if number.is_Rational:
        return max(abs(number.p), number.q) >= 2**31
    if number.has(sympy.oo, -sympy.oo, sympy.nan) and not number.has(sympy.Integral, Transform):
        return False
    return number.is_Add or sympy.count_ops(number) >= _MAX_OPERATIONS_IN_CONSTANT
