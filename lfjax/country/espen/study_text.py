"""The study file of an import, with each assumption as a comment."""

import json
import textwrap

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.borrowing import MAP_FILE
from lfjax.country.espen.diseases import EspenDisease
from lfjax.inputs.diseases import DISEASES
from lfjax.notices import notice


def _comment(text: str) -> list[str]:
    """Text as wrapped lines of TOML comment."""
    return textwrap.wrap(
        text, 100, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _strategies(
    disease: EspenDisease, regimen: str, coverage: float, twice: list[str]
) -> list[str]:
    """The lines of TOML for the disease's usual strategies, each of which stops by its surveys.

    If any sites are still treated `twice` a year, the first strategy goes on with that.
    """
    plans = [(plan, False) for plan in dict.fromkeys(disease.plans(regimen, coverage))]
    if twice and (usual := plans[0][0])[2] == 12:
        plans.insert(0, ((usual[0], usual[1], 6), True))
    lines = []
    for (drug, share, every), is_as_now in plans:
        code = "annual_strategy" if every == 12 else "twice_yearly_strategy"
        name = notice("present_strategy" if is_as_now else code, regimen=drug, coverage=share)
        lines += ["", "[[strategy]]", f'name = "{name}"', f'regimen = "{drug}"']
        lines += [f"coverage = {share:g}", f"every_months = {every}"]
        lines += [f'stop_at = "{DISEASES[disease.name].rule.name}"']
        lines += [
            f"sites = {json.dumps(twice, ensure_ascii=False)}  # (--twice-yearly)"
        ] * is_as_now
    return lines


def _borrowed(disease: EspenDisease, assume: Assumptions) -> list[str]:
    """The lines of TOML that describe the map of borrowed baselines."""
    lines = [
        "",
        "[baseline]  # remove this and baseline_map, and units without positives get no forecast",
        'source = "borrowed"',
        "partial = true  # the other units have baselines of their own",
    ]
    if disease.borrowed_min_age:
        lines.append(f"min_age = {disease.borrowed_min_age}")
    if disease.specimen == "blood":
        lines.append(f"blood_volume_ul = {assume.blood_volume_ul:g}")
    return lines


def _assumed(assume: Assumptions, disease: EspenDisease, has_units: bool) -> list[str]:
    """A sentence for each assumption, with the option that changes it."""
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
    if assume.twice_yearly:
        lines.append(f"Two rounds a year in: {'; '.join(assume.twice_yearly)} (--twice-yearly).")
    lines.append(
        f"Future rounds reach {assume.future_coverage:g} (--future-coverage)"
        + disease.plans_comment
    )
    return [*lines, "Vector control is not in the exports: add any as [[vector_control]]."]


def study_text(
    countries: list[str],
    disease: EspenDisease,
    regimen: str,
    start_year: int,
    assume: Assumptions,
    notes: list[str],
    *,
    has_units: bool,
    has_rounds: bool,
    has_people: bool,
    borrows: bool,
    still_twice: list[str],
) -> str:
    """The text of study.toml. `[fit]` comes last, so that a line added at the end belongs to it."""
    is_one_country = len(countries) == 1
    place = countries[0] if is_one_country else notice("countries", count=len(countries))
    source = (
        notice("source_ministry", place=place) if is_one_country else notice("source_ministries")
    )
    lower, upper = assume.never_treated or disease.never_treated
    lines = ["# Written by `lfjax espen`. Edit it freely, or import again with the options named."]
    lines += [line for text in _assumed(assume, disease, has_units) for line in _comment(text)]
    lines += ["#", *(line for text in notes for line in _comment(text)), ""]
    lines += [
        f"name = {json.dumps(place + ', ' + disease.title, ensure_ascii=False)}",
        f"source = {json.dumps(source, ensure_ascii=False)}",
        f'disease = "{disease.name}"',
        f'vector = "{assume.vector or disease.vector}"  # assumed (--vector)',
        *([f'country = "{place}"'] if is_one_country else []),
    ]
    if disease.specimen == "blood":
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
        *([f'baseline_map = "{MAP_FILE}"'] if borrows else []),
        *disease.sections(assume),
        *(_borrowed(disease, assume) if borrows else []),
        *_strategies(disease, regimen, assume.future_coverage, still_twice),
        *(disease.costs if has_people else []),
        "",
        "[fit]",
        "overdispersion = true  # the villages of a district differ by more than chance",
    ]
    return "\n".join(lines) + "\n"
