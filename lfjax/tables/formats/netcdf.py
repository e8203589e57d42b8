"""NetCDF-4 files of plain arrays, through h5py's low-level calls.

h5netcdf spends about 5 ms of Python on each variable, and a site's fit has sixty. Here HDF5 lays
out a file once for each set of shapes, and each site's values are copied into a copy of it.
"""

import io
import itertools
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5d, h5ds, h5p, h5s, h5t
from numpy.typing import NDArray

_CREATION_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED  # which NetCDF's library asks for


class Variable(NamedTuple):
    """An array of numbers, and the name of each of its axes."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]


class Group(NamedTuple):
    """Variables that share dimensions. A dimension with no `coordinates` is counted from 0."""

    variables: Mapping[str, Variable]
    coordinates: Mapping[str, NDArray[Any]] = {}
    attributes: Mapping[str, str | int] = {}


class _Array(NamedTuple):
    """A variable or a coordinate, without its values."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


def _with_coordinates(group: Group) -> dict[str, Variable]:
    """A group's variables, each after the coordinates of any dimension that it is the first to use."""
    variables: dict[str, Variable] = {}
    for name, variable in group.variables.items():
        for dimension, size in zip(variable.dimensions, variable.values.shape, strict=True):
            if dimension not in variables:
                places = group.coordinates.get(dimension, np.arange(size))
                variables[dimension] = Variable((dimension,), places)
            if (known := len(variables[dimension].values)) != size:
                raise ValueError(f"{name} has {size} along {dimension}, not {known}")
        variables[name] = variable
    return variables


@lru_cache(maxsize=8)  # thousands of sites may share one layout
def _empty_file(layout: tuple[tuple[str, tuple[_Array, ...]], ...]) -> tuple[bytes, list[int]]:
    """A file with these groups of arrays, and the offset of the room for each array's values."""
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_attr_creation_order(_CREATION_ORDER)
    options.set_obj_track_times(False)  # so that the same fit gives the same bytes
    options.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    links = h5p.create(h5p.LINK_CREATE)
    links.set_char_encoding(h5t.CSET_UTF8)
    memory, offsets, numbers = io.BytesIO(), [], itertools.count()
    with h5py.File(memory, "w", track_order=True) as file:
        for title, arrays in layout:
            group = file.create_group(title, track_order=True)
            scales: dict[str, h5d.DatasetID] = {}
            for name, dimensions, shape, dtype in arrays:
                kind, space = h5t.py_create(dtype), h5s.create_simple(shape)
                made = h5d.create(group.id, name.encode(), kind, space, options, links)
                offsets.append(made.get_offset() or 0)  # an empty array has none
                if dimensions == (name,):
                    h5ds.set_scale(scales.setdefault(name, made), name.encode())
                    h5py.Dataset(made).attrs["_Netcdf4Dimid"] = np.int32(next(numbers))
                else:
                    for axis, dimension in enumerate(dimensions):
                        h5ds.attach_scale(made, scales[dimension], axis)
        size = file.id.get_filesize()
    return memory.getvalue().ljust(size, b"\0"), offsets


def netcdf_bytes(attributes: Mapping[str, str | int], groups: Mapping[str, Group]) -> bytes:
    """A file with these attributes at its root, and these groups."""
    contents = {title: _with_coordinates(group) for title, group in groups.items()}
    empty, offsets = _empty_file(
        tuple(
            (title, tuple(_Array(n, axes, x.shape, x.dtype) for n, (axes, x) in variables.items()))
            for title, variables in contents.items()
        )
    )
    memory = io.BytesIO(empty)
    arrays = (each.values for variables in contents.values() for each in variables.values())
    for offset, values in zip(offsets, arrays, strict=True):
        memory.seek(offset)
        memory.write(values.tobytes())
    by_group = {title: group.attributes for title, group in groups.items() if group.attributes}
    with h5py.File(memory, "r+") as file:
        for title, given in ({"/": attributes} | by_group).items():
            stored = file[title].attrs
            for name, value in given.items():
                stored[name] = value if isinstance(value, str) else np.array([value])
    return memory.getvalue()


def read_attribute(file: h5py.Group, name: str) -> Any:
    """An attribute that holds one number or one text, whichever library wrote it."""
    value = np.asarray(file.attrs[name], object).item()
    return value.decode() if isinstance(value, bytes) else value


def read_variables(group: h5py.Group, names: list[str]) -> dict[str, Variable]:
    """The named variables of a group. Raises `KeyError` if one is absent."""
    dimension_names: dict[h5d.DatasetID, str] = {}

    def dimension_name(scale: h5d.DatasetID) -> str:
        if scale not in dimension_names:
            dimension_names[scale] = h5py.Dataset(scale).name.rpartition("/")[2]
        return dimension_names[scale]

    variables = {}
    for name in names:
        stored = h5d.open(group.id, name.encode())
        values = np.empty(stored.shape, stored.dtype)
        stored.read(h5s.ALL, h5s.ALL, values)
        axes = (h5ds.iterate(stored, axis, dimension_name) for axis in range(values.ndim))
        variables[name] = Variable(tuple(axes), values)
    return variables
