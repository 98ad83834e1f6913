"""A distribution on [0, ∞) as atoms and pieces of density."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import sympy
from sympy import Expr

from qsym.algebra.calculus import integrate
from qsym.algebra.signs import Signs


@dataclass(frozen=True)
class Piece:
    """A density that is smooth between its ``edges``; the inner ones mark its scale.

    ``below(n, t)`` is ∫ xⁿ density(x) dx from the first edge up to a t inside the support.
    """

    edges: tuple[Expr, ...]
    density: Callable[[Expr], Expr]
    below: Callable[[int, Expr], Expr]
    weight: Expr = sympy.S.One


@dataclass(frozen=True)
class Sizes:
    """Atoms, as (value, probability), and pieces of density.

    Moments are finite below the order ``tail_index``.
    """

    atoms: tuple[tuple[Expr, Expr], ...] = ()
    pieces: tuple[Piece, ...] = ()
    tail_index: Expr = sympy.oo

    def below(self, n: int, t: Expr, closed: bool) -> Expr:
        """E[Xⁿ; X ≤ t] if closed, else E[Xⁿ; X < t]."""
        terms = [
            sympy.Piecewise((p * value**n, value <= t if closed else value < t), (0, True))
            for value, p in self.atoms
        ]
        for piece in self.pieces:
            low, high = piece.edges[0], piece.edges[-1]
            inside = t if low == 0 else sympy.Max(low, t)
            inside = inside if high is sympy.oo else sympy.Min(high, inside)
            terms.append(piece.weight * piece.below(n, inside))
        return sympy.Add(*terms)

    def expectation(
        self, function: Callable[[Expr], Expr], signs: Signs | None = None, name: str = "x"
    ) -> Expr:
        """E[function(X)], for a function that is smooth on each piece."""
        x = sympy.Dummy(name, positive=True)
        terms = [p * function(value) for value, p in self.atoms]
        for piece in self.pieces:
            integrand = function(x) * piece.density(x)
            for low, high in pairwise(piece.edges):
                terms.append(piece.weight * integrate(integrand, x, low, high, signs or Signs()))
        return sympy.Add(*terms)

    def integral_form(self, value: Expr, x: sympy.Symbol) -> Expr:
        """The expectation of an expression in x, written out and not evaluated."""
        atoms = (p * value.xreplace({x: atom}) for atom, p in self.atoms)
        integrals = (
            sympy.Integral(
                piece.weight * value * piece.density(x), (x, piece.edges[0], piece.edges[-1])
            )
            for piece in self.pieces
        )
        return sympy.Add(*atoms, *integrals)

    @classmethod
    def mixed(cls, parts: list[tuple[Expr, "Sizes"]]) -> "Sizes":
        """The mixture of some distributions, each with its probability."""
        parts = [(p, sizes) for p, sizes in parts if p != 0]
        atoms: dict[Expr, Expr] = {}
        for p, sizes in parts:
            for value, mass in sizes.atoms:
                atoms[value] = atoms.get(value, 0) + p * mass
        pieces = [
            Piece(piece.edges, piece.density, piece.below, p * piece.weight)
            for p, sizes in parts
            for piece in sizes.pieces
        ]
        index = sympy.Min(*(sizes.tail_index for _, sizes in parts))
        return cls(tuple(atoms.items()), tuple(pieces), index)
