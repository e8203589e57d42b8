"""The reader of districts' outlines: GeoJSON or a shapefile, in degrees or Web Mercator."""

import codecs
import io
import json
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapefile

from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.tables.formats.decoding import MEGABYTE, to_text

MAX_BYTES = 200 * MEGABYTE  # of any one file, unzipped
MAX_SHAPES = 100_000
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_EARTH_RADIUS = 6_378_137  # metres, of Web Mercator's sphere
_WEB_MERCATOR = re.compile(
    r"(?i)mercator.auxiliary.sphere|(?:pseudo|web|global).mercator|popular.visualisation"
    r"|[:/#](?:3857|3785|900913|102100|102113)$"
)
_GEOGRAPHIC = re.compile(r"(?i)GEO(?:G|GRAPHIC|D|DETIC)CR?S\s*\[|CRS:?(?:84h?|83|27)$")
_NOT_FROM_GREENWICH_IN_DEGREES = re.compile(
    r'(?i)PROJ(?:ECTED)?CR?S\s*\[|UNIT\s*\["(?:grad|gon|radian)|PRIMEM\s*\["[^"]*",\s*-?[0.]*[1-9]'
)
# EPSG's systems in degrees lie in this range, among projections whose coordinates give them away.
_GEOGRAPHIC_CODES = range(3800, 20_100)
_OTHER_MERIDIANS = {*range(4801, 4822), *range(4901, 4905), 5229, 8042, 8043}
_LANGUAGE_DRIVERS = {1: "cp437", 2: "cp850"}  # byte 29 of a .dbf, which serves as a .cpg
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
    """A file's bytes, refused if it is missing or too large."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Correct boundaries in the study file.")
    _check_size(path, path.stat().st_size)
    return path.read_bytes()


def _text(value: object) -> str:
    """A field's value as one line of text that is safe to print."""
    text = "" if value is None else str(value)
    return "".join(c if c.isprintable() else " " for c in text).strip()


def _shape(fields: Mapping[str, Any], rings: list[Any]) -> Shape:
    """A `Shape` from a file's fields and rings, without any ring of under three points."""
    texts = {key: _text(value) for key, value in fields.items()}
    return Shape(texts, [np.array(ring, float)[:, [0, 1]] for ring in rings if len(ring) > 2])


def _rings(geometry: Any) -> Iterator[Any]:
    """Every ring of every polygon in a GeoJSON geometry."""
    if geometry is None:
        return
    if geometry["type"] == "Polygon":
        yield from geometry["coordinates"]
    elif geometry["type"] == "MultiPolygon":
        yield from (ring for polygon in geometry["coordinates"] for ring in polygon)
    elif geometry["type"] == "GeometryCollection":
        yield from (ring for part in geometry["geometries"] for ring in _rings(part))


def _geojson(data: bytes) -> tuple[list[Shape], str]:
    """The shapes of a GeoJSON file, and the name of its coordinate system, or ""."""
    content = json.loads(data)
    shapes = [
        _shape(
            {"id": feature.get("id")} | (feature.get("properties") or {}),
            [*_rings(feature["geometry"])],
        )
        for feature in ([content] if content["type"] == "Feature" else content["features"])
    ]
    if not content.get("crs"):
        return shapes, ""
    crs = content["crs"]["properties"]
    return shapes, str(crs.get("name") or crs.get("href") or f"EPSG:{crs['code']}")


def _code_page(parts: Mapping[str, bytes]) -> str:
    """The code page that the .cpg names, unless that is UTF-8. It may say 850, ANSI 1251, 88591 or GBK."""
    name = parts.get(".cpg", b"").decode("ascii", "ignore").strip()
    name = re.sub(r"(?i)^(?:iso)?[-_ ]?8859[-_ ]?", "iso8859-", name)
    name = re.sub(r"(?i)^(?:ansi|oem|windows)?\W?(\d+)$", r"cp\1", name)
    with suppress(LookupError, ValueError):
        if b"name".decode(name) == "name" and not codecs.lookup(name).name.startswith("utf"):
            return name
    return ""


def _records(parts: Mapping[str, bytes], encoding: str | None) -> list[dict[str, str] | None]:
    """The rows of the .dbf, with None for a deleted one. A code page in the .cpg outranks `encoding`."""
    driver = None if ".cpg" in parts else _LANGUAGE_DRIVERS.get(parts[".dbf"][29])
    encoding = _code_page(parts) or encoding or driver

    @cache
    def decode(value: str) -> str:
        """Decode one value by itself, so that one cut short by its field's width spoils no other."""
        data = value.encode("ascii", "surrogateescape")
        return value if data.isascii() else to_text(data, encoding, strict=False)[0]

    table = shapefile.Reader(
        dbf=io.BytesIO(parts[".dbf"]), encoding="ascii", encodingErrors="surrogateescape"
    )
    return [
        None
        if record is None
        else {decode(k): decode("" if v is None else str(v)) for k, v in record.as_dict().items()}
        for record in map(table.record, range(len(table)))
    ]


