import subprocess
import sys
from functools import cache

import pytest

from qsym.manuscripts.loading import load


@pytest.fixture(scope="session")
def judged():
    """A bundled paper with its findings, judged once for all tests."""

    @cache
    def find(name):
        (paper,) = load(name)
        return paper, list(paper.findings())

    return find


@pytest.fixture
def qsym_cli():
    def run(*arguments, cwd=None):
        command = [sys.executable, "-m", "qsym", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)

    return run
