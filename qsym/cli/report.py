"""``qsym report``."""

from pathlib import Path
from typing import Annotated

import typer

from qsym.cli.output import Force, Output, deliver
from qsym.cli.verify import Names
from qsym.errors import QsymError
from qsym.files import descriptor_of
from qsym.manuscripts.loading import bundled, load
from qsym.report.blocks import Block
from qsym.report.description import describe
from qsym.report.findings import Evidence
from qsym.report.formulas import Style
from qsym.report.markdown import to_markdown, to_notebook
from qsym.report.tex import to_tex

_WRITERS = {"tex": to_tex, "ipynb": to_notebook, "md": to_markdown}


def report(
    names: Names = None,
    to: Annotated[
        str | None,
        typer.Option("--to", metavar="tex|ipynb|md", help="By default -o's suffix, or else md."),
    ] = None,
    moments: Annotated[str, typer.Option(help="How derived moments look: E, bar or m.")] = "E",
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Add evidence from simulation.")
    ] = False,
    output: Output = None,
    force: Force = False,
) -> None:
    """Write the derivations, verdicts and errata of papers."""
    write = _WRITERS[_format(to, output)]
    style = Style(moments)
    _refuse_to_replace(output, force, names or [])
    evidence: Evidence | None = None
    if simulate:
        from qsym.verify.evidence import evidence
    papers = [(name, paper) for name in names or bundled() for paper in load(name)]
    blocks: list[Block] = []
    for name, paper in papers:
        blocks += describe(paper, list(paper.findings()), name, style, evidence)
    deliver(write(blocks), output, force)


def _format(to: str | None, output: Path | None) -> str:
    suffix = output.suffix.lower().removeprefix(".") if output else ""
    if to is not None and to not in _WRITERS:
        raise QsymError(f"--to is tex, ipynb or md, not {to!r}.")
    if suffix == "pdf":
        raise QsymError("qsym writes no PDF. Write a .tex file, and run pdflatex on it.")
    return to or (suffix if suffix in _WRITERS else "md")


def _refuse_to_replace(output: Path | None, force: bool, names: list[str]) -> None:
    """Say so before the work is done; and never write a report over the text that it is about."""
    try:
        if output is None or not output.is_file() or descriptor_of(output) is not None:
            return
        is_source = any(Path(name).exists() and output.samefile(name) for name in names)
    except OSError:
        return
    if is_source:
        raise QsymError(f"{output} is the text to check. Write the report to another file.")
    if not force:
        raise QsymError(f"{output} exists. Choose another name, or replace it with --force.")
