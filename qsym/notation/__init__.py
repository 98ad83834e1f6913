"""Reading and printing formulas. This layer knows no queues."""

from qsym.notation.escaping import escape
from qsym.notation.latex import to_latex
from qsym.notation.lines import to_latex_lines
from qsym.notation.names import moment_of, moment_symbol, symbol
from qsym.notation.query import (
    Attribute,
    Call,
    ListOf,
    Name,
    Number,
    Operation,
    Query,
    Text,
    parse_query,
)
from qsym.notation.reading import read, read_chain, split_chain, split_clauses
from qsym.notation.spelling import canonical
from qsym.notation.text import to_text

__all__ = [
    "Attribute",
    "Call",
    "ListOf",
    "Name",
    "Number",
    "Operation",
    "Query",
    "Text",
    "canonical",
    "escape",
    "moment_of",
    "moment_symbol",
    "parse_query",
    "read",
    "read_chain",
    "split_chain",
    "split_clauses",
    "symbol",
    "to_latex",
    "to_latex_lines",
    "to_text",
]
