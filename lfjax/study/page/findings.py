"""A study's results, in words."""

import math
from collections.abc import Iterator
from functools import partial

from lfjax.estimates import Interval
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark, plural
from lfjax.notices.names import keyword
from lfjax.report import words
from lfjax.report.words import ABSENT, chance, duration, number, percent, spread, under, whole, year
from lfjax.study.formats.description import BORROWED, SIMULATED
from lfjax.study.formats.summary import CoreSummary, FitSummary, StrategySummary, StudySummary
from lfjax.study.page.forecasts import ONLY_A_TEST
from lfjax.study.page.history import is_mild

_Row = tuple[str, Interval]
QUALITIES = {"good": mark("good fit"), "weak": mark("weak fit"), "poor": mark("poor fit")}
_UNTESTED = {
    "no survey": mark(
        "No survey was fitted. The figures rest on the prior of the baseline, and on the model's "
        "assumptions."
    ),
    "one survey": mark(
        "One survey cannot test the model, which can be made to match any single level of "
        "infection. The figures for other years rest on its assumptions."
    ),
    "baseline only": mark(
        "Surveys from before treatment alone cannot test the model, as none shows how infection "
        "has fallen. The figures for later years rest on its assumptions."
    ),
}


_BASELINES = {  # by source: its label, and what must be known first
    BORROWED: (
        mark("Baseline prevalence, borrowed"),
        mark("The baseline is borrowed from other sites. Read the warnings below before acting."),
    ),
    SIMULATED: (
        mark("Baseline prevalence, simulated"),
        mark("The baseline is simulated. Do not act on these figures."),
    ),
}


def has_no_survey(summary: StudySummary) -> bool:
    """Whether the members come from a prior on the baseline alone, with nothing fitted."""
    return summary["fit"]["untested"] == "no survey"


def _baseline_source(summary: StudySummary) -> str:
    prior = summary["study"]["baseline_prior"]
    return (prior and prior["source"]) or ""


def _prior_caveat(summary: StudySummary) -> list[str]:
    """A sentence that says so, if the baseline was given as a prior."""
    if summary["study"]["baseline_prior"] is None:
        return []
    if has_no_survey(summary):
        return [fill("That follows from the baseline that was given, and from no survey.")]
    return [fill("That follows from the baseline that was given, as the surveys update it.")]


def untested(fit: FitSummary) -> list[str]:
    """A sentence that says why, if the surveys cannot test the model."""
    return [fill(_UNTESTED[reason])] if (reason := fit["untested"]) else []


def fit_line(fit: FitSummary) -> str:
    """A phrase with a fit's quality, its method and the size of its ensemble."""
    if not fit["is_posterior"]:
        return fill(
            "the best of {draws} optima by gradient descent, with no measure of uncertainty",
            draws=whole(fit["draws"]),
        )
    if fit["untested"] == "no survey":
        return fill(
            "no survey fitted; {draws} members solved for directly", draws=whole(fit["draws"])
        )
    is_unearned = fit["quality"] == "good" and untested(fit)
    return fill(
        "{quality} by {method}, {draws} members ({distinct} distinct, {effective} effective)",
        quality=fill("untested fit") if is_unearned else fill(QUALITIES[fit["quality"]]),
        method=keyword(fit["method"]),
        draws=whole(fit["draws"]),
        distinct=whole(fit["distinct_members"]),
        effective=whole(fit["effective_draws"]),
    )


def antigen_caveat(summary: StudySummary) -> list[str]:
    """A sentence that warns of a low baseline of mf, if only antigen was fitted."""
    tests = {row["test"] for row in summary["fit"]["predictive_check"]["surveys"]}
    if "mf" in tests or "antigen" not in tests or summary["study"]["baseline_prior"]:
        return []
    return [
        fill(
            "This site was fitted to antigen alone. From antigen alone, baseline mf tends to come "
            "out at about half of what field surveys find."
        )
    ]


def rests_on_nodules(summary: CoreSummary) -> bool:
    """Whether nodules were fitted, and no skin snip from before treatment."""
    study = summary["study"]
    first = min((given["year"] for given in study["treatments"]), default=math.inf)
    tests = {
        row["test"]
        for row in study["surveys"]
        if row["examined"] and not row["held_out"] and (row["year"] or 0) <= first + 0.04
    }
    return "nodules" in tests and "mf" not in tests and not study["baseline_prior"]


def nodule_caveat(summary: StudySummary) -> list[str]:
    """A sentence that warns of a rough baseline of mf, if it rests on nodules."""
    text = mark(
        "The baseline rests on nodule surveys, with no skin snip from before treatment. Turning "
        "nodules into mf is a judgement, so it is rough."
    )
    return [fill(text)] * rests_on_nodules(summary)


