"""What a refutation adds: the repair and the diagnosis."""

import runpy
from collections import Counter
from pathlib import Path

import pytest

from qsym import Erratum, Paper, check
from qsym.query.interpreter import answer_formula
from qsym.verify import claims

MG1 = "FCFS(lambda, General(S))"
MM1 = "FCFS(lambda, Exponential(mu))"
CLASSES = "[lambda_1, lambda_2, lambda_3], [General(S_1), General(S_2), General(S_3)]"
WAIT = f"{MG1}.wait().mean"
COBHAM = f"NonPreemptivePriority({CLASSES}).wait(2).mean"
ROOT = r"\sqrt{(\lambda + \mu + s)^2 - 4\lambda\mu}"
BELOW = r"(1 - \bar\rho_{k-1})(1 - \bar\rho_k)"

REPAIRS = [
    (WAIT, r"\frac{W_0}{1 + \rho}", r"\frac{W_0}{1 - \rho}", r"change + to - before \rho"),
    (WAIT, r"W = W_0/\left(1-\rho\right)^2.", r"W_0/\left(1-\rho\right)", "from 2 to 1"),
    (WAIT, r"\frac{\lambda E[S^2]}{1-\rho}", r"\frac{\lambda E[S^2]/2}{1-\rho}", "by 2"),
    (WAIT, "λE[S]²/(2(1−ρ))", "λE[S^2]/(2(1−ρ))", "not a power of the mean"),
    (WAIT, "λx̄²/(2(1−ρ))", "λE[x^2]/(2(1−ρ))", "write E[x^2] for x̄²"),
    (WAIT, "lambda*Var(S)/(2*(1-rho))", "lambda*E[S^2]/(2*(1-rho))", "not the variance"),
    (WAIT, "W_0/(1-rho) + 1e-30", "W_0/(1-rho)", "drop the term 1e-30"),
    (f"{MM1}.wait().mean", "mu/(lambda*(lambda-mu))", "lambda/(mu*(mu-lambda))", "swap"),
    (f"{MM1}.standby().variance", "(1+ρ)/((1−ρ)⁴μ²)", "(1+2*ρ)/((1−ρ)⁴μ²)", "multiply ρ by 2"),
    (f"{MM1}.standby().variance", "(1-2ρ)/((1−ρ)³μ²)", "(1+2ρ)/((1−ρ)^4μ²)", ", and "),
    (COBHAM, r"\frac{W_0}{(1 - \bar\rho_k)(1 - \bar\rho_k)}", rf"\frac{{W_0}}{{{BELOW}}}", "k-1"),
    (
        COBHAM,
        rf"\frac{{\sum_{{j=1}}^k \lambda_j E[S_j^2]}}{{2{BELOW}}}",
        rf"\frac{{\sum_{{j=1}}^K \lambda_j E[S_j^2]}}{{2{BELOW}}}",
        "index k to K",
    ),
    (
        f"{MM1}.standby().lst()",
        rf"\frac{{2(\mu - \lambda)/\rho}}{{\mu + \lambda + s + {ROOT}}} - (1 - \rho)/\rho",
        rf"\frac{{2(\mu - \lambda)/\rho}}{{\mu - \lambda - s + {ROOT}}} - (1 - \rho)/\rho",
        "change + to - before s",
    ),
]
DIAGNOSES = [
    (WAIT, r"W_0/(1 - \rho) + E[S]", "It is the sojourn time, not the wait."),
    (WAIT, r"\lambda W_0/(1 - \rho)", "It is the number waiting, not the wait."),
    (WAIT, r"\rho/(\mu - \lambda)", "It holds for exponential service"),
    ("FCFS(1, Erlang(2, 5)).wait().mean", r"\rho/(2(\mu - \lambda))", "for deterministic service"),
    ("FCFS(1, Erlang(2, 5)).wait().mean", "0.6", "It is the sojourn time, not the wait."),
    (f"{MG1}.wait().lst()", r"(1-\rho)(\mu + s)/(\mu - \lambda + s)", "for exponential service"),
    (f"{MG1}.busy_period().variance", r"E[S^2]/(1-\rho)^3", "second moment, not the variance"),
    (WAIT, r"\frac{E[S^2]}{2(1 - \rho)}", "it is a squared time, and should be a time"),
    (f"{MM1}.wait().mean", r"\rho/(1 - \lambda)", "adds terms whose units differ"),
    (f"{MG1}.wait().lst()", r"s/(s - \lambda + \lambda G^*(s))", "not 1 at s = 0"),
    ("LCFS(lambda, General(S)).sojourn().mean", r"E[S]/(1 - \rho)", "the preemptive formula"),
    (COBHAM, rf"\frac{{\sum_{{j=1}}^k \lambda_j E[S_j^2]}}{{2{BELOW}}}", "the preemptive formula"),
    (COBHAM, r"W_0/(1 - \rho_1)", "for class 1, not class 2"),
    ("ProcessorSharing(a, General(S)).number_waiting().mean", r"a W_0/(1 - \rho)", "for FCFS"),
]


@pytest.mark.parametrize(("query", "wrong", "right", "words"), REPAIRS)
def test_repair(query, wrong, right, words):
    formula = answer_formula(query)
    verdict = check(formula, wrong)
    assert words in verdict.repair
    assert check(formula, verdict.repaired).status == "proved"
    assert verdict.correction.folded == check(formula, right).reading
    assert check(formula, verdict.correction).status == "proved"


@pytest.mark.parametrize(("query", "wrong", "words"), DIAGNOSES)
def test_diagnosis(query, wrong, words, monkeypatch):
    monkeypatch.setattr(claims, "find_repair", lambda *_: None)
    assert words in check(answer_formula(query), wrong).diagnosis


def test_nothing_is_made_up():
    formula = answer_formula(f"{MG1}.wait().variance")
    verdict = check(formula, r"17 E[S^2]")
    assert (verdict.repair, verdict.repaired, verdict.diagnosis) == (None, None, None)
    assert verdict.correction is formula


def test_units_are_not_judged_where_a_number_stands_for_a_rate():
    verdict = check(answer_formula("FCFS(lambda, Exponential(1)).wait().mean"), r"1/(2 - \lambda)")
    assert verdict.diagnosis is None


def test_a_recorded_erratum_is_not_searched_for_a_repair():
    paper, wait = Paper("p"), answer_formula(WAIT)
    paper.identity("new", wait, "W_0/(1 + rho)")
    paper.identity("known", wait, "W_0/(1 + rho)", erratum=Erratum("W_0/(1 - rho)"))
    verdicts = paper.verify()
    assert verdicts["new"].repaired == "W_0/(1 - rho)"
    assert verdicts["known"].repair is None


def test_most_single_edits_of_the_papers_are_repaired(monkeypatch):
    folder = Path(__file__).parents[2] / "benchmarks"
    monkeypatch.syspath_prepend(folder)
    benchmark = runpy.run_path(folder / "repairs.py")
    sample = [case for case in benchmark["spoiled"]() if len(case[2]) < 70][:16]
    counts = Counter(benchmark["outcome"](claim, text) for claim, _, text in sample)
    assert counts["supported"] == counts["undecided"] == 0
    assert counts["repaired"] >= max(10, 0.85 * (counts["repaired"] + counts["refuted"]))
