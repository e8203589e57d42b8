"""The kinds of next step, and the table that gives each site's."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from lfjax.country.format import FittedSite, SiteEntry, Step, is_fitted
from lfjax.estimates import Interval
from lfjax.language import fill, mark
from lfjax.notices import as_notice
from lfjax.report import words
from lfjax.report.terms import Terms
from lfjax.study.formats.summary import RETURN_YEARS, Verdict
from lfjax.study.page import history
from lfjax.study.page.programmes import rounds_needed
from lfjax.study.summary import advice

KINDS = {  # the most pressing first
    "look": mark("Stopped, but look again"),
    "treat": mark("Treatment needed"),
    "check": mark("Record to be checked"),
    "ready": mark("Ready for a survey"),
    "due": mark("Stopped, {next} due"),
    "validated": mark("Passed {every}"),
    "unmapped": mark("Needs mapping"),
    "unknown": mark("No forecast"),
    "nonendemic": mark("Not endemic"),
}
COLOURS = {  # Okabe and Ito's, a dark plum and a pale green, which also differ in lightness
    "look": "#4d1240",
    "treat": "#D55E00",
    "check": "#CC79A7",
    "ready": "#F0E442",
    "due": "#8fd0f5",
    "validated": "#0072B2",
    "unmapped": "#009E73",
    "unknown": "#a6a6a6",
    "nonendemic": "#e6f4ec",
}
_STEPS: dict[Verdict | None, tuple[str, str]] = {  # each verdict's kind and label
    "look": ("look", mark("look again")),
    "check": ("check", mark("check the record")),
    "treat": ("treat", mark("keep treating")),
    "ready": ("ready", mark("ready for {survey}")),
    "confirm": ("ready", mark("survey to confirm")),
    "due": ("due", mark("{survey} due")),
    "validated": ("validated", mark("passed {every}")),
    "not endemic": ("nonendemic", mark("not endemic")),
    "needs mapping": ("unmapped", mark("needs mapping")),
    None: ("unknown", mark("no forecast")),
}
_READY: dict[str | None, str] = {  # whole labels, as French gives each stage its own article
    "pre-TAS": mark("ready for pre-TAS"),
    "TAS 1": mark("ready for TAS 1"),
    "stop survey": mark("ready for stop survey"),
}
_STATUSES = {
    "good": mark("good"),
    "weak": mark("weak"),
    "poor": mark("poor"),
    "failed": mark("failed"),
    "no survey": mark("no survey"),
    "no positives": mark("no positives"),
    "not endemic": mark("not endemic"),
    "not mapped": mark("not mapped"),
}
_REASONS = {
    "over 1% now": mark("likely over {target} now"),
    "back over 1%": mark("likely back over {target}"),
    "fails the next TAS": mark("likely to fail its {next}"),
}
_SOURCES = {
    "borrowed": mark("borrowed"),
    "simulated": mark("simulated"),
    "prior": mark("from a prior"),
}
HINDCAST, NODULES = " *", " †"
_NEVER = 1e9  # sorts a year that is not reached last


class Cell(NamedTuple):
    text: str = words.ABSENT
    key: float | None = None  # by which it sorts


def fitted(sites: Iterable[SiteEntry]) -> list[FittedSite]:
    """The sites that were fitted, and so have forecasts."""
    return [site for site in sites if is_fitted(site)]


def plan(sites: Iterable[SiteEntry]) -> str | None:
    """The strategy that next steps are under: the first that stops by surveys, or the first."""
    ordered = sorted(sites, key=lambda site: not is_fitted(site))
    plans = [*filter(None, (site.get("strategies") for site in ordered))]
    names = plans[0] if plans else ()
    return min(names, key=lambda n: any("programme" not in each[n] for each in plans), default=None)


def kind(site: SiteEntry) -> str:
    """The kind of a site's next step, as a key of `KINDS`."""
    return _STEPS[site["verdict"]][0]


def _worded(message: str, terms: Terms, **values: str) -> str:
    """A message of `KINDS`, `_STEPS` or `_REASONS`, in the rule's words."""
    rule = terms.rule
    return terms.fill(message, next=fill(rule.next_survey), every=fill(rule.every_survey), **values)


def kind_name(key: str, terms: Terms) -> str:
    """The name of a kind of step, for a legend or a filter."""
    return _worded(KINDS[key], terms)


def in_order(sites: Iterable[SiteEntry]) -> list[SiteEntry]:
    """The sites, with the most pressing kind of step first."""
    return sorted(sites, key=lambda site: list(KINDS).index(kind(site)))


def label(site: SiteEntry, terms: Terms) -> str:
    """A site's next step, in the reader's words."""
    return step_label(site, terms, must_restart(site))


