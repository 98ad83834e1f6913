"""What the first pages of a course, and the prose round a formula, hold."""

import pytest

from qsym import FCFS, PSJF, Deterministic, Exponential, General, Paper, QsymError, check
from qsym.manuscripts.loading import load

MM1 = FCFS("lambda", Exponential("mu"))


@pytest.mark.parametrize(
    ("formula", "text", "status"),
    [
        (MM1.number().mean, r"\sum_{n=0}^\infty n(1-\rho)\rho^n", "proved"),
        (MM1.number().mean, r"\sum_{n=2}^\infty n(1-\rho)\rho^n", "refuted"),
        (MM1.number().moment(3), r"\sum_{n>0} n^3 (1-\rho)\rho^n", "proved"),
        (MM1.number_waiting().mean, r"L_q=\sum_{n\ge1}(n-1)(1-\rho)\rho^n", "proved"),
        (Deterministic("a^2 + a").mean, r"\sum_{n=0}^\infty n^2 e^{-a} \frac{a^n}{n!}", "proved"),
    ],
)
def test_sums_over_a_distribution(formula, text, status):
    assert check(formula, text).status == status


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("23.03", "supported"),
        ("23.1", "refuted"),
        ("23.025850930", "undecided"),
        ("23.02586000", "undecided"),
        ("23.5000000", "refuted"),
    ],
)
def test_a_printed_percentile(text, status):
    assert check(FCFS(0.8, Exponential(1)).sojourn().quantile(0.99), text).status == status


def test_an_inequality_knows_the_names_of_its_formulas():
    paper = Paper("p", notation={"W": FCFS("lambda", General("S")).wait().mean})
    paper.inequality("bound", r"W \ge \frac{\rho E[S]}{2(1-\rho)}")
    assert paper.verify()["bound"].status == "proved"


def test_a_power_on_a_differential_is_not_dropped():
    wait = PSJF("lambda", General("S", continuous=True)).wait(size="t").mean
    with pytest.raises(QsymError, match="no power"):
        check(wait, r"\frac{\lambda \int_0^t x^2 dF(x)^2}{2(1 - \rho(t))^2}")


@pytest.mark.parametrize(
    ("prose", "outcome"),
    [
        (r"With $\lambda = 1$ the mean number is $17$.", "fails"),
        (r"At $\rho=0.5$, with $E[S] = 0.5$ and $\mu_1 = 2$, it is $1$.", "holds"),
        (r"In the $M/M/1$ queue it is $$L = 1.$$", "holds"),
        ("Take $\\lambda = 1$.\n\nThen $L = 17$.", "error"),
    ],
)
def test_the_queues_description_is_not_taken_for_the_result(tmp_path, prose, outcome):
    path = tmp_path / "notes.tex"
    path.write_text(f"% qsym: FCFS(1, Exponential(2)).number().mean\n{prose}\n")
    assert [finding.outcome for finding in load(str(path))[0].findings()] == [outcome]


def test_a_mark_without_its_colon_is_an_error(tmp_path):
    path = tmp_path / "notes.tex"
    path.write_text("% qsym checks this file.\n% qsym Exponential(2).mean\n$$ 7 $$\n")
    (finding,) = load(str(path))[0].findings()
    assert "colon" in finding.error


def test_a_macro_that_repeats_the_end_of_a_file(tmp_path):
    (tmp_path / "part.tex").write_text(r"\thrice{x")
    text = "\\newcommand{\\thrice}[1]{#1#1#1\\[}\\input{part}}\\]\n% qsym: 1\n$1$"
    (tmp_path / "main.tex").write_text(text)
    assert [v.status for v in load(str(tmp_path / "main.tex"))[0].verify().values()] == ["proved"]
