"""Errors, formulas with no result and percent formats, in workbooks and in their CSV."""

import re

import pytest

from lfjax.errors import InputError
from lfjax.inputs.rows.records import read_surveys
from lfjax.inputs.rows.treatments import read_treatments
from lfjax.tables.formats import workbooks
from lfjax.tables.output import write_table
from lfjax.tables.reader import read_table
from tests.workbooks import ods, rewritten, xlsx

SURVEYS = [
    ["site", "year", "age", "examined", "positive", "blood_volume_ul", "test", "remark"],
    ["A", 2002, "0-9", 50, 1, 60, "mf", "x"],
    ["A", 2002, "10+", 70, 9, 60, "mf", "y"],
]
ROUNDS = [["year", "regimen", "coverage", "rounds", "every_months"], [2003, "IA", 0.75, 4, 12]]


@pytest.fixture
def opened(tmp_path):
    def open_table(data):
        (tmp_path / "t").write_bytes(data)
        return read_table(tmp_path / "t")

    return open_table


def as_csv(rows):
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def put(rows, cell, value):
    rows = [[*row] for row in rows]
    rows[int(cell[1]) - 1][ord(cell[0]) - ord("A")] = value
    return rows


@pytest.mark.parametrize(
    ("save", "value"),
    [
        (xlsx, "#N/A"),
        (xlsx, "=1+1"),
        (as_csv, "#N/A"),
        (as_csv, "#¡REF!"),
        (as_csv, "Err:502"),
        (
            ods,
            (
                'office:value-type="string" office:string-value="" calcext:value-type="error"',
                "#N/A",
            ),
        ),
        (ods, ('table:formula="of:=1/0" office:value-type="float" office:value="0"', "#DIV/0!")),
        (ods, ('table:formula="of:=1+1"', None)),
    ],
)
def test_an_unknown_cell_is_refused_by_name_unless_it_is_unused(save, value, opened):
    for cell in ("A3", "B3", "C3", "D3", "E3", "F3", "G3", "B1"):
        with pytest.raises(InputError, match=f"row {cell[1]}: .* in cell {cell}"):
            read_surveys(opened(save(put(SURVEYS, cell, value))))
    for cell in ("A2", "B2", "C2", "D2", "E2", "D1"):
        with pytest.raises(InputError, match=f"in cell {cell}"):
            read_treatments(opened(save(put(ROUNDS, cell, value))))
    assert [s.positive for s in read_surveys(opened(save(put(SURVEYS, "H3", value))))] == [1, 9]


@pytest.mark.parametrize("error", [b"#DIV/0!", b"#NAME?", b"#NULL!", b"#SPILL!", b"#GETTING_DATA"])
def test_every_error_value(error, opened):
    def saved(cell):
        return rewritten(xlsx(put(SURVEYS, cell, "#REF!")), lambda x: x.replace(b"#REF!", error))

    assert len(read_surveys(opened(saved("H2")))) == 2
    with pytest.raises(InputError, match=re.escape(f"year is '{error.decode()}'")):
        read_surveys(opened(saved("B2")))


def test_a_cell_is_named_past_titles_and_empty_columns(opened):
    rows = [["Rounds"], [], *([None, *row] for row in put(ROUNDS, "D2", "#REF!"))]
    with pytest.raises(InputError, match="in cell E4"):
        read_treatments(opened(xlsx(rows)))


def test_a_row_of_errors_matters_only_in_a_used_column(opened):
    assert len(read_surveys(opened(xlsx([*SURVEYS, [None] * 7 + ["#DIV/0!"]])))) == 2
    with pytest.raises(InputError, match="in cell A4"):
        read_surveys(opened(xlsx([*SURVEYS, ["#REF!"] * 8])))


