"""RandomTime: a random duration, known through its Laplace-Stieltjes transform."""

import itertools
import operator
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import Unknown
from qsym.algebra.conditions import Condition
from qsym.algebra.expansion import Expansion
from qsym.algebra.explicit import solved_explicitly
from qsym.algebra.series import Series
from qsym.algebra.signs import Signs
from qsym.algebra.tidy import products_in, tidy, tidy_if_small
from qsym.algebra.transforms import Solution, Transform, s
from qsym.core import steps
from qsym.core.display import displayed
from qsym.core.domain import Domain, below_one, nonnegative
from qsym.core.formula import Formula, Step
from qsym.core.moments import (
    MAX_ORDER,
    Moment,
    differentiate,
    hold,
    infinite,
    resolved,
)
from qsym.core.parameters import Parameter, capitalised, exact, flag, parameter, whole
from qsym.core.sizes import Sizes
from qsym.errors import NotKnown, QsymError


class RandomTime:
    """A random duration: a service law, or a result such as a queue's waiting time.

    Laws, models, `from_lst` and `from_equations` make them. ``X + Y`` is the independent sum.

    >>> from qsym import Deterministic, Exponential
    >>> total = Exponential(2) + Deterministic(1)
    >>> total.mean, total.variance, total.moment(3)
    (3/2, 1/4, 19/4)
    """

    def __init__(self, name: str, about: str, transform: Expr | None, domain: Domain = Domain()):  # noqa: B008
        """``about`` is the sentence that explains the transform, an expression in s.

        A subclass may give no transform here, and override `_derive` or `_transform`.
        """
        self._name, self._about, self._given = name, about, transform
        calls = () if transform is None else transform.atoms(Call)
        self._parts = sorted({call.time for call in calls}, key=lambda time: time._handle.serial)
        self._domain: Domain = Domain.common([domain, *(part._domain for part in self._parts)])
        self._handle = _Handle(self)
        self._question: Any = None  # the model's call that gave this time, if one did
        self._system = [self]  # the times that are solved for together
        self._moments: dict[int, Moment] = {}

    def lst(self, z: Parameter = s) -> Formula:
        """The Laplace-Stieltjes transform E[exp(-zX)], by default at the symbol `s`."""
        given, z = z, exact(z, "the transform's argument")
        domain = self._domain & Domain.of([nonnegative(s, "The transform's argument")])
        explicit = sympy.nan if domain.unstable else self._explicit
        formula = resolved(explicit, domain, lambda: steps.of_transform(self), beyond=sympy.nan)
        if loads := [c for c in self._loads if c not in domain.stable]:
            # A busy period has a transform in overload too, but its domain is where it is proper.
            proper = formula._own_domain & Domain.of(stable=(c.map(displayed) for c in loads))
            formula = Formula(formula._folded, proper, formula._everywhere, formula._derivation)
        return (formula if z == s else formula._substituted({s: z}, [given]))._of(self, "lst", z)

    def moment(self, n: Parameter) -> Formula:
        """E[Xⁿ]: infinite for an overloaded queue, or where a heavy tail makes it so."""
        order = whole(n, "the order of a moment", 0, MAX_ORDER)
        if order == 0:
            return Formula(sympy.S.One, Domain(self._domain.valid))
        formula = self._formula(self._raw(order), lambda: steps.of_moment(self, order))
        return formula._of(self, "moment", order)

    @property
    def mean(self) -> Formula:
        """E[X]."""
        return self.moment(1)

    @property
    def variance(self) -> Formula:
        """E[X²] - E[X]²: infinite where the second moment is."""
        first, second = self._raw(1), self._raw(2)
        stable = first.stable + second.stable
        products = products_in(*(self._domain & Domain(stable=stable)).sides)
        value = tidy(second.value - first.value**2, self._signs.weak, products)
        variance = self._formula(Moment(value, stable), lambda: steps.of_variance(self, variance))
        return variance._of(self, "variance")

    @property
    def scv(self) -> Formula:
        """The squared coefficient of variation, Var[X]/E[X]²."""
        return (self.variance / self.mean**2)._of(self, "scv")

    def partial_moment(self, n: Parameter, t: Parameter, inclusive: bool = True) -> Formula:
        """E[Xⁿ; X ≤ t] of a law, or with X < t if not inclusive. For n = 0 it is F(t)."""
        order, t = whole(n, "the order of a moment", 0, MAX_ORDER), parameter(t, "the bound")
        domain = Domain(self._domain.valid) & Domain.of([nonnegative(t, "The bound")])
        return Formula(self._sizes.below(order, t, flag(inclusive, "inclusive")), domain)

    def cdf(self, t: Any) -> Any:
        """P(X ≤ t), for a number or an array. A symbolic t gives a closed form, if there is one."""
        return _distributions().cdf(self, t)

    def sf(self, t: Any) -> Any:
        """P(X > t), for a number or an array."""
        return _distributions().sf(self, t)

    def pdf(self, t: Any) -> Any:
        """The density at t, for a number or an array."""
        return _distributions().pdf(self, t)

    def quantile(self, p: Any) -> Any:
        """The least t with P(X ≤ t) ≥ p, for a number or an array."""
        return _distributions().quantile(self, p)

    def __add__(self, other: "RandomTime") -> "RandomTime":
        return Sum(self, as_time(other, "each term of a sum"))

    def __radd__(self, other: Any) -> "RandomTime":
        return self if isinstance(other, int) and other == 0 else as_time(other, "each term") + self

    def __repr__(self) -> str:
        return f"<RandomTime {self._name}: {self._about}>"

    def __copy__(self) -> "RandomTime":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A model's answer is stored as its question."""
        if self._question is None:
            raise QsymError(
                "This time cannot be pickled. Pickle its Formulas, or what it is made of."
            )
        model, quantity, arguments = self._question
        return operator.methodcaller(quantity, **arguments), (model,)

    def _repr_markdown_(self) -> str | None:
        if self._given is None:
            return None
        about = re.sub(r"([\\`*_\[\]<>$#])", r"\\\1", self._about)
        return f"{about}\n\n$${notation.to_latex(steps.definition(self).equation)}$$"

    def _formula(self, moment: Moment, derivation: Callable[[], list[Step]]) -> Formula:
        return resolved(moment.value, self._domain & Domain.of(stable=moment.stable), derivation)

    @cached_property
    def _signs(self) -> Signs:
        return Signs(self._domain.conditions)

    @cached_property
    def _loads(self) -> list[Condition]:
        """The conditions under which the fixed points in the transform are 1 at 0."""
        own = map(below_one, self._given.loads) if isinstance(self._given, Solution) else ()
        return list(dict.fromkeys([*own, *(c for part in self._parts for c in part._loads)]))

    def _raw(self, n: int) -> Moment:
        if n not in self._moments:
            self._moments[n] = Moment(infinite()) if self._domain.unstable else self._derive(n)
        return self._moments[n]

    def _derive(self, n: int) -> Moment:
        return differentiate(self._transform, n, self._domain)

    def _held(self, n: int) -> Expr:
        """The n-th moment as a factor for another's formula, where it may or may not matter."""
        try:
            moment = self._raw(n)
        except NotKnown as error:
            return Unknown(str(error))
        return hold(f"{self._name}^{n}", Moment(moment.value, self._domain.stable + moment.stable))

    @cached_property
    def _held_law(self) -> "RandomTime":
        """This time as a law for others, whose series then has its moments as single symbols."""
        return self if self._given is None else HeldLaw(self, self._name)

    def _series(self, expansion: Expansion) -> Series:
        """The transform's series: from its definition, or else from the moments."""
        if self._given is not None:
            return expansion.of(self._given)
        return expansion.from_coefficients(
            lambda n: (-1) ** n * self._held(n) / sympy.factorial(n) if n else sympy.S.One
        )

    @property
    def _transform(self) -> Expr:
        """The transform in terms of other times."""
        if self._given is None:
            raise NotKnown(f"The transform of {self._name} is not known. Ask for a moment.")
        return self._given

    @property
    def _sizes(self) -> Sizes:
        """The distribution itself, which size-based disciplines and averages need."""
        raise NotKnown(
            f"The distribution function of {self!r} is not known in closed form. "
            "Use a named law, or a mixture of named laws."
        )

    @property
    def _transform_name(self) -> str | None:
        """What the transform is called, if not by the time's own name."""
        return None

    def _explain(self, n: int) -> list[Step]:
        """Steps to moment n that do not come from differentiating the transform."""
        return []

    def _at(self, z: Expr) -> Expr:
        """The transform at z, for use in another's definition."""
        if z == 0:
            return sympy.S.One
        return Call(z, 0, self._handle) if s in z.free_symbols else self._explicit.xreplace({s: z})

    @cached_property
    def _explicit(self) -> Expr:
        """The transform with no other time named in it, solved where that can be done."""
        transform = _composed(self._transform)
        if isinstance(transform, Solution):
            return solved_explicitly(_opened(transform), self._signs)
        if self._given is None:
            return _opened(transform)
        explicit = _opened(tidy_if_small(transform, self._signs.weak))
        # Multiplied out, a root or an implicit transform reads worse than as it was derived.
        if explicit.has(Transform) or not all(p.exp.is_Integer for p in explicit.atoms(sympy.Pow)):
            return explicit
        return tidy_if_small(explicit, self._signs.weak)


