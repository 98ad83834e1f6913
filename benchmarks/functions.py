"""`to_function` against SymPy's plain `lambdify` of the same factored formula."""

import tracemalloc
from collections.abc import Callable
from math import factorial

import numpy as np
import sympy
from harness import Row, seconds, show

from qsym import FCFS, Erlang, Formula, General, RandomPriority, notation, to_function

POINTS = 10**6


def _arguments(formula: Formula, points: int) -> dict[sympy.Symbol, np.ndarray]:
    """Loads up to 0.99, with an array for each parameter. Moments are those of Erlang-2 laws."""
    generator = np.random.default_rng(1)
    load, mean = generator.uniform(0, 0.99, points), generator.uniform(0.5, 2, points)
    values = {}
    for symbol in sorted(formula.expr.free_symbols, key=str):
        if moment := notation.moment_of(symbol):
            values[symbol] = factorial(moment[1] + 1) * (mean / 2) ** moment[1]
        else:
            values[symbol] = load / mean if symbol.name == "lambda" else 2 / mean
    return values


def _times(formula: Formula, backend: str) -> tuple[float, float]:
    """The seconds that plain lambdify takes, and ours. Neither includes compilation."""
    arguments = _arguments(formula, POINTS)
    arrays = list(arguments.values())
    plain = sympy.lambdify(list(arguments), formula.expr, "numpy")
    ours = to_function(formula, list(arguments), backend)
    np.testing.assert_allclose(ours(*arrays), plain(*arrays), rtol=1e-7)
    return seconds(lambda: plain(*arrays), 5), seconds(lambda: ours(*arrays), 5)


def _detail(plain: float, ours: float) -> str:
    return f"{1000 * ours:,.1f} ms against {1000 * plain:,.0f} ms"


def _speed_up(what: str, formula: Formula, backend: str, target: float) -> Row:
    plain, ours = _times(formula, backend)
    what = f"{what}, 10⁶ points, {backend}: times as fast as lambdify"
    return Row(what, plain / ours, ">=", target, _detail(plain, ours))


def _slow_down(what: str, formula: Formula) -> Row:
    plain, ours = _times(formula, "numpy")
    what = f"{what}, 10⁶ points, with guards: time over lambdify's"
    return Row(what, ours / plain, "<=", 1.5, _detail(plain, ours))


def _peak(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _memory(formula: Formula, exponent: int) -> Row:
    arguments = _arguments(formula, 10**exponent)
    function = to_function(formula, list(arguments))
    inputs = sum(array.nbytes for array in arguments.values())
    peak = inputs + _peak(lambda: function(*arguments.values()))
    what = f"8th moment, 10^{exponent} points: peak memory over inputs and output"
    return Row(what, peak / (inputs + 8 * 10**exponent), "<=", 3, f"{peak / 2**20:,.0f} MB")


def measure() -> list[Row]:
    """The 8th moment is the stand-by time's, for any law and for one with two parameters."""
    laws = {"general law": General("x"), "Erlang-2": Erlang(2, "mu")}
    rows = []
    for name, law in laws.items():
        moment = FCFS("lambda", law).standby().moment(8)
        rows.append(_speed_up(f"8th moment, {name}", moment, "numpy", 4))
        rows.append(_speed_up(f"8th moment, {name}", moment, "numba", 20))
    moment = FCFS("lambda", laws["general law"]).standby().moment(8)
    rows += [_memory(moment, exponent) for exponent in (6, 7)]
    for name, law in laws.items():
        mean = RandomPriority("lambda", law).sojourn().mean
        rows.append(_slow_down(f"Random-priority mean, {name}", mean))
    return rows


if __name__ == "__main__":
    show(measure())
