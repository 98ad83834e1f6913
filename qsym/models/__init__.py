"""Queueing models: their defining equations only, one family a file."""
