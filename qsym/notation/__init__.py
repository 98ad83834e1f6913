"""Reading and printing formulas. This layer knows no queues."""

from qsym.notation.names import moment_of, moment_symbol, symbol

__all__ = ["moment_of", "moment_symbol", "symbol"]