def _distributions() -> Any:
    """Imported late: it needs NumPy, and this module."""
    from qsym.core.distributions import api

    return api


class HeldLaw(RandomTime):
    """A time under a name, which others see only through its moments and its whole transform."""

    def __init__(self, time: RandomTime, name: str) -> None:
        super().__init__(name, time._about, None, time._domain)
        self._time = time

    def _explain(self, n: int) -> list[Step]:
        return [] if self._time._given is None else self._time.moment(n).steps

    def _derive(self, n: int) -> Moment:
        return self._time._raw(n)

    def _held(self, n: int) -> Expr:
        return self._time._held(n)

    def _at(self, z: Expr) -> Expr:
        return sympy.S.One if self._time._at(s) == 1 else super()._at(z)

    @property
    def _transform(self) -> Expr:
        return self._time._transform


class Sum(RandomTime):
    """The sum of independent times: the transforms multiply."""

    def __init__(self, *terms: RandomTime, name: str = "Z", about: str = "") -> None:
        self._terms = terms
        transform = sympy.Mul(*(term._at(s) for term in terms))
        super().__init__(name, about or "The transforms of independent terms multiply.", transform)
        self._by_user = not about

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._terms)) if self._by_user else super().__repr__()

    def __reduce__(self) -> tuple[Any, ...]:
        return (Sum, self._terms) if self._by_user else super().__reduce__()


