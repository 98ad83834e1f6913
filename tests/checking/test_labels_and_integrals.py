"""What a verdict must not overlook: a label's meaning, an integrand's peak, a series' ratio."""

import flint
import pytest

from qsym import FCFS, Deterministic, Erlang, General, NonPreemptivePriority, QsymError, check
from qsym.numeric.precision import at_precision
from qsym.numeric.quadrature import integral, integral_over_peaks

WAIT = FCFS("lambda", General("S")).wait()
MEAN = r"\frac{W_0}{1-\rho}"


@pytest.mark.parametrize(
    ("formula", "label"),
    [
        *((WAIT.mean, x) for x in ["E[W]^2", "E[W]^{-1}", "E[W^2]", r"\bar W^2", "Var(W)"]),
        *((WAIT.moment(2), x) for x in ["E[W]", "E[W]^2", "E[W^3]", "Var(W)"]),
        *((WAIT.variance, x) for x in ["E[W]", "E[W^2]"]),
    ],
    ids=lambda x: x if isinstance(x, str) else x.question.words,
)
def test_a_label_of_another_statistic_is_refused(formula, label):
    with pytest.raises(QsymError, match="does not name the"):
        check(formula, f"{label} = {MEAN}")


@pytest.mark.parametrize("label", ["E[W]", "E[W]^{FCFS}", "W^{(1)}", r"\bar W_q", "E[W^1]"])
def test_a_label_of_the_mean_is_set_aside(label):
    assert check(WAIT.mean, f"{label} = {MEAN}").status == "proved"


def test_a_superscript_may_be_the_class():
    wait = NonPreemptivePriority(["a", "b"], [Erlang(2, 3), Erlang(3, 4)]).wait(2).mean
    assert check(wait, r"E[W^2] = \frac{W_0}{(1-\rho_1)(1-\rho)}").status == "proved"


@pytest.mark.parametrize("high", [10**5, float("inf")])
@pytest.mark.parametrize(("place", "sharpness"), [(40, 1), (1000, 1), (7, 10**4), (20_000, 1)])
def test_a_narrow_peak_beside_other_mass_is_found(place, sharpness, high):
    def density(x):
        gap = x - place
        return (-x).exp() + (sharpness / flint.arb.pi()).sqrt() * (-sharpness * gap * gap).exp()

    found = at_precision(80, integral_over_peaks, density, flint.arb(0), flint.arb(high))
    assert abs(found - 2) < 1e-12


def test_a_rule_that_does_not_settle_gives_no_value():
    def bump(x):
        return (-(x - 1000) * (x - 1000)).exp()

    assert not at_precision(80, integral, bump, flint.arb(0), flint.arb.pos_inf()).is_finite()


def test_two_densities_far_apart_have_the_mass_2():
    far = r"\frac{2e^{-(t-1000)^2}}{\sqrt\pi (1+\operatorname{erf}(1000))}"
    assert check(Deterministic(2).mean, rf"\int_0^\infty (e^{{-t}} + {far}) dt").holds


def test_a_series_that_converges_at_light_load_only_has_a_counterexample():
    verdict = check(WAIT.mean, r"W_0 \sum_{n=0}^\infty (2\rho)^n")
    assert str(verdict.counterexample) == "at λ = 1/3, S ~ Exponential(1): printed 1, true 1/2"
