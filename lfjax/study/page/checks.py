"""What a fit found, as tables for a modeller to check."""

from typing import Any

from lfjax.language import fill, mark
from lfjax.report import words
from lfjax.report.words import Rows, as_table
from lfjax.study.summary.format import CheckedRow, StudySummary

_SHAPES = {
    "normal": mark("normal, mean {first} and SD {second}; {span}"),
    "lognormal": mark("log-normal, median {first} and SD of the log {second}; {span}"),
    "beta": mark("beta, shapes {first} and {second}; {span}"),
}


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


def _prior(summary: StudySummary, name: str) -> str:
    study: Any = summary["study"]  # a fitted parameter's prior is a range
    span = words.span(study["priors"][name][0], study["priors"][name][1], words.number)
    if (text := _SHAPES.get(study.get("prior_shapes", {}).get(name))) is None:
        return span
    first, second = map(words.number, study["prior_parameters"][name])
    return fill(text, first=first, second=second, span=span)


def parameter_table(summary: StudySummary) -> Rows:
    """Parameters go by their keys, in any language."""
    informed = {True: fill("YES"), False: fill("no"), None: None}  # which optima do not say
    return as_table(
        {
            fill("Parameter"): name.replace("_", " "),
            fill("Prior"): _prior(summary, name),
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
