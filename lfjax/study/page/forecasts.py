"""How the surveys that were not fitted were forecast, in words."""

from collections.abc import Mapping

from lfjax.language import fill, mark, plural
from lfjax.report.words import Rows, as_table, number, plain, whole
from lfjax.study.fit.forecast_bias import GROUPS, LEAN_LEVEL, OLDEST_CHILD
from lfjax.study.formats.summary import Score, Tally

ONLY_A_TEST = mark(
    "This run tests the forecast, so its fit leaves out the later surveys. Plan on a fit of them all."
)
_LEANS = {"too high": mark("too high"), "too low": mark("too low"), None: mark("none shown")}


def lean_test() -> str:
    """A note that says how to read `positives_table`."""
    return fill(
        "Children are aged {age} or under, and surveys of all ages count with the adults'. "
        "Forecasts lean if a two-sided test of the mid-P gives p under {level}. Mid-P is the "
        "forecast's chance of fewer positives than were seen at a site, plus half that of as many: "
        "0.5 is no lean.",
        age=OLDEST_CHILD,
        level=plain(LEAN_LEVEL),
    )


def score_line(score: Score, count: int) -> str:
    """Sentences on how many held-out surveys lie within their intervals, and on their score."""
    inside, above = round(count * score["inside_95"]), round(count * score["above_95"])
    return plural(
        "Of {count} held-out survey, {inside} fell inside the forecast's 95% interval, {above} "
        "above it and {below} below. The mean log probability is {score}.",
        "Of {count} held-out surveys, {inside} fell inside the forecast's 95% interval, {above} "
        "above it and {below} below. The mean log probability is {score}.",
        count,
        inside=whole(inside),
        above=whole(above),
        below=whole(count - inside - above),
        score=plain(score["mean_log_probability"], ".2f"),
    )


def positives_table(positives: Mapping[str, Tally]) -> Rows:
    """The positives seen and forecast in held-out surveys, for children and for adults."""
    return as_table(
        {
            fill("Held out"): fill(GROUPS[group]),
            fill("Surveys"): whole(tally["surveys"]),
            fill("Positives seen"): whole(tally["seen"]),
            fill("Mean forecast"): number(tally["forecast"]),
            fill("Mid-P"): plain(tally["mid_p"], ".2f"),
            fill("Lean"): fill(_LEANS[tally["lean"]]),
        }
        for group, tally in positives.items()
    )
