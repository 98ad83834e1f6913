"""Give a name its meaning: a label, a call, a moment, a statistic, a built-in or a value."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

from sympy import And, Basic, Expr, Function, ImmutableMatrix, Or, Piecewise, Rel, S, Symbol, oo

from qsym.errors import QsymError
from qsym.notation.names import GREEK, NameParts
from qsym.notation.reading.declarations import LITERAL, Declarations, Speller, UnknownName
from qsym.notation.reading.limits import Budget, Mistake, apply, multiply, operate, power, quoted
from qsym.notation.reading.shapes import Item, Row, compared, is_sum, split, walk
from qsym.numeric.functions import BY_LETTER, BY_SPELLING

Found = tuple[Expr, int] | None  # A value, and the number of items that it used.

CONSTANTS = {"e": S.Exp1, "pi": S.Pi} | dict.fromkeys(["infty", "inf", "oo", "infinity"], oo)
MAX_COMPARISONS = 16


class Scope(Protocol):
    """What names and operators need from the reader of the row in which they stand."""

    declared: Declarations
    budget: Budget
    bound: dict[str, Expr]

    @property
    def spellers(self) -> list[Speller]: ...
    def binding(self, key: str, value: Expr) -> Scope: ...
    def value(self, row: Row, at: int) -> Expr: ...
    def factor(self, row: Row) -> tuple[list[Expr], int]: ...
    def scripted(self, value: Expr, item: Item) -> Expr: ...
    def raised(self, value: Expr, item: Item) -> Expr: ...


def named(scope: Scope, row: Row) -> tuple[Expr, int]:
    """The value of the name that starts the row, and the number of items that it used."""
    if LITERAL.name(row[0]) is None:
        raise Mistake(r"Expected one name here, as in \bar{x}, \overline{x^2} or G^*.", row[0].at)
    head = row[0]
    stands_alone = not any(item.kind == "bracket" for item in row[1:3])
    is_plain = stands_alone and head.text != "E" and head.text not in BY_SPELLING
    for rule in () if is_plain else (_label, _call, _expectation, _statistic, _built_in):
        if found := rule(scope, row):
            return found
    return _value(scope, row), 1


def spellings(scope: Scope, item: Item) -> Iterator[tuple[Speller, NameParts]]:
    """The names that an item may stand for, the most literal first."""
    for speller in scope.spellers:
        if name := speller.name(item):
            yield speller, name


def _bracket(row: Row) -> Item | None:
    if len(row) > 1 and row[1].kind == "bracket" and row[1].text in r"([\{":
        return row[1]
    return None


def _is_declared(scope: Scope, item: Item) -> bool:
    return any(
        key in scope.bound or key in scope.declared.values
        for _, name in spellings(scope, item)
        for key in (name.key, name.stem.key)
    )


def _raise_head(scope: Scope, value: Expr, head: Item) -> Expr:
    """Apply the power in ``ln^2(x)``. Any other superscript might mean an inverse."""
    if not head.sup:
        return value
    exponent = scope.value(head.sup, head.at)
    if not (exponent.is_Integer and exponent > 0) or head.sup[0].kind == "bracket":
        raise Mistake(
            "A superscript on a function is ambiguous. Put it after the argument.", head.at
        )
    return power(value, exponent, head.at)


def _label(scope: Scope, row: Row) -> Found:
    """A name that was declared with its argument, such as ``E(W|P=p)`` or ``C^2(S_1)``."""
    bracket, values = _bracket(row), scope.declared.values
    if bracket is None or not values:
        return None
    for speller, name in spellings(scope, row[0]):
        key = speller.applied(name, bracket.rows[0])
        if (raised := f"({key})^{speller.script(bracket.sup)}") in values:
            return scope.scripted(values[raised], bracket._replace(sup=())), 2
        if key in values and not _uses_bound_symbol(scope, bracket):
            return scope.scripted(values[key], bracket), 2
        if name.sup and (key := speller.applied(name.stem, bracket.rows[0])) in values:
            return scope.scripted(_raise_head(scope, values[key], row[0]), bracket), 2
    return None


def _uses_bound_symbol(scope: Scope, bracket: Item) -> bool:
    """Whether a label such as ``W(t)`` holds a variable that is bound to something new."""
    return any(
        item.text in scope.bound and scope.bound[item.text].is_Dummy
        for item in walk(bracket.rows[0])
    )


def _call(scope: Scope, row: Row) -> Found:
    """A declared function with its arguments."""
    head, functions = row[0], scope.declared.functions
    if len(row) > 2 and row[1].is_sign("*") and not head.sup and not _is_declared(scope, head):
        starred = head._replace(sup=(row[1],))  # G*(s), as a PDF gives it
        found = None if scope.declared.is_open else _call(scope, (starred, row[2]))
        return found and (found[0], 3)
    bracket = _bracket(row)
    if bracket is None:
        return None
    for _, name in spellings(scope, head):
        if scope.declared.is_open and name.sup == "*" and name.base not in ("lambda", "mu", "rho"):
            return _invoke(scope, Function(name.key), head, bracket), 2
        for key in (name.key, name.stem.key):
            if key in functions and key not in scope.bound and _means_call(scope, head, bracket):
                if key == name.key:
                    return _invoke(scope, functions[key], head, bracket), 2
                value = _invoke(scope, functions[key], head, bracket._replace(sup=()))
                return scope.scripted(_raise_head(scope, value, head), bracket), 2
    return None


def _means_call(scope: Scope, head: Item, bracket: Item) -> bool:
    """Where both λ and λ(t) are declared, ``λ[...]`` and ``λ(1 - F(t))`` are products."""
    names = (name for _, name in spellings(scope, head) if name.sup)
    if not _is_declared(scope, head) or any(n.key in scope.declared.functions for n in names):
        return True
    inside = bracket.rows[0]
    if bracket.text != "(":
        return False
    if not is_sum(inside) and not (bracket.gap and bracket.sup):
        return True
    is_compound = any(item.kind in ("big", "bracket", "accent") for item in walk(inside))
    if is_compound or (bracket.gap and inside and inside[0].text == "1"):
        return False
    raise Mistake(
        f"{quoted(head.text)} is both a value and a function. Put \\cdot before this bracket "
        "for a product, or double the bracket for a call.",
        bracket.at,
    )


def _invoke(scope: Scope, function: Callable[..., Expr], head: Item, bracket: Item) -> Expr:
    return scope.scripted(call(scope, function, _arguments(scope, bracket), head), bracket)


def call(scope: Scope, function: Callable[..., Expr], arguments: list[Expr], head: Item) -> Expr:
    """Call a declared function. The time that it takes is not the reader's."""
    started = time.thread_time()
    try:
        return function(*arguments)
    except TypeError as error:
        message = f"{quoted(head.text)} cannot take these {len(arguments)} argument(s)."
        raise Mistake(message, head.at) from error
    except (QsymError, RecursionError):
        raise
    except Exception as error:
        message = f"{quoted(head.text)} fails on these arguments: {quoted(str(error))}."
        raise Mistake(message, head.at) from error
    finally:
        scope.budget.deadline += time.thread_time() - started


