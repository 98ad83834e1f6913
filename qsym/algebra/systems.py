"""A linear system that is too large to write out, as a SymPy node."""

from typing import Any

import flint
from sympy import Expr

from qsym.algebra.linear import solve
from qsym.numeric.balls import Ball, Enclosed, Evaluator


class LinearSolution(Enclosed):
    """One unknown of matrix·x = right. The arguments are its place, the rows, and the right side.

    >>> from sympy import Tuple
    >>> LinearSolution(0, Tuple((2, 1), (0, 1)), Tuple(3, 2))
    1/2
    """

    @classmethod
    def eval(cls, place: Expr, rows: Expr, right: Expr) -> Expr | None:
        if all(entry.is_Rational for row in (*rows, right) for entry in row):
            try:
                return solve(rows, right)[int(place)]
            except ZeroDivisionError:
                return None
        return None

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        place, rows, right = self.args
        return f"solve_{int(place) + 1}", (*(entry for row in rows for entry in row), *right)

    def enclose(self, evaluate: Evaluator) -> Ball:
        place, rows, right = self.args
        matrix = flint.arb_mat([[evaluate(entry) for entry in row] for row in rows])
        column = flint.arb_mat([[evaluate(entry)] for entry in right])
        return matrix.solve(column, nonstop=True)[int(place), 0]

    def lowered(self, lower: Any) -> Any:
        from qsym.numeric.kernels import linear_solution

        place, rows, right = self.args
        entries = lower.with_errors([*(entry for row in rows for entry in row), *right])
        both = lower.do(linear_solution, *entries)
        value, error = (lower.do.item(lower.do.item(both, k), int(place)) for k in range(2))
        return lower.inexact(value, {error: 1})

    def as_code(self, printer: Any) -> str:
        place, rows, right = self.args
        entries = (entry for row, last in zip(rows, right, strict=True) for entry in (*row, last))
        table = printer.form("list", *entries)
        return printer.form("linear_solution", place + 1, str(len(right)), table)
