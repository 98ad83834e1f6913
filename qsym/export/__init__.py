"""Formulas as LaTeX, as fast functions and as source code."""