def _indexed_records(shp: bytes, shx: bytes, count: int) -> bytes:
    """The .shp with only the records that its index lists, as an edit may leave old ones behind.

    It stays as it is if the index is missing, or is not its own.
    """
    if len(shx) != 100 + 8 * count:
        return shp
    spans = [(2 * at, 8 + 2 * size) for at, size in struct.iter_unpack(">2I", shx[100:])]
    length = 100 + sum(size for _, size in spans)
    if length > len(shp) or any(
        shp[at + 4 : at + 8] != shx[104 + 8 * i : 108 + 8 * i] for i, (at, _) in enumerate(spans)
    ):
        return shp
    header = shp[:24] + (length // 2).to_bytes(4, "big") + shp[28:100]
    return b"".join([header, *(shp[at : at + size] for at, size in spans)])


def _shapefile(
    path: Path, parts: Mapping[str, bytes], encoding: str | None
) -> tuple[list[Shape], str]:
    """The polygons of a shapefile, and the text of its .prj. `parts` are its files, by suffix."""
    if ".dbf" not in parts:
        raise InputError(
            f"{path}: has no .dbf file, which holds the names. Put it beside the .shp."
        )
    if 2 * int.from_bytes(parts[".shp"][24:28], "big") != len(parts[".shp"]):
        raise ValueError("the file is not as long as its header says")
    records = _records(parts, encoding)
    current = _indexed_records(parts[".shp"], parts.get(".shx", b""), len(records))
    shapes, outlines = [], shapefile.Reader(shp=io.BytesIO(current)).iterShapes()
    for record, outline in zip(records, outlines, strict=True):
        if (
            record is not None
            and outline is not None
            and outline.shapeTypeName.startswith("POLYGON")
        ):
            rings = np.split(np.array(outline.points), list(outline.parts)[1:])
            shapes.append(_shape(record, rings))
    return shapes, parts.get(".prj", b"").decode("utf-8-sig", "replace")


def _unzipped(path: Path, data: bytes) -> dict[str, bytes]:
    """The files of the one shapefile in a zip archive, by suffix."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {PurePosixPath(member.filename.lower()): member for member in archive.infolist()}
        shapefiles = [name for name in files if name.suffix == ".shp" and name.name[0] != "."]
        if len(shapefiles) != 1:
            raise InputError(
                f"{path}: holds {len(shapefiles)} shapefiles. Unzip it, and name the one file of districts."
            )
        parts = {
            end: member for end in _PARTS if (member := files.get(shapefiles[0].with_suffix(end)))
        }
        _check_size(path, max(member.file_size for member in parts.values()))
        return {end: archive.read(member) for end, member in parts.items()}


def _open(path: Path, encoding: str | None) -> tuple[list[Shape], str]:
    """A file's shapes in its own coordinates, and what it says its coordinate system is."""
    data, kind = _read(path), path.suffix.lower()
    if kind == ".zip":
        return _shapefile(path, _unzipped(path, data), encoding)
    if kind != ".shp":
        return _geojson(data)
    beside = (path.with_suffix(part) for end in _PARTS[1:] for part in (end, end.upper()))
    parts = {part.suffix.lower(): _read(part) for part in beside if part.exists()}
    return _shapefile(path, parts | {".shp": data}, encoding)


def _may_be_degrees(projection: str) -> bool:
    """Whether a coordinate system is in degrees. Datums differ by less than a map of districts shows."""
    if code := re.search(r"(?i)EPSG.*[:/#](\d{1,9})$", projection):
        return int(code[1]) in _GEOGRAPHIC_CODES and int(code[1]) not in {3857, *_OTHER_MERIDIANS}
    is_geographic = _GEOGRAPHIC.search(projection) or not projection
    return bool(is_geographic and not _NOT_FROM_GREENWICH_IN_DEGREES.search(projection))


def _join_at_date_line(ring: Floats) -> None:
    """Unwrap a ring's longitudes in place, so that 179° is followed by 181° and not −179°.

    A ring that goes round a pole stays as it is.
    """
    if np.ptp(ring[:, 0]) > 180:
        east = np.unwrap(ring[:, 0], period=360)
        if abs(east[-1] - east[0]) < 180:
            ring[:, 0] = east


def read_boundaries(path: Path, encoding: str | None = None) -> list[Shape]:
    """Every area of a .geojson, .shp or zipped shapefile, in degrees.

    `encoding` is that of a shapefile's names, where the shapefile does not say.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", ".*deletion flag")  # pyshp has lost its place
            shapes, projection = _open(path, encoding)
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
    rings, projection = [ring for shape in shapes for ring in shape.rings], projection.strip()
    is_geographic = _may_be_degrees(projection)
    is_mercator = not is_geographic and bool(_WEB_MERCATOR.search(projection))
    for ring in rings if is_mercator else ():
        ring /= _EARTH_RADIUS
        ring[:, 1] = np.arctan(np.sinh(np.clip(ring[:, 1], -10, 10)))
        np.degrees(ring, out=ring)
    name = (projection.split('"')[1] if '"' in projection else projection)[:60]
    if not (is_geographic or is_mercator):
        raise InputError(f"{path}: is in the projection {name!r}. {_REPROJECT}")
    if not all((np.abs(ring) <= (360, 90.001)).all() for ring in rings):
        named = f"is in the projection {name!r}" if name else "names no projection that fits them"
        raise InputError(f"{path}: has coordinates that are not degrees, and {named}. {_REPROJECT}")
    for ring in rings:
        _join_at_date_line(ring)
    return shapes
