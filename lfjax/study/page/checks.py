"""What a fit found, as tables for a modeller to check."""

from typing import Any

from lfjax.language import fill
from lfjax.report import words
from lfjax.report.words import Rows, as_table
from lfjax.study.summary.format import CheckedRow, StudySummary


def survey_table(summary: StudySummary) -> Rows:
    """Each fitted row, beside what the model expects of it."""
    tested = summary["study"]["antigen"] is not None

    def ages(row: CheckedRow) -> str:
        text = words.ages(row["age"])
        return fill("{ages} (district)", ages=text) if row.get("scope") == "district" else text

    return as_table(
        {
            fill("Year"): fill("baseline") if row["year"] is None else words.year(row["year"]),
            fill("Test"): words.test(row["test"]) if tested else None,
            fill("Ages"): ages(row),
            fill("People"): words.whole(row["examined"]),
            fill("Seen"): words.percent(row["observed"]["value"]),
            fill("Expected"): words.spread(row["expected"]),
            fill("Fits"): fill("yes") if row["inside_95"] else fill("NO"),
        }
        for row in summary["fit"]["predictive_check"]["surveys"]
    )


def parameter_table(summary: StudySummary) -> Rows:
    """Parameters go by their keys, in any language."""
    priors: dict[str, Any] = summary["study"]["priors"]  # a fitted parameter's is a range
    informed = {True: fill("YES"), False: fill("no"), None: None}  # which optima do not say
    return as_table(
        {
            fill("Parameter"): name.replace("_", " "),
            fill("Prior"): words.span(priors[name][0], priors[name][1], words.number),
            fill("Fitted"): words.spread(value, words.number),
            fill("Informed by the data"): informed[value.get("informed")],
        }
        for name, value in summary["parameters"].items()
    )


def efficacy_table(summary: StudySummary) -> Rows:
    """What one round of each regimen does."""
    return as_table(
        {
            fill("Regimen"): name,
            fill("Worms killed"): words.spread(drug["worm_kill"]),
            fill("Mf killed"): words.spread(drug["mf_kill"]),
            fill("Months without new mf"): words.spread(drug["months_suppressed"], words.number),
        }
        for name, drug in summary["efficacy"].items()
    )