def _arguments(scope: Scope, bracket: Item) -> list[Expr]:
    return [scope.value(part, bracket.at) for part in split(bracket.rows[0], ",")]


def _expectation(scope: Scope, row: Row) -> Found:
    """A moment written with E: ``E[S^2]``, ``E^2(S)``, or ``ES^2`` without brackets."""
    head, bracket, is_open = row[0], _bracket(row), scope.declared.is_open
    if not head.is_word("E") or head.sub or head.primes or len(row) < 2:
        return None
    may_be_value = head.style != "bold" and (is_open or _is_declared(scope, head))
    if bracket is None and (may_be_value or row[1].kind not in ("word", "group")):
        return None
    argument = row[1].rows[0] if row[1].rows else row[1:2]
    key = ""
    for speller in scope.spellers:
        key, law = speller.applied(NameParts("E"), argument), speller.law(argument)
        value = scope.declared.values.get(key)
        if value is None and law and not law.accent and (law.sup or "1").isdecimal():
            order = int(law.sup[:9] or 1)
            value = scope.declared.moment(law.stem, order) if order else S.One
        if value is not None:
            value = _raise_head(scope, value, head)
            return (scope.scripted(value, row[1]) if row[1].rows else value), 2
    if may_be_value and not (is_open and bracket and (bracket.text != "(" or law)):
        return None
    if is_open:
        raise Mistake("Only a moment of one law, such as E[S^2], can be read here.", head.at)
    raise UnknownName(key, head.at, scope.declared, with_e=True)


