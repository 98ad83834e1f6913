"""The table of functions: how each is spelled, and its form on balls, on arrays and in code.

A new function is one more entry of `TABLE`. Functions on arrays are given by name, so that NumPy
and SciPy are imported only when they are needed.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from pkgutil import resolve_name
from typing import Any

import flint
import sympy
from sympy import Expr
from sympy.codegen.cfunctions import log1p

from qsym.numeric.precision import ladder

Ball = Any  # flint.arb, or flint.acb


@dataclass(frozen=True, eq=False)
class Builtin:
    """A function that qsym can read, evaluate and write.

    >>> bessel = FUNCTIONS[sympy.besseli]
    >>> float(bessel.ball(flint.arb(0), flint.arb(1))), bessel.code["r"]
    (1.266065877752008..., 'besselI({1}, {0})')
    """

    kind: type
    spellings: tuple[str, ...]  # that the reader accepts; the first is printed
    ball: Callable[..., Ball]
    arrays: str | None  # a ufunc of NumPy, or a function's whole path
    # By language, a format for the arguments {0}, {1} or {all}. One that is absent refuses.
    # None means that every language writes the function as it is `rewritten`.
    code: Mapping[str, str] | None = field(default_factory=dict)
    arity: Sequence[int] = (1,)  # if there are several, the forms take two arguments at a time
    largest: float = 20_000  # the largest number that the reader allows as an argument,
    limited: int | None = None  # or as one of the first so many
    letter: str = ""  # printed in place of a word, and read only before that many arguments
    latex: str = ""  # a command, or a pattern with %s for each argument; else an \operatorname
    analytic: bool = True  # whether `ball` also takes complex balls
    unsigned: bool = False  # whether it is ≥ 0 wherever `condition` or `kernel` gives an error
    roundings: float | None = 4  # the relative error of `arrays`; None if there is no bound
    # A bound on |x f'(x)/f(x)|. Without one, the gain is measured by moving each argument.
    condition: Callable[[Expr], Expr] | None = None
    kernel: str | None = None  # gives the value and its error in any precision, like `probed`
    rewritten: Callable[..., Expr] | None = None  # in other terms, for where a form is lacking

    @property
    def text(self) -> str:
        """The name that is printed."""
        return self.letter or self.spellings[0]

    @property
    def in_numpy(self) -> bool:
        """Whether the array form is NumPy's, and so also works in extended precision."""
        return self.arrays is not None and "." not in self.arrays

    def applied(self, form: Callable[..., Any], args: Iterable[Any]) -> Any:
        """One of the forms, at these arguments."""
        return reduce(form, args) if len(self.arity) > 1 else form(*args)


@cache
def array_function(name: str) -> Callable[..., Any]:
    """A ufunc of NumPy by its name, or any function by its whole path."""
    return resolve_name(name if "." in name else f"numpy.{name}")


class lowergamma(sympy.lowergamma):
    """γ(a, x), which SymPy would multiply out at each substitution if a is whole."""

    @classmethod
    def eval(cls, a: Expr, x: Expr) -> Expr | None:
        return x if x is sympy.S.Zero else None


def _flint(method: str) -> Callable[..., Ball]:
    """A method of real and complex balls. Orders come before the argument, as in SymPy."""
    return lambda *args: getattr(args[-1], method)(*args[:-1])


def _calls(name: str, **others: str) -> dict[str, str]:
    """The code of a function that each language has, by this name unless another is given."""
    names = dict.fromkeys(["c", "r", "matlab", "julia"], name) | {"python": f"math.{name}"}
    return {key: f if "{" in f else f + "({all})" for key, f in (names | others).items()}


def _elementary(kind: type, *spellings: str, **fields: Any) -> Builtin:
    """One that flint, NumPy, LaTeX and every language have."""
    name, spellings = kind.__name__, spellings or (kind.__name__,)
    ufunc = name if name != "atan" else "arctan"
    latex = f"\\{spellings[0]}"
    return Builtin(kind, spellings, _flint(name), ufunc, _calls(name), latex=latex, **fields)


