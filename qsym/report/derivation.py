"""Tell derivations one after another, each step once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import sympy

from qsym import notation
from qsym.algebra.abbreviations import displayed, unfold, where_lines
from qsym.algebra.transforms import s
from qsym.core.formula import Formula
from qsym.core.steps import Step, StepKind
from qsym.report.blocks import PAGE_WIDTH, Block, DisplayMath, Paragraph, Span, Text, joined
from qsym.report.formulas import Style
from qsym.report.outlines import (
    Group,
    Outline,
    definitions_first,
    ends_in,
    grouped,
    has_long_numbers,
    is_transform,
    keyed,
    leading_to,
    loose_ends,
    needs,
    parted,
    sides_of,
)
from qsym.report.prose import prose, sentence

_TAG_WIDTH = 14
_MOST_STEPS = 18  # in a longer derivation, after the first, the routine moments are left out
_WORTH_CITING = 3  # no more steps than this are told, though they repeat others


@dataclass
class Told:
    """What is new in a derivation, and the label of the equation that states its result."""

    blocks: list[Block]
    tag: str


@dataclass
class Narrator:
    """Numbers the equations, and refers back to those that were told before."""

    style: Style = field(default_factory=Style)
    width: int = PAGE_WIDTH
    _count: int = 0
    _tags: dict[str, str] = field(default_factory=dict)
    _outlines: list[tuple[Outline, str]] = field(default_factory=list)
    _said: set[str] = field(default_factory=set)
    # What the current section has stated:
    _meanings: dict[str, sympy.Expr] = field(default_factory=dict)
    _conditions: set[str] = field(default_factory=set)
    _queue: str = ""

    def new_section(self) -> None:
        """Have the queue, the abbreviations and the conditions stated afresh."""
        self._meanings, self._conditions, self._queue = {}, set(), ""

    def tell(self, formula: Formula, lead: Text = (), is_value: bool = False) -> Told:
        """The steps that were not yet told. ``lead`` starts the first paragraph.

        A derivation that repeats an earlier one, with other parameters, is cut to its result.
        One that ``is_value`` stands in a table, so only what it says of the queue is told.
        """
        if not (steps := keyed(formula.steps)):
            return Told([], "")
        result_key, last = steps[-1]
        if not (is_result := ends_in(formula, last)):
            result_key += Step("", sympy.Eq(s, formula.printable, evaluate=False)).key
        if result_key in self._tags:
            return Told([], self._tags[result_key])
        body, closing = parted(steps)
        if is_value and (Outline.of(body).ideas <= self._said or has_long_numbers(body)):
            return Told([], "")
        if is_value or not is_result:
            closing = [(key, step) for key, step in closing if step.kind is not StepKind.VALUES]
        told = self._body(body) + self._steps(grouped(self._fresh(closing)))
        tag = self._tag if is_result and result_key in self._tags else ""
        if not is_result and not is_value:
            used = self._references(key for key, _ in [*loose_ends(body), *closing])
            conclusion, tag = self._conclusion(formula, used)
            told += conclusion
        self._tags[result_key] = tag
        opening: list[Block] = [Paragraph([*lead, *self._the_queue(formula)])] if lead else []
        return Told(_merged([*opening, *told, *self._domain(formula)]) if told else [], tag)

    @property
    def _tag(self) -> str:
        return f"D{self._count}"

    def _fresh(self, steps: Group) -> Group:
        return [(key, step) for key, step in steps if key not in self._tags]

    def _body(self, steps: Group) -> list[Block]:
        """Each result in turn. Those that take only a few steps are told together."""
        blocks: list[Block] = []
        short: dict[str, Step] = {}
        for end in self._fresh(loose_ends(steps)):
            way = leading_to(end[0], steps, known=self._tags)
            if len(way) <= _WORTH_CITING:
                short |= way
            else:
                outline = Outline.of(leading_to(end[0], steps))
                blocks += self._in_full(list(short.items())) + self._result(way, outline)
        return blocks + self._in_full(list(short.items()))

    def _in_full(self, steps: Group) -> list[Block]:
        return self._steps(grouped(definitions_first(self._fresh(steps))))

    def _result(self, steps: Group, outline: Outline) -> list[Block]:
        result = [steps[-1:]]
        for other, tag in self._outlines:
            if outline.repeats(other):
                return self._run_on([f"The same steps as for ({tag}), in this case, give"], result)
        is_long = len(self._fresh(steps)) > _MOST_STEPS and steps[-1][1].is_routine
        if is_long and self._outlines:
            blocks = self._in_full([x for x in steps if is_transform(x[1])])
            text = "Taking the moments of each time in turn, as before, gives"
            blocks += self._run_on([text], result) if self._fresh(steps[-1:]) else []
        else:
            blocks = self._in_full(steps)
        self._outlines.append((outline, self._tags[steps[-1][0]]))
        return blocks

    def _conclusion(self, formula: Formula, used: str) -> tuple[list[Block], str]:
        """A result of arithmetic on others, and its label."""
        if self.style.rows([formula.printable], self.width - _TAG_WIDTH) is None:
            return [Paragraph([f"This follows from {used}, and is too long to print."])], ""
        text = [f"Using {used}, the quantity is" if used else "The quantity is"]
        equation = self._equation([formula.printable])
        return [Paragraph(text), equation, *self._where([formula.printable])], self._tag

    def _the_queue(self, formula: Formula) -> Text:
        question = formula.question
        if not question.model or self._queue == repr(question.model):
            return []
        self._queue = repr(question.model)
        return [" The queue is ", *prose(self._queue), "."]

    def _steps(self, groups: Sequence[Group]) -> list[Block]:
        """A routine step has its sentence the first time. Later ones run on under one."""
        blocks: list[Block] = []
        for kind, found in groupby(groups, key=self._kind):
            run = list(found)
            used = self._references(key for group in run for key in needs(group))
            if kind is None:
                text: Text = [f"Take moments as before{f', with {used}' if used else ''}:"]
            else:
                text = self._sentences(run, "" if used == f"({self._tag})" else used)
            blocks += self._run_on(text, run)
        return blocks

    def _kind(self, group: Group) -> str | None:
        """What the steps say, but for names; None if that is routine and was said before."""
        first = group[0][1]
        is_known = first.idea in self._said and all(step.is_routine for _, step in group)
        self._said.add(first.idea)
        return None if is_known and first.kind is StepKind.CALCULUS else first.idea

    def _sentences(self, run: Sequence[Group], used: str) -> Text:
        said = [
            step.sentence
            for k, (_, step) in enumerate(run[0])
            if not k or step.kind is not StepKind.WORK_OUT
        ]
        if any(group[0][1].sentence != said[0] for group in run):
            said.append("The others are alike.")
        text = joined(list(map(sentence, said)), " ")
        if used:
            text.append(f" With {used}:" if str(text[-1]).endswith(".") else f", with {used}:")
        return text

    def _run_on(self, text: Text, groups: Sequence[Group]) -> list[Block]:
        """Equations under one paragraph. Steps with one left side make a chain."""
        equations: list[Block] = []
        shown: list[sympy.Basic] = []
        for group in groups:
            sides = self._printable(sides_of(group))
            equations.append(self._equation(sides, group[0][1].equation.lhs))
            self._tags |= dict.fromkeys((key for key, _ in group), self._tag)
            shown += sides
        return [Paragraph(text), *equations, *self._where(shown)]

    def _printable(self, sides: Sequence[sympy.Basic]) -> Sequence[sympy.Basic]:
        """As much of a chain as is short enough."""
        choices = [sides, [sides[0], sides[-1]], sides[:2]] if len(sides) > 2 else [sides]
        return next((x for x in choices if self.style.rows(x, self.width - _TAG_WIDTH)), [])

    def _equation(
        self, sides: Sequence[sympy.Basic], name: sympy.Basic | None = None
    ) -> DisplayMath:
        self._count += 1
        rows = self.style.rows(sides, self.width - _TAG_WIDTH) if sides else None
        if rows is None:
            left = self.style.rows([name], 20) if name is not None else None
            start = f"{left[0]} = " if left and len(left) == 1 else "&"
            rows = [start + r"\text{(too long to print)}"]
        return DisplayMath(rows, self._tag)

    def _new_names(self, sides: Sequence[sympy.Basic]) -> list[Span]:
        lines = where_lines(displayed(sympy.Tuple(*sides)))
        fresh = [(x, value) for x, value in lines if self._meanings.get(x.name) != unfold(value)]
        self._meanings |= {x.name: unfold(value) for x, value in fresh}
        return joined([[self.style.inline(*line)] for line in fresh], last=" and ")

    def _where(self, sides: Sequence[sympy.Basic]) -> list[Block]:
        return [Paragraph(["Here ", *names, "."])] if (names := self._new_names(sides)) else []

    def _domain(self, formula: Formula) -> list[Block]:
        """The conditions of stability, unless the section has stated the same."""
        stable = (c for c in formula.stated_conditions if c in formula.region.stable)
        conditions = list(dict.fromkeys(c.relation for c in stable if not c.slack.is_nonnegative))
        text = ", ".join(map(notation.to_text, conditions))
        if not conditions or text in self._conditions:
            return []
        self._conditions.add(text)
        spans = joined([[self.style.inline(c)] for c in conditions], last=" and ")
        names = self._new_names(conditions)
        return [
            Paragraph(["This holds for ", *spans, *([", where ", *names] if names else []), "."])
        ]

    def _references(self, keys: Iterable[str]) -> str:
        tags = sorted({self._tags[k] for k in keys if self._tags.get(k)}, key=lambda t: int(t[1:]))
        parts: list[Text] = []
        for _, run in groupby(enumerate(tags), key=lambda pair: int(pair[1][1:]) - pair[0]):
            names = [f"({tag})" for _, tag in run]
            parts += [[f"{names[0]}–{names[-1]}"]] if len(names) > 2 else [[x] for x in names]
        return "".join(map(str, joined(parts, last=" and ")))


def derivation(formula: Formula, style: Style, width: int) -> list[Block]:
    """The steps to one quantity, as a report tells them."""
    blocks = Narrator(style, width).tell(formula).blocks
    if not blocks:
        rows = style.rows([formula.printable], width) or [r"&\text{(too long to print)}"]
        where: list[Span] = style.where(formula.printable)
        blocks = [Paragraph(["The result is"]), DisplayMath(rows)]
        blocks += [Paragraph(["Here ", *where, "."])] * bool(where)
    return blocks


def _merged(blocks: list[Block]) -> list[Block]:
    """Run neighbouring paragraphs together."""
    merged: list[Block] = []
    for block in blocks:
        if isinstance(block, Paragraph) and merged and isinstance(merged[-1], Paragraph):
            block = Paragraph([*merged[-1].text, " ", *block.text])
            merged.pop()
        merged.append(block)
    return merged
