"""From one year's results to the next: the later start, what is kept, and what has changed."""

import itertools
import json
import math
import shutil
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from lfjax.country.comparison import RESULT_NAMES
from lfjax.country.format import Change, Changes, NewRow, SiteEntry, SitesSummary, State, is_fitted
from lfjax.country.page.text import listed
from lfjax.country.results import holds_country, read_results
from lfjax.country.site_folder import Job
from lfjax.errors import InputError
from lfjax.inputs.study import Round, Study, Survey
from lfjax.language import stored
from lfjax.study.run import read_fit
from lfjax.study.site.treatment import months_between

EARLIER_FOLDER = "earlier"
NOTABLE_CHANGE = 0.1  # of a chance, with no new row. Less may be the noise of the draws.
_MOST_YEARS_ON = 10  # a row that is later still is more likely a slip, and fails its site alone
Sites = dict[str, Study | InputError]


def _years_on(study: Study, start: float) -> int:
    """The whole years that put the start at or after every survey, and after every round."""
    months = [months_between(start, row.year) for row in study.surveys if row.year is not None]
    months += [months_between(start, given.year) + 1 for given in study.treatments]
    return math.ceil(max([0, *months]) / 12)


def with_later_start(sites: Sites) -> tuple[Sites, list[str]]:
    """Where a row is later than `start_year`, all sites of that start move on together."""
    together: dict[float, dict[str, Study]] = defaultdict(dict)
    for name, study in sites.items():
        if isinstance(study, Study) and study.settings.start_year is not None:
            together[study.settings.start_year][name] = study
    sites, warnings = dict(sites), []
    for start, own in together.items():
        needs = {name: _years_on(study, start) for name, study in own.items()}
        if not (later := {name: n for name, n in needs.items() if 0 < n <= _MOST_YEARS_ON}):
            continue
        year = start + max(later.values())
        sites |= {name: starting(study, year) for name, study in own.items()}
        text = stored(
            "The strategies start in {year}, and not in {start}, as there are later surveys or "
            "rounds in: {names}. A district with no round on record since is taken to have had none.",
            year=f"{year:g}",
            start=f"{start:g}",
            names=listed(list(later)),
        )
        warnings.append(text)
    return sites, warnings


def starting(study: Study, year: float) -> Study:
    settings = study.settings.model_copy(update={"start_year": float(year)})
    return study.model_copy(update={"settings": settings})


