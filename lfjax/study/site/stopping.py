"""A study's rule for stopping treatment by surveys, as a list of stages.

The record replays it through the history, and `age/policies.py` simulates it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from lfjax.errors import InputError, located
from lfjax.freedom.stop_survey import chance_of_passing, fewest_sampled, most_positive
from lfjax.freedom.tas_design import tas_design
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.rows.stages import ONCHO_STAGES, stage_name
from lfjax.inputs.schema import Settings, TasSettings
from lfjax.language import stored
from lfjax.report.words import chance, exact_percent, test
from lfjax.study.site.coverage import Reported
from lfjax.study.site.observation import EVERYONE, accuracy_of

ROUNDING = 1e-6  # of a coverage or a count
PRE_TAS_THRESHOLDS = {"mf": 0.01, "antigen": 0.02}  # that every site must be under
HOPELESS = 0.1  # a chance of passing, where nobody is infected
_MANY_CHILDREN = 100_000  # for whom WHO's design is its largest


class Sample(NamedTuple):
    """It passes with at most `cutoff` positive."""

    test: str
    ages: tuple[float, float]
    sampled: int
    cutoff: int
    accuracy: tuple[float, float]
    of_district: bool = False


class Stage(NamedTuple):
    name: str
    samples: tuple[int, ...]  # how many of each of the rule's it takes


@dataclass(frozen=True)
class StoppingRule:
    """Stage 0 may be empty. Passing stage 1 stops treatment."""

    name: str  # as `stop_at` gives it
    samples: tuple[Sample, ...]
    stages: tuple[Stage, ...]
    min_rounds: int  # effective ones, before the first survey
    effective_coverage: float  # as reported
    effective_spacing: int  # months; a round that comes sooner after an effective one is none
    months_after_round: int
    months_between: int
    extra_rounds: int

    @property
    def surveys(self) -> int:
        """The number of the last stage."""
        return len(self.stages) - 1

    def stage_name(self, number: int) -> str:
        return self.stages[number].name if number <= self.surveys else stage_name(number)

    def effective(self, reported: Reported) -> dict[int, bool]:
        """Whether each round counts towards `min_rounds`, in order of time."""
        found, last = {}, -math.inf
        for month in sorted(reported):
            is_enough = reported[month] >= self.effective_coverage - ROUNDING
            found[month] = is_enough and month - last >= self.effective_spacing
            last = month if found[month] else last
        return found


def _ages(key: str, label: str) -> tuple[float, float]:
    with located(f"{key} is {label!r}"):
        lower, upper = parse_age(label)
    return lower, upper or math.inf


def _tas_sample(settings: Settings) -> tuple[int, int]:
    """The children that a future TAS tests, and the most that may be positive."""
    tas, aedes = settings.tas, settings.vector == "aedes"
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


def pre_tas_threshold(tas: TasSettings, test: str) -> float:
    own = tas.pre_tas_threshold if test == tas.pre_tas_test else None
    return own or PRE_TAS_THRESHOLDS[test]


def _tas_rule(settings: Settings) -> StoppingRule:
    tas = settings.tas
    first, second = tas.pre_tas_test, tas.test
    pre_cutoff = max(
        math.ceil(pre_tas_threshold(tas, first) * tas.pre_tas_sampled - ROUNDING) - 1, 0
    )
    design, ages = _tas_sample(settings), _ages("tas.pre_tas_ages", tas.pre_tas_ages)
    samples = (
        Sample(first, ages, tas.pre_tas_sampled, pre_cutoff, accuracy_of(first, settings)),
        Sample(second, _ages("tas.ages", tas.ages), *design, accuracy_of(second, settings), True),
    )
    stages = [Stage(stage_name(0), (tas.pre_tas_sites * tas.pre_tas, 0))]
    stages += [Stage(stage_name(n), (0, 1)) for n in range(1, tas.surveys + 1)]
    waits = tas.months_after_round, tas.months_between, tas.extra_rounds
    return StoppingRule(
        "tas", samples, tuple(stages), tas.min_rounds, tas.effective_coverage, 1, *waits
    )


def _oncho_rule(settings: Settings) -> StoppingRule:
    keys = settings.stop_survey

    def design(key: str, threshold: float) -> tuple[int, int]:
        if (cutoff := most_positive(sampled := getattr(keys, key), threshold, keys.confidence)) < 0:
            raise InputError(
                f"stop_survey.{key} is {sampled:,}, too few to show a share under {threshold:g} even "
                f"with no positive. Give at least {fewest_sampled(threshold, keys.confidence):,}."
            )
        return sampled, cutoff

    accuracy = keys.sensitivity or accuracy_of("ov16", settings)[0], keys.specificity
    ages = _ages("stop_survey.ages", keys.ages)
    samples = (
        Sample("ov16", ages, *design("children", keys.ov16_threshold), accuracy, True),
        Sample(
            "flies",
            EVERYONE,
            *design("flies", keys.flies_threshold),
            accuracy_of("flies", settings),
        ),
    )
    stages = Stage("", (0, 0)), Stage(ONCHO_STAGES[0], (1, 1)), Stage(ONCHO_STAGES[1], (0, 1))
    waits = keys.months_after_round, keys.months_between, keys.extra_rounds
    return StoppingRule("who", samples, stages, keys.min_years, keys.effective_coverage, 12, *waits)


def stopping_rule(settings: Settings) -> StoppingRule:
    """That of the strategies or, if none stops by surveys, the disease's. Contradictions are refused."""
    return {"tas": _tas_rule, "who": _oncho_rule}[settings.rule or settings.facts.rule](settings)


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
