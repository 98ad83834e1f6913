"""Run every benchmark, each in a process of its own, and print the table of docs/benchmarks.md."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    print("| what | figure | target | | qsym, baseline |\n|---|---|---|---|---|", flush=True)
    for script in sorted(Path(__file__).parent.glob("*.py")):
        if script.stem not in ("harness", "run"):
            subprocess.run([sys.executable, script], check=True)
