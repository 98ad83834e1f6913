import pytest
from sympy import Rational

from qsym.errors import QsymError
from qsym.notation import Attribute, Call, ListOf, Name, Number, Operation, Text, parse_query


def number(value):
    return Number(Rational(value))


def test_calls_keywords_lists_and_attributes():
    model = Call(
        Name("Model"),
        (ListOf((number("1/5"), Text("3/10"))), Name("lambda_1")),
        (("preemptive", Name("False")),),
    )
    expected = Attribute(Call(Attribute(model, "wait"), (number(1),)), "mean")
    assert (
        parse_query(r"Model([0.2, '3/10'], \lambda_{1}, preemptive=False).wait(1).mean") == expected
    )
    assert parse_query('Model((2e-1, "3/10",), λ₁, preemptive = False,).wait(1).mean') == expected


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("a - b - c", "(a - b) - c"),
        ("a + b * c / d", "a + ((b * c) / d)"),
        ("-a ** -b ^ c", "-(a ^ (-(b ^ c)))"),
        ("a.x / b.y(1) ^ 2", "(a.x) / ((b.y(1)) ^ 2)"),
    ],
)
def test_precedence_is_that_of_python(text, bracketed):
    assert parse_query(text) == parse_query(bracketed)


def test_operations():
    assert parse_query("-a/2") == Operation("/", (Operation("-", (Name("a"),)), number(2)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("f(1", "never closed"),
        ("f(1]", "closes nothing"),
        ("f('a)", "quote"),
        ("2mu", r"Put \*"),
        ("2(3)", "cannot be called"),
        ("f(a=1, 2)", "before the named"),
        ("f(a=1, a=2)", "twice"),
        ("f(μ²)", "power"),
        ("a; b", "no meaning"),
        ("a.", "stops short"),
        ("f(1/0)", "zero"),
        ("f(9^9^9^9)", "limit"),
        ("f((1 + x)^(10^9))", "limit"),
        pytest.param("(" * 10_000, "limit", id="brackets"),
        pytest.param("a" + ".b" * 10_000, "limit", id="attributes"),
    ],
)
def test_errors(text, cause):
    with pytest.raises(QsymError, match=cause):
        parse_query(text)
