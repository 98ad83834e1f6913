"""From SymPy to text that reads back as an equal formula.

author   the order of terms and factors, and where brackets go
letters  other letters for things whose names would clash
latex    LaTeX, on one line or broken to a width
text     one line for a terminal
"""
