"""How the surveys that were not fitted were forecast, in words."""

from collections.abc import Mapping

from lfjax.report.words import number, whole
from lfjax.results.sites import ForecastScore
from lfjax.results.study import HeldOut, Tally

LEAN_LEVEL = 0.05  # the two-sided p-value under which forecasts are said to lean
OLDEST_CHILD = 15
TEST = (
    f"Children are aged {OLDEST_CHILD} or under, and surveys of all ages count with the adults'. "
    f"Forecasts lean if a two-sided test of the mid-P gives p under {LEAN_LEVEL}. Mid-P is the "
    "forecast's chance of fewer positives than were seen at a site, plus half that of as many: "
    "0.5 is no lean."
)


def score_line(found: HeldOut | ForecastScore, count: int) -> str:
    """The surveys against their intervals, and the score."""
    inside, above = round(count * found["inside_95"]), round(count * found["above_95"])
    return (
        f"Of {count:,} held-out survey{'s' * (count != 1)}, {inside:,} fell inside the forecast's 95% "
        f"interval, {above:,} above it and {count - inside - above:,} below. The mean log probability "
        f"is {found['mean_log_probability']:.2f}."
    )


def positives_table(positives: Mapping[str, Tally]) -> list[tuple[str, ...]]:
    """A header, and a row each for children and adults."""
    header = "Held out", "Surveys", "Positives seen", "Mean forecast", "Mid-P", "Lean"
    rows: list[tuple[str, ...]] = [
        (
            group,
            whole(own["surveys"]),
            whole(own["seen"]),
            number(own["forecast"]),
            f"{own['mid_p']:.2f}",
            own["lean"] or "none shown",
        )
        for group, own in positives.items()
    ]
    return [header, *rows]


def lean_warnings(positives: Mapping[str, Tally]) -> list[str]:
    """One for each group whose forecasts lean."""
    return [
        f"Infection in {group} is forecast {own['lean']}. Their held-out surveys found "
        f"{whole(own['seen'])} positive, against a mean forecast of {number(own['forecast'])} "
        f"(mid-P {own['mid_p']:.2f}, where 0.5 is no lean; two-sided p under {LEAN_LEVEL}). The "
        f"projections may be too {'gloomy' if own['lean'] == 'too high' else 'hopeful'} as well."
        for group, own in positives.items()
        if own["lean"]
    ]
