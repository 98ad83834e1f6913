"""What the names in a printed formula mean, and the domain that their use implies."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import abbreviations_in
from qsym.algebra.transforms import s
from qsym.core.domain import Domain
from qsym.core.formula import Formula, as_formula
from qsym.core.times import RandomTime

Notation = Mapping[str, Any]


def own_names(formula: Formula) -> dict[str, Any]:
    """The names that a formula brings: its symbols, its abbreviations and s."""
    abbreviations = abbreviations_in(formula._shown, *formula._own_domain.sides)
    names = [*reversed(abbreviations), *formula._symbols, s]
    return {name.name: name for name in names}


class Vocabulary:
    """Reads text under some notations, the later ones first.

    A name may stand for a parameter, a Formula, a RandomTime (its transform) or a function.
    ``domain`` is where everything that the texts read so far have used is defined.
    """

    def __init__(self, *notations: Notation) -> None:
        self.domain = Domain()
        self._formulas: dict[sympy.Dummy, Formula] = {}
        merged = {
            notation.canonical(key): (key, v) for names in notations for key, v in names.items()
        }
        self._names = {key: self._entry(value) for key, value in merged.values()}

    def _entry(self, value: Any) -> Expr | Callable[..., Expr]:
        if isinstance(value, RandomTime):
            value = value.lst
        if isinstance(value, sympy.Lambda) or (callable(value) and not isinstance(value, Expr)):
            return lambda *arguments: self._entry(value(*map(self._meant, arguments)))
        formula = as_formula(value)
        if not formula._own_domain.conditions:
            return formula._folded
        stand_in = sympy.Dummy(real=True)
        self._formulas[stand_in] = formula
        return stand_in

    def _meant(self, expr: Expr) -> Expr:
        used = {x: self._formulas[x] for x in expr.free_symbols if x in self._formulas}
        self.domain = Domain.common([self.domain, *(f._own_domain for f in used.values())])
        return expr.xreplace({x: formula._folded for x, formula in used.items()})

    def read(self, text: str) -> Expr:
        """The expression that a text spells."""
        return self._meant(notation.read(text, self._names))

    def read_chain(self, text: str) -> tuple[list[Expr], list[str]]:
        """The sides of a chain such as ``a < b = c``, and the relations between them."""
        sides, relations = notation.read_chain(text, self._names)
        return [self._meant(side) for side in sides], relations
