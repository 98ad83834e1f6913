"""A claim: something printed, with what it is about. It is judged anew on every run."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal

import sympy
from sympy import Expr

from qsym.core.display import displayed
from qsym.core.domain import Domain
from qsym.core.equations import conditions_from
from qsym.core.formula import Formula
from qsym.errors import QsymError
from qsym.verify.judging import judge_identity, judge_inequality, judge_number
from qsym.verify.verdicts import Verdict
from qsym.verify.vocabulary import Notation, Vocabulary, own_names

Kind = Literal["identity", "limit", "inequality", "number"]
ERRATUM_KINDS = ("rounding slip", "misprint", "wrong result")
_DECIMAL = re.compile(r"[-+]?(\d{1,200}\.?\d{0,200}|\.\d{1,200})([eE][-+]?\d{1,3})?", re.ASCII)
_WORST_FIRST = ("refuted", "undecided", "supported", "proved")


@dataclass(frozen=True)
class Erratum:
    """A recorded error. The claim then holds if what is printed is refuted and this is not.

    ``correction`` is written like the printed text. ``kind`` is "rounding slip", "misprint" (the
    surrounding argument has it right) or "wrong result".
    """

    correction: str
    kind: str = "misprint"
    note: str = ""

    def __post_init__(self) -> None:
        if self.kind not in ERRATUM_KINDS:
            raise QsymError(f"An erratum's kind is one of {ERRATUM_KINDS}, not {self.kind!r}.")
        if not isinstance(self.correction, str):
            raise QsymError("An erratum's correction is text, written like the printed formula.")


@dataclass(frozen=True)
class Claim:
    """``printed`` is the text as it stands, and ``subject`` gives what qsym derives for it."""

    id: str
    kind: Kind
    printed: str
    subject: Callable[[], Formula] | None
    about: str = ""
    section: str = ""
    notations: tuple[Notation, ...] = ()
    assume: Any = ()
    erratum: Erratum | None = None
    note: str = ""
    reading: str = ""

    def judge(self, text: str | None = None) -> Verdict:
        """The verdict on the printed text, or on another in its place."""
        text = self.printed if text is None else text
        if self.subject is None:
            return self._judge_chain(text)
        derived = self.subject()
        verdict = (
            _judge_number(text, derived)
            if self.kind == "number"
            else self._judge_sides(text, derived)
        )
        return replace(
            verdict, printed=text, correction=derived if verdict.status == "refuted" else None
        )

    def _domain(self, vocabulary: Vocabulary) -> Domain:
        assumed = Domain(tuple(conditions_from(self.assume, vocabulary.read_chain)))
        return assumed & vocabulary.domain

    def _judge_sides(self, text: str, derived: Formula) -> Verdict:
        vocabulary = Vocabulary(own_names(derived), *self.notations)
        sides, relations = vocabulary.read_chain(text)
        if set(relations) - {"="}:
            raise QsymError(f"An identity has only = between its sides, and this has {relations}.")
        domain = derived._own_domain & self._domain(vocabulary)
        return _worst(
            [
                replace(judge_identity(side, derived._folded, domain), reading=displayed(side))
                for side in sides
            ]
        )

    def _judge_chain(self, text: str) -> Verdict:
        vocabulary = Vocabulary(*self.notations)
        sides, relations = vocabulary.read_chain(text)
        if not relations or "~" in relations:
            raise QsymError(f"{text} is no inequality. Write one such as A < B.")
        domain = self._domain(vocabulary)
        links = list(zip(pairwise(map(displayed, sides)), relations, strict=True))
        reading = sympy.Tuple(*(sympy.Rel(a, b, _op(r), evaluate=False) for (a, b), r in links))
        verdict = _worst([_judge_link(a, relation, b, domain) for (a, b), relation in links])
        return replace(verdict, printed=text, reading=reading[0] if len(reading) == 1 else reading)


def _op(relation: str) -> str:
    return "==" if relation == "=" else relation


def _judge_link(left: Expr, relation: str, right: Expr, domain: Domain) -> Verdict:
    if relation == "=":
        return judge_identity(left, right, domain)
    return judge_inequality(left, relation, right, domain)


def _judge_number(text: str, derived: Formula) -> Verdict:
    digits = text.strip().replace("−", "-")
    if not _DECIMAL.fullmatch(digits):
        raise QsymError(f"{text[:40]!r} is not a printed number. Write it like 23.32 or 1.5e-3.")
    return judge_number(Decimal(digits), derived._number)


def _worst(verdicts: list[Verdict]) -> Verdict:
    """The verdict on all of them: the worst, and of several that hold, the last."""
    ordered = verdicts if any(not v.holds for v in verdicts) else reversed(verdicts)
    return min(ordered, key=lambda verdict: _WORST_FIRST.index(verdict.status))


@dataclass(frozen=True)
class Finding:
    """A claim with its verdict, and the verdict on its recorded correction.

    ``error`` says why a claim could not be judged at all.
    """

    claim: Claim
    verdict: Verdict
    correction: Verdict | None = None
    error: str | None = None

    @classmethod
    def of(cls, claim: Claim) -> "Finding":
        """Judge a claim. Bad input in it does not stop the others."""
        try:
            verdict = claim.judge()
            recorded = claim.judge(claim.erratum.correction) if claim.erratum else None
        except QsymError as error:
            return cls(claim, Verdict("undecided", str(error), claim.printed), error=str(error))
        if recorded and verdict.status == "refuted" and claim.subject is None:
            verdict = replace(verdict, correction=recorded.reading)
        return cls(claim, verdict, recorded)

    @property
    def outcome(self) -> Literal["holds", "fails", "error", "undecided"]:
        """A recorded erratum holds if it is confirmed, and fails if it is not one."""
        if self.error:
            return "error"
        verdicts = [self.verdict] if self.correction is None else [self.verdict, self.correction]
        wanted = [True] if self.correction is None else [False, True]
        if any(
            v.status != "undecided" and v.holds != w for v, w in zip(verdicts, wanted, strict=True)
        ):
            return "fails"
        return "undecided" if any(v.status == "undecided" for v in verdicts) else "holds"

    def _json(self) -> dict[str, Any]:
        claim, verdict = self.claim, self.verdict._json()
        erratum = None
        if claim.erratum and self.correction is not None:
            erratum = {"kind": claim.erratum.kind, "note": claim.erratum.note}
            erratum["correction_status"] = self.correction.status
            if self.outcome == "holds":
                verdict["correction"] = claim.erratum.correction
        described = {"id": claim.id, "kind": claim.kind, "about": claim.about, "note": claim.note}
        return described | verdict | {"outcome": self.outcome, "erratum": erratum}
