"""The sites with no fit: why, what their records owe, and their studies as the results keep them."""

import gzip
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from lfjax.country.format import NoFit
from lfjax.ensemble.progress import task
from lfjax.errors import InputError, NothingToFit
from lfjax.inputs.study import Study
from lfjax.notices.in_files import stored_notices
from lfjax.study.forecast.accounts import accounts
from lfjax.study.forecast.by_record import Course, shortest_course
from lfjax.study.forecast.work import work_plan
from lfjax.study.forecast.yearly import Yearly, yearly_books
from lfjax.study.formats.description import Description
from lfjax.study.formats.programme import WorkPlan
from lfjax.study.migration import migrate_study
from lfjax.study.new_strategies import with_new_keys
from lfjax.study.site.record import Record
from lfjax.study.site.resolve import resolve, resolve_record
from lfjax.study.summary.description import describe

UNFITTED_FILE = ".unfitted.json.gz"
Cause = tuple[NoFit, str]


class Replayed(NamedTuple):
    """A site's record of rounds and surveys, and its study with what that record fills in."""

    study: Study
    record: Record


@dataclass(frozen=True)
class Unfitted:
    """A site with no fit, and why. It has no study if its rows could not be read."""

    study: Study | None
    status: NoFit
    cause: str

    @cached_property
    def _replay(self) -> Replayed | InputError:
        """The site's study and record, or the error that keeps the record from being worked out."""
        try:
            return Replayed(*resolve_record(self.study)) if self.study else InputError(self.cause)
        except InputError as error:
            return error

    @property
    def failure(self) -> str | None:
        """The fault in its input or its fit, if there is one."""
        if self.status == "failed":
            return self.cause
        return str(self._replay) if isinstance(self._replay, InputError) else None

    @property
    def replayed(self) -> Replayed | None:
        """The site's study and record, if the record was stated or a strategy stops by surveys."""
        if isinstance(replay := self._replay, InputError):
            return None
        return replay if replay.record.is_stated or replay.study.settings.by_surveys else None

    @property
    def follows_rule(self) -> bool:
        """Whether anything shows that it needs treatment or a survey. A name alone does not."""
        if self.replayed is None:
            return False
        study, record = self.replayed
        is_listed = "endemic" in study.settings.model_fields_set
        is_infected = any(row.positive for row in study.surveys)
        has_begun = bool(record.timeline.reported) or record.is_stated
        return study.settings.endemic is True and (is_listed or is_infected or has_begun)

    @property
    def has_step(self) -> bool:
        """Whether its record gives it a next step."""
        return self.follows_rule or bool(self.replayed and self.replayed.record.is_stated)

    @cached_property
    def courses(self) -> dict[str, Course]:
        """The rounds and surveys owed, by strategy, with no treatment first. Empty unless `follows_rule`."""
        if not (self.replayed and self.follows_rule):
            return {}
        record = self.replayed.record
        return {
            strategy.name: shortest_course(record, strategy)
            for strategy in record.timeline.strategies
        }

    def yearly(self) -> dict[str, Yearly]:
        """The rounds, treatments and spending of each of `courses`."""
        if not (self.replayed and self.courses):
            return {}
        record = self.replayed.record
        pairs = zip(record.timeline.strategies, self.courses.values(), strict=True)
        return {
            strategy.name: yearly_books(record, *course, accounts(record, strategy, *course))
            for strategy, course in pairs
        }

    def work_plan(self, name: str | None = None) -> WorkPlan | None:
        """The work that it owes under the strategy of this name, or else under the usual one."""
        if not (self.replayed and self.courses):
            return None
        record = self.replayed.record
        idle, *strategies = record.timeline.strategies
        named = [each for each in strategies if name in (None, each.name)]
        if (usual := min(named, key=lambda each: not each.by_surveys, default=None)) is None:
            return None
        usual = idle if record.tas_passed and not usual.by_surveys else usual
        return work_plan(record, usual, self.courses[usual.name])

    def starting(self, year: float) -> "Unfitted":
        """The site with its strategies starting in `year`, if it has no start and its history allows."""
        if not (self.study and self.replayed and self.study.settings.start_year is None):
            return self
        settings = self.study.settings.model_copy(update={"start_year": year})
        moved = replace(self, study=self.study.model_copy(update={"settings": settings}))
        return moved if moved.replayed else self

    def with_keys(self, keys: Mapping[str, Any], place: str) -> "Unfitted":
        """The site with new keys about the future. Keys that its record cannot follow are refused."""
        if self.study is None:
            return self
        changed = replace(self, study=with_new_keys(self.study, keys, place))
        if isinstance(changed._replay, InputError) and not isinstance(self._replay, InputError):
            raise changed._replay
        return changed


