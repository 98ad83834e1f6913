"""The smallest edit that makes a refuted text right. A point chooses it, and algebra proves it."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import abbreviations_in
from qsym.core.cases import Case, pruned
from qsym.core.formula import Formula
from qsym.deadline import OutOfTime, deadline
from qsym.errors import QsymError
from qsym.notation.reading.edits import Edit, Editor, edited
from qsym.numeric.balls import Ball, is_near
from qsym.verify.judging import judge_identity
from qsym.verify.numerals import printed_number
from qsym.verify.screening import Screen
from qsym.verify.statements import Side, Statement

TIME_LIMIT = 8.0
_LONGEST_TEXT, _MOST_EDITS, _MOST_PAIRS, _MOST_PROOFS = 2_000, 2_000, 400, 6
_USUAL = sympy.symbols("rho lambda mu")
_TOLERANCE = 1e-9
# Edits of two terms add up, those of two factors multiply, and so on.
_SCALES: tuple[Callable[[float], float], ...] = (
    lambda value: math.log(abs(value)),
    lambda value: value,
    lambda value: 1 / value,
)


class Repair(NamedTuple):
    """An edit in words, the text that it gives, and that text as a proved formula."""

    words: str
    text: str
    formula: Formula


def find_repair(statement: Statement, side: Side) -> Repair | None:
    """The first of one or two edits after which a refuted side is proved."""
    if printed_number(side.text) is not None or len(side.text) > _LONGEST_TEXT or side.scale != 1:
        return None
    with suppress(OutOfTime, QsymError), deadline(TIME_LIMIT):
        return _first_proved(statement, side.text)
    return None


def _first_proved(statement: Statement, text: str) -> Repair | None:
    derived = statement.derived
    printed, domain = statement.read(text)
    screen = Screen.on([printed, derived.folded], domain)
    if screen is None:
        return None
    for edits, candidate in islice(_Search(statement, text, screen).promising(), _MOST_PROOFS):
        expr, domain = statement.read(candidate)
        if judge_identity(expr, derived.folded, domain).status == "proved":
            # Where a name in it has no value, the derived formula still has its own.
            cases = pruned([Case(domain.stable, expr), *derived.cases])
            formula = Formula.of_cases(domain.valid, cases, lambda: derived.steps)
            return Repair(", and ".join(edit.words for edit in edits), candidate.strip(), formula)
    return None


class _Search:
    def __init__(self, statement: Statement, text: str, screen: Screen) -> None:
        self.text, self.screen, self.vocabulary = text, screen, statement.vocabulary()
        self.true, self.printed = screen.value(statement.derived.folded), self._value(text)
        others = _names_in(statement.derived.printable, "\\" in text)
        self.editor = Editor(text, self.vocabulary.table, others)
        # Where all is numbers, some pair of edits or some extra factor will fit by chance.
        self.is_thorough = bool(statement.derived.expr.free_symbols)
        self.seen = {text}
        self.effects: list[tuple[float, Edit]] = []

    def promising(self) -> Iterator[tuple[tuple[Edit, ...], str]]:
        """The edits, and their texts, that have the true value at the screen's point."""
        if self.true is None:
            return
        for edits in self._candidates():
            text = edited(self.text, *edits)
            if text is None or text in self.seen:
                continue
            self.seen.add(text)
            value = self._value(text)
            if value is None or (self.printed is not None and value.overlaps(self.printed)):
                continue
            if is_near(value, self.true, _TOLERANCE) or value.overlaps(self.true):
                yield edits, text
            elif len(edits) == 1 and 0 < abs(float(value)) < math.inf:
                self.effects.append((float(value), edits[0]))

    def _value(self, text: str) -> Ball | None:
        try:
            return self.screen.value(self.vocabulary.read(text))
        except QsymError:
            return None

    def _candidates(self) -> Iterator[tuple[Edit, ...]]:
        slips = list(self.editor.slips())
        omissions = self.editor.omissions() if self.is_thorough else ()
        singles = chain(slips, self.editor.mix_ups(), omissions)
        yield from ((edit,) for edit in islice(singles, _MOST_EDITS))
        if self.is_thorough:
            yield from islice(self._independent_pairs(), _MOST_PAIRS)
            by_likelihood = ((a, b) for k, b in enumerate(slips) for a in slips[:k])
            yield from islice(by_likelihood, _MOST_PAIRS)

    def _independent_pairs(self) -> Iterator[tuple[Edit, Edit]]:
        """The pairs whose separate effects, on some scale, add up to the one that is needed."""
        if self.printed is None or self.true is None:
            return
        ends, found = (float(self.printed), float(self.true)), set()
        for scale in _SCALES if all(0 < abs(end) < math.inf for end in ends) else ():
            effects = sorted((scale(value), k) for k, (value, _) in enumerate(self.effects))
            for effect, first in effects:
                wanted = sum(map(scale, ends)) - effect
                slack = _TOLERANCE * (abs(wanted) + abs(effect))
                low, high = (bisect_left(effects, (wanted + d, 0)) for d in (-slack, slack))
                found |= {(first, second) for _, second in effects[low:high] if first < second}
        for first, second in sorted(found, key=lambda pair: (sum(pair), pair)):
            yield self.effects[first][1], self.effects[second][1]


def _names_in(true: Expr, as_latex: bool) -> list[str]:
    """What a printed formula may have lost: the derived one's names, and its sums like 1 - ρ."""
    parts = [true, *(name.definition for name in abbreviations_in(true))]
    symbols = [x for part in parts for x in sorted(part.free_symbols, key=sympy.default_sort_key)]
    sums = {part for part in true.atoms(sympy.Add) if 1 in part.args and sympy.count_ops(part) < 4}
    spell = notation.to_latex if as_latex else notation.to_text
    brackets = [f"({spell(x)})" for x in sorted(sums, key=sympy.default_sort_key)[:3]]
    return [*brackets, *map(spell, dict.fromkeys([*symbols, *_USUAL]))]
