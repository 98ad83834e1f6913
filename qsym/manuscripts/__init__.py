"""Read the marked equations of a LaTeX or Markdown manuscript as a Paper."""
