import re
import shutil
import subprocess

import pytest


@pytest.fixture
def compiled(tmp_path):
    """Runs pdflatex, fails on an error or an overfull box, and gives the number of pages."""

    def run(source):
        if shutil.which("pdflatex") is None:
            pytest.skip("pdflatex is not installed")
        (tmp_path / "report.tex").write_text(source, encoding="ascii")
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "report.tex"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
        log = (tmp_path / "report.log").read_text(errors="replace")
        assert re.findall(r"^(?:!|Overfull|Missing character).*\n.*", log, re.MULTILINE) == []
        assert result.returncode == 0
        return int(re.search(r"\((\d+) pages?", log)[1])

    return run