def step_label(step: Step, terms: Terms, must_restart: bool = False) -> str:
    """A step of the files, for people. `must_restart` is that of the site's record."""
    if must_restart and step["verdict"] == "treat":
        return fill("treatment must start again")
    if step["must_start"]:
        return fill("start treating")
    if step["verdict"] == "ready" and step["stage"] in _READY:
        return fill(_READY[step["stage"]])
    return _worded(
        _STEPS[step["verdict"]][1], terms, survey=history.survey_name(step["stage"] or "")
    )


def status(site: SiteEntry) -> str:
    """The quality of a site's fit, or why it has none, in the reader's words."""
    if site["status"] == "good" and not site.get("has_surveys", True):
        return fill("no survey to fit")
    is_unearned = site["status"] == "good" and is_untested(site)
    return fill("untested") if is_unearned else fill(_STATUSES[site["status"]])


def is_untested(site: SiteEntry) -> bool:
    """Whether a site was fitted to surveys that cannot test the model."""
    return bool(site.get("untested"))


def must_restart(site: SiteEntry) -> bool:
    """Whether a site had stopped, has failed a survey since, and is not yet treating again."""
    return kind(site) == "treat" and bool(site["record"] and site["record"]["must_restart"])


def is_futile(site: SiteEntry) -> bool:
    """Whether a site that has not stopped is all but sure to fail its next survey."""
    has_stopped = kind(site) in ("look", "due", "validated")
    return advice.is_futile(site["next_survey"]["chance_of_passing"], has_stopped)


def risk_now(site: SiteEntry) -> float | None:
    """The chance that a site which has passed every survey is over the target, if it is notable."""
    if kind(site) != "validated" or not is_fitted(site):
        return None
    return advice.notable_risk(site["chance_under_1_percent"])


def doubt(site: SiteEntry) -> str:
    """In a few words, why a site's record must be checked; or nothing."""
    texts = site["record"]["doubts"] if site["record"] else []
    titles = dict.fromkeys(fill(as_notice(text, "warning").kind.title) for text in texts)
    return fill("; ").join(title[0].lower() + title[1:] for title in titles)


def is_overdue(site: SiteEntry) -> bool:
    return bool(site["record"] and site["record"]["overdue"])


_FILTERS: dict[str, tuple[str, Callable[[SiteEntry], bool]]] = {  # of the table, beside `KINDS`
    "restart": (mark("Treatment must start again"), must_restart),
    "overdue": (mark("Next survey overdue"), is_overdue),
    "futile": (mark("Next survey not advised"), is_futile),
    "untested": (mark("Fit untested"), lambda site: site["status"] == "good" and is_untested(site)),
    "doubtful": (
        mark("Fit poor, weak or failed"),
        lambda site: site["status"] in ("poor", "weak", "failed"),
    ),
}


def tags(site: SiteEntry) -> list[str]:
    """The keys of the table's filters that a site passes."""
    return [key for key, (_, passes) in _FILTERS.items() if passes(site)]


def filters(sites: list[SiteEntry]) -> dict[str, str]:
    """The names of the filters that any site passes, by their keys."""
    return {key: fill(name) for key, (name, passes) in _FILTERS.items() if any(map(passes, sites))}


def _step(site: SiteEntry, terms: Terms) -> Cell:
    """The next step, with its reason or its risk in brackets."""
    reasons = doubt(site) or ", ".join(
        _worded(_REASONS[reason], terms) for reason in site["look_again"]
    )
    if risk := risk_now(site):
        reasons = terms.fill(
            "{chance} chance of being over {target} now", chance=words.chance(risk)
        )
    text = f"{label(site, terms)} ({reasons})" if reasons else label(site, terms)
    return Cell(text, list(KINDS).index(kind(site)))


def _last_survey(site: SiteEntry) -> Cell:
    record = site["record"]
    if record and record["pass_inferred"] and record["last_passed"]:
        name = history.survey_name(record["last_passed"])
        return Cell(fill("{survey} (pass inferred from the unit's status)", survey=name), 0)
    held = record["surveys"] if record else []
    return Cell(history.result(held[-1]), held[-1]["year"]) if held else Cell()


