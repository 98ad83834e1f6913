"""The time to absorption of a finite Markov chain."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, ClassVar

import flint
import sympy
from sympy import Expr

from qsym.algebra.linear import solve
from qsym.algebra.tidy import tidy
from qsym.algebra.transforms import s
from qsym.core.definitions import Draw
from qsym.core.domain import nonnegative, positive, probability
from qsym.core.parameters import Parameter, listed, summing_to
from qsym.core.sizes import Piece, Sizes
from qsym.errors import QsymError
from qsym.laws.base import Law
from qsym.numeric.balls import Ball, Enclosed, Evaluator

_MAX_PHASES = 200
_MAX_PHASES_IN_CLOSED_FORM = 8


class PhaseType(Law):
    """Absorption time from the ``initial`` probabilities, under the transient ``generator`` T.

    E[Xⁿ] = n! α(-T)⁻ⁿ1. What ``initial`` lacks of 1 is an atom at 0.

    >>> PhaseType([1, 0], [[-2, 2], [0, -2]]).moment(2)
    3/2
    """

    time_powers: ClassVar = {"generator": -1}

    def __init__(self, initial: Iterable[Parameter], generator: Iterable[Iterable[Parameter]]):
        self.initial = summing_to(1, initial, "the initial probabilities", or_less=True)
        rows = generator.tolist() if isinstance(generator, sympy.MatrixBase) else generator
        rows = getattr(rows, "A", rows)  # the rows of a numpy.matrix are matrices
        self.generator = tuple(
            summing_to(0, row, "a generator's row", or_less=True)
            for row in listed(rows, "the generator")
        )
        size = len(self.initial)
        if {len(self.generator), *map(len, self.generator)} != {size} or size > _MAX_PHASES:
            raise QsymError(
                f"The generator must be {size} by {size}, like the initial probabilities, "
                f"with at most {_MAX_PHASES} phases."
            )
        self._exits = [-sympy.Add(*row) for row in self.generator]
        valid = [
            c
            for p in (*self.initial, sympy.Add(*self.initial))
            for c in probability(p, "An initial probability, or their sum,")
        ]
        for i, row in enumerate(self.generator):
            valid += [
                nonnegative(rate, "A rate between phases") for j, rate in enumerate(row) if j != i
            ]
            valid += [
                positive(-row[i], "Minus a diagonal entry"),
                nonnegative(self._exits[i], "An exit rate"),
            ]
        super().__init__(valid)
        self._vectors = [[sympy.S.One] * size]
        self._vector(1)

    def _resolvent(self, z: Expr, vector: list[Expr]) -> list[Expr]:
        """(zI - T)⁻¹ vector."""
        rows = [
            [z * int(i == j) - t for j, t in enumerate(row)] for i, row in enumerate(self.generator)
        ]
        try:
            return [tidy(entry) for entry in solve(rows, vector)]
        except ZeroDivisionError:
            raise QsymError("Some phases never lead to absorption. Give them an exit.") from None

    def _vector(self, n: int) -> list[Expr]:
        """(-T)⁻ⁿ1."""
        while len(self._vectors) <= n:
            self._vectors.append(self._resolvent(sympy.S.Zero, self._vectors[-1]))
        return self._vectors[n]

    def _started(self, vector: list[Expr]) -> Expr:
        return sympy.Add(*(p * entry for p, entry in zip(self.initial, vector, strict=True)))

    def _moment(self, n: int) -> Expr:
        return tidy(sympy.factorial(n) * self._started(self._vector(n)))

    @cached_property
    def transform(self) -> Expr:
        atom = 1 - sympy.Add(*self.initial)
        if len(self.initial) <= _MAX_PHASES_IN_CLOSED_FORM:
            return tidy(atom + self._started(self._resolvent(s, self._exits)))
        # By the matrix determinant lemma, α(sI - T)⁻¹t = 1 - det(sI - T - tα)/det(sI - T).
        generator = sympy.Matrix(self.generator)
        restarted = generator + sympy.Matrix(self._exits) * sympy.Matrix(self.initial).T
        above, below = (m.charpoly(s) for m in (restarted, generator))
        ratio = ((below - above).as_expr() / below.as_expr()).xreplace({below.gen: s})
        return atom + ratio

    @cached_property
    def sizes(self) -> Sizes:
        def decayed(t: Expr, vector: list[Expr]) -> Expr:
            rows = sympy.Tuple(*(sympy.Tuple(*row) for row in self.generator))
            return Decay(t, sympy.Tuple(*self.initial), rows, sympy.Tuple(*vector))

        def below(n: int, t: Expr) -> Expr:
            whole = sympy.factorial(n) * self._started(self._vector(n))
            parts = (
                sympy.ff(n, n - k) * t**k * decayed(t, self._vector(n - k)) for k in range(n + 1)
            )
            return whole - sympy.Add(*parts)

        piece = Piece(
            (sympy.S.Zero, self._moment(1), sympy.oo),
            lambda x: decayed(x, self._exits),
            below,
            above=lambda t: decayed(t, self._vector(0)),
            mass=sympy.Add(*self.initial),
        )
        atom = 1 - piece.mass
        return Sizes(((sympy.S.Zero, atom),) * (atom != 0), (piece,) * (atom != 1))

    @staticmethod
    def draw(rng: Any, count: int, initial: Any, generator: Any) -> Any:
        import numpy as np

        generator, absorbed = np.array(generator), len(initial)
        rates = -np.diag(generator)
        edges = np.cumsum(generator + np.diag(rates), axis=1) / rates[:, None]
        # Row i is moved to [2i, 2i + 1], so that one search serves all phases.
        edges = (edges + 2 * np.arange(absorbed)[:, None]).ravel()
        phase = np.searchsorted(np.cumsum(initial), rng.random(count), side="right")
        values, running = np.zeros(count), np.arange(count)
        while (alive := phase < absorbed).any():
            running, phase = running[alive], phase[alive]
            values[running] += rng.standard_exponential(len(phase)) / rates[phase]
            place = np.searchsorted(edges, 2 * phase + rng.random(len(phase)), side="right")
            phase = place - absorbed * phase
        return values

    def sampler(self, real: Callable[[Any, str], Any]) -> Draw:
        import numpy as np

        generator = np.array(real(self.generator, "PhaseType's generator"))
        if np.linalg.solve(generator, np.diag(generator)).max() > 1000:
            raise QsymError(
                "This PhaseType makes over 1,000 jumps for one value, too many to simulate. "
                "Use a law with fewer returns to earlier phases."
            )
        return super().sampler(real)


class Decay(Enclosed):
    """α exp(Tt) v, from the arguments t, α, T and v."""

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        return "PH", (self.args[0], *self.args[3])

    def enclose(self, evaluate: Evaluator) -> Ball:
        t, initial, generator, vector = self.args
        rows = flint.arb_mat([[evaluate(entry) for entry in row] for row in generator])
        left = flint.arb_mat([[evaluate(p) for p in initial]])
        right = flint.arb_mat([[evaluate(v)] for v in vector])
        return (left * (rows * evaluate(t)).exp() * right)[0, 0]

    @property
    def _entries(self) -> list[Expr]:
        _, initial, generator, vector = self.args
        return [*initial, *vector, *(entry for row in generator for entry in row)]

    def on_arrays(self, at: Any) -> Any:
        from qsym.numeric.kernels import decay

        if any(entry.free_symbols for entry in self._entries):
            raise QsymError("A phase-type law's rates must be numbers here. Give them values.")
        return at.kernel(decay, self.args[0], self._entries)

    def lowered(self, lower: Any) -> Any:
        from qsym.numeric.kernels import decay

        return lower.call(decay, *lower.with_errors([self.args[0], *self._entries]))

    def as_code(self, printer: Any) -> str:
        raise printer.refusal("the matrix exponential of a phase-type law")
