"""The kinds of warning that a district may have, each with its title and what it means for a plan."""

from typing import NamedTuple

from lfjax.language import mark
from lfjax.study.page.history import MILD

_HOPEFUL = mark("The forecast may be too hopeful.")
_GLOOMY = mark("The forecast may be too gloomy.")
_EITHER = mark("The forecast may err either way.")
_STANDS = mark("The next step stands.")
_STANDS_WATCHED = mark("The next step stands, but the villages need surveys afterwards.")
_ON_RECORD = mark("A step that follows from the record stands. Do not act on the chances alone.")
CHECK = mark("The next step does not stand until the record is checked.")
_UNCOUNTED = mark("The record may be missing a pass or a failure.")
_REPLAN = mark("That strategy does not stand as it is.")


class Kind(NamedTuple):
    """Warnings are stored as English text, so a kind is known by some of its words."""

    phrases: tuple[str, ...]
    title: str
    decision: str
    lean: str


COMES_BACK = Kind(
    ("passing the surveys is not enough",),
    mark("Infection may come back"),
    _STANDS_WATCHED,
    mark("The surveys may be too hopeful, and the forecast allows for that."),
)
EDGE = "drug efficacy at the edge of its prior"
KINDS = (  # the gravest first
    Kind(("The model does not fit",), mark("The model does not fit"), _ON_RECORD, _EITHER),
    Kind(
        ("but no passed survey is on record",),
        mark("Stopped with no passed TAS"),
        CHECK,
        _GLOOMY,
    ),
    Kind(
        ("would fail the rule's survey",),
        mark("Rows that may be a failed survey"),
        _STANDS_WATCHED,
        _UNCOUNTED,
    ),
    Kind(("as it lacks the rule's sample",), mark("A survey lacks a sample"), _STANDS, _UNCOUNTED),
    Kind(
        ("as its sample is too small",), mark("A survey is too small to judge"), _STANDS, _UNCOUNTED
    ),
    Kind(
        ("which age groups are of the same village",),
        mark("A survey's villages are unclear"),
        _STANDS,
        _UNCOUNTED,
    ),
    Kind(
        ("is listed as not endemic, but",),
        mark("Not endemic, but with positives"),
        CHECK,
        mark("There is no forecast, and no cost."),
    ),
    Kind(
        ("is listed as not yet mapped, but",),
        mark("Not mapped, but with positives"),
        CHECK,
        mark("There is no forecast, and no cost."),
    ),
    Kind(
        ("is inferred from the unit's status",),
        mark("A pass is inferred from the status"),
        mark("The next step stands if the programme confirms the pass."),
        _HOPEFUL,
    ),
    Kind(
        ("is all but impossible to pass",),
        mark("A survey cannot be passed with this test"),
        _REPLAN,
        mark("Rounds and costs run to the horizon, and may be too high."),
    ),
    Kind(("so it hides the worms",), mark("The drug hides the worms"), _ON_RECORD, _HOPEFUL),
    Kind(("but no round is on record",), mark("No round on record"), _ON_RECORD, _GLOOMY),
    COMES_BACK,
    Kind(
        ("although the last pre-TAS on record",),
        mark("Stopped after a failed pre-TAS"),
        _STANDS_WATCHED,
        _HOPEFUL,
    ),
    Kind(
        ("is recorded as passed, but",), mark("Passed over the cut-off"), _STANDS_WATCHED, _HOPEFUL
    ),
    Kind(
        ("are over the rule's limit",),
        mark("Rows over the limit since the last pass"),
        _STANDS_WATCHED,
        mark("Infection may remain."),
    ),
    Kind(
        ("A round is on record in",),
        mark("A round after a passed TAS"),
        mark("The next step stands, unless a failed survey is missing from the record."),
        _HOPEFUL,
    ),
    Kind(
        ("drift above the model with time",),
        mark("Infection falls more slowly than in the model"),
        _ON_RECORD,
        _HOPEFUL,
    ),
    Kind(
        ("is forecast too low",),
        mark("Held-out surveys were forecast too low"),
        _ON_RECORD,
        _HOPEFUL,
    ),
    Kind(
        ("reaching the breakpoint is not enough", "is too high to stop at"),
        mark("Treatment may stop too soon"),
        _REPLAN,
        _HOPEFUL,
    ),
    Kind(
        ("no survey is ever held",),
        mark("No survey is ever held"),
        _REPLAN,
        mark("Rounds and costs run to the horizon, and may be too high."),
    ),
    Kind((EDGE,), mark("Rounds did more or less than drugs can explain"), _ON_RECORD, _EITHER),
    Kind(("the model with age",), mark("The model misses the pattern by age"), _ON_RECORD, _EITHER),
    Kind(
        ("The fit is weak", "The sampler mixed poorly", "members asked for were accepted"),
        mark("The fit is weak"),
        _ON_RECORD,
        _EITHER,
    ),
    Kind(
        ("drift below the model with time",),
        mark("Infection falls faster than in the model"),
        _STANDS,
        _GLOOMY,
    ),
    Kind(
        ("is forecast too high",), mark("Held-out surveys were forecast too high"), _STANDS, _GLOOMY
    ),
    Kind(("is recorded as failed, but",), mark("Failed within the cut-off"), _STANDS, _GLOOMY),
    Kind(
        ("neither counts nor a result",),
        mark("A survey with no counts and no result"),
        _STANDS,
        _UNCOUNTED,
    ),
    Kind(
        ("whose ages reach beyond the rule's",),
        mark("A survey is judged on wider ages"),
        _STANDS,
        mark("Its verdict may differ at the rule's own ages."),
    ),
    Kind((MILD,), mark("Rows that inform only the fit"), _STANDS, _UNCOUNTED),
)
OTHER = Kind((), mark("Another warning"), _ON_RECORD, _EITHER)
BY_EFFICACY = {  # later rounds are forecast to do as much, or as little
    "high": Kind((), mark("Infection fell more than the rounds explain"), _ON_RECORD, _HOPEFUL),
    "low": Kind(
        (),
        mark("Infection fell less than the rounds explain"),
        _ON_RECORD,
        mark(
            "The forecast is too hopeful if infection is coming in, and too gloomy if coverage improves."
        ),
    ),
}


def kind_of(warning: str) -> tuple[int, Kind]:
    """A warning's kind, after that kind's place in `KINDS`."""
    known = (pair for pair in enumerate(KINDS) if any(p in warning for p in pair[1].phrases))
    return next(known, (len(KINDS), OTHER))
