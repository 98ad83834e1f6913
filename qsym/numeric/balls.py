"""Evaluate expressions in ball arithmetic: each result is a midpoint with a proven radius.

Integrals are the one exception. Their radius is an estimate, see `quadrature`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any

import flint
import sympy
from sympy import Basic, Expr

from qsym.errors import QsymError
from qsym.numeric.quadrature import Antiderivative, integral
from qsym.numeric.roots import crossing

Ball = Any  # flint.arb
_PRECISIONS = (96, 192, 512, 2048, 8192)
_SLOW_PRECISIONS = (80, 144)


class Enclosed(sympy.Function):
    """A function of our own, which knows its value as a ball and its printed form."""

    is_commutative = True

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        """The name and the arguments to print."""
        raise NotImplementedError

    def enclose(self, evaluate: "Evaluator") -> Ball:
        """A ball that holds the value."""
        raise NotImplementedError

    def opened(self) -> Expr | None:
        """The node in more elementary terms, if it has them."""
        return None

    @property
    def needs_quadrature(self) -> bool:
        """Whether the value comes from an integral, so that high precision is slow."""
        return False

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    @classmethod
    def _should_evalf(cls, arg: Basic) -> int:
        return -1

    def _eval_derivative(self, symbol: Basic) -> Expr | None:
        plain = all(isinstance(arg, Expr) for arg in self.args)
        return super()._eval_derivative(symbol) if plain else None

    def _eval_evalf(self, prec: int) -> Expr | None:
        return _as_float(self, prec)

    def _sympystr(self, printer: Any) -> str:
        name, args = self.call
        return f"{name}({', '.join(map(printer._print, args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, args = self.call
        text = rf"{{{name}}}\left({', '.join(map(printer._print, args))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


class Integral(sympy.Integral):
    """An integral with no closed form. SymPy would otherwise run its own slow quadrature on a
    constant one, whenever it wonders about a sign.
    """

    is_number = False

    def _eval_evalf(self, prec: int) -> Expr | None:
        return _as_float(self, prec)


class lowergamma(sympy.lowergamma):
    """γ(a, x), which SymPy would multiply out at each substitution if a is whole."""

    @classmethod
    def eval(cls, a: Expr, x: Expr) -> Expr | None:
        return x if x is sympy.S.Zero else None


def _as_float(expr: Expr, prec: int) -> Expr | None:
    try:
        return (
            None
            if expr.free_symbols
            else sympy.Float(midpoint(enclose(expr, prec)), precision=prec)
        )
    except QsymError:
        return None


class Crossing(Enclosed):
    """Where a function that rises in a variable passes 0 within [0, 1], or else the nearer end."""

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        return "root", self.args

    @property
    def free_symbols(self) -> set[Basic]:
        return self.args[0].free_symbols - {self.args[1]}

    @property
    def needs_quadrature(self) -> bool:
        return True

    def enclose(self, evaluate: "Evaluator") -> Ball:
        function, variable = self.args
        ends = evaluate(sympy.S.Zero), evaluate(sympy.S.One)
        return crossing(lambda x: evaluate.where({variable: x})(function), *ends)


def free_symbols(expr: Basic) -> frozenset[Basic]:
    """The free symbols, with each shared subtree visited once."""
    return _free_symbols(id(expr), expr)


@lru_cache(maxsize=20_000)
def _free_symbols(identity: int, expr: Basic) -> frozenset[Basic]:
    """Remembered by identity, since comparing equal trees takes as long as walking them."""
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return frozenset().union(*map(free_symbols, expr.args))
    return frozenset(expr.free_symbols)


class Evaluator:
    """Evaluates expressions at the working precision, with symbols bound to balls."""

    def __init__(self, values: Mapping[Expr, Ball] | None = None, outer: "Evaluator | None" = None):
        self._known = dict(values or {})
        self._own, self._outer = frozenset(self._known), outer
        self._antiderivatives: dict[Expr, Antiderivative] = {}

    def where(self, values: Mapping[Expr, Ball]) -> "Evaluator":
        """An evaluator with some more, or other, values. What they do not touch is shared."""
        return Evaluator(values, self)

    def __call__(self, expr: Expr) -> Ball:
        if (ball := self._known.get(expr)) is None:
            outer = self._outer if self._is_outer(expr) else None
            ball = self._known[expr] = self._evaluate(expr) if outer is None else outer(expr)
        return ball

    def _is_outer(self, expr: Expr) -> bool:
        return self._outer is not None and self._own.isdisjoint(free_symbols(expr))

    def _evaluate(self, expr: Expr) -> Ball:
        if expr.is_Rational:
            return flint.arb(flint.fmpq(expr.p, expr.q))
        if isinstance(expr, Enclosed):
            return expr.enclose(self)
        if expr.is_Pow:
            base = self(expr.base)
            return (
                _whole_power(base, int(expr.exp)) if expr.exp.is_Integer else base ** self(expr.exp)
            )
        if isinstance(expr, sympy.Integral):
            return self._integral(expr)
        if isinstance(expr, sympy.Piecewise):
            return self._piecewise(expr)
        if expr.func in RULES:
            return RULES[expr.func](*map(self, expr.args))
        if expr.is_Float:
            return self(sympy.Rational(expr))
        raise QsymError(f"{expr} has no numeric value. Give a number for it, or a concrete law.")

    def _integral(self, expr: sympy.Integral) -> Ball:
        *inner, (variable, low, high) = expr.limits
        body = sympy.Integral(expr.function, *inner) if inner else expr.function
        if not self(high).is_finite():
            return integral(lambda x: self.where({variable: x})(body), self(low), self(high))
        return self._antiderivative(sympy.Lambda(variable, body), low)(self(high))

    def _antiderivative(self, function: sympy.Lambda, low: Expr) -> Antiderivative:
        """Kept by the outermost evaluator that can, so that an outer integral reuses it."""
        key = sympy.Tuple(function, low)
        if self._outer is not None and self._is_outer(key):
            return self._outer._antiderivative(function, low)
        if key not in self._antiderivatives:
            (variable,), body = function.args
            self._antiderivatives[key] = Antiderivative(
                lambda x: self.where({variable: x})(body), self(low)
            )
        return self._antiderivatives[key]

    def _piecewise(self, expr: sympy.Piecewise) -> Ball:
        possible = []
        for value, condition in expr.args:
            holds = self.holds(condition)
            if holds is not False:
                possible.append(self(value))
            if holds:
                return reduce(flint.arb.union, possible)
        return flint.arb.nan()

    def holds(self, condition: Basic) -> bool | None:
        """Whether a condition holds, or None if the balls overlap."""
        if isinstance(condition, sympy.ITE | sympy.Not):
            condition = condition.to_nnf()
        if condition in (sympy.true, sympy.false):
            return bool(condition)
        if isinstance(condition, sympy.And | sympy.Or):
            decisive = isinstance(condition, sympy.Or)
            parts = [self.holds(part) for part in condition.args]
            return decisive if decisive in parts else None if None in parts else not decisive
        left, right = self(condition.lhs), self(condition.rhs)
        if left < right or left > right or left == right:
            return bool(condition.func(int(left > right) - int(left < right), 0))
        return None


def _whole_power(base: Ball, exponent: int) -> Ball:
    """flint's power of a ball that holds 0 is nan, so multiply out."""
    if exponent < 0 or not base.contains(0):
        return base**exponent
    return reduce(lambda a, b: a * b, [base] * exponent, flint.arb(1))


