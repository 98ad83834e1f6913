"""The errors that a user can cause, and the warning for a doubtful number."""


class QsymError(Exception):
    """Bad input, or a question that has no known answer. The message names cause and cure."""


class NotKnown(QsymError):
    """The answer needs something that the model or the law does not give."""


class AccuracyWarning(UserWarning):
    """A probability, density or quantile misses its accuracy target, by as much as it says."""
