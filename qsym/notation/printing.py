"""What the LaTeX and the text printer share: which parts to print, and where brackets go."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from sympy import Basic, Expr, Max, Min, Piecewise, S, Symbol, exp, log, sympify
from sympy.core.function import AppliedUndef, Function
from sympy.core.sympify import SympifyError
from sympy.printing.printer import Printer

from qsym.errors import QsymError
from qsym.notation.arrangement import OPERATORS, Arranger, Factor, Term, generic_moment, name_parts
from qsym.notation.names import Name

MOMENT_STYLES = ("bar", "E", "m")
_FUNCTION_NAMES = {
    "log": "ln",
    "gamma": "Gamma",
    "uppergamma": "Gamma",
    "lowergamma": "gamma",
    "atan": "arctan",
    "Abs": "abs",
    "Min": "min",
    "Max": "max",
}


def as_expression(expr: Any) -> Basic:
    """A SymPy object for anything that stands for one. Text is refused, never evaluated."""
    try:
        return sympify(expr, strict=True)
    except SympifyError:
        raise QsymError(f"Only a formula can be printed, not {type(expr).__name__}.") from None


class AuthorPrinter(Printer):
    """Prints one formula, ``whole``. A subclass says how each part looks."""

    def __init__(self, whole: Basic, moments: str) -> None:
        if moments not in MOMENT_STYLES:
            raise QsymError(f"moments must be 'bar', 'E' or 'm', not {moments!r}.")
        super().__init__()
        self.whole, self.moments = whole, moments
        self.arranger = Arranger(self._print)
        self._printed: dict[Basic, str] = {}

    def name(self, name: str) -> str:
        """A symbol's or a function's name."""
        raise NotImplementedError

    def bracket(self, text: str) -> str:
        """Text in round brackets."""
        raise NotImplementedError

    def fraction(self, term: Term) -> str:
        """A term without its sign."""
        raise NotImplementedError

    def raised(self, base: str, exponent: Expr) -> str:
        """A base, already in any brackets that it needs, with an exponent."""
        raise NotImplementedError

    def root(self, base: Expr, order: int) -> str | None:
        """A root, if it has a sign of its own."""
        raise NotImplementedError

    def function(self, name: str, arguments: Sequence[Expr]) -> str:
        """A function that every reader knows."""
        raise NotImplementedError

    times = " * "

    def _print(self, expr: Any, **kwargs: Any) -> str:
        if kwargs or not isinstance(expr, Basic):
            return super()._print(expr, **kwargs)
        if expr not in self._printed:
            self._printed[expr] = self._print_node(expr)
        return self._printed[expr]

    def _print_node(self, expr: Basic) -> str:
        if call := call_of(expr):
            return self.name(call[0]) + self.arguments(call[1])
        if isinstance(expr, Symbol):
            return self._symbol(expr)
        if expr.is_Add or expr.is_Mul or expr.is_Pow or (expr.is_Rational and not expr.is_Integer):
            return self.signed(self.arranger.terms(expr))
        if expr.is_Integer:
            return _digits(expr)
        if isinstance(expr, exp) or expr is S.Exp1:
            return self._exponential(expr.args[0] if expr.args else S.One)
        if name := function_name(expr):
            return self.function(name, expr.args)
        return super()._print(expr)

    def signed(self, terms: Sequence[Term]) -> str:
        """A sum."""
        text = " ".join(f"{'-' if term.negative else '+'} {self.fraction(term)}" for term in terms)
        return "-" * terms[0].negative + text[2:]

    def arguments(self, arguments: Iterable[Expr]) -> str:
        return self.bracket(", ".join(map(self._print, arguments)))

    def product(self, factors: Sequence[Factor], *, is_last: bool = True) -> str:
        """Factors side by side. Only the last of a term may be an open sum or integral."""
        text = previous = ""
        for i, factor in enumerate(factors):
            piece = self.factor(factor, is_last=is_last and i == len(factors) - 1)
            text += (self.between(previous, piece) if i else "") + piece
            previous = piece
        return text or "1"

    def between(self, left: str, right: str) -> str:
        """What parts two factors: nothing after a number, a sign where a space would mislead."""
        looks_like_call = left in ("E", "Γ", r"\Gamma") or left.endswith("*")
        if right[0].isdigit() or (looks_like_call and right.startswith(("(", r"\left", r"\Bigl"))):
            return self.times
        return "" if left.isdigit() else " "

    def factor(self, factor: Factor, *, is_last: bool = False) -> str:
        base, exponent = factor
        text = self._print(base)
        if exponent is S.One:
            loose = base.is_Add or base.is_Mul or (isinstance(base, OPERATORS) and not is_last)
            return self.bracket(text) if loose or text.startswith("-") else text
        if exponent.is_Rational and exponent.p == 1 and (root := self.root(base, exponent.q)):
            return root
        if isinstance(base, log) and exponent.is_Integer:
            head, rest = text.split("ln", 1)
            return self.raised(f"{head}ln", exponent) + rest
        return self.raised(text if self._takes_exponent(base) else self.bracket(text), exponent)

    def _takes_exponent(self, base: Expr) -> bool:
        if call_of(base) or base is S.Pi or (base.is_Integer and base >= 0):
            return True
        text = self._print(base)
        if not base.is_Symbol or text == "e":
            return False
        return text.endswith("]") or not any(char in text for char in "^'+-/ ")

    def operand(self, expr: Expr) -> str:
        """What follows a sum, an integral or a derivative."""
        text = self._print(expr)
        return self.bracket(text) if expr.is_Add or text.startswith("-") else text

    @cached_property
    def _symbols(self) -> set[Symbol]:
        return self.whole.atoms(Symbol)

    def _exponential(self, exponent: Expr) -> str:
        if self._has_symbol_e:
            return self.function("exp", [exponent])
        return "e" if exponent is S.One else self.raised("e", exponent)

    @cached_property
    def _has_symbol_e(self) -> bool:
        return any(symbol.name == "e" for symbol in self._symbols)

    def _symbol(self, symbol: Symbol) -> str:
        moment = generic_moment(symbol)
        if moment is None or self.moments == "bar":
            return self.name(symbol.name)
        law, order = moment
        if self.moments == "E":
            return self.expectation(law, order)
        head = self.spelled(Name("m", str(order)))
        return head if self._m_is_clear else f"{head}({self.spelled(name_parts(law))})"

    def spelled(self, name: Any) -> str:
        """A name, from its parts."""
        raise NotImplementedError

    def expectation(self, law: str, order: int) -> str:
        name = name_parts(law) or Name(law)
        return (
            f"E[{self.spelled(Name(name.base, name.sub, str(order) * (order > 1), name.primes))}]"
        )

    @cached_property
    def _m_is_clear(self) -> bool:
        """Whether ``m_2`` can only mean one thing in this formula."""
        laws = {moment[0] for moment in map(generic_moment, self._symbols) if moment}
        taken = any(symbol.name.startswith("m_") for symbol in self._symbols)
        return len(laws) == 1 and "_" not in laws.pop() and not taken


def call_of(expr: Basic) -> tuple[str, tuple[Expr, ...]] | None:
    """The name and the arguments of a node that prints as a call of a named function."""
    if isinstance(expr, AppliedUndef) and not hasattr(expr, "call"):
        return expr.func.__name__, expr.args
    return getattr(expr, "call", None)


def function_name(expr: Basic) -> str | None:
    """The name under which the reader knows one of SymPy's functions."""
    if not isinstance(expr, Function | Min | Max) or isinstance(expr, Piecewise):
        return None
    return _FUNCTION_NAMES.get(expr.func.__name__, expr.func.__name__)


def _digits(number: Expr) -> str:
    try:
        return str(number.p)
    except ValueError:
        raise QsymError("A number is too long to print exactly. Convert it to a float.") from None
