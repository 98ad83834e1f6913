"""What is exported: formulas in a fixed list of arguments, and legal names for those."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, abbreviations_in, substitute, unfold
from qsym.algebra.conditions import Condition
from qsym.algebra.transforms import Solution
from qsym.core.domain import nonnegative
from qsym.core.formula import Formula, as_formula
from qsym.core.parameters import listed
from qsym.core.substitution import with_pivots
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.laws.base import LawTransform
from qsym.laws.general import PartialMoment
from qsym.notation.names import SPELLINGS
from qsym.numeric.balls import Enclosed
from qsym.numeric.functions import FUNCTIONS

_OPERATIONS = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Piecewise, sympy.Integral)
_HAVE_VALUES = (*FUNCTIONS, *_OPERATIONS, Enclosed, AppliedUndef)


@dataclass(frozen=True)
class Quantity:
    """``usual`` where all conditions hold, ``elsewhere`` where only the valid ones do, else nan."""

    usual: Expr
    valid: tuple[Condition, ...]
    stable: tuple[Condition, ...]
    elsewhere: Expr

    @property
    def parts(self) -> list[Expr]:
        """The expressions that decide the value for valid arguments."""
        sides = (side for c in self.stable for side in (c.low, c.high))
        return [self.usual, self.elsewhere, *sides]

    def map(self, change: Callable[[Expr], Expr]) -> "Quantity":
        """The quantity with all its expressions changed."""
        valid, stable = (tuple(c.map(change) for c in cs) for cs in (self.valid, self.stable))
        return Quantity(change(self.usual), valid, stable, change(self.elsewhere))


def parameters_of(*exprs: Basic) -> set[Symbol]:
    """The free symbols, also those inside abbreviations."""
    parts = [*exprs, *(name.definition for name in abbreviations_in(*exprs))]
    return {x for part in parts for x in part.free_symbols if not isinstance(x, Abbreviation)}


def prepare(formulas: Any, args: Any) -> tuple[tuple[Quantity, ...], tuple[Symbol, ...]]:
    """A formula or a list of them as quantities, and the symbols that the arguments name."""
    several = isinstance(formulas, list | tuple)
    read = [
        _formula(item) for item in (listed(formulas, "the formulas") if several else [formulas])
    ]
    if args is None:
        args = sorted({x.name: x for f in read for x in f._symbols}.values(), key=_alphabetical)
    symbols, values, loads = _arguments(read, _names(args))
    signs = tuple(nonnegative(load, "A load") for load in loads)
    return tuple(_quantity(f, values, symbols, signs) for f in read), symbols


def _formula(value: Any) -> Formula:
    if isinstance(value, RandomTime):
        raise QsymError("A random time is not a formula. Add .mean, .variance or .moment(n).")
    return as_formula(value)


def _names(args: Any) -> list[Any]:
    if isinstance(args, str | Symbol):
        return [args]
    return [] if isinstance(args, list | tuple) and not args else listed(args, "the arguments")


def _alphabetical(symbol: Symbol) -> list[Any]:
    """Moments come last, and numbers in names count as numbers."""
    moment = notation.moment_of(symbol)
    name = moment[0] if moment else _spelled(symbol)
    words = [int(w) if k % 2 else w.lower() for k, w in enumerate(re.split(r"(\d+)", name))]
    return [bool(moment), words, name, moment[1] if moment else 0, symbol.name]


def _arguments(
    formulas: list[Formula], names: list[Any]
) -> tuple[tuple[Symbol, ...], dict[Symbol, Expr], list[Symbol]]:
    """A symbol for each name; the formulas' symbols in terms of those; and which are loads."""
    symbols: list[Symbol] = []
    values: dict[Symbol, Expr] = {}
    loads = []
    for name in names:
        found = _meanings(formulas, name)
        symbol = found[0]
        if isinstance(symbol, Abbreviation):
            symbol = Symbol(symbol.name, positive=True)
            loads.append(symbol)
        if symbol in symbols:
            raise QsymError(f"The argument {name} is listed twice. List each once.")
        symbols.append(symbol)
        values |= dict.fromkeys(found, symbol)
    changed = {old: new for old, new in with_pivots(values).items() if old != new}
    return tuple(symbols), changed, loads


def _meanings(formulas: list[Formula], name: Any) -> list[Symbol]:
    """The parameters, or else the abbreviations, of this name; or else a symbol that is unused."""
    if not isinstance(name, str | Symbol | Formula):
        raise QsymError(f"{name!r} is not a name. Use a string such as 'lambda', or a Symbol.")
    found: dict[Symbol, None] = {}
    for formula in formulas:
        try:
            found |= dict.fromkeys(formula._named(name))
        except QsymError:
            found |= {x: None for x in formula._symbols if identifiers([x]) == [name]}
    if not found:
        return [name if isinstance(name, Symbol) else notation.symbol(str(name))]
    return [x for x in found if not isinstance(x, Abbreviation)] or list(found)


