"""A study's rule for stopping treatment by surveys, as a list of stages.

The record replays it through the history, and `age/policies.py` simulates it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from lfjax.errors import InputError, located
from lfjax.freedom.stop_survey import chance_of_passing, fewest_sampled, most_positive
from lfjax.freedom.tas_design import tas_design
from lfjax.freedom.tas_tables import cutoff_for
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.rows.stages import ONCHO_STAGES, is_tas, stage_name, stage_number
from lfjax.inputs.schema import Settings, TasSettings
from lfjax.language import stored
from lfjax.report.words import chance, exact_percent, test
from lfjax.study.site.coverage import Reported
from lfjax.study.site.limits import Limit, PooledLimit, VillageLimit
from lfjax.study.site.observation import EVERYONE, accuracy_of

ROUNDING = 1e-6  # of a coverage or a count
PRE_TAS_THRESHOLDS = {"mf": 0.01, "antigen": 0.02}  # that every site must be under
HOPELESS = 0.1  # a chance of passing, where nobody is infected
_MANY_CHILDREN = 100_000  # for whom WHO's design is its largest
_WHO_SURVEYS = 3  # TAS 1 to 3 may be on record whatever `tas.surveys` is
_TAS_TARGETS = {False: 0.02, True: 0.01}  # antigen in children, by whether the vector is Aedes
_FEWEST_INFERRED = 250  # children in a TAS with no stage; WHO's smallest sample is 284
_FEWEST_SITES, _FEWEST_A_SITE = 2, 100  # in a pre-TAS, which WHO gives 300 people at each of two
_SEASONS_MONTHS = 24  # over which the children and flies of one survey may be collected


class Sample(NamedTuple):
    """One sample of a survey. A future one tests `sampled`, and passes with at most `cutoff` positive."""

    test: str
    ages: tuple[float, float]
    sampled: int
    cutoff: int
    accuracy: tuple[float, float]
    limit: Limit  # that a past one is held to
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
    months_to_collect: int = 0  # over which seasons with too small a sample are added up

    @property
    def surveys(self) -> int:
        """The number of the last stage."""
        return len(self.stages) - 1

    def stage_name(self, number: int) -> str:
        return self.stages[number].name if number <= self.surveys else stage_name(number)

    def has_stage(self, stage: str) -> bool:
        """Whether a stage, as `parse_stage` spells it, is one of this rule's."""
        names = [each.name for each in self.stages]
        return stage in names or (is_tas(stage) and any(map(is_tas, names)))

    def stage_number(self, stage: str) -> int | None:
        """The number of one of this rule's stages; None for a TAS that is given no number."""
        return stage_number(stage)

    def refuse_past_the_last(self, stage: str | None) -> None:
        most = max(self.surveys, _WHO_SURVEYS)
        if stage and self.has_stage(stage) and (self.stage_number(stage) or 0) > most:
            raise InputError(
                f"there is no {stage}, as the last survey is {self.stage_name(most)}. Correct it, "
                "or raise surveys under [tas]."
            )

    def samples_of(self, number: int | None) -> list[Sample]:
        """The samples that a stage takes. One that the rule skips is judged as if it did not."""
        counts = self.stages[min(1 if number is None else number, self.surveys)].samples
        taken = [sample for sample, count in zip(self.samples, counts, strict=True) if count]
        return taken or [sample for sample in self.samples if sample not in self.samples_of(1)]

    def samples_before_stopping(self, is_first: bool) -> list[Sample]:
        """The samples of stage 0, or else those of all the later stages."""
        stages = self.stages[:1] if is_first else self.stages[1:]
        return [s for i, s in enumerate(self.samples) if any(each.samples[i] for each in stages)]

    def stage_taking(self, samples: Sequence[Sample]) -> int | None:
        """The stage that takes these samples and the fewest others; None if they do not tell."""
        numbers = range(1, self.surveys + 1)
        if not samples or len({self.stages[n].samples for n in numbers}) == 1:
            return None
        fitting = [n for n in numbers if all(each in self.samples_of(n) for each in samples)]
        return min(fitting, key=lambda n: len(self.samples_of(n)), default=None)

    def is_enough(self, coverage: float) -> bool:
        """Whether a round at this reported coverage counts towards those that are owed."""
        return coverage >= self.effective_coverage - ROUNDING

    def effective(self, reported: Reported) -> dict[int, bool]:
        """Whether each round counts towards `min_rounds`, in order of time."""
        found, last = {}, -math.inf
        for month in sorted(reported):
            found[month] = (
                self.is_enough(reported[month]) and month - last >= self.effective_spacing
            )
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


