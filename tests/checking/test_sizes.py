"""Size-based formulas as textbooks write them."""

import pytest

from qsym import PSJF, SRPT, General, QsymError, check

SRPT_MEAN = (
    r"\frac{\lambda}{2} \frac{\int_0^x t^2 f(t)\,dt + x^2 \bar{F}(x)}{(1-\rho(x))^2}"
    r" + \int_0^x \frac{dt}{1-\rho(t)}"
)


def test_a_density_is_read_as_the_law():
    smooth = General("S", continuous=True)
    assert check(SRPT("lambda", smooth).sojourn(size="x").mean, SRPT_MEAN).status == "proved"
    wait = PSJF("lambda", smooth).wait(size="x").mean
    assert check(wait, r"\frac{\lambda \int_0^x t f(t) dt}{2(1-\rho(x))^2}").status == "refuted"


@pytest.mark.parametrize("integrand", ["t + f(t)", "t / f(t)", "t f(t)^2", "t f(x)", "t f(2t)"])
def test_a_density_that_is_no_plain_factor_is_refused(integrand):
    with pytest.raises(QsymError):
        check(PSJF("lambda", General("S")).wait(size="x").mean, rf"\int_0^x {integrand} dt")


def test_a_formula_that_only_atoms_break_says_so():
    verdict = check(SRPT("lambda", General("S")).sojourn(size="x").mean, SRPT_MEAN)
    assert verdict.status == "refuted"
    assert "without atoms" in verdict.diagnosis
