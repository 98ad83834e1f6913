"""The algebra against SymPy and against evaluation."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, exp, log, sqrt

from qsym.algebra.calculus import integrate, limit
from qsym.algebra.conditions import Condition
from qsym.algebra.expansion import Expansion
from qsym.algebra.ring import Ring
from qsym.algebra.signs import Sign, Signs
from qsym.algebra.tidy import tidy
from qsym.algebra.transforms import s
from qsym.algebra.zero import is_zero

x, y = sympy.symbols("x y", positive=True)
ONE = sympy.S.One
UNIT = Signs([Condition(x, ONE)])
SEEDED = settings(max_examples=80, derandomize=True, deadline=None, database=None)

rational_functions = st.recursive(
    st.sampled_from([x, y, ONE, 2 * ONE, 1 - x, x - y]),
    lambda parts: st.builds(
        lambda a, b, how: [a + b, a - b, a * b, a / (1 + b**2), a**2][how],
        parts,
        parts,
        st.integers(0, 4),
    ),
    max_leaves=7,
)
POINTS = [{x: Rational(a, 20), y: b} for a in (1, 7, 19) for b in (Rational(1, 30), ONE, 40 * ONE)]


@SEEDED
@given(rational_functions)
def test_tidy_keeps_the_value(expr):
    assert all(tidy(expr, UNIT.weak).xreplace(p) == expr.xreplace(p) for p in POINTS)


@SEEDED
@given(rational_functions, st.sampled_from([0, log(1 - x), sqrt(x + y), log(1 + y) / y]))
def test_a_proved_sign_is_the_sign_at_points(expr, extra):
    sign = UNIT.of(expr + extra)
    values = [sympy.sign((expr + extra).xreplace(p)) for p in POINTS]
    assert sign is None or set(values) <= ({sign.value} if sign.strict else {sign.value, 0})


@pytest.mark.parametrize(
    ("expr", "sign"),
    [
        (x + log(1 - x), Sign(-1)),
        (1 - sqrt(x), Sign(1)),
        ((x - y) ** 2, Sign(1, strict=False)),
        (1 - 2 * x, None),
        (2 * x + log(1 - x), None),
        (x - Rational(999_999, 10**6), None),
    ],
)
def test_signs(expr, sign):
    assert UNIT.of(expr) == sign


@pytest.mark.parametrize(
    ("expr", "zero"),
    [
        (sqrt(1 - 2 * x + x**2) - 1 + x, True),
        (sqrt(1 - 2 * y + y**2) - 1 + y, False),
        (log(4 - 4 * x**2) - 2 * log(2) - log(1 - x) - log(1 + x), True),
        (log(1 - 2 * y + y**2) - 2 * log(1 - y), False),
        (exp(x / 2 + y) ** 2 - exp(x) * exp(2 * y), True),
        ((1 + x) ** (y + 1) - (1 + x) ** y - x * (1 + x) ** y, True),
        (sympy.gamma(x + 2) - x * (x + 1) * sympy.gamma(x), True),
        (sqrt((1 - y) * (2 - y)) - sqrt(1 - y) * sqrt(2 - y), False),
        (sympy.cbrt(sympy.expand((x - 1) ** 3)) - 1 + x, False),
    ],
)
def test_zero_is_proved_only_where_it_holds(expr, zero):
    assert is_zero(expr, UNIT.weak) == zero


@pytest.mark.parametrize(
    "expr",
    [
        (1 - exp(-x * s)) / s,
        sqrt(4 + s) / (1 + y * s),
        log(1 + s) ** 2 / s**2,
        (1 + s) ** -x,
        sympy.erfc(s),
    ],
)
def test_series_are_sympys(expr):
    ring = Ring(16)
    series, expected = Expansion(ring).of(expr), sympy.series(expr, s, 0, 4).removeO().expand()
    assert all(sympy.expand(ring.to_sympy(series[n]) - expected.coeff(s, n)) == 0 for n in range(4))


@pytest.mark.parametrize("expr", [x**3 / (2 - x) ** 2, 1 / ((1 + x) * (3 - x**2) ** 2), x**2 + y])
def test_rational_integrals_are_closed_and_right(expr):
    closed = integrate(expr, x, 0 * ONE, ONE, Signs())
    assert not closed.has(sympy.Integral)
    assert float(closed.subs(y, 2)) == pytest.approx(
        float(sympy.Integral(expr.subs(y, 2), (x, 0, 1)))
    )


def test_an_integral_across_a_pole_is_not_done():
    assert integrate(1 / (2 * x - 1) ** 2, x, 0 * ONE, ONE, Signs()).has(sympy.Integral)


def test_limits():
    assert limit(x * log(x), x, 0 * ONE) == 0
    assert limit(log(1 - x), x, ONE, side=-1) == -sympy.oo
    assert limit(log(x**2) / log(x + x**2), x, 0 * ONE) == 2
    assert limit((y * x + 1) / (2 * x), x, sympy.oo) == y / 2
