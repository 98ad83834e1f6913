"""Formulas as numerical functions."""

from collections.abc import Sequence
from typing import Any

from qsym.core.formula import as_formula
from qsym.errors import QsymError


def to_function(formula: Any, args: Sequence[Any] | None = None, backend: str = "numpy") -> Any:
    """A function that evaluates a formula, or a list of them, on numbers or arrays."""
    import numpy as np

    several = isinstance(formula, list | tuple)
    formulas = [as_formula(f) for f in (formula if several else [formula])]
    names = sorted({x.name for f in formulas for x in f._symbols}) if args is None else list(args)

    def at(one: Any, values: Sequence[float]) -> float:
        given = {}
        for name, value in zip(names, values, strict=True):
            try:
                one._named(name)
            except QsymError:
                continue
            given[name] = float(value)
        try:
            return float(one.subs(given))
        except QsymError:
            return float("nan")

    def function(*values: Any) -> Any:
        results = [
            np.vectorize(lambda *point, f=f: at(f, point), otypes=[float])(*values)[()]
            for f in formulas
        ]
        return tuple(results) if several else results[0]

    return function
