"""The names that a formula may use, and the statistics that follow from declared moments."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Rational as Exact

from sympy import Basic, Expr, Lambda, Rational, Symbol, sqrt

from qsym.errors import QsymError
from qsym.notation.arithmetic import FUNCTION_NAMES
from qsym.notation.names import Name, moment_of, parts_of
from qsym.notation.source import Mistake, quoted
from qsym.notation.spelling import canonical
from qsym.notation.tokens import Words

Names = Mapping[str, Expr | Callable[..., Expr]]

STATISTICS = {
    **dict.fromkeys(["Var", "var", "V"], "variance"),
    **dict.fromkeys(["sigma", "SD"], "deviation"),
    **dict.fromkeys(["C", "c", "CoV", "CV", "cv"], "variation"),
    **dict.fromkeys(["SCV", "scv"], "squared variation"),
    "m": "moment",
}
_KEYWORDS = "cases matrix otherwise if and or inf oo infinity lim sum prod"


class Vocabulary:
    """The declared values and functions under their normal keys.

    Made from None it is open: every name is a positive symbol. Make one to read many texts.
    """

    def __init__(self, names: Names | None) -> None:
        self.is_open = names is None
        self.values: dict[str, Expr] = {}
        self.functions: dict[str, Callable[..., Expr]] = {}
        for key, value in (names or {}).items():
            self._declare(normal_key(key), value)
        self.integers = {
            key: int(value)
            for key, value in self.values.items()
            if key.isalpha() and getattr(value, "is_Integer", False) and abs(value) < 10**9
        }

    def _declare(self, key: str, value: Expr | Callable[..., Expr]) -> None:
        if isinstance(value, Basic) and not isinstance(value, Lambda):
            self.values[key] = value
        elif isinstance(value, Exact):
            self.values[key] = Rational(value.numerator, value.denominator)
        elif callable(value):
            self.functions[re.sub(r"(?<!\^)\([^()]*\)$", "", key)] = value
        else:
            raise QsymError(f"Declare {quoted(key)} as a SymPy expression or as a function.")

    @cached_property
    def words(self) -> Words | None:
        """The runs of letters that the scanner must keep whole."""
        if self.is_open:
            return None
        keys = [*self.values, *self.functions]
        labels = {word for key in keys for word in re.findall("[A-Za-z]{2,}", key)}
        heads = (re.match(r"(?:\\[a-z]+\{)*([A-Za-z]*)", key) for key in keys)
        bases = {head[1] for head in heads if head}
        bases |= {word for key in keys for word in re.findall(r"[(|=]([A-Za-z]+)", key)}
        bases |= {key for key in keys if key.count("_") > 1}
        bases -= {base for base in bases if re.fullmatch("d[A-Z]", base)} - set(self.values)
        bases |= {*FUNCTION_NAMES, *STATISTICS, *_KEYWORDS.split()}
        return Words(frozenset(bases), frozenset(labels))

    @cached_property
    def largest_index(self) -> int:
        """The largest number in a declared key."""
        keys = " ".join([*self.values, *self.functions])
        return max(map(int, re.findall("[0-9]{1,3}", keys)), default=0)

    def moment(self, law: Name, order: int) -> Expr | None:
        """A moment of a law, if it is known."""
        key = law.moment(order).key
        return Symbol(key, positive=True) if self.is_open else self.values.get(key)

    def statistic(self, head: Name, law: Name) -> Expr | None:
        """``Var(S)``, ``C(S)``, ``C_k(S)`` or ``m_2(S)``, from what is declared about S."""
        kind = STATISTICS.get(head.base)
        if kind is None or head.accent or head.primes or law.accent or law.sup:
            return None
        if kind == "moment":
            return self.moment(law, int(head.sub)) if _is_order(head.sub) else None
        if head.sub and law.sub:
            return None
        law = replace(law, sub=law.sub or head.sub)
        mean, second = self.moment(law, 1), self.moment(law, 2)
        variance = self.values.get(f"Var({law.key})")
        if variance is None and mean is not None and second is not None:
            variance = second - mean**2
        if variance is None or kind == "variance":
            return variance
        if kind == "deviation":
            return sqrt(variance)
        if mean is None or mean == 0:
            return None
        return sqrt(variance) / mean if kind == "variation" else variance / mean**2

    def implied(self, name: Name) -> Expr | None:
        """An undeclared ``c_S`` or ``sigma_S``, or ``m_2`` where there is one generic law."""
        if name.order == "1":
            return self.values.get(replace(name, order="").key)
        if name.base == "m":
            moments = map(moment_of, filter(_is_generic, self.values.values()))
            laws = {moment[0] for moment in moments if moment}
            law = parts_of(laws.pop()) if len(laws) == 1 else None
            return self.statistic(name, law) if law and not law.sub else None
        law = parts_of(name.sub)
        return self.statistic(replace(name, sub=""), law) if law else None


def _is_order(text: str) -> bool:
    return re.fullmatch("[1-9][0-9]{0,8}", text) is not None


def _is_generic(value: Expr) -> bool:
    return isinstance(value, Symbol) and not hasattr(value, "definition")


def normal_key(key: str) -> str:
    r"""A key that is no name in any spelling can still be written as ``\text{...}``."""
    if isinstance(key, str) and (name := parts_of(key)) and name.key == key:
        return key
    try:
        return canonical(key)
    except QsymError:
        if not isinstance(key, str):
            raise
        return key


def _with_e(key: str) -> str:
    """The key of a moment in the spelling that the user chose."""
    name = parts_of(key)
    if name is None or name.accent != "bar" or name.sup:
        return key
    return f"E[{replace(name.law, sup=name.order).key}]"


class UnknownName(Mistake):
    """A name that is not declared. The message is made late, since open sums probe for these."""

    def __init__(self, key: str, at: int, vocabulary: Vocabulary, with_e: bool = False) -> None:
        super().__init__(key, at)
        self.key, self.vocabulary, self.with_e = key, vocabulary, with_e

    def __str__(self) -> str:
        known = [*self.vocabulary.values, *(f"{key}(...)" for key in self.vocabulary.functions)]
        key, *known = map(_with_e if self.with_e else str, [self.key, *known])
        start = f"The name {quoted(key)} is not known."
        if near := difflib.get_close_matches(key[:60], known, n=3, cutoff=0.65):
            return f"{start} Did you mean {' or '.join(near)}?"
        if not known:
            return f"{start} No names are declared."
        known = [
            name for name in known if not re.search(r"\^[3-9]|\^\{[0-9]|m_[3-9]", name)
        ] or known
        more = f" and {len(known) - 25} more" if len(known) > 25 else ""
        return f"{start} Declare it, or use these: {', '.join(known[:25])}{more}."
