"""Names: one normal form for all the spellings of a symbol or of a moment."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from sympy import Symbol

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega ell"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_LOWER} {_UPPER}".split(), "αβγδεζηθικλμνξπρστυφχψωℓΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
SPELLINGS = (
    {letter: name for name, letter in GREEK.items()}
    | {f"var{name}": name for name in ("epsilon", "theta", "rho", "sigma", "phi", "kappa")}
    | {"lamda": "lambda"}
)
ACCENTS = ("bar", "tilde", "hat", "dot", "underline", "vec", "mathcal")

_BASE = r"\\mathrm\{[A-Za-z]+\}|\\?[A-Za-z]+"
_SCRIPT = r"\{(?:[^{}]|\{[^{}]*\})+\}|\\?[A-Za-z0-9*]+"
_PLAIN = re.compile(r"([A-Za-z]+)('*)(?:_([A-Za-z0-9,+\-/→()]+)|([0-9]+))?(?:\^([\w*,+\-/→()]+))?")
_ACCENTED = re.compile(
    rf"\\({'|'.join(ACCENTS)})\{{({_BASE})\}}('*)(?:_({_SCRIPT}))?(?:\^({_SCRIPT}))?"
)
_MOMENT = re.compile(rf"\\overline\{{({_BASE})('*)(?:_({_SCRIPT}))?\^({_SCRIPT})\}}")
_INDICES = re.compile(r"[A-Za-z0-9*,+\-/→()]*")
_SIMPLE = re.compile(r"([A-Za-z]+|[α-ω](?![0-9]))(?:_?([0-9]+)|_([A-Za-z]+))?")


@dataclass(frozen=True)
class NameParts:
    """The parts of a name. ``order`` is an exponent under the bar, ``sup`` one beside it."""

    base: str
    sub: str = ""
    sup: str = ""
    primes: int = 0
    accent: str = ""
    order: str = ""

    @property
    def key(self) -> str:
        """The normal form: plain text, or LaTeX if there is an accent."""
        if self.accent:
            return self.latex()
        sub, sup = self.sub and f"_{self.sub}", self.sup and f"^{self.sup}"
        return self.base + "'" * self.primes + sub + sup

    @property
    def stem(self) -> NameParts:
        """The name without the superscript beside it."""
        return replace(self, sup="")

    @property
    def law(self) -> NameParts:
        """What stands under the bar of a moment, without its exponent."""
        return NameParts(self.base, self.sub, self.sup, self.primes)

    def moment(self, order: int) -> NameParts:
        """The name of a moment of the law that has this name."""
        exponent = "" if order == 1 else str(order)
        return NameParts(self.base, self.sub, self.sup, self.primes, "bar", exponent)

    def latex(self) -> str:
        """The name in LaTeX."""
        base, primes = _word_latex(self.base), "'" * self.primes
        sub, sup = _script("_", self.sub), _script("^", self.sup)
        if self.order:
            return rf"\overline{{{base}{primes}{sub}{_script('^', self.order)}}}{sup}"
        if self.accent:
            base = rf"\{self.accent}{{{base}}}"
        if primes and sup:
            return base + sub + "^{" + r"\prime" * self.primes + f" {sup[1:]}}}"
        return base + primes + sub + sup


def _word_latex(word: str) -> str:
    if word in GREEK:
        return f"\\{word}"
    return word if len(word) == 1 else rf"\mathrm{{{word}}}"


def _script(mark: str, text: str) -> str:
    if not text:
        return ""
    if text == "*" or (len(text) == 1 and text.isalnum()):
        return mark + text
    body = re.sub("[A-Za-z]+", lambda word: _script_word(word[0]), text)
    body = re.sub(r"\\([A-Za-z]+) (?![A-Za-z])", r"\\\1", body.replace("→", r"\to "))
    return f"{mark}{{{body}}}"


def _script_word(word: str) -> str:
    return word if len(word) <= 2 and word not in GREEK else _word_latex(word)


def _plain(latex: str | None) -> str:
    return re.sub(r"\\mathrm|[\\{} ]", "", re.sub(r"\\to\b", "→", latex or ""))


@lru_cache(maxsize=4096)
def parts_of(key: str) -> NameParts | None:
    """Take a symbol's name apart. A name with odd characters has no parts."""
    if match := _PLAIN.fullmatch(key):
        base, primes, sub, digits, sup = match.groups("")
        if key.replace("→", "").isascii() and "_" not in sup:
            return NameParts(SPELLINGS.get(base, base), sub or digits, sup, len(primes))
    if match := _ACCENTED.fullmatch(key):
        accent, base, primes, sub, sup = match.groups("")
        name = NameParts(_plain(base), _plain(sub), _plain(sup), len(primes), accent)
    elif match := _MOMENT.fullmatch(key):
        base, primes, sub, order = match.groups("")
        name = NameParts(_plain(base), _plain(sub), "", len(primes), "bar", _plain(order))
    else:
        return None
    return name if _INDICES.fullmatch(name.sub + name.sup + name.order) else None


def simple_key(text: str) -> str | None:
    """The normal form of a name as simple as ``lambda_1``, found without the grammar."""
    match = _SIMPLE.fullmatch(text)
    if match is None:
        return None
    base = SPELLINGS.get(match[1], match[1])
    return NameParts(base, match[2] or match[3] or "").key if base.isascii() else None


def moment_of(symbol: Symbol) -> tuple[str, int] | None:
    r"""The law's name and the order if ``symbol`` is a moment, and else None.

    >>> moment_of(Symbol(r"\overline{S_1^{12}}"))
    ('S_1', 12)
    """
    name = parts_of(symbol.name) if isinstance(symbol, Symbol) else None
    if name is None or name.accent != "bar" or name.sup:
        return None
    if name.order and not re.fullmatch("[2-9]|[1-9][0-9]{1,8}", name.order):
        return None
    return name.law.key, int(name.order or 1)


def generic_moment(symbol: Symbol) -> tuple[str, int] | None:
    """The law and the order of a moment. An abbreviation with a bar, such as ρ̄, is none."""
    return None if hasattr(symbol, "definition") else moment_of(symbol)
