"""Results reach the disk all together or not at all, and no CSV holds a formula."""

import csv
import errno
import io
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.ensemble.cache_files import why_unwritable
from lfjax.study.posterior_file import read_posterior, to_netcdf
from lfjax.tables.csv_writer import to_csv
from lfjax.tables.sweep_folder import open_folder
from lfjax.tables.writing import check_writable, write_files
from tests import DATA

STORED = DATA / "posterior-format-1.nc"
OLD = {"a": b"old a", "c": b"old c", "mine": b"notes"}
NEW = {"a": b"new a", "b": b"new b", "c": b"new c"}


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@contextmanager
def size_limit(size):
    """As `ulimit -f` sets it."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def fail_to_replace(monkeypatch, name, error):
    replace = os.replace

    def refuse(source, target):
        if Path(target).name == name:
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)


def test_a_limit_on_size_leaves_earlier_results_and_no_new_folder(tmp_path):
    write_files(tmp_path, OLD)
    stored = read_posterior(STORED)
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(lfjax.InputError, match=r"posterior\.nc: .*ulimit"), size_limit(2000):
            write_files(folder, NEW | {"posterior.nc": to_netcdf(stored, {})})
        assert content(tmp_path) == OLD


def test_a_sweep_that_cannot_start_leaves_no_folder(tmp_path):
    with pytest.raises(lfjax.InputError), size_limit(10), open_folder(tmp_path / "s", {}, 1, 1):
        pass
    assert not content(tmp_path)


@pytest.mark.parametrize("name", NEW)
@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (PermissionError(errno.EACCES, "in use"), lfjax.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_files_are_all_old_or_all_new(tmp_path, monkeypatch, name, links, error, raised):
    write_files(tmp_path, OLD)
    if not links:
        monkeypatch.setattr("lfjax.tables.writing.sys", type("Windows", (), {"platform": "win32"}))
    with monkeypatch.context() as patch:
        fail_to_replace(patch, name, error)
        with pytest.raises(raised):
            write_files(tmp_path, NEW)
    assert content(tmp_path) == OLD
    write_files(tmp_path, NEW)
    assert content(tmp_path) == OLD | NEW


def test_what_cannot_be_undone_is_said_and_the_earlier_file_kept(tmp_path, monkeypatch):
    write_files(tmp_path, OLD)
    replace, allowed = os.replace, iter([True])

    def only_once(source, target):
        if not next(allowed, False):
            raise OSError(errno.EIO, "lost")
        replace(source, target)

    monkeypatch.setattr(os, "replace", only_once)
    with pytest.raises(lfjax.InputError, match=r"New: a\. "):
        write_files(tmp_path, NEW)
    assert [path.read_bytes() for path in tmp_path.glob(".lfjax-*/old/a")] == [OLD["a"]]


def test_results_pass_through_no_private_folder(tmp_path, monkeypatch):
    """Windows makes a folder of mode 700 its owner's alone, and a file moved out of it stays so."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path))
    write_files(tmp_path / "out", NEW)
    assert (set(modes), content(tmp_path / "out")) == ({0o777}, NEW)


def test_a_folder_that_an_access_list_closes_is_refused_at_the_first_try(tmp_path, monkeypatch):
    """As on Windows, `os.access` says that it is open."""
    tries = []

    def refuse(path, *arguments, **more):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", refuse)
        with pytest.raises(lfjax.InputError, match=r"cannot be written to \(Access is denied"):
            check_writable(tmp_path / "out")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        assert why_unwritable(tmp_path) == "Access is denied"
    check_writable(tmp_path / "out")
    assert (len(tries), why_unwritable(tmp_path), content(tmp_path)) == (2, None, {})


def test_a_stored_fit_is_the_same_and_names_no_folder_of_any_system(tmp_path):
    stored = read_posterior(STORED)
    sent = stored.study.model_copy(update={"place": r"C:\Users\me\study.toml"})
    write_files(tmp_path, {"again.nc": to_netcdf(stored._replace(study=sent), {})})
    again = read_posterior(tmp_path / "again.nc")
    assert again.study.place == "study.toml"
    np.testing.assert_equal(again.fit.members, stored.fit.members)


def rows(file):
    return list(csv.reader(io.StringIO(file.decode(), newline="")))


@pytest.mark.parametrize("kind", [list, np.array])
@pytest.mark.parametrize(
    "text", ["=1+1", "+a", "-a", "@a", " =a", "\xa0=a", "\ta", "\ra", "\n=a", "-1\n*a", "-1+1"]
)
def test_a_formula_is_guarded_in_cells_and_headers(kind, text):
    assert rows(to_csv({text: kind(["b", text])})) == [[f"'{text}"], ["b"], [f"'{text}"]]


@pytest.mark.parametrize("text", ["-3", "+1.5e-3", "-", "a=b", "a\r=1+1", 'a,"b"', "पटना"])
def test_other_text_stays_as_it_is_in_one_cell(text):
    assert rows(to_csv({"x": [text, None], "y": [1, 2]})) == [["x", "y"], [text, "1"], ["", "2"]]


def test_numbers_are_written_as_pandas_writes_them():
    values = np.resize([0.1, -1 / 3, np.nan, 1e-7, 1e17, 5, np.inf], 10_003)
    columns = {"a": values, "b": values.astype("f4"), "c": values.tolist(), "d": values > 0}
    columns["e"] = np.arange(len(values))
    expected = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
    assert to_csv(columns) == expected.encode()


def test_nothing_else_writes_csv():
    for path in Path(lfjax.__file__).parent.rglob("*.py"):
        source = path.read_text("utf-8")
        found = any(name in source for name in ("csv.writer", "DictWriter", ".to_csv("))
        assert not found, path  # `csv_writer.py` joins its cells itself
        assert ("write_csv" in source) == (path.name == "number_cells.py"), path  # numbers alone
