"""`latex`: what it prints, with its where lines and over several rows, reads back."""

import re

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from qsym import FCFS, Exponential, General, QsymError, latex, notation
from qsym.query.interpreter import answer_formula

LAWS = ["General(x)", "Erlang(2, mu)", "Uniform(a, b)", "Hyperexponential([1/3, 2/3], [a, b])"]
TIMES = [
    "FCFS(lambda, %s).standby()",
    "LCFS(lambda, %s).wait()",
    "RandomPriority(lambda, %s).sojourn()",
    "NonPreemptivePriority([lambda_1, lambda_2], [%s, General(y)]).wait(2)",
    "PreemptivePriority([lambda_1, lambda_2], [General(y), %s]).sojourn(2)",
]


def read_back(text, names):
    text = re.sub(r"\\(begin|end)\{aligned\}", "", text)
    body, *definitions = re.split(r",(?: \\quad | \\\\\n&)\\text\{(?:where|and) \} |,\\; ", text)
    for definition in reversed(definitions):
        name, meaning = definition.split(" = ", 1)
        names[name] = notation.read(meaning, names)
    return notation.read(body, names)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.sampled_from(TIMES),
    st.sampled_from(LAWS),
    st.sampled_from(["mean", "variance"]),
    st.sampled_from(["bar", "E", "m"]),
    st.sampled_from([None, 30, 70]),
)
def test_it_reads_back_as_the_same_formula(time, law, statistic, moments, width):
    formula = answer_formula(f"{time % law}.{statistic}")
    symbols = sorted(formula.symbols, key=str)
    point = {x: sympy.Rational(k + 1, 7 * k + 23) for k, x in enumerate(symbols)}
    text = latex(formula, where=True, moments=moments, width=width)
    read = read_back(text, {x.name: x for x in symbols})
    assert abs((read.xreplace(point) / formula.expr.xreplace(point)).evalf(30) - 1) < 1e-20


def test_an_equation_is_aligned_at_its_sign():
    step = FCFS("lambda", General("x")).busy_period().moment(4).steps[-1]
    first, *others = latex(step, width=40).splitlines()[1:-1]
    assert first.startswith(r"\overline{B^4} &= ")
    assert others
    assert all(row.startswith(r"&\quad +") for row in others)


def test_names_can_be_changed_but_not_confused():
    wait = FCFS("lambda", Exponential("mu")).wait().mean
    assert latex(wait, where=True, rename={"λ": "a", r"\rho": "u"}) == (
        r"\frac{u}{\mu (1 - u)}, \quad \text{where } u = \frac{a}{\mu}"
    )
    with pytest.raises(QsymError, match="would both print"):
        latex(wait, rename={"rho": r"\mu"})
    with pytest.raises(QsymError, match="rename maps"):
        latex(wait, rename=["rho"])
    with pytest.raises(QsymError, match=r"\.mean"):
        latex(Exponential("mu"))
