"""The basis of a claim that states none: a result, or an equation that qsym was given."""

from qsym.algebra.transforms import Solution, Transform
from qsym.core.formula import Formula
from qsym.verify.verdicts import Basis


def basis_of(subject: Formula | None) -> Basis:
    """A transform is a definition if one equation gives it, with nothing solved or put in.

    >>> from qsym import FCFS, Exponential, General
    >>> [basis_of(FCFS("a", x).busy_period().lst()) for x in (General("S"), Exponential(1))]
    ['definition', 'derived']
    """
    if subject is None or subject.question.statistic != "lst":
        return "derived"
    time = subject.question.variable
    if isinstance(time.given, Solution) or time.is_law:
        is_given = time.is_law or isinstance(time.explicit, Solution)
    else:
        is_given = time.given is not None and all(
            isinstance(part.explicit, Transform) for part in time.parts
        )
    return "definition" if is_given else "derived"
