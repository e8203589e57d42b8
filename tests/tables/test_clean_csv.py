"""The quick reader gives what the forgiving one does, and the writer what Python's `csv` reads."""

import csv
import io
from unittest.mock import patch

import pandas as pd
import pytest

from lfjax.tables.csv_writer import to_csv
from lfjax.tables.formats import clean_csv
from lfjax.tables.number_cells import NumberCells
from lfjax.tables.reader import read_table
from tests.tables.large_csv_files import HEADER, ODD_CELLS, TOP, both_ways, rows

ODD_ROWS = ["", ",,,,", HEADER, "Source: a survey", "Note: 1,2,3", "a,1,2", "a,1,2,3,4,5"]


def test_what_pandas_r_and_excel_write_is_read_quickly(tmp_path):
    plain = "\n".join([HEADER, *rows()]) + "\n"
    indexed = pd.read_csv(io.StringIO(plain)).to_csv(quoting=csv.QUOTE_NONNUMERIC)
    for text in (plain, plain.rstrip(), indexed, "\ufeff" + plain.replace("\n", "\r\n") + "\r\n"):
        assert both_ways(text, tmp_path)
    with patch.multiple(clean_csv, _TOP=TOP, _LARGE=TOP):
        assert isinstance(read_table(tmp_path / "table.csv").columns[1], NumberCells)


@pytest.mark.parametrize("column", [0, 4])
def test_an_odd_cell_far_down_is_read_as_ever(column, tmp_path):
    for cell in ODD_CELLS:
        cells = (lines := rows())[-1].split(",")
        lines[-1] = ",".join([*cells[:column], cell, *cells[column + 1 :]])
        both_ways("\n".join([HEADER, *lines]), tmp_path)


def test_odd_rows_are_left_to_the_forgiving_reader(tmp_path):
    for row in ODD_ROWS:
        for place in (0, 150, 199):
            (lines := [HEADER, *rows()]).insert(place, row)
            assert not both_ways("\n".join(lines), tmp_path)
        both_ways("\n".join([HEADER, *rows(), row]), tmp_path)


def test_any_text_is_written_so_that_it_reads_back():
    cells = [cell for cell in ODD_CELLS if not cell.startswith(("=", "@", "\t"))]
    for columns in ({"a,b": cells}, {"a": cells, "b": cells[::-1]}):
        found = list(csv.reader(io.StringIO(to_csv(columns).decode(), newline="")))
        assert found == [list(columns), *map(list, zip(*columns.values(), strict=True))]
