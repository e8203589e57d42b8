"""NetCDF-4 files of plain arrays, through h5py's low-level calls.

h5netcdf spends about 5 ms of Python on each variable, and a site's fit has sixty.
"""

import uuid
from collections.abc import Mapping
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


def _set_attributes(target: h5py.Group, attributes: Mapping[str, str | int]) -> None:
    for name, value in attributes.items():
        target.attrs[name] = value if isinstance(value, str) else np.array([value])


def _write_group(target: h5py.Group, group: Group, first_dimension: int) -> int:
    """Write a group, and return how many dimensions it has. They are numbered across the file."""
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_attr_creation_order(_CREATION_ORDER)
    options.set_obj_track_times(False)  # so that the same fit gives the same bytes
    links = h5p.create(h5p.LINK_CREATE)
    links.set_char_encoding(h5t.CSET_UTF8)

    def dataset(name: str, values: NDArray[Any]) -> h5d.DatasetID:
        values = np.ascontiguousarray(values)
        kind, space = h5t.py_create(values.dtype), h5s.create_simple(values.shape)
        made = h5d.create(target.id, name.encode(), kind, space, options, links)
        made.write(h5s.ALL, h5s.ALL, values, kind)
        return made

    _set_attributes(target, group.attributes)
    scales: dict[str, h5d.DatasetID] = {}
    sizes: dict[str, int] = {}
    for name, (dimensions, values) in group.variables.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if sizes.setdefault(dimension, size) != size:
                raise ValueError(f"{name} has {size} along {dimension}, not {sizes[dimension]}")
            if dimension not in scales:
                scale = dataset(dimension, group.coordinates.get(dimension, np.arange(size)))
                h5ds.set_scale(scale, dimension.encode())
                number = np.int32(first_dimension + len(scales))
                h5py.Dataset(scale).attrs["_Netcdf4Dimid"] = number
                scales[dimension] = scale
        variable = dataset(name, values)
        for axis, dimension in enumerate(dimensions):
            h5ds.attach_scale(variable, scales[dimension], axis)
    return len(scales)


def netcdf_bytes(attributes: Mapping[str, str | int], groups: Mapping[str, Group]) -> bytes:
    """A file with these attributes at its root, and these groups."""
    in_memory = {"driver": "core", "backing_store": False}
    dimensions = 0
    with h5py.File(uuid.uuid4().hex, "w", track_order=True, **in_memory) as file:
        _set_attributes(file, attributes)
        for name, group in groups.items():
            dimensions += _write_group(file.create_group(name, track_order=True), group, dimensions)
        file.flush()
        return bytes(file.id.get_file_image())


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
