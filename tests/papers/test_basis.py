"""A claim's basis: stated, or found from its subject, and in every command's JSON."""

import json

import pytest
from typer.testing import CliRunner

from qsym import FCFS, General, Paper, QsymError
from qsym.cli import app
from qsym.query.interpreter import answer_formula
from qsym.report import show
from qsym.verify.basis import basis_of

QUEUE = "FCFS(lambda, General(S))"
WORKLOAD = r"\frac{(1-\rho) s}{s - \lambda + \lambda G^*(s)}"
WAIT = r"\frac{\lambda E[S^2]}{2(1-\rho)}"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("query", "basis"),
    [
        (f"{QUEUE}.workload().lst()", "definition"),
        (f"{QUEUE}.wait().lst()", "definition"),
        ("FCFS(lambda, Erlang(3, mu)).busy_period().lst()", "definition"),
        ("delay_cycle(General(y), lambda, General(S)).lst()", "definition"),
        ("residual(General(S)).lst()", "definition"),
        ("Exponential(mu).lst()", "definition"),
        ("General(S).moment(2)", "definition"),
        ("RelativePriority([a], [General(S)], [1]).delay_recursion(1, 1).lst()", "definition"),
        (f"{QUEUE}.workload().mean", "derived"),
        (f"{QUEUE}.standby().lst()", "derived"),
        (f"{QUEUE}.interdeparture().lst()", "derived"),
        ("FCFS(lambda, Exponential(mu)).wait().lst()", "derived"),
        ("RandomPriority(lambda, General(S)).sojourn().lst()", "derived"),
        ("RelativePriority([a, b], [General(x), General(y)], [p, q]).wait(1).mean", "derived"),
    ],
)
def test_the_default(query, basis):
    assert basis_of(answer_formula(query)) == basis


def test_check_gives_it():
    for query, text, basis in [("lst()", WORKLOAD, "definition"), ("mean", WAIT, "derived")]:
        verdict = json.loads(run("check", f"{QUEUE}.wait().{query}", text, "--json"))
        assert (verdict["status"], verdict["basis"]) == ("proved", basis)


def test_a_manuscript_gives_and_counts_it(tmp_path):
    path = tmp_path / "paper.tex"
    marks = [("wait().lst()", WORKLOAD), ("wait().mean", WAIT), ("nothing()", "1")]
    path.write_text("".join(f"% qsym: {QUEUE}.{q}\n\\[ {text} \\]\n" for q, text in marks))
    (paper,) = json.loads(run("verify", path, "--json"))["papers"]
    assert [claim["basis"] for claim in paper["claims"]] == ["definition", "derived", "derived"]
    assert "2 proved (1 derived, 1 by definition), 0 supported," in run("verify", path)


def test_a_paper_states_it():
    paper, wait = Paper("mine"), FCFS("lambda", General("S")).wait()
    paper.identity("given", wait.mean, WAIT, basis="definition")
    paper.identity("found", wait.lst(), WORKLOAD, basis="derived")
    paper.identity("default", wait.lst(), WORKLOAD)
    lines = ["given: proved by definition", "found: proved", "default: proved by definition"]
    assert repr(show(paper)).splitlines() == lines


def test_words_are_what_is_printed():
    paper = Paper("mine")
    paper.number("half", FCFS("1/2", General(moments=[1, 2])).wait().mean, "0.5", words="a half")
    (finding,) = paper.findings()
    assert (finding.as_json()["printed"], finding.verdict.status) == ("a half", "refuted")
    assert "“a half” Read as: $0.5$" in show(paper)._repr_markdown_()


@pytest.mark.parametrize("option", [{"basis": "axiom"}, {"basis": ["derived"]}, {"words": 3}])
def test_a_bad_option_is_refused(option):
    with pytest.raises(QsymError, match=next(iter(option))):
        Paper("mine").identity("eq1", 1, "1", **option)
