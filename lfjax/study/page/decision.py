"""What a programme manager asks of a site: can we stop, must we do more, and what will it cost?"""

from lfjax.estimates import Interval
from lfjax.inputs.diseases import rule_keys, terms_of
from lfjax.language import fill, mark, plural
from lfjax.report.words import chance, duration, number, percent, spread, year
from lfjax.study.formats.summary import RETURN_YEARS, StudySummary
from lfjax.study.page import history
from lfjax.study.page.findings import has_no_survey, nodule_caveat, untested
from lfjax.study.page.money import money, unpriced_surveys
from lfjax.study.page.programmes import rounds_needed, still_treating
from lfjax.study.summary.advice import is_futile, notable_risk
from lfjax.study.summary.verdict import (
    Verdict,
    chance_under,
    doubts,
    is_past,
    last_round_year,
    left_to,
    owes_rounds_unsurveyed,
    plan,
    record_of,
    returns,
    tas_passed,
    verdict,
)

_VERDICTS = {  # to "can we stop?" and "must we do more?"
    "check": (mark("The record does not settle it."), mark("Check the record first.")),
    "not endemic": (mark("The site is listed as not endemic."), mark("No treatment is needed.")),
    "needs mapping": (mark("It is not known whether the site is endemic."), mark("Map it first.")),
    "treat": (mark("Not yet."), mark("Yes: more treatment is needed.")),
    "confirm": (mark("Probably, if a survey confirms it."), mark("Survey first.")),
    "ready": (mark("Probably, once the surveys are passed."), mark("Survey first.")),
    "due": (mark("Treatment has stopped, and can stay stopped for now."), mark("Keep surveying.")),
    "look": (
        mark("Treatment has stopped, but it may have to start again."),
        mark("Yes: survey the adults again, and be ready to treat."),
    ),
}


def _is_futile(summary: StudySummary) -> bool:
    return is_futile(summary["next_survey"]["chance_of_passing"], tas_passed(summary))


