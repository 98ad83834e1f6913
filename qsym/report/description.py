"""Describe a paper: its model, the derivations, the verdicts, the readings and the errata."""

import shlex
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

from qsym.core.formula import Formula
from qsym.errors import QsymError
from qsym.report.blocks import (
    Block,
    Code,
    Heading,
    Items,
    Math,
    Paragraph,
    Rerun,
    Span,
    Strong,
    Table,
    Text,
    joined,
)
from qsym.report.derivation import Narrator, Told
from qsym.report.findings import GUESSES, KINDS, Evidence, Judged, derived_for, is_erratum, kind_of
from qsym.report.formulas import Style
from qsym.report.glossary import glossary, in_words, name_span, redefined
from qsym.report.prose import counted, prose, sentence
from qsym.verify.claims import Claim, Finding
from qsym.verify.papers import Paper

_SUBTITLE = "Derivations, verdicts and errata, computed by qsym."
_VERDICTS = {
    "proved": "an exact identity or inequality on the whole domain",
    "supported": "numerical agreement at the stated points, or a number that is the true one "
    "rounded or cut",
    "refuted": "there is a counterexample, computed in exact or ball arithmetic",
    "undecided": "neither a proof nor a counterexample was found, or the text could not be read",
}


def describe(
    paper: Paper,
    findings: Sequence[Finding],
    name: str,
    style: Style,
    evidence: Evidence | None = None,
) -> list[Block]:
    """A paper's report. ``name`` is what ``qsym verify`` knows the paper by."""
    narrator, tags = Narrator(style), dict[str, str]()
    found = ((f.claim.id, evidence(f)) for f in findings) if evidence else ()
    judged = Judged(style, tags, {id: str(result) for id, result in found if result is not None})
    blocks = [Heading([paper.title], 0), Paragraph([_SUBTITLE]), *provenance(paper)]
    blocks += [*_summary(findings), *_rerun(name)]
    blocks += _model(paper, style)
    for _, run in groupby(findings, key=lambda finding: finding.claim.section):
        section = list(run)
        blocks += _section(paper, section, narrator, tags)
        blocks += judged.verdicts(section)
    blocks += [*_readings(findings), Heading(["Errata"]), *_kinds(findings)]
    return [*blocks, *judged.errata(findings, 2)]


def provenance(paper: Paper) -> list[Block]:
    """Which text this is, and which version of it was checked."""
    lines = {"Source.": paper.source, "Text checked.": paper.checked}
    return [Paragraph([Strong(label), " ", _closed(text)]) for label, text in lines.items() if text]


def _closed(text: object) -> str:
    text = " ".join(str(text).split())
    return text if text.endswith((".", "?", "!")) else f"{text}."


def _summary(findings: Sequence[Finding]) -> list[Block]:
    counts = Counter[tuple[str, str]]((f.verdict.status, f.verdict.basis) for f in findings)
    rows = [
        [[status], [str(counts[status, "derived"])], [str(counts[status, "definition"])], [meaning]]
        for status, meaning in _VERDICTS.items()
    ]
    intro = (
        "qsym derives each quantity from the model's defining equations, and compares what is "
        f"printed with the result. It judged {counted(len(findings), 'claim')}. A claim that only "
        "restates what the model was given is a definition: its verdict shows whether the text "
        "and qsym start alike, and no more."
    )
    kinds: dict[str, list[Text]] = {}
    for finding in filter(is_erratum, findings):
        kinds.setdefault(kind_of(finding), []).append([Code(finding.claim.id)])
    items = [[f"{kind.capitalize()}: ", *joined(ids), "."] for kind, ids in kinds.items()]
    refuted: list[Block] = [
        Paragraph(["The refuted claims are set out under Errata."]),
        Items(items),
    ]
    table = Table(["Verdict", "Derived", "Definitions", "Meaning"], rows, [0.14, 0.11, 0.15, 0.6])
    return [Heading(["Summary"]), Paragraph([intro]), table, *(refuted if items else [])]


def _model(paper: Paper, style: Style) -> list[Block]:
    blocks: list[Block] = [Heading(["Model and notation"])]
    blocks += [Paragraph(prose(paper.model))] if paper.model else []
    moment = {"E": "E[X^n]", "bar": r"\overline{X^n}", "m": "m_n"}[style.moments]
    ours: list[Span] = [
        "Printed formulas keep the text's own letters. The derivations use qsym's: ",
        *prose("W is the wait until service first starts, and T the sojourn, until departure."),
        " A time ",
        Math("X"),
        " has the Laplace–Stieltjes transform ",
        Math(r"X^*(s) = E[e^{-sX}]"),
        " and the moments ",
        Math(rf"{moment} = (-1)^n X^{{*(n)}}(0)"),
        ". A letter is used again for the like time in another queue, so each step cites the "
        "equations that it rests on. These are numbered (D1), (D2), …; other numbers are the "
        "text's. Beside a verdict stands the equation that the claim was compared with.",
    ]
    return [*blocks, *glossary(paper.notations[0], style), Paragraph(ours)]


