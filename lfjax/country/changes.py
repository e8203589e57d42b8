"""From one year's results to the next: the later start, and what has changed."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Final

from lfjax.country.format import (
    Change,
    Changes,
    NewRow,
    SiteEntry,
    SitesSummary,
    State,
    is_fitted,
    step_of,
    unit_key,
)
from lfjax.country.site_folder import Job, summary_path
from lfjax.country.unfitted import read_unfitted
from lfjax.errors import InputError
from lfjax.inputs.study import Round, Study, Survey, file_and_row
from lfjax.notices import notice
from lfjax.study.run import read_fit
from lfjax.study.site.treatment import months_between

_STEP_KEYS: Final = "verdict", "stage", "must_start"
NOTABLE_CHANGE = 0.1  # of a chance or a cost, with no new row. Less may be the draws' noise.
_SAME_DATE = 0.01  # years
_MOST_YEARS_ON = 10  # a row that is later still is more likely a slip, and fails its site alone
Sites = dict[str, Study | InputError]
Row = Survey | Round


def _years_on(study: Study, start: float) -> int:
    """The whole years that put the start at or after every survey, and after every round."""
    months = [months_between(start, row.year) for row in study.surveys if row.year is not None]
    months += [months_between(start, given.year) + 1 for given in study.treatments]
    return math.ceil(max([0, *months]) / 12)


def with_later_start(sites: Sites) -> tuple[Sites, list[str]]:
    """The sites with `start_year` moved past any later survey or round, and warnings that say so.

    All sites that share a start move on together, by whole years.
    """
    together: dict[float, dict[str, Study]] = defaultdict(dict)
    for name, study in sites.items():
        if isinstance(study, Study) and study.settings.start_year is not None:
            together[study.settings.start_year][name] = study
    sites, warnings = dict(sites), list[str]()
    for start, studies in together.items():
        needs = {name: _years_on(study, start) for name, study in studies.items()}
        if not (later := {name: n for name, n in needs.items() if 0 < n <= _MOST_YEARS_ON}):
            continue
        year = start + max(later.values())
        sites |= {name: starting(study, year) for name, study in studies.items()}
        text = notice("later_start", year=year, start=start, names=list(later))
        warnings.append(text)
    return sites, warnings


def starting(study: Study, year: float) -> Study:
    """The study with its strategies starting in `year`."""
    settings = study.settings.model_copy(update={"start_year": float(year)})
    return study.model_copy(update={"settings": settings})


def has_its_fit(job: Job, folder: Path) -> bool:
    """Whether the folder has this job's results, but for its page or `start_year`: no fit needs them."""
    if (job := job.as_in(folder)).finished(folder):
        return True
    with suppress(OSError, ValueError, KeyError, TypeError):
        year = json.loads(summary_path(folder).read_bytes())["study"]["start_year"]
        return bool(job._replace(study=starting(job.study, round(year, 6))).finished(folder))
    return False


def _rows(study: Study) -> list[Row]:
    return [*study.surveys, *study.treatments]


def _content(row: Row) -> str:
    """A row as text to compare, without its place in the file or its scope, which may be inferred."""
    return row.model_dump_json(exclude={"place", "scope", "scope_is_given"})


def _rows_not_in(rows: Sequence[Row], others: Sequence[Row]) -> list[NewRow]:
    """The `rows` that are not among `others`. A row that is repeated counts each time."""
    left, lacking = Counter(map(_content, others)), list[NewRow]()
    for row in rows:
        left[key := _content(row)] -= 1
        if left[key] < 0:
            place, (file, number) = PureWindowsPath(row.place).name, file_and_row(row.place)
            described: NewRow = {"place": place, "file": file, "row": number, "year": row.year}
            if isinstance(row, Survey):
                described.update(
                    {"test": row.test, "examined": row.examined, "positive": row.positive}
                )
            else:
                described.update({"regimen": row.regimen, "coverage": row.coverage})
            lacking.append(described)
    return lacking


def _usual_strategy(entries: Sequence[SiteEntry]) -> str | None:
    """The name of the first strategy that stops by surveys, or else of the first strategy."""
    strategies = next((entry["strategies"] for entry in entries if "strategies" in entry), {})
    return min(strategies, key=lambda name: "programme" not in strategies[name], default=None)


def _cost(entry: SiteEntry, strategy: str | None) -> float | None:
    """A site's median cost under a strategy, if it has one."""
    outcome = entry.get("strategies", {}).get(strategy or "")
    return outcome["cost"]["median"] if outcome and "cost" in outcome else None


def _state(entry: SiteEntry, strategy: str | None) -> State:
    """The figures of a site that are compared between runs. The cost is that under `strategy`."""
    record = entry["record"]
    return {
        **step_of(entry),
        "next_survey": entry["next_survey"]["survey"],
        "next_survey_year": entry["next_survey"]["year"],
        "chance_of_passing": entry["next_survey"]["chance_of_passing"],
        "chance_under_1_percent": entry["chance_under_1_percent"] if is_fitted(entry) else None,
        "rounds_owed": record["rounds_owed"] if record else None,
        "must_restart": bool(record and record["must_restart"]),
        "cost": _cost(entry, strategy),
    }


def _has_new_chances(before: State, now: State) -> bool:
    """Whether the chance of passing, or of being under the target, differs by `NOTABLE_CHANGE`."""
    chances = (
        (before["chance_of_passing"], now["chance_of_passing"]),
        (before["chance_under_1_percent"], now["chance_under_1_percent"]),
    )
    return any(a is not None and b is not None and abs(a - b) >= NOTABLE_CHANGE for a, b in chances)


