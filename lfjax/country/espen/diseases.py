"""What differs between the diseases in an import, as one record for each.

No other module of the importer asks which disease it has. What a study knows of a disease, such as
its vectors and tests, is in `inputs/diseases.py` under the same name.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.rows import labels
from lfjax.inputs.countries import find_country
from lfjax.inputs.rules.stop_survey import ONCHO_STAGES

Plan = tuple[str, float, int]  # a strategy's regimen, coverage and months between rounds


@dataclass(frozen=True, kw_only=True)
class EspenDisease:
    """How to read one disease's exports, and what to write in its study file."""

    name: str  # as in a study file, and in the names of ESPEN's files
    title: str

    specimen: str  # in which its microfilariae are looked for
    is_its_test: Callable[[str], bool]  # whether a Method_1 or Method_2 shows an export to be of it
    read_test: Callable[[labels.Methods], str]
    read_stage: Callable[[labels.Methods], labels.Stage]
    has_pre_tas: bool  # so that its village surveys are given stages
    regimens: Mapping[str, str]  # by the drugs of an MDA_scheme, in alphabetical order
    other_diseases_regimen: str | None  # where no rounds are due, this one is not counted
    usual_regimen: str  # of a unit that names none
    pass_by_status: str | None  # the stage that a unit under surveillance is taken to have passed

    # For a borrowed baseline: by test, the range by which its log odds exceed those of mf; the
    # prevalences allowed; and the age from which they count.
    log_odds_over_mf: Mapping[str, tuple[float, float]]
    borrowed_range: tuple[float, float]
    borrowed_min_age: int
    borrows_for_hindcasts: bool  # whether a unit with positives, but none at baseline, borrows too

    vector: str
    never_treated: tuple[float, float]
    sections: Callable[[Assumptions], list[str]]  # lines of TOML; no top-level key may follow them
    plans: Callable[[str, float], list[Plan]]  # from the regimen in use and the future coverage
    plans_comment: str  # ends the sentence that gives the future coverage
    costs: tuple[str, ...]  # lines of TOML
    country_notes: Callable[[list[str]], list[str]]


_LF_REGIMENS = {
    "alb ivm": "IA",
    "alb dec": "DA",
    "alb dec ivm": "IDA",
    "dec ivm": "DEC+IVM",
    "alb": "ALB",
    "dec": "DEC",
    "ivm": "IVM",
}
_WHO_COVERAGE = 0.65
_LF_COSTS = (
    "",
    "[costs]  # US dollars: the usual benchmark, and the median of Brady and others (2017)",
    "per_treatment = 0.5",
    "per_tas = 21170  # paid once for each evaluation unit",
    "# per_pre_tas = 0  # no published price is known: give your own, or a pre-TAS counts as free",
)
_ONCHO_COSTS = (
    "",
    "[costs]  # US dollars: a round in Ghana, from Turner and others (2013)",
    "per_treatment = 0.45",
    "# per_stop_survey = 0  # no published price is known for either survey: give your own",
    "# per_surveillance_survey = 0",
)
# What onchocerciasis needs beyond the paper to forecast later surveys.
_ONCHO_SECTIONS = (
    "",
    "[priors]",
    "# Worms die of age, nearly all by 14 years. A constant rate must be higher to stand in for that.",
    "worm_mortality = [0.0083, 0.02]  # fitted; a month",
    "",
    "[regimens.IVM]",
    "worm_kill = [0.05, 0.3]  # as published",
    "mf_kill = [0.95, 0.99]",
    "# Mf production returns gradually. Stopped outright for ten months, as published, it would leave",
    "# the worms unseen under two rounds a year.",
    "months_suppressed = 1  # these two match the skin mf of EPIONCHO-IBM after one dose",
    "recovery_months = 13",
)
_CONTROL_PROGRAMME = (  # the countries of the Onchocerciasis Control Programme, 1974 to 2002
    "BEN BFA CIV GHA GIN GNB MLI NER SEN SLE TGO"
)


