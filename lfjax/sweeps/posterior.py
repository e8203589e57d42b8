"""The members of a fit as those of a sweep, each from the end of its site's history."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from lfjax.age.biology import Biology
from lfjax.age.parameters import DOMAINS
from lfjax.age.people.strata import Habits
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.errors import InputError
from lfjax.inference.distributions import bounds_of
from lfjax.inference.priors import Priors
from lfjax.numerics.domains import FRACTION, NON_NEGATIVE, POSITIVE_FRACTION, Domain
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.running import Keys
from lfjax.study.forecast.thresholds import SiteThresholds, solve_dips, solve_thresholds
from lfjax.study.forecast.wanted import TABLES
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.posterior_file import Stored
from lfjax.study.run import MAX_PROJECTED, first_members
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve
from lfjax.study.site.treatment import CONTROL_BITING
from lfjax.sweeps.by_prevalence import PREVALENCE, force_at_rest, solve_at_rest
from lfjax.sweeps.treatment.plan import Choice, Plan
from lfjax.sweeps.treatment.projection import Cohort, Work, having

MEMBER = "fit_member"
_BASELINE_SHARE = "baseline_transmission"
_MOST_HISTORIES = 8  # that a process keeps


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


def fit_domains(site: Site) -> dict[str, Domain]:
    """The parameters of a site's members that a sweep may replace, with the values that each may take."""
    domains = DOMAINS | {"net_effect": NON_NEGATIVE, CONTROL_BITING: FRACTION}
    domains |= {
        _BASELINE_SHARE: POSITIVE_FRACTION,
        "prepatency": Domain(1, site.model.max_prepatency),
    }
    domains |= dict.fromkeys(
        site.study.biology.priors if site.study.biology else (), Domain(-np.inf)
    )
    return {name: domains[name] for name in site.model_parameters if name in domains}


def moves_equilibrium(names: Collection[str], biology: Biology | None) -> bool:
    """Whether setting any of these gives a member of a fit another equilibrium."""
    own = biology.priors if biology else ()
    return bool({*names} & {*DOMAINS, *own, PREVALENCE, _BASELINE_SHARE})


@dataclass(frozen=True)
class FitMembers:
    """The fit that a sweep takes its members from, as JSON data. A checksum stands for it."""

    site: str
    fit_checksum: str
    members: int
    never_treated: list[float] | None  # its bounds, if the sweep sets it

    member_axis = MEMBER

    @staticmethod
    def check(model: str, stored: Stored) -> None:
        """Refuse a fit that is no posterior of this model."""
        disease, fit = stored.study.settings.disease, stored.fit
        if model != disease or not fit.is_posterior:
            raise InputError(
                f"posterior holds {'a fit' if fit.is_posterior else 'optima'} of {disease}. "
                f"Give a posterior of {model}, as `lfjax run` fits by default."
            )

    @staticmethod
    def of(stored: Stored, priors: Priors) -> "FitMembers":
        """Describe a fit for a sweep whose settings have these priors."""
        settings, fit = stored.study.settings, stored.fit
        is_set = "never_treated" in priors.names
        never = [*map(float, priors.bounds("never_treated"))] if is_set else None
        return FitMembers(settings.name, _checksum(stored), min(fit.draws, MAX_PROJECTED), never)

    def planned_site(self, plan: Plan, choice: Choice, stored: Stored) -> Site:
        """The fitted site, with the plan as its one strategy."""
        site = resolve(stored.study)
        keys = plan.study_keys(choice, site.settings)
        # A history that was fitted with everyone within reach stays so; see `cohort`.
        stays = any(site.timeline.survey_months) and not site.settings.never_treated
        if self.never_treated is not None and not stays:
            # A range, so that coverage is capped and not refused.
            keys["never_treated"] = self.never_treated[0], self.never_treated[1] + 1e-9
        return with_forecast_settings(site, keys, "sweep")

    def _fitted(self, work: Work) -> tuple[Site, Columns]:
        """The site under the plan, and the fit's members with all that it needs of them."""

        def complete() -> tuple[Site, Columns]:
            stored = work.given.fit
            assert stored is not None
            assert work.plan is not None
            site = self.planned_site(work.plan, {}, stored)
            members = completed(stored.fit.members, site.priors, site.unfitted, stored.seed, True)
            wanted = *site.model_parameters, "force_of_infection", "overdispersion"
            return site, first_members(
                {n: members[n] for n in wanted if n in members}, self.members
            )

        return work.kept("members", complete)

    def at_rest(self, drawn: Columns, work: Work) -> tuple[Columns, Columns]:
        """All that each member's projection needs, and its columns of results before any treatment."""
        site, fitted = self._fitted(work)
        values = {name: x[drawn[MEMBER]] for name, x in fitted.items()} | drawn
        if not moves_equilibrium(drawn, work.given.biology):
            return values, {STATUS_COLUMN: np.zeros(len(drawn[MEMBER]), np.int8)}
        share = values.get(_BASELINE_SHARE, 1)
        earlier = values | {"annual_biting_rate": values["annual_biting_rate"] * share}
        solved = solve_at_rest(earlier, site.model, False, work.precision)
        force = force_at_rest(earlier | solved)
        if PREVALENCE in drawn:
            solved["annual_biting_rate"] = solved["annual_biting_rate"] / share
        return values | solved | {"force_of_infection": force}, solved

    def edges(self, values: Columns, site: Site, work: Work) -> SiteThresholds:
        """Each member's breakpoint, where its `biting` is the share that lasts, unless nets leave less."""
        members, dips = {name: values[name] for name in site.model_parameters}, None
        if "l3_per_vector" not in values:  # so each has the curve of biting rates that was fitted
            fitted = self._fitted(work)[1]
            whole = work.kept("dips", lambda: solve_dips(fitted, site.model, site.precision))
            dips = jax.tree.map(lambda x: x[values[MEMBER]], whole)
        biting = site.timeline.strategies[1].biting_left(values)
        edges = solve_thresholds(members, site.model, site.precision, biting, dips)
        dies_out = values.get("l3_per_vector", 1) == 0
        return replace(edges, breakpoint_at_abr=np.where(dies_out, np.inf, edges.breakpoint_at_abr))

    def cohort(self, plan: Plan, choice: Choice, work: Work) -> Cohort:
        """The members that share one choice."""
        assert work.given.fit is not None
        site = self.planned_site(plan, choice, work.given.fit)
        # A habit that the history was fitted without begins now.
        from_now = {"never_treated"} & work.names if not site.settings.never_treated else set()
        if any(site.timeline.survey_months) and not site.settings.adherence_correlation:
            from_now |= {"adherence_correlation"} & work.names
        site = having(site, work.names - from_now, work.given.biology)
        changes_history = work.names & {*site.model_parameters, PREVALENCE}
        is_shared = not changes_history and work.cohorts <= _MOST_HISTORIES

        def after_history(members: Columns) -> Forecast:
            return Forecast.of(site, members, 0, TABLES, strict=False)

        def forecast(values: Columns, keys: Keys) -> Forecast:
            if is_shared:
                name = "history", *choice.items()
                whole = work.kept(name, lambda: after_history(self._fitted(work)[1]))
                some = whole.only(values[MEMBER])
            else:
                some = after_history(values)
            members = {name: values.get(name, x) for name, x in some.present.members.items()}
            some = replace(some, present=replace(some.present, members=members, keys=keys))
            return (
                some.with_habits(Habits.of({n: values[n] for n in from_now})) if from_now else some
            )

        return Cohort(site, forecast)
