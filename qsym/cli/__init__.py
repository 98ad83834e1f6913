"""The command line: one file a command, and `output` for what they share."""

import gc
import signal
import sys
import warnings

import typer

from qsym.cli.check import check
from qsym.cli.derive import derive
from qsym.cli.export import export
from qsym.cli.models import models
from qsym.cli.output import BAD_INPUT
from qsym.cli.plot import plot
from qsym.cli.report import report
from qsym.cli.simulate import simulate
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
for command in (verify, derive, check, export, report, simulate, plot, models):
    # A formula may start with a minus sign.
    app.command(context_settings={"ignore_unknown_options": command is check})(command)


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
    gc.set_threshold(50_000)  # SymPy makes many small objects and few cycles
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # typer would exit with 1, which is "refuted"
    sys.set_int_max_str_digits(0)  # exact results can be very long
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: print(f"qsym: {message}", file=sys.stderr)
    try:
        app()
    except QsymError as error:
        print(f"qsym: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
