"""The bundled papers' reports, and the page of errata."""

import re
from functools import cache
from pathlib import Path

import nbformat
import pytest

from qsym.manuscripts.loading import bundled
from qsym.report.blocks import DisplayMath
from qsym.report.description import describe, errata_page
from qsym.report.formulas import Style, names_of
from qsym.report.markdown import to_markdown, to_notebook
from qsym.report.printed import as_printed
from qsym.report.tex import to_tex

ERRATA = Path(__file__).parents[2] / "docs" / "errata.md"


@pytest.fixture(scope="module")
def described(judged):
    return cache(lambda name: describe(*judged(name), name, Style()))


@pytest.mark.parametrize("name", bundled())
def test_it_compiles_to_a_readable_length(name, described, compiled):
    assert 3 <= compiled(to_tex(described(name))) <= 25


@pytest.mark.parametrize("name", bundled())
def test_it_has_each_verdict_reading_and_erratum(name, described, judged):
    text = to_markdown(described(name))
    body, errata = text.split("\n## Errata\n")
    readings = body.split("\n## Readings\n")[1]
    for finding in judged(name)[1]:
        id, status = f"`{finding.claim.id}`", finding.verdict.status
        (row,) = [line for line in body.splitlines() if line.startswith(f"| {id} |")]
        assert status in row.split(" | ")[-1]
        assert ("by definition" in row.split(" | ")[-1]) == (finding.verdict.basis == "definition")
        assert (id in errata) == (status == "refuted")
        assert (id in readings) == bool(finding.claim.reading)


@pytest.mark.parametrize("name", bundled())
def test_equations_are_cited_only_after_they_are_stated(name, described):
    stated = {"(D1)", "(D2)"}  # named where the numbering is explained
    for block in described(name):
        if isinstance(block, DisplayMath):
            stated.add(f"({block.tag})")
        else:
            assert set(re.findall(r"\(D\d+\)", to_markdown([block]))) <= stated


@pytest.mark.parametrize("name", bundled())
def test_a_typeset_formula_is_the_printed_one(name, judged):
    """Broken over short lines and read again, it gets the verdict of the author's own text."""
    for finding in judged(name)[1]:
        claim = finding.claim
        if claim.kind == "number":
            continue
        names = names_of(claim, claim.subject and claim.subject())
        text = r" \\ ".join(as_printed(claim.printed, names, 45))
        if claim.subject and (finding.verdict.status == "refuted" or r"\\" in text):
            again = claim.judge(text)
            assert again.status == finding.verdict.status, claim.id
            assert again.holds or again.counterexample == finding.verdict.counterexample


def test_the_notebook_says_what_the_markdown_says(described):
    blocks = described("odonovan1976")
    notebook = nbformat.reads(to_notebook(blocks), as_version=4)
    nbformat.validate(notebook)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    markdown = to_markdown(blocks).replace("    qsym verify odonovan1976\n\n", "")
    assert "\n\n".join(cells) == markdown.strip()
    assert to_notebook(blocks) == to_notebook(blocks)


def test_the_summary_counts_definitions_apart(described):
    assert "| proved | 11 | 2 |" in to_markdown(described("odonovan1976"))


def test_an_erratum_in_words_shows_the_words_as_printed(judged):
    page = to_markdown(errata_page([judged("haviv-vanderwal2007")]))
    rows = re.findall(r"^\| (Printed|Read as) \| (.*) \|$", page, re.MULTILINE)
    assert [label for label, _ in rows] == ["Printed", "Read as"] * 2
    assert rows[2][1].startswith("“In the case where") and r"\frac" not in rows[2][1]
    assert r"\rho/2" in rows[3][1]


def test_the_page_of_errata_is_current(judged):
    page = to_markdown(errata_page([judged(name) for name in bundled()]))
    assert ERRATA.read_text(encoding="utf-8") == page, "Run python notebooks/build.py."