def next_survey(summary: StudySummary) -> list[str]:
    """Sentences on the next survey: its date, and its chance of passing. Empty if none is to come."""
    terms = terms_of(summary["study"])
    due, record, rules = summary["next_survey"], record_of(summary), summary["study"]["tas"]
    if record and record["in_doubt"]:
        return []
    late = history.overdue(record, terms) if record else []
    if due["survey"] is None or due["year"] is None or due["chance_of_passing"] is None:
        return late
    when, passing = year(due["year"] // 1), chance(due["chance_of_passing"])
    if _is_futile(summary):
        text = mark(
            "The next survey ({survey}) could be held in {year}, but is all but sure to fail: the "
            "chance of passing it is {chance}. Do not hold it yet. Treat first, and survey a "
            "few villages to check this forecast. Rounds and costs here still count it."
        )
        return [fill(text, survey=history.survey_name(due["survey"]), year=when, chance=passing)]
    if due["survey"] == "pre-TAS" and rules:
        text = mark(
            "The next survey is a pre-TAS in {year}, for {design}. The chance of passing it is {chance}."
        )
        design = history.design(rules["pre_tas_test"], rules["pre_tas_sites"])
        return [*late, fill(text, year=when, design=design, chance=passing)]
    text = (
        mark("If it is held in {year}, the chance of passing it is {chance}.")
        if late
        else mark("The next survey is {survey} in {year}. The chance of passing it is {chance}.")
    )
    return [
        *late,
        fill(text, survey=history.in_sentence(due["survey"], terms), year=when, chance=passing),
    ]


def _present(summary: StudySummary) -> list[str]:
    """Sentences on mf prevalence now, and on the chance that it is under the target."""
    terms = terms_of(summary["study"])
    start = summary["present_year"]
    text = (
        mark("In {year}, {share} of people carry young worms (mf).")
        if start
        else mark("Today, {share} of people carry young worms (mf).")
    )
    level = terms.fill(text, year=year(start // 1), share=spread(summary["present_prevalence"]))
    text = mark("The chance that this is under the {target} target is {chance}.")
    return [level, terms.fill(text, chance=chance(chance_under(summary)))]


def _expect(name: str, rounds: Interval, going_on: float) -> list[str]:
    text = plural(
        "Expect {count} more round of “{name}” before it stops.",
        "Expect {count} more rounds of “{name}” before it stops.",
        rounds["median"],
        name=name,
        count=rounds_needed(rounds, going_on),
    )
    return [text] if rounds["median"] else []


def _rounds(summary: StudySummary) -> list[str]:
    """Sentences on how many rounds or years the plan takes."""
    terms = terms_of(summary["study"])
    (name, outcome), horizon = plan(summary), summary["study"]["horizon_years"]
    if name is None:
        return []
    if (run := outcome.get("programme")) is None:
        if (time := outcome["months_to_1_percent"])["median"] is None:
            text = mark("Under “{name}”, mf is likely to stay over {target} for {years} years.")
            return [terms.fill(text, name=name, years=horizon)]
        text = mark("Under “{name}”, mf falls under {target} in {time}.")
        falls = (
            [terms.fill(text, name=name, time=duration(time, horizon))] if time["median"] else []
        )
        if (
            falls
            and outcome["after_stopping"]
            and outcome["after_stopping"]["stops_at"] == "breakpoint"
        ):
            text = mark("It goes on to {level}, under which infection dies out by itself.")
            falls.append(terms.fill(text, level=percent(outcome["breakpoint"]["prevalence"])))
        return falls + _expect(name, outcome["rounds_given"], still_treating(outcome))
    if run["still_treating"] >= 0.5:
        text = mark("Under “{name}”, treatment is likely to be still going on in {years} years.")
        return [terms.fill(text, name=name, years=horizon)]
    if not run["rounds"]["upper"]:
        return []
    if not run["rounds"]["median"]:
        text = mark(
            "Most likely no more rounds are needed, but failed surveys could add up to {most}."
        )
        return [terms.fill(text, most=number(run["rounds"]["upper"]))]
    return _expect(name, run["rounds"], run["still_treating"])


def _rounds_owed(summary: StudySummary) -> list[str]:
    """A sentence, if it is the rounds still owed that keep a site with no survey under treatment."""
    if "programme" in plan(summary)[1] or not owes_rounds_unsurveyed(summary):
        return []
    return [fill("It has had fewer effective rounds than WHO's rule asks for before a survey.")]


def _sooner(summary: StudySummary) -> list[str]:
    """A sentence, if another strategy gets under the target before the plan does."""
    terms = terms_of(summary["study"])
    times = {
        name: outcome["months_to_1_percent"] for name, outcome in summary["strategies"].items()
    }
    reached = {name: time["median"] for name, time in times.items() if time["median"] is not None}
    best = min(reached, key=reached.__getitem__, default=None)
    if best is None or reached[best] == plan(summary)[1]["months_to_1_percent"]["median"]:
        return []
    time = duration(times[best], summary["study"]["horizon_years"])
    return [terms.fill("“{name}” gets under {target} soonest, in {time}.", name=best, time=time)]


def _risk(summary: StudySummary) -> list[str]:
    """The chance of being back over the target, with the strategy and the span that it assumes.

    It is among the members that stop under the target. Where most do not, a site that has stopped
    is told so, and any other is told nothing.
    """
    terms = terms_of(summary["study"])
    outcome, name = left_to(summary), plan(summary)[0]
    years = next((n for n in (RETURN_YEARS, "20") if not is_past(summary, outcome, n)), "")
    after, share = outcome["after_stopping"], returns(summary).get(years)
    if share is None or after is None:
        return []
    is_untreated = outcome is summary["no_further_treatment"]
    last = last_round_year(summary, outcome) if summary["study"]["start_year"] else None
    values = {"name": name, "years": years, "chance": chance(share)}
    if after["stopped_under_1_percent"] < 0.5:
        text = mark(
            "The chance that mf was under {target} when treatment stopped is only {under}. If it "
            "was, and with no more treatment, the chance that it is back over {target} within "
            "{years} years of the last round is {chance}."
        )
        under = chance(after["stopped_under_1_percent"])
        return [terms.fill(text, under=under, **values)] if tas_passed(summary) else []
    if is_untreated and last:
        text = mark(
            "With no more treatment, the chance that mf is back over {target} within {years} years of "
            "the last round, by {year}, is {chance}."
        )
        return [terms.fill(text, year=year(last // 1 + int(years)), **values)]
    text = (
        mark(
            "With no more treatment, the chance that mf is back over {target} within {years} years of "
            "the last round is {chance}."
        )
        if is_untreated
        else mark(
            "Once “{name}” stops, the chance that mf is back over {target} within {years} years is "
            "{chance}."
        )
    )
    return [terms.fill(text, **values)]


def _nets(summary: StudySummary) -> list[str]:
    """A sentence, if the forecast counts on bed nets staying in use."""
    study, name = summary["study"], plan(summary)[0]
    lapse = any(
        strategy.get("nets_lapse") for strategy in study["strategies"] if strategy["name"] == name
    )
    if lapse or not (use := study["net_use"]) or not use[-1][1]:
        return []
    return [
        fill(
            "This counts on {share} of people still sleeping under a net.", share=chance(use[-1][1])
        )
    ]


def _survey_prices(summary: StudySummary) -> list[str]:
    """Sentences on the surveys that a cost counts as free, or in full though they are shared."""
    terms = terms_of(summary["study"])
    study, record = summary["study"], record_of(summary)
    if not (study["costs"] and record and record["next_survey"]):
        return []
    if not study["tas"]:
        return unpriced_surveys(study["costs"], terms) if rule_keys(study) is not None else []
    lines = unpriced_surveys(study["costs"], terms) if study["tas"]["pre_tas"] else []
    if unit := record["evaluation_unit"]:
        text = mark(
            "Each TAS is counted in full here. Any other district of “{unit}” shares its price."
        )
        lines.append(fill(text, unit=unit))
    return lines


def _cost(summary: StudySummary) -> list[str]:
    """The plan's cost and then what it covers, or what the study must add to have one."""
    (name, outcome), study = plan(summary), summary["study"]
    if name is None:
        return [fill("There is no plan to price."), fill("Add a [[strategy]] to the study file.")]
    if "treatments" not in outcome:
        return [fill("Not known."), fill("Add population and [costs] to the study file.")]
    doses = spread(outcome["treatments"], number)
    if "cost" in outcome:
        controls = (
            "vector_control" in each for each in study["strategies"] if each["name"] == name
        )
        text = (
            mark(
                "That is the discounted cost of “{name}” over {years} years, with {doses} treatments."
            )
            if outcome["treatments"]["upper"] or "programme" not in outcome or any(controls)
            else mark("That is the discounted cost of the surveys. No more treatment is expected.")
        )
        return [
            fill(
                "About {cost}.",
                cost=spread(outcome["cost"], money(study["costs"], terms_of(study))),
            ),
            fill(text, name=name, years=study["horizon_years"], doses=doses),
            *[fill("Vector control that is already in place is not counted.")]
            * bool(study["vector_control"]),
            *_survey_prices(summary),
        ]
    return [
        fill("About {doses} treatments, under “{name}”.", doses=doses, name=name),
        fill("Vector control has no price. Add per_person_year_of_control under [costs].")
        if study["costs"]
        else fill("For a sum of money, add [costs] to the study file."),
    ]


def _verdicts(summary: StudySummary, now: Verdict) -> tuple[str, str]:
    """The short answers to "can we stop?" and "must we do more?"."""
    terms = terms_of(summary["study"])
    passed = terms.rule.all_passed, mark("No more rounds for now. Keep watch.")
    stop, more = map(fill, passed if now == "validated" else _VERDICTS[now])
    run, record = plan(summary)[1].get("programme"), record_of(summary)
    if now == "treat" and record and record["must_restart"]:
        stop = fill("No: a survey has failed since treatment stopped.")
        return stop, fill("Yes: treatment must start again.")
    if now == "ready" and _is_futile(summary):
        stop = fill("Not yet: the record allows a survey, but it is all but sure to fail.")
        return stop, fill("Yes: more treatment is needed.")
    if now == "ready" and run and run["rounds"]["median"]:
        stop = fill("Probably not yet: surveys can begin, but one is likely to fail.")
        return stop, fill("Survey first, and budget for more rounds.")
    if now == "validated" and (risk := notable_risk(chance_under(summary))):
        text = mark("But the chance that mf is over {target} now is {chance}.")
        return f"{stop} {terms.fill(text, chance=chance(risk))}", more
    return stop, more


def answers(summary: StudySummary) -> dict[str, list[str]]:
    """By question, the short answer and then its reasons. A fit with no posterior has none."""
    terms = terms_of(summary["study"])
    if not summary["fit"]["is_posterior"]:
        return {}
    now, record = verdict(summary), record_of(summary)
    stop, more = _verdicts(summary, now)
    sooner = _sooner(summary) if now == "treat" else []
    return {
        fill("Can we stop?"): [
            stop,
            *(history.reasons_to_check(record) if record else ()),
            *(history.last_survey(record) + history.inferred_pass(record) if record else ()),
            *next_survey(summary),
            *_present(summary),
            *untested(summary["fit"]),
        ],
        fill("Must we do more?"): [
            more,
            *(_rounds_owed(summary) if now == "treat" else ()),
            *(history.doubt(reason, terms) for reason in doubts(summary)),
            *(_rounds(summary) if now != "check" else ()),
            *_risk(summary),
            *_nets(summary),
            *sooner,
        ],
        fill("What will it cost?"): _cost(summary),
    }


def scope(summary: StudySummary) -> str:
    """Sentences that say whose prevalence is modelled: the surveyed villages', or the district's."""
    terms = terms_of(summary["study"])
    unsurveyed = mark("Prevalence is that of the communities that the given baseline describes.")
    text = fill(unsurveyed if has_no_survey(summary) else terms.disease.scope)
    text = " ".join([text, *nodule_caveat(summary)])
    fitted, given = summary["parameters"], summary["study"]["priors"].get("district_ratio", 1)
    if given == 1:
        return text
    share = percent(given) if isinstance(given, int | float) else spread(fitted["district_ratio"])
    ratio = fill(
        "Prevalence in the whole district, which {survey} samples, is {share} as high.",
        survey=fill(terms.rule.stopping_survey),
        share=share,
    )
    return f"{text} {ratio}"
