"""The content of `summary.json`."""

import itertools
from dataclasses import replace
from typing import cast

import jax
import numpy as np

from lfjax import __version__
from lfjax.age.regimens import EFFICACY_QUANTILES, find_regimen
from lfjax.ensemble.statistics import (
    compare_times,
    interval,
    time_to_target,
    whole_interval,
)
from lfjax.estimates import Interval, TimeToTarget
from lfjax.inference.fit import Fit, Floats, information
from lfjax.inference.priors import Priors
from lfjax.notices import as_notice, notice
from lfjax.notices.in_files import stored_notices
from lfjax.study.fit.diagnostics import drift_warnings, fit_warnings, why_untested
from lfjax.study.fit.forecast_bias import lean_warnings
from lfjax.study.fit.predictive import ROLLING, held_out
from lfjax.study.fit.resolution import resolution_notes
from lfjax.study.forecast.comeback import back_over_1_percent
from lfjax.study.forecast.outcomes import Outcome, Projections
from lfjax.study.forecast.programmes import mark_unbeaten, next_survey, programme, surveys_due
from lfjax.study.forecast.readings import CHILD
from lfjax.study.forecast.thresholds import SiteThresholds, elimination_threshold
from lfjax.study.forecast.work import planned_course, work_plan
from lfjax.study.formats.programme import WorkPlan
from lfjax.study.formats.summary import (
    AfterStopping,
    ChanceByYear,
    Comparison,
    CoreSummary,
    MarkerSummary,
    Parameter,
    Quality,
    StrategySummary,
    StudySummary,
)
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import regimen_effects
from lfjax.study.summary.advice import must_treat
from lfjax.study.summary.description import describe
from lfjax.study.summary.failing import keeps_failing
from lfjax.study.summary.freedom import site_freedom
from lfjax.study.summary.outcome_warnings import outcome_warnings
from lfjax.study.summary.verdict import plan, tas_passed, verdict
from lfjax.tables.json_text import plain

FORMAT_VERSION = 1


