"""A derived expression, with its abbreviations, its domain and its derivation."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, abbreviations_in, unfold
from qsym.algebra.conditions import all_of
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import products_in, tidy_if_small
from qsym.algebra.transforms import s
from qsym.core.display import displayed, where_lines
from qsym.core.domain import Domain, moment_conditions
from qsym.core.parameters import Parameter, exact
from qsym.core.substitution import as_pairs, at_edge, by_cases, continuously, with_pivots
from qsym.errors import QsymError
from qsym.numeric.balls import enclose, midpoint, sign_of

_MOST_BITS_SHOWN = 3000  # a longer fraction is printed as a decimal, and stays exact in expr


class Step(NamedTuple):
    """One step of a derivation: what is done, and the equation that it gives."""

    sentence: str
    equation: sympy.Rel

    def __str__(self) -> str:
        return f"{self.sentence}\n    {notation.to_text(self.equation)}"


class Origin(NamedTuple):
    """The RandomTime that a formula is about, and the method and arguments that gave it."""

    time: Any
    statistic: str
    arguments: tuple[Any, ...]


class Formula:
    """An expression, with its abbreviations, its domain and the steps that derived it.

    Models make formulas. Off the stable domain a moment is infinite, and `subs` knows that.

    >>> from qsym import FCFS, Exponential
    >>> wait = FCFS("lambda", Exponential("mu")).wait().mean
    >>> wait.expr
    lambda/(mu**2*(-lambda/mu + 1))
    >>> float(wait.subs({"lambda": 1, "mu": 2})), float(wait.subs({"lambda": 3, "mu": 2}))
    (0.5, inf)
    """

    _op_priority = 100.0  # SymPy then leaves `expression * formula` to us, which keeps the domain

    def __init__(
        self,
        folded: Expr,
        domain: Domain = Domain(),  # noqa: B008  (it is immutable)
        elsewhere: Expr = sympy.nan,
        steps: Callable[[], list[Step]] = list,
    ) -> None:
        """``elsewhere`` is the value where a stable condition fails; nan if there is none."""
        if domain.unstable:
            folded, domain, elsewhere = elsewhere, Domain(domain.valid), sympy.nan
        if folded is sympy.nan:
            raise QsymError(
                "The quantity is undefined here: a load is 1 or more, or a moment that it needs "
                "is infinite. Lower the arrival rate, or build the model with these numbers and "
                "ask it for a moment."
            )
        self._folded, self._own_domain, self._elsewhere = folded, domain, elsewhere
        self._derivation = steps
        self._origin: Origin | None = None

    def _of(self, time: Any, statistic: str, *arguments: Any) -> "Formula":
        self._origin = Origin(time, statistic, arguments)
        return self

    @cached_property
    def expr(self) -> Expr:
        """Plain SymPy, in the symbols that were given. It holds on the domain."""
        return unfold(self._folded)

    @property
    def abbreviations(self) -> dict[Symbol, Expr]:
        """The names that the printed formula uses, such as ρ, with their definitions."""
        return dict(where_lines(self._shown))

    @property
    def domain(self) -> list[sympy.Rel]:
        """The inequalities under which `expr` holds."""
        return [condition.map(unfold).relation for condition in self._domain.conditions]

    @cached_property
    def steps(self) -> list[Step]:
        """How it was derived: each step is a sentence and an equation."""
        return self._derivation()

    @cached_property
    def _shown(self) -> Expr:
        if self._folded.is_Rational and self._folded.q.bit_length() > _MOST_BITS_SHOWN:
            return sympy.Float(self._folded, 17)
        return displayed(self._folded)

    @cached_property
    def _symbols(self) -> set[Symbol]:
        """The parameters, also those that only the domain has."""
        parts = [self._folded, *self._own_domain.sides, self._elsewhere]
        parts += [abbreviation.definition for abbreviation in abbreviations_in(*parts)]
        return {x for part in parts for x in part.free_symbols if not isinstance(x, Abbreviation)}

    @cached_property
    def _domain(self) -> Domain:
        return self._own_domain & Domain(tuple(moment_conditions(self._symbols)))

    @property
    def _everywhere(self) -> Expr:
        """One expression for all valid parameters, stable or not."""
        if not self._own_domain.stable:
            return self.expr
        stable = all_of(condition.map(unfold) for condition in self._own_domain.stable)
        return sympy.Piecewise((self.expr, stable), (self._elsewhere, True), evaluate=False)

    def _named(self, name: Any) -> list[Symbol]:
        """The parameters, or else the abbreviations, that go by a name."""
        if isinstance(name, Formula):
            name = name._folded
        if not isinstance(name, str | Symbol):
            raise QsymError(f"{name!r} is not a name. Use a string such as 'lambda', or a Symbol.")
        known = [self._symbols, abbreviations_in(self._folded, *self._own_domain.sides)]
        for symbols in known:
            if found := [x for x in symbols if x.name == str(name)]:
                return found
        wanted = notation.symbol(str(name)).name
        for symbols in known:
            if found := [x for x in symbols if notation.symbol(x.name).name == wanted]:
                return found
        have = ", ".join(sorted(map(notation.to_text, self._symbols))) or "none"
        raise QsymError(f"The formula has no symbol {name}. Its symbols are: {have}.")

    def subs(self, *args: Any, **named: Parameter) -> "Formula":
        """Put values in for symbols, all at once: a dict, (old, new), pairs, or keywords.

        Impossible values are refused, and a removable singularity gives its limit. A value for
        a load such as ``rho`` sets the arrival rate that gives it.
        """
        values: dict[Symbol, Expr] = {}
        given = [*as_pairs(args), *named.items()]
        for name, value in given:
            values |= dict.fromkeys(self._named(name), exact(value, f"the value of {name}"))
        if any(x != s and s in value.free_symbols for x, value in values.items()):
            raise QsymError("s is the transforms' variable, and no parameter. Use another name.")
        return self._substituted(with_pivots(values), [value for _, value in given])

    def diff(self, name: Any) -> "Formula":
        """The derivative with respect to a parameter, on the stable domain."""
        symbols = self._named(name)
        if isinstance(symbols[0], Abbreviation):
            raise QsymError(f"{name} is an abbreviation. Differentiate by one of its parameters.")
        slope = sympy.Add(*(self.expr.diff(x) for x in symbols))
        if slope.has(sympy.Derivative) or self.expr.is_infinite:
            raise QsymError(f"The derivative by {name} is not known. Use a difference quotient.")
        domain = self._own_domain
        slope = tidy_if_small(slope, Signs(domain.conditions).weak, products_in(*domain.sides))
        return Formula(slope, domain, steps=lambda: self.steps)

    def _substituted(
        self, values: dict[Symbol, Expr], given: Iterable[Parameter] = ()
    ) -> "Formula":
        if any(value.has(sympy.oo, -sympy.oo) for value in values.values()):
            raise QsymError("A parameter cannot be infinite. Give a finite value.")
        domain = self._domain.map(lambda side: at_edge(side, values))
        domain = Domain.common(
            [domain, *(f._own_domain.required() for f in given if isinstance(f, Formula))]
        )
        plain = {x: value for x, value in values.items() if not isinstance(x, Abbreviation)}
        try:
            folded = (
                sympy.nan if domain.unstable else continuously(self._folded, values, self._domain)
            )
            elsewhere = by_cases(self._elsewhere, plain) if domain.stable else sympy.nan
        except (TypeError, ValueError, ZeroDivisionError):
            # SymPy's ways to say that a case distinction, or a limit, has met 1/0 or 0·∞.
            folded = elsewhere = sympy.nan

        def steps() -> list[Step]:
            given = ", ".join(notation.to_text(sympy.Eq(*p, evaluate=False)) for p in plain.items())
            equation = sympy.Eq(self._folded, result._folded, evaluate=False)
            return [*self.steps, Step(f"Put in {given}.", equation)]

        result = Formula(folded, domain, elsewhere, steps)
        return result

    def _combined(self, operation: Callable[[Expr, Expr], Expr], other: "Formula") -> "Formula":
        domain = self._own_domain & other._own_domain
        folded = operation(self._folded, other._folded)
        if folded.has(sympy.zoo):
            raise QsymError("The formula divides by zero. Check the divisor.")
        if s not in folded.free_symbols and not (folded.is_Pow and not folded.exp.is_Integer):
            folded = tidy_if_small(folded, Signs(domain.conditions).weak)
        elsewhere = (
            operation(self._outside(domain), other._outside(domain)) if domain.stable else sympy.nan
        )
        return Formula(
            folded, domain, elsewhere, lambda: list(dict.fromkeys(self.steps + other.steps))
        )

    def _outside(self, domain: Domain) -> Expr:
        """The value where a stable condition of a domain, no larger than its own, fails."""
        return (
            self._elsewhere
            if set(domain.stable) == set(self._own_domain.stable)
            else self._everywhere
        )

    def __add__(self, other: Parameter) -> "Formula":
        return self._combined(operator.add, as_formula(other))

    def __radd__(self, other: Parameter) -> "Formula":
        return as_formula(other) + self

    def __sub__(self, other: Parameter) -> "Formula":
        return self._combined(operator.sub, as_formula(other))

    def __rsub__(self, other: Parameter) -> "Formula":
        return as_formula(other) - self

    def __mul__(self, other: Parameter) -> "Formula":
        return self._combined(operator.mul, as_formula(other))

    def __rmul__(self, other: Parameter) -> "Formula":
        return as_formula(other) * self

    def __truediv__(self, other: Parameter) -> "Formula":
        return self._combined(operator.truediv, as_formula(other))

    def __rtruediv__(self, other: Parameter) -> "Formula":
        return as_formula(other) / self

    def __pow__(self, other: Parameter) -> "Formula":
        exponent = as_formula(other)
        if exponent._folded.is_number and abs(exponent._folded) > 1000:
            raise QsymError("An exponent above 1,000 is refused. Use a smaller one.")
        return self._combined(_power, exponent)

    def __rpow__(self, other: Parameter) -> "Formula":
        return as_formula(other) ** self

    def __neg__(self) -> "Formula":
        return self * -1

    def __abs__(self) -> "Formula":
        return self._combined(lambda value, _: abs(value), self)

    def __eq__(self, other: object) -> bool:
        """Whether the expressions are the same as written. `check` decides if they are equal."""
        try:
            return not isinstance(other, str) and self.expr == exact(other, "a value")
        except QsymError:
            return False

    def __hash__(self) -> int:
        return hash(self.expr)

    def _compare(self, other: Parameter) -> int:
        difference = self - other
        if (sign := sign_of(difference._number)) is None:
            raise QsymError("The two values cannot be told apart. Use check() to compare them.")
        return sign

    def __lt__(self, other: Parameter) -> bool:
        return self != other and self._compare(other) < 0

    def __le__(self, other: Parameter) -> bool:
        return self == other or self._compare(other) <= 0

    def __gt__(self, other: Parameter) -> bool:
        return as_formula(other) < self

    def __ge__(self, other: Parameter) -> bool:
        return as_formula(other) <= self

    @property
    def _number(self) -> Expr:
        value = self._everywhere
        if symbols := value.free_symbols:
            names = ", ".join(sorted(map(notation.to_text, symbols)))
            raise QsymError(
                f"The formula still has symbols: {names}. Give them values with subs()."
            )
        return value

    def __float__(self) -> float:
        value = self._number
        return float(value if value.is_Number else midpoint(enclose(value)))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else str(self)

    def _sympy_(self) -> Expr:
        return self.expr

    def __str__(self) -> str:
        return notation.to_text(self._shown)

    def __repr__(self) -> str:
        lines = (
            f"{notation.to_text(a)} = {notation.to_text(d)}" for a, d in self.abbreviations.items()
        )
        return f"{self}  where {where}" if (where := ", ".join(lines)) else str(self)

    def _repr_latex_(self) -> str:
        lines = (
            f"{notation.to_latex(a)} = {notation.to_latex(d)}"
            for a, d in self.abbreviations.items()
        )
        where = rf"\quad\text{{where }} {joined}" if (joined := r",\; ".join(lines)) else ""
        return rf"$\displaystyle {notation.to_latex(self._shown)}{where}$"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._folded, self._own_domain, self._elsewhere, self.steps.copy)


def as_formula(value: Parameter) -> Formula:
    """A formula as it is, or a parameter as a formula that holds everywhere."""
    return value if isinstance(value, Formula) else Formula(exact(value, "an operand"))


def as_derived(value: Parameter) -> Formula:
    """What is to be judged. A float here is a computed value, such as a quantile, and inexact."""
    if isinstance(value, float) and math.isfinite(value):
        return Formula(sympy.Float(value, 9))
    return as_formula(value)


def _power(base: Expr, exponent: Expr) -> Expr:
    """A root stays one root: SymPy would split it over the factors."""
    whole = exponent.is_Integer or base.is_number or not base.is_Mul
    return sympy.Pow(base, exponent, evaluate=bool(whole))