def _has_new_cost(before: State, now: State) -> bool:
    a, b = before["cost"], now["cost"]
    return a is not None and b is not None and not math.isclose(a, b, rel_tol=NOTABLE_CHANGE)


def _has_new_course(before: State, now: State, start: float) -> bool:
    """Whether the rounds owed or the next survey differ. One that is overdue moves with the start."""
    a, b = before["next_survey_year"], now["next_survey_year"]
    is_moved = (
        a is not None and b is not None and abs(a - b) > _SAME_DATE and b > start + _SAME_DATE
    )
    owed = {before["rounds_owed"], now["rounds_owed"]} - {None}
    return is_moved or len(owed) > 1 or before["next_survey"] != now["next_survey"]


def pair_sites(old: Sequence[SiteEntry], new: Sequence[SiteEntry]) -> dict[str, SiteEntry]:
    """Each site's earlier entry: by identifier, or else by name, or else by its letters alone."""
    keys: tuple[Callable[[SiteEntry], str | None], ...] = (
        lambda entry: entry["identifier"],
        lambda entry: entry["site"],
        lambda entry: unit_key(entry["site"]),
    )
    pairs: dict[str, SiteEntry] = {}
    for key in keys:
        taken = {entry["site"] for entry in pairs.values()}
        groups: dict[str | None, tuple[list[SiteEntry], ...]] = defaultdict(lambda: ([], []))
        for side, (entries, paired) in enumerate(((old, taken), (new, set(pairs)))):
            for entry in entries:
                if entry["site"] not in paired:
                    groups[key(entry)][side].append(entry)
        for value, (before, now) in groups.items():
            if value and len(before) == len(now) == 1:
                pairs[now[0]["site"]] = before[0]
    return pairs


def _explain(
    change: Change, old: SiteEntry, job: Job, since: Path, old_study: Study | None
) -> None:
    """Fill in a change's cause, and its new and removed rows.

    `since` is the folder of the earlier results. `old_study` is what they kept of a site with no
    fit.
    """
    if is_fitted(old):
        if job.as_in(folder := since / old["folder"]).finished(folder):
            return
        if has_its_fit(job, folder):
            change["cause"] = "later start"
            return
        old_study = read_fit(folder).study
    if old_study is None:  # an earlier release kept only the record
        years = {int(survey["year"]) for survey in change["new_surveys"]}
        of_those = [row for row in job.study.surveys if row.year and int(row.year) in years]
        change["new_rows"] = _rows_not_in(of_those, [])
    else:
        rows, earlier = _rows(job.study), _rows(old_study)
        change["new_rows"], change["removed_rows"] = (
            _rows_not_in(rows, earlier),
            _rows_not_in(earlier, rows),
        )
    if change["new_rows"] or change["removed_rows"]:
        change["cause"] = "rows"


def _change(old: SiteEntry | None, new: SiteEntry | None, strategy: str | None) -> Change:
    """A site before and now, with no rows yet. Its cause is "settings" until `_explain` finds another."""
    held = [each["record"]["surveys"] if each and each["record"] else [] for each in (old, new)]
    change: Change = {
        "site": (new or old)["site"],  # type: ignore[index]
        "before": old and _state(old, strategy),
        "now": new and _state(new, strategy),
        "cause": "new district" if old is None else "left out" if new is None else "settings",
        "new_surveys": [survey for survey in held[1] if old and survey not in held[0]],
        "new_rows": [],
        "removed_rows": [],
    }
    if old and new and old["site"] != new["site"]:
        change["site_before"] = old["site"]
    return change


def find_changes(
    before: SitesSummary, since: Path, entries: Sequence[SiteEntry], jobs: Mapping[str, Job]
) -> Changes:
    """The sites whose rows, course, cost or chances differ. Those with new rows come first."""
    pairs, strategy = pair_sites(before["sites"], entries), _usual_strategy(entries)
    totals, unfitted = before["totals"], read_unfitted(since)
    start_before = totals["years"][0] if totals else None
    listed_changes, drifted = [], []
    for entry in entries:
        name = entry["site"]
        change = _change(old := pairs.get(name), entry, strategy)
        start = (jobs[name].study.settings.start_year if name in jobs else None) or -math.inf
        if old and name in jobs:
            if (
                not is_fitted(old)
                and start_before is not None
                and start > start_before + _SAME_DATE
            ):
                change["cause"] = "later start"
            held = unfitted[old["site"]].study if old["site"] in unfitted else None
            _explain(change, old, jobs[name], since, held)
        then, now, is_later = change["before"], change["now"], change["cause"] == "later start"
        if (
            then is None
            or now is None
            or change["cause"] == "rows"
            or "site_before" in change
            or _has_new_step(change)
            or _has_new_course(then, now, start)
            or (not is_later and (_has_new_chances(then, now) or _has_new_cost(then, now)))
        ):
            listed_changes.append(change)
        elif _has_new_chances(then, now):
            drifted.append(name)
    paired = {old["site"] for old in pairs.values()}
    gone = [old for old in before["sites"] if old["site"] not in paired]
    listed_changes += [_change(old, None, strategy) for old in gone]
    listed_changes.sort(key=lambda change: (change["cause"] != "rows", not _has_new_step(change)))
    return {
        "start_year_before": start_before,
        "strategy": strategy,
        "sites": listed_changes,
        "drifted": drifted,
    }


def _has_new_step(change: Change) -> bool:
    """Whether a site's next step differs, as it does if the site is new or gone."""
    then, now = change["before"], change["now"]
    if then is None or now is None:
        return True
    return any(then[key] != now[key] for key in _STEP_KEYS)
