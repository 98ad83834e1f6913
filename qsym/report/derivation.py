"""Tell derivations one after another, each step once."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import sympy

from qsym import notation
from qsym.algebra.transforms import s
from qsym.core.display import displayed, where_lines
from qsym.core.formula import Formula, Step
from qsym.core.steps import WORK_OUT, Linked, is_empty
from qsym.report.blocks import PAGE_WIDTH, Block, Equation, Paragraph, Span, Text, joined
from qsym.report.formulas import Style, generality
from qsym.report.prose import prose, sentence

_TAG_WIDTH = 14

Group = Sequence[tuple[str, Step]]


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
    _conditions: set[str] = field(default_factory=set)
    _routines: set[str] = field(default_factory=set)
    _queue: str = ""
    _told_values: bool = False
    _count: int = 0

    def new_section(self) -> None:
        """Have the queue, the abbreviations and the conditions stated afresh."""
        self._meanings, self._conditions, self._queue = {}, set(), ""
        self._told_values = False

    def tell(self, formula: Formula, lead: Text = (), state_repeats: bool = True) -> Told:
        """The steps that were not yet told. ``lead`` starts the first paragraph.

        A derivation that repeats an earlier one, with other parameters, is cut to its result,
        and without ``state_repeats`` to nothing.
        """
        if not (steps := _keyed(formula.steps)):
            return Told([], "")
        result_key, last = steps[-1]
        is_result = _ends_in(formula, last)
        if not is_result:
            result_key += Linked("", sympy.Eq(s, formula._shown, evaluate=False)).key
        if result_key in self._tags:
            return Told([], self._tags[result_key])
        # Steps that only put in values, or take a limit, come after the linked ones.
        cut = max((k + 1 for k, (_, x) in enumerate(steps) if isinstance(x, Linked)), default=0)
        body = [(key, step) for key, step in steps[:cut] if key not in self._tags]
        pattern = tuple(dict.fromkeys(filter(None, (_pattern(step) for _, step in steps[:cut]))))
        rank = generality(*(step.equation for _, step in steps[:cut]))
        earlier_rank, earlier = self._patterns.get(pattern, (-1, ""))
        is_repeat = len(body) > 2 and earlier_rank >= rank
        if not state_repeats and (is_repeat or (not body and self._told_values)):
            return Told([], "")
        self._told_values |= not state_repeats
        blocks: list[Block] = [Paragraph([*lead, *self._the_queue(formula)])] if lead else []
        if is_repeat:
            blocks.append(Paragraph([f"The steps to ({earlier}), taken for this case, give"]))
            ends = [end for end in _loose_ends(steps[:cut]) if end in body] or body[-1:]
            blocks += self._run_on([[end] for end in ends])
        elif body:
            blocks += self._steps(_grouped(body))
            if rank > earlier_rank:
                self._patterns[pattern] = rank, self._tag
        blocks += self._steps(_grouped([x for x in steps[cut:] if x[0] not in self._tags]))
        if not is_result:
            used = self._references(key for key, _ in _loose_ends(steps))
            blocks += self._state([f"Using {used}, the quantity is"], [formula._shown])
        self._tags[result_key] = self._tag
        return Told(_merged([*blocks, *self._domain(formula)]), self._tag)

    @property
    def _tag(self) -> str:
        return f"D{self._count}"

    def _the_queue(self, formula: Formula) -> Text:
        question = formula._origin and formula._origin.time._question
        if not question or self._queue == repr(question.model):
            return []
        self._queue = repr(question.model)
        return [" The queue is ", *prose(self._queue), "."]

    def _steps(self, groups: Sequence[Group]) -> list[Block]:
        """A routine step has its sentence the first time. Later ones run on under one."""
        blocks: list[Block] = []
        for is_known, run in groupby(groups, key=self._is_known):
            if not is_known:
                for group in run:
                    blocks += self._explained(group)
                continue
            known = list(run)
            used = self._references(key for group in known for key in _needs(group))
            blocks.append(Paragraph([f"Take moments as before{f', with {used}' if used else ''}:"]))
            blocks += self._run_on(known)
        return blocks

    def _run_on(self, groups: Sequence[Group]) -> list[Block]:
        """Equations with no sentence between them."""
        stated = [block for group in groups for block in self._group([], group)]
        remarks = [block for block in stated if isinstance(block, Paragraph) and block.text]
        return [*(block for block in stated if isinstance(block, Equation)), *remarks]

    def _is_known(self, group: Group) -> bool:
        steps = [step for _, step in group]
        if not all(isinstance(step, Linked) and step.is_routine for step in steps):
            return False
        kind = re.sub(r"\b(of|for|is) [A-Z].*?(?= [a-z]|[:.])", "", steps[0].sentence)
        is_known = kind in self._routines
        self._routines.add(kind)
        return is_known

    def _explained(self, group: Group) -> list[Block]:
        sentences = [step.sentence for _, step in group]
        text = joined([sentence(x) for k, x in enumerate(sentences) if not k or x != WORK_OUT], " ")
        # A reference to the equation just above says nothing.
        if (used := self._references(_needs(group))) not in ("", f"({self._tag})"):
            leads_on = not str(text[-1]).endswith(".")
            text.append(f", with {used}:" if leads_on else f" With {used}:")
        return self._group(text, group)

    def _group(self, text: Text, group: Group) -> list[Block]:
        """Steps with one left side, as a chain of equalities."""
        first = group[0][1]
        sides = [first.equation.lhs, *(step.equation.rhs for _, step in group)]
        if not isinstance(first.equation, sympy.Eq):
            sides = [first.equation]
        elif not isinstance(first, Linked) and first.sentence.startswith("Put in"):
            sides = sides[1:]  # The left side is the whole of an earlier result.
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
        """The conditions of stability, unless the section has stated the same."""
        stable = (c for c in formula._own_domain.stable if not c.slack.is_nonnegative)
        conditions = list(dict.fromkeys(condition.relation for condition in stable))
        text = ", ".join(map(notation.to_text, conditions))
        if not conditions or text in self._conditions:
            return []
        self._conditions.add(text)
        spans = joined([[self.style.inline(c)] for c in conditions], last=" and ")
        return [Paragraph(["This holds for ", *spans, "."]), *self._where(conditions)]

    def _references(self, keys: Iterable[str]) -> str:
        tags = sorted({self._tags[k] for k in keys if k in self._tags}, key=lambda t: int(t[1:]))
        parts: list[Text] = []
        for _, run in groupby(enumerate(tags), key=lambda pair: int(pair[1][1:]) - pair[0]):
            names = [f"({tag})" for _, tag in run]
            parts += [[f"{names[0]}–{names[-1]}"]] if len(names) > 2 else [[x] for x in names]
        return "".join(map(str, joined(parts, last=" and ")))


def derivation(formula: Formula, style: Style, width: int) -> list[Block]:
    """The steps to one quantity, as a report tells them."""
    blocks = Narrator(style, width).tell(formula).blocks
    if not blocks:
        rows = style.rows([formula._shown], width) or [r"&\text{an expression too long to print}"]
        where: list[Span] = style.where(formula._shown)
        blocks = [Paragraph(["The result is"]), Equation(rows)]
        blocks += [Paragraph(["Here ", *where, "."])] * bool(where)
    return blocks


def _keyed(steps: Iterable[Step]) -> list[tuple[str, Step]]:
    """Each step with what identifies it. One without links rests on the step before it."""
    keyed: dict[str, Step] = {}
    key = ""
    for step in steps:
        if not is_empty(step):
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


def _needs(group: Group) -> list[str]:
    return [need.key for _, step in group if isinstance(step, Linked) for need in step.needs]


def _ends_in(formula: Formula, last: Step) -> bool:
    """Whether the last step gives the formula. Arithmetic on formulas has no step of its own."""
    if formula._origin and formula._origin.statistic in ("lst", "moment", "variance"):
        return True
    return displayed(last.equation.rhs) == formula._shown
