"""``qsym plot``."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from qsym import notation
from qsym.cli.output import At, Force, Output, assignments, time_limit
from qsym.core.formula import Formula
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.export import plotting
from qsym.files import write_file
from qsym.models.queries import answer, answer_formula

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
    plotting.require_matplotlib()
    if label and len(set(label)) != len(queries):
        raise QsymError(f"Give {len(queries)} different labels, one for each query, or none.")
    figure, values = _figure(output), assignments(at)
    with time_limit(), warnings.catch_warnings(record=True) as caught:
        items = [_quantity(query, values) for query in queries]
        plotting.plot(
            dict(zip(label, items, strict=True)) if label else items,
            against,
            over,
            at=None if isinstance(items[0], RandomTime) else values,
            log=log,
            ax=figure.subplots(),
        )
    for warning in caught:
        print(f"qsym: {warning.message}", file=sys.stderr)
    if output is None:
        from matplotlib import pyplot

        pyplot.show()
    else:
        picture = io.BytesIO()
        figure.savefig(picture, format=output.suffix[1:].lower(), dpi=200)
        write_file(output, picture.getvalue(), overwrite=force)


def _quantity(query: str, values: dict[str, Any]) -> Any:
    """A formula keeps its symbols, but a time is built with the values."""
    if "=" in query.partition("(")[0]:
        raise QsymError(f"{query!r} is no query. Put --at before each value.")
    if not isinstance(found := answer(query), RandomTime):
        return found if isinstance(found, Formula) else answer_formula(query)
    return answer(query, {notation.symbol(name).name: x for name, x in values.items()})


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
