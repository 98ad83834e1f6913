"""Read a whole text: a formula or a chain of relations, with the clauses and range after it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, takewhile

from sympy import Expr, S, Symbol

from qsym.errors import QsymError
from qsym.notation.names import simple_key
from qsym.notation.reading.declarations import Declarations, Names, canonical
from qsym.notation.reading.expressions import Reader
from qsym.notation.reading.limits import (
    NO_VALUE,
    Budget,
    Mistake,
    exact_number,
    invert,
    multiply,
    pointing,
    quoted,
)
from qsym.notation.reading.lookup import CONSTANTS
from qsym.notation.reading.shapes import Row, compared, parse, split
from qsym.notation.reading.tokens import (
    COMPARISONS,
    Token,
    cut_range,
    drop_punctuation,
    tokenize,
    with_size,
)

_INEQUALITIES = ("<", ">", "<=", ">=")
_RELATIONS = ("=", "~", *_INEQUALITIES)
_DEFINING = ("where", "with")
_FILLERS = (*_DEFINING, "and", "for", "for all", "if", "when", "provided", "provided that")
_WIDE, _MOST_GAPS = ("wide", "break"), 20
SECOND_STATEMENT = (
    "A second statement or a condition seems to start here. Give one at a time; "
    r"if it is a factor, write \times before it."
)
_NUMBER = r"[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
_FRACTION = re.compile(rf"\s*({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*")


def read(text: str, names: Names | Declarations | None = None) -> Expr:
    r"""The formula that a text spells. The text is parsed, never evaluated.

    ``text`` is LaTeX, plain text or Unicode. ``names`` maps names, in any spelling, to values or
    functions, and then only they are known. Without it every name is a positive symbol.

    >>> read("λ/(μ²(1−ρ))") == read(r"\frac{\lambda}{\mu^2 (1 - \rho)}")
    True
    >>> read(r"\sum_{j=1}^K \rho_j", {"K": 2, "rho_1": read("0.2"), "ρ₂": read("1/2")})
    7/10
    """
    with pointing(text):
        if match := _FRACTION.fullmatch(text):
            bottom = invert([exact_number(match[2] or "1", 0)], match.start(2))
            return multiply([exact_number(match[1], 0), *bottom], 0)
        if names is None and (key := simple_key(text)) and key not in CONSTANTS:
            return Symbol(key, positive=True)
        return _read(text, names, is_chain=False)[0][0]


def read_chain(
    text: str, names: Names | Declarations | None = None
) -> tuple[list[Expr], list[str]]:
    r"""The sides of a chain of relations, and the relations between them.

    ``text`` and ``names`` are as for ``read``. A relation is =, ~, <, <=, > or >=.

    >>> read_chain(r"W = \frac{1}{3} \approx 0.33.")
    ([W, 1/3, 33/100], ['=', '~'])
    """
    with pointing(text):
        return _read(text, names, is_chain=True)


def split_chain(text: str) -> tuple[list[str], list[str]]:
    r"""The texts of the sides of a chain, unread, and the relations between them.

    The first side is empty if ``text`` starts with a relation. A closing range of an index, such
    as ``, 1 \le i \le N``, stays with the last side, where ``read`` checks it.

    >>> split_chain(r"E(W|P=p) &= a + b \\ &\le c.")
    (['E(W|P=p)', 'a + b', 'c'], ['=', '<='])
    """
    with pointing(text):
        tokens, index_range = cut_range(tokenize(text, None))
        sides, relations = _split(tokens)
        sides[-1] += index_range
        texts = [_text_of(side, text) for side in sides]
        return texts, [relation.text for relation in relations]


def split_clauses(text: str) -> tuple[str, list[str], list[tuple[str, str]]]:
    r"""A statement, the inequalities that follow it, and the names that it defines after "where".

    ``text`` is the whole sentence. Each part comes back as unread text.

    >>> split_clauses(r"W = a/b, \quad b > 0, \text{ where } a = 2 c.")
    ('W = a/b', ['b > 0'], [('a', '2 c')])
    """
    with pointing(text):
        tokens, index_range = cut_range(tokenize(text, None))
        starts = _clause_starts(tokens)
        conditions, definitions, defining = [], [], False
        for start, end in pairwise([*starts, len(tokens)]):
            clause = tokens[start:end]
            while _is_filler(clause[0]):
                defining |= _is_defining(clause.pop(0))
            sides, relations = _split(clause)
            drop_punctuation(sides[-1])
            if not sides[0] or not sides[-1]:
                raise Mistake("A value is missing beside this relation.", relations[0].at)
            if all(relation.text in _INEQUALITIES for relation in relations):
                conditions.append(_text_of([sides[0][0], sides[-1][-1]], text))
            elif defining and [relation.text for relation in relations] == ["="]:
                definitions.append((_text_of(sides[0], text), _text_of(sides[1], text)))
            else:
                raise Mistake(SECOND_STATEMENT, clause[0].at)
        if not starts:
            return text, [], []
        statement = tokens[: starts[0]]
        drop_punctuation(statement)
        closing = f", {_text_of(index_range, text)}" if index_range else ""
        return _text_of(statement, text) + closing, conditions, definitions


def split_statements(text: str) -> list[str]:
    r"""The statements of a text, if a name with its own = after a wide space starts a new one.

    So it does after a comma or "and". What follows "where" stays with the statement before it.

    >>> split_statements(r"L = a \; \rho = b"), split_statements("L = a ρ = b")
    (['L = a', '\\rho = b'], ['L = a ρ = b'])
    """
    tokens, gaps = _gaps(text)
    cuts = {
        end: k for k, end, follows in reversed(gaps) if follows and _is_name(tokens[k:end], text)
    }
    starts = [0, *sorted(cuts.values()), len(tokens)]
    return [_statement(tokens[a:b], text) for a, b in pairwise(starts)] if cuts else [text]


def possible_splits(text: str) -> list[tuple[str, str]]:
    r"""Each way to take a wide space, and not a product, for the end of a first statement.

    >>> possible_splits(r"L = a \; 2b = \int_0^1 t \; dt = c")
    [('L = a', '2b = \\int_0^1 t \\; dt = c')]
    """
    tokens, gaps = _gaps(text)
    return [(_statement(tokens[:k], text), _text_of(tokens[k:], text)) for k, _, _ in gaps]


def _gaps(text: str) -> tuple[list[Token], list[tuple[int, int, bool]]]:
    """The tokens; and each gap before an = or ≈, with that sign's place, and if one came before."""
    with pointing(text):
        tokens = tokenize(text, None)
    gaps: list[tuple[int, int, bool]] = []
    pending, depth, follows = list[int](), 0, False
    main = list(takewhile(lambda token: not _is_defining(token), cut_range(tokens)[0]))
    for place, (before, token) in enumerate(pairwise(main), 1):
        depth += before.nesting
        if not depth and token.kind == "OP" and token.text in _RELATIONS:
            gaps += [(k, place, follows) for k in pending if token.text in ("=", "~")]
            pending, follows = [], True
        elif not depth and _is_apart(before, token):
            pending.append(place)
    return tokens, gaps[:_MOST_GAPS]


