"""Tables in which a header, a count or a year is easily taken for something else."""

import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest

from lfjax.errors import InputError
from lfjax.inputs.rows.records import read_surveys
from lfjax.tables.reader import read_table
from tests.workbooks import xlsx


def opened(folder, content, **options):
    (folder / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / "t", **options)


@pytest.mark.parametrize("title", ["", "Results, by place\n", "Results,,\n"])
@pytest.mark.parametrize("empty", ["", "NA"])
@pytest.mark.parametrize("count", [1, 2, 5, 70])
@pytest.mark.parametrize("header", ["site,country,latitude", "name,status,breakpoint"])
def test_the_first_rows_of_data_hold_no_number(header, count, empty, title, tmp_path):
    rows = f"Aba,Togo,{empty}\n" * count + "Ko,Togo,0.5\n"
    table = opened(tmp_path, f"{title}{header}\n{rows}")
    assert (",".join(table.headers), len(table)) == (header, count + 1)


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_a_count_from_a_formula_is_whole(form, tmp_path):
    rows = [["year", "examined", "positive"], [2004, 0.57 * 100, 0.14 * 100], [2005, 7, 0.07 * 100]]
    rows.append([2006, 50, 7 - 0.07 * 100])
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    saved = {"csv": frame.to_csv(index=False), "xlsx": xlsx(rows), "parquet": frame.to_parquet()}
    table = opened(tmp_path, saved[form])
    assert [(s.examined, s.positive) for s in read_surveys(table)] == [(57, 14), (7, 7), (50, 0)]
    assert table.notes == []


def test_a_true_fraction_and_a_tiny_quantity_stay(tmp_path):
    table = opened(tmp_path, "positive,rate\n7.000001,1e-12\n")
    assert (table.numbers("positive")[0], table.numbers("rate")[0]) == (7.000001, 1e-12)


def test_a_prevalence_that_contradicts_the_positives_is_noted(tmp_path):
    rows = "2001,80,17,21%\n2002,80,0,0.2125\n2003,80,17,21.3\n2004,80,4,?\n2005,80,4,0.5\n"
    table = opened(tmp_path, "year,examined,positive,prevalence\n" + rows)
    assert [s.positive for s in read_surveys(table)] == [17, 0, 17, 4, 4]
    assert "rows 3, 6: the number positive disagrees" in table.notes[-1]


def dated(years):
    return pd.DataFrame({"year": years, "examined": 50, "positive": [9, 3]})


@pytest.mark.parametrize("as_index", [False, True])
def test_periods_of_a_year_are_years(as_index, tmp_path):
    frame = dated(pd.PeriodIndex([None, "2015"], freq="Y"))
    table = opened(tmp_path, (frame.set_index("year") if as_index else frame).to_parquet())
    assert [s.year for s in read_surveys(table)] == [None, 2015]


def test_periods_where_pandas_is_not_imported(tmp_path):
    dated(pd.PeriodIndex(["2011", "2015"], freq="Y")).to_parquet(tmp_path / "t")
    code = (
        "from pathlib import Path; from lfjax.tables.reader import read_table; "
        f"print(read_table(Path({str(tmp_path / 't')!r})).numbers('year').tolist())"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"[2011.0, 2015.0]"


@pytest.mark.parametrize(
    ("years", "shown"),
    [
        (pd.PeriodIndex(["2011-03", "2015-03"], freq="M"), "2011-03"),
        (pd.PeriodIndex(["2011Q2", "2015Q2"], freq="Q"), "2011Q2"),
        (pd.to_timedelta([0, 5], "s").as_unit("s"), "0 s"),
    ],
)
def test_other_periods_and_durations_are_no_years(years, shown, tmp_path):
    with pytest.raises(InputError, match=f"row 2: year is '{shown}'"):
        read_surveys(opened(tmp_path, dated(years).to_parquet()))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_too_many_rows_are_refused_before_the_text_is_copied(ending, tmp_path):
    content = f"a,b,c{ending}" + f"1,2,{'é' * 100}{ending}" * 50_000
    size = (tmp_path / "t").write_bytes(content.encode())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over 40,000 rows"):
            read_table(tmp_path / "t", max_rows=40_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size < peak < 1.5 * size


def test_empty_rows_at_the_end_are_not_counted(tmp_path):
    assert len(opened(tmp_path, "a,b\n1,\n" + ",\n" * 1_200_000, max_rows=10)) == 1
