"""WHO's rule for onchocerciasis: a stop survey of children and blackflies, then one of blackflies."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from lfjax.errors import InputError
from lfjax.inputs.rules.bounds import fewest_sampled, most_positive
from lfjax.inputs.rules.limits import EVERYONE, PooledLimit
from lfjax.inputs.rules.stopping import AccuracyOf, Price, Sample, Stage, StoppingRule, read_ages
from lfjax.language import fill, mark
from lfjax.report import words
from lfjax.report.terms import RuleWords

if TYPE_CHECKING:
    from lfjax.inputs.rules.settings import StopSurveySettings
    from lfjax.inputs.schema import Settings

STOP_SURVEY, SURVEILLANCE = mark("stop survey"), mark("surveillance survey")
ONCHO_STAGES = STOP_SURVEY, SURVEILLANCE
STOP_PRICE = Price("per_stop_survey", mark("a stop survey"))
SURVEILLANCE_PRICE = Price("per_surveillance_survey", mark("a surveillance survey"))
_SEASONS_MONTHS = 24  # over which the children and flies of one survey may be collected
_SPELT = {
    STOP_SURVEY: "stop(?:ping)?(?:mda|treatment)?(?:survey|evaluation)?|enquetedarret",
    SURVEILLANCE: "(?:posttreatment)?surveillancesurvey|posttreatmentsurveillance|pts(?:survey)?",
}


def _limit(keys: "StopSurveySettings", test: str, size_key: str, threshold: float) -> PooledLimit:
    """The limit of one sample. The setting `size_key` must ask for enough to meet it."""
    sampled = getattr(keys, size_key)
    fewest = fewest_sampled(threshold, keys.confidence, bound=keys.bound)
    if sampled < fewest:
        raise InputError(
            f"stop_survey.{size_key} is {sampled:,}, too few to show a share under {threshold:g} even "
            f"with no positive. Give at least {fewest:,}."
        )
    cutoff = partial(
        most_positive, threshold=threshold, confidence=keys.confidence, bound=keys.bound
    )
    return PooledLimit(test, cutoff, fewest, sampled)


@dataclass(frozen=True, kw_only=True)
class StopSurveyRule(StoppingRule):
    """The rule of WHO's guideline of 2016."""

    name, section = "who", "stop_survey"
    stage_names = "", STOP_SURVEY, SURVEILLANCE
    prices = STOP_PRICE, SURVEILLANCE_PRICE
    words = RuleWords(
        stage=mark("the {stage}"),
        stopping_survey=mark("the stop survey"),
        next_survey=mark("next surveillance survey"),
        another_survey=mark("a surveillance survey"),
        every_survey=mark("both surveys"),
        all_passed=mark("Treatment has stopped, and both surveys are passed."),
        introduction=mark(
            "WHO's stop survey tests children for Ov16 antibody, and blackflies for larvae. A "
            "surveillance survey tests blackflies again some years later."
        ),
        how_it_stops=mark(
            "A programme cannot see the true prevalence. It stops when samples of children and of "
            "blackflies both pass the stop survey, and treats again if the surveillance survey fails. "
            "Each survey's count is drawn with sampling noise and any overdispersion."
        ),
    )

    @classmethod
    def of(cls, settings: "Settings", accuracy: AccuracyOf) -> Self:
        keys = settings.stop_survey
        ages = read_ages("stop_survey.ages", keys.ages)
        ov16 = _limit(keys, "ov16", "children", keys.ov16_threshold)
        flies = _limit(keys, "flies", "flies", keys.flies_threshold)
        confirmed = keys.sensitivity or accuracy("ov16")[0], keys.specificity
        return cls(
            samples=(
                Sample(
                    "ov16", ages, keys.children, ov16.cutoff(keys.children), confirmed, ov16, True
                ),
                Sample(
                    "flies",
                    EVERYONE,
                    keys.flies,
                    flies.cutoff(keys.flies),
                    accuracy("flies"),
                    flies,
                ),
            ),
            stages=(
                Stage("", (0, 0)),
                Stage(STOP_SURVEY, (1, 1), STOP_PRICE),
                Stage(SURVEILLANCE, (0, 1), SURVEILLANCE_PRICE),
            ),
            min_rounds=keys.min_years,
            effective_coverage=keys.effective_coverage,
            effective_spacing=12,
            months_after_round=keys.months_after_round,
            months_between=keys.months_between,
            extra_rounds=keys.extra_rounds,
            months_to_collect=_SEASONS_MONTHS,
        )

    @classmethod
    def read_stage(cls, letters: str) -> str | None:
        return next((name for name, spelt in _SPELT.items() if re.fullmatch(spelt, letters)), None)

    @classmethod
    def in_words(cls, keys: Mapping[str, Any]) -> str:
        return fill(
            "after {count} years of treatment, a stop survey: Ov16 in {children} children aged {ages}, "
            "with at most {ov16_cutoff} positive (to show under {ov16}), and {flies} blackflies, with at "
            "most {flies_cutoff} infective (to show under {infective}); {months} months later, a "
            "surveillance survey of blackflies; {extra} more rounds after a failure",
            count=keys["min_years"],
            children=words.whole(keys["children"]),
            ages=words.ages(keys["ages"]),
            ov16_cutoff=words.whole(keys["ov16_cutoff"]),
            ov16=words.exact_percent(keys["ov16_threshold"]),
            flies=words.whole(keys["flies"]),
            flies_cutoff=words.whole(keys["flies_cutoff"]),
            infective=words.exact_percent(keys["flies_threshold"]),
            months=keys["months_between"],
            extra=keys["extra_rounds"],
        )

    def described(self, settings: "Settings") -> dict[str, Any]:
        cutoffs = {f"{sample.test}_cutoff": sample.cutoff for sample in self.samples}
        return super().described(settings) | cutoffs | {"sensitivity": self.samples[0].accuracy[0]}
