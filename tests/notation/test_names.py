import subprocess
import sys

import pytest
from sympy import Symbol

from qsym.errors import QsymError
from qsym.notation import canonical, moment_of, moment_symbol, read, symbol


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("lambda", ["lambda", r"\lambda", "λ", "𝜆", "lamda", r" {\lambda} "]),
        ("lambda_1", ["lambda_1", r"\lambda_{1}", "λ₁", "λ_1", "lambda1"]),
        ("mu", ["mu", "μ", "µ"]),
        ("rho", [r"\varrho", "ϱ"]),
        ("W_NP", ["W_{NP}", "W_NP", r"W_{\mathrm{NP}}", r"W_\text{NP}", r"W_{\rm NP}"]),
        ("W_LCFS-PR", ["W_{LCFS-PR}", r"W_{\text{LCFS-PR}}"]),
        ("mean_service_time", ["mean_service_time", r"\text{mean\_service\_time}"]),
        ("v'_1", ["v'_1", "v_1'", r"v_1^{\prime}", "v′₁"]),
    ],
)
def test_spellings_give_one_symbol(name, spellings):
    for text in spellings:
        assert symbol(text) == read(text) == Symbol(name, positive=True), text


@pytest.mark.parametrize("text", ["", "1", "a b", "a+b", "x^2", "Var(S)", "a%b", "x_", "(x)", 3])
def test_what_is_not_one_name_is_refused(text):
    with pytest.raises(QsymError):
        symbol(text)


@pytest.mark.parametrize(
    ("law", "order", "name"),
    [
        ("x", 1, r"\bar{x}"),
        ("x", 2, r"\overline{x^2}"),
        ("x", 12, r"\overline{x^{12}}"),
        ("S_1", 1, r"\bar{S}_1"),
        ("S_1", 2, r"\overline{S_1^2}"),
        ("rho_2", 1, r"\bar{\rho}_2"),
        ("size_12", 3, r"\overline{\mathrm{size}_{12}^3}"),
    ],
)
def test_moment_symbols(law, order, name):
    moment = moment_symbol(law, order)
    assert moment == Symbol(name, positive=True) == read(name) == symbol(name)
    assert moment_of(moment) == (law, order)
    assert canonical(name) == name


def test_other_symbols_are_no_moments():
    assert [moment_of(symbol(text)) for text in ("x", r"\tilde{x}", r"\overline{x^n}")] == [
        None
    ] * 3


@pytest.mark.parametrize(
    "keys",
    [
        ["E(W|P=p)", r"\mathbb{E}\left[W \mid P = p\right]"],
        [r"\text{Var}(W_{st})", "Var[W_st]", r"\mathbb{V}(W_{st})", "var(W_st)"],
        ["E(W_q^1)", "E[W^1_q]", "E W_q^1"],
        ["G^*", r"G^{\ast}", r"G^\star"],
        [r"\bar{W_q}^{(1 \to 2)}", r"\bar{W}_q^{(1\rightarrow 2)}"],
        ["C^2(S_1)", "C²(S₁)"],
    ],
)
def test_keys_have_one_stable_normal_form(keys):
    (normal,) = {canonical(key) for key in keys}
    assert canonical(normal) == normal


def test_simple_parameters_need_no_grammar():
    code = (
        "import sys; from qsym.notation import read, symbol, moment_symbol, to_latex;"
        "[to_latex(read(t)) for t in ('1/5', '0.3', '1e-12', 'lambda_1', 'μ')];"
        "to_latex(moment_symbol('S_1', 2)); sys.exit('lark' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
