"""One record for each disease. No other module decides anything by a disease's name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfjax.inputs.rules.stop_survey import StopSurveyRule
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.inputs.rules.tas import TasRule
from lfjax.language import mark
from lfjax.report.terms import DiseaseWords, Terms

if TYPE_CHECKING:
    from lfjax.age.regimens import Regimen

AgeShape = Callable[[NDArray[np.float64]], NDArray[np.float64]]  # of prevalence, by age in years


@dataclass(frozen=True, kw_only=True)
class Disease:
    """All that lfjax knows of one disease."""

    name: str  # as the key `disease` gives it
    title: str  # for pages
    spelt: str  # a regular expression for the ways in which tables name it
    vectors: tuple[str, ...]  # the only one is also the default
    tests: tuple[str, ...]  # that a survey row may name
    mf_in: Literal["blood", "skin"]
    priors: tuple[str, ...]  # the published sets; the first is the default
    regimens: Callable[[], Mapping[str, "Regimen"]]  # a call, so that reading a table needs no JAX
    age_shapes: Mapping[str, AgeShape]  # over which a baseline of all ages may be spread
    usual_country: str  # whose age distribution a sweep takes by default
    horizon_years: int
    rule: type[StoppingRule]  # what `stop_at = "who"` stands for
    children: tuple[float, float]  # the ages whose prevalence that rule tests
    target: float  # the mf prevalence that goes with that rule
    words: DiseaseWords = field(default_factory=DiseaseWords)  # in which pages speak of it
    nets_protect: bool = True  # as they do not against a vector that bites by day
    dec_is_unsafe: bool = False  # wherever the disease occurs
    rounds_can_hide_worms: bool = False  # if its published drug suppresses mf for about a year


class DiseaseFacts(NamedTuple):
    """Some fields of a `Disease`, with its rule by name. `Settings.facts` promises this form."""

    vectors: tuple[str, ...]
    tests: tuple[str, ...]
    priors: tuple[str, ...]
    horizon_years: int
    children: tuple[float, float]
    rule: str
    target: float


def _built_in_regimens(disease: str) -> Mapping[str, "Regimen"]:
    from lfjax.age.regimens import REGIMENS

    return REGIMENS[disease]


# The age shapes are those of Smith (2017) and Michael (2018).
LF = Disease(
    name="lf",
    title=mark("lymphatic filariasis"),
    spelt=r"\b(?:lf|fl|w ?b|b ?[mt])\b|lymphati|linfati|bancroft|wuchereria|brugia|malayi|timori"
    r"|^filari[oa]s[ie]s?$",
    vectors=("culex", "anopheles", "aedes"),
    tests=("mf", "antigen"),
    mf_in="blood",
    priors=("smith2017", "michael2018"),
    regimens=partial(_built_in_regimens, "lf"),
    age_shapes={
        "plateau": lambda age: age / (1 + age / 11.99),
        "convex": lambda age: age * np.exp(-0.033 * age),
    },
    usual_country="India",
    horizon_years=20,
    rule=TasRule,
    children=(6.0, 8.0),
    target=0.01,
    words=DiseaseWords(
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
    ),
)
ONCHOCERCIASIS = Disease(
    name="oncho",
    title=mark("onchocerciasis"),
    spelt=r"onch?o|volvulus|river blindness|\bo ?v\b",
    vectors=("simulium",),
    tests=("mf", "ov16", "nodules", "flies"),
    mf_in="skin",
    priors=("oncho",),
    regimens=partial(_built_in_regimens, "oncho"),
    age_shapes={
        "plateau": lambda age: age / (1 + age / 3.29),
        "convex": lambda age: age * np.exp(-0.03 * age),
    },
    usual_country="Uganda",
    horizon_years=30,
    rule=StopSurveyRule,
    children=(0.0, 10.0),
    target=0.014,  # the provisional threshold of modellers; WHO does not accept skin snips as proof
    words=DiseaseWords(
        scope=mark("Prevalence is that of mf in the skin, in the surveyed villages."),
        baseline=mark(
            "Before treatment, {share} of people had young worms (microfilariae) in their skin."
        ),
        baseline_caption=mark(
            "Fitted prevalence of mf in the skin before treatment: medians and 95% intervals."
        ),
        children=mark("under age 10"),
        dollar_prices=({"per_treatment": 0.5}, {"per_treatment": 0.45}),  # the default, and ESPEN's
    ),
    nets_protect=False,
    dec_is_unsafe=True,
    rounds_can_hide_worms=True,
)
DISEASES = {disease.name: disease for disease in (LF, ONCHOCERCIASIS)}


def rules() -> list[type[StoppingRule]]:
    """The stopping rule of each disease."""
    return [disease.rule for disease in DISEASES.values()]


def terms_of(results: Mapping[str, Any]) -> Terms:
    """The words and the target of a study's description, of a country's summary, or of a plan."""
    disease = DISEASES[results.get("disease", LF.name)]
    priced = {price.key: price.survey for price in disease.rule.prices}
    return Terms(disease.words, disease.rule.words, results.get("mf_target", LF.target), priced)


def rule_keys(study: Mapping[str, Any]) -> dict[str, Any] | None:
    """The stopping rule's settings in a study's description; None unless a strategy stops by it."""
    rule = DISEASES[study["disease"]].rule
    return study.get(rule.section or rule.name)
