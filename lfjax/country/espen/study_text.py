"""The study file of an import, with each assumption as a comment."""

import json
import textwrap

from lfjax.country.espen.assumptions import Assumptions
from lfjax.inputs.countries import find_country
from lfjax.inputs.diseases import DISEASES

_WHO_COVERAGE = 0.65
_COSTS = (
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
# What onchocerciasis needs beyond the paper to forecast later surveys. It ends in a section.
ONCHO_SETTINGS = (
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


def larviciding_note(countries: list[str]) -> list[str]:
    """For the countries whose rivers were treated."""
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


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        text, 100, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _strategies(disease: str, regimen: str, coverage: float) -> list[str]:
    """DEC is proposed only where it is in use: it is unsafe with onchocerciasis or loiasis."""
    months = 6 if regimen == "ALB" else 12
    plans = [(regimen, coverage, months), (regimen, _WHO_COVERAGE, months)]
    if disease == "oncho":
        plans = [("IVM", coverage, 12), ("IVM", coverage, 6), ("MOX", coverage, 12)]
    elif regimen != "IDA":
        plans.append(("IDA", coverage, 12) if regimen == "DA" else (regimen, coverage, 6))
    lines = []
    for drug, share, every in dict.fromkeys(plans):
        name = f"{'annual' if every == 12 else 'twice-yearly'} {drug} at {100 * share:g}%"
        lines += ["", "[[strategy]]", f'name = "{name}"', f'regimen = "{drug}"']
        lines += [f"coverage = {share:g}", f"every_months = {every}"]
        lines += [f'stop_at = "{DISEASES[disease].rule}"']
    return lines


def _assumed(assume: Assumptions, disease: str, has_units: bool) -> list[str]:
    lines = [f"Surveys from before {assume.earliest_year} are left out (--earliest-year)."]
    if has_units:
        lines += [
            "Rounds before the unit table had a coverage of "
            f"{assume.earlier_coverage:g} (--earlier-coverage).",
            "A year not reported during treatment had a round at "
            f"{assume.unreported_coverage:g} (--unreported-coverage).",
            f"EpiCov is taken as reported, up to {assume.max_coverage:g} (--max-coverage).",
            "Earlier rounds beyond one a year "
            + (
                "fell at half years (--no-extra-rounds)."
                if assume.extra_rounds
                else "are left out (--extra-rounds)."
            ),
            "A survey marked as after treatment, in the year of the first round, came "
            f"{assume.first_year_surveys} that round (--first-year-surveys).",
        ]
    lines.append(
        f"Future rounds reach {assume.future_coverage:g} (--future-coverage)"
        + (", or WHO's minimum." if disease == "lf" else ". MOX is moxidectin.")
    )
    return [*lines, "Vector control is not in the exports: add any as [[vector_control]]."]


def forecast_settings(assume: Assumptions) -> list[str]:
    """What LF needs beyond the papers to forecast the years after stopping. It ends in a section."""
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


def study_text(
    countries: list[str],
    disease: str,
    regimen: str,
    start_year: int,
    assume: Assumptions,
    notes: list[str],
    *,
    has_units: bool,
    has_rounds: bool,
    has_people: bool,
) -> str:
    """`[fit]` comes last, so that a line added at the end belongs to it."""
    is_lf, alone = disease == "lf", len(countries) == 1
    place = countries[0] if alone else f"{len(countries)} countries"
    owner = f"the Ministry of Health of {place}" if alone else "the ministries of health"
    lower, upper = assume.never_treated or ((0, 0.2) if is_lf else (0, 0))
    lines = ["# Written by `lfjax espen`. Edit it freely, or import again with the options named."]
    lines += [line for text in _assumed(assume, disease, has_units) for line in _comment(text)]
    lines += ["#", *(line for text in notes for line in _comment(text)), ""]
    lines += [
        f"name = {json.dumps(place + (', LF' if is_lf else ', onchocerciasis'), ensure_ascii=False)}",
        f'source = "Data of {owner}, from WHO\'s ESPEN portal."',
        f'disease = "{disease}"',
        f'vector = "{assume.vector or ("anopheles" if is_lf else "simulium")}"  # assumed (--vector)',
        *([f'country = "{place}"'] if alone else []),
    ]
    if is_lf:
        lines.append(
            f"blood_volume_ul = {assume.blood_volume_ul:g}  # where a smear gives none (--blood-volume-ul)"
        )
    lines += [
        f"never_treated = [{lower:g}, {upper:g}]  # fitted within this range (--never-treated)",
        'coverage_of = "total"  # EpiCov and WHO\'s 65% count all ages, as does every coverage here',
        f"start_year = {start_year}  # of the strategies, at every site (--start-year)",
        'surveys = "surveys.csv"',
        *(['treatments = "treatments.csv"'] if has_rounds else []),
        'sites = "site_settings.csv"',
        *(forecast_settings(assume) if is_lf else ONCHO_SETTINGS),
        *_strategies(disease, regimen, assume.future_coverage),
        *((_COSTS if is_lf else _ONCHO_COSTS) if has_people else []),
        "",
        "[fit]",
        "overdispersion = true  # the villages of a district differ by more than chance",
    ]
    return "\n".join(lines) + "\n"
