"""Which earlier steps a step of a derivation rests on."""

import hashlib
from collections.abc import Iterable
from functools import cached_property

import sympy
from sympy.core.function import AppliedUndef

from qsym import notation
from qsym.algebra.abbreviations import abbreviations_in
from qsym.core.formula import Step


class Routine(Step):
    """A step of calculus or algebra, which adds nothing about the queue."""


class Sequel(Step):
    """A step that goes on from the one before it, whether or not it names its result."""


class Linked(Step):
    """A step with the earlier ones that it uses.

    T*(s) = G*(s) W*(s) is a different step for each W, so equality takes those in.
    """

    needs: tuple["Linked", ...] = ()
    is_routine = False

    @cached_property
    def key(self) -> str:
        """The same for steps that read the same and rest on the same."""
        names = abbreviations_in(self.equation)
        texts = map(notation.to_text, [self.equation, *(name.definition for name in names)])
        parts = [*texts, *(step.key for step in self.needs)]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        same = super().__eq__(other) is True
        return same and (not isinstance(other, Linked) or self.key == other.key)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = Step.__hash__

    def __repr__(self) -> str:
        return f"Step({self.sentence!r}, {notation.to_text(self.equation)})"


def linked(steps: Iterable[Step]) -> list[Linked]:
    """The steps, each with the latest earlier ones that give the names in it."""
    given: dict[str, Linked] = {}
    result: list[Linked] = []
    for step in steps:
        if not isinstance(step, Linked):
            needs = [given[name] for name in sorted(_used(step, given)) if name in given]
            needs += result[-1:] if isinstance(step, Sequel) and not needs else []
            is_routine, step = isinstance(step, Routine), Linked(*step)
            step.is_routine, step.needs = is_routine, tuple(needs)
        if name := _name_of(step.equation.lhs):
            given[name] = step
        if (moment := notation.moment_of(step.equation.lhs)) and moment[1] == 1:
            given.setdefault(f"{moment[0]}^*", step)  # A time may be introduced by its mean alone.
        result.append(step)
    return result


def _used(step: Step, given: dict[str, Linked]) -> set[str]:
    left = step.equation.lhs
    if (name := _name_of(left)) in given and given[name].equation.lhs == left:
        # It solves the earlier step, or fills it in.
        return {name} | _names_in(given[name].equation.rhs)
    moment = notation.moment_of(left)
    source = given.get(f"{moment[0]}^*") if moment else None
    has_transform = source is not None and isinstance(source.equation.lhs, AppliedUndef)
    return _names_in(step.equation) | ({f"{moment[0]}^*"} if moment and has_transform else set())


def _name_of(node: sympy.Basic) -> str:
    if isinstance(node, AppliedUndef):
        return str(node) if node.func.__name__ == "Var" else node.func.__name__
    return node.name if node.is_Symbol else ""


def _names_in(expr: sympy.Basic) -> set[str]:
    return set(map(_name_of, expr.atoms(sympy.Symbol, AppliedUndef)))


def is_empty(step: Step) -> bool:
    """Whether it says x = x."""
    left, right = step.equation.args
    return left == right or getattr(right, "call", None) == (_name_of(left), left.args)
