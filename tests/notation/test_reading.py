import pytest
import sympy as sp
from sympy import Rational as R

from qsym.errors import QsymError
from qsym.notation import moment_symbol, read, read_chain, split_chain, symbol

lam, mu, rho = map(symbol, "λμρ")
s, p, t, x, a, b, n = map(symbol, "sptxabn")
x1, x2 = moment_symbol("x", 1), moment_symbol("x", 2)
G, B, F, load, v, dv, against = map(sp.Function, ["G", "B", "F", "load", "v", "dv", "against"])
CLASSES = (1, 2, 3)
rates, loads, cumulative, waits, weights = (
    {k: symbol(f"{name}_{k}") for k in (0, *CLASSES)} for name in ("lambda", "r", "c", "w", "p")
)
S1, S2 = ({k: moment_symbol(f"S_{k}", order) for k in CLASSES} for order in (1, 2))

ONE_CLASS = {
    **{name.name: name for name in (lam, mu, rho, s, p, t, x1, x2)},
    "G^*": G,
    "B_p^*": B,
    "F": F,
    "rho()": load,
    "dF": against,
    "E(W|P=p)": a,
    r"\text{Var}(W_{st})": b,
    r"p_e^{FCFS}": n,
}
MANY_CLASSES = {
    "K": 3,
    "k": 2,
    "i": 1,
    "s": s,
    "v_1": v,
    "v'_1": dv,
    "E(R)": a,
    "E(W_q)": b,
    r"\bar\rho_0": sp.S.Zero,
    **{f"A_{{1{k}}}": sp.Integer(10 + k) for k in CLASSES},
    **{
        key: values[k]
        for k in CLASSES
        for key, values in {
            f"lambda_{k}": rates,
            f"rho_{k}": loads,
            f"p_{k}": weights,
            f"ρ̄_{k}": cumulative,
            f"E(W_q^{k})": waits,
            f"E(S_{k})": S1,
            f"m_{k}": S1,
            f"E(S_{k}^2)": S2,
        }.items()
    },
}