def _is_apart(before: Token, token: Token) -> bool:
    if token.kind in ("OP", "CARET", "UNDER") or re.fullmatch("d[a-zA-Z]?", token.text):
        return False
    is_spaced = before.kind in ("WORD", "NUMBER", "CLOSE", "PRIME") and token.gap in _WIDE
    return not _is_filler(token) and (is_spaced or before.text in (",", ";") or _is_filler(before))


def _is_name(tokens: list[Token], text: str) -> bool:
    with suppress(QsymError):
        return bool(canonical(_text_of(tokens, text)))
    return False


def _statement(tokens: list[Token], text: str) -> str:
    while tokens[1:] and (_is_filler(tokens[-1]) or tokens[-1].text in (",", ";")):
        tokens = tokens[:-1]
    return _text_of(tokens, text)


def _is_defining(token: Token) -> bool:
    return _is_filler(token) and token.text.strip(", ") in _DEFINING


def _is_filler(token: Token) -> bool:
    return token.kind == "WORD" and token.text.strip(", ") in _FILLERS


def _clause_starts(tokens: list[Token]) -> list[int]:
    """Where the closing clauses start: after a comma, a gap or a word, each with a relation."""
    starts: list[int] = []
    depth, related = 0, False
    for place in range(len(tokens) - 1, 0, -1):
        before, token = tokens[place - 1], tokens[place]
        depth -= token.nesting
        if depth or token.kind == "OP":
            related |= not depth and token.text in _RELATIONS
            continue
        is_parted = (
            before.text in (",", ";")
            if before.kind == "OP"
            else (token.gap == "break" or _is_filler(token)) and not _is_filler(before)
        )
        if is_parted and not related:
            break
        if is_parted:
            starts.insert(0, place)
            related = False
    return starts


