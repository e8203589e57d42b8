"""The bundled studies."""

import csv
import io
import re
from os import PathLike
from pathlib import Path

from lfjax.errors import InputError
from lfjax.tables.csv_writer import as_columns, to_csv
from lfjax.tables.writing import write_files

FOLDER = Path(__file__).parent.parent / "examples"

_STUDIES = {
    "dec-salt": "LF, a made-up site at 10%: DEC salt against tablets, with vector control",
    "dokan-tofa": "LF, Nigeria: a baseline, seven rounds and follow-up surveys",
    "dokan-tofa-antigen": "LF, Nigeria: the same with antigen too, and its last surveys forecast",
    "burkina-faso": "LF, ten districts: mf, antigen and TAS, under WHO's rules for stopping",
    "ghana-villages": "onchocerciasis, four villages: skin snips, larviciding and WHO's rule",
}
_COLLECTIONS = {
    "india": "LF, India: an age profile",
    "uganda": "onchocerciasis, Uganda: one prevalence",
}


def _rows(collection: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO((FOLDER / f"{collection}.csv").read_text("utf-8"))))


def _files(collection: str, title: str, rows: list[dict[str, str]], *omit: str) -> dict[str, str]:
    """The text of one example's study file and survey table, by name. `omit` names columns to leave out."""
    columns = {name: c for name, c in as_columns(rows).items() if name not in ("shape", *omit)}
    template = (FOLDER / f"{collection}.toml").read_text("utf-8")
    return {"study.toml": template.format(site=title), "surveys.csv": to_csv(columns).decode()}


def _site_files(collection: str) -> dict[str, dict[str, str]]:
    """Split a table of many sites into one study a site."""
    rows, studies = _rows(collection), {}
    for site in dict.fromkeys(row["site"] for row in rows):
        name = "-".join(re.findall(r"\w+", site.casefold().partition("(")[0]))
        studies[name] = _files(collection, site, [r for r in rows if r["site"] == site], "site")
    return studies


def _examples() -> dict[str, tuple[str, dict[str, str]]]:
    """By each example's name, a few words about it and the text of each of its files."""
    examples = {
        name: (about, {path.name: path.read_text("utf-8") for path in (FOLDER / name).iterdir()})
        for name, about in _STUDIES.items()
    }
    together = _files("india", "Sites in India", _rows("india"))
    examples["india"] = ("LF, many sites in one table: all 13 of the age profiles below", together)
    for collection, about in _COLLECTIONS.items():
        examples |= {name: (about, files) for name, files in _site_files(collection).items()}
    return examples


def list_examples() -> dict[str, str]:
    """Each example's name, with a few words about it."""
    return {name: about for name, (about, _) in _examples().items()}


def write_example(name: str, folder: str | PathLike[str]) -> Path:
    """Write a bundled study and its tables to a folder.

    Args:
        name: one of those that `lfjax example` lists.
        folder: where to write. A file there that differs from the example's is not replaced.

    Returns:
        The study file's path.

    Examples:
        >>> lfjax.write_example("pondicherry", "pondicherry")
    """
    folder, examples = Path(folder), _examples()
    if name.casefold() not in examples:
        raise InputError(f"There is no example {name!r}; choose from {', '.join(examples)}.")
    files = examples[name.casefold()][1]
    for file, text in files.items():
        if (folder / file).is_file() and (folder / file).read_bytes() != text.encode():
            raise InputError(
                f"{folder / file}: exists and differs from the example. Choose another folder, or "
                "remove the file."
            )
    write_files(folder, {file: text.encode() for file, text in files.items()})
    return folder / "study.toml"
