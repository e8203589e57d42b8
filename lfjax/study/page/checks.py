"""What a fit found, as tables for a modeller to check."""

from typing import Any

from lfjax.language import fill, mark, plural
from lfjax.report import words
from lfjax.report.words import Rows, as_table
from lfjax.study.formats.summary import CheckedRow, StudySummary
from lfjax.study.page.findings import has_no_survey

_SHAPES = {
    "normal": mark("normal, mean {first} and SD {second}; {span}"),
    "lognormal": mark("log-normal, median {first} and SD of the log {second}; {span}"),
    "beta": mark("beta, shapes {first} and {second}; {span}"),
    "samples": mark("samples, mean {first} and SD {second}; {span}"),
}

_PARAMETERS = {
    "bites_per_vector": mark("bites per vector"),
    "mf_production": mark("mf production"),
    "aggregation_base": mark("aggregation base"),
    "aggregation_slope": mark("aggregation slope"),
    "max_l3": mark("max l3"),
    "uptake_gradient": mark("uptake gradient"),
    "vector_mortality": mark("vector mortality"),
    "l3_transfer": mark("l3 transfer"),
    "establishment": mark("establishment"),
    "worm_mortality": mark("worm mortality"),
    "mf_mortality": mark("mf mortality"),
    "vector_infection": mark("vector infection"),
    "immunity_strength": mark("immunity strength"),
    "exposure_age": mark("exposure age"),
    "suppression_strength": mark("suppression strength"),
    "suppression_slope": mark("suppression slope"),
    "prepatency": mark("prepatency"),
    "immunity_waning": mark("immunity waning"),
    "annual_biting_rate": mark("annual biting rate"),
    "larval_mortality": mark("larval mortality"),
    "excess_vector_mortality": mark("excess vector mortality"),
    "antigen_production": mark("antigen production"),
    "antigen_decay": mark("antigen decay"),
    "antigen_aggregation_base": mark("antigen aggregation base"),
    "antigen_aggregation_slope": mark("antigen aggregation slope"),
    "importation": mark("importation"),
    "blood_index": mark("share of bites on people"),
    "gonotrophic_cycle": mark("gonotrophic cycle"),
    "worm_kill_quantile": mark("worm kill quantile"),
    "mf_kill_quantile": mark("mf kill quantile"),
    "suppression_quantile": mark("suppression quantile"),
    "overdispersion": mark("overdispersion"),
    "district_ratio": mark("district ratio"),
    "baseline_transmission": mark("baseline transmission"),
    "net_effect": mark("net effect"),
    "never_treated": mark("never treated"),
    "adherence_correlation": mark("adherence correlation"),
    "real_coverage": mark("real coverage"),
    "biting_under_control": mark("biting under control"),
    "nodule_offset": mark("nodule offset"),
    "ov16_waning": mark("Ov16 waning"),
}


def _parameter(key: str) -> str:
    """A parameter of the user's own goes by its key."""
    return fill(_PARAMETERS[key]) if key in _PARAMETERS else key.replace("_", " ")


def _expected(row: CheckedRow) -> str:
    """The prevalence that the fit expects of a row, with the interval that decides whether it fits."""
    return words.ranged(*map(words.percent, (row["expected"]["median"], *row["repeated"])))


def survey_table(summary: StudySummary) -> Rows:
    """Each fitted row, beside what the model expects of it."""
    rows = summary["fit"]["predictive_check"]["surveys"]
    tested = summary["study"]["antigen"] is not None or any(row["test"] != "mf" for row in rows)
    counted = mark("Examined") if any(row["test"] == "flies" for row in rows) else mark("People")

    def examined(row: CheckedRow) -> str:
        if (size := row["pool_size"]) == 1:
            return words.whole(row["examined"])
        return plural(
            "{count} pool of {size}", "{count} pools of {size}", row["examined"], size=size
        )

    def ages(row: CheckedRow) -> str:
        text = words.ABSENT if row["test"] == "flies" else words.ages(row["age"])
        return fill("{ages} (district)", ages=text) if row["scope"] == "district" else text

    return as_table(
        {
            fill("Year"): fill("baseline") if row["year"] is None else words.year(row["year"]),
            fill("Test"): words.test(row["test"]) if tested else None,
            fill("Ages"): ages(row),
            fill(counted): examined(row),
            fill("Seen"): words.percent(row["observed"]["value"]),
            fill("Expected"): _expected(row),
            fill("Fits"): fill("yes") if row["inside_95"] else fill("NO"),
        }
        for row in rows
    )


def _prior(summary: StudySummary, name: str) -> str:
    study: Any = summary["study"]  # a fitted parameter's prior is a range
    span = words.span(study["priors"][name][0], study["priors"][name][1], words.number)
    if (baseline := study["baseline_prior"]) and baseline["solved_for"] == name:
        return fill("solved for, within {span}", span=span)
    if (text := _SHAPES.get(study["prior_shapes"].get(name))) is None:
        return span
    first, second = map(words.number, study["prior_parameters"][name])
    return fill(text, first=first, second=second, span=span)


def parameter_table(summary: StudySummary) -> Rows:
    """Each free parameter, beside its prior."""
    informed = {True: fill("YES"), False: fill("no"), None: None}  # which optima do not say
    is_fitted = not has_no_survey(summary)
    return as_table(
        {
            fill("Parameter"): _parameter(name),
            fill("Prior"): _prior(summary, name),
            fill("Fitted") if is_fitted else fill("In the members"): words.spread(
                value, words.number
            ),
            fill("Informed by the data"): informed[value.get("informed")] if is_fitted else None,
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
