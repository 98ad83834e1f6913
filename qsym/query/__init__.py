"""Queries: the Python calls that the command line and the marks of a manuscript hold as text.

catalogue    the names that a query may call
interpreter  answers a query, or takes it apart as a Question
"""
