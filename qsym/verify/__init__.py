"""Judge printed formulas against derived ones."""
