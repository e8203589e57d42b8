"""What has changed since earlier results: in words, and as the table of `changes.csv`."""

from typing import Any, NamedTuple

from lfjax.country.format import Change, Changes, NewRow, State
from lfjax.country.page.next_steps import step_label
from lfjax.country.page.text import listed
from lfjax.language import fill, mark, plural
from lfjax.notices import translated_name
from lfjax.report import words
from lfjax.report.terms import Terms
from lfjax.study.page import history
from lfjax.tables.csv_writer import significant

_MOST_ROWS = 4  # in words, for a district; `changes.csv` has all
_COLUMNS = (
    *("next_step", "next_survey", "next_survey_year", "chance_of_passing"),
    *("chance_under_1_percent", "rounds_owed", "cost"),
)
_CAUSES = {
    "new district": mark("It is new to the study."),
    "left out": mark("It is no longer in the study."),
    "later start": mark(
        "It has no new survey, and no new round that reached anybody. The forecast starts later."
    ),
    "settings": mark("No new row is known. The settings, the seed or lfjax's version differ."),
}

MOST_TOLD = 200  # sites, on the page and in the terminal


class Told(NamedTuple):
    """One district's change."""

    site: str
    what: list[str]
    why: list[str]


def _row(row: NewRow) -> str:
    file, number = row["file"], row["row"]
    place = fill("{file}, row {number}", file=file, number=number) if number else file
    year = words.year(row["year"])
    if "regimen" in row:
        text = mark("a round of {regimen} at {coverage} in {year} ({place})")
        coverage = words.percent(row["coverage"])
        return fill(text, regimen=row["regimen"], coverage=coverage, year=year, place=place)
    if not row["examined"]:
        return fill("a result with no counts in {year} ({place})", year=year, place=place)
    return fill(
        "{positive} of {examined} positive for {test} in {year} ({place})",
        positive=words.whole(row["positive"]),
        examined=words.whole(row["examined"]),
        test=words.test(row["test"]),
        year=year,
        place=place,
    )


def _rows(rows: list[NewRow], most: int | None = None) -> str:
    text = fill("; ").join(map(_row, rows[:most]))
    if most is None or len(rows) <= most:
        return text
    return fill("{names} and {count} more", names=text, count=words.whole(len(rows) - most))


def _survey(state: State) -> str:
    if state["next_survey"] is None:
        return fill("none")
    name, year = history.survey_name(state["next_survey"]), state["next_survey_year"]
    text = name if year is None else fill("{survey} in {year}", survey=name, year=int(year))
    if (chance := state["chance_of_passing"]) is None:
        return text
    return fill("{survey} ({chance} chance of passing)", survey=text, chance=words.chance(chance))


def _step(state: State, terms: Terms) -> str:
    return step_label(state, terms, state.get("must_restart", False))


def _cost(before: float | None, now: float | None, strategy: str | None) -> list[str]:
    if before is None or now is None or round(before) == round(now):
        return []
    text = (
        mark("Cost to come under “{strategy}”: {now}. It was: {before}, which is {change} less.")
        if now > before
        else mark(
            "Cost to come under “{strategy}”: {now}. It was: {before}, which is {change} more."
        )
    )
    sums = {"now": now, "before": before, "change": abs(now - before)}
    shown = {name: words.amount(round(value)) for name, value in sums.items()}
    return [fill(text, strategy=translated_name(strategy or ""), **shown)]


