import warnings

import pytest

from qsym import AccuracyWarning


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    """Every value in these tests must meet its target quietly, unless the test says otherwise."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield
