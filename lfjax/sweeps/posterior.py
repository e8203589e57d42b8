"""What a sweep over a fitted ensemble computes: each row is a member under its own settings."""

import hashlib
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
import numpy as np

from lfjax.age.dynamics import NEVER_TREATED
from lfjax.age.regimens import find_regimen
from lfjax.age.thresholds import Dip
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.host_memory import MemoryBudget
from lfjax.ensemble.runner import Precision
from lfjax.ensemble.statistics import WHO_TARGET, first_under
from lfjax.errors import InputError, located
from lfjax.inference.distributions import bounds_of
from lfjax.inference.priors import Priors, PriorSpec, check_reach
from lfjax.numerics.domains import FRACTION, POSITIVE_COUNT, POSITIVE_FRACTION, check, setting
from lfjax.numerics.status import Status
from lfjax.study.forecast.outcomes import ending_of, to_the_end
from lfjax.study.forecast.running import Population, Reading
from lfjax.study.forecast.thresholds import solve_dips, solve_thresholds
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.posterior_file import Stored
from lfjax.study.run import MAX_PROJECTED, first_members
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve
from lfjax.study.site.strategies import MONTHS_AFTER_HORIZON
from lfjax.sweeps.age import FINAL_COLUMN, HORIZON
from lfjax.sweeps.own_regimen import OWN_NAME, NameOrTable, drug

MEMBER = "fit_member"
SETTINGS = {
    "coverage": FRACTION,
    "biting": POSITIVE_FRACTION,
    "never_treated": NEVER_TREATED,
}

_STATE_COPIES = 8  # at the start, before and after a stretch, and in transit; in up to two strata
_PADDED_MONTHS = 384  # a run is recorded in whole stretches, which are then joined in a copy
_DECISION_BYTES = 8  # in a month's record of rounds and surveys

_latest: dict[str, dict[str, Any]] = {}
_lock = threading.Lock()
_host = MemoryBudget(2**32)  # for the projections of all parts in hand, whatever the devices


def _shared_by_parts(sweep: str, name: str, work: Callable[[], Any]) -> Any:
    """The result of `work`, computed once for a sweep and kept under `name`.

    A process keeps only the latest sweep's.
    """
    with _lock:
        if sweep not in _latest:
            _latest.clear()
        kept = _latest.setdefault(sweep, {})
        if name not in kept:
            kept[name] = work()
        return kept[name]


def _checksum(stored: Stored) -> str:
    """A digest of a fit's members, settings and history, which does not depend on where its files were."""
    study, members = stored.study, stored.fit.members
    unused: dict[str, Any] = dict.fromkeys(("surveys", "treatments", "sites"), True)
    # Sweeps that were begun before these keys existed must still resume.
    unused["costs"] = {"per_person_year_of_control", "per_stop_survey", "per_surveillance_survey"}
    later = {"coverage_of", "importation", "district_ratio", "baseline_transmission", "note"}
    later |= {"last_passed", "stopped_since", "evaluation_unit", "mf_target"}
    later |= {
        "ov16",
        "flies",
        "nodules",
        "stop_survey",
        "endemic",
        "pass_inferred",
        "place_doubted",
    }
    unused |= dict.fromkeys(later - set(study.settings.model_dump(exclude_defaults=True)), True)
    if "stop_survey" not in unused and study.settings.stop_survey.bound == "exact":
        unused["stop_survey"] = {"bound"}
    if study.settings.fit.hold_out is None:
        unused["fit"] = {"hold_out"}
    unused["strategy"] = {"__all__": {"nets_lapse"}}
    unused["vector_control"] = {"__all__": {"net_use", "net_effect", "periods", "spans"}}
    if not any(bounds_of(drug.recovery_months)[1] for drug in study.settings.regimens.values()):
        unused["regimens"] = {"__all__": {"recovery_months"}}
    text = study.settings.model_dump_json(exclude=unused) + str(study.net_use or "")
    text += "".join(str(each.spans) for each in study.settings.vector_control if each.spans)
    text += "".join(given.model_dump_json(exclude={"place"}) for given in study.treatments)
    values = np.array([members[name] for name in sorted(members)], "<f8")
    return hashlib.sha256(text.encode() + values.tobytes()).hexdigest()[:16]


