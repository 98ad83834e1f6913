"""Spell items as the keys under which names are declared."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

from qsym.notation.names import Name, simple_key
from qsym.notation.shapes import Item, Row, parse, walk
from qsym.notation.source import Mistake, pointing, quoted
from qsym.notation.tokens import tokenize

MAX_SCRIPT_ITEMS = 30
MAX_LABEL_ITEMS = 100
_FIELD = re.compile(r"[A-Za-z0-9+\-]+")
_TERM = re.compile(r"([+-]?)([0-9]{0,9})([A-Za-z]*)")


@dataclass(frozen=True)
class Speller:
    """Spells names, with integers put in for the indices in their scripts.

    ``between`` is what stands between two indices that are written side by side.
    """

    integers: Mapping[str, int]
    between: str = ""

    def name(self, item: Item) -> Name | None:
        """The name that an item spells, if it is one."""
        if item.kind not in ("word", "accent"):
            return None
        if item.sub and _is_longer(item.sub, MAX_SCRIPT_ITEMS):
            raise Mistake("This subscript is past the limit of length. Shorten it.", item.at)
        sub, sup = self.script(item.sub), self.script(item.sup)
        primes = item.primes
        if sup and set(sup) <= set("'*"):
            primes, sup = primes + sup.count("'"), sup.replace("'", "")
        if item.kind == "word":
            return None if item.text in "*'" else Name(item.text, sub, sup, primes)
        inner = self.name(item.rows[0][0]) if len(item.rows[0]) == 1 else None
        if inner is None or inner.accent or (inner.sub and sub):
            return None
        name = Name(inner.base, inner.sub or sub, sup, inner.primes + primes, item.text)
        if item.text == "bar":
            return replace(name, order=inner.sup)
        return None if sup and inner.sup else replace(name, sup=sup or inner.sup)

    def law(self, row: Row) -> Name | None:
        """The one name in a row, such as the argument of ``Var``."""
        return self.name(row[0]) if len(row) == 1 else None

    def applied(self, head: Name, argument: Row) -> str:
        """The key of a head with an argument, such as ``E[S^2]`` or ``Var(W|U)``."""
        law = self.law(argument)
        if head == Name("E") and law and not law.accent:
            return replace(law, accent="bar", order=law.sup, sup="").key
        if _is_longer(argument, MAX_LABEL_ITEMS):
            return f"{head.key}(…{argument[0].at})"
        head = replace(head, base="Var") if head.base == "var" else head
        return f"{head.key}({self.flat(argument)})"

    def flat(self, row: Row) -> str:
        """A row as text without layout."""
        return "".join(map(self._flat_item, row))

    def _flat_item(self, item: Item) -> str:
        if name := self.name(item):
            return name.key if item.run else str(self.integers.get(name.key, name.key))
        inside = "".join(f"({self.flat(row)})" for row in item.rows)
        sub, sup = self.script(item.sub), self.script(item.sup)
        head = "" if item.kind == "bracket" and item.text in r"([\{" else item.text
        return head + inside + "'" * item.primes + (sub and f"_{sub}") + (sup and f"^{sup}")

    def script(self, row: Row) -> str:
        """A script as text: ``k-1`` is ``1`` if k is 2."""
        if not row:
            return ""
        if _is_longer(row, MAX_SCRIPT_ITEMS):
            return f"…{row[0].at}"  # An exponent this long is no label, and need not be spelled.
        text = LITERAL.flat(row)
        return _FIELD.sub(lambda field: self._index(field[0]), text) if self.integers else text

    def _index(self, field: str) -> str:
        if field.isalnum() and field not in self.integers:
            parts = re.findall("[0-9]+|.", field)
            if all(part.isdigit() or part in self.integers for part in parts):
                return self.between.join(str(self.integers.get(part, part)) for part in parts)
            return field
        total = 0
        for term in re.split("(?<=.)(?=[+-])", field):
            match = _TERM.fullmatch(term)
            if not match or not (match[3] in self.integers if match[3] else match[2]):
                return field
            total += int(match[1] + (match[2] or "1")) * self.integers.get(match[3], 1)
        return str(total)


LITERAL = Speller({})


def _is_longer(row: Row, items: int) -> bool:
    return next(islice(walk(row), items, None), None) is not None


def canonical(key: str) -> str:
    r"""The normal form of a key of ``names``.

    >>> canonical(r"\mathbb{E}\left[S_{1}^{2}\right]") == canonical(r"\overline{S^2}_1")
    True
    >>> canonical(r"\text{Var}[W_{st}]"), canonical(r"p^{\mathrm{FCFS}}_e")
    ('Var(W_st)', 'p_e^FCFS')
    """
    with pointing(key):
        return simple_key(key) or _spell(key)


@lru_cache(maxsize=8192)
def _spell(key: str) -> str:
    row = parse(tokenize(key, None))
    head = LITERAL.name(row[0]) if row else None
    if head and len(row) == 1:
        return head.key
    if head and len(row) == 2:
        last = row[1]
        if last.kind == "bracket" and not (last.sub or last.primes):
            applied = LITERAL.applied(head, last.rows[0])
            return f"({applied})^{LITERAL.script(last.sup)}" if last.sup else applied
        if head == Name("E") and last.kind == "word":
            return LITERAL.applied(head, row[1:])
    raise Mistake(
        f"{quoted(key)} is not one name. Write a name such as rho_1, W_{{NP}} or E[S^2].",
        row[1].at if head else 0,
    )
