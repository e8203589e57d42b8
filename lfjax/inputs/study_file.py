"""Reading a study file, with one plain message for whatever is wrong in it."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from lfjax.errors import InputError
from lfjax.inputs.espen_layout import refuse_export, refuse_export_file
from lfjax.inputs.net_use import read_net_use
from lfjax.inputs.rows import records
from lfjax.inputs.rows.headed_counts import with_tests_in_rows
from lfjax.inputs.rows.site_column import with_site_column
from lfjax.inputs.rows.treatments import read_treatments
from lfjax.inputs.schema import NATIONAL, NetUse, Settings, Study, Survey
from lfjax.inputs.site_table import SiteSettings, read_site_table
from lfjax.language import stored
from lfjax.tables.frames import Source, as_source
from lfjax.tables.reader import Table, read_table, read_text

Section = TypeVar("Section", bound=BaseModel)

StudyFile = str | PathLike[str] | None

_NEEDS = {"surveys": "examined", "treatments": "regimen", "sites": "site"}  # a column of each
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
    return [field.alias or name for name, field in section.model_fields.items()]


def _explain(section: type[BaseModel], error: Mapping[str, Any]) -> str:
    if not (location := error["loc"]):  # of the whole file
        return f"{error['msg'].removeprefix('Value error, ')}."
    of_section = error["type"] == "value_error" and isinstance(error["input"], dict)
    if isinstance(location[-1], int) and error["type"] != "model_type" and not of_section:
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
    if of_section:
        return f"{key}: {cause}."
    return f"{key} is {str(error['input'])[:80]!r}; {cause}."


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values as Python's, and whole floats as integers."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(own) for key, own in value.items()}
    if type(value) in (list, tuple):
        return [_plain(own) for own in value]
    return (
        int(value) if isinstance(value, float) and abs(value) < 1e15 and value % 1 == 0 else value
    )


def validate(section: type[Section], content: Mapping[str, Any], place: str) -> Section:
    """Check keys and values. An unknown key is reported first, as it often explains the rest."""
    try:
        return section.model_validate(_plain(content))
    except ValidationError as failure:
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(f"{place}: {_explain(section, first)}") from None


class _Files(NamedTuple):
    """A study file and its tables, with their rows by the key of each site."""

    path: Path
    settings: Settings
    surveys: Table
    given: Table | None
    surveyed: dict[str, Table]
    treated: dict[str, Table]
    listed: dict[str, SiteSettings]
    notes: list[str]  # of the tables of sites and of nets
    nets: dict[str, NetUse]  # under "" if they are every site's

    def names(self) -> dict[str, str]:
        """Of the sites with surveys, and then of the others."""
        names = {key: table.texts("site")[0] for key, table in self.surveyed.items()}
        return names | {key: site.name for key, site in self.listed.items() if key not in names}


def _content(path: Path | None) -> dict[str, Any]:
    try:
        return {} if path is None else read_toml(path)
    except InputError:
        assert path is not None
        refuse_export_file(path)
        raise


def _check_sites(files: _Files, named: dict[str, Table]) -> None:
    """A site that is unknown may be misspelt, and the site meant would seem to have had nothing."""
    if len(files.listed) > 1 and not files.surveyed:
        raise InputError(
            f"{files.surveys.path}: names no site, but {files.settings.sites} has several. Add a "
            "column site."
        )
    known = files.names()
    tables = " or ".join(filter(None, [files.surveys.path.name, files.settings.sites]))
    for key, table in named.items() if known else ():
        if key not in known:
            raise table.error(
                0,
                f"the site {table.texts('site')[0]!r} is not in {tables}. Spell it as it is there, "
                "or remove its rows.",
            )


def _net_entries(keys: dict[str, Any], folder: Path) -> Source | None:
    """The table that `net_use` gives, if any. Only its name stays among the keys."""
    entries: Any = keys.get("vector_control")
    table: Source | None = None
    entries = [entries] if isinstance(entries, Mapping) else entries
    for i, entry in enumerate(entries if isinstance(entries, list | tuple) else ()):
        given = entry.get("net_use") if isinstance(entry, Mapping) else None
        if isinstance(given, str) and given.strip().casefold() == NATIONAL:
            name = NATIONAL
        elif isinstance(given, str):
            table, written = folder / given.replace("\\", "/"), PureWindowsPath(given)
            name = written.name if written.root else given
        elif given is not None:
            name = (table := as_source("net_use", given)).name
        else:
            continue
        keys["vector_control"] = entries = [
            *entries[:i],
            {**entry, "net_use": name},
            *entries[i + 1 :],
        ]
    return table


def _nets(source: Source, files: _Files) -> dict[str, NetUse]:
    table = read_table(source, needs="use", max_rows=records.MAX_STUDY_ROWS)
    table = with_site_column(table, files.names())
    table.require(["year", "use"])
    if not len(table):
        raise InputError(f"{table.path}: has no rows. Add the net use of at least one year.")
    by_site = records.split_sites(table)
    if len(by_site) > 1 and not files.names():
        raise InputError(f"{table.path}: has several sites, and the surveys name none. Keep one.")
    _check_sites(files, by_site)
    parts = by_site if by_site and files.names() else {"": table}
    found = {key: read_net_use(part) for key, part in parts.items()}
    files.notes.extend(note for part in (table, *parts.values()) for note in part.notes)
    return found


def _open(source: StudyFile, changes: Mapping[str, Any]) -> _Files:
    """Text names a table as the study file would. A `Path` is taken as it is."""
    if not isinstance(source, str | PathLike | None):
        raise InputError(
            f"The study is of the type {type(source).__name__}. Give the path of a study file, or "
            "build one with load_study(surveys=table, ...)."
        )
    path = Path("study" if source is None else source)
    handed = {
        key: as_source(key, changes[key])
        for key in _NEEDS
        if not isinstance(changes.get(key), str | None)
    }
    keys = _content(None if source is None else path) | dict(changes)
    nets = _net_entries(keys, path.parent)
    settings = validate(Settings, keys | {key: str(own) for key, own in handed.items()}, str(path))

    def read(key: str) -> Table | None:
        if (name := getattr(settings, key)) is None:
            return None
        beside = path.parent / name.replace("\\", "/")  # a study written on Windows opens anywhere
        own: Source = handed.get(key, beside)
        table = read_table(own, needs=_NEEDS[key], max_rows=records.MAX_STUDY_ROWS)
        refuse_export(table)
        return table

    surveyed = read("surveys")
    assert surveyed is not None
    surveys = with_tests_in_rows(with_site_column(surveyed))
    by_site = records.split_sites(surveys)
    given, sites = (
        None if (table := read(key)) is None else with_site_column(table, by_site)
        for key in ("treatments", "sites")
    )
    files = _Files(
        path,
        settings,
        surveys,
        given,
        by_site,
        {} if given is None else records.split_sites(given),
        {} if sites is None else read_site_table(sites, settings),
        [] if sites is None else sites.notes,
        {},
    )
    _check_sites(files, files.treated)
    return files if nets is None else files._replace(nets=_nets(nets, files))


def _study(
    files: _Files,
    key: str,
    settings: Settings,
    surveys: Table | None,
    given: Table | None,
    *notes: str,
) -> Study:
    found: tuple[Survey, ...] = ()
    if surveys is not None:
        found = records.read_surveys(surveys, settings.disease, settings.vector)
    rounds = () if given is None else read_treatments(given, settings.disease)
    read = [note for table in (surveys, given) if table is not None for note in table.notes]
    return Study(
        settings=settings,
        surveys=found,
        treatments=rounds,
        net_use=files.nets.get(key, files.nets.get("", ())),
        place=str(files.path),
        notes=tuple(dict.fromkeys([*notes, *read, *files.notes])),
    )


def load_study(path: StudyFile = None, **changes: Any) -> Study:
    """Read the study file and tables of one site.

    Args:
        path: the study file. With none, `changes` are the whole study.
        changes: top-level keys, which outrank the file and the site's row in the table `sites`.
            `surveys`, `treatments` and `sites` may be a DataFrame or a `Path`.

    Returns:
        A study for `run_study`, `log_posterior` or `estimate_efficacy`.

    Examples:
        >>> lfjax.load_study(lfjax.write_example("pondicherry", "pondicherry"), horizon_years=15)
    """
    files = _open(path, changes)
    settings = files.settings
    if files.listed:
        if len(names := list(files.names().values())) > 1:
            raise InputError(
                f"{files.path}: has several sites, such as {names[0]!r} and {names[1]!r}. Keep one, or "
                "run them all with `lfjax run` or `run_sites`."
            )
        kept = {*changes, *(["age_decay"] if "country" in changes else [])}
        (site,) = files.listed.values()
        settings = site.settings.model_copy(update={key: getattr(settings, key) for key in kept})
    return _study(files, next(iter(files.names()), ""), settings, files.surveys, files.given)


def _site_study(files: _Files, key: str, name: str) -> Study:
    notes, given = [], files.treated.get(key)
    if files.treated and given is None:
        notes.append(
            stored("The treatment table has no row for this site: it is taken as untreated.")
        )
    elif not files.treated and files.given is not None:
        given = replace(files.given, notes=[*files.given.notes])
    if files.listed and key not in files.listed:
        notes.append(
            stored("The table of sites has no row for this site: it has the study's settings.")
        )
    settings = files.listed[key].settings if key in files.listed else files.settings
    named = settings.model_copy(update={"name": name[:200]})
    return _study(files, key, named, files.surveyed.get(key), given, *notes)


def load_sites(path: StudyFile, **changes: Any) -> dict[str, Study | InputError] | None:
    """One study for each site in the tables of surveys and of sites, or None if there is only one.

    A site whose rows are wrong has its error in place of its study, and one that is only in the
    table of sites has no surveys. A treatment table with no site column applies to every site.
    """
    files = _open(path, changes)
    if len(names := files.names()) < 2:
        return None
    if files.settings.population is not None:
        raise InputError(
            f"{files.path}: population could be that of each site or of all {len(names):,}. Remove it, "
            "and give each site's in a table named by the key sites."
        )
    studies: dict[str, Study | InputError] = {}
    for key, name in names.items():
        try:
            studies[name] = _site_study(files, key, name)
        except InputError as error:
            studies[name] = error
    return studies
