"""Reading a study file with its tables, as one study or as one for each site."""

import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, TypeVar, Unpack

from lfjax.ensemble.progress import task
from lfjax.errors import InputError, located
from lfjax.inputs.draws.baseline_map import MapRow, check_keys, match_sites, read_map
from lfjax.inputs.draws.samples_file import with_samples
from lfjax.inputs.espen_layout import refuse_export, refuse_export_file
from lfjax.inputs.net_use import read_net_use
from lfjax.inputs.rows import records
from lfjax.inputs.rows.control_periods import Spans, read_periods
from lfjax.inputs.rows.site_column import (
    refuse_unread_sites,
    site_key,
    spelling_warnings,
    split_sites,
    with_site_column,
)
from lfjax.inputs.rows.survey_columns import with_survey_headers
from lfjax.inputs.rows.treatments import read_treatments
from lfjax.inputs.schema import NATIONAL, NetUse, Settings
from lfjax.inputs.site_table import SiteSettings, read_site_table
from lfjax.inputs.study import Study, Survey
from lfjax.inputs.toml_keys import StudyKeys as StudyKeys
from lfjax.inputs.toml_keys import read_toml as read_toml
from lfjax.inputs.toml_keys import validate as validate
from lfjax.notices import notice
from lfjax.tables.frames import Source, as_source
from lfjax.tables.reader import Table, read_table

Rows = TypeVar("Rows")
StudyFile = str | PathLike[str] | None

# A column of each table.
_NEEDS = {"surveys": "examined", "treatments": "regimen", "sites": "site", "baseline_map": "site"}


class _Files(NamedTuple):
    """A study file and its tables, with their rows by the key of each site."""

    path: Path
    settings: Settings
    surveys: Table | None
    given: Table | None
    surveyed: dict[str, Table]
    treated: dict[str, Table]
    listed: dict[str, SiteSettings]
    notes: list[str]  # of the tables of sites and of nets
    nets: dict[str, NetUse]  # by site, or under "" if they are every site's
    periods: dict[int, dict[str, Spans]]  # by entry of `vector_control`, and then as `nets`
    biology: Any
    warnings: dict[str, list[str]]
    mapped: dict[str, MapRow]

    def names(self) -> dict[str, str]:
        """Each site's name by its key: first those with surveys, and then those only listed or mapped."""
        names = {key: table.texts("site")[0] for key, table in self.surveyed.items()}
        others: dict[str, MapRow | SiteSettings] = {**(self.listed or self.mapped)}
        return names | {key: site.name for key, site in others.items() if key and key not in names}


def _keys_in_file(path: Path | None) -> dict[str, Any]:
    """A study file's keys. An export of ESPEN given in its place is refused as such."""
    try:
        return {} if path is None else read_toml(path)
    except InputError:
        assert path is not None
        refuse_export_file(path)
        raise


def _refuse_unknown_sites(files: _Files, named: dict[str, Table]) -> None:
    """Refuse rows of a site that is neither surveyed nor listed.

    Its name may be misspelt, and the site that was meant would then seem to have no such rows.
    """
    settings = files.settings
    if len(files.listed or files.mapped) > 1 and files.surveys is not None and not files.surveyed:
        raise InputError(
            f"{files.surveys.path}: names no site, but {settings.sites or settings.baseline_map} "
            "has several. Add a column site."
        )
    known = files.names()
    surveys = None if files.surveys is None else files.surveys.path.name
    tables = " or ".join(filter(None, [surveys, settings.sites or settings.baseline_map]))
    for key, table in named.items() if known else ():
        if key not in known:
            raise table.error(
                0,
                f"the site {table.texts('site')[0]!r} is not in {tables}. Spell it as it is there, "
                "or remove its rows.",
            )


def _control_tables(keys: dict[str, Any], folder: Path, key: str) -> dict[int, Source]:
    """The tables that entries of `vector_control` give under `key`, by the entry's index.

    In `keys`, each table is replaced by its name.
    """
    entries: Any = keys.get("vector_control")
    tables: dict[int, Source] = {}
    entries = [entries] if isinstance(entries, Mapping) else entries
    for i, entry in enumerate(entries if isinstance(entries, list | tuple) else ()):
        given = entry.get(key) if isinstance(entry, Mapping) else None
        if key == "net_use" and isinstance(given, str) and given.strip().casefold() == NATIONAL:
            name = NATIONAL
        elif isinstance(given, str):
            tables[i], written = folder / given.replace("\\", "/"), PureWindowsPath(given)
            name = written.name if written.root else given
        elif given is not None:
            tables[i] = as_source(key, given)
            name = tables[i].name
        else:
            continue
        keys["vector_control"] = entries = [*entries[:i], {**entry, key: name}, *entries[i + 1 :]]
    return tables


