"""WHO's rule for lymphatic filariasis: a pre-TAS, then transmission assessment surveys (TAS)."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from lfjax.errors import InputError
from lfjax.inputs.rules.bounds import fewest_sampled
from lfjax.inputs.rules.limits import PooledLimit, VillageLimit
from lfjax.inputs.rules.stopping import (
    ROUNDING,
    AccuracyOf,
    Price,
    Sample,
    Stage,
    StoppingRule,
    read_ages,
)
from lfjax.inputs.rules.tas_tables import TARGET, cutoff_for, tas_design
from lfjax.language import fill, mark, mark_plural
from lfjax.report import words
from lfjax.report.terms import RuleWords

if TYPE_CHECKING:
    from lfjax.inputs.rules.settings import TasSettings
    from lfjax.inputs.schema import Settings

PRE_TAS, ANY_TAS = mark("pre-TAS"), "TAS"
PRE_TAS_THRESHOLDS = {"mf": 0.01, "antigen": 0.02}  # that every site must be under
PRE_TAS_PRICE = Price("per_pre_tas", mark("a pre-TAS"))
TAS_PRICE = Price("per_tas", mark("a TAS"), 21_170.0, is_shared=True)
_MANY_CHILDREN = 100_000  # for whom WHO's design is its largest
_FEWEST_INFERRED = 250  # children in a TAS with no stage; WHO's smallest sample is 284
_FEWEST_SITES, _FEWEST_A_SITE = 2, 100  # in a pre-TAS, which WHO gives 300 people at each of two

TAS_SPELT = "(?:tas|eet|transmissionassessments?(?:surveys?)?)"
_AGAIN = "(?:repeat(?:ed)?|repete?e?|re|repris?e?)?"
_NUMBERS = {"i": 1, "ii": 2, "iii": 3, "first": 1, "second": 2, "third": 3}
_NUMBERED = re.compile(
    rf"{_AGAIN}(?:(first|second|third)|(\d)(?:st|nd|rd|th|e|ere?))?{_AGAIN}(?:i|ida)?{TAS_SPELT}"
    rf"(?:no|n)?([1-9]|i{{1,3}})?{_AGAIN}(?:surveys?)?"
)
_PRE = re.compile(rf"{_AGAIN}pre{_AGAIN}i?{TAS_SPELT}\d?{_AGAIN}(?:surveys?)?")


def is_tas(stage: str | None) -> bool:
    """Whether a stage is a TAS, with a number or without."""
    return stage is not None and stage.startswith(ANY_TAS)


def _design(tas: "TasSettings", aedes: bool) -> tuple[int, int]:
    """The children that a future TAS tests, and the most that may be positive."""
    largest = tas_design(_MANY_CHILDREN, aedes=aedes)
    if tas.children is not None:
        if (tas.sampled, tas.cutoff) != (None, None):
            raise InputError(
                "tas.children takes the sample and its cutoff from WHO's table. Remove it, or "
                "remove sampled and cutoff."
            )
        return tas_design(tas.children, tas.sampling, aedes=aedes)
    if tas.sampled is None and tas.cutoff is None:
        return largest
    if tas.cutoff is None:
        raise InputError("tas.sampled needs its cutoff. Add it, or give children in their place.")
    sampled = tas.sampled or largest[0]
    if tas.cutoff > sampled:
        raise InputError(
            f"tas.cutoff is {tas.cutoff:,}, more than the {sampled:,} sampled. Correct one of them."
        )
    return sampled, tas.cutoff


def _cutoff(design: tuple[int, int], aedes: bool, examined: float) -> int:
    """WHO's cut-off for a sample of this size. A design that is not WHO's is scaled to the size."""
    sampled, cutoff = design
    if cutoff == cutoff_for(sampled, aedes=aedes):
        return cutoff_for(examined, aedes=aedes)
    return math.floor(examined * cutoff / sampled + ROUNDING)


def _village_sample(tas: "TasSettings", accuracy: AccuracyOf) -> Sample:
    """The sample that a pre-TAS takes at each of its sites."""
    test, people = tas.pre_tas_test, tas.pre_tas_sampled
    thresholds = PRE_TAS_THRESHOLDS | {test: tas.pre_tas_threshold or PRE_TAS_THRESHOLDS[test]}
    fewest = min(_FEWEST_SITES, tas.pre_tas_sites), min(_FEWEST_A_SITE, people)
    cutoff = max(math.ceil(thresholds[test] * people - ROUNDING) - 1, 0)
    ages = read_ages("tas.pre_tas_ages", tas.pre_tas_ages)
    limit = VillageLimit(test, thresholds, *fewest)
    return Sample(test, ages, people, cutoff, accuracy(test), limit)


def _district_sample(tas: "TasSettings", accuracy: AccuracyOf, aedes: bool) -> Sample:
    """The sample of children that a TAS takes."""
    sampled, _ = design = _design(tas, aedes)
    limit = PooledLimit(
        tas.test,
        partial(_cutoff, design, aedes),
        min(sampled, fewest_sampled(TARGET / (1 + aedes), 0.95)),
        min(sampled, _FEWEST_INFERRED),
    )
    ages = read_ages("tas.ages", tas.ages)
    return Sample(tas.test, ages, *design, accuracy(tas.test), limit, of_district=True)


@dataclass(frozen=True, kw_only=True)
class TasRule(StoppingRule):
    """The rule of WHO's 2011 manual on monitoring mass drug administration."""

    name = section = "tas"
    stage_names = PRE_TAS, "TAS 1", "TAS 2", "TAS 3"
    prices = TAS_PRICE, PRE_TAS_PRICE
    words = RuleWords(
        stopping_survey=mark("TAS 1"),
        next_survey=mark("next TAS"),
        another_survey=mark("another TAS"),
        every_survey=mark("every TAS"),
        all_passed=mark("Treatment has stopped, and every TAS is passed."),
        introduction=mark(
            "A TAS is WHO's transmission assessment survey, of young children; a pre-TAS comes before "
            "it, in the villages."
        ),
        how_it_stops=mark(
            "A programme cannot see the true prevalence. It stops when a sample passes a transmission "
            "assessment survey (TAS), and treats again if a later one fails. Here each survey's count "
            "is drawn with sampling noise and any overdispersion."
        ),
        who_pays=mark("An evaluation unit's TAS is paid for once."),
        shared_surveys=mark_plural(
            "The {districts} districts with another TAS to pass form {count} evaluation unit, and "
            "each TAS is paid for once.",
            "The {districts} districts with another TAS to pass form {count} evaluation units, and "
            "each unit's TAS is paid for once.",
        ),
    )

    @classmethod
    def of(cls, settings: "Settings", accuracy: AccuracyOf) -> Self:
        tas = settings.tas
        children = _district_sample(tas, accuracy, settings.vector == "aedes")
        return cls(
            samples=(_village_sample(tas, accuracy), children),
            stages=(
                Stage(PRE_TAS, (tas.pre_tas_sites * tas.pre_tas, 0), PRE_TAS_PRICE),
                *(Stage(cls.stage_name(n), (0, 1), TAS_PRICE) for n in range(1, tas.surveys + 1)),
            ),
            min_rounds=tas.min_rounds,
            effective_coverage=tas.effective_coverage,
            months_after_round=tas.months_after_round,
            months_between=tas.months_between,
            extra_rounds=tas.extra_rounds,
        )

    @classmethod
    def read_stage(cls, letters: str) -> str | None:
        if _PRE.fullmatch(letters):
            return PRE_TAS
        if match := _NUMBERED.fullmatch(letters):
            number = next(filter(None, match.groups()), "")
            return f"TAS {_NUMBERS.get(number, number)}".strip()
        return None

    @classmethod
    def has_stage(cls, stage: str) -> bool:
        return stage == PRE_TAS or is_tas(stage)

    @classmethod
    def stage_number(cls, stage: str) -> int | None:
        return 0 if stage == PRE_TAS else None if stage == ANY_TAS else int(stage.split()[1])

    @classmethod
    def stage_name(cls, number: int) -> str:
        return f"TAS {number}" if number else PRE_TAS

    @classmethod
    def is_of_district(cls, stage: str) -> bool:
        return is_tas(stage)

    @classmethod
    def in_words(cls, keys: Mapping[str, Any]) -> str:
        surveys = fill(
            "{count} TAS {months} months apart: {test} in {people} aged {ages}, with at most {cutoff} "
            "positive",
            count=keys["surveys"],
            months=keys["months_between"],
            test=words.test(keys["test"]),
            people=words.whole(keys["sampled"]),
            ages=words.ages(keys["ages"]),
            cutoff=words.whole(keys["cutoff"]),
        )
        if keys["pre_tas"]:
            surveys = fill(
                "a pre-TAS for {test} in {people} people at each of {count} sites, then {surveys}",
                test=words.test(keys["pre_tas_test"]),
                people=words.whole(keys["pre_tas_sampled"]),
                count=keys["pre_tas_sites"],
                surveys=surveys,
            )
        return fill(
            "after {count} rounds at {coverage} or more, {surveys}; {extra} more rounds after a failure",
            count=keys["min_rounds"],
            coverage=words.percent(keys["effective_coverage"]),
            surveys=surveys,
            extra=keys["extra_rounds"],
        )

    def described(self, settings: "Settings") -> dict[str, Any]:
        children = self.samples[1]
        return super().described(settings) | {
            "sampled": children.sampled,
            "cutoff": children.cutoff,
        }

    def refuse_past_the_last(self, stage: str) -> None:
        """TAS 1 to 3 may be on record whatever `tas.surveys` is."""
        last = max(self.surveys, len(self.stage_names) - 1)
        if is_tas(stage) and (self.stage_number(stage) or 0) > last:
            raise InputError(
                f"there is no {stage}, as the last survey is {self.stage_name(last)}. Correct it, "
                "or raise surveys under [tas]."
            )

    def with_villages_like(self, settings: "Settings", test: str, villages: int) -> "Settings":
        tas, design = settings.tas, dict[str, object](pre_tas_sites=villages)
        if tas.pre_tas_threshold is None:  # which suits one test only
            design["pre_tas_test"] = test
        unset = {key: value for key, value in design.items() if key not in tas.model_fields_set}
        return settings.model_copy(update={"tas": tas.model_copy(update=unset)})
