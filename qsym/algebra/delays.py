"""Transforms as functions of s and of delays exp(-ds), whichever way they were written."""

from collections import defaultdict
from functools import reduce

import sympy
from sympy import Expr

from qsym.algebra.expansion import Expansion
from qsym.algebra.ring import Ring, in_ring
from qsym.algebra.tidy import size
from qsym.algebra.transforms import s
from qsym.errors import NotKnown, QsymError
from qsym.numeric.balls import is_slow, sharpening

_MOST_DEGREE, _MOST_LEAVES = 400, 3000
_HYPERBOLIC = sympy.sinh, sympy.cosh, sympy.tanh


def principal(transform: Expr) -> Expr:
    """With each delay as an exp, and each root or logarithm taken factor by factor.

    At a complex s, the principal root of (1 + s)³ is not the one that continues the real root.

    >>> principal(sympy.sqrt(sympy.expand((1 + s) ** 3)) * sympy.cosh(s))
    (s + 1)**(3/2)*(exp(s)/2 + exp(-s)/2)
    """

    def rewritten(node: Expr) -> Expr:
        first = node.args[0]
        if node.is_Pow and not first.has(s):
            return sympy.exp(node.exp * sympy.log(first))
        if isinstance(node, _HYPERBOLIC):
            return node.rewrite(sympy.exp, deep=False) if _is_linear(first) else node
        if (node.is_Pow and node.exp.is_Integer) or first.free_symbols != {s}:
            return node
        if node.is_Pow:
            return sympy.Mul(*(f ** (k * node.exp) for f, k in _factors(first)))
        return sympy.Add(*(k * sympy.log(f) for f, k in _factors(first)))

    kinds = sympy.Pow, sympy.log, *_HYPERBOLIC
    return transform.replace(lambda node: isinstance(node, kinds) and node.has(s), rewritten)


def factored(transform: Expr) -> Expr:
    """In lowest terms, as a product of irreducible polynomials in s and the delays.

    >>> factored((1 - sympy.exp(-2 * s)) / (2 - 2 * sympy.exp(-s)))
    1/2 + exp(-s)/2
    """
    return sympy.Mul(*(f**k for f, k in _factors(transform)))


def leading_delay(expr: Expr) -> Expr:
    """The least d in its expansion as Σ f(s)·exp(-ds).

    >>> leading_delay(1 - sympy.sqrt(1 - sympy.exp(-2 * s)))
    2
    """
    powers, meaning = _in_powers(expr)
    moving = [x for x, value in meaning.items() if value.has(s)]
    if len(moving) != 1:
        raise NotKnown("The delays have no common divisor.")
    fixed = {x: meaning[x] for x in meaning if x not in moving}
    swapped = powers.xreplace({**fixed, s: sympy.Dummy(positive=True), moving[0]: s})

    def work(ring: Ring) -> int:
        expansion = Expansion(ring)
        return expansion.leading_order(expansion.of(swapped))

    return -in_ring(Ring, work) * meaning[moving[0]].exp / s


def _is_linear(expr: Expr) -> bool:
    return expr.free_symbols <= {s} and expr.is_polynomial(s) and not expr.diff(s).has(s)


def _in_powers(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """The expression with powers of a few symbols for its exp(a + bs), and what these stand for."""
    exponents = {x: x.as_base_exp()[1] for x in expr.atoms(sympy.exp, type(sympy.E))}
    terms = {x: e.expand().as_coefficients_dict() for x, e in exponents.items() if _is_linear(e)}
    multiples = defaultdict(set)
    for part in terms.values():
        for unit, count in part.items():
            multiples[unit].add(abs(count))
    symbols: dict[Expr, Expr] = defaultdict(lambda: sympy.Dummy(positive=True))

    def written(unit: Expr, count: Expr) -> Expr:
        span = reduce(sympy.gcd, multiples[unit])
        span = span if max(multiples[unit]) <= _MOST_DEGREE * span else abs(count)
        return symbols[sympy.exp(-span * unit)] ** (-count / span)

    rule = {x: sympy.Mul(*map(written, part, part.values())) for x, part in terms.items()}
    return expr.xreplace(rule), {x: value for value, x in symbols.items()}


def _factors(expr: Expr) -> list[tuple[Expr, int]]:
    """Each is positive at s = 1, if the whole is. What is too large stays one factor."""
    degrees = (abs(p.exp) for p in expr.atoms(sympy.Pow) if p.exp.is_Rational)
    if size(expr) > _MOST_LEAVES or max(degrees, default=0) > _MOST_DEGREE:
        return [(expr, 1)]
    powers, meaning = _in_powers(expr)

    at_one = {x: value.xreplace({s: 1}) for x, value in meaning.items()} | {s: sympy.S.One}

    def sign(part: Expr) -> int:
        return -1 if next(sharpening(part, at_one, [48 if is_slow(part) else 1024])) < 0 else 1

    def work(ring: Ring) -> list[tuple[Expr, int]]:
        found = ring.factor(ring.convert(powers))
        parts = [(ring.to_sympy(f), k) for f, k in [(ring.one * found.constant, 1), *found.powers]]
        signs = [sign(f) for f, _ in parts]
        whole = sympy.Mul(*(sympy.S(x) ** k for x, (_, k) in zip(signs, parts, strict=True)))
        turned = ((x * f, k) for x, (f, k) in zip(signs, parts, strict=True))
        return [(whole, 1), *((f.xreplace(meaning), k) for f, k in turned)]

    try:
        return in_ring(lambda n: Ring(n, sign), work)
    except QsymError:  # too large, or with a generic law
        return [(expr, 1)]