def _lower_gamma(a: Ball, x: Ball) -> Ball:
    """flint's series can blow up a radius, so take the midpoint, and bound the slope."""
    if not x > 0:
        return x.gamma_lower(a)
    for extra in (0, 4 * flint.ctx.prec, 32 * flint.ctx.prec):
        with flint.ctx.workprec(flint.ctx.prec + extra):
            value = x.mid().gamma_lower(a)
        if value.rel_accuracy_bits() > flint.ctx.prec - 16:
            break
    return value + flint.arb(0, x.rad()) * ((a - 1) * x.log() - x).exp()


RULES: dict[type, Callable[..., Ball]] = {
    sympy.Add: lambda *terms: sum(terms[1:], terms[0]),
    sympy.Mul: lambda *factors: reduce(lambda a, b: a * b, factors),
    sympy.Min: lambda *values: reduce(flint.arb.min, values),
    sympy.Max: lambda *values: reduce(flint.arb.max, values),
    sympy.Abs: abs,
    sympy.exp: flint.arb.exp,
    sympy.log: flint.arb.log,
    sympy.sin: flint.arb.sin,
    sympy.cos: flint.arb.cos,
    sympy.atan: flint.arb.atan,
    sympy.sinh: flint.arb.sinh,
    sympy.cosh: flint.arb.cosh,
    sympy.tanh: flint.arb.tanh,
    sympy.erf: flint.arb.erf,
    sympy.erfc: flint.arb.erfc,
    sympy.Ei: flint.arb.ei,
    sympy.gamma: flint.arb.gamma,
    sympy.factorial: lambda n: (n + 1).gamma(),
    sympy.binomial: lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
    sympy.lowergamma: _lower_gamma,
    lowergamma: _lower_gamma,
    sympy.uppergamma: lambda a, x: x.gamma_upper(a),
    sympy.expint: lambda order, x: x.expint(order),
    sympy.LambertW: lambda x: x.lambertw(),
    type(sympy.pi): flint.arb.pi,
    type(sympy.E): flint.arb.const_e,
    type(sympy.EulerGamma): flint.arb.const_euler,
    type(sympy.oo): flint.arb.pos_inf,
    type(-sympy.oo): flint.arb.neg_inf,
    type(sympy.nan): flint.arb.nan,
    type(sympy.zoo): flint.arb.nan,
    type(sympy.I): flint.arb.nan,
}


