"""Cut an integral where its integrand may have a narrow peak or a kink.

The tanh-sinh rule crowds its points at the ends of a range, and can miss what lies between them.
"""

from collections.abc import Iterator
from itertools import pairwise

import sympy
from sympy import Expr, Symbol

from qsym.algebra.abbreviations import unfold_hiding

_BROAD = 4  # up to this power n, xⁿ exp(-x) is seen at any scale


def ranges(body: Expr, x: Symbol, low: Expr, high: Expr) -> list[tuple[Expr, Expr]]:
    """Ranges that make up the one from low to high, in whatever order the cuts lie.

    >>> x, m = sympy.symbols("x m", positive=True)
    >>> ranges(sympy.exp(-(x - m) ** 2), x, sympy.S.Zero, sympy.oo)
    [(0, m), (m, oo)]
    """
    body = unfold_hiding(body, x)
    zeros = {_zero(expr, x) for expr in _switches(body, x, low == 0 and high == sympy.oo)}
    cuts = [c for c in zeros if c is not None and not (c == low or high.has(c) or low.has(c))]
    cuts = [c for c in cuts if not ((c - low).is_nonpositive or (high - c).is_nonpositive)]
    ends = [low, high]
    for cut in sorted(cuts, key=sympy.default_sort_key):
        pairs = pairwise(ends)
        ends = [low, *(_clipped(cut, *pair) for pair in pairs), high]
    return [(a, b) for a, b in pairwise(ends) if a != b]


def _clipped(cut: Expr, low: Expr, high: Expr) -> Expr:
    """Only what is plain from the signs of the symbols is decided here."""
    cut = cut if (cut - low).is_positive else sympy.Max(cut, low, evaluate=False)
    return cut if high == sympy.oo else sympy.Min(cut, high, evaluate=False)


def _switches(body: Expr, x: Symbol, whole: bool) -> Iterator[Expr]:
    """Expressions at whose zeros the integrand may change quickly."""
    walk = sympy.preorder_traversal(body)
    for node in walk:
        if isinstance(node, sympy.Integral) or x not in node.free_symbols:
            walk.skip()
        elif isinstance(node, sympy.Abs):
            yield node.args[0]
        elif node.is_Pow and node.exp.is_negative and node.base.is_Add:
            yield from _squared(node.base)
        elif isinstance(node, sympy.Min | sympy.Max | sympy.Rel):
            yield node.args[0] - node.args[1]
        elif isinstance(node, sympy.exp):
            yield from _squared(node)
            for power in node.atoms(sympy.Pow):
                if power.base.has(x) and not (power.exp.is_Number and abs(power.exp) <= _BROAD):
                    yield power.base - 1
        elif node.is_Mul and whole:
            powers = node.as_powers_dict()
            if not (powers[x] == 0 or (powers[x] - _BROAD).is_nonpositive):
                yield powers[x] + x * sympy.diff(powers[sympy.E], x)


def _squared(expr: Expr) -> Iterator[Expr]:
    return (f.base for f in expr.atoms(sympy.Pow) if f.exp.is_even and f.exp.is_positive)


def _zero(expr: Expr, x: Symbol) -> Expr | None:
    """The zero of what is linear in x, or in log x."""
    y = sympy.Dummy("y", real=True)
    for variable, inverse in ((sympy.log(x), sympy.exp), (x, sympy.Id)):
        line = expr.xreplace({variable: y})
        if line.has(x) or not line.is_polynomial(y) or (slope := line.diff(y)).has(y):
            continue
        if slope.is_nonzero:
            return inverse(-line.xreplace({y: 0}) / slope)
    return None
