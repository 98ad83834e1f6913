"""Labels for plots, in the LaTeX that matplotlib can set by itself."""

from collections.abc import Sequence
from typing import Any

from sympy import Expr

from qsym import notation
from qsym.core.formula import Formula
from qsym.core.parameters import exact
from qsym.core.times import RandomTime
from qsym.laws.base import Law, shown

_LONGEST_FORMULA, _LONGEST_TEXT = 120, 70
_STATISTICS = {
    "mean": r"\mathrm{E}[%s]",
    "variance": r"\mathrm{Var}[%s]",
    "scv": r"c^2[%s]",
    "lst": r"%s^*",
    "cdf": r"\mathrm{P}(%s \leq t)",
    "sf": r"\mathrm{P}(%s > t)",
    "pdf": r"f_{%s}",
}


def typeset(text: str) -> str:
    """The text if matplotlib can set the mathematics between its dollar signs, else verbatim."""
    return text if _can_set(text) else text.replace("$", r"\$")


def _can_set(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        return "$" not in text or bool(MathTextParser("path").parse(text))
    except (ValueError, RecursionError):
        return False


def maths(expr: Expr) -> str:
    """An expression as mathematics, or as plain text if matplotlib cannot set it."""
    text = f"${notation.to_latex(expr)}$"
    return text if _can_set(text) else notation.to_text(expr)


def symbol_for(item: Formula | RandomTime) -> str | None:
    """What is drawn, such as E[W] or P(T > t)."""
    if isinstance(item, RandomTime):
        return f"${_STATISTICS['sf'] % _letter(item)}$"
    if item._origin is None:
        short = item._folded.count_ops() < 30 and len(maths(item._shown)) < _LONGEST_FORMULA
        return maths(item._shown) if short else None
    time, statistic, arguments = item._origin
    if statistic == "moment":
        power = "" if arguments == (1,) else f"^{{{arguments[0]}}}"
        return f"${_STATISTICS['mean'] % (f'{{{_letter(time)}}}{power}')}$"
    text = _STATISTICS[statistic] % f"{{{_letter(time)}}}"
    if statistic in ("cdf", "sf"):
        text = text.replace(" t)", f" {notation.to_latex(arguments[0])})")
    return f"${text}$" if _can_set(f"${text}$") else None


def _letter(time: RandomTime) -> str:
    return notation.to_latex(notation.symbol(time._name))


def captions(items: Sequence[Formula | RandomTime]) -> tuple[list[str], str]:
    """For each curve what sets it apart from the others; and a title with what all share."""
    facts = [_facts(item) for item in items]
    shared = [fact for fact in facts[0] if all(fact in others for others in facts)]
    labels = [", ".join(fact for fact in own if fact not in shared) for own in facts]
    symbols = [symbol_for(item) for item in items]
    if len(set(labels)) < len(labels) or not all(labels):
        labels = [", ".join(filter(None, pair)) for pair in zip(symbols, labels, strict=True)]
    numbered = len(set(labels)) < len(labels) or not all(labels)
    labels = [f"({k}) {label}" if numbered else label for k, label in enumerate(labels, 1)]
    return labels, ", ".join(shared)


def _facts(item: Formula | RandomTime) -> list[str]:
    """The model, its parameters and the question that was asked of it."""
    time = item if isinstance(item, RandomTime) else item._origin and item._origin.time
    if isinstance(time, Law):
        return [_value(time)]
    if time is None or time._question is None:
        return []
    model, quantity, arguments = time._question
    facts = [type(model).__name__, quantity.replace("_", " ")]
    facts += [_argument(name, value) for name, value in arguments.items() if value is not None]
    facts += [_argument(field, getattr(model, field)) for field in model._fields]
    return [fact for fact in facts if fact and len(fact) <= _LONGEST_TEXT]


def _argument(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return name if value else f"not {name}"
    if isinstance(value, RandomTime):
        return _value(value)
    if name in ("level", "size"):
        value = exact(value, name)
    if (name == "servers" and value == 1) or getattr(value, "is_Symbol", False):
        return ""
    return f"{'class' if name == 'k' else name} {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Law) and type(value).__name__ != "General":
        fields = ", ".join(_value(getattr(value, field)) for field in value._fields)
        return f"{type(value).__name__}({fields})"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, RandomTime):
        return shown(value) if isinstance(value, Law) else f"${_letter(value)}$"
    return maths(value) if getattr(value, "free_symbols", None) else typeset(_plain(value))


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else shown(value)
