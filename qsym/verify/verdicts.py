"""What a judgement gives."""

from dataclasses import dataclass
from typing import Any, Literal

import sympy
from sympy import Expr, Symbol

from qsym import notation
from qsym.core.formula import Formula
from qsym.core.points import Point
from qsym.numeric.balls import enclose, midpoint

Status = Literal["proved", "supported", "refuted", "undecided"]


def value_text(value: Expr, digits: int = 6) -> str:
    """A constant as a short fraction if it is one, else in decimals."""
    if value is sympy.nan:
        return "not a real number"
    if value.is_infinite or (value.is_Rational and max(abs(value.p), value.q) < 10**5):
        return notation.to_text(value)
    exact = value if value.is_Rational else midpoint(enclose(value, 4 * digits + 8))
    return str(sympy.Float(exact, digits))


class Counterexample(dict[Symbol, Expr]):
    """Values of the symbols, inside the domain, at which the printed formula fails.

    ``printed`` and ``true`` are the two values there; for an inequality, the two sides that are
    out of order. ``laws`` are the concrete laws that stand in for generic ones.
    """

    def __init__(
        self, point: Point, moments: set[Symbol], printed: Expr, true: Expr, relation: str = "="
    ):
        super().__init__(point.values | {m: point.put(m) for m in sorted(moments, key=str)})
        self.laws, self.printed, self.true = dict(point.laws), printed, true
        self._values, self._relation = point.values, relation

    def __bool__(self) -> bool:
        return True

    def _texts(self) -> tuple[str, str]:
        """Both values, to enough digits to tell them apart."""
        for digits in (6, 12, 40, 150):
            texts = value_text(self.printed, digits), value_text(self.true, digits)
            if texts[0] != texts[1] or self._relation != "=":
                break
        return texts

    def __str__(self) -> str:
        where = [f"{notation.to_text(x)} = {notation.to_text(v)}" for x, v in self._values.items()]
        where += [f"{name} ~ {law!r}" for name, law in self.laws.items()]
        printed, true = self._texts()
        values = f"printed {printed}, true {true}"
        if self._relation != "=":
            values = f"it says {printed} {self._relation} {true}"
        return f"at {', '.join(where)}: {values}" if where else values

    __repr__ = __str__

    def _json(self) -> dict[str, Any]:
        printed, true = self._texts()
        return {
            "at": {x.name: str(value) for x, value in self.items()},
            "laws": {name: repr(law) for name, law in self.laws.items()},
            "printed": printed,
            "true": true,
            "text": str(self),
        }


@dataclass(frozen=True)
class Verdict:
    """The judgement of one printed formula.

    ``status`` is proved, supported, refuted or undecided, and ``reason`` says on what grounds.
    ``reading`` is the formula as it was read. A refuted one has a ``counterexample``, and a
    ``correction`` where one is known: a Formula, or for an inequality a SymPy relation.
    """

    status: Status
    reason: str
    printed: str = ""
    reading: sympy.Basic | None = None
    counterexample: Counterexample | None = None
    correction: Formula | sympy.Basic | None = None

    @property
    def holds(self) -> bool:
        """Whether it is proved or supported."""
        return self.status in ("proved", "supported")

    def __bool__(self) -> bool:
        return self.holds

    def _details(self) -> dict[str, Any]:
        details = {
            "read as": self.reading,
            "counterexample": self.counterexample and str(self.counterexample),
            "correction": self.correction._shown
            if isinstance(self.correction, Formula)
            else self.correction,
        }
        return {label: value for label, value in details.items() if value is not None}

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        for label, value in self._details().items():
            lines.append(
                f"  {label}: {value if isinstance(value, str) else notation.to_text(value)}"
            )
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        rows = [rf"&\textbf{{{self.status}}}\text{{: {notation.escape(self.reason)}}}"]
        for label, value in self._details().items():
            shown = (
                rf"\text{{{notation.escape(value)}}}"
                if isinstance(value, str)
                else notation.to_latex(value)
            )
            rows.append(rf"&\text{{{label}: }} {shown}")
        return r"$\displaystyle \begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"

    def _json(self) -> dict[str, Any]:
        correction = self._details().get("correction")
        return {
            "status": self.status,
            "reason": self.reason,
            "printed": self.printed,
            "reading": None if self.reading is None else notation.to_latex(self.reading),
            "counterexample": self.counterexample and self.counterexample._json(),
            "correction": None if correction is None else notation.to_latex(correction),
        }
