"""From text to SymPy. Each file imports only those above it.

limits        the limits, arithmetic that keeps to them, and errors that point at a place
tokens        text to tokens, without layout and with matched brackets
shapes        tokens to rows of items with scripts, as TeX sees them (formula.lark)
declarations  the normal key of a name, and the table of declared names
lookup        what a name means where it stands
binders       sums, products, integrals and derivatives
expressions   a row to a SymPy expression
statements    a whole text: `read`, chains of relations, clauses and ranges
segments      where each factor and script stands in a text that has been read
edits         the small edits of such a text, from which repairs are found
query         a query's syntax tree (query.lark)
"""
