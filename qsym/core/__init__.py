"""Formulas, random times, laws, and the ways to combine them."""
