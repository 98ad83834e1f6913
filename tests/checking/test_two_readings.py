"""Where a text has two readings, the verdict does not rest on a silent choice."""

import pytest

from qsym import (
    FCFS,
    LCFS,
    Deterministic,
    Erlang,
    Exponential,
    General,
    NonPreemptivePriority,
    Paper,
    PreemptivePriority,
    QsymError,
    check,
)
from qsym.query.interpreter import answer_formula

MM1, MG1 = FCFS("lambda", Exponential("mu")), FCFS("lambda", General("S"))
ERLANG = FCFS("lambda", Erlang(2, "nu"))
MM2 = NonPreemptivePriority(["lambda"], [Exponential("mu")], servers=2)
NUMBER, LOAD = r"L = \frac{\rho}{1-\rho}", r"\rho = \frac{\lambda}{\mu}"
GAPS = ["~~~", "~", r"\;", r"\ ", r"\hspace{1cm}", r"\,\,\,", r"\quad ", ",", "&", r"\text{ and }"]


@pytest.mark.parametrize("gap", GAPS)
def test_a_second_statement_is_no_factor(gap):
    assert check(MM1.number().mean, NUMBER + gap + LOAD).status == "proved"
    assert check(MM1.number().mean, LOAD + gap + NUMBER).status == "proved"
    assert check(MM1.number().mean, NUMBER + gap + LOAD + "< 1").status == "proved"
    assert check(MM1.sojourn().mean, NUMBER + gap + LOAD).status == "refuted"
    # As a product, 1·ρ = λ/μ would be right.
    with pytest.raises(QsymError, match="second statement"):
        check(MM1.wait().sf(0), "P_w = 1" + gap + LOAD)
    for second in (r"W = \frac{1}{\mu - \lambda}", r"\rho = \lambda \mu"):
        with pytest.raises(QsymError, match="second statement"):
            check(MM1.number().mean, NUMBER + gap + second)


def test_wide_spaces_part_statements_in_plain_text_too():
    for gap in ("    ", "\n", "\u2003"):
        with pytest.raises(QsymError, match="second statement"):
            check(MM1.wait().sf(0), f"P_w = 1{gap}rho = lambda/mu")


def test_a_spaced_factor_stays_a_factor():
    names = {"T": MM1.sojourn()}
    for gap in (" ", r"\,", r"\;"):
        text = rf"L = \lambda{gap}E[T] = \frac{{\rho}}{{1-\rho}}"
        assert check(MM1.number().mean, text, notation=names).status == "proved"
    wrong = r"W = \int_0^1 t\;dt = \frac{1}{2}"
    assert check(MM1.sojourn().mean, wrong).status == "refuted"


@pytest.mark.parametrize(
    ("formula", "text", "meaning"),
    [
        (MG1.wait().mean, "rho/(mu(1-rho)) * (1+cs^2)/2", "cs as c_s"),
        (MG1.busy_period().mean, r"E[S] + \lambda E[S] E[B]", "B as the busy period"),
        (ERLANG.standby().mean, r"E[B] + \frac{\lambda E[S^2]}{2(1-\rho)^2}", "B as the busy"),
        (
            LCFS("lambda", General("S"), preemptive=True).sojourn().lst(),
            r"\tilde{B}(s)",
            "B as the busy period",
        ),
        (MM2.wait(1).mean, r"\frac{\rho^2}{\mu(4-\rho^2)}", "offered load"),
        (MM2.wait(1).mean, r"\frac{2\rho^2}{(1+\rho)(s\mu-\lambda)}", "s as the number of servers"),
        (
            PreemptivePriority(["a", "b"], [General("X"), General("Y")]).wait(1).mean,
            r"\frac{W_0}{1-\rho_1}",
            "classes 1 to 1",
        ),
        (
            PreemptivePriority(["a", "b", "c"], [Erlang(2, "nu")] * 3).completion(3).mean,
            "E[S](1 + (a + b) E[B_2])",
            "busy period of classes",
        ),
    ],
)
def test_another_usual_meaning_is_tried_and_named(formula, text, meaning):
    verdict = check(formula, text)
    assert verdict.status == "proved"
    assert meaning in verdict.reason


def test_a_rare_meaning_is_asked_about():
    with pytest.raises(QsymError, match="S as the sojourn time"):
        check(MM1.number().mean, r"\lambda E[S]")
    assert check(MM1.number().mean, r"\lambda E[S]", notation={"S": MM1.sojourn()}).holds


def test_declared_names_the_models_own_and_the_label_have_no_rival():
    text = r"E[S] + \lambda E[S] E[B]"
    assert check(MG1.busy_period().mean, text, notation={"B": MG1.service}).status == "refuted"
    assert check(FCFS("lambda", General("B")).busy_period().mean, "E[B]").status == "refuted"
    assert check(MG1.busy_period().mean, r"E[B] = E[B]/(1-\rho)").status == "refuted"
    assert check(MG1.number().mean, r"\lambda E[S]").status == "refuted"


def test_no_proof_rests_on_an_implausible_meaning():
    wait = MM2.wait(1).mean
    assert check(wait, r"\frac{2\rho^2}{(1+\rho)(c\mu-\lambda)}").status == "proved"
    with pytest.raises(QsymError, match="coefficient of variation"):
        check(wait, r"\frac{2\rho^2}{(1+\rho)(2c\mu-\lambda)}")
    with pytest.raises(QsymError, match="'C' is not known"):
        check(MM1.sojourn().mean, r"\frac{C}{\mu-\lambda}")
    for law in (Exponential("mu"), Deterministic("d")):
        text = r"\frac{1 + c^2}{2} \frac{\rho}{\mu(1-\rho)}"
        assert check(FCFS("lambda", law).wait().mean, text).status == "proved"


