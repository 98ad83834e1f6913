"""Reports: one description of a paper, written as LaTeX, Markdown or a notebook."""

from qsym.report.display import show

__all__ = ["show"]
