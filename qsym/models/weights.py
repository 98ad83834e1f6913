"""The relative priorities that give each class a wanted mean wait."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr

from qsym.core.formula import Formula
from qsym.core.parameters import Parameter, listed, parameter, same_length
from qsym.core.variables import RandomVariable
from qsym.errors import QsymError
from qsym.models.design import conservation_law
from qsym.models.priority import NonPreemptivePriority
from qsym.models.relative import RelativePriority

_TOLERANCE = 1e-9


def weights_for(
    rates: Iterable[Parameter],
    services: Iterable[RandomVariable],
    waits: Iterable[Parameter | None],
) -> tuple[Expr, ...]:
    """Weights, summing to 1, under which `RelativePriority` has these mean waits.

    One wait may be None: the conservation law fixes it. A target that no weights reach is refused
    with the constraint that rules it out. Weights are fractions if simple ones are exactly right,
    and else decimals that meet the target to a part in 10⁸.

    >>> from qsym import Exponential
    >>> weights_for(["1/4", "1/4"], [Exponential(1)] * 2, waits=["8/9", None])
    (2/3, 1/3)
    """
    queue = NonPreemptivePriority(rates, services)
    loads = [rate * law.mean for rate, law in zip(queue.rates, queue.services, strict=True)]
    total = conservation_law(queue)
    if total.symbols or 0 in loads or total.expr is sympy.oo:
        raise QsymError("weights_for needs numbers, with positive loads and a finite mean wait.")
    targets = _completed(listed(waits, "the waits"), loads, total)
    residual_work = total * (1 - sum(loads)) / sum(loads)
    _refuse_subsets(targets, loads, residual_work)
    weights = _solved([float(x) for x in loads], [float(w) for w in targets], float(residual_work))
    simple = [sympy.Rational(Fraction(w / max(weights)).limit_denominator(1000)) for w in weights]
    if all(simple) and len(simple) <= 20:
        model = RelativePriority(queue.rates, queue.services, simple)
        if all(model.wait(k).mean == wait for k, wait in enumerate(targets, start=1)):
            return tuple(weight / sum(simple) for weight in simple)
    return tuple(sympy.Float(weight, 15) for weight in weights)


def _completed(waits: list[Any], loads: list[Formula], total: Formula) -> list[Formula]:
    same_length(rates=loads, waits=waits)
    given = {k: Formula(parameter(w, "a mean wait")) for k, w in enumerate(waits) if w is not None}
    if len(given) < len(waits) - 1:
        raise QsymError("Only one wait may be None. Give the others.")
    missing = total - sum(loads[k] * wait for k, wait in given.items())
    if len(given) == len(waits) and abs(float(missing / total)) > _TOLERANCE:
        raise QsymError(
            f"No weights give these waits. By the conservation law Σ ρ_k W_k is {total:.10g}, and "
            f"theirs is {total - missing:.10g}. Put None for one wait, to have it computed."
        )
    return [given[k] if k in given else missing / load for k, load in enumerate(loads)]


def _refuse_subsets(waits: list[Formula], loads: list[Formula], residual_work: Formula) -> None:
    """No set of classes does better than with absolute priority over the rest.

    That bound is convex in the set's load, so the sets of the shortest waits are the critical ones.
    """
    order = sorted(range(len(waits)), key=lambda k: float(waits[k]))
    load = work = Formula(sympy.S.Zero)
    for size, k in enumerate(order[:-1], start=1):
        load, work = load + loads[k], work + loads[k] * waits[k]
        if work <= (bound := load * residual_work / (1 - load)):
            classes = sorted(k + 1 for k in order[:size])
            raise QsymError(
                f"No weights give these waits. Over the classes {classes}, Σ ρ_k W_k is "
                f"{work:.6g}, and must exceed {bound:.6g}, its value if they had absolute "
                "priority. Let them wait longer."
            )


def _solved(loads: list[float], waits: list[float], residual_work: float) -> list[float]:
    """Solve W_i = W_0 + Σ_j ρ_j q_ij (W_i + W_j) for the logarithms of the weights."""
    import numpy as np
    from scipy import optimize, special

    rho, wait = np.array(loads), np.array(waits)

    def misses(logs: Any) -> Any:
        shares = special.expit(np.subtract.outer(*[-np.append(logs, 0)] * 2))
        return (residual_work + (rho * shares * np.add.outer(wait, wait)).sum(axis=1)) / wait - 1

    logs = np.zeros(len(wait) - 1)
    if len(logs):
        logs = optimize.least_squares(misses, logs, xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    if abs(misses(logs)).max() > 10 * _TOLERANCE:
        raise QsymError("These waits are too near absolute priority to find weights. Relax them.")
    return list(special.softmax(np.append(logs, 0)))
