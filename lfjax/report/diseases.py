"""The messages that onchocerciasis words in its own way, by those of LF that they replace."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from lfjax.language import Subject, discussing, mark, mark_plural

_SURVEYS = mark(
    "WHO's stop survey tests children for Ov16 antibody, and blackflies for larvae. A "
    "surveillance survey tests blackflies again some years later."
)


def _forms(old: tuple[str, str], new: tuple[str, str]) -> dict[str, str]:
    return dict(zip(old, new, strict=True))


ONCHO = {
    "last_passed says that {survey} is passed, and outranks the survey rows.": mark(
        "last_passed says that the {survey} is passed, and outranks the survey rows."
    ),
    "The {survey} of {year} is recorded as passed, but its counts here are over the "
    "cut-off. The recorded result stands.": mark(
        "The {survey} of {year} is recorded as passed, but its counts here are over the limit. "
        "The recorded result stands."
    ),
    "The {survey} of {year} is recorded as failed, but its counts here are within the "
    "cut-off. The recorded result stands.": mark(
        "The {survey} of {year} is recorded as failed, but its counts here are within the "
        "limit. The recorded result stands."
    ),
    "A round is on record in {later}, after {survey} was passed in {year}. The pass stands,"
    " since no later survey failed. If one did, add it to the surveys.": mark(
        "A round is on record in {later}, after the {survey} was passed in {year}. The pass "
        "stands, since no later survey failed. If one did, add it to the surveys."
    ),
    "A TAS is WHO's transmission assessment survey.": _SURVEYS,
    "A TAS is WHO's transmission assessment survey, of young children; a pre-TAS comes "
    "before it, in the villages.": _SURVEYS,
    "A pause gives no rounds, even after a failed survey. An evaluation unit's TAS is paid "
    "for once.": mark(
        "A pause gives no rounds, even after a failed survey. Each district pays for its own "
        "surveys."
    ),
    "Stopped with no passed TAS": mark("Stopped with no passed stop survey"),
    "A round after a passed TAS": mark("A round after a passed stop survey"),
    "Stopped, next TAS due": mark("Stopped, surveillance survey due"),
    "Passed every TAS": mark("Passed both surveys"),
    "passed every TAS": mark("passed both surveys"),
    "likely to fail its next TAS": mark("likely to fail its surveillance survey"),
    "Medians, with 95% intervals on the bars, not discounted. The study prices a treatment "
    "at {treatment} and a TAS at {tas}.": mark(
        "Medians, with 95% intervals on the bars, not discounted. The study prices a treatment "
        "at {treatment}, a stop survey at {stop} and a surveillance survey at {surveillance}."
    ),
    "“Look again” marks a district that has stopped, but is likely to fail its next TAS, to"
    " be over {target} now, or to be back over it.": mark(
        "“Look again” marks a district that has stopped, but is likely to fail its surveillance"
        " survey, to be over {target} now, or to be back over it."
    ),
    "Fitted prevalence of mf per mL before treatment: medians and 95% intervals.": mark(
        "Fitted prevalence of mf in the skin before treatment: medians and 95% intervals."
    ),
    "Past TAS 1 after {count} years": mark("Past the stop survey after {count} years"),
    "Districts past TAS 1": mark("Districts past the stop survey"),
    "The follow-up surveys are explained only by a drug efficacy at the edge of its prior. "
    "Recorded coverage may be wrong, or something that the study leaves out may be at work."
    " Check the coverage, and that any bed nets or other vector control are included.": mark(
        "The follow-up surveys are explained only by a drug efficacy at the edge of its prior. "
        "Recorded coverage may be wrong, or something that the study leaves out may be at work."
        " Check the coverage, and that any larviciding is included."
    ),
    "There is no survey from before the nets or other vector control. The baseline is "
    "hindcast from later surveys, and depends on the priors.": mark(
        "There is no survey from before vector control. The baseline is hindcast from later "
        "surveys, and depends on the priors."
    ),
    "{treatment} a treatment, {tas} a TAS, {pre_tas} a pre-TAS": mark(
        "{treatment} a treatment, {stop} a stop survey, {surveillance} a surveillance survey"
    ),
    "blood index": mark("share of bites on people"),
    "model, ages 6 and 7": mark("model, under age 10"),
    "{test} at ages 6 and 7": mark("{test} under age 10"),
    "Treatment has stopped, and every TAS is passed.": mark(
        "Treatment has stopped, and both surveys are passed."
    ),
    "The next survey is {survey} in {year}. The chance of passing it is {chance}.": mark(
        "The next survey is the {survey}, in {year}. The chance of passing it is {chance}."
    ),
    "The next survey, {survey}, has been overdue since {year}.": mark(
        "The {survey} has been overdue since {year}."
    ),
    "The next TAS is more likely than not to fail.": mark(
        "The surveillance survey is more likely than not to fail."
    ),
    "Nets or other control already in place are not counted.": mark(
        "Vector control that is already in place is not counted."
    ),
    "Prevalence is that of the surveyed (sentinel and spot-check) villages.": mark(
        "Prevalence is that of mf in the skin, in the surveyed villages."
    ),
    "Prevalence in the whole district, which a TAS samples, is {share} as high.": mark(
        "Prevalence in the whole district, whose children the stop survey samples, is {share} "
        "as high."
    ),
    "A programme cannot see the true prevalence. It stops when a sample passes a "
    "transmission assessment survey (TAS), and treats again if a later one fails. Here each "
    "survey's count is drawn with the noise that the fit found.": mark(
        "A programme cannot see the true prevalence. It stops when samples of children and of "
        "blackflies both pass the stop survey, and treats again if the surveillance survey fails. "
        "Each survey's count is drawn with the noise that the fit found."
    ),
    "The chance of having passed the first TAS, and dotted of having passed them all, by "
    "year.": mark(
        "The chance of having passed the stop survey, and dotted of having passed both surveys,"
        " by year."
    ),
    **_forms(
        (
            "{count} district has stopped, and has another TAS to pass: {names}.",
            "{count} districts have stopped, and have another TAS to pass: {names}.",
        ),
        mark_plural(
            "{count} district has stopped, and has a surveillance survey to pass: {names}.",
            "{count} districts have stopped, and have a surveillance survey to pass: {names}.",
        ),
    ),
    **_forms(
        (
            "{count} district has stopped and passed every TAS: {names}.",
            "{count} districts have stopped and passed every TAS: {names}.",
        ),
        mark_plural(
            "{count} district has stopped and passed both surveys: {names}.",
            "{count} districts have stopped and passed both surveys: {names}.",
        ),
    ),
    **_forms(
        (
            "{count} district has stopped, but is likely to fail its next TAS or to be over "
            "{target}, now or later. Survey its adults again: {names}.",
            "{count} districts have stopped, but are likely to fail their next TAS or to be over "
            "{target}, now or later. Survey their adults again: {names}.",
        ),
        mark_plural(
            "{count} district has stopped, but is likely to fail its surveillance survey or to be "
            "over {target}, now or later. Survey its adults again: {names}.",
            "{count} districts have stopped, but are likely to fail their surveillance survey or to"
            " be over {target}, now or later. Survey their adults again: {names}.",
        ),
    ),
}


def about(results: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Write meanwhile of the `disease` and the `mf_target` of these. Older results lack them."""
    usual = Subject()
    disease, target = results.get("disease", usual.disease), results.get("mf_target", usual.target)
    return discussing(Subject(disease, target, ONCHO if disease == "oncho" else {}))
