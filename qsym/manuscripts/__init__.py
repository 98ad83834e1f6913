"""Read the marked equations of a LaTeX or Markdown manuscript as a Paper.

TeX is not run. Its steps are retraced, and what cannot be is carried along as a doubt.

folders      the manuscript's files, decoded, and only from inside its folder
lexing       their text as TeX's tokens
standard     what is known of LaTeX and its common packages
macros       what each command means, within TeX's groups
definitions  the definition of a macro read, and the arguments of a call
expansion    macros expanded, and conditionals decided
inputs       the files that are open
assignments  definitions carried out
groups       braces, environments and cells, and whose argument each is
typesetter   all commands obeyed in order, which leaves the tokens to print
scanning     the marks and the mathematics among those
equations    a display taken apart into its equations
marks        what the marks say: a claim for each query
loading      the papers that a name or a file stands for
"""
