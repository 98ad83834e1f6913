"""No right formula is refuted, however it is rearranged, and no wrong one is proved."""

from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from qsym import FCFS, Erlang, Exponential, General, NonPreemptivePriority
from qsym.verify.claims import Claim

PRIORITY = NonPreemptivePriority(["lambda_1", "lambda_2"], [General("S_1"), Exponential("mu")])
# Textbook formulas, as a numerator and a denominator, with names that are positive on the domain.
CASES = [
    (FCFS("lambda", General("S")).wait().mean, r"\lambda E[S^2]", r"2(1-\rho)", "E[S]"),
    (FCFS("lambda", Erlang(2, "mu")).busy_period().moment(2), "6", r"\mu^2(1-\rho)^3", "W_0"),
    (FCFS("lambda", Exponential("mu")).standby().variance, r"1+2\rho", r"\mu^2(1-\rho)^4", r"\mu"),
    (PRIORITY.wait(2).mean, "W_0", r"(1-\rho_1)(1-\rho)", r"\rho_2"),
    (FCFS("lambda", General("x")).wait().lst(), r"s(1-\rho)", r"s-\lambda+\lambda G^*(s)", "s"),
]
# Each is A again, for any positive A and P.
REARRANGEMENTS = [
    r"\frac{(A)(P)}{(P)}",
    r"(A) + (P) - (P)",
    r"\frac{1}{1/(A)}",
    r"\frac{((A) + (P))^2 - (A)^2 - (P)^2}{2(P)}",
    r"(A)(1 - \rho) + \rho \cdot (A)",
    r"\frac{(A)(1 - \rho^2)}{(1 + \rho)(1 - \rho)}",
    r"(A) \frac{\sqrt{(\rho - 1)^2}}{1 - \rho}",
    r"(A) + \ln((P) \cdot \rho) - \ln(\rho) - \ln(P)",
    r"-\left[(P) - (A)\right] + (P)",
    r"\sum_{n=1}^{3} \frac{n \cdot (A)}{6}",
]
# Each differs from A somewhere on the domain, though perhaps nowhere near a simple point.
SPOILERS = [
    r"(A) + (N)",
    r"(A)(1 + (N) \cdot (P))",
    r"(A) + (N)(2\rho - 1)(3\rho - 1)(4\rho - 1)(3\rho - 2)",
    r"(A) + (N) \cdot \max(0, \rho - 0.999)",
    r"(A) \frac{\sqrt{(\rho - 1)^2}}{\rho - 1}",
    r"(A) + (N) e^{-1/\rho}",
]
SEEDED = settings(derandomize=True, deadline=None, max_examples=30, database=None)


@st.composite
def rearranged(draw):
    formula, top, bottom, name = draw(st.sampled_from(CASES))
    text = rf"\frac{{{top}}}{{{bottom}}}"
    for rule in draw(st.lists(st.sampled_from(REARRANGEMENTS), max_size=3)):
        positive = draw(st.sampled_from([name, r"1 - \rho", "7/3"]))
        text = rule.replace("P", positive).replace("A", text)
    return formula, text, name


def status(formula, text):
    return Claim("", "identity", text, lambda: formula).judge().status


@SEEDED
@given(rearranged())
def test_a_right_formula_holds(case):
    formula, text, _ = case
    assert status(formula, text) in ("proved", "supported")


@SEEDED
@given(rearranged(), st.sampled_from(SPOILERS), st.integers(1, 9), st.integers(0, 40))
def test_a_wrong_formula_does_not_hold(case, spoiler, digit, places):
    formula, text, name = case
    wrong = spoiler.replace("N", str(Fraction(digit, 10**places))).replace("P", name)
    allowed = ("refuted", "undecided") if "max" in spoiler else ("refuted",)
    assert status(formula, wrong.replace("A", text)) in allowed
