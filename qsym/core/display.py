"""Prepare a folded expression for printing."""

from sympy import Basic, Expr, Symbol

from qsym.algebra.abbreviations import Abbreviation, abbreviations_in, substitute, symbols_in


def displayed(expr: Expr) -> Expr:
    """The expression with held values shown, and with no name that could mean two things."""
    expr = substitute(expr, {})
    while ambiguous := _ambiguous(expr):
        expr = _written_out(expr, ambiguous)
    return expr


def where_lines(*exprs: Basic) -> list[tuple[Symbol, Expr]]:
    """The abbreviations in displayed expressions, with their definitions."""
    return [(name, name.definition) for name in abbreviations_in(*exprs)]


def _ambiguous(expr: Expr) -> set[Abbreviation]:
    """The outermost abbreviation keeps a shared name, unless a parameter has it."""
    names = abbreviations_in(expr)
    parts = [expr, *(name.definition for name in names)]
    taken = {x.name for part in parts for x in symbols_in(part) if not isinstance(x, Abbreviation)}
    ambiguous = set()
    for name in names:
        if name.name in taken:
            ambiguous.add(name)
        taken.add(name.name)
    return ambiguous


def _written_out(expr: Expr, names: set[Abbreviation]) -> Expr:
    changed = {}
    for name in symbols_in(expr):
        if isinstance(name, Abbreviation):
            definition = _written_out(name.definition, names)
            changed[name] = definition if name in names else type(name)(name.name, definition)
    return expr.xreplace(changed)