def _survey(site: SiteEntry) -> Cell:
    survey, year, record = (
        site["next_survey"]["survey"],
        site["next_survey"]["year"],
        site["record"],
    )
    if survey is None and record and record["overdue"] and kind(site) == "unknown":
        survey, year = record["next_survey"], record["due_year"]
    if survey is None or year is None:
        return Cell()
    text = mark("{survey} in {year}")
    if record and record["overdue"] and record["due_year"]:
        text, year = mark("{survey}, overdue since {year}"), record["due_year"]
    text = fill(text, survey=history.survey_name(survey), year=words.year(year // 1))
    if is_futile(site):
        return Cell(fill("{survey} (not advised: all but sure to fail)", survey=text), year)
    design = site["pre_tas"]
    return Cell(
        f"{text} ({history.design(design['test'], design['sites'])})" if design else text, year
    )


def caption(site: SiteEntry, terms: Terms) -> str:
    """The text that the map shows for a site: its name, next step and next survey."""
    chance = site["next_survey"]["chance_of_passing"]
    text = mark("{site}: {step}")
    if chance is not None:
        text = mark("{site}: {step}. Next survey: {survey}. Chance of passing: {chance}.")
    return fill(
        text,
        site=site["site"],
        step=_step(site, terms).text,
        survey=_survey(site).text,
        chance=words.chance(chance),
    )


def _chance(share: float | None) -> Cell:
    return Cell(words.chance(share), share)


def _back_over(site: FittedSite) -> Cell:
    """The cell for the chance of being back over the target, by a year that is still to come."""
    shares, last = site["back_over_1_percent"], site["last_round_year"]
    if last is None:
        return _chance(shares.get(RETURN_YEARS))
    years = next((n for n in (RETURN_YEARS, "20") if last + int(n) > site["start_year"]), "")
    if (share := shares.get(years)) is None:
        return Cell()
    year = words.year(last // 1 + int(years))
    return Cell(fill("{chance} (by {year})", chance=words.chance(share), year=year), share)


def _spread(figure: Interval) -> Cell:
    return Cell(words.spread(figure), figure["median"])


def _source(site: FittedSite) -> str:
    """What follows the baseline in the table, if it comes from a map or a prior."""
    if (source := site.get("baseline_source")) is None:
        return ""
    return " – " + (fill(_SOURCES[source]) if source in _SOURCES else source)


def under_for_good(site: FittedSite, strategy: str) -> Cell:
    """The year from which mf prevalence is very likely under 1%."""
    if site["chance_under_1_percent"] is None:
        return Cell()
    if (year := site["strategies"][strategy]["year_under_1_percent"]) is None:
        return Cell(fill("not in time"), _NEVER)
    return Cell(fill("now") if year == site["start_year"] else words.year(year), year)


def _rounds_by_record(site: SiteEntry, strategy: str | None) -> Cell:
    """The rounds of a site with no forecast, which are counted as if every survey were passed."""
    run = (
        site["strategies"][strategy].get("programme") if strategy and "strategies" in site else None
    )
    if run is None or kind(site) == "check":
        return Cell()
    rounds = run["rounds"]["median"]
    return Cell(fill("at least {count}", count=words.whole(rounds)) if rounds else "0", rounds)


def _cells(site: SiteEntry, strategy: str | None, terms: Terms) -> dict[str, Cell]:
    cells = {fill("Next step"): _step(site, terms), fill("Last survey"): _last_survey(site)}
    cells[fill("Next survey")] = _survey(site)
    if not is_fitted(site):
        return cells | {fill("Rounds to come"): _rounds_by_record(site, strategy)}
    cells[fill("Chance of passing")] = _chance(site["next_survey"]["chance_of_passing"])
    cells[fill("Mf now")] = _spread(site["present_prevalence"])
    if strategy and (run := site["strategies"][strategy].get("programme")):
        rounds = rounds_needed(run["rounds"], run["still_treating"])
        known = kind(site) != "check"  # the forecast takes it as never having passed
        cells[fill("Rounds to come")] = Cell(rounds, run["rounds"]["median"]) if known else Cell()
    else:
        level = site["breakpoints"]["at_abr"]["95" if site["is_posterior"] else "best_fit"]
        cells[terms.fill("Chance under {target}")] = _chance(site["chance_under_1_percent"])
        cells[terms.fill("Stays under {target} from")] = (
            under_for_good(site, strategy) if strategy else Cell()
        )
        cells[fill("Breakpoint")] = Cell(words.percent(level), level)
    cells[terms.fill("Back over {target}")] = _back_over(site)
    before = _spread(site["baseline_prevalence"])
    cells[fill("Mf before treatment")] = before._replace(
        text=before.text
        + HINDCAST * site["hindcast"]
        + NODULES * site.get("from_nodules", False)
        + _source(site)
    )
    return cells


def listing(sites: list[SiteEntry], terms: Terms) -> tuple[list[str], list[list[Cell]]]:
    """The table of districts: its headers and each site's cells, but for its name and its fit."""
    strategy = plan(sites)
    rows = [_cells(site, strategy, terms) for site in sites]
    filled = {name for row in rows for name, cell in row.items() if cell.key is not None}
    every = [name for row in sorted(rows, key=len, reverse=True) for name in row]
    headers = [name for name in dict.fromkeys(every) if name in filled]
    return headers, [[row.get(name, Cell()) for name in headers] for row in rows]
