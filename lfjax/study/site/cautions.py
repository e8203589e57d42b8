"""What a study must be told before any fit: unsafe drugs, and what its history leaves in doubt."""

import itertools
import math
from collections.abc import Collection
from contextlib import suppress

from lfjax.age.model import DEFAULT_MAX_AGE
from lfjax.age.regimens import drugs_in, find_regimen
from lfjax.errors import InputError
from lfjax.inputs.countries import find_country
from lfjax.inputs.rules.stopping import StoppingRule, chance_of_passing
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study
from lfjax.language import stored
from lfjax.report.words import chance, exact_percent, quoted, test
from lfjax.study.site.observation import Row
from lfjax.study.site.timeline import Timeline

HOPELESS = 0.1  # a chance of passing a survey, where nobody is infected
# The countries with onchocerciasis or loiasis, by WHO's lists.
_NO_DEC = (
    "AGO BDI BEN BFA BRA CAF CIV CMR COD COG ETH GAB GHA GIN GNB GNQ LBR MLI MOZ MWI NER NGA SDN "
    "SEN SLE SSD TCD TGO TZA UGA VEN YEM"
)


def _has_dec(regimen: str) -> bool:
    return regimen.casefold().startswith("salt") or any(
        "DEC" in drugs_in(word) for word in regimen.split()
    )


def _is_unsafe(settings: Settings) -> bool:
    """Whether DEC is unsafe for the study's disease or in its country."""
    with suppress(InputError):  # beside an age_decay, a country may have any name
        return settings.facts.dec_is_unsafe or (
            settings.country is not None
            and find_country(settings.country) in map(find_country, _NO_DEC.split())
        )
    return False


def dec_warnings(settings: Settings, regimens: Collection[str]) -> list[str]:
    """A warning that names the strategies that give DEC where it can blind or kill, if any do."""
    names = [
        strategy.name
        for strategy in settings.strategy
        if any(
            phase.regimen and _has_dec(find_regimen(phase.regimen, regimens))
            for phase in (strategy, *strategy.then)
        )
    ]
    text = stored(
        "DEC is not given where onchocerciasis or loiasis occurs, as in this country, because it can "
        "cause blindness or encephalopathy. Whatever their forecasts, do not choose strategies with "
        "DEC unless the district is known to be free of both: {names}.",
        names=quoted(names) if names else "",
    )
    return [text] if names and _is_unsafe(settings) else []


def hidden_worms(settings: Settings, timeline: Timeline) -> list[str]:
    """A warning, if rounds come while the last still stops nearly all mf and so hides the worms."""
    plans = {stored("the history"): timeline.rounds}
    plans |= {quoted([strategy.name]): strategy.rounds for strategy in timeline.strategies}
    names = [
        name
        for name, rounds in plans.items()
        if sum(
            b - a <= rounds[a][0].months_suppressed.lower and not rounds[a][0].recovery_months.upper
            for a, b in itertools.pairwise(sorted(rounds))
        )
        > 1
    ]
    text = stored(
        "The published ivermectin stops nearly all mf production for longer than the time between some "
        "rounds, so it hides the worms, and the forecasts are far too hopeful. Give the regimen "
        "recovery_months, as "
        "`lfjax espen` does. This concerns: {names}.",
        names=", ".join(names),
    )
    return [text] if names and settings.facts.rounds_can_hide_worms else []


def timing_notes(
    study: Study, timeline: Timeline, rows: Collection[Row], max_age: int
) -> list[str]:
    """Notes on how the surveys fall among the ages and the rounds."""
    settings, notes = study.settings, []
    if max_age != (settings.max_age or DEFAULT_MAX_AGE):
        notes.append(
            stored(
                "The maximum age is raised to {count} years to hold the oldest survey group.",
                count=max_age,
            )
        )
    if min(timeline.survey_months) > min(timeline.rounds, default=0) and study.treatments:
        notes.append(
            stored(
                "There is no survey from before treatment. The baseline is hindcast from later "
                "surveys, and depends strongly on the priors and on the recorded coverage."
            )
        )
    elif all(timeline.survey_months):
        notes.append(
            stored(
                "There is no survey from before the nets or other vector control. The baseline is "
                "hindcast from later surveys, and depends on the priors."
            )
        )
    if timeline.dip_months:
        notes.append(
            stored(
                "The strategies start soon after a round, while mf are still held down. Prevalence is "
                "first judged {count} months later, when the next round would be due.",
                count=timeline.dip_months,
            )
        )
    if settings.fit.hold_out_after is not None and not any(row.held_out for row in rows):
        notes.append(stored("No survey is later than fit.hold_out_after, so none is held out."))
    if study.treatments and any(survey.year is None for survey in study.surveys):
        notes.append(
            stored("Survey rows with no year are taken as baseline, before the first round.")
        )

    return notes


def cost_notes(settings: Settings, timeline: Timeline) -> list[str]:
    """Notes on what the costs leave out: vector control, or everything without a population."""
    if settings.costs is None:
        return []
    if settings.people is None:
        return [stored("The table of sites gives no population, so nothing is priced.")]
    notes = []
    names = [repr(strategy.name) for strategy in timeline.strategies if strategy.control_months]
    if names and settings.costs.per_person_year_of_control is None:
        notes.append(
            stored(
                "Vector control has no price, so a strategy with it has no total cost and is not "
                "ranked: {names}. Give per_person_year_of_control under [costs].",
                names=", ".join(names),
            )
        )
    ends = [start + (each.years or math.inf) for start, each in settings.dated_controls]
    if timeline.nets or max(ends, default=0) > timeline.start_year:
        notes.append(
            stored(
                "Vector control that began in the history goes on under every strategy, and is in no "
                "strategy's cost."
            )
        )
    return notes


def cannot_pass(rule: StoppingRule) -> list[str]:
    """Warnings of the samples that false positives alone would fail."""
    return [
        stored(
            "With a specificity of {specificity}, the survey of {test} is all but impossible to pass: where "
            "nobody is infected, false positives leave it a chance of {chance}. Confirm the positives with a "
            "second test, or raise the threshold.",
            specificity=exact_percent(sample.accuracy[1]),
            test=test(sample.test),
            chance=chance(share),
        )
        for sample in rule.samples
        if (share := chance_of_passing(sample.sampled, sample.cutoff, 0.0, *sample.accuracy))
        < HOPELESS
    ]