def _marker_rows(summary: StudySummary, start: str) -> Iterator[tuple[_Row, _Row]]:
    """Pairs of rows, with prevalence before treatment and now, for each test but mf and antigen."""
    terms = terms_of(summary["study"])
    for test, marker in summary["tests"].items():
        if test == "antigen":
            continue
        name = fill("Infective blackflies") if test == "flies" else words.test(test)
        levels = {name: (marker["baseline_prevalence"], marker["present_prevalence"])}
        if "baseline_in_children" in marker:
            young = fill("{test} {children}", test=name, children=fill(terms.disease.children))
            levels[young] = marker["baseline_in_children"], marker["present_in_children"]
        for name, (before, now) in levels.items():
            yield (
                (fill("{test}, baseline", test=name), before),
                (fill("{test} in {year}", test=name, year=start), now),
            )


def is_hindcast(summary: CoreSummary) -> bool:
    """Whether no survey from before the first round stands behind the baseline."""
    study = summary["study"]
    first = min((given["year"] for given in study["treatments"]), default=None)
    years = [row["year"] or 0 for row in study["surveys"] if row["examined"]]
    return first is not None and min(years, default=first) > first + 0.04


def thresholds(summary: StudySummary) -> list[tuple[str, str]]:
    """The headline figures of a fit."""
    start = year(summary["present_year"])
    treated = summary["study"]["treatments"]
    label = (
        mark("Baseline prevalence, hindcast")
        if is_hindcast(summary)
        else mark("Baseline prevalence")
    )
    if _baseline_source(summary) in _BASELINES:
        label = _BASELINES[_baseline_source(summary)][0]
    elif summary["study"]["baseline_prior"]:
        label = mark("Baseline prevalence, from a prior")
    before = [(fill(label), summary["baseline_prevalence"])]
    if antigen_caveat(summary):
        before = [(fill("Baseline mf, from antigen alone"), summary["baseline_prevalence"])]
    if rests_on_nodules(summary):
        before = [(fill("Baseline mf, from nodules"), summary["baseline_prevalence"])]
    now = [(fill("Prevalence in {year}", year=start), summary["present_prevalence"])]
    if antigen := summary.get("antigen"):
        before += [
            (fill("Antigen, baseline"), antigen["baseline_prevalence"]),
            (fill("Antigen at ages 6 and 7, baseline"), antigen["baseline_in_children"]),
        ]
        now += [
            (fill("Antigen in {year}", year=start), antigen["present_prevalence"]),
            (fill("Antigen at ages 6 and 7 in {year}", year=start), antigen["present_in_children"]),
        ]
    pairs = *zip(before, now, strict=True), *_marker_rows(summary, start)
    rows = [(name, spread(x)) for pair in pairs for name, x in pair[: 2 if treated else 1]]
    rows += [
        (fill("Annual biting rate (ABR)"), spread(summary["annual_biting_rate"], number)),
        (fill("Threshold biting rate (TBR)"), spread(summary["threshold_biting_rate"], number)),
    ]
    for kind, rate in (("at_abr", "ABR"), ("at_tbr", "TBR")):
        values = summary["breakpoints"][kind]
        if "best_fit" in values:
            label = fill("Breakpoint at the {rate}, best fit", rate=rate)
            rows.append((label, percent(values["best_fit"])))
        else:
            label = fill("Breakpoint at the {rate}, for 50 / 75 / 95% elimination", rate=rate)
            rows.append((label, " / ".join(map(percent, values.values()))))
    return rows


def _fates(entry: StrategySummary) -> tuple[str, str]:
    """The chances of elimination and of resurgence."""
    if (after := entry["after_stopping"]) is None:
        return ABSENT, ABSENT
    return chance(after["elimination"]), chance(after["resurgence"])


def strategy_table(summary: StudySummary) -> words.Rows:
    """Each strategy's years to the target and to the breakpoint, and what follows stopping."""
    terms = terms_of(summary["study"])
    years = partial(words.years_to, horizon=summary["study"]["horizon_years"])
    return words.as_table(
        {
            fill("Strategy"): name,
            terms.fill("Years to {target}"): years(outcome["months_to_1_percent"]),
            fill("Years to breakpoint"): years(outcome["months_to_breakpoint"]),
            fill("Years between"): years(outcome["months_from_1_percent_to_breakpoint"]),
            fill("Eliminated after stopping"): _fates(outcome)[0],
            fill("Resurgent"): _fates(outcome)[1],
        }
        for name, outcome in summary["strategies"].items()
    )


