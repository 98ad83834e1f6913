"""``qsym models``."""

import inspect
from collections.abc import Callable
from typing import Any

from qsym.cli.output import Json, print_json
from qsym.manuscripts.loading import bundled
from qsym.query.catalogue import FUNCTIONS, LAWS, MODELS


def models(json: Json = False) -> None:
    """List the models, laws and functions that a query can use, and the bundled papers."""
    groups: dict[str, list[dict[str, Any]]] = {
        "models": [
            _entry(m) | {"quantities": [_call(getattr(m, q)) for q in m.quantities()]}
            for m in MODELS
        ],
        "laws": [_entry(law) for law in LAWS],
        "functions": [_entry(function) for function in FUNCTIONS],
    }
    if json:
        print_json(groups | {"papers": bundled()})
        return
    for title, entries in groups.items():
        print(title.capitalize())
        for entry in entries:
            print(f"  {entry['call']}\n      {entry['about']}")
            if "quantities" in entry:
                print(f"      {', '.join(entry['quantities'])}")
        print()
    print(f"Papers\n  {', '.join(bundled())}")


def _call(function: Callable[..., Any]) -> str:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    shown = (p.name if p.default is p.empty else f"{p.name}={p.default!r}" for p in parameters)
    return f"{function.__name__}({', '.join(shown)})"


def _entry(item: Callable[..., Any]) -> dict[str, Any]:
    about = (inspect.getdoc(item) or "").partition("\n")[0].replace("``", "")
    return {"name": item.__name__, "call": _call(item), "about": about}
