"""The kinds of notice: how grave each is, whether the next step stands, and how forecasts may err."""

from enum import Enum, unique
from typing import Literal

from lfjax.language import mark

# A "mild" warning asks for no action. With a "serious" one, the next step or a strategy does not
# stand. An "error" left its site with no result.
Severity = Literal["note", "mild", "warning", "serious", "error"]
Lean = Literal["hopeful", "gloomy", "costly", "either"]

CHECK = mark("The next step does not stand until the record is checked.")
_STANDS = mark("The next step stands.")
_WATCH = mark("The next step stands, but the villages need surveys afterwards.")
_ON_RECORD = mark("A step that follows from the record stands. Do not act on the chances alone.")
_REPLAN = mark("That strategy does not stand as it is.")

_Leaning = tuple[Lean | None, str]
_HOPEFUL: _Leaning = "hopeful", mark("The forecast may be too hopeful.")
_GLOOMY: _Leaning = "gloomy", mark("The forecast may be too gloomy.")
_COSTLY: _Leaning = "costly", mark("Rounds and costs run to the horizon, and may be too high.")
_EITHER: _Leaning = "either", mark("The forecast may err either way.")
_UNCOUNTED: _Leaning = "either", mark("The record may be missing a pass or a failure.")
_NO_FORECAST: _Leaning = None, mark("There is no forecast, and no cost.")


@unique
class Kind(Enum):
    """What the notices that a country's page lists under one title have in common.

    The gravest come first.
    """

    def __init__(
        self, severity: Severity, title: str, decision: str, leaning: _Leaning = (None, "")
    ) -> None:
        self.severity, self.title, self.decision = severity, title, decision
        self.lean, self.lean_words = leaning

    FAILURE = "error", "", ""
    POOR_FIT = "warning", mark("The model does not fit"), _ON_RECORD, _EITHER
    SIMULATED_BASELINE = (
        "warning",
        mark("The baseline is simulated"),
        mark("The results show only how lfjax works."),
        _EITHER,
    )
    NO_PASS = "serious", mark("Stopped with no passed survey"), CHECK, _GLOOMY
    UNJUDGED_FAILURE = "warning", mark("Rows that may be a failed survey"), _WATCH, _UNCOUNTED
    SAMPLE_MISSING = "warning", mark("A survey lacks a sample"), _STANDS, _UNCOUNTED
    SAMPLE_TOO_SMALL = "warning", mark("A survey is too small to judge"), _STANDS, _UNCOUNTED
    VILLAGES_UNCLEAR = "warning", mark("A survey's villages are unclear"), _STANDS, _UNCOUNTED
    NOT_ENDEMIC = "serious", mark("Not endemic, but with positives"), CHECK, _NO_FORECAST
    NOT_MAPPED = "serious", mark("Not mapped, but with positives"), CHECK, _NO_FORECAST
    PASS_INFERRED = (
        "warning",
        mark("A pass is inferred from the status"),
        mark("The next step stands if the programme confirms the pass."),
        _HOPEFUL,
    )
    IMPASSABLE = "serious", mark("A survey cannot be passed with this test"), _REPLAN, _COSTLY
    HIDDEN_WORMS = "warning", mark("The drug hides the worms"), _ON_RECORD, _HOPEFUL
    NO_ROUND = "serious", mark("No round on record"), CHECK, _GLOOMY
    FALSE_PASS = (
        "warning",
        mark("Infection may come back"),
        _WATCH,
        ("hopeful", mark("The surveys may be too hopeful, and the forecast allows for that.")),
    )
    FAILED_PRE_TAS = "warning", mark("Stopped after a failed pre-TAS"), _WATCH, _HOPEFUL
    PASSED_OVER = "warning", mark("Passed over the cut-off"), _WATCH, _HOPEFUL
    OVER_LIMIT = (
        "warning",
        mark("Rows over the limit since the last pass"),
        _WATCH,
        ("hopeful", mark("Infection may remain.")),
    )
    LATE_ROUND = (
        "warning",
        mark("A round after a passed survey"),
        mark("The next step stands, unless a failed survey is missing from the record."),
        _HOPEFUL,
    )
    SLOW_FALL = (
        "warning",
        mark("Infection falls more slowly than in the model"),
        _ON_RECORD,
        _HOPEFUL,
    )
    FORECAST_LOW = "warning", mark("Held-out surveys were forecast too low"), _ON_RECORD, _HOPEFUL
    STOPS_EARLY = "serious", mark("Treatment may stop too soon"), _REPLAN, _HOPEFUL
    NEVER_SURVEYED = "serious", mark("No survey is ever held"), _REPLAN, _COSTLY
    # Later rounds are forecast to do as little, or as much, as those on record.
    LOW_EFFICACY = (
        "warning",
        mark("Infection fell less than the rounds explain"),
        _ON_RECORD,
        (
            "either",
            mark(
                "The forecast is too hopeful if infection is coming in, and too gloomy if coverage "
                "improves."
            ),
        ),
    )
    HIGH_EFFICACY = (
        "warning",
        mark("Infection fell more than the rounds explain"),
        _ON_RECORD,
        _HOPEFUL,
    )
    ODD_EFFICACY = (
        "warning",
        mark("Rounds did more or less than drugs can explain"),
        _ON_RECORD,
        _EITHER,
    )
    AGE_PATTERN = "warning", mark("The model misses the pattern by age"), _ON_RECORD, _EITHER
    BORROWED_BASELINE = "warning", mark("The baseline is borrowed"), _ON_RECORD, _EITHER
    LOW_BASELINE = "warning", mark("The baseline may be too low"), _ON_RECORD, _HOPEFUL
    HIGH_BASELINE = "warning", mark("The baseline may be too high"), _ON_RECORD, _GLOOMY
    WEAK_FIT = "warning", mark("The fit is weak"), _ON_RECORD, _EITHER
    FAST_FALL = "warning", mark("Infection falls faster than in the model"), _STANDS, _GLOOMY
    FORECAST_HIGH = "warning", mark("Held-out surveys were forecast too high"), _STANDS, _GLOOMY
    FAILED_WITHIN = "warning", mark("Failed within the cut-off"), _STANDS, _GLOOMY
    SURVEYS_LOST = (
        "warning",
        mark("Surveyed, but the surveys could not be used"),
        mark(
            "The next step rests on the record alone. The column note of the table of sites gives the counts."
        ),
    )
    EMPTY_SURVEY = "warning", mark("A survey with no counts and no result"), _STANDS, _UNCOUNTED
    WIDER_AGES = (
        "warning",
        mark("A survey is judged on wider ages"),
        _STANDS,
        ("either", mark("Its verdict may differ at the rule's own ages.")),
    )
    ONLY_FITTED = "mild", mark("Rows that inform only the fit"), _STANDS, _UNCOUNTED
    BASELINE_TAIL = "mild", mark("A few of the baseline's samples cannot be met"), _STANDS, _EITHER
    OTHER = "warning", mark("Another warning"), _ON_RECORD, _EITHER
    NOTE = "note", "", ""

    @property
    def rank(self) -> int:
        """Its place among the kinds, from 0 for the gravest."""
        return list(Kind).index(self)
