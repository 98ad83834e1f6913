"""Give different things different letters, where their own names would clash in one formula."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count

from sympy import Basic, Integral, default_sort_key

from qsym.notation.names import NameParts, generic_moment, parts_of


def nodes_in(expr: Basic) -> list[Basic]:
    """Each part once, also those in the definitions of abbreviations."""
    seen: dict[int, Basic] = {}
    stack = [expr]
    while stack:
        if id(node := stack.pop()) not in seen:
            seen[id(node)] = node
            stack += [node.definition] if hasattr(node, "definition") else node.args
    return list(seen.values())


class Letters:
    """The names to print in one formula. What a user has named keeps its name.

    >>> from sympy import Dummy, Symbol
    >>> p, level = Symbol("p"), Dummy("p")
    >>> Letters(Integral(p * level, (level, 0, 1))).of_symbol(level)
    'u'
    """

    def __init__(self, whole: Basic) -> None:
        nodes = nodes_in(whole)
        symbols = {x for x in nodes if x.is_Symbol}
        self._renamed: dict[Basic, str] = {}
        self._part_variables(symbols, [x for x in nodes if isinstance(x, Integral)])
        self._part_transforms(symbols, {x.whole for x in nodes if hasattr(x, "whole")})

    def of_symbol(self, symbol: Basic) -> str:
        """A variable of integration yields to a parameter, and to an outer variable."""
        return self._renamed.get(symbol, symbol.name)

    def of_call(self, node: Basic, name: str) -> str:
        """A transform yields to a generic law, and to another transform."""
        other = self._renamed.get(getattr(node, "whole", None))
        return name if other is None else other + name.removeprefix(node.label)

    def _part_variables(self, symbols: set[Basic], integrals: list[Integral]) -> None:
        given = {x.name for x in symbols if not x.is_Dummy}
        clashing = {x for x in symbols if x.is_Dummy and x.name in given}
        for integral in integrals:
            outer = {x.name for x in integral.free_symbols if x.is_Dummy}
            clashing |= {x for x in integral.variables if x.is_Dummy and x.name in outer}
        spare = _unused("uvwyz", {x.name for x in symbols})
        order = sorted(clashing, key=lambda x: (x.name, x.dummy_index))
        self._renamed.update(zip(order, spare, strict=False))

    def _part_transforms(self, symbols: set[Basic], transforms: set[Basic]) -> None:
        taken = {f"{moment[0]}^*" for moment in map(generic_moment, symbols) if moment}
        letters = {name[0] for name in chain(taken, (x.label for x in transforms))}
        spare = _unused("HJKYZ", letters | {x.name[0] for x in symbols})
        generic = {x.label for x in transforms if x.generic_law}
        taken |= generic
        for transform in sorted((x for x in transforms if not x.generic_law), key=default_sort_key):
            if transform.label in taken:
                name = parts_of(transform.label) or NameParts("")
                self._renamed[transform] = replace(name, base=next(spare)).key
            taken.add(transform.label)


def _unused(letters: str, taken: set[str]) -> Iterator[str]:
    names = chain(letters, (letters[0] + "'" * k for k in count(1)))
    return (name for name in names if name not in taken)
