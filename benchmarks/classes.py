"""Many classes, in symbols and in numbers, and `qsym verify` from a cold start."""

import math
from functools import cache

import flint
import sympy
from harness import Row, in_fresh_process, seconds, show
from sympy.core.cache import clear_cache

from qsym import Erlang, General, NonPreemptivePriority, PreemptivePriority, RelativePriority

PAPERS = ["haviv2015", "haviv-vanderwal2007", "nain1983", "odonovan1976", "priority-recitation"]


def symbolic_means(size: int) -> list[sympy.Expr]:
    clear_cache()
    classes = range(1, size + 1)
    laws = [General(f"x_{k}") for k in classes]
    queue = RelativePriority([f"lambda_{k}" for k in classes], laws, [f"p_{k}" for k in classes])
    return [queue.wait(k).mean.expr for k in classes]


def bare_cramer(size: int) -> list[sympy.Expr]:
    """The same system with its denominators cleared, by Cramer's rule with cached minors."""
    clear_cache()
    generators = flint.fmpq_mpoly_ctx.get(("x", 2 * size), "lex").gens()
    rho, p = generators[:size], generators[size:]
    rows = []
    for i in range(size):
        scale = math.prod(p[i] + p[j] for j in range(size) if j != i)
        row = [-rho[j] * (scale * p[j] / (p[i] + p[j])) for j in range(size)]
        row[i] += scale + sum(row)
        rows.append([*row, scale])

    @cache
    def minor(columns: tuple[int, ...]) -> flint.fmpq_mpoly:
        row = rows[size - len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        return sum(
            (-1) ** k * row[c] * minor(columns[:k] + columns[k + 1 :])
            for k, c in enumerate(columns)
        )

    atoms = sympy.symbols(f"rho:{size} p:{size}", positive=True)

    def converted(poly: flint.fmpq_mpoly) -> sympy.Expr:
        return sympy.Add(
            *(
                sympy.Mul(
                    sympy.Rational(int(c.p), int(c.q)),
                    *(x ** int(k) for x, k in zip(atoms, m, strict=True)),
                )
                for m, c in poly.terms()
            )
        )

    every = tuple(range(size + 1))
    below = minor(every[:-1])
    above = [minor(every[:k] + every[k + 1 :]) * (-1) ** (size - 1 - k) for k in range(size)]
    common = below.gcd(above[0]).gcd(above[1])
    return [converted(top / common) / converted(below / common) for top in above]


def numeric_means(model: type, size: int, *weights: list[int]) -> list[float]:
    clear_cache()
    laws = [Erlang(k, k) for k in range(1, size + 1)]
    queue = model([sympy.Rational(4, 5 * size)] * size, laws, *weights)
    return [float(queue.wait(k).mean) for k in range(1, size + 1)]


def one_solve(size: int) -> None:
    """The exact solution of the relative-priority system, with weights 1 to size, on bare flint."""
    load, classes = flint.fmpq(4, 5 * size), range(1, size + 1)
    rows = [[-load * flint.fmpq(j, i + j) for j in classes] for i in classes]
    for i, row in enumerate(rows):
        row[i] += 1 + sum(row)
    flint.fmpq_mat(rows).solve(flint.fmpq_mat([[1]] * size))


def growth(model: type) -> Row:
    few, many = (seconds(lambda n=n: numeric_means(model, n)) for n in (20, 200))
    what = f"{model.__name__}, all means: time for 200 classes over 20 (linear is 10)"
    return Row(what, many / few, "<=", 12, f"{many:.2f} s, {few:.3f} s")


def measure() -> list[Row]:
    ours, bare = seconds(lambda: symbolic_means(4)), seconds(lambda: bare_cramer(4))
    relative = seconds(lambda: numeric_means(RelativePriority, 200, list(range(1, 201))), repeat=1)
    solve = seconds(lambda: one_solve(200), repeat=1)
    verify = f"import sys, qsym.cli; sys.argv[1:] = ['verify', *{PAPERS}]; qsym.cli.main()"
    cold, start = (
        min(in_fresh_process(code)[0] for _ in range(3)) for code in (verify, "import sympy")
    )
    return [
        Row(
            "Symbolic relative-priority means, 4 classes: time over a bare flint Cramer's rule",
            ours / bare,
            "<=",
            3,
            f"{ours:.2f} s, {bare:.2f} s",
        ),
        growth(NonPreemptivePriority),
        growth(PreemptivePriority),
        Row(
            "RelativePriority, all means of 200 classes: time over one exact linear solve",
            relative / solve,
            "<=",
            2,
            f"{relative:.1f} s, {solve:.1f} s",
        ),
        Row(
            "`qsym verify` on the five papers from a cold start: time over `import sympy`",
            cold / start,
            "<=",
            30,
            f"{cold:.1f} s, {start:.2f} s",
        ),
    ]


if __name__ == "__main__":
    show(measure())
