"""`draws.parquet`: every member of every site, by strategy and year, written a site at a time."""

from collections.abc import Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lfjax.country import by_year
from lfjax.country.format import FittedSite
from lfjax.country.site_folder import BY_YEAR_FILE
from lfjax.errors import InputError
from lfjax.study.site.strategies import NO_STRATEGY

DRAWS_FILE = "draws.parquet"
_COLUMNS = {  # by measure
    "mf": "mf_prevalence",
    "mf_from_5": "mf_prevalence_from_5",
    "antigen": "antigen_prevalence",
    "rounds": "rounds",
    "stopped": "stopped",
    "validated": "validated",
    "treatments": "treatments",
}
_LABELS = "country", "baseline_source"  # keys of a site's entry, if it has them
_NAME = pa.dictionary(pa.int32(), pa.string())


def _names(names: Sequence[str], rows_each: int) -> Any:
    codes = np.arange(len(names), dtype=np.int32).repeat(rows_each)
    return pa.DictionaryArray.from_arrays(codes, pa.array(names, pa.string()))


def _table(out: Path, site: FittedSite, schema: Any) -> Any:
    """One site's rows, by strategy, then member, then year. What it lacks is null."""
    content = (out / site["folder"] / BY_YEAR_FILE).read_bytes()
    strategies = by_year.unpack(content, resampled=False)
    (members, years), places = strategies[0]["mf"].shape, by_year.places_in_fit(content)
    each, count = members * years, len(strategies)
    columns = {key: _names([str(site.get(key))], count * each) for key in _LABELS if key in site}
    columns |= {
        "site": _names([site["site"]], count * each),
        "strategy": _names([NO_STRATEGY, *site["strategies"]], each),
        "year": np.tile(
            round(site["start_year"], 6) + np.arange(years, dtype=float), count * members
        ),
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


def write_draws(out: Path, sites: Sequence[FittedSite], measures: Collection[str]) -> None:
    """Write the file from the sites' folders in `out`, with a row group a site and a column a measure."""
    labels = [key for key in _LABELS if any(key in site for site in sites)]
    prevalences = [
        name for key, name in _COLUMNS.items() if key in measures and "prevalence" in name
    ]
    schema = pa.schema(
        [("site", _NAME), ("strategy", _NAME), ("year", pa.float64()), ("member", pa.int32())]
        + [(name, pa.float32()) for key, name in _COLUMNS.items() if key in measures]
        + [("draw", pa.int32()), *((name, _NAME) for name in labels)]
    )
    path, partial = out / DRAWS_FILE, out / f".{DRAWS_FILE}.partial"
    try:
        with (
            pq.ParquetWriter(
                partial,
                schema,
                compression="zstd",
                use_dictionary=[name for name in schema.names if name not in prevalences],
                use_byte_stream_split=prevalences,
                write_statistics=["site"],  # by which a reader skips the other sites
            ) as writer,
            ThreadPoolExecutor(1) as encoder,
        ):
            writing: list[Future[None]] = []  # one site is encoded while the next is read
            for site in sites:
                writing.append(encoder.submit(writer.write_table, _table(out, site, schema)))
                while len(writing) > (0 if site is sites[-1] else 1):
                    writing.pop(0).result()
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror or error}). Free some space, and run "
            "the command again: the finished sites are kept."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
