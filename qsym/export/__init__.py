"""Formulas as LaTeX, as fast functions, as source code and as plots.

typesetting   `latex`
quantities    a formula's cases in a fixed list of arguments, for functions and source alike
functions/    `to_function`
source/       `to_source`
plots/        `plot`
"""
