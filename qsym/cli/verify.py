"""``qsym verify``."""

import sys
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from qsym import notation
from qsym.cli.output import BAD_INPUT, HOLDS, REFUTED, UNDECIDED, Json, print_json
from qsym.verify.claims import Finding
from qsym.verify.loading import bundled, load
from qsym.verify.papers import Paper

if TYPE_CHECKING:
    from rich.console import Console

Names = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[PAPER or FILE]...", help="Bundled papers or your files; by default all bundled."
    ),
]
_EXIT_CODES = {"error": BAD_INPUT, "fails": REFUTED, "undecided": UNDECIDED, "holds": HOLDS}
_COLOURS = {"proved": "green", "supported": "cyan", "refuted": "red", "undecided": "yellow"}


def verify(names: Names = None, json: Json = False) -> None:
    """Judge the claims of papers. A recorded erratum that is confirmed counts as holding."""
    papers = [paper for name in names or bundled() for paper in load(name)]
    results = [(paper, _judged(paper)) for paper in papers]
    if json:
        print_json(
            {
                "papers": [
                    {"id": p.id, "title": p.title, "claims": [f._json() for f in found]}
                    for p, found in results
                ]
            }
        )
    else:
        from rich.console import Console

        console = Console(
            markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 120
        )
        for paper, findings in results:
            _print_paper(console, paper, findings)
    outcomes = {finding.outcome for _, findings in results for finding in findings}
    raise typer.Exit(next(code for outcome, code in _EXIT_CODES.items() if outcome in outcomes))


def _judged(paper: Paper) -> list[Finding]:
    if not sys.stderr.isatty():
        return list(paper._findings())
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    console, total = Console(stderr=True), len(paper._claims)
    return list(track(paper._findings(), escape(paper.id), total, console=console, transient=True))


def _print_paper(console: "Console", paper: Paper, findings: list[Finding]) -> None:
    from rich.table import Table
    from rich.text import Text

    console.print(
        f"{paper.id}: {paper.title}" if paper.title != paper.id else paper.id, style="bold"
    )
    table = Table(box=None, pad_edge=False)
    table.add_column("claim", overflow="fold")
    table.add_column("verdict", no_wrap=True)
    table.add_column("about")
    for finding in findings:
        claim, status = finding.claim, finding.verdict.status
        about = f"{claim.about} ({claim.note})" if claim.note else claim.about
        table.add_row(claim.id, Text("error" if finding.error else status, _COLOURS[status]), about)
    console.print(table)
    for finding in findings:
        if finding.outcome != "holds" or finding.claim.erratum:
            console.print(f"\n{finding.claim.id}: {_headline(finding)}", style="bold")
            for label, text in _details(finding).items():
                console.print(f"  {label:<9}{text}", soft_wrap=True)
    console.print(f"\n{paper.id}: {_summary(findings)}\n", soft_wrap=True)


def _headline(finding: Finding) -> str:
    erratum = finding.claim.erratum
    if finding.error or erratum is None:
        return "could not be judged" if finding.error else finding.verdict.status
    if finding.outcome == "holds":
        return f"erratum, a {erratum.kind}"
    return f"recorded as an erratum, but it is {finding.verdict.status}" + (
        f" and its correction is {finding.correction.status}"
        if finding.correction is not None
        else ""
    )


def _details(finding: Finding) -> dict[str, str]:
    claim, verdict, recorded = finding.claim, finding.verdict, finding.correction
    details = {"printed": " ".join(claim.printed.split())}
    if verdict.reading is not None and claim.subject is not None:
        details["read as"] = notation.to_text(verdict.reading)
    if claim.erratum and recorded:
        details["right"] = f"{' '.join(claim.erratum.correction.split())}  ({recorded.status})"
    elif verdict.correction is not None:
        details["right"] = repr(verdict.correction)
    if verdict.counterexample:
        details["example"] = str(verdict.counterexample)
    else:
        details["reason"] = verdict.reason
    if claim.erratum and claim.erratum.note:
        details["note"] = claim.erratum.note
    return details


def _summary(findings: list[Finding]) -> str:
    counts = Counter(finding.verdict.status for finding in findings if not finding.error)
    errata = sum(f.claim.erratum is not None and f.outcome == "holds" for f in findings)
    parts = [f"{counts[status]} {status}" for status in _COLOURS]  # type: ignore[index]
    parts[2] += f" ({errata} of them recorded errata)" if errata else ""
    errors = sum(finding.error is not None for finding in findings)
    return ", ".join(parts + [f"{errors} in error"] * bool(errors))
