"""A study and its results as text for the terminal."""

from collections.abc import Sequence
from pathlib import Path

from lfjax.cli.terminal import note, say, say_table, warn
from lfjax.inputs.diseases import rule_keys, terms_of
from lfjax.inputs.rows.pools import FLIES
from lfjax.notices import translated
from lfjax.report import words
from lfjax.study.formats.description import Description, SurveyRow
from lfjax.study.formats.summary import StudySummary
from lfjax.study.page import assumptions, decision, findings, forecasts, history, programmes


def _pool_size(row: SurveyRow) -> str:
    """The cell for a row of blackflies: the size of a pool, and the flies in all. Else empty."""
    size = row["pool_size"]
    return f"{size} ({size * row['examined']:,.0f} flies)" if row["test"] == FLIES else ""


def _prevalence(row: SurveyRow) -> float | None:
    """The share of people who are positive, or of single flies that would give these pools."""
    if not row["examined"]:
        return None
    share, size = row["positive"] / row["examined"], row["pool_size"]
    return share if size == 1 else float(1 - (1 - share) ** (1 / size))


def show_description(study: Description) -> None:
    """Print how a study was understood, for `lfjax check`."""
    say(study["name"])
    say_table(assumptions.table(study))
    tested = any(row["test"] != "mf" for row in study["surveys"])
    has_flies = any(row["test"] == FLIES for row in study["surveys"])
    uses = {True: "baseline", False: "follow-up"}
    rows = (
        {
            "year": words.year(row["year"]),
            "test": row["test"] if tested else None,
            "age": row["age"],
            "read as": f"{row['min_age']:g} to under {row['max_age']:g}",
            "examined": f"{row['examined']:.10g}",
            "positive": f"{row['positive']:.10g}",
            "pool size": _pool_size(row) if has_flies else None,
            "prevalence": words.percent(_prevalence(row)),
            "used as": "held out" if row["held_out"] else uses[row["baseline"]],
        }
        for row in study["surveys"]
    )
    if study["surveys"]:
        say("\nSurveys")
        say_table(words.as_table(rows))
    if study["treatments"]:
        say("\nRounds already given")
        past = study["treatments"]
        say_table(
            [(words.year(r["year"]), r["regimen"], words.percent(r["coverage"])) for r in past]
        )
    if (record := study["record"])["stated"] or rule_keys(study) is not None:
        if table := history.table(record):
            say("")
            say_table(table)
        for line in history.last_survey(record)[1:] + history.overdue(record, terms_of(study)):
            say(line)
    if study["strategies"]:
        say(f"\nStrategies, from year {words.year(study['start_year'])}")
        say_table(
            [(strategy["name"], assumptions.strategy(strategy)) for strategy in study["strategies"]]
        )
    warn(study["warnings"])
    note(study["notes"], error=False)


def show_summary(summary: StudySummary, folder: Path) -> None:
    """Print one site's results, for `lfjax run` and `lfjax project`."""
    say(summary["name"])
    if caution := findings.caution(summary):
        say(caution)
    for question, lines in decision.answers(summary).items():
        say(f"\n{question} {lines[0]}")
        for line in lines[1:]:
            say(f"  {line}")
    say(f"\n{decision.scope(summary)}")
    warn(list(map(translated, summary["warnings"])))
    tables: list[Sequence[Sequence[str]]] = [
        programmes.return_table(summary),
        findings.strategy_table(summary),
        programmes.stopping_table(summary),
        programmes.cost_table(summary),
        findings.thresholds(summary),
    ]
    for table in filter(None, tables):
        say("")
        say_table(table)
    for caveat in findings.antigen_caveat(summary):
        say(caveat)
    say(f"\nFit: {findings.fit_line(summary['fit'])}")
    if score := summary.get("held_out"):
        say("\n" + forecasts.score_line(score, len(score["surveys"])))
        say_table(forecasts.positives_table(score["positives"]))
    note(summary["study"]["notes"])
    say(f"\nReport: {folder / 'report.html'}")