def _section(
    paper: Paper, section: Sequence[Finding], narrator: Narrator, tags: dict[str, str]
) -> list[Block]:
    """A section up to its verdicts. It notes in ``tags`` where each claim's result is stated."""
    title, notations = section[0].claim.section, section[0].claim.notations
    names = dict(notations[1]) if len(notations) > 2 else {}
    narrator.new_section()
    steps: list[Block] = []
    # An inequality has no subject of its own: what it compares has names.
    if any(finding.claim.subject is None for finding in section):
        for name, value in list(names.items()):
            if isinstance(value, Formula) and not value.question.statistic and value.steps:
                steps += _told(narrator, value, [Strong("For "), name_span(name), "."]).blocks
                del names[name]
    for claim, derived in _in_telling_order(section):
        about = [Strong(x) if isinstance(x, str) else x for x in sentence(claim.about, "")]
        lead: Text = [*about, " (", Code(claim.id), ")."] if about else [Code(claim.id), "."]
        told = _told(narrator, derived, lead, is_value=claim.kind == "number")
        steps += told.blocks
        tags[claim.id] = told.tag
    names = redefined(names, paper.notations[0], narrator.style)
    meanings = in_words(names, narrator.style)
    text = joined([x for x in (prose(paper.sections.get(title, "")), meanings) if x], " ")
    blocks: list[Block] = [Heading([title or "Results"]), *([Paragraph(text)] if text else [])]
    blocks += [] if meanings else glossary(names, narrator.style)
    return [*blocks, *steps, *([Heading(["Verdicts"], 2)] if steps else [])]


def _in_telling_order(section: Sequence[Finding]) -> list[tuple[Claim, Formula]]:
    """The paper's order, but a queue's own quantity before what is calculated from it."""
    subjects = [(f.claim, x) for f in section if (x := derived_for(f.claim)) is not None]
    ordered: dict[str, tuple[Claim, Formula]] = {}
    for claim, derived in subjects:
        with suppress(QsymError):
            if not derived.question.statistic and claim.kind != "number":
                used = set(derived.steps)
                ordered |= {
                    other.id: (other, x)
                    for other, x in subjects
                    if x.question.statistic
                    and other.kind != "number"
                    and used.intersection(x.steps[-1:])
                }
        ordered[claim.id] = claim, derived
    return list(ordered.values())


def _told(narrator: Narrator, formula: Formula, lead: Text, is_value: bool = False) -> Told:
    try:
        return narrator.tell(formula, lead, is_value)
    except QsymError as error:
        return Told([Paragraph([*lead, " The steps cannot be shown. ", *sentence(error)])], "")


def _readings(findings: Sequence[Finding]) -> list[Block]:
    readings: dict[str, list[Text]] = {}
    for claim in (finding.claim for finding in findings if finding.claim.reading):
        readings.setdefault(claim.reading, []).append([Code(claim.id)])
    intro = "Where the text is unclear, the verdict is on this reading of it."
    items = [[*joined(ids), ": ", *sentence(reading)] for reading, ids in readings.items()]
    if not items:
        return [Heading(["Readings"]), Paragraph(["No reading had to be chosen."])]
    return [Heading(["Readings"]), Paragraph([intro]), Items(items)]


def _kinds(findings: Sequence[Finding]) -> list[Block]:
    present = {kind_of(finding) for finding in findings if is_erratum(finding)}
    meanings = [[f"In a {kind}, {text}."] for kind, text in KINDS.items() if kind in present]
    meanings += [[text] for kind, text in GUESSES.items() if kind in present]
    return [Paragraph(joined(meanings, " ") or ["No claim was refuted."])]


def _rerun(name: str) -> list[Block]:
    python = (
        "from qsym.report import show\nfrom qsym.verify.loading import load\n\n"
        f"for paper in load({name!r}):\n    display(show(paper))"
    )
    return [
        Paragraph(["No verdict is stored. This computes them anew:"]),
        Rerun(f"qsym verify {shlex.quote(name)}", python),
    ]


def errata_page(papers: Sequence[tuple[Paper, Sequence[Finding]]]) -> list[Block]:
    """The errata of several papers, without the derivations."""
    intro: list[Span] = [
        "What qsym refutes in the bundled papers. This page is written from the computed verdicts "
        "by ",
        Code("python notebooks/build.py"),
        ". For the derivations, run ",
        Code("qsym report PAPER"),
        ".",
    ]
    kinds = [[[kind], [meaning]] for kind, meaning in KINDS.items()]
    blocks: list[Block] = [Heading(["Errata"], 0), Paragraph(intro)]
    blocks.append(Table(["Kind", "Meaning"], kinds, [0.2, 0.8]))
    for paper, findings in papers:
        if any(map(is_erratum, findings)):
            blocks += [Heading([Code(paper.id), ": ", paper.title]), *provenance(paper)]
            blocks += Judged().errata(findings, 2)
    return blocks