def _quantity(
    formula: Formula,
    values: dict[Symbol, Expr],
    symbols: tuple[Symbol, ...],
    signs: tuple[Condition, ...],
) -> Quantity:
    domain = formula._domain
    elsewhere = _given_failure(formula._elsewhere, domain.stable)
    whole = Quantity(formula._folded, domain.valid, domain.stable, elsewhere)
    whole = whole.map(lambda expr: _with_plain_logic(substitute(expr, values)))
    for part in whole.parts:
        _refuse_valueless(unfold(part))
    if missing := parameters_of(*whole.parts) - set(symbols):
        names = ", ".join(map(notation.to_text, sorted(missing, key=_alphabetical)))
        raise QsymError(
            f"The formula also depends on {names}. Add that to the arguments, or give it a value "
            "with subs() first."
        )
    valid = (c for c in signs + whole.valid if parameters_of(c.low, c.high) <= set(symbols))
    return Quantity(whole.usual, tuple(dict.fromkeys(valid)), whole.stable, whole.elsewhere)


def _with_plain_logic(expr: Expr) -> Expr:
    """SymPy writes a condition on a Piecewise as if-then-else."""
    return expr.xreplace({test: test.to_nnf(simplify=False) for test in expr.atoms(sympy.ITE)})


def _given_failure(elsewhere: Expr, stable: tuple[Condition, ...]) -> Expr:
    """Without the cases that need the very condition that has failed."""
    if len(stable) != 1:
        return elsewhere if stable else sympy.nan
    slack = unfold(stable[0].slack)
    tests = elsewhere.atoms(sympy.StrictLessThan, sympy.StrictGreaterThan)
    ratios = {test: sympy.factor_terms((test.gts - test.lts) / slack) for test in tests}
    return elsewhere.xreplace(
        {t: sympy.false for t, r in ratios.items() if r.is_Rational and r > 0}
    )


def _refuse_valueless(expr: Basic, unknowns: frozenset[type] = frozenset()) -> None:
    if isinstance(expr, Solution):
        expr.pointwise()
        unknowns |= {unknown.func for unknown in expr.unknowns}
    if (
        isinstance(expr, PartialMoment)
        or (isinstance(expr, LawTransform) and expr.opened() is None)
        or (isinstance(expr, AppliedUndef) and expr.func not in unknowns)
    ):
        raise QsymError(
            f"{notation.to_text(expr)} is an unknown function, so it has no numerical value. "
            "Use a concrete law, or export a moment."
        )
    if isinstance(expr, Expr) and not (isinstance(expr, _HAVE_VALUES) or expr.is_Atom):
        raise QsymError(
            f"qsym cannot evaluate the function {type(expr).__name__}. Write the formula without "
            "it, or give its .expr to SymPy's lambdify."
        )
    for arg in expr.args:
        _refuse_valueless(arg, unknowns)


def _spelled(symbol: Symbol) -> str:
    """The name in ASCII letters, digits and underscores, starting with a letter."""
    if moment := notation.moment_of(symbol):
        law, order = moment
        gap = "_" if "_" in law else ""
        name = f"E_{law}" + (f"{gap}{order}" if order > 1 else "")
    else:
        name = re.sub(r"\\(\w+)\{\\?(\w+)\}", r"\2_\1", symbol.name)
    name = "".join(SPELLINGS.get(letter, letter) for letter in unicodedata.normalize("NFKD", name))
    name = name.replace("'", "_prime").replace("*", "star")
    name = "_".join(re.findall("[A-Za-z0-9]+", name))[:50]
    return name if name[:1].isalpha() else f"x{name}"


def identifiers(symbols: Iterable[Symbol], taken: Collection[str] = keyword.kwlist) -> list[str]:
    r"""Distinct names that are legal in every target language, and not among those taken.

    >>> names = ["lambda", "μ₁", r"\bar{x}", r"\overline{x^2}", r"\tilde{p}"]
    >>> identifiers(map(notation.symbol, names))
    ['lambda_', 'mu_1', 'E_x', 'E_x2', 'p_tilde']
    """
    names: dict[str, None] = {}
    for symbol in symbols:
        name = _spelled(symbol)
        while name in taken or name in names:
            name += "_"
        names[name] = None
    return list(names)


def place_of(name: str, symbols: Sequence[Symbol]) -> int:
    """Which of the arguments goes by a name, in any spelling."""
    legal = identifiers(symbols)
    for names in (legal, [x.name for x in symbols]):
        if name in names:
            return names.index(name)
    normal = [_normal(x.name) for x in symbols]
    if _normal(name) in normal:
        return normal.index(_normal(name))
    raise QsymError(
        f"There is no argument {name}. The arguments are: {', '.join(legal) or 'none'}."
    )


def _normal(name: str) -> str:
    try:
        return notation.symbol(name).name
    except QsymError:
        return name
