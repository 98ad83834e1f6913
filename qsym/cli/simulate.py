"""``qsym simulate``."""

from contextlib import nullcontext
from typing import Annotated, Any, NamedTuple

import typer

from qsym import notation
from qsym.cli.output import Json, Query, assignments, print_json
from qsym.deadline import OutOfTime, deadline
from qsym.errors import QsymError
from qsym.models.base import Model
from qsym.query.interpreter import answer
from qsym.simulation import api

_PROPERTIES = ("mean", "variance", "scv")
_METHODS = {"moment": "n", "lst": "z", "cdf": "t", "sf": "t", "quantile": "p"}
_DERIVING_SECONDS = 30
_SHAPE = (
    "A query to simulate is a model, one of its quantities, and a statistic, as in "
    '"FCFS(1/2, Erlang(2, 2)).wait().mean". The statistics are '
    f"{', '.join([*_PROPERTIES, *(f'{name}({x})' for name, x in _METHODS.items())])}."
)


def simulate(
    query: Query,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    at: Annotated[
        list[str] | None, typer.Option("--at", metavar="NAME=VALUE ...", help="Values for symbols.")
    ] = None,
    jobs: Annotated[str, typer.Option(metavar="N", help="How many jobs to run.")] = "1e6",
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 1,
    workers: Annotated[int, typer.Option(min=1, max=256, help="How many cores to use.")] = 1,
    json: Json = False,
) -> None:
    """Estimate a quantity by simulation, and print it beside the derived value."""
    from concurrent.futures import ThreadPoolExecutor

    if more and not at:
        raise QsymError(f"{more[0]!r} is left over. Quote the query, and give values after --at.")
    count, seed = api.checked_run(jobs, seed)
    tree = notation.parse_query(query)
    values = _values(tree, [*(at or []), *(more or [])])
    with ThreadPoolExecutor(workers) if workers > 1 else nullcontext() as executor:
        estimate = _estimate(tree, values, count, seed, executor)
    derived, reason = _derived(tree, values)
    if json:
        from qsym.simulation.estimates import json_number

        agrees = None if derived is None else estimate._agrees(derived)
        run = {"query": query, "jobs": count, "seed": seed}
        comparison = {"derived": json_number(derived), "agrees": agrees}
        print_json(run | estimate._json() | comparison)
        return
    print(f"simulated   {estimate._text()} from {count:,} jobs, seed {seed}")
    placed = reason if derived is None else f"{derived:.6g}, {estimate._placing(derived)}"
    print(f"derived     {placed}")
    if estimate.warning:
        print(f"unreliable  {estimate.warning}")


class _Step(NamedTuple):
    """``owner.name``, or with a ``call``, ``owner.name(…)``."""

    owner: notation.Query
    name: str
    call: notation.Call | None

    @classmethod
    def last_of(cls, tree: notation.Query) -> "_Step":
        call = tree if isinstance(tree, notation.Call) else None
        member = call.function if call else tree
        if not isinstance(member, notation.Attribute):
            raise QsymError(_SHAPE)
        return cls(member.value, member.name, call)

    def arguments(self, values: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        if self.call is None:
            return [], {}
        keywords = {name: answer(node, values) for name, node in self.call.keywords}
        return [answer(node, values) for node in self.call.args], keywords


def _estimate(
    tree: notation.Query, values: dict[str, Any], jobs: int, seed: int, executor: Any
) -> Any:
    from qsym.simulation.results import statistic_of

    statistic = _Step.last_of(tree)
    if statistic.name not in (_METHODS if statistic.call else _PROPERTIES):
        raise QsymError(_SHAPE)
    args, keywords = statistic.arguments(values)
    given = [*args, *keywords.values()]
    misnamed = keywords.keys() - {_METHODS.get(statistic.name)}
    if statistic.call and (len(given) != 1 or misnamed or isinstance(given[0], list)):
        raise QsymError(f"Give {statistic.name} one number, as in moment(2) or cdf(1/2).")
    quantity = _Step.last_of(statistic.owner)
    model = answer(quantity.owner, values)
    if not isinstance(model, Model) or quantity.call is None:
        raise QsymError(_SHAPE)
    if quantity.name not in (known := model._quantities()):
        raise QsymError(f"{type(model).__name__} has no {quantity.name}: use {', '.join(known)}.")
    args, keywords = quantity.arguments(values)
    simulation = api.simulate(model, jobs, seed, executor)._quietly()
    return statistic_of(
        getattr(simulation, quantity.name)(*args, **keywords), statistic.name, *given
    )


def _derived(tree: notation.Query, values: dict[str, Any]) -> tuple[float | None, str]:
    """The engine's value, or why there is none."""
    try:
        with deadline(_DERIVING_SECONDS):
            return float(answer(tree, values)), ""
    except QsymError as error:
        return None, f"not known: {str(error).removesuffix(' Simulate it instead.')}"
    except OutOfTime:
        return None, f"not found in {_DERIVING_SECONDS} s"


def _values(tree: notation.Query, items: list[str]) -> dict[str, Any]:
    values = {notation.symbol(name).name: value for name, value in assignments(items).items()}
    if unused := sorted(values.keys() - _names(tree)):
        raise QsymError(f"The query has no bare name {unused[0]}. Give values only for its names.")
    return values


def _names(node: Any) -> set[str]:
    match node:
        case notation.Name(name=name):
            return {notation.symbol(name).name}
        case notation.Attribute(value=owner):
            return _names(owner)
        case notation.Call(function=function, args=args, keywords=keywords):
            called = () if isinstance(function, notation.Name) else function
            return _names((called, *args, *(value for _, value in keywords)))
        case notation.ListOf(items=parts) | notation.Operation(operands=parts) | tuple(parts):
            return set().union(*map(_names, parts))
    return set()
