"""The workbook, read by other programs than the one that wrote it."""

import io
import shutil
import subprocess

import openpyxl
import pytest

from lfjax.country.exports import workbook
from lfjax.country.exports.workbook import header, to_workbook
from tests.districts import LF_TERMS

NAMES = ["Batié", "=1+1", "007", "1-2", "http://example.org", "पटना", "{=A1}"]
COLUMNS = {
    "site": NAMES,
    "population": ["1200"] * 7,
    "chance_of_passing": ["0.25", ""] + [None] * 5,
}


def test_text_stays_text_and_numbers_are_numbers():
    sheet = openpyxl.load_workbook(
        io.BytesIO(to_workbook({"Districts": COLUMNS, "B": None}, LF_TERMS))
    ).active
    assert [cell.value for cell in sheet[1]] == ["District", "Population", "Chance of passing"]
    cells = [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"][1:]]
    assert cells == [(name, "s", None) for name in NAMES]
    assert (sheet["B2"].value, sheet["C2"].value, sheet["C3"].value) == (1200, 0.25, None)
    assert sheet["C2"].number_format.endswith("%")


def test_rows_beyond_a_sheet_go_on_in_another(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 4)
    book = openpyxl.load_workbook(io.BytesIO(to_workbook({"A": COLUMNS}, LF_TERMS)))
    assert [cell.value for sheet in book for cell in sheet["A"][1:]] == NAMES


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("cost[my_plan [2]]_lower", "Cost: my_plan [2], lower 95% bound"),
        ("months_to_1_percent[A]_share_reached", "Months to 1% (share reached): A"),
        ("antigen_upper", "Antigen prevalence, upper 95% bound"),
        ("breakpoint_at_abr_95", "Breakpoint at the ABR, for 95% elimination"),
        ("back_over_1_percent_10", "Back over 1% within 10 years of the last round"),
    ],
)
def test_headers_are_plain(column, expected):
    assert header(column, LF_TERMS) == expected


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_opens_it_with_its_accents_whole(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(to_workbook({"Districts": COLUMNS}, LF_TERMS))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    as_utf8 = "csv:Text - txt - csv (StarCalc):44,34,76"
    command = ["soffice", profile, "--headless", "--convert-to", as_utf8, "a.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    lines = (tmp_path / "a.csv").read_text("utf-8").splitlines()
    assert [line.split(",")[0] for line in lines[1:]] == NAMES
