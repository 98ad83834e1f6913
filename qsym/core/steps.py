"""Tell a derivation: the defining equations, their derivatives at 0, and the solutions.

The derivatives are taken by the same expansion as the results, with each other time's moments
left as symbols.
"""

import math
from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, substitute, symbols_in
from qsym.algebra.expansion import Expansion
from qsym.algebra.ring import Ring, in_ring
from qsym.algebra.series import Series
from qsym.algebra.tidy import tidy_poly
from qsym.algebra.transforms import Solution, Transform, s
from qsym.core.formula import Formula, Step
from qsym.core.moments import products_in

if TYPE_CHECKING:
    from qsym.core.times import RandomTime


def equation(left: Expr, right: Expr) -> sympy.Eq:
    """left = right as it is shown."""
    return sympy.Eq(substitute(sympy.S(left), {}), substitute(sympy.S(right), {}), evaluate=False)


def definition(time: "RandomTime") -> Step:
    """The step that states a time's transform."""
    return _Story(time).definitions(time)[-1]


def of_transform(time: "RandomTime") -> list[Step]:
    """The equations that define a transform."""
    story = _Story(time)
    story.define(time, with_laws=True)
    return story.steps


def of_moment(time: "RandomTime", order: int) -> list[Step]:
    """The derivation of one moment."""
    story = _Story(time)
    story.define(time)
    story.derive(time, order)
    return story.steps


def of_variance(time: "RandomTime", variance: Formula) -> list[Step]:
    """The derivation of the first two moments, and the variance from them."""
    story = _Story(time)
    story.define(time)
    story.derive(time, 1)
    story.derive(time, 2)
    difference = story.symbol(time, 2) - story.symbol(time, 1) ** 2
    sentence = "The variance is the second moment less the squared mean."
    return [*story.steps, Step(sentence, equation(difference, variance._folded))]