@pytest.mark.parametrize(
    ("cell", "rounds"),
    [
        (b'<c r="D2"><f>2+2</f><v>4</v></c>', 4),
        (b'<c><f t="shared" si="0"/><v>3</v></c>', 3),
        (b'<c r="D2" t="str"><f>""</f><v></v></c>', 1),
        (b'<c r="D2"><f t="shared" si="0"/></c>', None),
        (b'<c r="D2"><f>2+2</f><v>0</v></c>', None),
    ],
)
def test_a_formula_is_read_only_with_its_result(cell, rounds, opened):
    table = opened(rewritten(xlsx(ROUNDS), lambda xml: re.sub(b'<c r="D2".*?</c>', cell, xml)))
    if rounds:
        assert len(read_treatments(table)) == rounds
    else:
        with pytest.raises(InputError, match="never computed, in cell D2"):
            read_treatments(table)


@pytest.mark.parametrize("header", ["Mf prevalence (%)", "prevalence"])
@pytest.mark.parametrize(
    ("value", "code"),
    [
        (0.08, "0%"),
        (0.08, "0.00%"),
        (0.08, '[Blue]0.0 %;[Red]-0.0%;"-"'),
        (0.08, '[<=1]0%;0"%"'),
        (8, '[<=1]0%;0"%"'),
        (8, '0.0" %"'),
        (8, r"0\%"),
    ],
)
def test_percent_formats(header, value, code, opened):
    rows = [["age", "examined", header], ["0-9", 100, value], ["10+", 1000, 0.01056]]
    table = opened(xlsx(rows, {"C2": code, "C3": "0%"}))
    assert [s.positive for s in read_surveys(table)] == [8, 10.56]


@pytest.mark.parametrize("code", ["General", "0.0_%"])
def test_percent_cells_beside_plain_ones(code, opened):
    rows = [["age", "examined", "Prevalence (%)"], ["0-9", 100, 0.08], ["10+", 200, 12.5]]
    percent = ('office:value-type="percentage" office:value="0.08"', "8%")
    for data in (xlsx(rows, {"C2": "0%", "C3": code}), ods(put(rows, "C2", percent))):
        assert [s.positive for s in read_surveys(opened(data))] == [8, 25]


@pytest.mark.parametrize("header", ["coverage", "Coverage (%)"])
@pytest.mark.parametrize("value", [0.749, 1, 2 / 3])
def test_coverage_formatted_as_percent_is_the_stored_fraction(header, value, opened):
    table = opened(xlsx([["year", "regimen", header], [2003, "IA", value]], {"C2": "0%"}))
    assert read_treatments(table)[0].coverage == value


def test_a_percent_format_is_no_count_and_is_written_out_as_a_fraction(opened, tmp_path):
    table = opened(xlsx([["examined", "positive"], [100, 0.08]], {"B2": "0%"}))
    with pytest.raises(InputError, match="a percentage; write a number of people"):
        read_surveys(table)
    write_table(tmp_path / "out.csv", {}, table)
    assert (tmp_path / "out.csv").read_text().split() == ["examined,positive", "100,0.08"]


def test_a_workbook_that_hides_its_errors_gets_a_note(opened, monkeypatch):
    monkeypatch.setattr(workbooks, "find_marks", lambda archive: None)
    assert "save it as xlsx" in opened(xlsx(ROUNDS)).notes[0]


def test_a_damaged_or_boundless_sheet_is_refused(opened):
    with pytest.raises(InputError, match="cannot be opened as a workbook"):
        opened(rewritten(xlsx(put(ROUNDS, "D2", "=1")), lambda xml: xml[:-150]))
    with pytest.raises(InputError, match="Delete the stray cells"):
        opened(rewritten(xlsx(ROUNDS), lambda xml: xml.replace(b"E2", b"XFD1000000")))


def test_a_date_that_the_library_cannot_hold_is_refused(opened):
    with pytest.raises(InputError):
        read_treatments(opened(xlsx(put(ROUNDS, "A2", -1e308), {"A2": "d-mmm"})))