def _what(then: State | None, now: State | None, strategy: str | None, terms: Terms) -> list[str]:
    if then is None or now is None:
        return [fill("Next step: {step}.", step=_step(now, terms))] if now else []
    steps = _step(then, terms), _step(now, terms)
    under = (words.chance(each["chance_under_1_percent"]) for each in (then, now))
    pairs = (
        (mark("Next step: {now}. It was: {before}."), *steps),
        (mark("Next survey: {now}. It was: {before}."), _survey(then), _survey(now)),
        (mark("Chance that mf are under {target}: {now}. It was: {before}."), *under),
    )
    lines = [terms.fill(text, before=a, now=b) for text, a, b in pairs if a != b]
    owed = [state.get("rounds_owed") for state in (then, now)]
    if None not in owed and any(owed):
        text = mark("Rounds owed: {now}. It was: {before}.")
        lines.append(terms.fill(text, before=owed[0], now=owed[1]))
    lines += _cost(then.get("cost"), now.get("cost"), strategy)
    return [fill("The next step is still: {step}.", step=steps[1])] * (steps[0] == steps[1]) + lines


def _why(change: Change) -> list[str]:
    lines = [
        fill("New on record: {result}.", result=history.result(s)) for s in change["new_surveys"]
    ]
    if "site_before" in change:
        lines.append(fill("It was named {name}.", name=change["site_before"]))
    if rows := change["new_rows"]:
        lines.append(fill("New rows: {rows}.", rows=_rows(rows, _MOST_ROWS)))
    if rows := change["removed_rows"]:
        lines.append(fill("Rows that are gone: {rows}.", rows=_rows(rows, _MOST_ROWS)))
    return lines + ([fill(_CAUSES[change["cause"]])] if change["cause"] in _CAUSES else [])


def told(changes: Changes, terms: Terms) -> list[Told]:
    """Each district's change, in sentences that say what changed and why."""
    return [
        Told(
            change["site"],
            _what(change["before"], change["now"], changes.get("strategy"), terms),
            _why(change),
        )
        for change in changes["sites"]
    ]


def headline(changes: Changes) -> str:
    if not (count := len(changes["sites"])):
        return fill("No district has new rows, another next step, or a clearly different chance.")
    return plural(
        "{count} district has changed since the earlier results.",
        "{count} districts have changed since the earlier results.",
        count,
    )


def drift(changes: Changes) -> list[str]:
    """A sentence, if time alone has moved any chances."""
    text = mark(
        "With no new row and the same next step, the later start has moved the chances of: {names}."
    )
    return [fill(text, names=listed(changes["drifted"]))] if changes["drifted"] else []


def rest_in_file() -> str:
    """The sentence that follows the first `MOST_TOLD` changes."""
    return fill(
        "Only the first {count} are here; changes.csv has all.", count=words.whole(MOST_TOLD)
    )


def as_lines(changes: Changes, terms: Terms) -> list[str]:
    """The changes, as lines for the terminal."""
    lines = [
        f"  {change.site}: {' '.join(change.what + change.why)}" for change in told(changes, terms)
    ]
    if lines[MOST_TOLD:]:
        lines[MOST_TOLD:] = [f"  {rest_in_file()}"]
    return [
        fill("What has changed?"),
        f"  {headline(changes)}",
        *lines,
        *(f"  {s}" for s in drift(changes)),
    ]


def columns(changes: Changes) -> dict[str, list[Any]]:
    """The columns of `changes.csv`, with one row a district that changed."""
    sites: list[Any] = changes["sites"]
    table = {"site": [change["site"] for change in sites]}
    for key in _COLUMNS:
        for state, name in (("before", f"{key}_before"), ("now", key)):
            cells = [change[state] and change[state].get(key) for change in sites]
            table[name] = cells if key in ("next_step", "next_survey") else significant(cells, 6)
    costs = [
        [change[state] and change[state].get("cost") for state in ("before", "now")]
        for change in sites
    ]
    return table | {
        "cost_change": significant([None if None in (a, b) else b - a for a, b in costs], 6),
        "cause": [change["cause"] for change in sites],
        "new_surveys": ["; ".join(map(history.result, change["new_surveys"])) for change in sites],
        "new_rows": [_rows(change["new_rows"]) for change in sites],
        "removed_rows": [_rows(change["removed_rows"]) for change in sites],
    }