def same(left, right):
    return left == right or sp.cancel(left - right) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1", R(1, 10)),
        ("1e-12", R(1, 10**12)),
        ("1 - 10^(-20)", 1 - R(1, 10**20)),
        ("10^-3", R(1, 1000)),
        ("-.5", R(-1, 2)),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("1/2/4", R(1, 8)),
        ("1/2*mu", mu / 2),
        ("a - -b", a + b),
        ("½ρ", rho / 2),
        ("2rho", 2 * rho),
        ("rate", symbol("rate")),
        ("E S N", symbol("E") * symbol("S") * symbol("N")),
        ("E(1-rho)", symbol("E") * (1 - rho)),
        ("rho/(mu*(1-rho))", rho / (mu * (1 - rho))),
        ("λ/(μ²(1−ρ))", lam / (mu**2 * (1 - rho))),
        ("μ⁻¹ + ρ₁²", 1 / mu + symbol("rho_1") ** 2),
        ("λ\u00a0x̄", lam * x1),
        ("√(1−ρ)·μ", sp.sqrt(1 - rho) * mu),
        ("x**mu_1 + x^mu_1", 2 * x ** symbol("mu_1")),
        (r"\mu(1-\rho)", mu * (1 - rho)),
        (r"\rho_1{}^2", symbol("rho_1") ** 2),
        (r"\rho^2_1", symbol("rho_1") ** 2),
        (r"\frac12 \dfrac\lambda\mu", lam / mu / 2),
        (r"{1 \over 1-\rho}", 1 / (1 - rho)),
        (r"1/{2\mu}", 1 / (2 * mu)),
        (r"\bar{x}^2 + {\bar x}^2 + E[x]^2 + E^2(x)", 4 * x1**2),
        (r"\overline{x^2}_i", moment_symbol("x_i", 2)),
        (r"\bar{x_j}", moment_symbol("x_j", 1)),
        (r"\mathbb{E}\left\{x^{2}\right\} + \mathrm{E}(x^2) + \mathbb E x^2", 3 * x2),
        (r"\operatorname{Var}(x)", x2 - x1**2),
        (r"\sqrt[3]{x} \sqrt x", x ** R(5, 6)),
        (r"e^{-s x} + \exp\{-s x\} + \mathrm{e}^{-s x}", 3 * sp.exp(-s * x)),
        (r"\ln x + \log(x) + \ln{x} + \ln|x|", 4 * sp.log(x)),
        (r"\ln^2(x) + \log_2 8", sp.log(x) ** 2 + sp.log(8) / sp.log(2)),
        (r"\min\{a, b\} \max(a, 1)", sp.Min(a, b) * sp.Max(a, 1)),
        (r"n! \binom{5}{2} \Gamma(a)", 10 * sp.factorial(n) * sp.gamma(a)),
        (r"2|a - |b - 1||^3", 2 * abs(a - abs(b - 1)) ** 3),
        (r"\infty", sp.oo),
        (r"\Bigl[ a \\[2pt] &\quad + b \Bigr] \nonumber \label{eq:x},", a + b),
        (r"\left( a \right. \\ \left. {} - b \right) \mu. \quad (12)", (a - b) * mu),
        (r"\underbrace{a + b}_{\text{class 1 \& 2}} + \mu", a + b + mu),
        (r"\sum_{i=1}^3 i^2 + 1", 15),
        (r"\prod_{i=1}^{3} (x + i)", (x + 1) * (x + 2) * (x + 3)),
        (r"1 + \rho + \cdots + \rho^3", 1 + rho + rho**2 + rho**3),
        (r"\int_0^1 p + a \, dp + b", sp.Integral(p + a, (p, 0, 1)) + b),
        (r"\int_0^1 \frac{dp}{1 + p}", sp.Integral(1 / (1 + p), (p, 0, 1))),
        (r"\int_0^1 \int_0^p x \,dx \,dp", sp.Integral(x, (x, 0, p), (p, 0, 1))),
    ],
)
def test_without_names(text, expected):
    assert same(read(text), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            r"(1 - \rho) \frac{sG^*(s)}{\lambda G^*(s) + s - \lambda}",
            (1 - rho) * s * G(s) / (lam * G(s) + s - lam),
        ),
        (r"G^*(s + \lambda p(1 - B_p^*(s)))^2", G(s + lam * p * (1 - B(s))) ** 2),
        ("G∗(s)", G(s)),
        ("lambdap + e^{-st}", lam * p + sp.exp(-s * t)),
        (r"E(W \mid P = p) + Var[W_{st}] + p^{FCFS}_e", a + b + n),
        (r"\rho(t) + \rho [t] + \rho (1 - t)", load(t) + rho),
        (r"\rho(1 - F(t))", rho * (1 - F(t))),
        (r"{G^*(s)}^2 {E[x]}^2", G(s) ** 2 * x1**2),
        (r"F^2(t)", F(t) ** 2),
        (r"\int_{u=0}^1 \rho u du", sp.Integral(rho * symbol("u"), (symbol("u"), 0, 1))),
        (r"\int_0^t x^2 dF(x) + t", against(x**2, x, 0, t) + t),
        (r"\int_0^t x \frac{dF(x)}{F(t)}", against(x / F(t), x, 0, t)),
        (r"\int_0^t x (dF(x)/F(t))", against(x / F(t), x, 0, t)),
        (r"Var(x) + \sigma_x^2 + \sigma^2_{x}", 3 * (x2 - x1**2)),
        (r"C^2(x) + c_x^2 + CoV(x)^2 + SCV(x)", 4 * (x2 / x1**2 - 1)),
        (r"m_2 (1 - \rho)", x2 * (1 - rho)),
        (r"\frac{d}{ds} G^*(s) \Big|_{s=\lambda}", sp.Subs(G(s).diff(s), s, lam)),
    ],
)
def test_with_names(text, expected):
    assert same(read(text, ONE_CLASS), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            r"\frac{E(R)}{(1-\bar\rho_{k-1})(1-\bar{\rho}_k)}",
            a / (1 - cumulative[1]) / (1 - cumulative[2]),
        ),
        (r"E(W_q^k) + E(W_q^1) + E(W_q)", waits[2] + waits[1] + b),
        (r"ER + \rho_1 EW_q^{k-1}", a + loads[1] * waits[1]),
        (r"\sum_{j=1}^K \lambda_j E(S_j^2)/2", sum(rates[j] * S2[j] / 2 for j in CLASSES)),
        (r"\sum_{1}^{k} \lambda_j", rates[1] + rates[2]),
        (r"\sum_k \rho_k E(W_q^k)", sum(loads[j] * waits[j] for j in CLASSES)),
        (r"\sum_k \bar\rho_k", sum(cumulative[j] for j in CLASSES)),
        (r"\sum_{j \ne k} \rho_j + \sum_{j>k} p_j", loads[1] + loads[3] + weights[3]),
        (r"\sum_{j<k} \rho_j + \sum_{1 \le j \le k} p_j", loads[1] + weights[1] + weights[2]),
        (r"\sum_{j=1}^{i-1} \rho_j + \sum_{j>K} \rho_j", 0),
        (r"\sum_j A_{ij}", 36),
        (r"\rho_i, \quad 1 \le i \le K.", loads[1]),
        (r"\rho_k, \qquad \forall k = 1, 2, \ldots, K", loads[2]),
        (r"\sum_{j=1}^k \lambda_jm_j", rates[1] * S1[1] + rates[2] * S1[2]),
        (r"\prod_{j=1}^k p_j \prod_{j=1}^k \rho_j", weights[1] * weights[2] * loads[1] * loads[2]),
        (r"\rho_1 + \dots + \rho_K", loads[1] + loads[2] + loads[3]),
        (r"1 - \rho_1 - \dots - \rho_{i-1}", 1),
        (r"1 - \rho_1 - \rho_2 - \dots - \rho_i", 1 - loads[1]),
        (r"m_1 EW_q^k + \dots + m_K EW_q^k", sum(S1.values()) * waits[2]),
        (r"(1-p_1) \cdots (1-p_K)", sp.prod(1 - weights[j] for j in CLASSES)),
        (r"C_k^2(S) + C^2(S_k) + c_{S_k}^2", 3 * (S2[2] / S1[2] ** 2 - 1)),
        (r"v_{k-1}(s) v'_{k-1}(\lambda_k)", v(s) * dv(rates[2])),
    ],
)
def test_with_classes(text, expected):
    assert same(read(text, MANY_CLASSES), expected)


