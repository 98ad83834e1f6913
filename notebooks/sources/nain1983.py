"""The table that follows the module's cells, whose names it uses."""

# ruff: noqa: F821

# %% Table 1, recomputed
# The table in its printed layout. In brackets stands the printed entry, in bold where it is not
# the computed one, rounded or cut.
from IPython.display import Markdown, display

verdicts = paper.verify(section="Table 1")


def entry(high, low):
    if (verdict := verdicts.get(f"table1-{high}-{low}")) is None:
        return ""
    printed = verdict.printed if verdict.holds else f"**{verdict.printed}**"
    return f"{excess(high, low):.3f} ({printed})"


lines = [["ρ₂", *(f"ρ₁ = {high}" for high in TABLE)], ["---:"] * (1 + len(TABLE))]
lines += [[f"0.{k}", *(entry(high, f"0.{k}") for high in TABLE)] for k in range(1, 9)]
display(Markdown("\n".join(f"| {' | '.join(line)} |" for line in lines)))