def _statistic(scope: Scope, row: Row) -> Found:
    """``Var(S)``, ``C^2(S)`` and the like, from the moments of S."""
    head, bracket = row[0], _bracket(row)
    if bracket is None or len(bracket.rows[0]) != 1:
        return None
    may_be_value = head.text in ("V", "sigma", "c") or (head.text == "C" and not head.sup)
    if may_be_value and scope.declared.is_open:
        return None
    if _is_declared(scope, head) and _is_declared(scope, bracket.rows[0][0]):
        return None
    for speller, name in spellings(scope, head):
        law = speller.law(bracket.rows[0])
        value = scope.declared.statistic(name.stem, law) if law else None
        if value is not None:
            return scope.scripted(_raise_head(scope, value, head), bracket), 2
    return None


def _built_in(scope: Scope, row: Row) -> Found:
    """``exp``, ``ln``, ``min`` and the other functions that need no declaring."""
    head, bracket = row[0], _bracket(row)
    if head.kind != "word" or head.primes:
        return None
    if head.text in ("cases", "matrix") and bracket and not _is_declared(scope, head):
        return scope.scripted(_table(scope, head, bracket), bracket), 2
    is_letter = bracket and (head.text, len(split(bracket.rows[0], ","))) in BY_LETTER
    is_word = head.text in BY_SPELLING
    if not (is_word or is_letter) or (is_word and _is_declared(scope, head)):
        return None
    if is_word and head.text in GREEK and (bracket is None or head.sub):
        return None
    if len(row) < 2 or row[1].kind == "op":
        if head.style != "command" and scope.declared.is_open:
            return None
        raise Mistake(f"{head.text} needs an argument in brackets.", head.at)
    arguments, used = (_arguments(scope, bracket), 2) if bracket else _bare_argument(scope, row)
    value = apply(head.text, arguments, head.at)
    if head.sub:
        if head.text != "log":
            raise Mistake(f"{head.text} takes no subscript.", head.at)
        base = apply("log", [scope.value(head.sub, head.at)], head.at)
        value = operate("/", value, base, head.at)
    value = _raise_head(scope, value, head)
    return (scope.scripted(value, bracket) if bracket else value), used


def _bare_argument(scope: Scope, row: Row) -> tuple[list[Expr], int]:
    """The argument of ``ln x``, which must plainly end after one factor."""
    if row[1].kind == "group" and row[1].has_scripts:
        raise Mistake(f"Put the argument of {row[0].text} in brackets.", row[1].at)
    factors, used = scope.factor(row[1:])
    after = row[1 + used : 2 + used]
    closed = row[1].kind == "bracket" or row[1].kind == "group"
    if after and not closed and after[0].kind != "op" and not after[0].is_word(*BY_SPELLING):
        message = f"Where the argument of {row[0].text} ends is ambiguous. Put it in brackets."
        raise Mistake(message, after[0].at)
    return [multiply(factors, row[1].at)], 1 + used


def _value(scope: Scope, row: Row) -> Expr:
    """A name on its own. A superscript is part of the name if so declared, and else a power."""
    item, declared = row[0], scope.declared
    names = [name for _, name in spellings(scope, item)]
    stems = [name.stem for name in names]
    if stems[0].key in scope.bound and not _is_label(item):
        return scope.raised(scope.bound[stems[0].key], item)
    _refuse_symbolic_index(scope, item, names[0])
    if stems[0].key == "e" and "e" in declared.values and names[0].sup.strip("0123456789"):
        raise Mistake("e is a declared name, so this is ambiguous. Write exp(x) or (e)^x.", item.at)
    for name in names:
        if name.key in declared.values:
            return declared.values[name.key]
    if _is_label(item):
        stems, item = names, item._replace(sup=())
    elif names[0].primes > item.primes and not names[0].sup:
        item = item._replace(sup=())
    for stem in stems:
        if stem.key in declared.values:
            return scope.raised(declared.values[stem.key], item)
    if stems[0].key in CONSTANTS:
        return scope.raised(CONSTANTS[stems[0].key], item)
    if declared.is_open:
        stem = replace(stems[0], order="") if stems[0].order == "1" else stems[0]
        return scope.raised(Symbol(stem.key, positive=True), item)
    for stem in stems:
        if (value := declared.implied(stem)) is not None:
            return scope.raised(value, item)
    raise _unknown(scope, row, names, stems)