def _quickest(summary: StudySummary) -> str:
    """Sentences on the strategy that reaches its breakpoint first."""
    terms = terms_of(summary["study"])
    strategies, horizon = summary["strategies"], summary["study"]["horizon_years"]
    times = {name: entry["months_to_breakpoint"] for name, entry in strategies.items()}
    # One that stops at 1% gets to its breakpoint only if it is kept on, so it loses a tie.
    endings = {name: entry["after_stopping"] for name, entry in strategies.items()}
    early = {name for name, after in endings.items() if after and after["stops_at"] == "1%"}
    reached = {name: time for name, time in times.items() if time["median"] is not None}
    if not reached:
        return fill(
            "No strategy is likely to reach its breakpoint within {years} years.", years=horizon
        )
    best = min(
        reached,
        key=lambda n: (reached[n]["median"], n in early, -(reached[n]["share_reached"] or 0)),
    )
    entry, median = strategies[best], reached[best]["median"]
    ties = sum(time["median"] == median for time in reached.values()) - 1
    to_one, lines = entry["months_to_1_percent"], []
    if ties:
        lines.append(
            plural(
                "Of the {total} strategies, “{name}” is the quickest, level with {count} other.",
                "Of the {total} strategies, “{name}” is the quickest, level with {count} others.",
                ties,
                total=len(times),
                name=best,
            )
        )
    elif len(times) > 1:
        text = mark("Of the {total} strategies, “{name}” is the quickest.")
        lines.append(terms.fill(text, total=len(times), name=best))
    if median == 0:
        text = mark("“{name}” starts with prevalence most likely under its breakpoint already.")
    elif to_one["median"]:
        text = mark("“{name}” reaches {target} in {first}, and its breakpoint in {time}.")
    else:
        text = mark("“{name}” reaches its breakpoint in {time}.")
    first, time = duration(to_one, horizon), duration(reached[best], horizon)
    lines.append(terms.fill(text, name=best, first=first, time=time))
    text = (
        mark("That is if it is kept on. Stopped at 1%, it eliminates with a chance of {chance}.")
        if median and best in early
        else mark("The chance of elimination after it stops is {chance}.")
    )
    return " ".join([*lines, terms.fill(text, chance=_fates(entry)[0])])


def _cannot_pass(summary: StudySummary) -> bool:
    if not (rule := summary["study"]["stop_survey"]):
        return False
    from lfjax.inputs.rules.stopping import chance_of_passing  # these are slow to import
    from lfjax.study.site.cautions import HOPELESS

    design = rule["children"], rule["ov16_cutoff"]
    return chance_of_passing(*design, 0.0, rule["sensitivity"], rule["specificity"]) < HOPELESS


def main_warnings(summary: StudySummary) -> list[str]:
    """The warnings but for the mild ones, and those that the answers give as their reasons."""
    record = summary["study"]["record"]
    reasons = record["doubts"] if record and summary["fit"]["is_posterior"] else []
    return [text for text in summary["warnings"] if not is_mild(text) and text not in reasons]


def caution(summary: StudySummary) -> str:
    """What a reader must know before the answer, if anything."""
    if (source := _baseline_source(summary)) == SIMULATED:
        return fill(_BASELINES[source][1])
    if not summary["fit"]["is_posterior"]:
        return fill("These figures are from one best-fitting set of parameters. Fit by smc first.")
    if summary["fit"]["quality"] == "poor":
        return fill("The model does not fit these surveys. Do not plan on these figures alone.")
    if "held_out" in summary:
        return fill(ONLY_A_TEST)
    if _cannot_pass(summary):
        return fill(
            "With this test, the stop survey is all but impossible to pass. Read the warnings below."
        )
    if source in _BASELINES:
        return fill(_BASELINES[source][1])
    if summary["fit"]["quality"] == "weak":
        return fill("The fit is weak, so these figures are rough. Read the warnings below.")
    return fill("Read the warnings below before acting.") if main_warnings(summary) else ""


def answer(summary: StudySummary) -> list[str]:
    """Paragraphs on how high infection was, how low it must go, and which strategy gets there first."""
    study = summary["study"]
    before, now = spread(summary["baseline_prevalence"]), spread(summary["present_prevalence"])
    text = terms_of(study).disease.baseline
    past = [fill(text, share=before), *antigen_caveat(summary), *nodule_caveat(summary)]
    past += _prior_caveat(summary)
    if study["treatments"]:
        text = mark("In {year}, after the rounds given, mf prevalence is {share}.")
        past.append(fill(text, year=year(study["start_year"]), share=now))
    if not summary["fit"]["is_posterior"]:
        return [" ".join(past)]
    nothing = summary["no_further_treatment"]
    kinds = {e["breakpoint"]["kind"]: e["breakpoint"] for e in summary["strategies"].values()}
    aim = [
        fill(
            "For a {chance} chance that transmission stops by itself, prevalence must fall "
            "{limit}: the breakpoint.",
            chance=percent(study["elimination_probability"]),
            limit=under(nothing["breakpoint"]["prevalence"]),
        )
    ]
    if "at_tbr" in kinds and nothing["breakpoint"]["kind"] != "at_tbr":
        text = mark("Lasting vector control can raise it to {level} at most.")
        aim.append(fill(text, level=percent(kinds["at_tbr"]["prevalence"])))
    text = mark("With no further treatment, the chance of elimination is {chance}.")
    lines = [" ".join(past), " ".join([*aim, fill(text, chance=_fates(nothing)[0])])]
    return [*lines, _quickest(summary)] if summary["strategies"] else lines
