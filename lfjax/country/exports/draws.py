"""`draws.parquet`: every member of every site, by strategy and year, written a site at a time."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lfjax.country import by_year
from lfjax.errors import InputError

DRAWS_FILE = "draws.parquet"
_COLUMNS = {  # by measure
    "mf": "mf_prevalence",
    "mf_from_5": "mf_prevalence_from_5",
    "antigen": "antigen_prevalence",
    "rounds": "rounds",
    "stopped": "stopped",
    "treatments": "treatments",
}
_NAME = pa.dictionary(pa.int32(), pa.string())


class SiteDraws(NamedTuple):
    """Where one site's draws are. `packed` reads its `by_year.pack`."""

    site: str
    strategies: Sequence[str]
    start: float
    labels: dict[str, str]  # its `country` and `baseline_source`, if it has them
    packed: Callable[[], bytes]


def _names(names: Sequence[str], rows_each: int) -> Any:
    codes = np.arange(len(names), dtype=np.int32).repeat(rows_each)
    return pa.DictionaryArray.from_arrays(codes, pa.array(names, pa.string()))


def _table(site: SiteDraws, schema: Any) -> Any:
    """One site's rows, by strategy, then member, then year. What it lacks is null."""
    strategies = by_year.unpack(content := site.packed(), resampled=False)
    (members, years), places = strategies[0]["mf"].shape, by_year.places_in_fit(content)
    each, count = members * years, len(strategies)
    columns = {name: _names([text], count * each) for name, text in site.labels.items()}
    columns |= {
        "site": _names([site.site], count * each),
        "strategy": _names(site.strategies, each),
        "year": np.tile(round(site.start, 6) + np.arange(years, dtype=float), count * members),
        "member": np.tile(np.arange(members, dtype=np.int32).repeat(years), count),
        "draw": places if places is None else np.tile(places.astype(np.int32).repeat(years), count),
    }
    absent = np.full((members, years), np.nan, np.float32)
    for measure, name in _COLUMNS.items():
        values = np.stack([draws.get(measure, absent) for draws in strategies], dtype=np.float32)
        columns[name] = pa.array(values.ravel(), from_pandas=True)
    arrays = [
        pa.nulls(count * each, field.type)
        if columns.get(field.name) is None
        else columns[field.name]
        for field in schema
    ]
    return pa.table(arrays, schema=schema)


def write_draws(path: Path, sites: Sequence[SiteDraws], measures: Collection[str]) -> None:
    """Write the file, with a row group for each site and a column for each of these `measures`."""
    labels = sorted({name for site in sites for name in site.labels}, reverse=True)
    prevalences = [
        name for key, name in _COLUMNS.items() if key in measures and "prevalence" in name
    ]
    schema = pa.schema(
        [("site", _NAME), ("strategy", _NAME), ("year", pa.float64()), ("member", pa.int32())]
        + [(name, pa.float32()) for key, name in _COLUMNS.items() if key in measures]
        + [("draw", pa.int32()), *((name, _NAME) for name in labels)]
    )
    partial = path.with_name(f".{path.name}.partial")
    try:
        with pq.ParquetWriter(
            partial,
            schema,
            compression="zstd",
            use_dictionary=[name for name in schema.names if name not in prevalences],
            use_byte_stream_split=prevalences,
            write_statistics=["site"],  # by which a reader skips the other sites
        ) as writer:
            for site in sites:
                writer.write_table(_table(site, schema))
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror or error}). Free some space, and run "
            "the command again: the finished sites are kept."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
