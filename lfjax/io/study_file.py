"""Reading a study file, with one plain message for whatever is wrong in it."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from lfjax.errors import InputError
from lfjax.io import records
from lfjax.io.headed_counts import with_tests_in_rows
from lfjax.io.schema import Settings, Study
from lfjax.io.tables import Table, read_table, read_text

Section = TypeVar("Section", bound=BaseModel)

_CURES = {  # by what the faulty line holds
    "[“”‘’]": 'Replace the curly quotation marks with straight ones (")',
    "\u00a0": "Replace the non-breaking spaces with ordinary ones",
    r"\\": "Write paths with / in place of \\",
    r"=\s*[\d.]+\s*%": "Write a fraction, such as 0.65 for 65%",
    r"=\s*\d+,\d": "Write numbers with a decimal point and no commas",
}


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's content."""
    text = read_text(path)
    try:
        content = tomllib.loads(text)
        repr(content)  # fails on a number too long to show, as any later message about it would
        return content
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1]
        cure = next((c for sign, c in _CURES.items() if re.search(sign, line)), "Correct that line")
        raise InputError(f"{path}: is not valid TOML: {error}. {cure}.") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: has a value too long or too deeply nested. Correct it."
        ) from None


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _keys_beside(section: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    for part in location[:-1]:
        if part in section.model_fields:
            section = _section_in(section.model_fields[part].annotation) or section
    return list(section.model_fields)


def _explain(section: type[BaseModel], error: Mapping[str, Any]) -> str:
    location = error["loc"]
    if isinstance(location[-1], int) and error["type"] != "model_type":
        location = location[:-1]  # a place in a list of numbers, which may be a lone number
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if error["type"] == "extra_forbidden":
        known = _keys_beside(section, location)
        if close := difflib.get_close_matches(str(location[-1]).casefold(), known, n=1):
            return f"the key {key} is not known. Did you mean {close[0]}?"
        if len(location) > 1 and location[-1] in section.model_fields:
            return f"the key {key} is not known there. Move it above the first [section]."
        return f"the key {key} is not known. The keys there are: {', '.join(known)}."
    if error["type"] == "missing":
        return f"the key {key} is missing. Add it."
    if error["type"] == "tuple_type":
        return f"{key} must be a list. Head each entry with [[{key}]], in double brackets."
    if error["type"] in ("model_type", "dict_type"):
        return f"{key} is {error['input']!r}; it must be a section of keys."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return f"{key} is {str(error['input'])[:80]!r}; {cause}."


def validate(section: type[Section], content: Mapping[str, Any], place: str) -> Section:
    """Check keys and values. An unknown key is reported first, as it often explains the rest."""
    try:
        return section.model_validate(content)
    except ValidationError as failure:
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(f"{place}: {_explain(section, first)}") from None


def _beside(study: Path, name: str, needs: str) -> Table:
    path = study.parent / name.replace("\\", "/")  # a study written on Windows opens anywhere
    return read_table(path, needs=needs, max_rows=records.MAX_STUDY_ROWS)


def _open(path: Path, changes: Mapping[str, Any]) -> tuple[Settings, Table, Table | None]:
    settings = validate(Settings, read_toml(path) | dict(changes), str(path))
    surveys = with_tests_in_rows(_beside(path, settings.surveys, "examined"))
    given = None if settings.treatments is None else _beside(path, settings.treatments, "regimen")
    return settings, surveys, given


def _study(path: Path, settings: Settings, surveys: Table, given: Table | None) -> Study:
    found = records.read_surveys(surveys, settings.disease, settings.vector)
    rounds = () if given is None else records.read_treatments(given, settings.disease)
    notes = dict.fromkeys(surveys.notes + ([] if given is None else given.notes))
    return Study(
        settings=settings, surveys=found, treatments=rounds, place=str(path), notes=tuple(notes)
    )


def _match_sites(
    surveys: Table, sites: Mapping[str, Table], given: Table | None
) -> dict[str, Table]:
    """The treatments by site. An unknown one may be misspelt, and the site meant seem untreated."""
    treated = {} if given is None else records.split_sites(given)
    for key, table in treated.items() if sites else ():
        if key not in sites:
            raise table.error(
                0,
                f"the site {table.texts('site')[0]!r} is not in {surveys.path.name}. Spell it as it "
                "is there, or remove its rows.",
            )
    return treated


def load_study(path: str | PathLike[str], **changes: Any) -> Study:
    """Read a study file and its tables. Keyword arguments replace the file's top-level keys."""
    settings, surveys, given = _open(Path(path), changes)
    _match_sites(surveys, records.split_sites(surveys), given)
    return _study(Path(path), settings, surveys, given)


def load_sites(path: str | PathLike[str]) -> dict[str, Study | InputError] | None:
    """One study for each site in the survey table, or None if it holds only one site.

    A site whose rows are wrong has its error in place of its study. A treatment table with no site
    column applies to every site.
    """
    path = Path(path)
    settings, surveys, given = _open(path, {})
    sites = records.split_sites(surveys)
    if len(sites) < 2:
        return None
    treated = _match_sites(surveys, sites, given)
    studies: dict[str, Study | InputError] = {}
    for key, table in sites.items():
        name = table.texts("site")[0]
        if treated and key not in treated:
            table.notes.append(
                f"The treatment table has no row for {name}: it is taken as untreated."
            )
        try:
            own = settings.model_copy(update={"name": name[:200]})
            studies[name] = _study(path, own, table, treated.get(key) if treated else given)
        except InputError as error:
            studies[name] = error
    return studies