def _larviciding_note(countries: list[str]) -> list[str]:
    """A note for the countries whose rivers were treated, which the exports do not record."""
    treated = {find_country(code).name for code in _CONTROL_PROGRAMME.split()}
    text = (
        f"Larviciding is missing from the exports. The Onchocerciasis Control Programme worked in "
        f"{', '.join(sorted(treated & set(countries)))} from 1975 on, "
        "and without it the fits credit ivermectin with its effect. List "
        "each site's years in a table with the columns site, start and end, "
        "and add a [[vector_control]] with periods = "
        '"vector_control.csv" and reduction = [0.7, 0.99].'
    )
    return [text] * bool(treated & set(countries))


def _lf_sections(assume: Assumptions) -> list[str]:
    """The settings that LF needs beyond the papers' to forecast the years after stopping."""
    lines = [
        "",
        "# Sentinel villages are chosen for their high risk, and a TAS samples the whole district.",
        "district_ratio = [{:g}, {:g}]  # fitted (--district-ratio)".format(*assume.district_ratio),
        "# Ivermectin against onchocerciasis, or older campaigns, may have lowered the first survey.",
        "baseline_transmission = [{:g}, {:g}]  # fitted (--baseline-transmission)".format(
            *assume.baseline_transmission
        ),
        "",
        "[priors]",
        "# Children are bitten less than adults. This is the age in months at which they catch up.",
        "exposure_age = [{:g}, {:g}]  # fitted (--exposure-age)".format(*assume.exposure_age),
    ]
    nets = [
        "",
        "[[vector_control]]",
        "# Bed nets cut biting, at the country's use by year, and stay at their latest use.",
        'net_use = "national"  # or a table of year, use and site',
        "# Most African vectors resist pyrethroids, so the strongest published effects are left out.",
        "net_effect = [{:g}, {:g}]  # fitted (--net-effect)".format(*assume.net_effect),
    ]
    return lines + nets * any(assume.net_effect)


def _lf_plans(regimen: str, coverage: float) -> list[Plan]:
    """DEC is proposed only where it is in use: it is unsafe with onchocerciasis or loiasis."""
    months = 6 if regimen == "ALB" else 12
    plans = [(regimen, coverage, months), (regimen, _WHO_COVERAGE, months)]
    if regimen != "IDA":
        plans.append(("IDA", coverage, 12) if regimen == "DA" else (regimen, coverage, 6))
    return plans


_LF = EspenDisease(
    name="lf",
    title="LF",
    specimen="blood",
    is_its_test=labels.is_lf_test,
    read_test=labels.lf_test,
    read_stage=labels.lf_stage,
    has_pre_tas=True,
    regimens=_LF_REGIMENS,
    other_diseases_regimen="IVM",
    usual_regimen="IA",
    pass_by_status=None,
    log_odds_over_mf={"mf": (0, 0), "antigen": (1, 2.5)},
    borrowed_range=(0.01, 0.6),
    borrowed_min_age=0,
    borrows_for_hindcasts=False,
    vector="anopheles",
    never_treated=(0, 0.2),
    sections=_lf_sections,
    plans=_lf_plans,
    plans_comment=", or WHO's minimum.",
    costs=_LF_COSTS,
    country_notes=lambda countries: [],
)
_ONCHO = EspenDisease(
    name="oncho",
    title="onchocerciasis",
    specimen="skin",
    is_its_test=labels.is_oncho_test,
    read_test=labels.oncho_test,
    read_stage=labels.oncho_stage,
    has_pre_tas=False,
    regimens=dict.fromkeys(("ivm", "alb ivm", "dec ivm", "alb dec ivm"), "IVM"),
    other_diseases_regimen=None,
    usual_regimen="IVM",
    pass_by_status=ONCHO_STAGES[0],  # as its exports seldom hold a stop survey
    log_odds_over_mf={"mf": (0, 0), "nodules": (-1.5, 0)},
    borrowed_range=(0.05, 0.9),
    borrowed_min_age=5,
    borrows_for_hindcasts=True,
    vector="simulium",
    never_treated=(0, 0),
    sections=lambda assume: list(_ONCHO_SECTIONS),
    plans=lambda regimen, share: [("IVM", share, 12), ("IVM", share, 6), ("MOX", share, 12)],
    plans_comment=". MOX is moxidectin.",
    costs=_ONCHO_COSTS,
    country_notes=_larviciding_note,
)
ESPEN_DISEASES = {disease.name: disease for disease in (_LF, _ONCHO)}