def test_s_is_no_name_in_a_moment():
    with pytest.raises(QsymError, match="s is the variable of transforms"):
        check(MG1.wait().mean, r"\frac{\lambda (s^2 + E[S]^2)}{2(1-\rho)}")
    assert check(ERLANG.service.mean, r"-\frac{d}{ds} S^*(s) \big|_{s=0}").status == "proved"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (r"W = 0.5 \text{ hours} = 30 \text{ minutes} = 1800\,\mathrm{s}", "proved"),
        (r"W = \frac{1}{2} \text{ h} = \frac{60}{2} \text{ min}", "proved"),
        (r"W = 0.5 \text{ days} = 12 \text{ hrs}", "proved"),
        ("W = 0.5 hours = 30 min", "proved"),
        (r"W = 0.5 \text{ s} = 500 \text{ ms}", "proved"),
        (r"W = 0.5 \text{ min} \approx 0.0083 \text{ hours}", "supported"),
        (r"W = 0.5 \text{ hours} = 0.5 \text{ minutes}", "refuted"),
        (r"W = \frac{1}{2} \text{ hours} = \frac{1}{2} \text{ minutes}", "refuted"),
        (r"W = 0.5 \text{ hours} = 50 \text{ minutes}", "refuted"),
    ],
)
def test_units_are_converted_within_a_chain(text, status):
    assert check(FCFS(3, Exponential(5)).sojourn().mean, text).status == status


def test_a_computed_value_is_converted_too():
    median = FCFS(3, Exponential(5)).sojourn().quantile(0.5)  # ln 2/2
    assert check(median, r"t = 0.347 \text{ h} = 20.8 \text{ min}").status == "supported"
    assert check(median, r"t = 0.347 \text{ h} = 0.347 \text{ min}").status == "refuted"


def test_units_of_different_kinds_are_refused():
    with pytest.raises(QsymError, match="do not convert"):
        check(FCFS(3, Exponential(5)).sojourn().mean, r"0.5 \text{ jobs} = 0.5 \text{ hours}")


def test_a_notation_reaches_a_derived_side_that_is_text():
    names, text = {"rho": "lambda/mu"}, r"\lambda/(\mu(1-\rho))"
    for derived in (text, answer_formula("lambda/(mu*(1-rho))"), r"\rho/(1-\rho)"):
        assert check(derived, text, notation=names).status == "proved"
        assert check(derived, r"\lambda/(\mu-\lambda)", notation=names).status == "proved"
        assert check(derived, r"1/(\mu-\lambda)", notation=names).status == "refuted"
    assert check(text, rf"\lambda/(\mu-\lambda) \text{{ where }} {LOAD}").status == "proved"
    paper = Paper("typed", notation=names)
    paper.identity("same", text, text)
    paper.limit("light", r"\rho/(\lambda(1-\rho))", "lambda", 0, r"1/\mu")
    assert {verdict.status for verdict in paper.verify().values()} == {"proved"}


def test_a_models_symbols_stay_whatever_the_text_calls_so():
    swapped = {"a": "lambda", "lambda": "mu"}
    assert check(MM1.sojourn().mean, r"1/(\lambda - a)", notation=swapped).status == "proved"


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        (MM1.wait().sf(0), r"P_w = 1 \; \frac{\lambda}{\mu} = \rho"),
        (MM1.wait().sf(0), r"P_w = 1 \phantom{xx} \lambda \; E[S] = \rho"),
        (MM1.number().mean, NUMBER + r"\; \frac{\lambda}{\mu} = \rho"),
        (MM1.number().mean, r"\frac{\rho}{1-\rho} \; " + LOAD),
    ],
)
def test_a_left_side_need_not_be_a_name(formula, text):
    with pytest.raises(QsymError, match="second statement"):
        check(formula, text)


def test_a_recalled_meaning_is_the_one_that_counts():
    waits, offered = MM2.wait(1).sf(0), r"C = \frac{\rho^2}{2+\rho} ~~~ \rho = "
    assert check(waits, offered + r"\lambda/\mu").status == "proved"
    assert check(waits, offered + r"\lambda/(2\mu)").status == "refuted"
    assert check(FCFS(1, Exponential(3)).number().mean, r"\rho = 1/3 \approx 0.33 ~~ L = 0.5").holds


def test_b_is_one_time_throughout_a_formula():
    with pytest.raises(QsymError, match="holds only with"):
        check(MG1.standby().lst(), r"(1-\lambda E[B])(s+\lambda-\lambda B^*(s))B^*(s)/s")
    text = r"\frac{E[S]}{E[B]} (s+\lambda-\lambda B^*(s))B^*(s)/s"
    assert check(MG1.standby().lst(), text).reason == "an exact identity on the whole domain"


def test_braces_are_no_brackets_in_a_side_without_a_command():
    """TeX prints this as 1 - a², and a macro such as {#1}^2 gives it."""
    with pytest.raises(QsymError, match="Braces print as nothing"):
        check("(1 - a)^2", "x = {1 - a}^2")
