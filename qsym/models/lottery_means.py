"""The mean-value equations of the weighted disciplines: quick for any number of classes."""

from collections.abc import Sequence
from functools import cached_property

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, Product
from qsym.algebra.linear import LinearSolution, solve
from qsym.algebra.tidy import tidy
from qsym.core.steps import Sentence, Step, equation
from qsym.solvers.classes import named

_MAX_FACTORED, _MAX_WRITTEN_OUT, _MAX_SHOWN = 2, 4, 6


class LotteryMeans:
    """x_i = b_i + Σ_j ρ_j q_ij (x_j + x_i), where q_ij = p_j/(p_i + p_j) is the chance that a
    class-j job goes before a class-i job: it is found waiting, or it arrives meanwhile.
    """

    def __init__(self, loads: Sequence[Expr], weights: Sequence[Expr], right: Sequence[Expr]):
        self._loads, self._weights, self._right = loads, weights, right

    def share(self, i: int, j: int) -> Expr:
        """q_ij."""
        mine, theirs = self._weights[i - 1], self._weights[j - 1]
        return sympy.S.Half if mine == theirs else theirs / (mine + theirs)

    def overtaking(self, i: int) -> Expr:
        """τ_i = Σ_j ρ_j q_ij: the load of the arrivals that overtake a class-i job."""
        loads = (load * self.share(i, j) for j, load in enumerate(self._loads, start=1))
        return named(f"tau_{i}", sympy.Add(*loads))

    def _row(self, i: int, loads: Sequence[Expr], brief: bool) -> list[Expr]:
        shares = [self.share(i, j) for j in range(1, len(loads) + 1)]
        if brief:
            shares = [
                named(notation.symbol(f"q_{{{i},{j}}}").name, q)
                for j, q in enumerate(shares, start=1)
            ]
        row = [-load * share for load, share in zip(loads, shares, strict=True)]
        row[i - 1] += 1 - self.overtaking(i) if brief else 1 + sympy.Add(*row)
        return row

    @cached_property
    def solution(self) -> list[Expr]:
        """All the x_i. Beyond two classes they are in τ and q, and beyond four not written out."""
        size = len(self._loads)
        numeric = all(x.is_Rational for x in (*self._loads, *self._weights))
        # Loads stay whole, which halves the number of symbols.
        opaque = {x: Abbreviation(x.name, x) for x in self._loads if isinstance(x, Product)}
        loads = [opaque.get(load, load) for load in self._loads]
        brief = not numeric and size > _MAX_FACTORED
        matrix = [self._row(i, loads, brief) for i in range(1, size + 1)]
        scale = self._right[0] if len(set(self._right)) == 1 else sympy.S.One
        right = [b / scale if scale != 0 else b for b in self._right]
        if size > _MAX_WRITTEN_OUT and not (numeric and all(b.is_Rational for b in right)):
            rows = sympy.Tuple(*(sympy.Tuple(*row) for row in matrix))
            solution = [LinearSolution(k, rows, sympy.Tuple(*right)) for k in range(size)]
        else:
            solution = [x if brief else tidy(x) for x in solve(matrix, right)]
        return [scale * x.xreplace({b: a for a, b in opaque.items()}) for x in solution]

    def explain(self, letter: str) -> list[Step]:
        """The equations, as steps."""
        means = [notation.moment_symbol(f"{letter}_{k}", 1) for k in range(1, len(self._loads) + 1)]
        told = []
        for i, mean in enumerate(means[:_MAX_SHOWN], start=1):
            pairs = enumerate(zip(self._loads, means, strict=True), start=1)
            ahead = sympy.Add(
                *(load * self.share(i, j) * (other + mean) for j, (load, other) in pairs)
            )
            sentence = Sentence(
                "A class-{} job is delayed by the jobs that go before it, found or new.", i
            )
            told.append(Step(sentence, equation(mean, self._right[i - 1] + ahead)))
        return told
