"""The functions that need no declaring. Every list of their names is computed from one table."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy


class Builtin(NamedTuple):
    r"""How one function is read and printed.

    ``spellings`` are the words that are read as it. The first is printed, unless there is a
    ``letter``, which is read as the function only before the right number of arguments.
    ``largest`` bounds each number among the first ``bounded`` arguments, or among all.
    ``latex`` is its command, or a pattern with %s for each argument; else it is an \operatorname.
    """

    function: Callable[..., sympy.Expr]
    spellings: Sequence[str]
    arity: Sequence[int] = (1,)
    largest: float = math.inf
    bounded: int | None = None
    latex: str = ""
    letter: str = ""

    @property
    def text(self) -> str:
        return self.letter or self.spellings[0]


BUILTINS = (
    Builtin(sympy.exp, ["exp"], latex=r"\exp"),
    Builtin(sympy.sqrt, ["sqrt"]),
    Builtin(sympy.log, ["ln", "log"], latex=r"\ln"),
    Builtin(sympy.Abs, ["abs"], latex=r"\left|%s\right|"),
    Builtin(sympy.Min, ["min"], range(2, 11), latex=r"\min"),
    Builtin(sympy.Max, ["max"], range(2, 11), latex=r"\max"),
    Builtin(sympy.floor, ["floor"], largest=10**100, latex=r"\left\lfloor %s\right\rfloor"),
    Builtin(sympy.ceiling, ["ceiling"], largest=10**100, latex=r"\left\lceil %s\right\rceil"),
    Builtin(sympy.factorial, ["factorial"], largest=1000),
    Builtin(sympy.binomial, ["binomial"], [2], 1000, latex=r"\binom{%s}{%s}"),
    Builtin(sympy.gamma, ["Gamma"], largest=1000, latex=r"\Gamma"),
    Builtin(sympy.uppergamma, ["uppergamma"], [2], 100, 1, r"\Gamma", letter="Gamma"),
    Builtin(sympy.lowergamma, ["lowergamma"], [2], 100, 1, r"\gamma", letter="gamma"),
    Builtin(sympy.expint, ["expint"], [2], 100, 1),
    Builtin(sympy.atan, ["arctan"], largest=10**100, latex=r"\arctan"),
    *(
        Builtin(getattr(sympy, name), [name], largest=20_000, latex=f"\\{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    ),
    *(
        Builtin(getattr(sympy, name), [name], largest=20_000)
        for name in ("erf", "erfc", "Ei", "LambertW")
    ),
)

BY_SPELLING = {word: entry for entry in BUILTINS for word in entry.spellings}
BY_LETTER = {(entry.letter, n): entry for entry in BUILTINS if entry.letter for n in entry.arity}
PRINTED_NAMES = {entry.function.__name__: entry.text for entry in BUILTINS}
LATEX_FORMS = {entry.text: entry.latex for entry in BUILTINS if entry.latex}
# The spellings that may also follow a backslash, as in \log.
COMMANDS = [word for word, entry in BY_SPELLING.items() if entry.latex[1:] in entry.spellings]
