"""The reader of districts' outlines: GeoJSON or a shapefile, in degrees or Web Mercator."""

import io
import json
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapefile

from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.tables.formats.decoding import MEGABYTE

MAX_BYTES = 200 * MEGABYTE  # of any one file, unzipped
MAX_SHAPES = 100_000
_PARTS = (".shp", ".dbf", ".prj", ".cpg")
_EARTH_RADIUS = 6_378_137  # metres, of Web Mercator's sphere
_WEB_MERCATOR = re.compile(
    r"(?i)auxiliary.sphere|(?:pseudo|web).mercator|popular.visualisation|:(?:3857|900913|102100)$"
)
_DEGREES = re.compile(r"(?is)^\s*GEO[GD]C(?!.*UNIT\[.grad)|CRS:?84$|:(?:4326|4269|4258|4979)$")
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
    *(EOFError, RuntimeError, struct.error, zlib.error, zipfile.BadZipFile),
    *(Warning, shapefile.ShapefileException),
)
_REPROJECT = "Save it again in WGS 84 (EPSG:4326) or Web Mercator (EPSG:3857), as QGIS can."


class Shape(NamedTuple):
    """One area. A ring is (point, 2), as longitude and latitude; one inside another is a hole."""

    fields: dict[str, str]
    rings: list[Floats]


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: is over {MAX_BYTES // MEGABYTE} MB. Keep only the study's districts, or "
            "simplify their outlines."
        )


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Correct boundaries in the study file.")
    _check_size(path, path.stat().st_size)
    return path.read_bytes()


def _text(value: object) -> str:
    """On one line, and safe for a terminal."""
    text = "" if value is None else str(value)
    return "".join(c if c.isprintable() else " " for c in text).strip()


def _shape(fields: Mapping[str, Any], rings: list[Any]) -> Shape:
    texts = {key: _text(value) for key, value in fields.items()}
    return Shape(texts, [np.array(ring, float)[:, [0, 1]] for ring in rings if len(ring) > 2])


def _rings(geometry: Any) -> Iterator[Any]:
    if geometry is None:
        return
    if geometry["type"] == "Polygon":
        yield from geometry["coordinates"]
    elif geometry["type"] == "MultiPolygon":
        yield from (ring for polygon in geometry["coordinates"] for ring in polygon)
    elif geometry["type"] == "GeometryCollection":
        yield from (ring for part in geometry["geometries"] for ring in _rings(part))


def _geojson(data: bytes) -> tuple[list[Shape], str]:
    content = json.loads(data)
    shapes = [
        _shape({"id": own.get("id")} | (own.get("properties") or {}), [*_rings(own["geometry"])])
        for own in ([content] if content["type"] == "Feature" else content["features"])
    ]
    return shapes, str(content["crs"]["properties"]["name"]) if content.get("crs") else ""


def _shapefile(path: Path, parts: Mapping[str, bytes]) -> tuple[list[Shape], str]:
    if ".dbf" not in parts:
        raise InputError(
            f"{path}: has no .dbf file, which holds the names. Put it beside the .shp."
        )
    if 2 * int.from_bytes(parts[".shp"][24:28], "big") != len(parts[".shp"]):
        raise ValueError("the file is not as long as its header says")
    page = re.search(rb"125\d", parts.get(".cpg", b""))
    try:
        table = shapefile.Reader(
            dbf=io.BytesIO(parts[".dbf"]), encoding=f"cp{page[0].decode()}" if page else "utf-8"
        )
        records = [table.record(i) for i in range(len(table))]
    except (UnicodeError, shapefile.ShapefileException):  # older programs write Windows' encoding
        table = shapefile.Reader(
            dbf=io.BytesIO(parts[".dbf"]), encoding="cp1252", encodingErrors="replace"
        )
        records = [table.record(i) for i in range(len(table))]
    shapes, outlines = [], shapefile.Reader(shp=io.BytesIO(parts[".shp"])).iterShapes()
    for record, own in zip(records, outlines, strict=True):
        if record is not None and own is not None and own.shapeTypeName.startswith("POLYGON"):
            rings = np.split(np.array(own.points), list(own.parts)[1:])
            shapes.append(_shape(record.as_dict(), rings))
    return shapes, parts.get(".prj", b"").decode("utf-8-sig", "replace")


def _unzipped(path: Path, data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {PurePosixPath(own.filename.lower()): own for own in archive.infolist()}
        found = [name for name in files if name.suffix == ".shp" and name.name[0] != "."]
        if len(found) != 1:
            raise InputError(
                f"{path}: holds {len(found)} shapefiles. Unzip it, and name the one file of districts."
            )
        parts = {end: own for end in _PARTS if (own := files.get(found[0].with_suffix(end)))}
        _check_size(path, max(own.file_size for own in parts.values()))
        return {end: archive.read(own) for end, own in parts.items()}


def _open(path: Path) -> tuple[list[Shape], str]:
    """The shapes in the file's own units, and what it says those are."""
    data, kind = _read(path), path.suffix.lower()
    if kind == ".zip":
        return _shapefile(path, _unzipped(path, data))
    if kind != ".shp":
        return _geojson(data)
    beside = (path.with_suffix(own) for end in _PARTS[1:] for own in (end, end.upper()))
    parts = {own.suffix.lower(): _read(own) for own in beside if own.exists()}
    return _shapefile(path, parts | {".shp": data})


def read_boundaries(path: Path) -> list[Shape]:
    """Every area of a .geojson, .shp or zipped shapefile, in degrees."""
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", ".*deletion flag")  # pyshp has lost its place
            shapes, projection = _open(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the file.") from None
    except _DAMAGE:
        raise InputError(
            f"{path}: is damaged, or is neither GeoJSON nor a shapefile (.shp or .zip). Download or "
            "export it again."
        ) from None
    if not (shapes := [shape for shape in shapes if shape.rings]):
        raise InputError(f"{path}: holds no polygon. Give the districts' outlines, not points.")
    if len(shapes) > MAX_SHAPES:
        raise InputError(f"{path}: has over {MAX_SHAPES:,} shapes. Keep the study's districts.")
    is_mercator = bool(_WEB_MERCATOR.search(projection))
    if projection.strip() and not is_mercator and not _DEGREES.search(projection):
        name = (projection.split('"')[1] if '"' in projection else projection)[:60]
        raise InputError(f"{path}: is in the projection {name!r}. {_REPROJECT}")
    for ring in (ring for shape in shapes for ring in shape.rings):
        if is_mercator:
            ring /= _EARTH_RADIUS
            ring[:, 1] = np.arctan(np.sinh(np.clip(ring[:, 1], -10, 10)))
            np.degrees(ring, out=ring)
        if not (np.abs(ring) <= (360, 90.001)).all():
            raise InputError(
                f"{path}: has coordinates that are not degrees, and names no projection that fits "
                f"them. {_REPROJECT}"
            )
    return shapes
