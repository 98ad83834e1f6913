"""What all named laws share."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, ClassVar

import sympy
from sympy import Basic, Expr
from sympy.core.symbol import Str

from qsym import notation
from qsym.algebra.abbreviations import unfold
from qsym.algebra.conditions import Condition
from qsym.algebra.expansion import Expansion
from qsym.algebra.series import Series
from qsym.algebra.transforms import Transform, s
from qsym.algebra.zero import is_zero
from qsym.core.domain import Domain, probability
from qsym.core.moments import Moment
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.numeric.balls import Ball, Evaluator

_FAMILIES: dict[str, type["Law"]] = {}


class Law(RandomTime):
    """A named family of laws. ``_fields`` are its constructor's arguments, kept as attributes."""

    _fields: ClassVar[tuple[str, ...]]
    # A method (z, value of a parameter) for complex arrays, where quadrature would be too slow.
    _transform_on_arrays: ClassVar[Any] = None

    def __init_subclass__(cls) -> None:
        _FAMILIES[cls.__name__] = cls

    def __init__(self, valid: Iterable[Condition], name: str = "S") -> None:
        super().__init__(name, f"The law is {self!r}.", None, Domain.of(valid))

    @classmethod
    @lru_cache(maxsize=256)
    def _rebuilt(cls, *arguments: Any) -> "Law":
        return cls(*arguments)

    def _moment(self, n: int) -> Expr:
        """E[Xⁿ] in closed form."""
        raise NotImplementedError

    def _derive(self, n: int) -> Moment:
        return Moment(self._moment(n))

    @property
    def _transform(self) -> Expr:
        """The transform in closed form; or, by default, a node that still knows the moments."""
        arguments = (_as_tree(getattr(self, field)) for field in self._fields)
        return LawTransform(s, 0, Str(type(self).__name__), *arguments)

    def _tilted(self, n: int, z: Expr) -> Expr | None:
        """E[Xⁿ exp(-zX)] for z > 0, for a law whose transform is a node."""
        return self._sizes.expectation(lambda x: x**n * sympy.exp(-z * x))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(shown(getattr(self, f)) for f in self._fields)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field) for field in self._fields)


def shown(value: Any) -> str:
    """An argument of a law or a model, as it is printed in their names."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(shown, value))}]"
    return notation.to_text(unfold(value)) if isinstance(value, Expr) else repr(value)


def distribution(probabilities: tuple[Expr, ...]) -> list[Condition]:
    """The conditions on a list of probabilities, which must sum to 1."""
    total = sympy.Add(*probabilities)
    if not is_zero(total - 1):
        cure = "write the last as 1 less the others" if total.free_symbols else "write 1/3 as '1/3'"
        raise QsymError(
            f"The probabilities sum to {notation.to_text(total)}, not 1. They are exact, so {cure}."
        )
    return [condition for p in probabilities for condition in probability(p, "A probability")]


def _as_tree(value: Any) -> Basic:
    if isinstance(value, bool):
        return Str(f"?{value}")
    if isinstance(value, tuple):
        return sympy.Tuple(*map(_as_tree, value))
    return Str(value) if isinstance(value, str) else sympy.S(value)


def _from_tree(node: Basic) -> Any:
    if isinstance(node, sympy.Tuple):
        return tuple(map(_from_tree, node))
    return (
        {"?True": True, "?False": False}.get(node.name, node.name)
        if isinstance(node, Str)
        else node
    )


class LawTransform(Transform):
    """The transform of a law that is generic, or whose closed form is not smooth at 0."""

    @classmethod
    def eval(cls, z: Expr, order: Expr, *law: Basic) -> Expr | None:
        return sympy.S.One if z == 0 and order == 0 else None

    @property
    def law(self) -> Law:
        """The law, with whatever has been put in for its parameters."""
        return _FAMILIES[self.args[2].name]._rebuilt(*map(_from_tree, self.args[3:]))

    @property
    def label(self) -> str:
        return self.law._transform_name or "G^*"

    @property
    def needs_quadrature(self) -> bool:
        return (opened := self.opened()) is not None and opened.has(sympy.Integral)

    def origin(self, expansion: Expansion) -> Series:
        return self.law._series(expansion)

    def opened(self) -> Expr | None:
        tilted = self.law._tilted(self.order, self.z)
        return None if tilted is None else (-1) ** self.order * tilted

    def enclose(self, evaluate: Evaluator) -> Ball:
        if evaluate(self.z).is_zero():
            return evaluate((-1) ** self.order * self.law.moment(self.order)._everywhere)
        if (opened := self.opened()) is None:
            raise QsymError(f"The transform of {self.law!r} has no value. Give a concrete law.")
        return evaluate(opened)

    def on_arrays(self, at: Any) -> Any:
        if self.order or sympy.Tuple(*self.args[3:]).free_symbols:
            return at.opened(self)
        if self.law._transform_on_arrays is None:
            return at(_opened(self))
        at.in_doubles()
        at.meter.charge(4000 * at.size)
        return self.law._transform_on_arrays(at.column(self.z).astype(complex), at)

    def lowered(self, lower: Any) -> Any:
        return lower(self._as_integral())

    def as_code(self, printer: Any) -> str:
        return f"({printer(self._as_integral())})"

    def _as_integral(self) -> Expr:
        """Over a bounded density it stays one integral, and not two tails that would cancel."""
        if not (opened := _opened(self)).has(sympy.expint):
            return opened
        x = sympy.Dummy("x", positive=True)
        return self.law._sizes.integral_form((-x) ** self.order * sympy.exp(-self.z * x), x)


@lru_cache(maxsize=256)
def _opened(node: LawTransform) -> Expr:
    return node.opened()
