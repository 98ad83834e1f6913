"""Spoil the five papers' formulas by one edit each, and count the proved repairs.

The edits are made by regular expressions, which share nothing with the search for a repair. Each
formula gets one edit of each kind that applies, chosen with a seed. An edit that cannot be read, or
after which the formula is still proved, is no error to repair. `--all` tries every edit.
"""

import random
import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from harness import Row, show

from qsym import QsymError
from qsym.manuscripts.loading import load
from qsym.verify.claims import Claim

PAPERS = ("haviv2015", "haviv-vanderwal2007", "nain1983", "odonovan1976", "priority-recitation")
SAMPLE = 220
NAME = r"\\(?:lambda|mu|rho|tau|alpha)(?![a-z])(?:_\w|_\{[^{}]*\})?"
RULES = {
    "sign": [(r"(?<![{^_(k])\+", "-"), (r"(?<![{^_(kN])-", "+")],
    "exponent": [
        (r"\^([2-9])(?![0-9])", lambda m: f"^{int(m[1]) + 1}"),
        (r"\^2(?![0-9])", ""),
        (rf"(?:{NAME}|\))(?![_^'])", r"\g<0>^2"),
    ],
    "factor": [
        (NAME, r"2\g<0>"),
        (rf"{NAME}(?![_^])(?=\s*[\\A-Za-z(])", ""),
        (r"(?<![_^0-9])(?<![_^]\{)[2-9](?![0-9])", lambda m: str(int(m[0]) + 1)),
    ],
    "index": [
        (r"_([1-3])(?![0-9])", lambda m: f"_{int(m[1]) % 3 + 1}"),
        (r"\{([ik])-1\}", r"{\1}"),
        (r"([_^])k(?![a-z])", r"\1{k-1}"),
        (r"_([ij])(?![a-z])", lambda m: "_j" if m[1] == "i" else "_i"),
    ],
    "symbol": [(r"\\lambda", r"\\mu"), (r"\\mu", r"\\lambda"), (r"(?<!bar\{)\\rho", r"\\lambda")],
    "moment": [(r"\\overline\{x\^2\}", r"\\overline{x}^2"), (r"E\((S_\w)\^2\)", r"E(\1)^2")],
}


def mutants(text: str, kind: str) -> list[str]:
    """The text after each single edit of a kind."""
    if kind == "swap":
        names = list(re.finditer(NAME, text))
        return [
            text[: a.start()]
            + b[0]
            + " "
            + text[a.end() : b.start()]
            + a[0]
            + " "
            + text[b.end() :]
            for a, b in pairwise(names)
            if a[0] != b[0]
        ]
    return [
        f"{text[: m.start()]}{new(m) if callable(new) else m.expand(new)} {text[m.end() :]}"
        for pattern, new in RULES[kind]
        for m in re.finditer(pattern, text)
    ]


def spoiled(every: bool = False) -> list[tuple[Claim, str, str]]:
    """Claims, each with a kind of edit and its right text after such an edit, in random order."""
    generator, cases = random.Random(1), []
    for claim in (c for name in PAPERS for paper in load(name) for c in paper.claims.values()):
        right = claim.erratum.correction if claim.erratum else claim.printed
        for kind in [*RULES, "swap"] if claim.kind in ("identity", "limit") else []:
            texts = mutants(right, kind)
            texts = texts if every else generator.sample(texts, min(len(texts), 1))
            cases += [(claim, kind, text) for text in texts]
    generator.shuffle(cases)
    return cases


def outcome(claim: Claim, text: str) -> str:
    """repaired, refuted (with no repair), unreadable, or another status."""
    try:
        verdict = claim.judge(text, explain=True)
    except QsymError:
        return "unreadable"
    return "repaired" if verdict.repair else verdict.status


def outcomes(every: bool) -> Iterator[str]:
    for claim, kind, text in spoiled(every)[: None if every else SAMPLE]:
        found = outcome(claim, text)
        if found not in ("repaired", "unreadable"):
            print(f"{found}: {claim.id}, {kind}: {text}", file=sys.stderr)
        yield found


def measure(every: bool = False) -> list[Row]:
    counts = Counter(outcomes(every))
    wrong = counts.total() - counts["unreadable"] - counts["proved"]
    refuted = counts["repaired"] + counts["refuted"]
    detail = f"{wrong} edits; apart: {counts['unreadable']} unreadable, {counts['proved']} harmless"
    return [
        Row(
            "Single edits of the papers' formulas: % refuted",
            100 * refuted / wrong,
            ">=",
            100,
            detail,
        ),
        Row("Single edits: % with a proved repair", 100 * counts["repaired"] / wrong, ">=", 90),
    ]


if __name__ == "__main__":
    show(measure("--all" in sys.argv))
