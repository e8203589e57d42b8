"""The quick reader gives what the forgiving one does, and the writer what Python's `csv` reads."""

import csv
import io
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from lfjax.errors import InputError
from lfjax.tables.csv_writer import to_csv
from lfjax.tables.formats import clean_csv
from lfjax.tables.number_cells import NumberCells
from lfjax.tables.output import write_table
from lfjax.tables.reader import read_table

HEADER = "vector,rate,examined,tiny,level"
TOP = 5000  # bytes
ODD_CELLS = [
    *("", " ", "NA", "nan", "inf", "1e999", "#REF!", "=1+1", "@a", "1_000", "0x10", "65%", "007"),
    *("1.056", "+1.5", "-2", ".5", "5.", "1e5", "1E+05", " 3", "3 ", "\t3", "1,5", "é", "\xa03"),
    *(
        '"3"',
        '"1,5"',
        '"a""b"',
        '"a" ',
        ' "a"',
        'a"b',
        '"open',
        '"two\nlines"',
        '""',
        "1;2",
        "1\r2",
    ),
]
ODD_ROWS = ["", ",,,,", HEADER, "Source: a survey", "Note: 1,2,3", "a,1,2", "a,1,2,3,4,5"]


def rows(count=200):
    rng = np.random.default_rng(0)
    return [
        f"culex,{rng.uniform(0, 1e4)!r},{rng.integers(999)},{rng.uniform(0, 1e-7)!r},2.5"
        for _ in range(count)
    ]


def everything(path):
    """All that a user can get from a table, errors included."""

    def attempt(action):
        try:
            return action()
        except InputError as error:
            return str(error)

    if isinstance(table := attempt(lambda: read_table(path)), str):
        return table
    numbers = [attempt(lambda h=h: table.numbers(h).tolist()) for h in table.headers]
    for suffix in (".csv", ".parquet"):
        write_table(path.with_name(f"out{suffix}"), {"new": np.ones(len(table))}, table)
    stored = pd.read_parquet(path.with_name("out.parquet"))
    written = path.with_name("out.csv").read_bytes(), stored.to_csv(), str(stored.dtypes)
    return (
        table.headers,
        list(map(list, table.columns)),
        list(table.rows),
        table.notes,
        numbers,
        written,
    )


def both_ways(text, folder):
    """Whether the quick reader took the file, for which a small one counts as large."""
    data = text if isinstance(text, bytes) else text.encode()
    (path := folder / "table.csv").write_bytes(data)
    with patch.object(clean_csv, "_TOP", TOP):
        taken, quick = clean_csv.lay_out(data, path, 10**6) is not None, everything(path)
    with patch.object(clean_csv, "lay_out", lambda *_: None):
        assert quick == everything(path), text[-200:]
    return taken


def test_what_pandas_r_and_excel_write_is_read_quickly(tmp_path):
    plain = "\n".join([HEADER, *rows()]) + "\n"
    indexed = pd.read_csv(io.StringIO(plain)).to_csv(quoting=csv.QUOTE_NONNUMERIC)
    for text in (plain, plain.rstrip(), indexed, "\ufeff" + plain.replace("\n", "\r\n") + "\r\n"):
        assert both_ways(text, tmp_path)
    with patch.object(clean_csv, "_TOP", TOP):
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
