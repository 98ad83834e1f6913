"""Tell derivations one after another, each step once."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import sympy

from qsym import notation
from qsym.core.display import displayed, where_lines
from qsym.core.formula import Formula, Step
from qsym.core.steps import Linked
from qsym.report.blocks import PAGE_WIDTH, Block, Equation, Paragraph, Span, Text, joined
from qsym.report.formulas import Style, generality, telling_conditions
from qsym.report.prose import prose, sentence

_TAG_WIDTH = 14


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
    _tags: dict[str, str] = field(default_factory=dict)
    _patterns: dict[tuple[str, ...], tuple[int, str]] = field(default_factory=dict)
    _meanings: dict[str, sympy.Expr] = field(default_factory=dict)
    _conditions: list[str] = field(default_factory=list)
    _count: int = 0

    def new_section(self) -> None:
        """Have abbreviations and conditions stated afresh."""
        self._meanings, self._conditions = {}, []

    def tell(self, formula: Formula, lead: Text = (), state_repeats: bool = True) -> Told:
        """The steps that were not yet told. ``lead`` starts the first paragraph.

        A derivation that repeats an earlier one, with other parameters, is cut to its result,
        and without ``state_repeats`` to nothing.
        """
        steps = _keyed(formula.steps)
        if not steps:
            return Told([], "")
        result_key, last = steps[-1]
        is_result = _reads_alike(last.equation.rhs, formula._shown)
        if is_result and result_key in self._tags:
            return Told([], self._tags[result_key])
        fresh = [(key, step) for key, step in steps if key not in self._tags]
        pattern = tuple(dict.fromkeys(_pattern(step) for _, step in steps))
        rank, earlier = self._patterns.get(pattern, (-1, ""))
        opening = [*lead, " "] if lead else []
        if len(fresh) > 2 and rank >= generality(formula):
            if not state_repeats:
                return Told([], "")
            text = [*opening, f"The steps to ({earlier}), taken for this case, give"]
            sides = [last.equation.lhs] if is_result and isinstance(last, Linked) else []
            blocks = self._state(text, [*sides, formula._shown])
            if is_result:
                self._tags[result_key] = self._tag
        else:
            blocks = []
            for group in _grouped(fresh):
                blocks += self._group(group, [] if blocks else opening)
            if not is_result and (formula._symbols or not state_repeats or blocks):
                used = self._references(key for key, _ in _loose_ends(steps))
                text = [*([] if blocks else opening), f"Using {used}, the quantity is"]
                blocks += self._state(text, [formula._shown])
            if blocks and generality(formula) > rank:
                self._patterns[pattern] = generality(formula), self._tag
        return (
            Told(_merged([*blocks, *self._domain(formula)]), self._tag) if blocks else Told([], "")
        )

    @property
    def _tag(self) -> str:
        return f"D{self._count}"

    def _group(self, group: Sequence[tuple[str, Step]], opening: Text) -> list[Block]:
        """Steps with one left side, as a chain of equalities."""
        steps = [step for _, step in group]
        needs = [need.key for step in steps if isinstance(step, Linked) for need in step.needs]
        text = [*opening, *joined([sentence(step.sentence) for step in steps], " ")]
        equation = steps[0].equation
        sides = [equation.lhs, *(step.equation.rhs for step in steps)]
        if not isinstance(equation, sympy.Eq):
            sides = [equation]
        elif not isinstance(steps[0], Linked) and not equation.lhs.is_Atom:
            sides = sides[1:] if steps[0].sentence.startswith("Put in") else sides
        # A reference to the equation just above says nothing.
        if (used := self._references(needs)) not in ("", f"({self._tag})"):
            text.append(f" With {used}:")
        blocks = self._state(text, sides)
        self._tags |= dict.fromkeys((key for key, _ in group), self._tag)
        return blocks

    def _state(self, text: Text, sides: Sequence[sympy.Basic]) -> list[Block]:
        self._count += 1
        width = self.width - _TAG_WIDTH
        rows = self.style.rows(sides, width)
        if rows is None and len(sides) > 2:
            rows = self.style.rows(sides[:2], width)
            text = [*text, " (the last form is too long to print)"] if rows else text
            sides = sides[:2]
        if rows is None:
            left = (self.style.rows(sides[:1], width) or ["&"])[0] if len(sides) > 1 else "&"
            rest = r"\text{an expression too long to print}"
            rows, sides = [f"{left} = {rest}" if left != "&" else left + rest], []
        return [Paragraph(text), Equation(rows, self._tag), *self._where(sides)]

    def _where(self, sides: Sequence[sympy.Basic]) -> list[Block]:
        lines = where_lines(displayed(sympy.Tuple(*sides)))
        fresh = [(name, value) for name, value in lines if self._meanings.get(name.name) != value]
        self._meanings |= {name.name: value for name, value in fresh}
        meanings = joined([[self.style.inline(*line)] for line in fresh], last=" and ")
        return [Paragraph(["Here ", *meanings, "."])] if fresh else []

    def _domain(self, formula: Formula) -> list[Block]:
        conditions = telling_conditions(formula)
        texts = list(map(notation.to_text, conditions))
        if not conditions or texts == self._conditions:
            return []
        self._conditions = texts
        spans = joined([[self.style.inline(c)] for c in conditions], last=" and ")
        return [Paragraph(["This holds for ", *spans, "."]), *self._where(conditions)]

    def _references(self, keys: Iterable[str]) -> str:
        tags = sorted({self._tags[k] for k in keys if k in self._tags}, key=lambda t: int(t[1:]))
        return "".join(map(str, joined([[f"({tag})"] for tag in tags], last=" and ")))


def derivation(formula: Formula, style: Style, width: int) -> list[Block]:
    """The steps to one quantity, as a report tells them."""
    blocks = Narrator(style, width).tell(formula).blocks
    if not blocks:
        rows = style.rows([formula._shown], width) or [r"&\text{an expression too long to print}"]
        where: list[Span] = style.where(formula._shown)
        blocks = [Paragraph(prose("The result is")), Equation(rows)]
        blocks += [Paragraph(["Here ", *where, "."])] * bool(where)
    return blocks


def _keyed(steps: Iterable[Step]) -> list[tuple[str, Step]]:
    """Each step with what identifies it. One without links rests on the step before it."""
    keyed: dict[str, Step] = {}
    key = ""
    for step in steps:
        if step.equation.lhs != step.equation.rhs:
            key = step.key if isinstance(step, Linked) else Linked(*step).key + key[:64]
            keyed.setdefault(key, step)
    return list(keyed.items())


def _grouped(steps: Sequence[tuple[str, Step]]) -> list[list[tuple[str, Step]]]:
    """Join a step to the one before it, if that gave the same quantity outright."""
    groups: list[list[tuple[str, Step]]] = []
    for key, step in steps:
        before = groups[-1][-1][1].equation if groups else None
        same = before is not None and before.lhs == step.equation.lhs
        if same and before is not None and not before.rhs.has(before.lhs):
            groups[-1].append((key, step))
        else:
            groups.append([(key, step)])
    return groups


def _loose_ends(steps: Sequence[tuple[str, Step]]) -> list[tuple[str, Step]]:
    """The results that no later step uses."""
    used = {need.key for _, step in steps if isinstance(step, Linked) for need in step.needs}
    return [(key, step) for key, step in steps if key not in used]


def _merged(blocks: list[Block]) -> list[Block]:
    """Run neighbouring paragraphs together."""
    merged: list[Block] = []
    for block in blocks:
        if isinstance(block, Paragraph) and merged and isinstance(merged[-1], Paragraph):
            block = Paragraph([*merged[-1].text, " ", *block.text])
            merged.pop()
        merged.append(block)
    return merged


def _pattern(step: Step) -> str:
    """A step's sentence, without what changes with the law or the class."""
    if step.sentence.startswith(("The law is", "Put in")):
        return ""
    return re.sub(r"_?\d+", "", step.sentence)


def _reads_alike(one: sympy.Basic, other: sympy.Basic) -> bool:
    return one == other or notation.to_text(displayed(one)) == notation.to_text(other)
