"""Parquet gives what the same table gives as CSV."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lfjax.errors import InputError
from lfjax.inputs.rows.records import read_surveys
from lfjax.tables.reader import read_table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "t.parquet"


def test_surveys_with_nulls_and_categories(path):
    columns = {
        "Village": pa.array(["A", "A", None, "A"]).dictionary_encode(),
        "year": pa.array([float("nan"), None, None, 2005]),
        "age": ["0-9", "10+", None, None],
        "examined": pa.array([50, 70, None, 1056], pa.int16()),
        "positive": pa.array([1, 9, None, 1.056], pa.float32()),
        "other": [[1], [], None, [2]],
    }
    pq.write_table(pa.table(columns), path)
    found = read_surveys(read_table(path))
    assert [(s.year, s.examined, s.positive) for s in found] == [
        (None, 50, 1),
        (None, 70, 9),
        (2005, 1056, 1.056),
    ]
    assert found[2].place.endswith("row 5")


def test_numbers_are_exact_and_never_ambiguous(path):
    values = [1.056, -12.345, 1 / 3, 1e-300, 1e22]
    pd.DataFrame({"x": values, "y": np.float32(0.1), "z": np.inf, "n": np.nan}).to_parquet(path)
    table = read_table(path)
    assert (list(table.numbers("x")), table.numbers("y")[0]) == (values, 0.1)
    for name, shown in (("z", "'inf'"), ("n", "empty")):
        with pytest.raises(InputError, match=f"row 2: {name} is {shown}"):
            table.numbers(name)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.Index([7, 3, 4]), {}),
        (pd.RangeIndex(2010, 2013, name="year"), {"year": ["2010", "2011", "2012"]}),
        (pd.Index(["a", "b", "c"], name="site"), {"site": ["a", "b", "c"]}),
    ],
)
def test_an_index_of_pandas_is_a_column_if_it_has_a_name(index, expected, path):
    pd.DataFrame({"x": [1, 2, 3]}, index).to_parquet(path)
    table = read_table(path)
    assert (
        dict(zip(table.headers, map(list, table.columns), strict=True))
        == {"x": ["1", "2", "3"]} | expected
    )


def test_a_damaged_empty_or_long_file_is_refused(path, monkeypatch):
    pd.DataFrame({"x": []}).to_parquet(path)
    with pytest.raises(InputError, match="has no data"):
        read_table(path)
    pd.DataFrame({"x": range(9)}).to_parquet(path)
    monkeypatch.delattr(pq.ParquetFile, "read")
    with pytest.raises(InputError, match="over 8 rows"):
        read_table(path, max_rows=8)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"t\.parquet: cannot be read as Parquet"):
        read_table(path)


def test_a_folder_of_parts(tmp_path):
    for part in (1, 0):
        pd.DataFrame({"x": [part, 5]}).to_parquet(tmp_path / f"part-{part}.parquet")
    (tmp_path / "_sweep.json").touch()
    with pytest.raises(InputError, match="unfinished sweep"):
        read_table(tmp_path)
    (tmp_path / "_SUCCESS").touch()
    assert list(read_table(tmp_path).numbers("x")) == [0, 5, 1, 5]
    pd.DataFrame({"y": [1]}).to_parquet(tmp_path / "part-2.parquet")
    with pytest.raises(InputError, match="other columns"):
        read_table(tmp_path)


def test_freedom_reads_parquet_and_notes_another_test(path, cli):
    frame = pd.DataFrame({"sampled": [300, 900], "positive": [0, 9], "test": ["mf", "FTS"]})
    frame = frame.assign(population=5000, sensitivity=0.95, specificity=1, design_prevalence=0.01)
    frame.to_parquet(path)
    frame.to_csv(path.with_suffix(".csv"), index=False)
    ours, plain = (
        json.loads(cli("freedom", name, "--json").out) for name in (path, path.with_suffix(".csv"))
    )
    assert ours["p_null"] == plain["p_null"]
    assert "row 3: the test is not mf" in ours["notes"][0]