def _strategy(site: Site, outcome: Outcome, is_posterior: bool) -> StrategySummary:
    """One strategy's entry in the summary: its times to the targets, what follows, and its cost."""
    to_who, to_break = (
        outcome.months_to(site.settings.target),
        outcome.months_to(outcome.breakpoint),
    )
    between = np.full(len(to_who), np.inf)
    reached = np.isfinite(to_break)
    between[reached] = np.maximum(to_break[reached] - to_who[reached], 0)
    years = np.arange(outcome.path.shape[1] // 12 + 1)

    def time(values: Floats) -> TimeToTarget:
        times = time_to_target(values)
        return times if is_posterior else {**times, "share_reached": None}

    by_year: ChanceByYear = {
        "years_from_start": years.tolist(),
        "below_1_percent": (to_who[:, None] <= 12 * years).mean(axis=0).tolist(),
        "below_breakpoint": (to_break[:, None] <= 12 * years).mean(axis=0).tolist(),
    }
    fates: AfterStopping = {
        "stops_at": outcome.strategy.stop_at or "last round",
        "elimination": outcome.ending.eliminated.mean(),
        "resurgence": outcome.ending.resurgent.mean(),
        "undecided": (~outcome.ending.eliminated & ~outcome.ending.resurgent).mean(),
        "stopped_under_1_percent": outcome.comeback.stopped_under.mean(),
        "back_over_1_percent": back_over_1_percent(outcome.comeback),
    }
    entry: StrategySummary = {
        "months_to_1_percent": time(to_who),
        "months_to_breakpoint": time(to_break),
        "months_from_1_percent_to_breakpoint": time(between),
        "rounds_to_1_percent": time(outcome.rounds_before(to_who)),
        "rounds_to_breakpoint": time(outcome.rounds_before(to_break)),
        "breakpoint": {
            "kind": outcome.breakpoint_kind,
            "prevalence": outcome.breakpoint,
            "under_this_control": outcome.controlled_breakpoint,
        },
        "probability_by_year": by_year if is_posterior else None,
        "after_stopping": fates if is_posterior else None,
        "rounds_given": whole_interval(outcome.ending.given.sum(axis=1)),
    }
    if is_posterior and outcome.held is not None:
        entry["programme"] = programme(site, outcome)
    if books := outcome.ending.accounts:
        entry["treatments"] = interval(books.treatments.sum(axis=1))
        if books.cost is not None:
            entry["cost"] = interval(books.cost)
    return entry


def _by_test(site: Site, projections: Projections, test: str) -> MarkerSummary:
    """The baseline and present prevalences by one test other than mf."""
    before, now = projections.baseline.others, projections.outcomes[0].readings.others
    marker: MarkerSummary = {
        "from_prior": not any(row.test == test and not row.held_out for row in site.rows),
        "baseline_prevalence": interval(np.asarray(before[test])),
        "present_prevalence": interval(np.asarray(now[test])[:, site.timeline.dip_months]),
    }
    if (young := CHILD + test) in before:
        marker["baseline_in_children"] = interval(np.asarray(before[young]))
        marker["present_in_children"] = interval(
            np.asarray(now[young])[:, site.timeline.dip_months]
        )
    return marker


def _parameters(site: Site, fit: Fit, members: dict[str, Floats]) -> dict[str, Parameter]:
    """Each free parameter's interval and, for a posterior, how far the surveys moved it."""
    priors = Priors(site.priors.to_dict() | site.unfitted.to_dict())
    parameters: dict[str, Parameter] = {name: {**interval(members[name])} for name in priors.free}
    is_fitted = any(row.examined and not row.held_out for row in site.rows)
    for name, moved in information(fit, priors).items() if fit.is_posterior else ():
        parameters[name].update({"shift": moved.shift, "informed": moved.informed and is_fitted})
    return parameters


def _efficacies(site: Site, members: dict[str, Floats]) -> dict[str, dict[str, Interval]]:
    """The interval of each effect of each regimen that the history or a strategy uses."""
    known = site.regimens
    phases = [phase for s in site.settings.strategies_here() for phase in (s, *s.then)]
    used = [r.regimen for r in site.study.treatments] + [p.regimen for p in phases if p.regimen]
    return {
        name: {
            effect: interval(values)
            for effect, values in regimen_effects(known[name], members).items()
        }
        for name in dict.fromkeys(find_regimen(name, known) for name in used)
    }


def _breakpoints(thresholds: SiteThresholds) -> dict[str, Floats]:
    return {"at_abr": thresholds.breakpoint_at_abr, "at_tbr": thresholds.breakpoint_at_tbr}


def _work_plan(site: Site, summary: CoreSummary, projections: Projections) -> WorkPlan | None:
    """The work under the usual strategy. A record that is to be checked has none."""
    if (name := plan(summary)[0]) is None:
        return None
    outcome = next(each for each in projections.outcomes if each.strategy.name == name)
    if site.record.tas_passed and not outcome.strategy.by_surveys:
        outcome = projections.outcomes[0]
    treats = must_treat(summary["verdict"], summary["next_survey"], tas_passed(summary))
    course = planned_course(site.record, outcome.strategy, outcome.ending.given)
    work = work_plan(site.record, outcome.strategy, course, treats=treats)
    return work | {"rows": []} if site.record.in_doubt else work


def core_summary(
    site: Site,
    fit: Fit,
    seed: int,
    members: dict[str, Floats],
    thresholds: SiteThresholds,
    projections: Projections,
) -> CoreSummary:
    """A site's answers, with all its warnings.

    `members` and `thresholds` are of the whole ensemble, or of the best optimum alone.
    """
    site = replace(site, notes=(*site.notes, *resolution_notes(fit)))
    check, warnings = fit_warnings(site, fit)
    (present, *proposed), dip = projections.outcomes, site.timeline.dip_months
    if thresholds.failed:
        warnings.append(notice("thresholds_unsolved", count=thresholds.failed))
    weak = any(as_notice(text, "warning").kind.severity != "mild" for text in fit.warnings)
    doubtful = weak or drift_warnings(check)
    quality: Quality = "poor" if not check["fits"] else "weak" if doubtful else "good"
    entries = [_strategy(site, each, fit.is_posterior) for each in projections.outcomes]
    mark_unbeaten(entries, surveys_due(site, projections.outcomes))
    if untreated := entries[0]["after_stopping"]:
        entries[0]["back_over_1_percent"] = untreated["back_over_1_percent"]
        warnings += outcome_warnings(site, projections.outcomes, entries)
    study = describe(site)
    has_history = bool(study["treatments"] or study["vector_control"])
    summary: CoreSummary = {
        "format_version": FORMAT_VERSION,
        "name": site.settings.name,
        "verdict": None,
        "warnings": study["warnings"] + warnings,
        "notices": [],
        "next_survey": next_survey(site, proposed, fit.is_posterior),
        "fit": {
            "method": fit.method,
            "draws": fit.draws,
            "effective_draws": fit.effective_draws,
            "distinct_members": fit.distinct_members,
            "projected_members": len(present.path),
            "is_posterior": fit.is_posterior,
            "quality": quality,
            "untested": why_untested(check["surveys"], has_history),
            "details": {key: value for key, value in fit.details.items() if key != ROLLING},
            "predictive_check": check,
        },
        "baseline_prevalence": interval(members["mf_prevalence"]),
        "present_prevalence": interval(present.path[:, dip]),
        "present_year": site.timeline.year_of(site.timeline.history_months + dip),
        "chance_under_1_percent": (present.path[:, dip] < site.settings.target).mean()
        if fit.is_posterior
        else None,
        "annual_biting_rate": interval(members["annual_biting_rate"]),
        "threshold_biting_rate": interval(thresholds.threshold_biting_rate),
        "breakpoints": {
            kind: {
                str(p): elimination_threshold(values, p / 100) if fit.is_posterior else None
                for p in (50, 75, 95)
            }
            | ({} if fit.is_posterior else {"best_fit": values[0]})
            for kind, values in _breakpoints(thresholds).items()
        },
        "strategies": {
            o.strategy.name: entry for o, entry in zip(proposed, entries[1:], strict=True)
        },
        "no_further_treatment": entries[0],
        "parameters": {
            name: {**interval(members[name])}
            for name in EFFICACY_QUANTILES
            if name in site.priors.free
        },
        "study": study,
        "work_plan": None,
        "keeps_failing": None,
        "seed": seed,
        "versions": {"lfjax": __version__, "jax": jax.__version__, "numpy": np.__version__},
    }
    if forecasts := held_out(site, fit):
        summary["held_out"] = forecasts
        summary["warnings"] += lean_warnings(forecasts["positives"])
    summary["notices"] = stored_notices(summary, {"notes": site.notes}, doubts=site.record.doubts)
    summary = cast(CoreSummary, plain(summary))
    if fit.is_posterior:
        summary["verdict"] = verdict(summary)
        summary["work_plan"] = plain(_work_plan(site, summary, projections))
        summary["keeps_failing"] = plain(keeps_failing(site, summary, members, seed))
    return summary


def summarise(
    site: Site,
    fit: Fit,
    seed: int,
    members: dict[str, Floats],
    thresholds: SiteThresholds,
    projections: Projections,
) -> StudySummary:
    """The content of `summary.json`: the `core_summary`, and what only the site's own page shows."""
    present, *proposed = projections.outcomes
    kind = present.breakpoint_kind
    freedom = site_freedom(
        site, kind, present.breakpoint, _breakpoints(thresholds)[kind], fit.is_posterior
    )
    for part in filter(None, (freedom, freedom["latest_survey"])):
        part["notices"] = stored_notices(part)
    times = {each.strategy.name: each.months_to(each.breakpoint) for each in proposed}
    comparisons: list[Comparison] = [
        {"first": first, "second": second, **compare_times(times[first], times[second])}
        for first, second in itertools.combinations(times if fit.is_posterior else (), 2)
    ]
    summary: StudySummary = {
        **core_summary(site, fit, seed, members, thresholds, projections),
        "parameters": plain(_parameters(site, fit, members)),
        "comparisons": plain(comparisons),
        "freedom": plain(freedom),
        "efficacy": plain(_efficacies(site, members)),
        "tests": plain({test: _by_test(site, projections, test) for test in site.tests}),
    }
    if "antigen" in summary["tests"]:
        summary["antigen"] = plain(summary["tests"]["antigen"])
    return summary
