"""Judge one formula."""

from qsym.core.formula import Formula, as_formula
from qsym.verify.claims import Claim
from qsym.verify.verdicts import Verdict
from qsym.verify.vocabulary import Notation


def check(formula: Formula, text: str, *, notation: Notation | None = None) -> Verdict:
    r"""Whether a text, in LaTeX, plain text or Unicode, is a derived formula.

    >>> from qsym import FCFS, Exponential
    >>> check(FCFS("lambda", Exponential("mu")).wait().mean, "ρ/(μ−λ)").status
    'proved'
    """
    return Claim(
        "", "identity", text, lambda: as_formula(formula), notations=(notation or {},)
    ).judge()