def test_a_declared_superscript_wins_only_in_its_own_spelling():
    names = {r"\bar{x}": x1, r"\bar{x}^2": x2}
    assert read(r"\overline{x}^{2}", names) == x2
    assert read(r"(\bar{x})^2", names) == read("E[x]^2", names) == x1**2


def test_an_infinite_sum_stays_unevaluated_and_starts_at_zero():
    total = read(r"\sum_{n=0}^\infty (1 - \rho)\rho^n")
    assert isinstance(total, sp.Sum)
    assert total.subs(rho, R(1, 3)).doit() == 1


def test_a_bound_variable_does_not_capture_another_name():
    assert read(r"\int_0^1 t x \, dx", {"t": x}).doit() == x / 2


@pytest.mark.parametrize(
    ("text", "names", "cause", "place"),
    [
        (r"1/2\mu", None, "ambiguous", r"\mu"),
        ("1/2(1-rho)", None, "ambiguous", "(1-rho)"),
        ("(1−ρ)2", None, "ambiguous", "2"),
        ("ρ2", None, "ambiguous", "2"),
        ("1 000", None, "ambiguous", "000"),
        (r"2\frac{1}{3}", None, "mixed number", r"\frac"),
        (r"\ln 2\rho", None, "ambiguous", r"\rho"),
        (r"\mu{1-\rho}", None, "ambiguous", "{1"),
        (r"{2\mu}^2", None, "ambiguous", "{2"),
        (r"\mu{-\rho}", None, "ambiguous", "{-"),
        ("e^-st", ONE_CLASS, "ambiguous", "t"),
        ("e^sp", ONE_CLASS, "ambiguous", "p"),
        (r"\rho (t - s)", ONE_CLASS, "both a value and a function", "(t"),
        (r"1 + \frac{dF}{dx}", None, "derivative", r"\frac"),
        ("1 + E(x^3)", ONE_CLASS, "'E[x^3]' is not known. Did you mean E[x^2]", "E"),
        (r"\rho_k, \quad k \ge 3", MANY_CLASSES, "outside this range", r"k \ge"),
        (r"\rho_k, \quad k = 1, 3, \dots, 9", MANY_CLASSES, "outside this range", "k ="),
        (r"\rho_k, \quad k \ge 3", None, "cannot be checked", r"k \ge"),
        (r"\rho(1-\rho)", ONE_CLASS, "both a value and a function", "(1"),
        (r"\prod_{j=1}^2 p_j s", MANY_CLASSES, "ambiguous", "s"),
        (r"a \frac{(1-b}{2}", None, "before it is closed", "(1-b"),
        ("a (1 - b", None, "never closed", "(1"),
        ("a + b)", None, "closes nothing", ")"),
        ("a + ", None, "missing", "+"),
        ("0,5", None, "decimals", ",5"),
        ("a = b", None, "relation", "="),
        ("a % b", None, "no meaning", "%"),
        (r"a \pm b", None, "not known", r"\pm"),
        ("1/(a - a)", None, "zero", "(a"),
        (r"1 + \ln(0)", None, "no value", r"\ln"),
        ("1 + lamba", ONE_CLASS, "Did you mean lambda", "lamba"),
        (r"1 + \overline{x^3}", ONE_CLASS, "not known", r"\overline"),
        (r"1 + G^*", ONE_CLASS, "is a function", "G"),
        (r"\sum_{j=1}^4 \rho_j", MANY_CLASSES, "'rho_4' is not known", r"\rho_j"),
        (r"\rho_1 + \rho_3 + \dots + \rho_K", MANY_CLASSES, "rises by 1", r"\dots"),
        (r"1 + \sum_j j", MANY_CLASSES, "needs bounds", r"\sum"),
        (r"\sum_{n=0}^\infty p_n", None, "whole bounds", "p_n"),
        (r"1 + \int_0^1 p", None, "differential", r"\int"),
        (r"\rho^{(2)}", ONE_CLASS, "not known", r"\rho"),
        ("__import__('os')", None, "missing", "_"),
    ],
)
def test_errors_name_the_cause_and_point_at_the_place(text, names, cause, place):
    with pytest.raises(QsymError) as error:
        read(text, names)
    *message, line, caret = str(error.value).splitlines()
    assert cause in " ".join(message)
    assert line[caret.index("^") :].startswith(place)


