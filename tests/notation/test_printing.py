import random
import shutil
import subprocess

import pytest
import sympy as sp
from sympy import Rational as R

from qsym.errors import QsymError
from qsym.notation import (
    escape,
    moment_symbol,
    read,
    read_chain,
    symbol,
    to_latex,
    to_latex_lines,
    to_text,
)

lam, mu, rho, s, p, alpha = map(symbol, ["lambda", "mu", "rho", "s", "p", "alpha"])
x1, x2, S2 = moment_symbol("x", 1), moment_symbol("x", 2), moment_symbol("S_1", 2)
G = sp.Function("G^*")


class Abbreviation(sp.Symbol):
    definition = rho


class Transform(sp.Function):
    @property
    def call(self):
        return "B_p^*", self.args


@pytest.mark.parametrize(
    ("expr", "latex", "text"),
    [
        (
            (1 + 2 * rho) / (mu**2 * (1 - rho) ** 4),
            r"\frac{1 + 2\rho}{\mu^{2} (1 - \rho)^{4}}",
            "(1 + 2ρ)/(μ^2 (1 - ρ)^4)",
        ),
        (
            lam * x2 / (2 * (1 - rho)),
            r"\frac{\lambda \overline{x^2}}{2(1 - \rho)}",
            "λ E[x^2]/(2(1 - ρ))",
        ),
        (-1 / (rho - 1) ** 3, r"\frac{1}{(1 - \rho)^{3}}", "1/(1 - ρ)^3"),
        (-1 / (lam - mu), r"\frac{1}{\mu - \lambda}", "1/(μ - λ)"),
        (alpha / (alpha - 1), r"\frac{\alpha}{\alpha - 1}", "α/(α - 1)"),
        (sp.expand((1 - rho) ** 2), r"1 - 2\rho + \rho^{2}", "1 - 2ρ + ρ^2"),
        (-x1 * sp.log(1 - rho) / rho, r"-\frac{\bar{x} \ln(1 - \rho)}{\rho}", "-E[x] ln(1 - ρ)/ρ"),
        (sp.exp(-s * lam), r"e^{-\lambda s}", "e^(-λ s)"),
        (mu * (1 + 1 / mu), r"\mu \left(1 + \frac{1}{\mu}\right)", "μ (1 + 1/μ)"),
        (x1 * S2, r"\overline{S_1^2} \, \bar{x}", "E[S_1^2] E[x]"),
        (sp.Integral(p, (p, 0, 1)) / mu, r"\frac{1}{\mu} \int_{0}^{1} p \, dp", "(∫_0^1 p dp)/μ"),
        (3 * 2**s, r"3 \cdot 2^{s}", "3·2^s"),
        (x2**2, r"(\overline{x^2})^{2}", "E[x^2]^2"),
        (Transform(s) * G(s), "G^*(s) B_p^*(s)", "G^*(s) B_p^*(s)"),
        (1 - Abbreviation(r"\bar{\rho}_2"), r"1 - \bar{\rho}_2", "1 - ρ̄_2"),
        (sp.Symbol("λ") + sp.Symbol("rate"), r"\lambda + \mathrm{rate}", "λ + rate"),
        (sp.Symbol("a%b$"), r"\text{a\%b\$}", '"a%b$"'),
        (rho < 1, r"\rho < 1", "ρ < 1"),
        (sp.Float(100) * s + sp.Float(1e-20), r"1.0 \cdot 10^{-20} + 100.0 s", "1e-20 + 100s"),
    ],
)
def test_printed_forms(expr, latex, text):
    assert to_latex(expr) == latex
    assert to_text(expr) == text


def test_styles_of_moments_and_renaming():
    assert to_latex(x1 * x2, moments="E") == "E[x] E[x^2]"
    assert to_latex(x1 * x2, moments="m") == "m_1 m_2"
    assert to_latex(x2 * S2, moments="m") == "m_2(S_1) m_2(x)"
    assert to_latex(Abbreviation(r"\bar{\rho}_2"), moments="E") == r"\bar{\rho}_2"
    rename = {"λ": "a", "E[x^2]": "b^{(2)}", "G^{*}": r"\beta"}
    assert to_latex(lam * x2**2 * G(s), rename=rename) == r"a (b^{(2)})^{2} \beta(s)"


def test_bad_requests():
    for request in (
        lambda: to_latex("1 + 1"),
        lambda: to_text(rho, moments="x"),
        lambda: to_latex_lines(rho, width=0),
    ):
        with pytest.raises(QsymError):
            request()


ODD = ["W_NP", "lambda_12", "rate", "a_b_c", "q%#", r"\tilde{w}_1", "E", "e", "d", "v'_1", "p^*"]
SYMBOLS = [lam, mu, rho, s, p, x1, x2, S2, *(sp.Symbol(name, positive=True) for name in ODD)]
NAMES = {name.name: name for name in SYMBOLS} | {"G^*": G}


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice([*SYMBOLS, *SYMBOLS[:5], R(rng.randint(1, 12), rng.randint(1, 3))])
    a, b, c = (random_formula(rng, rng.randint(max(0, depth - 2), depth - 1)) for _ in range(3))
    shapes = [
        lambda: a + b - c,
        lambda: rng.randint(-3, 3) * a + b * c,
        lambda: a * b * (c - 13),
        lambda: -a / (b * c + R(1, 7)),
        lambda: a * (b + 1) ** rng.choice([-3, -2, 2, 5]),
        lambda: (1 + a**2) ** rng.choice([R(1, 2), R(-1, 2), R(1, 3), R(3, 2), p, -p, 1 - s]) * b,
        lambda: sp.log(2 + a**2) ** rng.choice([1, 2, -1]) * b,
        lambda: sp.exp(-s / (1 + a**2)) * b,
        lambda: G(a) ** rng.choice([1, 2]) * b,
    ]
    return rng.choice(shapes)()


