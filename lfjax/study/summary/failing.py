"""For a site that keeps failing its surveys: what its fit suggests is the cause, and what would help."""

import itertools
from typing import Any

import numpy as np

from lfjax.ensemble.statistics import interval, mean_error
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Phase, StrategySettings
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.programmes import years_treating
from lfjax.study.forecast.wanted import Wanted
from lfjax.study.formats.programme import Cause, Failing, Remedy, Tried
from lfjax.study.formats.summary import LIKELY, CoreSummary, reaches
from lfjax.study.site.resolve import Site, resolve
from lfjax.study.summary.verdict import plan

_FEWEST_FAILURES = 2
_MOST_MEMBERS = 1000
# Whether a parameter makes passing harder when it is high, or else when it is low.
_IS_WORSE_HIGH = {
    "never_treated": True,
    "adherence_correlation": True,
    "importation": True,
    "real_coverage": False,
    "worm_kill_quantile": False,
    "mf_kill_quantile": False,
    "net_effect": False,
}
_CLEAR = 0.75  # the share of members on the worse side of the prior's median, which has half
_HIGH_BASELINE = 0.2  # of mf; a judgement
_RECENT_YEARS, _FEWEST_MISSED = 5, 2
_MORE_COVERAGE = 0.1


def _missed_years(site: Site) -> int:
    """How many of the last years of the history, since treatment began, had no effective round."""
    timeline, rule = site.timeline, site.record.rule
    given = [month for month, share in timeline.reported.items() if rule.is_enough(share)]
    stops = [survey.month for survey in site.record.surveys if survey.passed and survey.number]
    since = [min(timeline.reported, default=timeline.history_months)]
    since += [each.month for each in site.record.surveys if stops and each.month > stops[-1]][:1]
    ends = [timeline.history_months - 12 * years for years in range(_RECENT_YEARS + 1)]
    return sum(
        start >= max(since) and not any(start <= month < end for month in given)
        for end, start in itertools.pairwise(ends)
    )


def _causes(site: Site, summary: CoreSummary, members: dict[str, Floats]) -> list[Cause]:
    """The parameters that the surveys have pushed to their worse side, and then what the record shows."""
    leaning = {
        name: float(np.mean((site.priors.quantile_of(name, members[name]) > 0.5) == is_high))
        for name, is_high in _IS_WORSE_HIGH.items()
        if name in site.priors.free
    }
    causes: list[Cause] = [
        {"cause": name, "value": interval(members[name])}
        for name in sorted(leaning, key=lambda name: -leaning[name])
        if leaning[name] >= _CLEAR
    ]
    if (summary["baseline_prevalence"]["median"] or 0) >= _HIGH_BASELINE:
        causes.append({"cause": "baseline", "value": summary["baseline_prevalence"]})
    if (missed := _missed_years(site)) >= _FEWEST_MISSED:
        causes.append({"cause": "missed rounds", "value": interval(np.array([float(missed)]))})
    record = summary["study"]["record"]
    by_antigen = record and record["surveys"][-1]["test"] == "antigen"
    if by_antigen and reaches(summary["chance_under_1_percent"], LIKELY):
        causes.append({"cause": "antigen lingers", "value": None})
    return causes


def _in_every_phase(usual: StrategySettings, key: str, change: Any) -> StrategySettings:
    """A strategy with one key of each phase replaced by `change` of that phase."""
    then = tuple(phase.model_copy(update={key: change(phase)}) for phase in usual.then)
    return usual.model_copy(update={key: change(usual), "then": then})


def _remedies(site: Site, usual: StrategySettings) -> dict[Remedy, StrategySettings]:
    """The usual strategy with each change that it leaves room for."""
    coverage = site.timeline.coverage.under(usual.never_treated)
    lowest, highest = coverage.settings.never_treated_range
    most = 1.0 if coverage.of_total else 1 - lowest

    def higher(phase: Phase) -> tuple[float, ...]:
        return tuple(x and max(min(round(x + _MORE_COVERAGE, 6), most), x) for x in phase.coverage)

    strategy = next(each for each in site.timeline.strategies if each.name == usual.name)
    remedies: dict[Remedy, StrategySettings] = {}
    if highest:
        remedies["mop-up"] = usual.model_copy(update={"never_treated": 0.0})
    if higher(usual) != usual.coverage:
        remedies["higher coverage"] = _in_every_phase(usual, "coverage", higher)
    if np.diff(sorted(strategy.rounds)).min(initial=12) > 6:
        remedies["twice-yearly"] = _in_every_phase(usual, "every_months", lambda _: 6)
    return remedies


def keeps_failing(
    site: Site, summary: CoreSummary, members: dict[str, Floats], seed: int
) -> Failing | None:
    """The causes and remedies, if the last survey and another have failed, and surveys stop the rounds."""
    record, (name, outcome) = site.record, plan(summary)
    failures = sum(not survey.passed for survey in record.surveys)
    if failures < _FEWEST_FAILURES or record.surveys[-1].passed or "programme" not in outcome:
        return None
    if record.in_doubt or record.last_passed is not None:
        return None
    usual = next(each for each in site.settings.strategies_here() if each.name == name)
    remedies = _remedies(site, usual)
    named = [usual.model_copy(update={"name": "usual"})]
    named += [keys.model_copy(update={"name": remedy}) for remedy, keys in remedies.items()]
    settings = site.settings.model_copy(update={"strategy": tuple(named)})
    trial = resolve(site.study.model_copy(update={"settings": settings}))
    some = {parameter: values[:_MOST_MEMBERS] for parameter, values in members.items()}
    forecast, years = Forecast.of(trial, some, seed, Wanted(after_horizon=False)), []
    for strategy in trial.timeline.strategies[1:]:
        held = forecast.log(forecast.run_of(strategy)).held
        assert held is not None
        years.append(years_treating(trial.record, held)[0])
    tried: dict[Remedy, Tried] = {}
    for remedy, changed in zip(remedies, years[1:], strict=True):
        gain = years[0] - changed
        is_clear = abs(gain.mean()) > mean_error(gain)
        tried[remedy] = {"years": changed.mean(), "years_sooner": gain.mean() * is_clear}
    reached = max((share for _, share in trial.timeline.strategies[1].rounds.values()), default=0)
    never = some.get("never_treated", 0) if usual.never_treated is None else usual.never_treated
    return {
        "failures": failures,
        "causes": _causes(site, summary, members),
        "strategy": usual.name,
        "years": years[0].mean(),
        "still_treating": outcome["programme"]["still_treating"],
        "coverage": remedies.get("higher coverage", usual).coverage[-1],
        "reaches_all": bool(np.median(reached * some.get("real_coverage", 1) + never) > 0.99),
        "remedies": dict(sorted(tried.items(), key=lambda pair: -pair[1]["years_sooner"])),
    }
