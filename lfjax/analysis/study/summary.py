"""The content of `summary.json`, and the curves behind `projection.csv` and the figures."""

import itertools
from typing import Any, cast

import jax
import numpy as np

from lfjax import __version__
from lfjax.analysis.statistics import LEVELS, WHO_TARGET, compare_times, interval, time_to_target
from lfjax.analysis.study.description import describe
from lfjax.analysis.study.diagnostics import fit_warnings
from lfjax.analysis.study.freedom import site_freedom
from lfjax.analysis.study.futures import NO_STRATEGY
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.strategies import PROFILE_YEARS, Outcome, Projections
from lfjax.analysis.study.thresholds import SiteThresholds, elimination_threshold
from lfjax.analysis.study.treatment import regimen_effects
from lfjax.inference.fit import Fit, Floats, information
from lfjax.io.output import plain
from lfjax.models.age.regimens import find_regimen
from lfjax.report.curves import Band, Curves
from lfjax.report.words import percent
from lfjax.results.figures import Interval, TimeToTarget
from lfjax.results.study import (
    AfterStopping,
    ChanceByYear,
    Parameter,
    Quality,
    StrategySummary,
    StudySummary,
)

FORMAT_VERSION = 1


def _strategy(outcome: Outcome, is_posterior: bool) -> StrategySummary:
    to_who, to_break = outcome.months_to(WHO_TARGET), outcome.months_to(outcome.breakpoint)
    between = np.full(len(to_who), np.inf)
    reached = np.isfinite(to_break)
    between[reached] = np.maximum(to_break[reached] - to_who[reached], 0)
    years = np.arange(outcome.path.shape[1] // 12 + 1)

    def time(values: Floats) -> TimeToTarget:
        found = time_to_target(values)
        return found if is_posterior else {**found, "share_reached": None}

    by_year: ChanceByYear = {
        "years_from_start": years.tolist(),
        "below_1_percent": (to_who[:, None] <= 12 * years).mean(axis=0).tolist(),
        "below_breakpoint": (to_break[:, None] <= 12 * years).mean(axis=0).tolist(),
    }
    fates: AfterStopping = {
        "stops_at": outcome.future.stop_at or "last round",
        "elimination": outcome.eliminated.mean(),
        "resurgence": outcome.resurgent.mean(),
        "undecided": (~outcome.eliminated & ~outcome.resurgent).mean(),
    }
    return {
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
    }


def _parameters(site: Site, fit: Fit, members: dict[str, Floats]) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {name: {**interval(members[name])} for name in site.priors.free}
    for name, moved in information(fit, site.priors).items() if fit.is_posterior else ():
        found[name].update({"shift": moved.shift, "informed": moved.informed})
    return found


def _efficacies(site: Site, members: dict[str, Floats]) -> dict[str, dict[str, Interval]]:
    known = site.regimens
    phases = [phase for s in site.settings.strategy for phase in (s, *s.then)]
    used = [r.regimen for r in site.study.treatments] + [p.regimen for p in phases if p.regimen]
    return {
        name: {
            effect: interval(values)
            for effect, values in regimen_effects(known[name], members).items()
        }
        for name in dict.fromkeys(find_regimen(name, known) for name in used)
    }


def _outcome_warnings(
    site: Site, fit: Fit, thresholds: SiteThresholds, outcomes: tuple[Outcome, ...]
) -> list[str]:
    warnings = []
    if thresholds.failed:
        warnings.append(
            f"The thresholds of {thresholds.failed:,} members could not be solved, and were left out."
        )
    if not fit.is_posterior:
        return warnings
    usual = 2 * (1 - site.settings.elimination_probability)
    for outcome in outcomes:
        name = outcome.future.name
        stopped = np.isfinite(outcome.months_to(outcome.breakpoint))
        returns = np.mean(stopped & outcome.resurgent)
        if outcome.controlled_breakpoint < outcome.breakpoint / 2:
            whose = "The vector control " + ("in place" if name == NO_STRATEGY else f"of {name!r}")
            warnings.append(
                f"{whose} does not cut biting to the threshold, so the breakpoint at the TBR, "
                f"{percent(outcome.breakpoint)}, is too high to stop at. At the biting rate that is "
                f"left, the breakpoint is {percent(outcome.controlled_breakpoint)}."
            )
        elif outcome.future.stop_at == "breakpoint" and returns > usual:
            warnings.append(
                f"Under {name!r}, reaching the breakpoint is not enough: there is a {returns:.0%} "
                "chance that treatment stops there and infection then returns."
            )
    return warnings


def summarise(
    site: Site,
    fit: Fit,
    seed: int,
    members: dict[str, Floats],
    thresholds: SiteThresholds,
    projections: Projections,
) -> StudySummary:
    """`members` and `thresholds` are the whole ensemble, or the best optimum alone."""
    check, warnings = fit_warnings(site, fit)
    breakpoints = {"at_abr": thresholds.breakpoint_at_abr, "at_tbr": thresholds.breakpoint_at_tbr}
    present, *proposed = projections.outcomes
    warnings += _outcome_warnings(site, fit, thresholds, projections.outcomes)
    quality: Quality = "poor" if not check["fits"] else "weak" if fit.warnings else "good"
    summary: StudySummary = {
        "format_version": FORMAT_VERSION,
        "name": site.settings.name,
        "warnings": warnings,
        "fit": {
            "method": fit.method,
            "draws": fit.draws,
            "effective_draws": fit.effective_draws,
            "distinct_members": fit.distinct_members,
            "projected_members": len(projections.history),
            "is_posterior": fit.is_posterior,
            "quality": quality,
            "details": fit.details,
            "predictive_check": check,
        },
        "baseline_prevalence": interval(members["mf_prevalence"]),
        "present_prevalence": interval(present.path[:, 0]),
        "annual_biting_rate": interval(members["annual_biting_rate"]),
        "threshold_biting_rate": interval(thresholds.threshold_biting_rate),
        "breakpoints": {
            kind: {
                str(p): elimination_threshold(values, p / 100) if fit.is_posterior else None
                for p in (50, 75, 95)
            }
            | ({} if fit.is_posterior else {"best_fit": values[0]})
            for kind, values in breakpoints.items()
        },
        "strategies": {o.future.name: _strategy(o, fit.is_posterior) for o in proposed},
        "no_further_treatment": _strategy(present, fit.is_posterior),
        "comparisons": [
            {
                "first": a.future.name,
                "second": b.future.name,
                **compare_times(a.months_to(a.breakpoint), b.months_to(b.breakpoint)),
            }
            for a, b in itertools.combinations(proposed if fit.is_posterior else (), 2)
        ],
        "freedom": site_freedom(
            site,
            present.breakpoint_kind,
            present.breakpoint,
            breakpoints[present.breakpoint_kind],
            fit.is_posterior,
        ),
        "efficacy": _efficacies(site, members),
        "parameters": _parameters(site, fit, members),
        "study": describe(site),
        "seed": seed,
        "versions": {"lfjax": __version__, "jax": jax.__version__, "numpy": np.__version__},
    }
    return cast(StudySummary, plain(summary))


def _band(x: Floats, values: Any) -> Band:
    median, lower, upper = np.quantile(values, list(LEVELS.values()), axis=0).astype(np.float64)
    absent = np.full(len(x), np.nan)
    return Band(x, median, lower, upper) if len(values) > 1 else Band(x, median, absent, absent)


def curves(site: Site, thresholds: SiteThresholds, projections: Projections) -> Curves:
    """Medians and 95% bands by month and by age."""
    timeline = site.timeline
    years = (
        timeline.origin
        + np.arange(-timeline.baseline_months, timeline.history_months + timeline.horizon + 1) / 12
    )
    paths = {}
    for outcome in projections.outcomes:
        path = np.concatenate([projections.history, outcome.path], axis=1)
        paths[outcome.future.name] = _band(
            years, np.pad(path, ((0, 0), (timeline.baseline_months, 0)), "edge")
        )
    ages = (np.arange(projections.age_profile.shape[1]) + 0.5) * PROFILE_YEARS
    breakpoints = {"at_abr": thresholds.breakpoint_at_abr, "at_tbr": thresholds.breakpoint_at_tbr}
    return Curves(paths, _band(ages, projections.age_profile), breakpoints)
