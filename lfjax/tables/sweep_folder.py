"""A sweep on disk: a description, and Parquet parts that each appear whole or not at all.

Parquet readers skip names that begin with `_` or `.`, so the folder opens as one table.
"""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lfjax.errors import InputError
from lfjax.tables.json_text import to_json
from lfjax.tables.writing import check_writable, locked, making, write_files

FORMAT_VERSION = 1
DESCRIPTION = "_sweep.json"
FINISHED = "_SUCCESS"
_KEY = b"lfjax"
# Earlier versions whose sweeps give this one's numbers, and so can be taken up. The rule for
# overlapping rounds differs in 0.1.0, but not for a sweep's regular rounds at one coverage. Sweeps
# over a posterior took monthly steps before 0.3.0, which agree within the half-yearly scheme's error.
_SAME_RESULTS = ("0.1.0", "0.2.0", "0.3.0", "0.4.0")

Content = Any  # bytes, or an Arrow buffer, which spares copying them


def _write(folder: Path, name: str, content: Content) -> None:
    """Write one file of a sweep. An error says that the finished parts are kept."""
    try:
        write_files(folder, {name: content})
    except InputError as error:
        raise InputError(
            f"{error} Finished parts are kept, and the same command resumes."
        ) from None


def _as_arrow(column: Any) -> Any:
    if isinstance(column, tuple):
        return pa.DictionaryArray.from_arrays(*column)
    missing = np.isnan(column)
    return pa.array(column, mask=missing if missing.any() else None)


def _visible(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir() if not path.name.startswith((".", "_"))}


@dataclass(frozen=True)
class SweepLayout:
    """A sweep's parts, wherever they are kept. `settings` is JSON data: all that decides them."""

    settings: dict[str, Any]
    members: int
    part_size: int

    @property
    def parts(self) -> int:
        return -(-self.members // self.part_size)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the settings."""
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()

    def span(self, part: int) -> tuple[int, int]:
        """The first member of a part, and the first after it."""
        return part * self.part_size, min((part + 1) * self.part_size, self.members)

    def name(self, part: int) -> str:
        """Names sort in the order of the members."""
        return f"part-{part:0{max(5, len(str(self.parts)))}d}.parquet"

    def encode(self, part: int, columns: Mapping[str, Any], counts: list[int]) -> Content:
        """A part's file. A column is an array, or (codes, labels). `counts` go in its footer."""
        labelled = [name for name, column in columns.items() if isinstance(column, tuple)]
        table = pa.table(
            {name: _as_arrow(column) for name, column in columns.items()},
            metadata={
                _KEY: json.dumps(
                    {"sweep": self.fingerprint, "span": self.span(part), "counts": counts}
                )
            },
        )
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, use_dictionary=labelled)
        return sink.getvalue()


@dataclass(frozen=True)
class SweepFolder(SweepLayout):
    """The parts in a folder of this machine."""

    path: Path

    @property
    def layout(self) -> SweepLayout:
        """What a worker is sent. It may run another system, which cannot unpickle our paths."""
        return SweepLayout(self.settings, self.members, self.part_size)

    def store(self, part: int, content: Content) -> None:
        """Put a part in place."""
        _write(self.path, self.name(part), content)

    def counts(self, part: int) -> list[int] | None:
        """The counts in a part's footer; None if the part is missing or cut short."""
        path = self.path / self.name(part)
        try:
            footer = pq.read_metadata(path)
        except (OSError, pa.ArrowException):
            return None
        note = json.loads((footer.metadata or {}).get(_KEY, "{}"))
        if (note.get("sweep"), note.get("span")) != (self.fingerprint, list(self.span(part))):
            raise InputError(f"{path}: is not a part of this sweep. Move it out of the folder.")
        return list(note["counts"])

    def columns(self, missing: Collection[int]) -> list[str]:
        """The columns of the parts that are there; none if all are `missing`."""
        there = set(range(self.parts)).difference(missing)
        return pq.read_schema(self.path / self.name(min(there))).names if there else []

    def read(self, part: int) -> Any:
        """A part, as a pandas DataFrame."""
        path = self.path / self.name(part)
        try:
            return pq.read_table(path).to_pandas()
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"{path}: cannot be read ({error}). Remove it, and run the sweep's command again."
            ) from None

    def mark(self, *, finished: bool) -> None:
        """Say, to any reader, whether all parts are there."""
        if not finished:
            (self.path / FINISHED).unlink(missing_ok=True)
        elif not (self.path / FINISHED).exists():
            _write(self.path, FINISHED, b"")


def read_folder(path: Path) -> SweepFolder:
    """The sweep that a folder holds, finished or not."""
    try:
        stored = json.loads((path / DESCRIPTION).read_text("utf-8"))
        if (version := stored["format_version"]) == FORMAT_VERSION:
            sizes = int(stored["members"]), int(stored["part_size"])
            return SweepFolder(dict(stored["settings"]), *sizes, path)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: holds no sweep, as its {DESCRIPTION} is missing or damaged. Name a folder "
            "that `lfjax sweep --draws` wrote, or for a new sweep an empty one."
        ) from None
    raise InputError(
        f"{path}: is a sweep of format {version}, and this lfjax reads format {FORMAT_VERSION}. "
        "Use the lfjax that wrote it, or another folder."
    )


def _difference(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> str:
    """The first setting in which the stored sweep differs from the one asked for, in words."""
    key = next(key for key in (*asked, *stored) if stored.get(key) != asked.get(key))
    there, here = stored.get(key), asked.get(key)
    if isinstance(there, dict) and isinstance(here, dict):
        return _difference(there, here)
    return f"{key} is {json.dumps(there)} there and {json.dumps(here)} here"


@contextmanager
def open_folder(
    path: Path, settings: Mapping[str, Any], members: int, part_size: int
) -> Iterator[SweepFolder]:
    """Start a sweep in an empty folder, or take up the same sweep with the part size it began with."""
    check_writable(path)
    with making(path), locked(path, "sweep"):
        folder = SweepFolder(json.loads(to_json(settings)), members, part_size, path)
        expected: set[str] = set()
        if started := (path / DESCRIPTION).exists():
            asked, folder = folder, read_folder(path)
            wanted = asked.settings
            if folder.settings.get("lfjax") in _SAME_RESULTS:
                wanted = wanted | {"lfjax": folder.settings["lfjax"]}
            if folder.settings != wanted:
                raise InputError(
                    f"{path}: holds a different sweep: {_difference(folder.settings, wanted)}"
                    ". Repeat its settings to resume it, or choose another folder."
                )
            expected = set(map(folder.name, range(folder.parts)))
        if strays := sorted(_visible(path) - expected):
            raise InputError(
                f"{path}: holds {strays[0]}, which is not a part of this sweep. Move it, or choose "
                "an empty folder."
            )
        for unfinished in path.glob(".lfjax-*"):
            shutil.rmtree(unfinished, ignore_errors=True)
        if not started:
            sizes = {"format_version": FORMAT_VERSION, "members": members, "part_size": part_size}
            _write(path, DESCRIPTION, to_json(sizes | {"settings": folder.settings}).encode())
        yield folder
