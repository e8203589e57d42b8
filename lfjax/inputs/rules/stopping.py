"""What every rule for stopping treatment by surveys is: a list of stages, each with its samples.

`study/site/record.py` replays a rule through a site's history, and `age/policies.py` simulates it.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from lfjax.errors import located
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.rules.limits import Ages, Limit
from lfjax.language import fill
from lfjax.report.terms import RuleWords

if TYPE_CHECKING:
    from lfjax.inputs.rules.settings import CostSettings
    from lfjax.inputs.schema import Settings

ROUNDING = 1e-6  # of a coverage or a count
Accuracy = tuple[float, float]  # a test's sensitivity and specificity
AccuracyOf = Callable[[str], Accuracy]  # by the test's name


def chance_of_passing(
    sampled: int, cutoff: int, prevalence: float, sensitivity: float, specificity: float
) -> float:
    """The chance of at most `cutoff` positives at a true prevalence, with individuals independent."""
    from scipy.special import bdtr  # which `lfjax --help` need not wait for

    seen = sensitivity * prevalence + (1 - specificity) * (1 - prevalence)
    return float(bdtr(min(cutoff, sampled), sampled, seen))


@lru_cache(maxsize=256)
def read_ages(key: str, label: str) -> Ages:
    """The ages that the setting `key` gives as `label`, such as "6-7"."""
    with located(f"{key} is {label!r}"):
        lower, upper = parse_age(label)
    return lower, upper or math.inf


class Sample(NamedTuple):
    """One sample of a survey. A future one tests `sampled`, and passes with at most `cutoff` positive."""

    test: str
    ages: Ages
    sampled: int
    cutoff: int
    accuracy: Accuracy
    limit: Limit  # that a past one is held to, at whatever size it had
    of_district: bool = False  # and not of its surveyed villages


class Price(NamedTuple):
    """What one kind of survey costs."""

    key: str  # under `[costs]`
    survey: str  # for pages, as in "a TAS"
    default: float = 0.0
    is_shared: bool = False  # the districts of an evaluation unit pay for it once


class Stage(NamedTuple):
    """One survey of a rule. It passes if each of its samples does."""

    name: str
    samples: tuple[int, ...]  # how many of each of the rule's samples it takes
    price: Price | None = None

    @property
    def key(self) -> str:
        """The stage's name as a key of `summary.json`."""
        return re.sub(r"\W", "_", self.name.lower())


@dataclass(frozen=True, kw_only=True)
class StoppingRule(ABC):
    """A rule, as one study's settings lay it out. Each subclass is the record of one rule.

    Stage 0 comes just before stage 1, and may be empty. Passing stage 1 stops treatment.
    """

    name: ClassVar[str]  # as `stop_at` gives it
    stage_names: ClassVar[tuple[str, ...]]  # by number; "" for an empty stage 0
    prices: ClassVar[tuple[Price, ...]]
    section: ClassVar[str | None] = None  # the study file's table of its settings
    words: ClassVar[RuleWords] = RuleWords()  # in which pages speak of it

    samples: tuple[Sample, ...]
    stages: tuple[Stage, ...]
    min_rounds: int  # effective ones, before the first survey
    effective_coverage: float = 0.0  # as reported
    effective_spacing: int = 1  # months; a round that comes sooner after an effective one is none
    months_after_round: int
    months_between: int
    extra_rounds: int  # after a failure
    months_to_collect: int = 0  # over which seasons with too small a sample are added up

    @classmethod
    @abstractmethod
    def of(cls, settings: "Settings", accuracy: AccuracyOf) -> Self:
        """Lay the rule out for a study. Settings that contradict each other are refused."""

    @classmethod
    def read_stage(cls, letters: str) -> str | None:
        """The stage that a table's cell names, given in lower case with only its letters and digits."""
        names = (name for name in cls.stage_names if re.sub(r"\W", "", name.lower()) == letters)
        return next(names, None) or None

    @classmethod
    def has_stage(cls, stage: str) -> bool:
        """Whether a stage, as `read_stage` spells it, is one of this rule's."""
        return stage in cls.stage_names

    @classmethod
    def stage_number(cls, stage: str) -> int | None:
        """The number of one of this rule's stages; None if its name leaves that open."""
        return cls.stage_names.index(stage)

    @classmethod
    def stage_name(cls, number: int) -> str:
        return cls.stage_names[number]

    @classmethod
    def is_of_district(cls, stage: str) -> bool:
        """Whether every row of this stage samples the whole district, unless it says otherwise."""
        return False

    @classmethod
    def in_words(cls, keys: Mapping[str, Any]) -> str:
        """The rule for a page's table of assumptions, from what `described` stored."""
        return fill(", then ").join(fill(name) for name in cls.stage_names if name)

    def described(self, settings: "Settings") -> dict[str, Any]:
        """The rule's settings for `summary.json`, with the designs that follow from them."""
        return getattr(settings, self.section).model_dump(mode="json") if self.section else {}

    def refuse_past_the_last(self, stage: str) -> None:  # noqa: B027
        """Raise `InputError` for a stage whose number is higher than any of the rule's."""

    def with_villages_like(self, settings: "Settings", test: str, villages: int) -> "Settings":
        """The settings with the next survey of villages made like the last, where they leave it open."""
        return settings

    @property
    def surveys(self) -> int:
        """The number of the last stage."""
        return len(self.stages) - 1

    def stage_prices(self, costs: "CostSettings") -> list[float]:
        """The price of each stage, by its number."""
        return [costs.of(stage.price) if stage.price else 0.0 for stage in self.stages]

    @classmethod
    def shared_price(cls, costs: "CostSettings") -> float:
        """The price of the survey that an evaluation unit's districts hold together; 0 if none is."""
        return sum(costs.of(price) for price in cls.prices if price.is_shared)

    @classmethod
    def is_shared(cls) -> bool:
        """Whether an evaluation unit's districts hold the surveys from stage 1 on together."""
        return any(price.is_shared for price in cls.prices)

    def samples_of(self, number: int | None) -> list[Sample]:
        """The samples that a stage takes. One that the study skips is judged as if it did not."""
        counts = self.stages[min(1 if number is None else number, self.surveys)].samples
        taken = [sample for sample, count in zip(self.samples, counts, strict=True) if count]
        return taken or [sample for sample in self.samples if sample not in self.samples_of(1)]

    def samples_of_stages(self, *, preliminary: bool) -> list[Sample]:
        """The samples of stage 0 if `preliminary`, and otherwise those of all the later stages."""
        stages = self.stages[:1] if preliminary else self.stages[1:]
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

    def effective(self, reported: Mapping[int, float]) -> dict[int, bool]:
        """By month, whether each round counts towards `min_rounds`, from its reported coverage."""
        counts, last = {}, -math.inf
        for month in sorted(reported):
            is_spaced = month - last >= self.effective_spacing
            counts[month] = self.is_enough(reported[month]) and is_spaced
            last = month if counts[month] else last
        return counts