def _with_never_treated(state: Any, never_treated: Any) -> Any:
    """Split each member's community into two strata, of which the second takes no drug from now on."""
    state = jax.tree.map(lambda x: np.repeat(x, 2, -2) if x.ndim > 2 else x, state)
    strata = np.column_stack([1 - never_treated, never_treated])
    return eqx.tree_at(lambda s: s.strata, state, strata)


@dataclass(frozen=True)
class PosteriorOutcomes:
    """What a sweep over a fit computes: its settings beside the ranges, as JSON data.

    They identify the fit by a checksum, and do not hold it.
    """

    site: str
    fit_checksum: str
    members: int
    regimen: NameOrTable
    every_months: int
    years: int
    never_treated: list[float] | None  # its bounds, if the sweep sets it

    part_size = 2**12

    @staticmethod
    def of(
        model: str,
        stored: Stored,
        ranges: Mapping[str, PriorSpec],
        regimen: NameOrTable | None,
        *,
        every_months: int | None = None,
        years: int | None = None,
        **others: Any,
    ) -> tuple[Priors, "PosteriorOutcomes"]:
        """Make the priors and settings from a sweep's arguments, and refuse what cannot be run.

        The last axis of the priors chooses the member of the fit.
        """
        settings, fit = stored.study.settings, stored.fit
        if others or (wrong := [name for name in ranges if name not in SETTINGS]):
            raise InputError(
                f"{next(iter(others or wrong))} comes from the fit. A sweep over a posterior sets only "
                f"{', '.join(SETTINGS)}, the regimen, every_months and years."
            )
        if model != settings.disease or not fit.is_posterior:
            raise InputError(
                f"posterior holds {'a fit' if fit.is_posterior else 'optima'} of {settings.disease}. "
                f"Give a posterior of {model}, as `lfjax run` fits by default."
            )
        if regimen is None or "coverage" not in ranges:
            raise InputError(
                "A sweep over a posterior needs a regimen and a coverage, or its range."
            )
        count = min(fit.draws, MAX_PROJECTED)
        given = {"biting": 1.0} | dict(ranges)
        priors = Priors({n: given[n] for n in SETTINGS if n in given} | {MEMBER: (0, count)})
        for name in priors.names[:-1]:
            check_reach(name, given[name], SETTINGS[name])
            check(name, priors.bounds(name), SETTINGS[name])
        site = resolve(stored.study)
        years = site.timeline.horizon // 12 if years is None else setting("years", years, HORIZON)
        if isinstance(regimen, str):
            with located("sweep"):
                usual = site.regimens[find_regimen(regimen, site.regimens)].every_months
        else:
            usual = drug(regimen, model).every_months
        every_months = usual if every_months is None else every_months
        spacing = setting("every_months", every_months, POSITIVE_COUNT)
        never = [*map(float, priors.bounds("never_treated"))] if "never_treated" in ranges else None
        fitted = settings.name, _checksum(stored), count
        outcomes = PosteriorOutcomes(*fitted, regimen, spacing, years, never)
        outcomes._site(stored)  # which refuses a strategy that cannot be run
        return priors, outcomes

    @property
    def drug_name(self) -> str:
        """The regimen's name. One given as a table gets a name that the site's history cannot have used."""
        return self.regimen if isinstance(self.regimen, str) else OWN_NAME

    def _site(self, stored: Stored) -> Site:
        """The fitted site, with the sweep's rounds as its one strategy. Each row replaces its coverage."""
        strategy = {"name": "sweep", "regimen": self.drug_name, "coverage": 1e-3}
        strategy |= {"every_months": self.every_months}
        keys: dict[str, Any] = {"strategy": [strategy], "horizon_years": self.years}
        if not isinstance(self.regimen, str):
            keys["regimens"] = {OWN_NAME: self.regimen}
        site = resolve(stored.study)
        # A history that was fitted with everyone within reach stays so; see `_after_history`.
        stays = any(site.timeline.survey_months) and not site.settings.never_treated
        if self.never_treated is not None and not stays:
            # A range, so that coverage is capped and not refused.
            keys["never_treated"] = self.never_treated[0], self.never_treated[1] + 1e-9
        return with_forecast_settings(site, keys, "sweep")

    def capped_warnings(self, stored: Stored, priors: Priors) -> list[str]:
        """A warning if the sweep's coverages go beyond what the eligible people can supply."""
        timeline = self._site(stored).timeline
        given = timeline.strategies[1].rounds[0][0]
        text = (
            f"The eligible can supply a coverage of at most {timeline.coverage.most(given):.1%} of "
            "the total population, so higher ones are capped there."
        )
        return [text] * bool(timeline.coverage.is_capped(given, priors.bounds("coverage")[1]))

    def _after_history(
        self, stored: Stored, rows: Any, never_treated: Any
    ) -> tuple[Population, Dip]:
        """The chosen members at the end of the site's history, and the lowest point of each one's curve.

        That is the curve of the biting rate that sustains each level of infection, which gives the
        thresholds.
        """
        site = self._site(stored)
        members = completed(stored.fit.members, site.priors, site.unfitted, stored.seed, True)
        fitted = first_members(members, self.members)
        dips = _shared_by_parts(
            repr(self), "minima", lambda: solve_dips(fitted, site.model, site.precision)
        )
        dips = jax.tree.map(lambda x: x[rows], dips)

        def after_history(members: Columns) -> Population:
            return Population.start(site, members, 0)[0].through_history()[0]

        if never_treated is not None and site.settings.never_treated:  # the history feels it too
            chosen = {name: values[rows] for name, values in fitted.items()}
            return after_history(chosen | {"never_treated": never_treated}), dips
        whole = _shared_by_parts(repr(self), "present", lambda: after_history(fitted))
        some = whole.only(rows)
        if never_treated is not None:
            some = replace(some, state=_with_never_treated(some.state, never_treated))
        return some, dips

    def _row_bytes(self, stored: Stored) -> int:
        """What one row takes of the host's memory while it is projected, with some to spare."""
        one = self._after_history(stored, np.zeros(1, np.int32), None)[0]
        state = sum(x.nbytes for x in jax.tree.leaves(one.state))
        months = max(12 * self.years + MONTHS_AFTER_HORIZON, one.site.timeline.history_months)
        readings = jax.tree.leaves(Reading.of(one.seen))
        month = sum(x.nbytes for x in readings) + _DECISION_BYTES
        return int(_STATE_COPIES * state + 2 * month * (months + _PADDED_MONTHS))

    def solve(self, members: Columns, precision: Precision, stored: Stored) -> Columns:
        """Project the rows in pieces that fit the host's memory: columns of results, then statuses."""
        row_bytes, count, pieces = self._row_bytes(stored), len(members[MEMBER]), []
        for start in range(0, count, step := _host.rows(row_bytes)):
            some = {name: values[start : start + step] for name, values in members.items()}
            with _host.taking(row_bytes * len(some[MEMBER])):
                pieces.append(self._project(some, precision, stored))
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def _project(self, members: Columns, precision: Precision, stored: Stored) -> Columns:
        """Project each row's member under its own coverage and biting, and return the columns of results."""
        rows = np.minimum(members[MEMBER], self.members - 1).astype(np.int32)
        present, dips = self._after_history(stored, rows, members.get("never_treated"))
        site, strategy = present.site, present.site.timeline.strategies[1]
        biting = strategy.biting_left(present.members | {"biting": members["biting"]})
        edge = solve_thresholds(present.members, site.model, precision, biting, dips)
        strategy = replace(
            strategy, rounds={m: (given, 1.0) for m, (given, _) in strategy.rounds.items()}
        )
        coverage = site.timeline.coverage.of_eligible(strategy.rounds[0][0], members["coverage"])
        in_rows = present.members | {"coverage": coverage, "biting": members["biting"]}
        record = replace(present, members=in_rows).run(
            to_the_end(present.site, strategy, monthly=False)
        )[1]
        ending, horizon = ending_of(record, edge, site), 12 * self.years
        failed = np.isnan(edge.breakpoint_at_abr)
        path, read = record.reading.mf[:, : horizon + 1], strategy.readings
        results = {
            FINAL_COLUMN: path[:, -1],
            "months_to_1_percent": first_under(path, WHO_TARGET, read, np.nan),
            "months_to_breakpoint": first_under(
                path, edge.breakpoint_at_abr[:, None], read, np.nan
            ),
            "eliminated": np.where(failed, np.nan, ending.eliminated),
            "resurgent": np.where(failed, np.nan, ending.resurgent),
        }
        columns = {name: x.astype(members["coverage"].dtype) for name, x in results.items()}
        return {MEMBER: rows} | columns | {STATUS_COLUMN: failed * Status.NOT_CONVERGED.value}
