"""Reading and printing formulas. This layer knows no queues.

names       the parts and the normal form of a name, and the Greek letters
characters  Unicode as LaTeX, and plain text escaped for LaTeX
reading/    from text to SymPy
writing/    from SymPy to LaTeX or text; it asks reading/ only for the keys of names

The built-in functions and their spellings are in numeric/functions.py.
"""

from qsym.notation.characters import escape
from qsym.notation.names import moment_of
from qsym.notation.reading.declarations import canonical, moment_symbol, symbol
from qsym.notation.reading.query import (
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
from qsym.notation.reading.statements import read, read_chain, split_chain, split_clauses
from qsym.notation.writing.latex import to_latex, to_latex_lines
from qsym.notation.writing.text import to_text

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
