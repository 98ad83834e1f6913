"""The target languages: each is a SymPy printer, a table of forms, and a template.

A form is a format string. If the template has a section of the form's name, that is the helper
which the form calls. A language that lacks a form cannot express it.
"""

import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files

from sympy.printing.c import C99CodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.pycode import PythonCodePrinter
from sympy.printing.rcode import RCodePrinter

from qsym.errors import QsymError

_ELEMENTARY = ("exp", "log", "log1p", "sqrt", "sin", "cos", "atan", "sinh", "cosh", "tanh")
_SPECIAL = ("gamma", "erf", "erfc")
_HELPERS = ("log_remainder", "exp_remainder", "exprel", "erlang_c", "linear_solution")
_WITH_CLOSURES = ("integral", "least_root")


def _calls(*names: str, prefix: str = "") -> dict[str, str]:
    return {name: f"{prefix}{name}({{all}})" for name in names}


_USUAL = _calls(*_ELEMENTARY, *_HELPERS, "abs", "min", "max") | {
    "and": " && ",
    "or": " || ",
    "power": "{0}^{1}",
    "inf": "Inf",
    "nan": "NaN",
    "pi": "pi",
    "list": "[{all}]",
    "parameter": "{0}",
    "assign": "{0} = {1}",
    "return": "return {0}",
    "continue": "",
    "comment": "#",
}


@dataclass(frozen=True)
class Language:
    """``words`` are those that a variable must not be called, beside the names of functions."""

    title: str
    template: str
    printer: type
    forms: Mapping[str, str]
    words: str

    @cached_property
    def sections(self) -> dict[str, str]:
        """The parts of the template, by name."""
        text = files(__package__).joinpath(self.template).read_text(encoding="ascii")
        _, *parts = re.split(r"^@@ (\w+)\n", text, flags=re.MULTILINE)
        return dict(zip(parts[::2], parts[1::2], strict=True))

    @cached_property
    def reserved(self) -> set[str]:
        """The names that generated code may use for itself."""
        text = " ".join([*self.forms.values(), *self.sections.values()])
        return {*self.words.split(), *re.findall(r"(?<![.$\w])(\w\w+)\(", text)} - {"slope"}


_PYTHON = Language(
    "Python",
    "python.tmpl",
    PythonCodePrinter,
    _USUAL
    | _calls(*_ELEMENTARY, *_SPECIAL, prefix="math.")
    | _calls(*_HELPERS, *_WITH_CLOSURES, "lower_gamma", prefix="_")
    | {
        "and": " and ",
        "or": " or ",
        "power": "{0}**{1}",
        "inf": "math.inf",
        "nan": "math.nan",
        "pi": "math.pi",
        "choose": "({1} if {0} else {2})",
        "closure": "lambda {0}: {1}",
        "if": "if {0}:\n    {1}",
        "unless": "if not ({0}):\n    {1}",
    },
    " ".join([*keyword.kwlist, "math"]),
)
_C = Language(
    "C",
    "c.tmpl",
    C99CodePrinter,
    _USUAL
    | _calls("erf", "erfc", "lower_gamma")
    | {
        "abs": "fabs({0})",
        "min": "fmin({all})",
        "max": "fmax({all})",
        "gamma": "tgamma({0})",
        "power": "pow({0}, {1})",
        "inf": "INFINITY",
        "nan": "NAN",
        "pi": "3.141592653589793",
        "list": "(double[]){{{all}}}",
        "choose": "(double)({0} ? {1} : {2})",
        "parameter": "double {0}",
        "no parameters": "void",
        "assign": "const double {0} = {1};",
        "return": "return {0};",
        "if": "if ({0})\n    {1}",
        "unless": "if (!({0}))\n    {1}",
        "comment": "//",
    },
    " ".join(C99CodePrinter.reserved_words)
    + " asm bool true false typeof main linux unix errno NAN INFINITY HUGE_VAL M_E M_PI M_LN2",
)
_R = Language(
    "R",
    "r.tmpl",
    RCodePrinter,
    _USUAL
    | _calls(*_WITH_CLOSURES, "gamma", "lower_gamma")
    | {
        "erfc": "(2*pnorm(-sqrt(2)*({0})))",
        "list": "c({all})",
        "choose": "(if (isTRUE({0})) {1} else {2})",
        "closure": "function({0}) {1}",
        "assign": "{0} <- {1}",
        "return": "return({0})",
        "if": "if (isTRUE({0}))\n    {1}",
        "unless": "if (!isTRUE({0}))\n    {1}",
    },
    "break else for function if in next repeat while FALSE Inf NA NaN NULL TRUE NA_integer_ "
    "NA_real_ NA_complex_ NA_character_ pi FUN SIMPLIFY MoreArgs",
)
_MATLAB = Language(
    "MATLAB",
    "matlab.tmpl",
    OctaveCodePrinter,
    _USUAL
    | _calls(*_SPECIAL, "least_root", "lower_gamma", "choose")
    | {
        "!=": "~=",
        "integral": "integrate({all})",
        "closure": "@({0}) {1}",
        "assign": "{0} = {1};",
        "return": "result = {0};",
        "if": "if {0}\n    {1}\n    return\nend",
        "unless": "if ~({0})\n    {1}\n    return\nend",
        "continue": " ...",
        "comment": "%",
    },
    "break case catch classdef continue do else elseif end endfor endfunction endif endswitch "
    "endwhile for function global if otherwise parfor persistent return spmd switch try until "
    "while nargin nargout varargin varargout pi Inf NaN origin result",
)
_JULIA = Language(
    "Julia",
    "julia.tmpl",
    JuliaCodePrinter,
    _USUAL
    | _calls(*_WITH_CLOSURES)
    | _calls(*_SPECIAL, prefix="SpecialFunctions.")
    | {
        "lower_gamma": "(SpecialFunctions.gamma_inc({all})[1]*SpecialFunctions.gamma({0}))",
        "list": "Float64[{all}]",
        "choose": "({0} ? {1} : {2})",
        "closure": "{0} -> {1}",
        "convert": "{0} = float({0})",
        "if": "if {0}\n    {1}\nend",
        "unless": "if !({0})\n    {1}\nend",
    },
    "baremodule begin break catch const continue do else elseif end export false finally for "
    "function global if import in isa let local macro module quote return struct true try using "
    "where while pi Inf NaN Float64 QuadGK SpecialFunctions",
)
_LANGUAGES = {
    "python": _PYTHON,
    "c": _C,
    "julia": _JULIA,
    "r": _R,
    "matlab": _MATLAB,
    "octave": _MATLAB,
}


def language_named(name: object) -> Language:
    """The language of a name, in either case."""
    if not isinstance(name, str) or name.lower() not in _LANGUAGES:
        raise QsymError(f"There is no target {name!r}. Choose python, c, julia, r or matlab.")
    return _LANGUAGES[name.lower()]