def _by_site(
    source: Source, files: _Files, columns: list[str], read: Callable[[Table], Rows]
) -> dict[str, Rows]:
    """Read a table of nets or of periods, site by site. Rows for every site are under the key ""."""
    table = read_table(
        source, needs=columns[-1], max_rows=records.MAX_STUDY_ROWS, encoding=files.settings.encoding
    )
    table = with_site_column(table, files.names())
    table.require(columns)
    refuse_unread_sites(table, files.names())
    if not len(table):
        raise InputError(f"{table.path}: has no rows. Add at least one, with its {columns[0]}.")
    by_site = split_sites(table)
    if len(by_site) > 1 and not files.names():
        raise InputError(f"{table.path}: has several sites, and the surveys name none. Keep one.")
    _refuse_unknown_sites(files, by_site)
    parts = by_site if by_site and files.names() else {"": table}
    read_by_site = {key: read(part) for key, part in parts.items()}
    files.notes.extend(note for part in (table, *parts.values()) for note in part.notes)
    return read_by_site


def _declared_tests(biology: Any) -> tuple[str, ...]:
    """The names of the tests that a biology adds.

    With no biology, they are those of every subclass of `Biology`, as one may be given later.
    """
    if biology is not None:
        return tuple(getattr(biology, "markers", ()))
    module, tests = sys.modules.get("lfjax.age.biology"), set[str]()
    kinds = [module.Biology] if module else []
    while kinds:
        kinds += (kind := kinds.pop()).__subclasses__()
        tests |= set(kind.markers if isinstance(kind.markers, Mapping) else ())
    return tuple(sorted(tests))


def _open(source: StudyFile, changes: Mapping[str, Any]) -> _Files:
    """Read a study file, with `changes` in place of its keys, and the tables that it names.

    A table named by text is found from the study file's folder, and a `Path` is taken as it is.
    """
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
    keys = _keys_in_file(None if source is None else path) | with_samples(changes, path.parent)
    biology = keys.pop("biology", None) if "biology" in changes else None
    nets, periods = (_control_tables(keys, path.parent, key) for key in ("net_use", "periods"))
    settings = validate(
        Settings, keys | {key: str(table) for key, table in handed.items()}, str(path)
    )
    check_keys(settings, path)

    def read(key: str) -> Table | None:
        if (name := getattr(settings, key)) is None:
            return None
        beside = path.parent / name.replace("\\", "/")  # a study written on Windows opens anywhere
        location: Source = handed.get(key, beside)
        table = read_table(
            location, needs=_NEEDS[key], max_rows=records.MAX_STUDY_ROWS, encoding=settings.encoding
        )
        refuse_export(table)
        return table

    surveyed, drawn = read("surveys"), read("baseline_map")
    surveys = None if surveyed is None else with_survey_headers(with_site_column(surveyed))
    by_site = {} if surveys is None else split_sites(surveys)
    mapped, map_notes = ({}, []) if drawn is None else read_map(drawn, settings.baseline)
    given, sites = (
        None if (table := read(key)) is None else with_site_column(table, {*by_site, *mapped})
        for key in ("treatments", "sites")
    )
    files = _Files(
        path,
        settings,
        surveys,
        given,
        by_site,
        {} if given is None else split_sites(given),
        {} if sites is None else read_site_table(sites, settings),
        [*([] if sites is None else sites.notes), *map_notes],
        {},
        {},
        biology,
        {},
        mapped,
    )
    _refuse_unknown_sites(files, files.treated)
    if drawn is not None:
        files.notes.extend(match_sites(mapped, drawn.path, files.names(), files.listed, settings))
    if given is not None:
        refuse_unread_sites(given, files.names())
    codes = {key: site.settings.identifier for key, site in files.listed.items()}
    spelt = [*(() if surveys is None else surveys.sites), *files.names().values()]
    files.warnings.update(spelling_warnings(spelt, codes))
    for table_of_nets in nets.values():
        files.nets.update(_by_site(table_of_nets, files, ["year", "use"], read_net_use))
    files.periods.update(
        {i: _by_site(table, files, ["start"], read_periods) for i, table in periods.items()}
    )
    return files


