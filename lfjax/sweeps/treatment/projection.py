"""A sweep's members through a study's forecast, a piece at a time."""

import threading
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lfjax.age.biology import Biology
from lfjax.age.parameters import DOMAINS
from lfjax.age.people import graded
from lfjax.age.people.strata import HABITS
from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.ensemble import devices
from lfjax.ensemble.columns import Columns
from lfjax.ensemble.host_memory import MemoryBudget
from lfjax.ensemble.runner import Precision
from lfjax.ensemble.statistics import WHO_TARGET, first_under
from lfjax.inference.priors import Priors
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.outcomes import ending_of
from lfjax.study.forecast.own_numbers import EFFECTS
from lfjax.study.forecast.running import CHUNK, Keys
from lfjax.study.forecast.thresholds import SiteThresholds
from lfjax.study.posterior_file import Stored
from lfjax.study.site.resolve import Site
from lfjax.study.site.strategies import MONTHS_AFTER_HORIZON
from lfjax.sweeps.treatment.plan import Plan
from lfjax.sweeps.treatment.settings import CONTROL_YEARS

Kept = TypeVar("Kept")

FINAL_COLUMN = "final_mf_prevalence"
_YEAR = "mf_prevalence_year_{}"
_OWN = *EFFICACY_QUANTILES, *HABITS, "district_ratio"  # that a site may give each member

_CHUNKS_A_PIECE = 32  # enough to outweigh the cost of starting a run
_STATE_COPIES = 8  # at the start, before and after a stretch, and in transit; in up to two strata
_COHORTS, _FIELDS = 64, 8  # at most: of the half-yearly scheme; and in one, beside its delay line
_MONTH_VALUES, _PADDED_MONTHS = 16, 384  # in a run's record, which is made in whole stretches
_host = MemoryBudget(2**32)  # for the projections of all parts in hand, whatever the devices


class Given(NamedTuple):
    """What a sweep needs that its folder does not store in full."""

    fit: Stored | None = None
    table: Columns | None = None
    biology: Biology | None = None


@dataclass(frozen=True)
class Work:
    """One sweep in one process, with what its parts share."""

    given: Given
    precision: Precision
    plan: Plan | None
    names: frozenset[str]  # of all that is drawn, set or in a table
    cohorts: int
    _kept: dict[Hashable, Any] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.RLock)

    def kept(self, name: Hashable, make: Callable[[], Kept]) -> Kept:
        """The result of `make`, which is computed only once under each name."""
        with self._lock:
            if name not in self._kept:
                self._kept[name] = make()
            result: Kept = self._kept[name]
            return result


class Cohort(NamedTuple):
    """Members that are projected together, as they share a regimen and all else that is not their own."""

    site: Site  # whose second strategy is the sweep's
    # Of the members with these values and these keys for their surveys, from when the rounds begin.
    forecast: Callable[[Columns, Keys], Forecast]


def having(site: Site, names: Collection[str], biology: Biology | None) -> Site:
    """The site, made to expect of its members each parameter or setting among these names."""
    known = {*DOMAINS, *_OWN, *(biology.priors if biology else ())} - {*site.model_parameters}
    added = dict.fromkeys(sorted(known & {*names}), 0.0)
    return replace(site, priors=Priors(site.priors.to_dict() | added))


def row_bytes(site: Site) -> int:
    """What one member takes of the host's memory while it is projected, with some to spare."""
    model, timeline, is_monthly = site.stepping.model, site.timeline, site.stepping.months == 1
    cohorts = model.cells // model.cohort_months if is_monthly else _COHORTS
    fields = model.max_prepatency // site.stepping.months + _FIELDS + len(model.equations.states)
    is_graded = "adherence_correlation" in site.model_parameters
    state = cohorts * fields * (len(graded.SIZES) if is_graded else 1)
    months = max(timeline.horizon + MONTHS_AFTER_HORIZON, timeline.history_months)
    values = _STATE_COPIES * state + _MONTH_VALUES * (months + _PADDED_MONTHS)
    return values * (4 if site.precision == "single" else 8)


def _results(
    forecast: Forecast, plan: Plan, values: Columns, edges: SiteThresholds, rows: Any
) -> Columns:
    """Give these rows their rounds, and read their results. `edges` are of all rows."""
    site, horizon = forecast.site, 12 * plan.years
    strategy = site.timeline.strategies[1]
    own = {name: values[name] for name in ("coverage", "biting", *EFFECTS) if name in values}
    if CONTROL_YEARS in values:
        own["control_months"] = 12 * values[CONTROL_YEARS]
    targets = {"1%": np.full(len(rows), WHO_TARGET), "breakpoint": edges.breakpoint_at_abr[rows]}
    record = forecast.log(forecast.run_of(strategy, targets.get(plan.stop_at or ""), own))
    path, read = record.reading.mf[:, : horizon + 1], np.flatnonzero(strategy.readings)
    results, at_readings = {FINAL_COLUMN: path[:, -1]}, path[:, read]
    for name, level in zip(("1_percent", "breakpoint"), targets.values(), strict=True):
        months = np.append(read, np.nan)[first_under(at_readings, level[:, None], never=-1)]
        results |= {f"months_to_{name}": months, f"years_to_{name}": months / 12}
    results |= {_YEAR.format(year): path[:, 12 * year] for year in range(1, plan.years + 1)}
    ending = ending_of(record, edges, site, rows)
    results |= {"eliminated": ending.eliminated, "resurgent": ending.resurgent}
    results["rounds"] = ending.given.sum(axis=1)
    if plan.by_surveys and record.held is not None:
        stages = np.asarray(record.held.later_stages)
        for name, stage in ("stopped", 1), ("validated", site.record.rule.surveys):
            results[name] = (stages == stage).any(axis=1) | (site.tas_passed >= stage)
        results["false_pass"] = results["validated"] & ending.resurgent
    # A run that fails after the horizon has no ending either.
    return results | {FINAL_COLUMN: path[:, -1] + 0 * record.reading.mf[:, -1]}


def result_names(plan: Plan, with_endings: bool) -> list[str]:
    """The columns that a plan's rounds add to a sweep, in order."""
    names = [FINAL_COLUMN, "months_to_1_percent"]
    if with_endings:
        names += ["months_to_breakpoint", "eliminated", "resurgent"]
        names += ["years_to_1_percent", "years_to_breakpoint"]
    names += ["rounds"] if plan.stop_at else []
    names += ["stopped", "validated", "false_pass"] if plan.by_surveys else []
    return names + [_YEAR.format(year + 1) for year in range(plan.years) if plan.by_year]


def project_rows(
    cohort: Cohort,
    plan: Plan,
    rows: NDArray[np.intp],
    members: tuple[Columns, Keys, SiteThresholds],
    results: Columns,
) -> None:
    """Project these rows in pieces that fit the host's memory, and fill in their `results`.

    `members` has the values, the keys of the surveys' random numbers and the breakpoints of all rows.
    """
    (values, keys, edges), size = members, row_bytes(cohort.site)
    chunk, room = devices.default_chunk_size(CHUNK, devices.lanes()[0]), _host.rows(size)
    step = min(room - room % chunk, _CHUNKS_A_PIECE * chunk) or room
    for start in range(0, len(rows), step):
        piece = rows[start : start + step]
        # A smaller piece would be compiled anew.
        padded = np.resize(piece, max(len(piece), min(CHUNK, step)))
        some = {name: x[padded] for name, x in values.items()}
        with _host.taking(size * len(padded)):
            found = _results(cohort.forecast(some, keys[padded]), plan, some, edges, padded)
        for name, column in results.items():
            column[piece] = found[name][: len(piece)]
