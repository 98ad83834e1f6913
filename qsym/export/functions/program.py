"""Straight-line programs in which nothing is computed twice, and their translation to Python.

The Python text is made of the templates below and of numbered names, never of a user's text.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from qsym.numeric.functions import array_function
from qsym.numeric.kernels import Routine

Node = int

_MAX_OPERANDS = 64
_MAX_STEPS_TO_COMPILE = 10_000
_INFIX = {"+", "-", "*", "/", "<", "<=", "==", "&", "|"}
_COMMUTATIVE = {"+", "*", "&", "|"}
_IN_PLACE = {"+", "-", "*", "/"}


class Program:
    """Operations on earlier nodes. Asking for the same operation again gives the same node.

    >>> program = Program(inputs=2)
    >>> total = program("+", 0, 1)
    >>> program("+", 1, 0) == total
    True
    >>> program.on_arrays([program("*", total, total)])(np.float64(1), np.float64(2))
    (np.float64(9.0),)
    """

    def __init__(self, inputs: int, dtype: Any = np.float64) -> None:
        self.inputs, self.dtype = inputs, dtype
        self._steps: list[tuple[Any, tuple[Any, ...]]] = [("input", ())] * inputs
        self._known: dict[tuple[Any, ...], Node] = {}
        self._constants: dict[Node, Any] = {}

    def __call__(self, operation: str | Callable[..., Any], *operands: Node) -> Node:
        """An operator, a name that `array_function` knows, or any function of arrays."""
        if operation in _COMMUTATIVE:
            operands = tuple(sorted(operands))
        if (key := (operation, operands)) not in self._known:
            self._known[key] = len(self._steps)
            self._steps.append(key)
        return self._known[key]

    def constant(self, value: Fraction | float | bool) -> Node:
        """The nearest number of the program's type; nan if it is out of that type's range."""
        if (key := ("constant", type(value), value)) not in self._known:
            self._known[key] = node = len(self._steps)
            self._steps.append(("constant", ()))
            self._constants[node] = _rounded(value, self.dtype)
        return self._known[key]

    def item(self, node: Node, place: int) -> Node:
        """One of the results of a function that has several."""
        return self(f"[{place}]", node)

    def _needed(self, outputs: Sequence[Node]) -> list[Node]:
        needed = set(outputs)
        for node in range(len(self._steps) - 1, -1, -1):
            if node in needed:
                needed.update(self._steps[node][1])
        return sorted(n for n in needed if n >= self.inputs and n not in self._constants)

    def _statements(
        self,
        outputs: Sequence[Node],
        in_place: bool,
        scope: dict[str, Any],
        named: Callable[[str], Any],
    ) -> tuple[list[str], list[str]]:
        """Assignments, and the names of the outputs. Names and their arrays are used again."""
        order = self._needed(outputs)
        last_use = {operand: node for node in order for operand in self._steps[node][1]}
        last_use |= dict.fromkeys(outputs, -1)
        names = {n: f"x{n}" for n in range(self.inputs)} | {n: f"c{n}" for n in self._constants}
        scope |= {names[node]: value for node, value in self._constants.items()}
        lines: list[str] = []
        free: list[str] = []
        for node in order:
            operation, operands = self._steps[node]
            dead = [
                n for n in dict.fromkeys(operands) if last_use[n] == node and names[n][0] == "v"
            ]
            if operation in _COMMUTATIVE and operands[0] not in dead:
                operands = operands[::-1]
            if in_place and operation in _IN_PLACE and self._owns(operands[0], dead):
                dead.remove(operands[0])
                names[node] = names[operands[0]]
                lines.append(f"{names[node]} {operation}= {names[operands[1]]}")
            else:
                names[node] = free.pop() if free else f"v{node}"
                if callable(operation) or operation[0].isalpha():
                    scope[f"f{node}"] = operation if callable(operation) else named(operation)
                    operation = f"f{node}"
                lines.append(f"{names[node]} = {_text(operation, [names[n] for n in operands])}")
            free += [names[n] for n in dead]
        return lines, [names[node] for node in outputs]

    def _owns(self, node: Node, dead: list[Node]) -> bool:
        """Whether the node is a new array of its own, from an operator or a ufunc."""
        operation = self._steps[node][0]
        is_ufunc = isinstance(operation, str) and operation.isidentifier() and operation != "where"
        return node in dead and (operation in _IN_PLACE or is_ufunc)

    def on_arrays(self, outputs: Sequence[Node], flat: bool = False) -> Routine:
        """A function of NumPy values. If ``flat``, all arrays among them have one shape."""
        scope: dict[str, Any] = {}
        lines, results = self._statements(outputs, flat, scope, array_function)
        inputs = ", ".join(f"x{n}" for n in range(self.inputs))
        return _defined(inputs, [*lines, f"return {', '.join(results)},"], scope)

    def compiled(self, outputs: Sequence[Node], kinds: Sequence[type]) -> Routine | None:
        """The same as one loop in machine code, on contiguous arrays of one length.

        ``kinds`` are the outputs' types. It is None if numba lacks one of the functions.
        """
        import numba

        needed = self._needed(outputs)
        if (
            any(callable(self._steps[node][0]) for node in needed)
            or not 0 < self.inputs < _MAX_OPERANDS - len(outputs)
            or len(needed) > _MAX_STEPS_TO_COMPILE
        ):
            return None
        scope: dict[str, Any] = {}
        lines, results = self._statements(outputs, False, scope, _in_numba)
        if any(function is None for function in scope.values()):
            return None
        reads = [f"x{n} = in{n}[i]" for n in range(self.inputs)]
        writes = [f"out{n}[i] = {name}" for n, name in enumerate(results)]
        ins, outs = [f"in{n}" for n in range(self.inputs)], [f"out{n}" for n in range(len(outputs))]
        body = ["for i in range(len(out0)):", *(f"    {line}" for line in reads + lines + writes)]
        # As a ufunc, the loop reports overflow and underflow to NumPy.
        types = tuple(numba.from_dtype(np.dtype(k))[::1] for k in [float] * self.inputs + [*kinds])
        layout = "->".join(",".join(["(n)"] * len(side)) for side in (ins, outs))
        return numba.guvectorize([types], layout)(_defined(", ".join(ins + outs), body, scope))


def _text(operation: str, operands: list[str]) -> str:
    if operation in _INFIX:
        return f" {operation} ".join(operands)
    if operation[0] == "[":
        return operands[0] + operation
    return f"{operation}({', '.join(operands)})"


def _defined(parameters: str, body: list[str], scope: dict[str, Any]) -> Any:
    source = "\n    ".join([f"def routine({parameters}):", *body])
    exec(compile(source, "<qsym program>", "exec"), scope)
    return scope["routine"]


def _rounded(value: Fraction | float | bool, dtype: Any) -> Any:
    if isinstance(value, bool):
        return np.bool_(value)
    if not isinstance(value, Fraction) or not value:
        return dtype(float(value))
    exponent = value.numerator.bit_length() - value.denominator.bit_length()
    if abs(exponent) > np.finfo(dtype).maxexp - 4:
        return dtype("nan")
    scaled = value / Fraction(2) ** exponent
    head = float(scaled)
    return np.ldexp(dtype(head) + dtype(float(scaled - Fraction(head))), exponent)


@cache
def _in_numba(name: str) -> Any:
    """numba knows NumPy's ufuncs, and of SciPy's functions those that `math` has too."""
    import numba

    if name == "where":
        return numba.njit(lambda condition, yes, no: yes if condition else no)
    return getattr(math, name.rpartition(".")[2], None) if "." in name else array_function(name)
