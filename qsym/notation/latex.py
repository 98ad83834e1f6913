"""Print a formula as the LaTeX that an author would type."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Basic, Derivative, Expr, Integral, Product, Subs, Sum, Symbol
from sympy.printing.latex import LatexPrinter

from qsym.notation.arrangement import OPERATORS, Factor, Term, name_parts
from qsym.notation.escaping import escape
from qsym.notation.names import Name
from qsym.notation.printing import AuthorPrinter, as_expression
from qsym.notation.vocabulary import normal_key

_TALL = re.compile(r"\\(?:frac|int|sum|prod|binom|begin)(?![a-z])")
_COMMANDS = [
    "exp",
    "ln",
    "min",
    "max",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "arctan",
    "Gamma",
    "gamma",
]
FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceiling": (r"\lceil ", r"\rceil")}


def to_latex(expr: Any, *, moments: str = "bar", rename: Mapping[str, str] | None = None) -> str:
    r"""A formula in LaTeX.

    ``moments`` is "bar", "E" or "m"; ``rename`` maps names, in any spelling, to LaTeX.

    >>> from qsym.notation import read
    >>> print(to_latex(read("(2 rho + 1)/((rho - 1)^4 mu^2)")))
    \frac{1 + 2\rho}{\mu^{2} (1 - \rho)^{4}}
    >>> print(to_latex(read("E[S^2] λ"), moments="E", rename={"λ": "a"}))
    a E[S^2]
    """
    expr = as_expression(expr)
    return AuthorLatex(expr, moments, rename)._print(expr)


class AuthorLatex(AuthorPrinter, LatexPrinter):
    """SymPy's LaTeX printer, with an author's order, brackets and names."""

    times = r" \cdot "

    def __init__(self, whole: Basic, moments: str, rename: Mapping[str, str] | None) -> None:
        super().__init__(whole, moments)
        self.rename = {normal_key(key): latex for key, latex in (rename or {}).items()}

    def _renamed(self, name: str) -> str | None:
        parts = name_parts(name)
        return self.rename.get(parts.key if parts else name)

    def _symbol(self, symbol: Symbol) -> str:
        return self._renamed(symbol.name) or super()._symbol(symbol)

    def name(self, name: str) -> str:
        parts = name_parts(name)
        return self._renamed(name) or (parts.latex() if parts else rf"\text{{{escape(name)}}}")

    def spelled(self, name: Name) -> str:
        return name.latex()

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)" if _TALL.search(text) else f"({text})"

    def between(self, left: str, right: str) -> str:
        if left.startswith(r"\overline") and right.startswith((r"\overline", r"\bar")):
            return r" \, "  # Else the two bars run into one.
        glue = super().between(left, right)
        return glue or " " * (right[0] in "eE")

    def fraction(self, term: Term) -> str:
        if not term.bottom:
            return self.product(term.top)
        if term.top and isinstance(term.top[-1].base, OPERATORS) and term.top[-1].exponent == 1:
            lead = rf"\frac{{{self.level(term.top[:-1])}}}{{{self.level(term.bottom)}}}"
            return f"{lead} {self.product(term.top[-1:])}"
        return rf"\frac{{{self.level(term.top)}}}{{{self.level(term.bottom)}}}"

    def level(self, factors: Sequence[Factor]) -> str:
        """What stands above or below a fraction's line."""
        if len(factors) == 1 and factors[0].exponent == 1:
            return self._print(factors[0].base)
        return self.product(factors)

    def raised(self, base: str, exponent: Expr) -> str:
        text = str(exponent) if exponent.is_Rational else self._print(exponent)
        return f"{base}^{{{text}}}"

    def root(self, base: Expr, order: int) -> str | None:
        return rf"\sqrt{f'[{order}]' * (order != 2)}{{{self._print(base)}}}" if order < 10 else None

    def function_head(self, name: str) -> str:
        return f"\\{name}" if name in _COMMANDS else rf"\operatorname{{{escape(name)}}}"

    def function(self, name: str, arguments: Sequence[Expr]) -> str:
        first = self._print(arguments[0]) if arguments else ""
        if name in FENCES:
            return rf"\left{FENCES[name][0]}{first}\right{FENCES[name][1]}"
        if name == "factorial":
            return f"{first if arguments[0].is_Symbol else self.bracket(first)}!"
        if name == "binomial":
            return rf"\binom{{{first}}}{{{self._print(arguments[1])}}}"
        return self.function_head(name) + self.arguments(arguments)

    def operator_ends(self, expr: Expr) -> tuple[str, str]:
        """What stands before and after the operand of a sum, an integral or a derivative."""
        if isinstance(expr, Derivative):
            return " ".join(self._differentiation(*pair) for pair in expr.variable_count) + " ", ""
        before, after = "", ""
        for variable, *ends in expr.limits:
            index, texts = self._print(variable), [self._print(end) for end in ends]
            if isinstance(expr, Integral):
                limits = f"_{{{texts[0]}}}^{{{texts[1]}}}" if len(texts) == 2 else ""
                before, after = rf"\int{limits} {before}", rf"{after} \, d{index}"
            else:
                sign = r"\sum" if isinstance(expr, Sum) else r"\prod"
                before = f"{sign}_{{{index}={texts[0]}}}^{{{texts[1]}}} {before}"
        return before, after

    def _differentiation(self, variable: Expr, order: Expr) -> str:
        power = "" if order == 1 else f"^{{{self._print(order)}}}"
        return rf"\frac{{d{power}}}{{d{self._print(variable)}{power}}}"

    def _print_Integral(self, expr: Expr) -> str:
        before, after = self.operator_ends(expr)
        body = expr.args[0]
        whole = isinstance(expr, Product) and not body.is_Atom
        return before + (self.bracket(self._print(body)) if whole else self.operand(body)) + after

    _print_Sum = _print_Product = _print_Derivative = _print_Integral

    def _print_Subs(self, expr: Subs) -> str:
        text = self._print(expr.expr)
        for i, (variable, point) in enumerate(zip(expr.variables, expr.point, strict=True)):
            where = f"_{{{self._print(variable)}={self._print(point)}}}"
            nested = i or r"\left." in text
            text = rf"\left[{text}\right]{where}" if nested else rf"\left. {text} \right|{where}"
        return text