def _text_of(tokens: list[Token], text: str) -> str:
    return text[with_size(text, tokens[0].at) : tokens[-1].end] if tokens else ""


def _split(tokens: list[Token]) -> tuple[list[list[Token]], list[Token]]:
    sides: list[list[Token]] = [[]]
    relations: list[Token] = []
    depth = 0
    for token in tokens:
        depth += token.nesting
        if depth or token.kind != "OP" or token.text not in _RELATIONS:
            sides[-1].append(token)
        elif sides[-1] or not relations:
            drop_punctuation(sides[-1])
            if relations:
                _refuse_second_statement(sides[-1])
            relations.append(token)
            sides.append([])
        elif token.text != relations[-1].text:
            raise Mistake("A value is missing between these relations.", token.at)
    if relations and not sides[-1]:
        raise Mistake("A value is missing after this relation.", relations[-1].at)
    return sides, relations


def _refuse_second_statement(side: list[Token]) -> None:
    r"""In ``a = b \quad c < 1`` the middle is no product."""
    depth = 0
    for before, token in pairwise(side):
        depth += before.nesting
        parted = before.kind == "OP" and before.text in ",;"
        if not depth and (
            parted or (token.gap == "break" and "OP" not in (before.kind, token.kind))
        ):
            raise Mistake(SECOND_STATEMENT, token.at)


def _read(
    text: str, names: Names | Declarations | None, is_chain: bool
) -> tuple[list[Expr], list[str]]:
    declared = names if isinstance(names, Declarations) else Declarations(names)
    tokens, index_range = cut_range(tokenize(text, declared.words))
    sides, relations = _split(tokens) if is_chain else ([tokens], [])
    if relations and not sides[0]:
        raise Mistake("A value is missing before this relation.", relations[0].at)
    rows = list(map(parse, sides))
    # Only in text from a PDF are braces sure to have been seen.
    reader = Reader(declared, Budget(sum(map(len, sides))), "\\" in text or text.isascii())
    if index_range:
        _check_range(reader, index_range)
    values = [_value(reader, row, side) for row, side in zip(rows, sides, strict=True)]
    return values, [relation.text for relation in relations]


def _value(reader: Reader, row: Row, tokens: list[Token]) -> Expr:
    if not row:
        raise Mistake("The formula is empty.", 0)
    at = tokens[0].at
    try:
        value = reader.value(row, at)
    except (ArithmeticError, AttributeError, NotImplementedError, TypeError, ValueError) as error:
        # SymPy refuses nonsense, such as the minimum of a matrix, in many ways.
        raise Mistake(f"This has no value: {quoted(str(error).strip())}.", at) from error
    if value.has(S.NaN, S.ComplexInfinity):
        raise Mistake(NO_VALUE, at)
    return value


def _check_range(reader: Reader, tokens: Sequence[Token]) -> None:
    """Refuse a formula that is stated for other indices than the declared ones."""
    (sides, signs), at = compared(parse(tokens)), tokens[0].at
    if signs == ["="]:
        holds = _is_listed(reader, _whole(reader, sides[0], at), split(sides[1], ","), at)
    else:
        values = [_whole(reader, side, at) for side in sides]
        holds = all(COMPARISONS[sign](*values[i : i + 2]) for i, sign in enumerate(signs))
    if not holds:
        raise Mistake("The declared indices are outside this range. Choose others.", at)


def _is_listed(reader: Reader, index: int, entries: list[Row], at: int) -> bool:
    if len(entries) < 3 or not (len(entries[-2]) == 1 and entries[-2][0].is_sign("...")):
        return index in [_whole(reader, entry, at) for entry in entries]
    *first, last = (_whole(reader, entry, at) for entry in (*entries[:-2], entries[-1]))
    step = first[1] - first[0] if first[1:] else 1
    return step > 0 and index in range(first[0], last + 1, step)


def _whole(reader: Reader, row: Row, at: int) -> int:
    value = reader.value(row, at)
    if not value.is_Integer:
        message = "This condition cannot be checked. Declare its indices as numbers, or remove it."
        raise Mistake(message, row[0].at)
    return int(value)
