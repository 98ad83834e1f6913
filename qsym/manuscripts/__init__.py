"""Read the marked equations of a LaTeX or Markdown manuscript as a Paper.

folders    the manuscript's files, decoded, and only from inside its folder
lexing     their text as TeX's tokens
macros     the author's macros, defined and expanded
scanning   one pass as TeX would make it, which yields the marks and the mathematics
equations  a display taken apart into its equations
marks      what the marks say: a claim for each query
loading    the papers that a name or a file stands for
"""
