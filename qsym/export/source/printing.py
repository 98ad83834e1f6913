"""Print an expression as code. What has no form in the language is refused by name."""

import math
from functools import cache, reduce
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.precedence import PRECEDENCE

from qsym.algebra.systems import LinearSolution
from qsym.algebra.transforms import Solution, s
from qsym.errors import QsymError
from qsym.export.functions.implicit import as_integral
from qsym.export.functions.remainders import Exprel, ExpRemainder, LogRemainder
from qsym.export.quantities import identifiers
from qsym.export.source.languages import Language
from qsym.laws.base import LawTransform
from qsym.laws.phase_type import Decay
from qsym.numeric.balls import Crossing, enclose, lowergamma, midpoint
from qsym.numeric.erlang import ErlangC

_FORMS = {
    sympy.Abs: "abs",
    sympy.lowergamma: "lower_gamma",
    lowergamma: "lower_gamma",
    LogRemainder: "log_remainder",
    ExpRemainder: "exp_remainder",
    Exprel: "exprel",
    ErlangC: "erlang_c",
}
_DESCRIPTIONS = {
    "integral": "an integral",
    "least_root": "the implicit root of a transform's equation",
    "lower_gamma": "the incomplete gamma function",
    Solution.__name__: "the implicit root of a system of transforms",
    Crossing.__name__: "the root of an equilibrium condition",
    Decay.__name__: "the matrix exponential of a phase-type law",
}
_MAX_OPERATIONS_IN_CONSTANT = 4