class _Story:
    """The steps told so far. Each time has a name of its own in them."""

    def __init__(self, time: "RandomTime") -> None:
        self.steps: list[Step] = []
        self._names: dict[RandomTime, str] = {}
        self._defined: set[RandomTime] = set()
        self._derived: set[tuple[RandomTime, int]] = set()
        self._moments: dict[Abbreviation, tuple[RandomTime, int]] = {}
        self._name_laws(time, set())

    def _name_laws(self, time: "RandomTime", seen: set["RandomTime"]) -> None:
        """Laws choose first, since a generic law's name is already in the formulas."""
        if time not in seen:
            seen.add(time)
            if time._given is None:
                self.name(time)
            for part in time._parts:
                self._name_laws(part, seen)

    def name(self, time: "RandomTime") -> str:
        time = time._handle.time  # a model hands out copies
        if time not in self._names:
            name, taken = time._name, set(self._names.values())
            others = (
                f"{name}{k}" if "_" in name else f"{name}_{k}" for k in range(2, len(taken) + 3)
            )
            self._names[time] = next(x for x in (name, *others) if x not in taken)
        return self._names[time]

    def symbol(self, time: "RandomTime", order: int) -> sympy.Symbol:
        return notation.moment_symbol(self.name(time), order)

    def _function(self, time: "RandomTime") -> sympy.FunctionClass:
        return sympy.Function(time._transform_name or f"{self.name(time)}^*")

    def _shown(self, expr: Expr) -> Expr:
        return expr.replace(
            lambda node: isinstance(node, Transform) and node.transparent,
            lambda call: self._function(call.time)(call.z),
        )

    def definitions(self, time: "RandomTime") -> list[Step]:
        transform, own = time._transform, self._function(time)
        if not isinstance(transform, Solution):
            return [Step(time._about, equation(own(s), self._shown(transform)))]
        unknown = transform.unknowns[transform.place].func
        residuals = [self._shown(r).replace(unknown, own) for r in transform.residuals]
        unknowns = [u.replace(unknown, own) for u in transform.unknowns]
        return [
            Step(time._about, _as_fixed_point(u, r))
            for u, r in zip(unknowns, residuals, strict=True)
        ]

    def define(self, time: "RandomTime", with_laws: bool = False) -> None:
        time = time._handle.time
        if time in self._defined:
            return
        self._defined.add(time)
        for part in time._parts:
            self.define(part, with_laws)
        if time._given is not None or with_laws:
            self.steps += [s for s in self.definitions(time) if s.equation.lhs != s.equation.rhs]

    def derive(self, time: "RandomTime", order: int) -> None:
        time = time._handle.time
        if (time, order) in self._derived:
            return
        self._derived.add((time, order))
        result = equation(self.symbol(time, order), time.moment(order)._folded)
        if time._domain.unstable or result.rhs is sympy.oo:
            self.steps.append(Step("A load is 1 or more, or a tail is too heavy.", result))
        elif time._given is None:
            explained = time._explain(order)
            self.steps += [*explained, Step("This gives:" if explained else time._about, result)]
        else:
            self._differentiate(time, order, result)

    def _differentiate(self, time: "RandomTime", order: int, result: sympy.Eq) -> None:
        relations = in_ring(Ring, lambda ring: self._relations(ring, time, order), 24 + 2 * order)
        used = {x for relation in relations for x in symbols_in(relation)}
        for name, (other, k) in list(self._moments.items()):
            if name in used and (other is not time or k < order):
                self.derive(other, k)
        plain = {name: self.symbol(*moment) for name, moment in self._moments.items()}
        times = {1: "once", 2: "twice"}.get(order, f"{order} times")
        sentence = f"Differentiate the equation for {self.name(time)} {times} at s = 0."
        shown = [equation(r.lhs.xreplace(plain), r.rhs.xreplace(plain)) for r in relations]
        self.steps += [Step(sentence, relation) for relation in shown]
        if shown != [result]:
            implicit = isinstance(time._given, Solution)
            self.steps.append(Step("Solve." if implicit else "Put in what is known.", result))

    def _relations(self, ring: Ring, time: "RandomTime", order: int) -> list[sympy.Eq]:
        expansion, transform = _Stepwise(ring, self), time._transform
        products = products_in(*time._domain.sides, *getattr(transform, "loads", ()))

        def derivative(series: Series) -> Expr:
            return tidy_poly(ring, series[order] * (-1) ** order * math.factorial(order), products)

        if not isinstance(transform, Solution):
            return [
                sympy.Eq(
                    self.moment(time, order), derivative(expansion.of(transform)), evaluate=False
                )
            ]
        times = time._system
        unknowns = {
            u: expansion.by_symbols(t) for u, t in zip(transform.unknowns, times, strict=True)
        }
        inner = expansion.given(unknowns)
        equations = map(_as_fixed_point, transform.unknowns, transform.residuals)
        return [
            sympy.Eq(*(derivative(inner.of(side)) for side in e.args), evaluate=False)
            for e in equations
        ]

    def moment(self, time: "RandomTime", order: int) -> Abbreviation:
        """A moment by name. The expansion can still look inside, to see that a term is zero."""
        name = Abbreviation(self.symbol(time, order).name, time._held(order))
        self._moments[name] = time, order
        return name


class _Stepwise(Expansion):
    """An expansion that stops at the other derived times, and names their moments."""

    def __init__(self, ring: Ring, story: _Story) -> None:
        super().__init__(ring)
        self._story = story

    def by_symbols(self, time: "RandomTime") -> Series:
        return self.from_coefficients(
            lambda n: (
                (-1) ** n * self._story.moment(time, n) / sympy.factorial(n) if n else sympy.S.One
            )
        )

    def _origin(self, node: Transform) -> Series:
        if node.transparent and node.time._given is not None:
            return self.by_symbols(node.time)
        return super()._origin(node)


def _as_fixed_point(unknown: Expr, residual: Expr) -> sympy.Eq:
    if unknown in sympy.Add.make_args(residual):
        return equation(unknown, unknown - residual)
    return equation(residual, sympy.S.Zero)
