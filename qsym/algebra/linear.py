"""Linear systems over rational functions, and a node for one that is too large to write out."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import flint
import sympy
from sympy import Expr

from qsym.algebra.ring import Poly, Ring, TooLarge, in_ring, rational
from qsym.numeric.balls import Ball, Enclosed, Evaluator

_MAX_SYMBOLIC_SIZE = 12


def cramer(ring: Ring, matrix: Sequence[Sequence[Poly]], right: Sequence[Poly]) -> list[Poly]:
    """The determinant, then the numerator of each unknown. The minors are shared among all."""
    size = len(matrix)
    if size > _MAX_SYMBOLIC_SIZE:
        raise TooLarge
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]

    @cache
    def minor(columns: tuple[int, ...]) -> Poly:
        if not columns:
            return ring.one
        row = rows[size - len(columns)]
        return ring.sum(
            ring.times(row[column] * (-1) ** k, minor(columns[:k] + columns[k + 1 :]))
            for k, column in enumerate(columns)
            if row[column]
        )

    every = tuple(range(size + 1))
    numerators = [minor(every[:k] + every[k + 1 :]) * (-1) ** (size - 1 - k) for k in range(size)]
    return [minor(every[:-1]), *numerators]


def _numbers(matrix: Sequence[Sequence[Poly]]) -> flint.fmpq_mat | None:
    if not all(entry.is_constant() for row in matrix for entry in row):
        return None
    return flint.fmpq_mat([[e.leading_coefficient() if e else 0 for e in row] for row in matrix])


def determinant(ring: Ring, matrix: Sequence[Sequence[Poly]]) -> Poly:
    """The determinant."""
    if (numbers := _numbers(matrix)) is not None:
        return ring.one * numbers.det()
    return cramer(ring, matrix, [ring.zero] * len(matrix))[0]


def solve_polys(ring: Ring, matrix: Sequence[Sequence[Poly]], right: Sequence[Poly]) -> list[Poly]:
    """Solve matrix·x = right. Raises ZeroDivisionError if the matrix is singular."""
    if (numbers := _numbers(matrix)) is None:
        below, *numerators = cramer(ring, matrix, right)
        scale = ring.inverse(below)
        return [ring.times(numerator, scale) for numerator in numerators]
    if (column := _numbers([[value] for value in right])) is not None:
        return [ring.one * value for value in numbers.solve(column).entries()]
    rows = numbers.inv().tolist()
    return [ring.sum(b * a for a, b in zip(row, right, strict=True)) for row in rows]


def solve(matrix: Sequence[Sequence[Expr]], right: Sequence[Expr]) -> list[Expr]:
    """Solve matrix·x = right exactly. Raises ZeroDivisionError if the matrix is singular.

    >>> a, one = sympy.Symbol("a"), sympy.S.One
    >>> solve([[a, one], [one, -one]], [one, 0 * one])
    [-1/(-a - 1), -1/(-a - 1)]
    """
    if all(entry.is_Rational for row in (*matrix, right) for entry in row):
        numbers = flint.fmpq_mat([[flint.fmpq(e.p, e.q) for e in row] for row in matrix])
        column = flint.fmpq_mat([[flint.fmpq(e.p, e.q)] for e in right])
        return [rational(value) for value in numbers.solve(column).entries()]

    def work(ring: Ring) -> list[Expr]:
        rows = [[ring.convert(entry) for entry in row] for row in matrix]
        divisor, *numerators = cramer(ring, rows, [ring.convert(value) for value in right])
        if not ring.fraction(divisor)[0]:
            raise ZeroDivisionError
        below = ring.to_sympy(divisor)
        return [ring.to_sympy(numerator) / below for numerator in numerators]

    return in_ring(Ring, work)


def solve_equations(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """Solve equations ``residual = 0`` that are linear in the unknown symbols."""
    matrix, right = sympy.linear_eq_to_matrix(list(residuals), list(unknowns))
    return solve(matrix.tolist(), list(right))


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
