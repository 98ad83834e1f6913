"""Tell a derivation: the defining equations, their derivatives at 0, and the solutions.

The derivatives are taken by the same expansion as the results, with each other time's moments
left as symbols.
"""

import math
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from qsym import notation
from qsym.algebra.abbreviations import Abbreviation, substitute, symbols_in
from qsym.algebra.expansion import Expansion
from qsym.algebra.ring import Ring, in_ring
from qsym.algebra.series import Series
from qsym.algebra.tidy import products_in, tidy_poly
from qsym.algebra.transforms import Solution, Transform, s
from qsym.core.formula import Formula, Step
from qsym.core.links import Routine, Sequel, is_empty, linked
from qsym.errors import NotKnown

if TYPE_CHECKING:
    from qsym.core.times import RandomTime

WORK_OUT, SOLVE = "Work this out.", "Solve."
_ORDINALS = {2: "second", 3: "third", 4: "fourth"}
_MOST_TERMS_TO_GROUP = 16
_LONGEST_TRANSFORM = 60  # in operations


def equation(left: Expr, right: Expr) -> sympy.Eq:
    """left = right as it is shown."""
    return sympy.Eq(substitute(sympy.S(left), {}), substitute(sympy.S(right), {}), evaluate=False)


def definition(time: "RandomTime") -> Step:
    """The step that states a time's transform."""
    return _Story(time).definitions(time)[-1]


def of_transform(time: "RandomTime") -> list[Step]:
    """The equations that define a transform, and the transform that they give."""
    story = _Story(time)
    story.write_out(time)
    return story.told()


def of_moment(time: "RandomTime", order: int) -> list[Step]:
    """The derivation of one moment."""
    story = _Story(time)
    story.define(time)
    story.derive(time, order)
    return story.told()


def of_variance(time: "RandomTime", variance: Formula) -> list[Step]:
    """The derivation of the first two moments, and the variance from them."""
    story = _Story(time)
    story.define(time)
    story.derive(time, 1)
    story.derive(time, 2)
    name = sympy.Function("Var")(notation.symbol(story.name(time)))
    rule = equation(name, story.symbol(time, 2) - story.symbol(time, 1) ** 2)
    story.steps.append(Routine("The variance is the second moment less the squared mean.", rule))
    if (result := equation(name, variance._folded)) != rule:
        story.steps.append(Routine("Put in the two moments.", result))
    return story.told()


def _is_call(node: Transform) -> bool:
    return node.transparent


def _has_short_transform(time: "RandomTime") -> bool:
    """Whether a time that is known by its moments also has a transform worth showing."""
    if hasattr(time, "_variable"):
        return False
    try:
        transform = time._transform
    except NotKnown:
        return False
    is_opaque = isinstance(transform, Transform) and not isinstance(transform, Solution)
    return not is_opaque and sympy.count_ops(transform) <= _LONGEST_TRANSFORM


def _original(time: "RandomTime") -> "RandomTime":
    """The time itself: a model hands out copies, and a queue wraps its service time."""
    inner = getattr(time, "_time", None)
    wraps = inner is not None and vars(inner).get("_held_law") is time
    return (inner if wraps and inner is not None else time)._handle.time


def _moment_words(order: int) -> str:
    if order == 1:
        return "mean"
    return f"{_ORDINALS[order]} moment" if order in _ORDINALS else f"moment of order {order}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


