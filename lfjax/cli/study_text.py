"""A study and its results as text for the terminal."""

from pathlib import Path

from lfjax.cli.terminal import say, say_table, warn
from lfjax.report import assumptions, findings, forecasts, programmes, words
from lfjax.results.description import Description
from lfjax.results.study import StudySummary


def show_description(study: Description) -> None:
    """What `lfjax check` prints."""
    say(study["name"])
    say_table(assumptions.table(study))
    say("\nSurveys")
    tested = any(row["test"] != "mf" for row in study["surveys"])
    rows = [
        (
            "year",
            *["test"] * tested,
            "age",
            "read as",
            "examined",
            "positive",
            "prevalence",
            "used as",
        )
    ]
    rows += [
        (
            words.year(row["year"]),
            *[row["test"]] * tested,
            row["age"],
            f"{row['min_age']:g} to under {row['max_age']:g}",
            f"{row['examined']:.10g}",
            f"{row['positive']:.10g}",
            words.percent(row["positive"] / row["examined"] if row["examined"] else None),
            "held out" if row["held_out"] else "baseline" if row["baseline"] else "follow-up",
        )
        for row in study["surveys"]
    ]
    say_table(rows)
    if study["treatments"]:
        say("\nRounds already given")
        say_table(
            [
                (words.year(r["year"]), r["regimen"], words.percent(r["coverage"]))
                for r in study["treatments"]
            ]
        )
    if study["strategies"]:
        say(f"\nStrategies, from year {words.year(study['start_year'])}")
        say_table(
            [(strategy["name"], assumptions.strategy(strategy)) for strategy in study["strategies"]]
        )
    for note in study["notes"]:
        say(f"Note: {note}")


def show_summary(summary: StudySummary, folder: Path) -> None:
    """What `lfjax run` and `lfjax project` print."""
    warn(summary["warnings"])
    for note in summary["study"]["notes"]:
        say(f"Note: {note}", error=True)
    say(f"{summary['name']}: {findings.fit_line(summary['fit'])}")
    say_table(findings.thresholds(summary))
    if summary["strategies"]:
        say("")
        say_table(findings.strategy_table(summary))
    for table in filter(None, (programmes.stopping_table(summary), programmes.cost_table(summary))):
        say("")
        say_table(table)
    if score := summary.get("held_out"):
        say("\n" + forecasts.score_line(score, len(score["surveys"])))
        say_table(forecasts.positives_table(score["positives"]))
    say(f"\nReport: {folder / 'report.html'}")
