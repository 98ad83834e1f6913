"""The warning for a number that is less accurate than promised."""


class AccuracyWarning(UserWarning):
    """A probability, density or quantile misses its accuracy target, by as much as it says."""