class _Story:
    """The steps told so far. Each time has a name of its own in them."""

    def __init__(self, time: "RandomTime") -> None:
        self.steps: list[Step] = []
        self._names: dict[RandomTime, str] = {}
        self._defined: set[RandomTime] = set()
        self._derived: set[tuple[RandomTime, int]] = set()
        self._moments: dict[Abbreviation, tuple[RandomTime, int]] = {}
        self._name_laws(time, set())

    def told(self) -> list[Step]:
        """The steps, less repeats and those that say x = x, unless there is no other."""
        telling = [step for step in self.steps if not is_empty(step)]
        return list(dict.fromkeys(linked(telling or self.steps[-1:])))

    def _name_laws(self, time: "RandomTime", seen: set["RandomTime"]) -> None:
        """Laws choose first, since a generic law's name is already in the formulas."""
        if (time := _original(time)) not in seen:
            seen.add(time)
            if time._given is None:
                self.name(time)
            for part in time._parts:
                self._name_laws(part, seen)

    def name(self, time: "RandomTime") -> str:
        time = _original(time)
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

    def define(self, time: "RandomTime", stated: bool = False) -> None:
        """State the equations behind a time; its own, if it is a law, only if ``stated``."""
        time = _original(time)
        if time in self._defined or (time._given is None and not stated):
            return
        self._defined.update(time._system)
        calls = filter(_is_call, time._transform.atoms(Transform))
        # Busy periods go first, so that a delay cycle follows the work that its sentence is about.
        for part in sorted(
            {_original(call.time) for call in calls},
            key=lambda part: (not isinstance(part._given, Solution), part._handle.serial),
        ):
            if part._given is not None or _has_short_transform(part):
                self.define(part, stated=True)
            elif not hasattr(part, "_fields"):
                self._introduce(part)
        self.steps += self.definitions(time)

    def _introduce(self, time: "RandomTime") -> None:
        """Say what a time is by its mean, where its transform cannot be shown."""
        with suppress(NotKnown):
            self.derive(time, 1)

    def write_out(self, time: "RandomTime") -> None:
        time = _original(time)
        if hasattr(time, "_variable") and (conditional := getattr(time, "_time", None)):
            self.write_out(conditional)
        self.define(time, stated=True)
        if time._given is None or time._domain.unstable:
            return
        explicit = equation(self._function(time)(s), time._explicit)
        stated = self.steps[-1].equation
        if isinstance(explicit.rhs, Solution) or _reads_alike(explicit, stated):
            return
        if all(_original(part)._given is None for part in time._parts) and explicit.has(Transform):
            return  # It would only be the definition in another order.
        implicit = isinstance(time._given, Solution)
        sentence = "Solve, and take the root that is 1 at s = 0." if implicit else ""
        self.steps.append(Step(sentence or "Put in the transforms above.", explicit))

    def derive(self, time: "RandomTime", order: int) -> None:
        time = _original(time)
        if (time, order) in self._derived:
            return
        self._derived.add((time, order))
        self.define(time)
        result = equation(self.symbol(time, order), time.moment(order)._folded)
        if time._domain.unstable or result.rhs is sympy.oo:
            sentence = "A load is 1 or more, or a tail is too heavy, so this moment is infinite."
            self.steps.append(Step(sentence, result))
        elif time._given is not None:
            self._differentiate(time, order, result)
        elif not (explained := time._explain(order)):
            known = Routine(
                f"The {_moment_words(order)} of {self.name(time)} follows from its law.", result
            )
            self.steps.append(known if time in self._defined else Step(time._about, result))
        else:
            self._retell(explained, result)

    def _retell(self, explained: list[Step], result: sympy.Eq) -> None:
        """A model's own steps to a moment, and then the result."""
        first, *others = explained
        self.steps += [first, *(Sequel(*step) if type(step) is Step else step for step in others)]
        if explained[-1].equation != result:
            is_implicit = any(step.equation.rhs.has(result.lhs) for step in explained)
            self.steps.append(Routine(SOLVE if is_implicit else WORK_OUT, result))

    def _differentiate(self, time: "RandomTime", order: int, result: sympy.Eq) -> None:
        relations = in_ring(Ring, lambda ring: self._relations(ring, time, order), 24 + 2 * order)
        used = {x for relation in relations for x in symbols_in(relation)}
        others = [
            (other, k)
            for name, (other, k) in self._moments.items()
            if name in used and (_original(other) not in time._system or k < order)
        ]
        for other, k in others:
            self.derive(other, k)
        plain = {name: self.symbol(*moment) for name, moment in self._moments.items()}
        shown = [
            equation(r.lhs.xreplace(plain), _grouped(substitute(r.rhs.xreplace(plain), {})))
            for r in relations
        ]
        implicit = isinstance(time._given, Solution)
        if not others and not implicit:
            shown = [result]
        self.steps += [Routine(self._how(time, order), relation) for relation in shown]
        if shown == [result]:
            return
        names = list(dict.fromkeys(self.name(other) for other, _ in others))
        sentence = f"Put in the moments of {_listed(names)}." if names else ""
        if implicit:
            subject = "These equations are" if len(shown) > 1 else "This is"
            sentence = (
                f"{subject} linear: solve for the {_moment_words(order)} of {self.name(time)}."
            )
        self.steps.append(Routine(sentence, result))

    def _how(self, time: "RandomTime", order: int) -> str:
        """The sentence for taking a moment from a transform."""
        name, moment = self.name(time), _moment_words(order)
        if isinstance(time._given, Solution):
            times = {1: "once", 2: "twice"}.get(order, f"{order} times")
            which = "each equation" if len(time._system) > 1 else f"the equation for {name}"
            return f"Differentiate both sides of {which} {times}, and set s = 0."
        minus = "minus " * (order % 2)
        if _is_indeterminate(time._transform):
            power = "s" if order == 1 else f"s^{order}"
            factor = f"{math.factorial(order)} times " * (order > 1)
            return (
                f"The transform of {name} is 0/0 at s = 0, so expand it in powers of s. "
                f"The {moment} is {minus}{factor}the coefficient of {power}."
            )
        derivative = "slope" if order == 1 else _moment_words(order).replace("moment", "derivative")
        return f"The {moment} of {name} is {minus}the {derivative} of its transform at s = 0."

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
    """An expansion that stops at the other times, and names their moments."""

    def __init__(self, ring: Ring, story: _Story) -> None:
        super().__init__(ring)
        self._story = story

    def by_symbols(self, time: "RandomTime") -> Series:
        return self.from_coefficients(
            lambda n: (-1) ** n * self._moment(time, n) / sympy.factorial(n) if n else sympy.S.One
        )

    def _moment(self, time: "RandomTime", order: int) -> Expr:
        """A service time's mean goes by its value, which the load ρ is made of."""
        value = time._held(order)
        generic = value == self._story.symbol(time, order)
        by_value = time._given is None and (order == 1 or generic)
        return value if by_value else self._story.moment(time, order)

    def _origin(self, node: Transform) -> Series:
        return self.by_symbols(node.time) if node.transparent else super()._origin(node)


