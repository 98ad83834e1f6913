"""A printed statement about one derived formula: its label, its sides and its conditions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr

from qsym import notation
from qsym.core.domain import Domain
from qsym.core.formula import Formula
from qsym.core.questions import Question
from qsym.errors import QsymError
from qsym.notation.names import NameParts, parts_of
from qsym.solvers.equations import conditions_from
from qsym.verify.conventions import highest_order, model_names, usual_names
from qsym.verify.judging import judge_identity, judge_number
from qsym.verify.verdicts import Verdict, worst
from qsym.verify.vocabulary import Notation, Vocabulary, moment_names, own_names, transform_names

_UNIT = r"(?:m?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?|jobs|customers|time[ ]units)\.?"
_SPACE = r"(?:\s|~|\\[,;:! ])*"
_NUMBER = re.compile(
    rf"""(?P<digits>[-+]?(?:\d{{1,200}}(?:\.\d{{0,200}})?|\.\d{{1,200}})(?:[eE][-+]?\d{{1,3}})?)
    (?:{_SPACE}(?:\\times|\\cdot|[×·*]){_SPACE}10\^(?:\{{(?P<power>[-+]?\d{{1,3}})\}}|(?P<digit>-?\d)))?
    (?:{_SPACE}(?:(?P<percent>\\?%)|\\(?:text(?:rm)?|mathrm|mbox)\{{{_SPACE}{_UNIT}\s*\}}))?
    """,
    re.ASCII | re.VERBOSE,
)


def printed_number(text: str) -> Decimal | None:
    r"""The number that a text is, with its printed digits.

    >>> printed_number(r"1.50 \times 10^{-3}"), printed_number(r"12.5\%"), printed_number("1/3")
    (Decimal('0.00150'), Decimal('0.125'), None)
    """
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        return None
    sign, digits, exponent = Decimal(match["digits"]).as_tuple()
    shift = int(match["power"] or match["digit"] or 0) - 2 * bool(match["percent"])
    return Decimal((sign, digits, int(exponent) + shift))


@dataclass(frozen=True)
class Side:
    """The text of one side. It is ``approximate`` if ≈ stands anywhere before it."""

    text: str
    approximate: bool = False


@dataclass(frozen=True)
class Statement:
    """Sides that must each be the derived formula, under some notations and conditions."""

    derived: Formula
    sides: tuple[Side, ...]
    notations: tuple[Notation, ...]
    assumptions: tuple[Any, ...]

    @classmethod
    def of(
        cls, text: str, derived: Formula, declared: Sequence[Notation], assume: Any
    ) -> "Statement":
        """Take a text apart. Declared names come first, then the formula's, then the field's."""
        usual, own = usual_names(derived), model_names(derived) | own_names(derived)
        text, conditions, definitions = notation.split_clauses(text)
        declared = [*declared, *({name: meaning} for name, meaning in reversed(definitions))]
        texts, relations = notation.split_chain(text)
        if others := [relation for relation in relations if relation not in ("=", "~")]:
            raise QsymError(f"Only = and ≈ can stand between the sides, and this has {others[0]}.")
        sides = [Side(side, "~" in relations[:k]) for k, side in enumerate(texts)]
        layers = [usual, own, *declared]
        if relations and not texts[0]:
            del sides[0]
        elif relations and (label := _label(texts[0], layers)):
            del sides[0]
            layers = [usual | _labelled(label, derived), own, _renamed(label, derived), *declared]
        return cls(derived, tuple(sides), tuple(layers), (assume, conditions))

    def vocabulary(self) -> Vocabulary:
        """The names that its sides may use."""
        return Vocabulary(*self.notations)

    def read(self, text: str) -> tuple[Expr, Domain]:
        """The expression that a side spells, ready to print, and where it is claimed to hold."""
        vocabulary = self.vocabulary()
        expr = vocabulary.printable(vocabulary.read(text))
        assumed = [c for a in self.assumptions for c in conditions_from(a, vocabulary.read_chain)]
        return expr, self.derived.region & Domain(tuple(assumed)) & vocabulary.domain

    def judge(self) -> tuple[Verdict, Side]:
        """The verdict on the whole, and the side that decides it."""
        verdicts = [self.judge_side(side) for side in self.sides]
        verdict = worst(verdicts)
        return verdict, next(s for s, v in zip(self.sides, verdicts, strict=True) if v is verdict)

    def judge_side(self, side: Side) -> Verdict:
        """A printed decimal must be right to its digits, and anything else exactly."""
        number = self.number(side)
        if number is not None:
            reading = sympy.Float(str(number), max(len(number.as_tuple().digits), 15))
            return replace(judge_number(number, self.derived.constant), reading=reading)
        if side.approximate:
            raise QsymError(
                "After ≈ only a number can be judged, against a query with numbers for all its "
                "parameters. Write = for an exact formula."
            )
        expr, domain = self.read(side.text)
        return replace(judge_identity(expr, self.derived.folded, domain), reading=expr)

    def number(self, side: Side) -> Decimal | None:
        """The side as a rounded number. A bare whole number after = is exact."""
        is_rounded = side.approximate or not side.text.strip().lstrip("+-−").isdecimal()
        if not is_rounded or self.derived.everywhere.free_symbols:
            return None
        return printed_number(side.text)


def _label(text: str, layers: list[Notation]) -> str | None:
    """The key of a left side that is one name, unless that name already has a firm meaning."""
    usual, own, *declared = layers
    try:
        key = notation.canonical(text)
    except QsymError:
        return None
    head = key.partition("(")[0]
    if _is_readable(text, *declared) or head in Vocabulary(*declared):
        return None
    if head in Vocabulary(usual, own).table.functions:
        return key
    may_be_product = head != key and head in usual
    return None if _is_readable(text, *[usual] * may_be_product, own) else key


def _is_readable(text: str, *notations: Notation) -> bool:
    try:
        notation.read(text, Vocabulary(*notations).table)
    except QsymError:
        return False
    return True


def _law_of(label: str, question: Question) -> NameParts | None:
    """W, if the label is E[W²] for a second moment, Var(W) for a variance, or W*(s)."""
    if question.statistic == "variance":
        name = parts_of(label[4:-1]) if label.startswith("Var(") else None
    elif question.statistic == "lst":
        name = parts_of(label.partition("(")[0])
        is_marked = name and (name.sup, name.accent) in (("*", ""), ("", "tilde"))
        name = replace(name, sup="", accent="") if name and is_marked else None
    else:
        name = parts_of(label)
        is_moment = name and question.order and name == name.law.moment(question.order)
        name = name.law if name and is_moment else None
    return name if name and name == NameParts(name.base, name.sub) else None


def _labelled(label: str, derived: Formula) -> dict[str, Any]:
    """After ``E[W^2] =``, W is the time that was asked about, so that E[W] may follow."""
    if not (law := _law_of(label, derived.question)):
        return {}
    time = derived.question.variable
    return moment_names(law, time, highest_order(derived)) | transform_names(law, time)


def _renamed(label: str, derived: Formula) -> dict[str, Any]:
    """Where G* is the label of a result, as in Kleinrock's books, B* is the service time's."""
    question = derived.question
    if not (label.startswith("G^*(") and question.model):
        return {}
    return {"G^*": question.variable.lst, "B^*": question.model.queue.services[0].lst}
