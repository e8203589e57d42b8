"""What comes of running a strategy by WHO's surveys, and which strategies are worth their cost."""

import numpy as np

from lfjax.analysis.statistics import interval, whole_interval
from lfjax.analysis.study.accounts import accounts
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.strategies import Outcome
from lfjax.inference.fit import Floats
from lfjax.report.words import chance, percent
from lfjax.results.study import Programme, StrategySummary

_NOTABLE_RISK = 0.1  # of resurgence after validation


def month_passed(site: Site, outcome: Outcome, number: int) -> Floats:
    """When each member first passes this TAS: infinite for never, and −1 if the history has."""
    assert outcome.held is not None
    passes = np.asarray(outcome.held.tas) == number
    if site.tas_passed >= number:
        return np.full(len(passes), -1.0)
    return np.where(passes.any(axis=1), passes.argmax(axis=1), np.inf)


def programme(site: Site, members: dict[str, Floats], outcome: Outcome) -> Programme:
    """For a strategy that stops by surveys. Shares are of all members."""
    twin, ending = outcome.at_breakpoint, outcome.ending
    assert outcome.held is not None
    assert twin is not None
    pre_tas, tas = map(np.asarray, outcome.held)
    surveys, years = site.settings.tas.surveys, np.arange(site.timeline.horizon // 12 + 1)
    stopped, validated = (month_passed(site, outcome, number) for number in (1, surveys))
    is_validated = np.isfinite(validated)
    # Whether the latest survey, the history's if there was none since, is a pass.
    results = np.where(tas != 0, tas, np.minimum(pre_tas, 0))
    latest = results[np.arange(len(tas)), -1 - (results != 0)[:, ::-1].argmax(axis=1)]
    is_stopped = np.where((results != 0).any(axis=1), latest > 0, site.tas_passed > 0)
    own, other = (
        accounts(site, members, outcome.future, run.given, held)
        for run, held in ((ending, outcome.held), (twin, None))
    )
    failed = {"pre_tas": float((pre_tas < 0).any(axis=1).mean())}
    failed |= {f"tas_{n}": float((tas == -n).any(axis=1).mean()) for n in range(1, surveys + 1)}
    return {
        "rounds": whole_interval(ending.given.sum(axis=1)),
        "stopped": float(np.isfinite(stopped).mean()),
        "validated": float(is_validated.mean()),
        "resurgent_after_validation": float((is_validated & ending.resurgent).mean()),
        "resurgent_if_validated": float(ending.resurgent[is_validated].mean())
        if is_validated.any()
        else None,
        "cost": None if own is None or own.cost is None else interval(own.cost),
        "still_treating": float(1 - is_stopped.mean()),
        "passed_in_history": site.tas_passed,
        "failed": failed,
        "by_year": {
            "years_from_start": years.tolist(),
            "stopped": (stopped[:, None] <= 12 * years).mean(axis=0).tolist(),
            "validated": (validated[:, None] <= 12 * years).mean(axis=0).tolist(),
        },
        "at_breakpoint": {
            "rounds": whole_interval(twin.given.sum(axis=1)),
            "elimination": float(twin.eliminated.mean()),
            "resurgence": float(twin.resurgent.mean()),
            "cost": None if other is None or other.cost is None else interval(other.cost),
        },
    }


def mark_unbeaten(entries: list[StrategySummary]) -> None:
    """Mark those than which no other is both no dearer and no less likely to eliminate."""
    scored = [
        (entry, entry["cost"]["median"], entry["after_stopping"]["elimination"])
        for entry in entries
        if "cost" in entry and entry["after_stopping"] is not None
    ]
    for entry, cost, odds in scored:
        entry["unbeaten"] = not any(
            other_cost <= cost and other_odds >= odds and (other_cost, other_odds) != (cost, odds)
            for _, other_cost, other_odds in scored
        )


def programme_warnings(site: Site, outcome: Outcome, found: Programme) -> list[str]:
    """A rule that can never begin, and surveys that pass while infection can return."""
    assert site.survey_rules is not None
    name, least = outcome.future.name, site.settings.tas.effective_coverage
    effective = sum(site.survey_rules.effective(outcome.future.reported))
    if effective < (owed := int(site.survey_rules.progress.effective_owed)):
        return [
            f"Under {name!r}, no survey is ever held: {owed} more rounds at {percent(least)} or more "
            f"must come first, and it has {effective}. Raise its coverage or the horizon, or change "
            "min_rounds or effective_coverage under [tas]."
        ]
    if found["resurgent_after_validation"] > _NOTABLE_RISK:
        return [
            f"Under {name!r}, passing the surveys is not enough: with a chance of "
            f"{chance(found['resurgent_after_validation'])}, all are passed and infection "
            "then returns."
        ]
    return []