def as_time(value: Any, what: str) -> RandomTime:
    """The value, which must be a RandomTime."""
    if not isinstance(value, RandomTime):
        raise QsymError(
            f"{capitalised(what)} must be a law such as Exponential(2) or "
            f"Deterministic(1), not {type(value).__name__}."
        )
    return value


class _Handle(sympy.Atom):
    """Lets a SymPy tree point at a RandomTime."""

    _serials = itertools.count()
    time: RandomTime
    serial: int

    def __new__(cls, time: RandomTime) -> "_Handle":
        self = super().__new__(cls)
        self.time, self.serial = time, next(cls._serials)
        return self

    def _hashable_content(self) -> tuple[int]:
        return (self.serial,)

    def _sympystr(self, printer: Any) -> str:
        return f"{self.time._name}#{self.serial}"


class Call(Transform):
    """A time's transform, by name, inside the definition of another."""

    transparent = True

    @property
    def time(self) -> RandomTime:
        """Whose transform it is."""
        return self.args[2].time

    @property
    def label(self) -> str:
        return f"{self.time._name}^*"

    def origin(self, expansion: Expansion) -> Series:
        return self.time._series(expansion)

    def opened(self) -> Expr:
        return self.time._explicit.xreplace({s: _opened(self.z)})


def _composed(expr: Expr) -> Expr:
    """Write out derived times down to laws and fixed points, and use B*(s) = G*(s + λ - λB*(s))."""
    if isinstance(expr, Solution) or not (calls := expr.atoms(Call)):
        return expr
    derived = [
        c for c in calls if c.time._given is not None and not isinstance(c.time._given, Solution)
    ]
    if derived:
        return _composed(expr.xreplace({c: c.time._given.xreplace({s: c.z}) for c in derived}))
    known = {}
    for call in calls:
        if isinstance(solution := call.time._given, Solution) and solution.is_least:
            unknown, residual = solution.unknowns[0], solution.residuals[0]
            known[(unknown - residual).xreplace({unknown: call, s: call.z})] = call
    return expr.xreplace(known)


def _opened(expr: Expr) -> Expr:
    calls = expr.atoms(Call)
    return expr.xreplace({call: call.opened() for call in calls}) if calls else expr