def is_slow(expr: Expr) -> bool:
    """Whether the value needs quadrature or a search, so that high precision is out of reach."""
    return expr.has(sympy.Integral) or any(f.needs_quadrature for f in expr.atoms(Enclosed))


def sharpening(expr: Expr, bits: int = 0) -> Iterator[Ball]:
    """Balls that hold the value of a constant expression, at rising precision."""
    precisions = _PRECISIONS[: 3 if expr.has(Enclosed) else None]
    for precision in _SLOW_PRECISIONS if is_slow(expr) else precisions:
        with flint.ctx.workprec(precision + max(bits - 60, 0)):
            ball = Evaluator()(expr)
        yield ball


def enclose(expr: Expr, bits: int = 60) -> Ball:
    """A ball with about that many correct bits, or a tiny one around 0.

    >>> float(enclose(sympy.log(1 + sympy.Rational(1, 10**40))))
    1e-40
    """
    # A quadrature's error estimate is that of the level before its last.
    enough = bits - 16 if is_slow(expr) else bits
    for ball in sharpening(expr, bits):
        if ball.is_finite() and ball.rel_accuracy_bits() >= enough:
            return ball
    if ball.is_finite() and (ball.rel_accuracy_bits() >= 36 or abs(ball) < flint.arb(2) ** -1100):
        return ball
    raise QsymError(
        "The value is not a finite real number, or could not be computed to ten digits. "
        "Check the parameters."
    )


def midpoint(ball: Ball) -> sympy.Rational:
    """The ball's midpoint, exactly."""
    mantissa, exponent = ball.mid().man_exp()
    if abs(exponent) > 10**6:
        return sympy.S.Zero if exponent < 0 else int(mantissa) * sympy.oo
    return int(mantissa) * sympy.Integer(2) ** int(exponent)


def sign_of(expr: Expr) -> int | None:
    """The sign of a constant expression, or None if it cannot be told from 0."""
    if expr.is_Number and expr is not sympy.nan:
        return int(sympy.sign(expr))
    try:
        for ball in sharpening(expr):
            if ball > 0 or ball < 0 or ball.is_zero():
                return int(ball > 0) - int(ball < 0)
    except QsymError:
        pass
    return None
