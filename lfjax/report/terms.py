"""The words in which pages speak of one disease, one stopping rule and one target.

Each field is a marked message, which a page fills. The defaults suit any disease or rule, so a new
one gives only the fields that it would word better.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from lfjax.language import fill, localised, mark, plural


@dataclass(frozen=True)
class DiseaseWords:
    """What pages say of a disease, its samples and its vectors."""

    scope: str = mark("Prevalence is that of the surveyed villages.")
    baseline: str = mark("Before treatment, {share} of people had young worms (microfilariae).")
    baseline_caption: str = mark(
        "Fitted prevalence of mf before treatment: medians and 95% intervals."
    )
    age_caption: str = mark("Prevalence of microfilariae (mf) by age before treatment.")
    children: str = mark("in children")  # whom its surveys test, after the name of a test
    no_nets: str | None = None  # said of a plan that counts on no bed nets, where it might have
    # Unless a study names its currency, its prices are in dollars if they include one of these sets.
    dollar_prices: tuple[Mapping[str, float], ...] = ()


@dataclass(frozen=True)
class RuleWords:
    """What pages say of the surveys that stop treatment, and of those that follow."""

    # Phrases that fill the place `survey` of a sentence.
    stage: str = mark("{stage}")  # a stage's name, with an article if it takes one
    stopping_survey: str = mark("the survey that stops treatment")
    next_survey: str = mark("next survey")  # after stopping; it follows "its" or "the"
    another_survey: str = mark("another survey")  # after stopping
    every_survey: str = mark("every survey")

    all_passed: str = mark("Treatment has stopped, and every survey is passed.")
    introduction: str | None = None  # what its surveys are
    how_it_stops: str = mark(
        "A programme cannot see the true prevalence. It stops when a sample passes a survey, and "
        "treats again if a later one fails. Each survey's count is drawn with sampling noise "
        "and any overdispersion."
    )
    who_pays: str = mark("Each district pays for its own surveys.")
    shared_surveys: tuple[str, str] | None = None  # singular and plural, if districts share any


@dataclass(frozen=True)
class Terms:
    """The words and the target of one set of results. `inputs.diseases.terms_of` makes them."""

    disease: DiseaseWords
    rule: RuleWords
    target: float  # of mf prevalence
    priced: Mapping[str, str]  # each of the rule's surveys, by its key in `[costs]`

    @property
    def target_text(self) -> str:
        """The target as a percentage."""
        return localised(f"{100 * self.target:.6g}%")

    def fill(self, message: str, /, **values: object) -> str:
        """`language.fill`, with the target in the place of that name."""
        return fill(message, target=self.target_text, **values)

    def plural(self, one: str, many: str, count: float, /, **values: object) -> str:
        """`language.plural`, with the target in the place of that name."""
        return plural(one, many, count, target=self.target_text, **values)