def _bessel(kind: type, letter: str) -> Builtin:
    """A modified Bessel function, of an order and an argument. C has none."""
    name, arrays = kind.__name__, f"scipy.special.{letter}v"
    code = {
        "python": f"float({arrays}({{all}}))",
        "r": f"bessel{letter.upper()}({{1}}, {{0}})",
        "matlab": f"{name}({{all}})",
        "julia": f"SpecialFunctions.{name}({{all}})",
    }
    return Builtin(kind, (name,), _flint(f"bessel_{letter}"), arrays, code, (2,), roundings=2000)


def _lower_gamma(a: Ball, x: Ball) -> Ball:
    """flint's series can blow up a real radius, so take the midpoint, and bound the slope."""
    if isinstance(x, flint.acb) or not x > 0:
        return x.gamma_lower(a)
    bits = flint.ctx.prec
    for value in ladder((bits, 5 * bits, 33 * bits), lambda: x.mid().gamma_lower(a)):
        if value.rel_accuracy_bits() > bits - 16:
            break
    return value + flint.arb(0, x.rad()) * ((a - 1) * x.log() - x).exp()


def _gamma_condition(x: Expr) -> Expr:
    """It has no value below 0, nor where SciPy overflows without a word."""
    return sympy.Piecewise((1 + x * (1 + abs(sympy.log(x))), x < 171), (sympy.nan, True))


def _by_sign(x: Expr, part: type, at_infinity: int) -> Expr:
    """erf or erfc, from an incomplete gamma function."""
    right = part(sympy.S.Half, x**2, evaluate=False) / sympy.sqrt(sympy.pi)
    left = 2 * (1 - at_infinity) - right
    return sympy.Piecewise((left, sympy.Lt(x, 0, evaluate=False)), (right, True), evaluate=False)


def _exponential_integral(order: Expr, z: Expr) -> Expr:
    x = sympy.Dummy("x", positive=True)
    return sympy.Integral(sympy.exp(-z * x) / x**order, (x, 1, sympy.oo))


_EXACT: dict[str, Any] = {"analytic": False, "roundings": 0, "largest": math.inf}
_WHOLE: dict[str, Any] = _EXACT | {"largest": 10**100}
_WITH_ORDER: dict[str, Any] = {"arity": (2,), "largest": 100, "limited": 1}

