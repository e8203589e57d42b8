"""NetCDF files that lfjax writes, as xarray reads them, and the other way round."""

import io

import h5py
import numpy as np
import pytest
import xarray as xr

from lfjax.tables.formats.netcdf import (
    Group,
    Variable,
    netcdf_bytes,
    read_attribute,
    read_variables,
)

VARIABLES = {
    "zeta": Variable(("draw", "row"), np.arange(12.0).reshape(3, 4).T),  # not in C's order
    "worm_kill_é": Variable(("draw",), np.array([1, np.nan, np.inf, 0], np.float32)),
    "flag": Variable(("row",), np.array([1, 0, 1], np.int8)),
}
NONE = {"share": Variable(("draw", "row"), np.zeros((2, 0)))}


def written():
    groups = {"b": Group(VARIABLES, {"row": np.array([2, 5, 7])}, {"n": 1}), "a": Group(NONE)}
    return netcdf_bytes({"text": "é" * 70_000, "version": 1}, groups)


def test_xarray_reads_what_was_written(tmp_path):
    (path := tmp_path / "file.nc").write_bytes(written())
    tree = xr.load_datatree(path, engine="h5netcdf")
    expected = xr.Dataset(
        {name: tuple(each) for name, each in VARIABLES.items()},
        {"draw": np.arange(4), "row": [2, 5, 7]},
        {"n": 1},
    )
    xr.testing.assert_identical(tree["b"].to_dataset(), expected)
    assert [(n, x.dtype) for n, x in tree["b"].data_vars.items()] == [
        (n, x.values.dtype) for n, x in VARIABLES.items()
    ]
    assert dict(tree["a"].sizes) == {"draw": 2, "row": 0}
    assert tree.attrs == {"text": "é" * 70_000, "version": 1}
    assert written() == path.read_bytes()


def test_a_file_is_read_as_written_and_as_xarray_packs_it(tmp_path):
    tree = xr.load_datatree(io.BytesIO(written()), engine="h5netcdf")
    packed = {"/b": {name: {"zlib": True} for name in VARIABLES}}
    tree.to_netcdf(tmp_path / "again.nc", engine="h5netcdf", encoding=packed)
    for source in (io.BytesIO(written()), tmp_path / "again.nc"):
        with h5py.File(source) as file:
            np.testing.assert_equal(read_variables(file["b"], list(VARIABLES)), VARIABLES)
            assert read_variables(file["a"], ["share"])["share"].values.shape == (2, 0)
            assert read_attribute(file, "version") == 1
            with pytest.raises(KeyError):
                read_variables(file["b"], ["absent"])


def test_files_of_one_layout_each_keep_their_own_values():
    for seed in range(3):
        values = np.random.default_rng(seed).random((2, 1, 300))
        group = Group(
            {name: Variable(("chain", "draw"), x) for name, x in zip("ab", values, strict=True)}
        )
        content = netcdf_bytes({"text": "x" * 5000 * seed + "y"}, {"g": group})
        tree = xr.load_datatree(io.BytesIO(content), engine="h5netcdf")
        np.testing.assert_array_equal([tree["g"].a, tree["g"].b], values)
        assert len(tree.attrs["text"]) == 5000 * seed + 1


def test_variables_that_disagree_about_a_dimension_are_refused():
    with pytest.raises(ValueError, match="along draw"):
        netcdf_bytes({}, {"a": Group(VARIABLES | NONE)})
