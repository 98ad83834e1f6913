"""``qsym export``."""

from typing import Annotated

import typer

from qsym.cli.output import At, Force, Output, Query, assignments, deliver, time_limit
from qsym.errors import QsymError
from qsym.export.source.api import to_source
from qsym.query.interpreter import answer_formula

_BY_SUFFIX = {".py": "python", ".c": "c", ".jl": "julia", ".r": "r", ".m": "matlab"}


def export(
    query: Query,
    to: Annotated[
        str | None,
        typer.Option(help="python, c, julia, r or matlab. By default, as the file's name ends."),
    ] = None,
    arg: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The next argument; repeatable. By default, all symbols."
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The function's name.")] = None,
    at: At = None,
    output: Output = None,
    force: Force = False,
) -> None:
    """Write a formula as a stand-alone function."""
    language = to or _BY_SUFFIX.get(output.suffix.lower() if output else "")
    if language is None:
        raise QsymError("Say which language to write: --to python, c, julia, r or matlab.")
    if name is None and output and language.lower() in ("matlab", "octave"):
        name = output.stem  # MATLAB finds a function by the name of its file
    with time_limit():
        formula = answer_formula(query)
        if values := assignments(at):
            formula = formula.subs(values)
        text = to_source(formula, language, arg or None, name)
    deliver(text, output, force)
