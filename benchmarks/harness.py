"""What the benchmarks share: CPU timing, peak memory, and rows with a target."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple


class Row(NamedTuple):
    """A figure measured against a baseline in the same run. ``goal`` is ">=" or "<="."""

    what: str
    figure: float
    goal: str
    target: float
    detail: str = ""

    @property
    def met(self) -> bool:
        """Whether the figure reaches its target."""
        return self.figure >= self.target if self.goal == ">=" else self.figure <= self.target


def seconds(work: Callable[[], object], repeat: int = 3) -> float:
    """The least CPU time of some runs."""
    times = []
    for _ in range(repeat):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def in_fresh_process(code: str) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of a new interpreter that runs some code."""
    report = (
        "import atexit, sys, time\n"
        "peak = lambda: open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "atexit.register(lambda: print(time.process_time(), peak(), file=sys.stderr))\n"
    )
    run = subprocess.run(
        [sys.executable, "-c", report + code], capture_output=True, text=True, check=True
    )
    cpu, kilobytes = run.stderr.split()[-2:]
    return float(cpu), int(kilobytes) / 1024


def show(rows: Iterable[Row]) -> None:
    """Print rows of a Markdown table."""
    for row in rows:
        figure = f"{row.figure:,.0f}" if row.figure >= 100 else f"{row.figure:.3g}"
        target = f"{'≥' if row.goal == '>=' else '≤'} {row.target:g}"
        result = "met" if row.met else "**missed**"
        print(f"| {row.what} | {figure} | {target} | {result} | {row.detail} |", flush=True)
