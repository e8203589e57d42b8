"""A table as the quick and the general reader each give it."""

from unittest.mock import patch

import numpy as np
import pandas as pd

from lfjax.errors import InputError
from lfjax.tables.formats import clean_csv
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
    with patch.multiple(clean_csv, _TOP=TOP, _LARGE=TOP):
        taken, quick = clean_csv.lay_out(data, path, 10**6) is not None, everything(path)
    with patch.object(clean_csv, "lay_out", lambda *_: None):
        assert quick == everything(path), text[-200:]
    return taken
