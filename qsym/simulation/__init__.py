"""A simulator: the witness that knows no formula."""