def cause_of(error: Exception) -> Cause:
    """The status and the message of a site that this error leaves with no fit."""
    return (error.kind if isinstance(error, NothingToFit) else "failed"), str(error)


def describe_site(study: Study | InputError) -> Description | Cause:
    """How one site was understood, or why it cannot be fitted."""
    if isinstance(study, InputError):
        return cause_of(study)
    try:
        return describe(resolve(study))
    except InputError as error:
        failure = Unfitted(study, *cause_of(error)).failure
        return ("failed", failure) if failure else cause_of(error)


def has_steps(sites: Mapping[str, Study | InputError], causes: Mapping[str, Cause]) -> bool:
    """Whether any of the sites that have nothing to fit gets a next step from its record."""
    return any(
        isinstance(study := sites[name], Study) and Unfitted(study, *cause).has_step
        for name, cause in causes.items()
        if cause[0] != "failed"
    )


def describe_sites(sites: Mapping[str, Study | InputError]) -> dict[str, Description | Cause]:
    """How each site was understood, or why it cannot be fitted."""
    described = {}
    with task(f"Checking {len(sites):,} sites") as report:
        for name, study in sites.items():
            described[name] = describe_site(study)
            report(len(described) / len(sites))
    return described


def _as_data(study: Study) -> dict[str, Any]:
    """A study as JSON data, with no folder of this machine in its paths.

    It has only the keys that were given, as a default can mean something else than a stated value.
    """
    content = study.model_dump(mode="json", exclude_unset=True)
    remarks = {"warnings": study.warnings, "notes": study.notes}
    content |= remarks | {"notices": stored_notices(remarks)}
    content["settings"]["identifier"] = study.settings.identifier
    rows = (content.get(key, ()) for key in ("surveys", "empty_surveys", "treatments"))
    places = [(part, "place") for part in (content, *(row for table in rows for row in table))]
    for part, key in places + [
        (content["settings"], k) for k in ("surveys", "treatments", "sites")
    ]:
        if part.get(key):
            part[key] = PureWindowsPath(part[key]).name
    return content


def pack_unfitted(sites: Mapping[str, Unfitted]) -> bytes | None:
    """The content of `UNFITTED_FILE`, from which other strategies are counted."""
    content = {
        name: {"study": _as_data(site.study), "status": site.status, "cause": site.cause}
        for name, site in sites.items()
        if site.study
    }
    for stored in content.values():  # only a failure's cause is shown; others may name a folder
        stored["cause"] = stored["cause"] if stored["status"] == "failed" else ""
    return gzip.compress(json.dumps(content).encode(), mtime=0) if content else None


def read_unfitted(folder: Path) -> dict[str, Unfitted]:
    """The sites that `pack_unfitted` left with the results. Earlier releases left none."""
    if not (path := folder / UNFITTED_FILE).is_file():
        return {}
    try:
        return {
            name: Unfitted(
                Study.model_validate(migrate_study(stored["study"])),
                stored["status"],
                stored["cause"],
            )
            for name, stored in json.loads(gzip.decompress(path.read_bytes())).items()
        }
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: is damaged. Run the study again.") from None
