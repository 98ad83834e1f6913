"""GitHub parses Markdown before it looks for formulas, so they must come through unchanged."""

import html
import re

import cmarkgfm
import pytest

from qsym.manuscripts.loading import bundled
from qsym.report.blocks import DisplayMath, Items, Math, Paragraph, Strong, Table
from qsym.report.description import describe
from qsym.report.formulas import Style
from qsym.report.markdown import to_markdown

FORMULA = re.compile(r"\$\$.*?\$\$|\$[^$]*\$", re.DOTALL)


def surviving(blocks):
    """The formulas of the Markdown, which must be those of its page."""
    text = to_markdown(blocks)
    page = cmarkgfm.github_flavored_markdown_to_html(text)
    assert list(map(html.unescape, FORMULA.findall(page))) == FORMULA.findall(text)
    return FORMULA.findall(text)


@pytest.mark.parametrize("name", bundled())
def test_every_formula_of_a_bundled_report(name, judged):
    assert len(surviving(describe(*judged(name), name, Style()))) > 100


@pytest.mark.parametrize(
    ("latex", "written"),
    [
        (r"\lambda _{1} + x_{2}", r"\lambda_{1} + x_{2}"),
        (r"\bar{x}_{1} + (a)_{2} + y'_3 + z_{4}", r"\bar{x} _ {1} + (a) _ {2} + y' _ 3 + z_{4}"),
        (r"B^*_{1} B^*_{2}", r"B^\ast_{1} B^\ast_{2}"),
        (r"a\:b\;c\!d\,e", r"a\mskip 4mu b\mskip 5mu c\mskip -3mu d\thinspace e"),
        (r"\|a\| + |b|", r"\Vert a\Vert + \vert b\vert"),
        (r"5\% ~a~ [b](c)", r"5\text{％} \ a\ [b] (c)"),
        (r"- a <b> c", r"-a \lt b\gt c"),
    ],
)
def test_signs_that_markdown_would_take(latex, written):
    text = [Strong("So "), Math(latex), " and ", Math(latex), "."]
    blocks = [Paragraph(text), Items([text]), Table(["a"], [[text]], [1]), DisplayMath([latex])]
    assert surviving(blocks) == [f"${written}$"] * 6 + [f"$$\n{written}\n$$"]