def value_of(expr, seed):
    rng = random.Random(seed)
    point = {name: sp.Float(rng.uniform(0.1, 0.9), 50) for name in SYMBOLS}
    return expr.replace(G, lambda z: 1 / (3 + z**2)).xreplace(point).evalf(40)


def printed_forms(expr, moments):
    lines = to_latex_lines(expr, width=25, moments=moments)
    return (
        to_latex(expr, moments=moments),
        to_text(expr, moments=moments),
        r" \\ &\quad ".join(lines),
    )


@pytest.mark.parametrize("seed", range(60))
def test_what_is_printed_reads_back(seed):
    expr = random_formula(random.Random(seed), 3)
    moments = ("bar", "E", "m")[seed % 3]
    # m_2 and e^x have one meaning only where no second law and no name e are declared.
    names = {k: v for k, v in NAMES.items() if (v != S2 and k != "e") or expr.has(v)}
    expected = value_of(expr, seed)
    for text in printed_forms(expr, moments):
        assert abs(value_of(read(text, names), seed) - expected) <= 1e-30 * abs(expected), text


n = sp.Symbol("n", integer=True, nonnegative=True)
SPECIAL = [
    sp.Integral(p / (1 - p * rho) + 1, (p, 0, 1)) * lam / mu,
    sp.Integral(p * s, (p, 0, s), (s, 0, sp.oo)) ** 2,
    sp.Sum(rho**n / sp.factorial(n), (n, 0, sp.oo)) / mu + 1,
    sp.Product(1 + rho**n, (n, 0, sp.oo)) * mu,
    sp.Derivative(G(s), s, 2) * s / mu,
    sp.Subs(sp.Derivative(G(s), s), s, lam + mu) ** 2 * s,
    sp.Piecewise((1, rho < 1), (mu, (s >= 2) & (p < 1)), (0, True)),
    sp.ImmutableMatrix([[1 - rho, 2], [mu, 1 / lam]]),
    sp.Min(rho, 1) * sp.Max(s, p) + abs(s - abs(p - 1)) + sp.floor(s),
    sp.gamma(1 + 1 / alpha) * sp.binomial(s, p) * sp.uppergamma(alpha, s) * sp.erfc(s),
    sp.pi * sp.E * sp.sqrt(2) - sp.lowergamma(alpha, s),
]


@pytest.mark.parametrize("expr", SPECIAL, ids=range(len(SPECIAL)))
def test_operators_and_functions_read_back(expr):
    for text in printed_forms(expr, "bar"):
        assert read(text) == expr, text


def test_relations_read_back():
    for text in printed_forms(sp.Le(rho, 1 - p), "bar"):
        assert read_chain(text) == ([rho, 1 - p], ["<="])


def test_a_thousand_terms_read_back():
    expr = sp.Add(*(rho**i * mu**j for i in range(40) for j in range(25)))
    assert read(r" \\ &\quad ".join(to_latex_lines(expr))) == expr


def typeset(folder, body):
    document = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    (folder / "page.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-1500:]
    return run.stdout


needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is missing")


@needs_pdflatex
def test_no_line_is_overfull(tmp_path):
    long = sp.expand((1 + lam * x2 - rho + S2 * symbol("W_0")) ** 4)
    formulas = [long / (mu * (1 - rho) ** 7), 1 / long, sp.sqrt(long), G(long), sp.exp(-long)]
    formulas += [sp.Integral(long, (p, 0, 1)), *SPECIAL]
    formulas += [random_formula(random.Random(seed), 4) for seed in range(15)]
    pages = (
        r"\[\begin{aligned} E[W^2] &= " + r" \\ &\quad ".join(lines) + r"\end{aligned}\]"
        for expr in formulas
        for lines in (to_latex_lines(expr), to_latex_lines(expr, moments="E"))
    )
    assert r"Overfull \hbox" not in typeset(tmp_path, "\n".join(pages))


@needs_pdflatex
def test_any_text_compiles(tmp_path):
    codes = [*range(0x500), *range(0x2000, 0x2300), 0x4E2D, 0x1D70C, 0x1D53C, 0x1F600, 0xFB01]
    text = " ".join(map(chr, codes)) + r" \input{x} ρ̄₂ x̄ Erdős"
    assert "Missing character" not in typeset(tmp_path, escape(text))


def test_escape():
    assert escape(r"a_b 5% & #1 \x $") == r"a\_b 5\% \& \#1 \textbackslash{}x \$"
    assert escape("Erdős ρ̄₂") == r"Erd\H{o}s \ensuremath{\bar{\rho}}\textsubscript{2}"
