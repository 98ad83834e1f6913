"""Give a name its meaning: a declared label, a call, a moment, a statistic or a value."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from sympy import Expr, Function, S, Symbol

from qsym.errors import QsymError
from qsym.notation import arithmetic, tables
from qsym.notation.names import Name
from qsym.notation.shapes import Item, Row, is_sum, split, walk
from qsym.notation.source import Mistake, quoted
from qsym.notation.spelling import LITERAL, Speller
from qsym.notation.vocabulary import UnknownName

if TYPE_CHECKING:
    from qsym.notation.reader import Reader

Found = tuple[Expr, int] | None  # A value, and the number of items that it used.

_CONSTANTS = {"e": S.Exp1, "pi": S.Pi} | dict.fromkeys(
    ["infty", "inf", "oo", "infinity"], S.Infinity
)


def named(reader: Reader, row: Row) -> tuple[Expr, int]:
    """The value of the name that starts the row, and the number of items that it used."""
    if LITERAL.name(row[0]) is None:
        raise Mistake(r"Expected one name here, as in \bar{x}, \overline{x^2} or G^*.", row[0].at)
    head = row[0]
    stands_alone = not any(item.kind == "bracket" for item in row[1:3])
    is_plain = stands_alone and head.text != "E" and head.text not in arithmetic.FUNCTION_NAMES
    for rule in () if is_plain else (_label, _call, _expectation, _statistic, _built_in):
        if found := rule(reader, row):
            return found
    return _value(reader, row), 1


def spellings(reader: Reader, item: Item) -> Iterator[tuple[Speller, Name]]:
    """The names that an item may stand for, the most literal first."""
    for speller in reader.spellers:
        if name := speller.name(item):
            yield speller, name


def _bracket(row: Row) -> Item | None:
    if len(row) > 1 and row[1].kind == "bracket" and row[1].text in r"([\{":
        return row[1]
    return None


def _is_declared(reader: Reader, item: Item) -> bool:
    return any(
        key in reader.bound or key in reader.vocabulary.values
        for _, name in spellings(reader, item)
        for key in (name.key, replace(name, sup="").key)
    )


def _raise_head(reader: Reader, value: Expr, head: Item) -> Expr:
    """Apply the power in ``ln^2(x)``. Any other superscript might mean an inverse."""
    if not head.sup:
        return value
    exponent = reader.value(head.sup, head.at)
    if not (exponent.is_Integer and exponent > 0) or head.sup[0].kind == "bracket":
        raise Mistake(
            "A superscript on a function is ambiguous. Put it after the argument.", head.at
        )
    return arithmetic.power(value, exponent, head.at)


def _label(reader: Reader, row: Row) -> Found:
    """A name that was declared with its argument, such as ``E(W|P=p)`` or ``C^2(S_1)``."""
    bracket, values = _bracket(row), reader.vocabulary.values
    if bracket is None or not values:
        return None
    for speller, name in spellings(reader, row[0]):
        key = speller.applied(name, bracket.rows[0])
        if (raised := f"({key})^{speller.script(bracket.sup)}") in values:
            return reader.scripted(values[raised], bracket._replace(sup=())), 2
        if key in values and not _uses_bound_symbol(reader, bracket):
            return reader.scripted(values[key], bracket), 2
        if name.sup and (key := speller.applied(replace(name, sup=""), bracket.rows[0])) in values:
            return reader.scripted(_raise_head(reader, values[key], row[0]), bracket), 2
    return None


def _uses_bound_symbol(reader: Reader, bracket: Item) -> bool:
    """Whether a label such as ``W(t)`` holds a variable that is bound to something new."""
    return any(
        item.text in reader.bound and reader.bound[item.text].is_Dummy
        for item in walk(bracket.rows[0])
    )


def _call(reader: Reader, row: Row) -> Found:
    """A declared function with its arguments."""
    head, functions = row[0], reader.vocabulary.functions
    if len(row) > 2 and row[1].is_sign("*") and not head.sup and not _is_declared(reader, head):
        starred = head._replace(sup=(row[1],))  # G*(s), as a PDF gives it
        found = None if reader.vocabulary.is_open else _call(reader, (starred, row[2]))
        return found and (found[0], 3)
    bracket = _bracket(row)
    if bracket is None:
        return None
    for _, name in spellings(reader, head):
        if (
            reader.vocabulary.is_open
            and name.sup == "*"
            and name.base not in ("lambda", "mu", "rho")
        ):
            return _invoke(reader, Function(name.key), head, bracket), 2
        for key in (name.key, replace(name, sup="").key):
            if key in functions and key not in reader.bound and _means_call(reader, head, bracket):
                if key == name.key:
                    return _invoke(reader, functions[key], head, bracket), 2
                value = _invoke(reader, functions[key], head, bracket._replace(sup=()))
                return reader.scripted(_raise_head(reader, value, head), bracket), 2
    return None


def _means_call(reader: Reader, head: Item, bracket: Item) -> bool:
    """Where both λ and λ(t) are declared, ``λ[...]`` and ``λ(1 - F(t))`` are products."""
    names = (name for _, name in spellings(reader, head) if name.sup)
    if not _is_declared(reader, head) or any(n.key in reader.vocabulary.functions for n in names):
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


def _invoke(reader: Reader, function: Callable[..., Expr], head: Item, bracket: Item) -> Expr:
    return reader.scripted(call(reader, function, _arguments(reader, bracket), head), bracket)


def call(reader: Reader, function: Callable[..., Expr], arguments: list[Expr], head: Item) -> Expr:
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
        reader.budget.deadline += time.thread_time() - started


def _arguments(reader: Reader, bracket: Item) -> list[Expr]:
    return [reader.value(part, bracket.at) for part in split(bracket.rows[0], ",")]


def _expectation(reader: Reader, row: Row) -> Found:
    """A moment written with E: ``E[S^2]``, ``E^2(S)``, or ``ES^2`` without brackets."""
    head, bracket, is_open = row[0], _bracket(row), reader.vocabulary.is_open
    if not head.is_word("E") or head.sub or head.primes or len(row) < 2:
        return None
    may_be_value = head.style != "bold" and (is_open or _is_declared(reader, head))
    if bracket is None and (may_be_value or row[1].kind not in ("word", "group")):
        return None
    argument = row[1].rows[0] if row[1].rows else row[1:2]
    key = ""
    for speller in reader.spellers:
        key, law = speller.applied(Name("E"), argument), speller.law(argument)
        value = reader.vocabulary.values.get(key)
        if value is None and law and not law.accent and (law.sup or "1").isdecimal():
            order = int(law.sup[:9] or 1)
            value = reader.vocabulary.moment(replace(law, sup=""), order) if order else S.One
        if value is not None:
            value = _raise_head(reader, value, head)
            return (reader.scripted(value, row[1]) if row[1].rows else value), 2
    if may_be_value and not (is_open and bracket and (bracket.text != "(" or law)):
        return None
    if is_open:
        raise Mistake("Only a moment of one law, such as E[S^2], can be read here.", head.at)
    raise UnknownName(key, head.at, reader.vocabulary, with_e=True)


def _statistic(reader: Reader, row: Row) -> Found:
    """``Var(S)``, ``C^2(S)`` and the like, from the moments of S."""
    head, bracket = row[0], _bracket(row)
    if bracket is None or len(bracket.rows[0]) != 1:
        return None
    if (
        reader.vocabulary.is_open
        and head.text in ("V", "sigma", "c", "C")
        and not (head.text == "C" and head.sup)
    ):
        return None
    if _is_declared(reader, head) and _is_declared(reader, bracket.rows[0][0]):
        return None
    for speller, name in spellings(reader, head):
        law = speller.law(bracket.rows[0])
        value = reader.vocabulary.statistic(replace(name, sup=""), law) if law else None
        if value is not None:
            return reader.scripted(_raise_head(reader, value, head), bracket), 2
    return None


def _built_in(reader: Reader, row: Row) -> Found:
    """``exp``, ``ln``, ``min`` and the other functions that need no declaring."""
    head, bracket = row[0], _bracket(row)
    if head.kind != "word" or head.primes:
        return None
    if head.text in ("cases", "matrix") and bracket and not _is_declared(reader, head):
        return reader.scripted(tables.read_table(reader, head, bracket), bracket), 2
    lower_gamma = head.text == "gamma" and bracket and len(split(bracket.rows[0], ",")) == 2
    if not lower_gamma and (
        head.text not in arithmetic.FUNCTION_NAMES or _is_declared(reader, head)
    ):
        return None
    if head.text == "Gamma" and (bracket is None or head.sub):
        return None
    if len(row) < 2 or row[1].kind == "op":
        if head.style != "command" and reader.vocabulary.is_open:
            return None
        raise Mistake(f"{head.text} needs an argument in brackets.", head.at)
    if bracket:
        arguments, used = _arguments(reader, bracket), 2
    else:
        arguments, used = _bare_argument(reader, row)
    value = arithmetic.apply(head.text, arguments, head.at)
    if head.sub:
        if head.text != "log":
            raise Mistake(f"{head.text} takes no subscript.", head.at)
        base = arithmetic.apply("log", [reader.value(head.sub, head.at)], head.at)
        value = arithmetic.multiply([value, *arithmetic.invert([base], head.at)], head.at)
    value = _raise_head(reader, value, head)
    return (reader.scripted(value, bracket) if bracket else value), used


def _bare_argument(reader: Reader, row: Row) -> tuple[list[Expr], int]:
    """The argument of ``ln x``, which must plainly end after one factor."""
    if row[1].kind == "group" and row[1].has_scripts:
        raise Mistake(f"Put the argument of {row[0].text} in brackets.", row[1].at)
    factors, used = reader.factor(row[1:])
    after = row[1 + used : 2 + used]
    closed = row[1].kind == "bracket" or row[1].kind == "group"
    if (
        after
        and not closed
        and after[0].kind != "op"
        and not after[0].is_word(*arithmetic.FUNCTION_NAMES)
    ):
        message = f"Where the argument of {row[0].text} ends is ambiguous. Put it in brackets."
        raise Mistake(message, after[0].at)
    return [arithmetic.multiply(factors, row[1].at)], 1 + used


def _value(reader: Reader, row: Row) -> Expr:
    """A name on its own. A superscript is part of the name if so declared, and else a power."""
    item, vocabulary = row[0], reader.vocabulary
    names = [name for _, name in spellings(reader, item)]
    stems = [replace(name, sup="") for name in names]
    if stems[0].key in reader.bound and not _is_label(item):
        return reader.raised(reader.bound[stems[0].key], item)
    _refuse_symbolic_index(reader, item, names[0])
    if stems[0].key == "e" and "e" in vocabulary.values and names[0].sup.strip("0123456789"):
        raise Mistake("e is a declared name, so this is ambiguous. Write exp(x) or (e)^x.", item.at)
    for name in names:
        if name.key in vocabulary.values:
            return vocabulary.values[name.key]
    if _is_label(item):
        stems, item = names, item._replace(sup=())
    elif names[0].primes > item.primes and not names[0].sup:
        item = item._replace(sup=())
    for stem in stems:
        if stem.key in vocabulary.values:
            return reader.raised(vocabulary.values[stem.key], item)
    if stems[0].key in _CONSTANTS:
        return reader.raised(_CONSTANTS[stems[0].key], item)
    if vocabulary.is_open:
        stem = replace(stems[0], order="") if stems[0].order == "1" else stems[0]
        return reader.raised(Symbol(stem.key, positive=True), item)
    for stem in stems:
        if (value := vocabulary.implied(stem)) is not None:
            return reader.raised(value, item)
    raise _unknown(reader, row, names, stems)


def _is_label(item: Item) -> bool:
    """Whether a superscript cannot be a power: ``G^*``, or ``W^{(1)}`` in LaTeX."""
    if len(item.sup) != 1:
        return False
    only = item.sup[0]
    return only.text == "*" or only.style == "label"


def _refuse_symbolic_index(reader: Reader, item: Item, name: Name) -> None:
    for index, value in reader.bound.items():
        if value.is_Symbol and value.is_integer and index in f"{name.sub} {name.order}":
            inside = (inner for row in (item.sub, *item.rows) for inner in walk(row))
            if any(inner.is_word(index) or len(inner.text) == 2 for inner in inside):
                message = f"A name can carry the index {index} only in a sum with whole bounds."
                raise Mistake(message, item.at)


def _unknown(reader: Reader, row: Row, names: list[Name], stems: list[Name]) -> Mistake:
    item, vocabulary = row[0], reader.vocabulary
    if any(name.key in vocabulary.functions for name in names):
        return Mistake(f"{names[0].key} is a function. Give its argument in brackets.", item.at)
    speller = reader.spellers[min(1, len(reader.spellers) - 1)]
    name = speller.name(item) or names[0]
    key = name.key if name.sup and not name.sup.isdigit() else replace(name, sup="").key
    if (bracket := _bracket(row)) and speller.law(bracket.rows[0]):
        key = speller.applied(name, bracket.rows[0])
    return UnknownName(item.run if len(item.run) > 2 else key, item.at, vocabulary)