def _is_indeterminate(transform: Expr) -> bool:
    """Whether it is 0/0 at s = 0, where the transforms in it are 1."""
    ones = dict.fromkeys(transform.atoms(Transform), sympy.S.One)
    below = [p.base.xreplace(ones) for p in transform.atoms(sympy.Pow) if p.exp.is_negative]
    return any(divisor.xreplace({s: sympy.S.Zero}) == 0 for divisor in below)


def _reads_alike(one: sympy.Eq, other: sympy.Eq) -> bool:
    return notation.to_text(one) == notation.to_text(other)


@lru_cache(maxsize=256)
def _grouped(expr: Expr) -> Expr:
    """A short polynomial as the chain rule gives it: E[X²](1 + λE[B])², not its three terms."""
    moments = sorted(filter(notation.moment_of, expr.free_symbols), key=str)
    if sympy.count_ops(expr) > 6 * _MOST_TERMS_TO_GROUP or not expr.is_polynomial(*moments):
        return expr
    if any(power.is_number for power in expr.atoms(sympy.Pow)):
        return expr  # Factoring with surds is slow, and gains nothing.
    terms = sympy.expand(expr)
    if len(terms.args) > _MOST_TERMS_TO_GROUP or not terms.is_Add:
        return expr
    laws: dict[str, list[sympy.Symbol]] = {}
    for moment in moments:
        laws.setdefault((notation.moment_of(moment) or ("",))[0], []).append(moment)
    forms = [sympy.collect(terms, symbols, sympy.factor) for symbols in laws.values()]
    return min([expr, *forms], key=sympy.count_ops)


def _as_fixed_point(unknown: Expr, residual: Expr) -> sympy.Eq:
    if unknown in sympy.Add.make_args(residual):
        return equation(unknown, unknown - residual)
    return equation(residual, sympy.S.Zero)