def _is_label(item: Item) -> bool:
    """Whether a superscript cannot be a power: ``G^*``, or ``W^{(1)}`` in LaTeX."""
    return len(item.sup) == 1 and (item.sup[0].text == "*" or item.sup[0].style == "label")


def _refuse_symbolic_index(scope: Scope, item: Item, name: NameParts) -> None:
    for index, value in scope.bound.items():
        if value.is_Symbol and value.is_integer and index in f"{name.sub} {name.order}":
            inside = (inner for row in (item.sub, *item.rows) for inner in walk(row))
            if any(inner.is_word(index) or len(inner.text) == 2 for inner in inside):
                message = f"A name can carry the index {index} only in a sum with whole bounds."
                raise Mistake(message, item.at)


def _unknown(scope: Scope, row: Row, names: list[NameParts], stems: list[NameParts]) -> Mistake:
    item, declared = row[0], scope.declared
    if any(name.key in declared.functions for name in names):
        return Mistake(f"{names[0].key} is a function. Give its argument in brackets.", item.at)
    speller = scope.spellers[min(1, len(scope.spellers) - 1)]
    name = speller.name(item) or names[0]
    key = name.key if name.sup and not name.sup.isdigit() else name.stem.key
    if (bracket := _bracket(row)) and speller.law(bracket.rows[0]):
        key = speller.applied(name, bracket.rows[0])
    return UnknownName(item.run if len(item.run) > 2 else key, item.at, declared)


def _table(scope: Scope, head: Item, body: Item) -> Expr:
    """Rows are parted by ``;`` and cells by ``,``, which the scanner makes of LaTeX's marks."""
    rows = [row for row in split(body.rows[0], ";") if row]
    if head.text == "matrix":
        cells = [[scope.value(cell, head.at) for cell in split(row, ",")] for row in rows]
        if len({len(row) for row in cells}) != 1:
            raise Mistake("The rows of this matrix must all have the same length.", head.at)
        return ImmutableMatrix(cells)
    if not rows or len(compared(body.rows[0])[1]) > MAX_COMPARISONS:
        raise Mistake(f"Give between 1 and {MAX_COMPARISONS} cases.", head.at)
    return Piecewise(*(_case(scope, row) for row in rows))


def _case(scope: Scope, row: Row) -> tuple[Expr, Basic]:
    cells = [cell for cell in split(row, ",") if cell]
    if len(cells) != 2:
        raise Mistake("Each case needs a value and one condition.", row[0].at)
    value, condition = cells
    if condition[-1].is_sign("."):
        condition = condition[:-1]
    if condition and condition[0].is_word("if", "for", "when"):
        condition = condition[1:]
    return scope.value(value, row[0].at), _condition(scope, condition, row[0].at)


def _condition(scope: Scope, row: Row, at: int) -> Basic:
    if len(row) == 1 and row[0].is_word("otherwise", "else"):
        return S.true
    for sign, join in (("or", Or), ("and", And)):
        if len(parts := split(row, sign)) > 1:
            return join(*(_condition(scope, part, at) for part in parts))
    parts, signs = compared(row)
    if len(row) == 1 and row[0].kind == "bracket" and not row[0].has_scripts:
        return _condition(scope, row[0].rows[0], at)
    if not signs:
        raise Mistake("This case needs a comparison, or 'otherwise'.", at)
    sides = [scope.value(side, at) for side in parts]
    return And(*(Rel(*sides[i : i + 2], "==" if op == "=" else op) for i, op in enumerate(signs)))