def test_chains():
    text = r"\begin{aligned} \lim_{\rho \to 1} E(W|P=p) &= a \\"
    text += r" &\leq \left|b\right| ≈ x̄. \end{aligned}"
    sides = [r"\lim_{\rho \to 1} E(W|P=p)", "a", r"\left|b\right|", "x̄"]
    assert split_chain(text) == (sides, ["=", "<=", "~"])
    assert read_chain(r"a \stackrel{\text{def}}{=} b = \\ = 2 > 1") == (
        [a, b, 2, 1],
        ["=", "=", ">"],
    )
    assert split_chain(r"W_i = a, \quad i = 1, 2.") == (["W_i", r"a, \quad i = 1, 2"], ["="])
    assert split_chain("= a") == (["", "a"], ["="])


@pytest.mark.parametrize(
    "text", [r"a = b \qquad \rho < 1", r"a = b \\ c = d", r"a = b, i = 1", "a = ", "a < > b", "= a"]
)
def test_what_is_not_one_chain_is_refused(text):
    with pytest.raises(QsymError):
        read_chain(text)


@pytest.mark.parametrize("side", ["2ρ", "a²", "λ₁", "2x̄", "½", r"\left(a\right)", "ρ − λ"])
def test_a_side_keeps_its_first_and_last_characters(side):
    assert split_chain(f"{side} = {side}") == ([side, side], ["="])
