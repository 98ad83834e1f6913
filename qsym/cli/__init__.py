"""The command line: one file a command."""

import sys

import typer

from qsym.cli.derive import derive
from qsym.cli.models import models
from qsym.cli.output import BAD_INPUT
from qsym.cli.verify import verify
from qsym.errors import QsymError

app = typer.Typer(
    help="Derive and verify queueing formulas.\n\n"
    "Exit codes: 0 holds, 1 refuted, 2 bad input, 3 undecided.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(verify)
app.command()(derive)
app.command()(models)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qsym {version('qsym')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    """Run a command. Bad input gives one message and exit code 2."""
    sys.set_int_max_str_digits(0)  # exact results can be very long
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except QsymError as error:
        print(f"qsym: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
