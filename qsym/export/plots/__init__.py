"""Plots: `curves` has the numbers, `captions` the labels, and `drawing` puts them on axes."""
