"""Moments of the generic M/G/1 busy period, against SymPy by hand and against bare flint."""

import math

import flint
import sympy
from harness import Row, in_fresh_process, seconds, show
from sympy.core.cache import clear_cache

from qsym import FCFS, General


def by_qsym(order: int) -> sympy.Expr:
    clear_cache()
    return FCFS("lambda", General("x")).busy_period().moment(order).expr


def by_hand(order: int) -> sympy.Expr:
    """Differentiate B(s) = G(s + λ - λB(s)), put s = 0, solve and factor, order by order."""
    clear_cache()
    s, lam = sympy.symbols("s lambda", positive=True)
    m, b = sympy.symbols(f"m:{order + 1}"), sympy.symbols(f"b:{order + 1}")
    busy = sympy.Function("B")(s)
    z = s + lam - lam * busy
    equation = busy - 1 - sum((-z) ** k * m[k] / math.factorial(k) for k in range(1, order + 1))
    at_zero, known = {s: 0, busy: 1}, {}
    for n in range(1, order + 1):
        equation = equation.diff(s)
        at_zero[busy.diff(s, n)] = (-1) ** n * b[n]
        (moment,) = sympy.solve(equation.xreplace(at_zero).xreplace(known), b[n], simplify=False)
        known[b[n]] = sympy.factor(moment)
    return known[b[order]]


def by_flint(order: int) -> sympy.Expr:
    """The Bell-polynomial recurrence for this one equation, with u = 1/(1 - ρ) a generator."""
    clear_cache()
    lam, u, *m = flint.fmpq_mpoly_ctx.get(("x", order + 2), "lex").gens()
    bell = {(1, 1): u}
    for n in range(2, order + 1):
        for k in range(2, n + 1):
            terms = range(1, n - k + 2)
            bell[n, k] = sum(
                math.comb(n - 1, i - 1) * bell[i, 1] * bell[n - i, k - 1] for i in terms
            )
        moment = u * sum(m[k - 1] * bell[n, k] for k in range(2, n + 1))
        bell[n, 1] = lam * moment
    rate, *moments = sympy.symbols(f"lambda m1:{order + 1}", positive=True)
    atoms = [rate, 1 / (1 - rate * moments[0]), *moments]
    return sympy.Add(
        *(
            sympy.Mul(int(c), *(x ** int(k) for x, k in zip(atoms, powers, strict=True) if k))
            for powers, c in moment.terms()
        )
    )


def value(expr: sympy.Expr) -> sympy.Expr:
    """With every moment 2 and λ = 1/5, so that the three routes can be compared."""
    return expr.xreplace(
        {x: sympy.Rational(1, 5) if x.name == "lambda" else 2 for x in expr.free_symbols}
    )


def measure() -> list[Row]:
    assert value(by_qsym(5)) == value(by_hand(5)) == value(by_flint(5))
    ours, theirs = seconds(lambda: by_qsym(10)), seconds(lambda: by_hand(10), repeat=1)
    high, bare = seconds(lambda: by_qsym(30)), seconds(lambda: by_flint(30))
    code = "from qsym import *; FCFS('lambda', General('x')).busy_period().moment(30).expr"
    return [
        Row(
            "Busy-period moment 10: speed over SymPy's diff, solve and factor",
            theirs / ours,
            ">=",
            100,
            f"{ours:.3f} s, {theirs:.1f} s",
        ),
        Row(
            "Moment 30 as a SymPy expression: time over a bare flint recurrence",
            high / bare,
            "<=",
            3,
            f"{high:.2f} s, {bare:.2f} s",
        ),
        Row("Moment 30: peak memory in MB", in_fresh_process(code)[1], "<=", 500),
    ]


if __name__ == "__main__":
    show(measure())
