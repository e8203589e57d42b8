"""What a study must be told before any fit: unsafe drugs, and what its history leaves in doubt."""

import itertools
import math
from collections.abc import Collection
from contextlib import suppress
from functools import cache

from lfjax.age.model import DEFAULT_MAX_AGE
from lfjax.age.regimens import drugs_in, find_regimen
from lfjax.errors import InputError
from lfjax.inputs.countries import Country, find_country
from lfjax.inputs.rules.stopping import StoppingRule, chance_of_passing
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.study.site.coverage import Rounds
from lfjax.study.site.observation import Row
from lfjax.study.site.timeline import Timeline

HOPELESS = 0.1  # a chance of passing a survey, where nobody is infected
# The countries with onchocerciasis or loiasis, by WHO's lists.
_NO_DEC = (
    "AGO BDI BEN BFA BRA CAF CIV CMR COD COG ETH GAB GHA GIN GNB GNQ LBR MLI MOZ MWI NER NGA SDN "
    "SEN SLE SSD TCD TGO TZA UGA VEN YEM"
)


@cache
def _countries_without_dec() -> frozenset[Country]:
    return frozenset(map(find_country, _NO_DEC.split()))


def _has_dec(regimen: str) -> bool:
    return regimen.casefold().startswith("salt") or any(
        "DEC" in drugs_in(word) for word in regimen.split()
    )


def _is_unsafe(settings: Settings) -> bool:
    """Whether DEC is unsafe for the study's disease or in its country."""
    with suppress(InputError):  # beside an age_decay, a country may have any name
        return settings.disease_record.dec_is_unsafe or (
            settings.country is not None
            and find_country(settings.country) in _countries_without_dec()
        )
    return False


def dec_warnings(settings: Settings, regimens: Collection[str]) -> list[str]:
    """A warning that names the strategies that give DEC where it can blind or kill, if any do."""
    names = [
        strategy.name
        for strategy in settings.strategy
        if strategy.is_for(settings.name)
        and any(
            phase.regimen and _has_dec(find_regimen(phase.regimen, regimens))
            for phase in (strategy, *strategy.then)
        )
    ]
    return [notice("dec_unsafe", names=names)] if names and _is_unsafe(settings) else []


def hidden_worms(settings: Settings, timeline: Timeline) -> list[str]:
    """A warning, if rounds come while the last still stops nearly all mf and so hides the worms."""
    if not settings.disease_record.rounds_can_hide_worms:
        return []
    plans: list[tuple[str, Rounds]] = [(notice("the_history"), timeline.rounds)]
    plans += [(strategy.name, strategy.rounds) for strategy in timeline.strategies]
    names = [
        name
        for name, rounds in plans
        if sum(
            b - a <= rounds[a][0].months_suppressed.lower and not rounds[a][0].recovery_months.upper
            for a, b in itertools.pairwise(sorted(rounds))
        )
        > 1
    ]
    return [notice("hidden_worms", names=names)] if names else []


def timing_notes(
    study: Study, timeline: Timeline, rows: Collection[Row], max_age: int
) -> list[str]:
    """Notes on how the surveys fall among the ages and the rounds."""
    settings, notes = study.settings, list[str]()
    if max_age != (settings.max_age or DEFAULT_MAX_AGE):
        notes.append(notice("max_age_raised", age=max_age))
    first = min(timeline.survey_months) if study.baseline_prior is None else 0
    if first > min(timeline.rounds, default=0) and study.treatments:
        notes.append(notice("hindcast_before_treatment"))
    elif first:
        notes.append(notice("hindcast_before_control"))
    if timeline.dip_months:
        notes.append(notice("start_after_round", months=timeline.dip_months))
    if settings.fit.hold_out_after is not None and not any(row.held_out for row in rows):
        notes.append(notice("none_held_out"))
    if study.treatments and any(survey.year is None for survey in study.surveys):
        notes.append(notice("undated_as_baseline"))

    return notes


def other_sites_notes(settings: Settings) -> list[str]:
    """A note on the strategies that are for other sites, if there are any."""
    names = [each.name for each in settings.strategy if not each.is_for(settings.name)]
    usual = settings.general_strategy
    return [notice("for_other_sites", names=names, usual=[usual.name])] if names and usual else []


def cost_notes(settings: Settings, timeline: Timeline) -> list[str]:
    """Notes on what the costs leave out: vector control, or everything without a population."""
    if settings.costs is None:
        return []
    if settings.people is None:
        return [notice("no_population")]
    notes: list[str] = []
    names = [strategy.name for strategy in timeline.strategies if strategy.control_months]
    if names and settings.costs.per_person_year_of_control is None:
        notes.append(notice("control_unpriced", names=names))
    ends = [start + (each.years or math.inf) for start, each in settings.dated_controls]
    if timeline.nets or max(ends, default=0) > timeline.start_year:
        notes.append(notice("past_control_uncosted"))
    return notes


def cannot_pass(rule: StoppingRule) -> list[str]:
    """Warnings of the samples that false positives alone would fail."""
    return [
        notice("survey_impassable", specificity=sample.accuracy[1], test=sample.test, chance=share)
        for sample in rule.samples
        if (share := chance_of_passing(sample.sampled, sample.cutoff, 0.0, *sample.accuracy))
        < HOPELESS
    ]
