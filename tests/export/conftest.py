"""Compile and run exported code."""

import os
import re
import shutil
import subprocess
import sys

import pytest

_IN_CI = {"gcc", "Rscript", "octave"} if os.environ.get("CI") else set()


def _run(*command, folder):
    if shutil.which(command[0]) is None:
        (pytest.fail if command[0] in _IN_CI else pytest.skip)(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    return done.stdout


def _calls(name, points, nan):
    return [f"{name}({', '.join(map(str, point)).replace('nan', nan)})" for point in points]


def _python(functions, last, folder):
    lines = ["import math"]
    for name, (text, points) in functions.items():
        (folder / f"{name}.py").write_text(text)
        lines.append(f"from {name} import {name}")
        lines += [f"print({call})" for call in _calls(name, points, "math.nan")]
    (folder / "main.py").write_text("\n".join([*lines, last]))
    return _run(sys.executable, "-W", "error", "main.py", folder=folder)


def _c(functions, last, folder):
    """The files are joined, as a user may join them."""
    lines = [text for text, _ in functions.values()] + ["#include <stdio.h>", "int main(void) {"]
    for name, (_, points) in functions.items():
        lines += [f'printf("%.17g\\n", {call});' for call in _calls(name, points, "NAN")]
    (folder / "main.c").write_text("\n".join([*lines, last, "}\n"]))
    flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-o", "main"]
    _run("gcc", *flags, "main.c", "-lm", folder=folder)
    return _run(str(folder / "main"), folder=folder)


def _r(functions, last, folder):
    lines = ["options(warn = 2)"]
    for name, (text, points) in functions.items():
        lines += [text, *(f'cat(sprintf("%.17g\\n", {c}))' for c in _calls(name, points, "NaN"))]
    (folder / "main.R").write_text("\n".join([*lines, last]))
    return _run("Rscript", "--vanilla", "main.R", folder=folder)


def _octave(functions, last, folder):
    lines = []
    for name, (text, points) in functions.items():
        (folder / f"{name}.m").write_text(text)
        lines += [f"fprintf('%.17g\\n', {call});" for call in _calls(name, points, "NaN")]
    (folder / "main.m").write_text("\n".join([*lines, last]))
    return _run("octave", "--norc", "--no-history", "--quiet", "main.m", folder=folder)


def _julia(functions, last, folder):
    lines = []
    for name, (text, points) in functions.items():
        lines += [text, *(f"println({call})" for call in _calls(name, points, "NaN"))]
    (folder / "main.jl").write_text("\n".join([*lines, last]))
    return _run("julia", "--startup-file=no", "main.jl", folder=folder)


_RUNNERS = {"python": _python, "c": _c, "r": _r, "matlab": _octave, "julia": _julia}


def values_of(language, functions, folder, last=""):
    """By name, the values of ``{name: (text, points)}``. The statement ``last`` is also run."""
    words = iter(re.split(r"\s+", _RUNNERS[language](functions, last, folder)))
    found = {name: [float(next(words)) for _ in points] for name, (_, points) in functions.items()}
    assert not any(words)
    return found


@pytest.fixture
def run_code(tmp_path):
    return lambda language, functions, last="": values_of(language, functions, tmp_path, last)
