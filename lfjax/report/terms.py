"""The words in which pages speak of one disease, one stopping rule and one target.

Each field is a marked message, which a page fills. The defaults suit any disease or rule, so a new
one gives only the fields that it would word better.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lfjax.language import fill, localised, mark, mark_plural, plural


@dataclass(frozen=True)
class DiseaseWords:
    """What pages say of a disease, its samples and its vectors."""

    name: str
    scope: str = mark("Prevalence is that of the surveyed villages.")
    baseline: str = mark("Before treatment, {share} of people had young worms (microfilariae).")
    baseline_caption: str = mark(
        "Fitted prevalence of mf before treatment: medians and 95% intervals."
    )
    age_caption: str = mark("Prevalence of microfilariae (mf) by age before treatment.")
    children: str = mark("in children")  # whom its surveys test, after the name of a test
    no_nets: str | None = None  # said of a plan that counts on no bed nets, where it might have
    # A study names no currency. Its prices are in dollars if they include one of these sets.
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
        "treats again if a later one fails. Each survey's count is drawn with the noise that the "
        "fit found."
    )
    who_pays: str = mark("Each district pays for its own surveys.")
    shared_surveys: tuple[str, str] | None = None  # singular and plural, if districts share any
    priced: Mapping[str, str] = field(default_factory=dict)  # each survey, by its key in `[costs]`


@dataclass(frozen=True)
class Terms:
    """The words and the target of one set of results."""

    disease: DiseaseWords
    rule: RuleWords
    target: float  # of mf prevalence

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


LF = DiseaseWords(
    name=mark("lymphatic filariasis"),
    scope=mark("Prevalence is that of the surveyed (sentinel and spot-check) villages."),
    baseline=mark(
        "Before treatment, {share} of people had young worms (microfilariae) in their blood."
    ),
    baseline_caption=mark(
        "Fitted prevalence of mf per mL before treatment: medians and 95% intervals."
    ),
    age_caption=mark(
        "Prevalence of microfilariae (mf) by age before treatment, scaled to 1 mL of blood."
    ),
    children=mark("at ages 6 and 7"),
    no_nets=mark("The study has no bed nets, so the plan does not count on any."),
    dollar_prices=({"per_treatment": 0.5, "per_tas": 21_170},),  # the defaults
)
ONCHOCERCIASIS = DiseaseWords(
    name=mark("onchocerciasis"),
    scope=mark("Prevalence is that of mf in the skin, in the surveyed villages."),
    baseline=mark(
        "Before treatment, {share} of people had young worms (microfilariae) in their skin."
    ),
    baseline_caption=mark(
        "Fitted prevalence of mf in the skin before treatment: medians and 95% intervals."
    ),
    children=mark("under age 10"),
    dollar_prices=({"per_treatment": 0.5}, {"per_treatment": 0.45}),  # the default, and ESPEN's
)
TAS = RuleWords(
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
        "is drawn with the noise that the fit found."
    ),
    who_pays=mark("An evaluation unit's TAS is paid for once."),
    shared_surveys=mark_plural(
        "The {districts} districts with another TAS to pass form {count} evaluation unit, and "
        "each TAS is paid for once.",
        "The {districts} districts with another TAS to pass form {count} evaluation units, and "
        "each unit's TAS is paid for once.",
    ),
    priced={"per_tas": mark("a TAS"), "per_pre_tas": mark("a pre-TAS")},
)
STOP_SURVEY = RuleWords(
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
        "Each survey's count is drawn with the noise that the fit found."
    ),
    priced={
        "per_stop_survey": mark("a stop survey"),
        "per_surveillance_survey": mark("a surveillance survey"),
    },
)
_WORDS = {"lf": (LF, TAS), "oncho": (ONCHOCERCIASIS, STOP_SURVEY)}


def terms_of(results: Mapping[str, Any]) -> Terms:
    """The terms of a study's description, of a country's summary, or of a plan.

    Results that name no disease are of LF, the only one that their release had.
    """
    return Terms(*_WORDS[results.get("disease", "lf")], results.get("mf_target", 0.01))
