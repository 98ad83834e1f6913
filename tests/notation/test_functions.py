"""One entry in the table is all that a function needs."""

import pytest

from qsym.notation import read, symbol, to_latex, to_text
from qsym.numeric.functions import WRITTEN


@pytest.mark.parametrize("entry", WRITTEN, ids=lambda entry: entry.spellings[0])
@pytest.mark.parametrize("names", [None, {name: symbol(name) for name in "xy"}])
def test_each_function_is_read_in_every_spelling_and_reads_back(entry, names):
    arguments = "xy"[: entry.arity[0]]
    value = entry.kind(*map(symbol, arguments))
    texts = [f"{word}({', '.join(arguments)})" for word in entry.spellings]
    for text in [*texts, to_text(value), to_latex(value)]:
        assert read(text, names) == value
