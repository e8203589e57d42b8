"""JSON as lfjax writes it, against the standard library's."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lfjax.notices import notice
from lfjax.tables.json_text import compact_json, plain, to_json

LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner))


def refuse(constant):
    raise AssertionError(constant)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(VALUES)
def test_any_value_comes_back_exactly_from_strict_ascii(value):
    for text in (to_json(value), compact_json(value)):
        assert text.isascii()
        assert repr(json.loads(text, parse_constant=refuse)) == repr(plain(value))


def test_arrays_and_notices_are_written_as_plain_values():
    text = notice("no_population")
    value = {5: np.array([[1.5, np.nan]]), "b": (np.float32(0.5), np.float64(np.inf), np.True_)}
    expected = {"5": [[1.5, None]], "b": [0.5, None, True], "c": [2, str(text)]}
    value["c"] = [np.int64(2), text]
    assert json.loads(to_json(value)) == plain(value) == expected
