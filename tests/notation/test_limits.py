import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Function

from qsym.errors import QsymError
from qsym.notation import canonical, parse_query, read, read_chain, split_chain, symbol

RUNAWAY = {
    "tower": "9^9^9^9",
    "tall tower": "x^" * 5000 + "x",
    "brackets": "(" * 10_000 + "1" + ")" * 10_000,
    "roots": r"\sqrt" * 10_000 + "2",
    "bars": "|" * 5000 + "x" + "|" * 5000,
    "logarithms": r"\ln" * 5000 + " x",
    "sum": r"\sum_{i=1}^{10^9} i",
    "nested sums": r"\sum_{i=1}^{999} \sum_{j=1}^{999} \sum_{k=1}^{999} i j k",
    "dots": r"x_1 + \dots + x_{999999999}",
    "many dots": r"x_1 + \dots + x_{999} + " * 1000 + "1",
    "many roots": "+".join(f"sqrt(10^290 + {i})" for i in range(1000)),
    "matrix power": "matrix(x, y, 1; 1, x, 2; y, 3, x)^999",
    "product": r"\prod_{i=1}^{999} 10^{3000}",
    "decimal": "1e999999999",
    "digits": "9" * 50_000,
    "degree": "((1 + x)^1000 + 1)^1000",
    "hidden power": r"e^{x + 10^9 \ln 2}",
    "merged power": r"(e^{10^9 x})^{\ln(2)/x}",
    "exponentials": "e^{e^{e^{e^9}}}",
    "root of a number": "12^0.987654321987",
    "factorial": "(10^9)!",
    "binomial": r"\binom{10^9}{10^8}",
    "gamma": r"\Gamma(10^6, x)",
    "length": "x+" * 10**6 + "x",
    "zero": "0^{-1}",
    "infinities": r"\infty - \infty",
}


@pytest.mark.parametrize("text", RUNAWAY.values(), ids=RUNAWAY)
def test_runaway_input_is_refused(text):
    with pytest.raises(QsymError) as error:
        read(text)
    assert len(str(error.value)) < 400


SPELLED = r"""
    x p s k d E e 0 1 2 0.5 + - * / ^ _ ' ! | , = < ( ) [ ] { } \{ \} \frac \sqrt \bar \sum \prod
    \int \dots \ln \min \infty \rho \left. \right| \\ & G^* dF dp ² ₁ λ \text{a} matrix cases ;
"""
NAMES = {"x": symbol("x"), "k": 2, "rho_1": symbol("a"), "G^*": Function("G"), "dF": Function("F")}


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(SPELLED.split()) | st.characters(), max_size=10).map(" ".join))
def test_only_qsym_errors_escape(text):
    for reader in (read, read_chain, split_chain, canonical, symbol, parse_query):
        with contextlib.suppress(QsymError):
            assert reader(text) is not None
    with contextlib.suppress(QsymError):
        assert read(text, NAMES) is not None