def _tas_cutoff(design: tuple[int, int], aedes: bool, examined: float) -> int:
    """WHO's cut-off for a sample of this size. A design that is not WHO's is scaled to the size."""
    sampled, cutoff = design
    if cutoff == cutoff_for(sampled, aedes=aedes):
        return cutoff_for(examined, aedes=aedes)
    return math.floor(examined * cutoff / sampled + ROUNDING)


def _tas_rule(settings: Settings) -> StoppingRule:
    tas = settings.tas
    first, second = tas.pre_tas_test, tas.test
    pre_cutoff = max(
        math.ceil(pre_tas_threshold(tas, first) * tas.pre_tas_sampled - ROUNDING) - 1, 0
    )
    design, ages = _tas_sample(settings), _ages("tas.pre_tas_ages", tas.pre_tas_ages)
    villages = VillageLimit(
        first,
        {each: pre_tas_threshold(tas, each) for each in PRE_TAS_THRESHOLDS},
        min(_FEWEST_SITES, tas.pre_tas_sites),
        min(_FEWEST_A_SITE, tas.pre_tas_sampled),
    )
    aedes = settings.vector == "aedes"
    children = PooledLimit(
        second,
        partial(_tas_cutoff, design, aedes),
        min(design[0], fewest_sampled(_TAS_TARGETS[aedes], 0.95)),
        min(design[0], _FEWEST_INFERRED),
    )
    samples = (
        Sample(
            first, ages, tas.pre_tas_sampled, pre_cutoff, accuracy_of(first, settings), villages
        ),
        Sample(
            second,
            _ages("tas.ages", tas.ages),
            *design,
            accuracy_of(second, settings),
            children,
            True,
        ),
    )
    stages = [Stage(stage_name(0), (tas.pre_tas_sites * tas.pre_tas, 0))]
    stages += [Stage(stage_name(n), (0, 1)) for n in range(1, tas.surveys + 1)]
    waits = tas.months_after_round, tas.months_between, tas.extra_rounds
    return StoppingRule(
        "tas", samples, tuple(stages), tas.min_rounds, tas.effective_coverage, 1, *waits
    )


def _oncho_rule(settings: Settings) -> StoppingRule:
    keys = settings.stop_survey

    def sample(
        test: str,
        key: str,
        threshold: float,
        ages: tuple[float, float],
        accuracy: tuple[float, float],
    ) -> Sample:
        cutoff = partial(
            most_positive, threshold=threshold, confidence=keys.confidence, bound=keys.bound
        )
        sampled, fewest = (
            getattr(keys, key),
            fewest_sampled(threshold, keys.confidence, 0, keys.bound),
        )
        if sampled < fewest:
            raise InputError(
                f"stop_survey.{key} is {sampled:,}, too few to show a share under {threshold:g} even "
                f"with no positive. Give at least {fewest:,}."
            )
        limit = PooledLimit(test, cutoff, fewest, sampled)
        return Sample(test, ages, sampled, cutoff(sampled), accuracy, limit, key == "children")

    accuracy = keys.sensitivity or accuracy_of("ov16", settings)[0], keys.specificity
    samples = (
        sample(
            "ov16", "children", keys.ov16_threshold, _ages("stop_survey.ages", keys.ages), accuracy
        ),
        sample("flies", "flies", keys.flies_threshold, EVERYONE, accuracy_of("flies", settings)),
    )
    stages = Stage("", (0, 0)), Stage(ONCHO_STAGES[0], (1, 1)), Stage(ONCHO_STAGES[1], (0, 1))
    waits = keys.months_after_round, keys.months_between, keys.extra_rounds
    return StoppingRule(
        "who", samples, stages, keys.min_years, keys.effective_coverage, 12, *waits, _SEASONS_MONTHS
    )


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