def has_its_fit(job: Job, folder: Path) -> bool:
    """Whether the folder was left by this job but for its start, on which no fit depends."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        year = json.loads((folder / "summary.json").read_bytes())["study"]["start_year"]
        return bool(job._replace(study=starting(job.study, round(year, 6))).finished(folder))
    return False


def _has_later_rows(study: Study, entry: SiteEntry, out: Path) -> bool:
    def is_later(rows: Sequence[Survey | Round], old: Sequence[Any], slack: float = 1e-6) -> bool:
        last = max((row["year"] for row in old if row["year"] is not None), default=-math.inf)
        return any(row.year is not None and row.year > last + slack for row in rows)

    if not is_fitted(entry):  # only its record was stored, in which a survey may span a year
        staged = [row for row in study.surveys if row.stage not in (None, "other")]
        return bool(entry["record"] and is_later(staged, entry["record"]["surveys"], 1 - 1e-6))
    with suppress(OSError, ValueError, KeyError):
        old = json.loads((out / entry["folder"] / "summary.json").read_bytes())["study"]
        counted = [row for row in study.surveys if row.examined]
        held = (old.get("record") or {}).get("surveys", [])
        return (
            is_later(counted, old["surveys"])
            or is_later(study.surveys, old["surveys"] + held)
            or is_later(study.treatments, old["treatments"])
        )
    return False


def keep_earlier(out: Path, waiting: Sequence[Job]) -> Path | None:
    """Copy the results that later surveys or rounds are about to replace. Returns where to."""
    if not (waiting and holds_country(out)):
        return None
    try:
        before = {entry["site"]: entry for entry in read_results(out)["sites"]}
    except InputError:  # running again is the cure for that
        return None
    if not any(j.site in before and _has_later_rows(j.study, before[j.site], out) for j in waiting):
        return None
    for number in itertools.count(1):
        if not (target := out / EARLIER_FOLDER / str(number)).exists():
            break
        with suppress(OSError):  # an interrupted run has kept them already
            if (target / "sites.json").read_bytes() == (out / "sites.json").read_bytes():
                return target
    partial = target.with_name(".partial")
    try:
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        for path in filter(Path.exists, (out / name for name in RESULT_NAMES)):
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, partial / path.name)
        return partial.rename(target)
    except OSError as error:
        raise InputError(
            f"{target}: the earlier results could not be copied here ({error}), so nothing was "
            "replaced. Free some space, or choose another folder."
        ) from None


def _content(row: Survey | Round) -> str:
    """All but where the row stands, and the scope, which the record may have filled in."""
    return row.model_dump_json(exclude={"place", "scope", "scope_is_given"})


def _lacking(rows: Sequence[Survey | Round], others: Sequence[Survey | Round]) -> list[NewRow]:
    left, found = Counter(map(_content, others)), list[NewRow]()
    for row in rows:
        left[key := _content(row)] -= 1
        if left[key] < 0:
            own: NewRow = {"place": PureWindowsPath(row.place).name, "year": row.year}
            if isinstance(row, Survey):
                own.update({"test": row.test, "examined": row.examined, "positive": row.positive})
            else:
                own.update({"regimen": row.regimen, "coverage": row.coverage})
            found.append(own)
    return found


def _state(entry: SiteEntry) -> State:
    return {
        "next_step": entry["next_step"],
        "next_survey": entry["next_survey"]["survey"],
        "next_survey_year": entry["next_survey"]["year"],
        "chance_of_passing": entry["next_survey"]["chance_of_passing"],
        "chance_under_1_percent": entry.get("chance_under_1_percent") if is_fitted(entry) else None,
    }


def _has_moved(before: State, now: State) -> bool:
    chances = (
        (before["chance_of_passing"], now["chance_of_passing"]),
        (before["chance_under_1_percent"], now["chance_under_1_percent"]),
    )
    return any(a is not None and b is not None and abs(a - b) >= NOTABLE_CHANGE for a, b in chances)


def _change(old: SiteEntry | None, new: SiteEntry | None, job: Job | None, since: Path) -> Change:
    held = [each["record"]["surveys"] if each and each["record"] else [] for each in (old, new)]
    change: Change = {
        "site": (new or old)["site"],  # type: ignore[index]
        "before": old and _state(old),
        "now": new and _state(new),
        "cause": "new district" if old is None else "left out" if new is None else "settings",
        "new_surveys": [survey for survey in held[1] if old and survey not in held[0]],
        "new_rows": [],
        "removed_rows": [],
    }
    if old is None or job is None:
        return change
    rows: list[Survey | Round] = [*job.study.surveys, *job.study.treatments]
    if not is_fitted(old):  # whose rows were not stored
        years = {int(survey["year"]) for survey in change["new_surveys"]}
        of_those = [row for row in job.study.surveys if row.year and int(row.year) in years]
        change["new_rows"] = _lacking(of_those, [])
    elif job.finished(since / old["folder"]):
        return change
    elif has_its_fit(job, since / old["folder"]):
        change["cause"] = "later start"
    else:
        study = read_fit(since / old["folder"]).study
        earlier: list[Survey | Round] = [*study.surveys, *study.treatments]
        change["new_rows"], change["removed_rows"] = (
            _lacking(rows, earlier),
            _lacking(earlier, rows),
        )
    if change["new_rows"] or change["removed_rows"]:
        change["cause"] = "rows"
    return change


def find_changes(
    before: SitesSummary, since: Path, entries: Sequence[SiteEntry], jobs: Mapping[str, Job]
) -> Changes:
    """The sites whose rows, next step or chances differ. Those with new rows come first."""
    old, new = ({entry["site"]: entry for entry in each} for each in (before["sites"], entries))
    found, drifted = [], []
    for name in new | old:
        change = _change(old.get(name), new.get(name), jobs.get(name), since)
        then, now = change["before"], change["now"]
        if then is None or now is None or change["cause"] == "rows" or _has_new_step(change):
            found.append(change)
        elif _has_moved(then, now):
            drifted.append(name) if change["cause"] == "later start" else found.append(change)
    found.sort(key=lambda own: (own["cause"] != "rows", not _has_new_step(own)))
    totals = before.get("totals")
    return {
        "start_year_before": totals["years"][0] if totals else None,
        "sites": found,
        "drifted": drifted,
    }


def _has_new_step(change: Change) -> bool:
    then, now = change["before"], change["now"]
    return then is None or now is None or then["next_step"] != now["next_step"]
