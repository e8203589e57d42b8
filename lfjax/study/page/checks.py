"""What a fit found, as tables for a modeller to check."""

from lfjax.language import fill
from lfjax.report import words
from lfjax.study.page.programmes import Rows
from lfjax.study.summary.format import StudySummary


def survey_table(summary: StudySummary) -> Rows:
    """Each fitted row, beside what the model expects of it."""
    tested = summary["study"]["antigen"] is not None
    header = fill("Year"), *[fill("Test")] * tested, fill("Ages"), fill("People")
    rows: Rows = [(*header, fill("Seen"), fill("Expected"), fill("Fits"))]
    for row in summary["fit"]["predictive_check"]["surveys"]:
        ages = words.ages(row["age"])
        rows.append(
            (
                fill("baseline") if row["year"] is None else words.year(row["year"]),
                *[words.test(row["test"])] * tested,
                fill("{ages} (district)", ages=ages) if row.get("scope") == "district" else ages,
                words.whole(row["examined"]),
                words.percent(row["observed"]["value"]),
                words.spread(row["expected"]),
                fill("yes") if row["inside_95"] else fill("NO"),
            )
        )
    return rows


def parameter_table(summary: StudySummary) -> Rows:
    """Parameters go by their keys, in any language."""
    judged = summary["fit"]["is_posterior"]
    header = fill("Parameter"), fill("Prior"), fill("Fitted")
    rows: Rows = [(*header, *[fill("Informed by the data")] * judged)]
    for name, value in summary["parameters"].items():
        prior = summary["study"]["priors"][name]
        assert isinstance(prior, list)
        rows.append(
            (
                name.replace("_", " "),
                fill("{low} to {high}", low=words.number(prior[0]), high=words.number(prior[1])),
                words.spread(value, words.number),
                *[fill("YES") if value.get("informed") else fill("no")] * judged,
            )
        )
    return rows


def efficacy_table(summary: StudySummary) -> Rows:
    """What one round of each regimen does."""
    header = fill("Worms killed"), fill("Mf killed"), fill("Months without new mf")
    rows: Rows = [
        (
            name,
            words.spread(drug["worm_kill"]),
            words.spread(drug["mf_kill"]),
            words.spread(drug["months_suppressed"], words.number),
        )
        for name, drug in summary["efficacy"].items()
    ]
    return [(fill("Regimen"), *header), *rows]
