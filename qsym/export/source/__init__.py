"""Formulas as stand-alone functions in other languages.

api        `to_source`
listing    the whole file: its comment, its guards, its named parts and its result
languages  the syntax of each language, and the printer of an expression
*.tmpl     for each language, the frame of a file and the helper functions
"""