def _study(
    files: _Files,
    key: str,
    settings: Settings,
    surveys: Table | None,
    given: Table | None,
    *notes: str,
) -> Study:
    """The study of the site with this `key`, from its rows of surveys and of rounds `given`."""
    rows: tuple[Survey, ...] = ()
    if surveys is not None:
        rows = records.read_surveys(
            surveys, settings.disease, settings.vector, _declared_tests(files.biology)
        )
    rounds = () if given is None else read_treatments(given, settings.disease)
    read = [note for table in (surveys, given) if table is not None for note in table.notes]
    controls = list(settings.vector_control)
    for i, spans in files.periods.items():
        controls[i] = controls[i].model_copy(update={"spans": spans.get(key, spans.get("", ()))})
    changes: dict[str, Any] = {"vector_control": tuple(controls)}
    if row := files.mapped.get(key, files.mapped.get("")):
        changes["baseline"] = row.settings
    return Study(
        settings=settings.model_copy(update=changes),
        baseline_map=row and row.samples,  # type: ignore[arg-type]
        biology=files.biology,
        surveys=tuple(row for row in rows if not row.is_empty),
        empty_surveys=tuple(row for row in rows if row.is_empty),
        treatments=rounds,
        net_use=files.nets.get(key, files.nets.get("", ())),
        place=str(files.path),
        notes=tuple(dict.fromkeys([*notes, *read, *files.notes])),
        warnings=tuple(files.warnings.get(key, ())),
    )


def _refuse_other_sites(settings: Settings, names: Collection[str], place: str | Path) -> None:
    """Refuse a strategy for a site that is not among `names`."""
    known = {site_key(name): name for name in names}
    for strategy in settings.strategy:
        for name in strategy.sites or ():
            if site_key(name) not in known:
                near = [known[key] for key in get_close_matches(site_key(name), known, 1)]
                raise InputError(
                    f"{place}: strategy {strategy.name!r} is for {name!r}, which is no site of the "
                    f"study. {f'Did you mean {near[0]!r}?' if near else 'Correct or remove it.'}"
                )


def check_strategy_sites(settings: Settings, names: Collection[str], place: str | Path) -> None:
    """Refuse strategies that name an unknown site, or that leave a site with none to follow."""
    _refuse_other_sites(settings, names, place)
    with located(str(place)):
        for name in () if settings.general_strategy else names:
            settings.model_copy(update={"name": name}).strategies_here()


def load_study(path: StudyFile = None, **changes: Unpack[StudyKeys]) -> Study:
    """Read the study file and tables of one site.

    Args:
        path: the study file. With none, `changes` are the whole study.
        changes: top-level keys, which outrank the file and the site's row in the table `sites`.
            `surveys`, `treatments`, `sites` and `baseline_map` may be a DataFrame or a `Path`.
            `biology` may be given here, or to the function that takes the study.

    Returns:
        A study for `run_study`, `log_posterior` or `estimate_efficacy`.

    Examples:
        >>> lfjax.load_study(lfjax.write_example("pondicherry", "pondicherry"), horizon_years=15)
    """
    files = _open(path, changes)
    settings = files.settings
    if (files.listed or files.mapped) and len(names := list(files.names().values())) > 1:
        raise InputError(
            f"{files.path}: has several sites, such as {names[0]!r} and {names[1]!r}. Keep one, or "
            "run them all with `lfjax run` or `run_sites`."
        )
    if files.listed:
        kept = {*changes} - {"biology"} | {*(["age_decay"] if "country" in changes else [])}
        (site,) = files.listed.values()
        settings = site.settings.model_copy(update={key: getattr(settings, key) for key in kept})
    if any(strategy.sites for strategy in settings.strategy):  # which can only be this one
        _refuse_other_sites(settings, [settings.name, *files.names().values()], files.path)
        here = tuple(each.model_copy(update={"sites": None}) for each in settings.strategy)
        settings = settings.model_copy(update={"strategy": here})
    return _study(files, next(iter(files.names()), ""), settings, files.surveys, files.given)


def _site_study(files: _Files, key: str, name: str) -> Study:
    """The study of one of many sites, with a note for each table that has no row of it."""
    notes, given = [], files.treated.get(key)
    if files.treated and given is None:
        notes.append(notice("no_treatment_row"))
    elif not files.treated and files.given is not None:
        given = replace(files.given, notes=[*files.given.notes])
    if files.listed and key not in files.listed:
        notes.append(notice("no_settings_row"))
    settings = files.listed[key].settings if key in files.listed else files.settings
    named = settings.model_copy(update={"name": name[:200]})
    return _study(files, key, named, files.surveyed.get(key), given, *notes)


def load_sites(
    path: StudyFile, **changes: Unpack[StudyKeys]
) -> dict[str, Study | InputError] | None:
    """One study for each site that the tables name, or None if there is only one.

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
    check_strategy_sites(files.settings, names.values(), files.path)
    studies: dict[str, Study | InputError] = {}
    with task(f"Reading {len(names):,} sites") as report:
        for key, name in names.items():
            try:
                studies[name] = _site_study(files, key, name)
            except InputError as error:
                studies[name] = error
            report(len(studies) / len(names))
    return studies
