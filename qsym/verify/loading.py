"""Generated notebooks import `load` from here, and stored ones must go on running."""

from qsym.manuscripts.loading import load

__all__ = ["load"]
