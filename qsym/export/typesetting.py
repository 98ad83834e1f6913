"""LaTeX for formulas."""

from collections.abc import Mapping
from typing import Any

import sympy

from qsym import notation
from qsym.core.display import displayed, where_lines
from qsym.core.formula import as_formula


def latex(
    formula: Any,
    *,
    where: bool = False,
    moments: str = "bar",
    rename: Mapping[str, str] | None = None,
    width: int | None = None,
) -> str:
    r"""A formula, or an equation, as an author would type it.

    ``where`` adds the abbreviations' definitions. ``moments`` is "bar" (\overline{x^2}), "E"
    (E[x^2]) or "m" (m_2). ``rename`` maps names to LaTeX. With a ``width``, in characters, a long
    result is broken over the lines of an ``aligned`` environment.

    >>> from qsym import FCFS, Exponential
    >>> print(latex(FCFS("lambda", Exponential("mu")).standby().variance, where=True))
    \frac{1 + 2\rho}{\mu^{2} (1 - \rho)^{4}}, \quad \text{where } \rho = \frac{\lambda}{\mu}
    """
    expr = displayed(formula if isinstance(formula, sympy.Basic) else as_formula(formula)._folded)
    style: dict[str, Any] = {"moments": moments, "rename": rename}
    definitions = [sympy.Eq(*line, evaluate=False) for line in where_lines(expr)] if where else []
    if width is None:
        names = r",\; ".join(notation.to_latex(line, **style) for line in definitions)
        return notation.to_latex(expr, **style) + (
            rf", \quad \text{{where }} {names}" if names else ""
        )
    blocks = [notation.to_latex_lines(e, width=width, **style) for e in (expr, *definitions)]
    rows = [" \\\\\n&\\quad ".join(block) for block in blocks]
    rows[1:] = [
        (r"\text{where } " if k == 0 else r"\text{and } ") + row for k, row in enumerate(rows[1:])
    ]
    if len(blocks) == len(blocks[0]) == 1:
        return rows[0]
    return "\\begin{aligned}\n&" + " \\\\\n&".join(rows) + "\n\\end{aligned}"