class _Rules:
    """The rules that all languages share. Sums and products are left to SymPy."""

    language: Language
    parenthesize: Any

    def __init__(self, language: Language) -> None:
        super().__init__()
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
        """The expression as one line."""
        return self._print(expr)

    def form(self, name: str, *parts: Basic | str) -> str:
        """One of the language's forms, filled in."""
        if name not in self.language.forms:
            raise self._refusal(name)
        form = self.language.forms[name]
        self.used |= {name, "special_functions"} if "SpecialFunctions" in form else {name}
        texts = [part if isinstance(part, str) else self._print(part) for part in parts]
        return form.format(*texts, all=", ".join(texts))

    def _refusal(self, name: str) -> QsymError:
        what = _DESCRIPTIONS.get(name, f"the function {name}")
        return QsymError(
            f"The formula has {what}, which qsym cannot write in {self.language.title}. "
            "Use to_function, or another target or law."
        )

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, Expr) and expr.is_number and _is_long(expr):
            text = self._number(expr if expr.is_Number else midpoint(enclose(expr)))
            return f"({text})" if text[0] == "-" else text
        for kind in type(expr).__mro__:
            if method := vars(_Rules).get(f"_print_{kind.__name__}"):
                return method(self, expr)
        raise self._refusal(type(expr).__name__)

    def _number(self, number: Expr) -> str:
        value = float(number)
        if math.isinf(value) or (number != 0 and abs(value) < 1e-307):
            raise QsymError(
                f"The formula has the number {number.evalf(3)}, which double precision cannot "
                "hold. Ask for a lower moment, or use to_function."
            )
        return repr(value)

    def _print_Add(self, expr: Expr) -> str:
        return CodePrinter._print_Add(self, expr)

    def _print_Mul(self, expr: Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        if coefficient.is_Rational and coefficient.q != 1 and not _is_long(coefficient):
            parts = coefficient.p, *sympy.Mul.make_args(rest), sympy.Pow(coefficient.q, -1, False)
            expr = sympy.Mul(*(part for part in parts if part != 1), evaluate=False)
        return CodePrinter._print_Mul(self, expr)

    def _print_Symbol(self, expr: Symbol) -> str:
        return self.name(expr)

    def _print_Rational(self, expr: sympy.Rational) -> str:
        if expr.q == 1:
            return str(expr.p)
        return repr(float(expr)) if 10**6 % expr.q == 0 else f"{expr.p}.0/{expr.q}"

    def _print_Float(self, expr: Expr) -> str:
        return repr(float(expr))

    def _print_Infinity(self, expr: Expr) -> str:
        return self.form("inf")

    def _print_NegativeInfinity(self, expr: Expr) -> str:
        return "-" + self.form("inf")

    def _print_NaN(self, expr: Expr) -> str:
        return self.form("nan")

    _print_ComplexInfinity = _print_NaN

    def _print_Pi(self, expr: Expr) -> str:
        return self.form("pi")

    def _print_NumberSymbol(self, expr: Expr) -> str:
        return repr(float(expr))

    def _print_Pow(self, expr: Expr) -> str:
        base, exponent = expr.args
        if exponent.is_Number and exponent < 0:
            power = base if exponent == -1 else sympy.Pow(base, -exponent, evaluate=False)
            return "1/" + self.parenthesize(power, PRECEDENCE["Mul"])
        if exponent == sympy.S.Half:
            return self.form("sqrt", base)
        if "(" in self.language.forms["power"]:
            return self.form("power", base, exponent)
        return self.form("power", *(self.parenthesize(x, PRECEDENCE["Pow"]) for x in expr.args))

    def _print_Function(self, expr: Expr) -> str:
        return self.form(_FORMS.get(type(expr), type(expr).__name__), *expr.args)

    def _print_log(self, expr: Expr) -> str:
        (x,) = expr.args
        return self.form("log1p", x - 1) if x.is_Add and x.args[0] == 1 else self.form("log", x)

    def _print_factorial(self, expr: Expr) -> str:
        return self.form("gamma", expr.args[0] + 1)

    def _print_MinMaxBase(self, expr: Expr) -> str:
        name = type(expr).__name__.lower()
        return reduce(lambda a, b: self.form(name, a, b), map(self._print, expr.args))

    def _print_Relational(self, expr: Any) -> str:
        operator = self.language.forms.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {operator} {self._print(expr.rhs)}"

    def _print_BooleanAtom(self, expr: Basic) -> str:
        return "0 < 1" if expr else "1 < 0"

    def _print_And(self, expr: Basic) -> str:
        parts = (self._print(x) if x.is_Relational else f"({self._print(x)})" for x in expr.args)
        return self.form(type(expr).__name__.lower()).join(parts)

    _print_Or = _print_And

    def _print_Piecewise(self, expr: Expr) -> str:
        text = self.form("nan")
        for value, test in reversed(expr.args):
            text = (
                self._print(value) if test is sympy.true else self.form("choose", test, value, text)
            )
        return text

    def _closure(self, purpose: str, variable: Symbol, body: Expr) -> str:
        if purpose not in self.language.forms:
            raise self._refusal(purpose)
        return self.form("closure", variable, body)

    def _print_Integral(self, expr: sympy.Integral) -> str:
        *nested, (x, *ends) = expr.limits
        if len(ends) != 2:
            raise self._refusal("Integral without limits")
        body = sympy.Integral(expr.function, *nested) if nested else expr.function
        return self.form("integral", self._closure("integral", x, body), *ends)

    def _print_LawTransform(self, expr: Expr) -> str:
        return f"({self._print(as_integral(expr))})"

    _print_expint = _print_LawTransform

    def _print_Solution(self, expr: Solution) -> str:
        if expr.order:
            return f"({self._print(expr.opened())})"
        if not expr.is_least or len(expr.unknowns) > 1:
            raise self._refusal(Solution.__name__)
        ((unknown,), (residual,)), u = expr.pointwise(), sympy.Dummy("u", positive=True)
        residual = residual.xreplace({unknown: u})
        parts = (f.xreplace({s: expr.z}) for f in (residual, residual.diff(u)))
        return self.form("least_root", *(self._closure("least_root", u, f) for f in parts))

    def _print_LinearSolution(self, expr: LinearSolution) -> str:
        place, rows, right = expr.args
        entries = (entry for row, last in zip(rows, right, strict=True) for entry in (*row, last))
        return self.form("linear_solution", place + 1, str(len(right)), self.form("list", *entries))


def _is_long(number: Expr) -> bool:
    """Whether a constant is better written as one decimal, which also cannot cancel."""
    if number.is_Rational:
        return max(abs(number.p), number.q) >= 2**31
    if number.has(sympy.oo, -sympy.oo, sympy.nan) and not number.has(sympy.Integral, LawTransform):
        return False
    return number.is_Add or sympy.count_ops(number) >= _MAX_OPERATIONS_IN_CONSTANT


@cache
def _printer_class(base: type) -> type:
    return type(base.__name__, (_Rules, base), {})


def printer_for(language: Language) -> _Rules:
    """A new printer, which remembers the names that it gave and the forms that it used."""
    return _printer_class(language.printer)(language)
