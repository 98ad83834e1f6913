"""``qsym plot``."""

import io
from pathlib import Path
from typing import Annotated, Any

import typer

from qsym import notation
from qsym.cli.output import At, Force, Output, assignments, time_limit
from qsym.core.formula import Formula
from qsym.core.variables import RandomVariable
from qsym.errors import QsymError
from qsym.export.plots import drawing
from qsym.files import write_file
from qsym.query.interpreter import answer, answer_formula

_FORMATS = ("png", "pdf", "svg")


def plot(
    queries: Annotated[
        list[str],
        typer.Argument(metavar="QUERY...", help="Formulas, or random times for their tails."),
    ],
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The symbol that varies, such as rho.")
    ] = None,
    over: Annotated[
        tuple[str, str] | None, typer.Option(metavar="LOW HIGH", help="Its range, or that of t.")
    ] = None,
    at: At = None,
    label: Annotated[
        list[str] | None, typer.Option(help="A curve's label; one for each query.")
    ] = None,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The vertical scale; log for tails.")
    ] = None,
    output: Output = None,
    force: Force = False,
) -> None:
    """Draw quantities against a parameter, or their tails, as PNG, PDF or SVG."""
    drawing.require_matplotlib()
    if label and len(set(label)) != len(queries):
        raise QsymError(f"Give {len(queries)} different labels, one for each query, or none.")
    figure, values = _figure(output), assignments(at)
    with time_limit():
        items = [_quantity(query) for query in queries]
        if all(isinstance(item, RandomVariable) for item in items):
            items, values = _with_numbers(queries, items, values), {}
        drawing.plot(
            dict(zip(label, items, strict=True)) if label else items,
            against,
            over,
            at=values,
            log=log,
            ax=figure.subplots(),
        )
    if output is None:
        from matplotlib import pyplot

        pyplot.show()
    else:
        picture = io.BytesIO()
        figure.savefig(picture, format=output.suffix[1:].lower(), dpi=200)
        write_file(output, picture.getvalue(), overwrite=force)


def _quantity(query: str) -> Formula | RandomVariable:
    if "=" in query.partition("(")[0]:
        raise QsymError(f"{query!r} is no query. Put --at before each value.")
    found = answer(query)
    return found if isinstance(found, Formula | RandomVariable) else answer_formula(query)


def _with_numbers(queries: list[str], times: list[Any], values: dict[str, Any]) -> list[Any]:
    """Unlike a formula, a time takes no values later, so it is built again with them."""
    from qsym.core.distributions.api import symbols_of

    bindings = {notation.symbol(name).name: value for name, value in values.items()}
    if unused := bindings.keys() - {x.name for time in times for x in symbols_of(time)}:
        raise QsymError(f"No query has the symbol {min(unused)}. Check its spelling.")
    return [answer(query, bindings) for query in queries] if bindings else times


def _figure(output: Path | None) -> Any:
    if output is not None:
        from matplotlib.figure import Figure

        if output.suffix[1:].lower() not in _FORMATS:
            raise QsymError(f"{output} must end in .png, .pdf or .svg.")
        return Figure(layout="constrained")
    from matplotlib import pyplot

    figure = pyplot.figure(layout="constrained")
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        raise QsymError("No window can be opened here. Write the plot to a file, with -o plot.png.")
    return figure
