"""Age labels and numbers, by example and as seeded properties."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfjax.errors import InputError
from lfjax.inputs.rows.ages import parse_age
from lfjax.tables.columns import Table
from lfjax.tables.numerals import readings

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)

AGES = {
    (1, 5): ["1-4", "1–4", "1 — 4", "1−4", "1 to 4", "01-04", "'1-4", "1-<5", "Age 1-4", "１-４"],
    (0, 1): ["< 1", "<1 yr", "under 1", "0"],
    (0, 5): ["≤4", "<=4", "4 and under"],
    (5, 10): ["5-9 yrs", "5-9 Years", "5y-9y", "5\u00a0-\u00a09", "5-9 years old"],
    (50, None): [
        "50+",
        "50 +",
        "≥50",
        ">= 50",
        "50 and above",
        "50+ yrs",
        "50 years and over",
        ">49",
    ],
    (0, None): ["all", "All ages", ""],
}


@pytest.mark.parametrize(("label", "ages"), [(x, a) for a, labels in AGES.items() for x in labels])
def test_age_labels(label, ages):
    assert parse_age(label) == ages


@pytest.mark.parametrize(
    "label",
    [
        "04-Jan",
        "Oct-14",
        "9-May",
        "05. Sep",
        "4/1/2024",
        "2024-05-09",
        "01.04.2024",
        "45295",
        "1/4",
    ],
)
def test_an_age_that_became_a_date_is_named_as_one(label):
    with pytest.raises(ValueError, match="spreadsheet turns 1-4 and 5-9 into dates"):
        parse_age(label)


@pytest.mark.parametrize(
    "label", ["9-5", "<0", "?50", "6-11 months", "adults", "1,4", "-4", "5-9²"]
)
def test_other_labels_are_refused(label):
    with pytest.raises(ValueError, match=r"^it "):
        parse_age(label)


@seeded
@given(
    st.integers(0, 99),
    st.integers(0, 20),
    st.sampled_from(["-", "–", "—", "to", "TO"]),
    st.sampled_from(["", " ", "\u00a0"]),
    st.sampled_from(["", "y", "yrs", "Years"]),
)
def test_a_range_holds_its_last_completed_year(lower, span, dash, space, unit):
    label = space.join([str(lower), dash, str(lower + span), unit])
    assert parse_age(label) == (lower, lower + span + 1)


@seeded
@given(st.text("0123456789-–+<>≥=., toyrsJan/", max_size=8) | st.text(max_size=8))
def test_any_label_is_a_real_span_of_ages_or_refused(label):
    try:
        lower, upper = parse_age(label)
    except ValueError as cause:
        message = str(cause)
    else:
        message = "it is read"
        assert lower >= 0
        assert upper is None or upper > lower
    assert message.startswith("it ")


def column(cells, name="x", delimiter=","):
    return Table(Path("t.csv"), (name,), (cells,), range(2, len(cells) + 2), delimiter).numbers(
        name
    )


@seeded
@given(
    st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 4)), min_size=1, max_size=5),
    st.sampled_from([(".", ","), (".", ""), (".", "'"), (",", "."), (",", ""), (",", "\u202f")]),
)
def test_numbers_in_a_locale_are_read_right_or_called_ambiguous(numbers, locale):
    values = [Decimal(digits).scaleb(-places) for digits, places in numbers]
    marks = str.maketrans(dict(zip(".,", locale, strict=True)))
    cells = [f"{value:,f}".translate(marks) for value in values]
    delimiter = ";" if locale[0] == "," else ","
    assert list(column([*cells, f"0{locale[0]}5"], "x", delimiter)) == [*map(float, values), 0.5]
    try:
        outcome = list(column(cells, "x", delimiter))
    except InputError as error:
        outcome = "separates thousands" in str(error)
    assert outcome in (True, list(map(float, values)))


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_is_read_back_exactly(value):
    assert column([repr(value)])[0] == readings(repr(value))["."] == value


@seeded
@given(st.integers(0, 1000))
def test_a_percentage_is_exactly_the_fraction(tenths):
    assert column([f"{tenths / 10}%"])[0] == float(f"{tenths}e-3")


@pytest.mark.parametrize(
    ("cells", "name", "delimiter", "expected"),
    [
        (["1,056", "94"], "examined", ",", [1056, 94]),
        (["1.056", "94"], "examined", ";", [1056, 94]),
        (["1,00,000", "1 056", "1'056"], "examined", ",", [100_000, 1056, 1056]),
        (["1.056", "2"], "x", ",", [1.056, 2]),
        (["1,056", "0,5"], "x", ";", [1.056, 0.5]),
        (["1.056", "0,5"], "x", ";", [1056, 0.5]),
        (["1,056", "0.5"], "x", ",", [1056, 0.5]),
        (["−2", "1,5E-3", "65 %"], "x", ";", [-2, 0.0015, 0.65]),
    ],
)
def test_separators(cells, name, delimiter, expected):
    np.testing.assert_array_equal(column(cells, name, delimiter), expected)


@pytest.mark.parametrize(
    ("cells", "name", "delimiter"),
    [
        (["1.056"], "examined", ","),
        (["1,056"], "examined", ";"),
        (["1.056", "20.5"], "examined", ","),
        (["1,056"], "x", ","),
        (["1,056"], "x", ";"),
        (["1.056"], "x", ";"),
        (["1.056", "0.5", "0,5"], "x", "\t"),
    ],
)
def test_an_ambiguous_separator_is_refused(cells, name, delimiter):
    with pytest.raises(InputError, match=r"row 2: .* 1056 if .* and 1.056 if"):
        column(cells, name, delimiter)


@pytest.mark.parametrize(
    "cell", ["1_000", "nan", "inf", "1e999", "12¹", "1,2,3", "12 5", "", "1\n2"]
)
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match=r"row 3: x is .*; write a number"):
        column(["1", cell])
