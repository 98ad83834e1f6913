import subprocess
import sys

import pytest


@pytest.fixture
def qsym_cli():
    def run(*arguments, cwd=None):
        command = [sys.executable, "-m", "qsym", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)

    return run