TABLE = (
    _elementary(sympy.exp, largest=math.inf, unsigned=True, condition=abs),
    _elementary(sympy.log, "ln", "log", largest=math.inf),
    _elementary(sympy.sin),
    _elementary(sympy.cos),
    _elementary(sympy.tan),
    _elementary(sympy.atan, "arctan", largest=10**100, condition=lambda x: sympy.S.One),
    _elementary(sympy.sinh, condition=lambda x: 1 + abs(x)),
    _elementary(sympy.cosh, unsigned=True, condition=abs),
    _elementary(sympy.tanh, condition=lambda x: sympy.S.One),
    Builtin(log1p, (), _flint("log1p"), "scipy.special.log1p", _calls("log1p")),
    Builtin(
        sympy.Abs,
        ("abs",),
        abs,
        "abs",
        _calls("abs", python="abs", c="fabs"),
        latex=r"\left|%s\right|",
        **_EXACT,
    ),
    *(
        Builtin(
            kind,
            (name,),
            _flint(name),
            f"{name}imum",
            _calls(name, python=name, c=f"f{name}", r=f"p{name}"),
            arity=range(2, 11),
            latex=f"\\{name}",
            **_EXACT,
        )
        for kind, name in ((sympy.Min, "min"), (sympy.Max, "max"))
    ),
    Builtin(
        sympy.floor,
        ("floor",),
        _flint("floor"),
        "floor",
        _calls("floor"),
        latex=r"\left\lfloor %s\right\rfloor",
        **_WHOLE,
    ),
    Builtin(
        sympy.ceiling,
        ("ceiling",),
        _flint("ceil"),
        "ceil",
        _calls("ceil", r="ceiling"),
        latex=r"\left\lceil %s\right\rceil",
        **_WHOLE,
    ),
    Builtin(
        sympy.gamma,
        ("Gamma",),
        _flint("gamma"),
        "scipy.special.gamma",
        _calls("gamma", c="tgamma", julia="SpecialFunctions.gamma"),
        largest=1000,
        latex=r"\Gamma",
        unsigned=True,
        roundings=30,
        condition=_gamma_condition,
        rewritten=lambda x: sympy.uppergamma(x, 0, evaluate=False),
    ),
    Builtin(
        sympy.factorial,
        ("factorial",),
        lambda n: (n + 1).gamma(),
        arrays=None,
        code=None,
        largest=1000,
        rewritten=lambda n: sympy.gamma(n + 1),
    ),
    Builtin(
        sympy.binomial,
        ("binomial",),
        lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
        arrays=None,
        arity=(2,),
        largest=1000,
        latex=r"\binom{%s}{%s}",
        rewritten=lambda n, k: sympy.gamma(n + 1) / sympy.gamma(k + 1) / sympy.gamma(n - k + 1),
    ),
    Builtin(
        sympy.lowergamma,
        ("lowergamma",),
        _lower_gamma,
        "qsym.numeric.special.lowergamma",
        _calls("lower_gamma", python="_lower_gamma"),
        letter="gamma",
        latex=r"\gamma",
        unsigned=True,
        roundings=30,
        kernel="qsym.numeric.special.lowergamma_with_error",
        **_WITH_ORDER,
    ),
    Builtin(
        sympy.uppergamma,
        ("uppergamma",),
        _flint("gamma_upper"),
        "qsym.numeric.special.uppergamma",
        letter="Gamma",
        latex=r"\Gamma",
        unsigned=True,
        kernel="qsym.numeric.special.uppergamma_with_error",
        **_WITH_ORDER,
    ),
    Builtin(
        sympy.erf,
        ("erf",),
        _flint("erf"),
        "scipy.special.erf",
        _calls("erf", r="(sign({0})*pgamma(({0})^2, 0.5))", julia="SpecialFunctions.erf"),
        roundings=8,
        condition=lambda x: sympy.S.One,
        rewritten=lambda x: _by_sign(x, sympy.lowergamma, 1),
    ),
    Builtin(
        sympy.erfc,
        ("erfc",),
        _flint("erfc"),
        "scipy.special.erfc",
        _calls("erfc", r="(2*pnorm(-sqrt(2)*({0})))", julia="SpecialFunctions.erfc"),
        unsigned=True,
        roundings=20,
        condition=lambda x: 2 * abs(x) * (sympy.Max(x, 0) + 1),
        rewritten=lambda x: _by_sign(x, sympy.uppergamma, 0),
    ),
    Builtin(
        sympy.expint,
        ("expint",),
        _flint("expint"),
        "qsym.numeric.special.expint",
        code=None,
        roundings=None,
        rewritten=_exponential_integral,
        **_WITH_ORDER,
    ),
    Builtin(sympy.Ei, ("Ei",), _flint("ei"), "scipy.special.expi", roundings=500),
    Builtin(
        sympy.LambertW, ("LambertW",), _flint("lambertw"), "scipy.special.lambertw", roundings=30
    ),
    _bessel(sympy.besseli, "i"),
    _bessel(sympy.besselk, "k"),
)

FUNCTIONS = {entry.kind: entry for entry in TABLE}
FUNCTIONS[lowergamma] = FUNCTIONS[sympy.lowergamma]

# A root is read like a function, but is a power from then on.
WRITTEN = [Builtin(sympy.sqrt, ("sqrt",), _flint("sqrt"), None), *(f for f in TABLE if f.spellings)]
BY_SPELLING = {word: entry for entry in WRITTEN for word in entry.spellings}
BY_LETTER = {(entry.letter, n): entry for entry in WRITTEN if entry.letter for n in entry.arity}
PRINTED_NAMES = {entry.kind.__name__: entry.text for entry in WRITTEN}
LATEX_FORMS = {entry.text: entry.latex for entry in WRITTEN if entry.latex}
# The spellings that may also follow a backslash, as in \log.
COMMANDS = [word for word, entry in BY_SPELLING.items() if entry.latex[1:] in entry.spellings]
