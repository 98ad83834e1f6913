"""``qsym derive``."""

import math
from typing import Annotated, Any

import sympy
import typer

from qsym import notation
from qsym.cli.output import Json, Query, assignments, print_json, time_limit
from qsym.core.formula import Formula
from qsym.errors import QsymError
from qsym.export.typesetting import latex as typeset
from qsym.models.queries import answer_formula

_WIDTH = 70


def derive(
    query: Query,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    at: Annotated[
        list[str] | None, typer.Option("--at", metavar="NAME=VALUE ...", help="Values for symbols.")
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Print the derivation too.")] = False,
    moments: Annotated[str, typer.Option(help="Moments in LaTeX: bar, E or m.")] = "bar",
    json: Json = False,
) -> None:
    """Print a formula or its value."""
    if more and not at:
        raise QsymError(
            f"{more[0]!r} is left over. Put the query in quotes, and values after --at."
        )
    with time_limit():
        formula = answer_formula(query)
        if values := assignments([*(at or []), *(more or [])]):
            formula = formula.subs(values)
        if json:
            print_json(_document(query, formula, steps, moments))
        elif latex:
            print(_as_latex(formula, steps, moments))
        else:
            print(_as_text(formula, steps))


def _value(formula: Formula) -> float | None:
    return None if formula._everywhere.free_symbols else float(formula)


def _conditions(formula: Formula) -> list[sympy.Rel]:
    """The domain, less the mere signs of symbols."""
    telling = (c for c in formula._own_domain.conditions if not c.slack.is_nonnegative)
    return [condition.relation for condition in telling]


def _as_text(formula: Formula, steps: bool) -> str:
    lines = [f"{k}. {step}" for k, step in enumerate(formula.steps, 1)] + [""] if steps else []
    value, text = _value(formula), str(formula)
    if value is not None and not formula.expr.is_Integer and math.isfinite(value):
        text = f"{text} = {value:.15g}" if len(text) <= _WIDTH else f"{value:.15g}"
    lines.append(text)
    lines += [
        f"  where {notation.to_text(a)} = {notation.to_text(d)}"
        for a, d in formula.abbreviations.items()
    ]
    if conditions := _conditions(formula):
        lines.append(f"  for {', '.join(map(notation.to_text, conditions))}")
    return "\n".join(lines)


def _as_latex(formula: Formula, steps: bool, moments: str) -> str:
    result = typeset(formula, where=steps, moments=moments, width=_WIDTH)
    if not steps:
        return result
    blocks = [
        (step.sentence, typeset(step.equation, moments=moments, width=_WIDTH))
        for step in formula.steps
    ]
    return "\n".join(
        f"{notation.escape(text)}\n\\[ {shown} \\]"
        for text, shown in [*blocks, ("So the result is", result)]
    )


def _document(query: str, formula: Formula, steps: bool, moments: str) -> dict[str, Any]:
    value = _value(formula)
    document = {
        "query": query,
        "text": str(formula),
        "latex": typeset(formula, moments=moments),
        "where": {
            notation.to_text(a): notation.to_text(d) for a, d in formula.abbreviations.items()
        },
        "domain": [notation.to_text(relation) for relation in _conditions(formula)],
        "value": value if value is None or math.isfinite(value) else str(value),
    }
    if steps:
        document["steps"] = [
            {
                "sentence": sentence,
                "text": notation.to_text(eq),
                "latex": typeset(eq, moments=moments),
            }
            for sentence, eq in formula.steps
        ]
    return document
