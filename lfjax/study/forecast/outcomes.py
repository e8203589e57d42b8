"""Every member under every strategy, from the end of the history that they share."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.ensemble.progress import task
from lfjax.ensemble.statistics import WHO_TARGET
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import PREVALENCE_STOPS
from lfjax.study.forecast.accounts import Accounts, accounts
from lfjax.study.forecast.comeback import Comeback, comeback
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.own_numbers import Own
from lfjax.study.forecast.readings import Flags, Reading
from lfjax.study.forecast.running import Profiles, RunLog
from lfjax.study.forecast.thresholds import SiteThresholds, elimination_threshold, solve_thresholds
from lfjax.study.forecast.wanted import PAGE, Wanted
from lfjax.study.site.resolve import Site
from lfjax.study.site.strategies import Strategy

_AT_ONCE = 2  # strategies, so that no core waits while a run's last chunk ends
_LEAST_TWINS, _MEMBERS_A_TWIN = 200, 5

Aim = tuple[str, Any]  # the kind of breakpoint, and its prevalence for all members or for each


class Ending(NamedTuple):
    """What comes of a strategy that is stopped, by member."""

    given: Flags  # (member, month before the horizon): the rounds given
    eliminated: Flags
    resurgent: Flags
    accounts: Accounts | None = None  # if the site has a population


@dataclass(frozen=True)
class Outcome:
    """One strategy's results, by member. Readings hold in the months that were `Wanted`."""

    strategy: Strategy
    breakpoint_kind: str  # "at_abr", or "at_tbr" under lasting vector control
    breakpoint: float
    controlled_breakpoint: float  # at the biting rate that is left; infinite if nothing can last
    readings: Reading  # (member, month 0 to the horizon)
    mf_from_5: Floats  # (member, year)
    ending: Ending
    comeback: Comeback
    judged: Flags  # the months at which a target may be met
    # Under WHO's rules: the surveys by (member, month), and the same rounds ended by the truth,
    # if twins were wanted.
    held: SurveyResults | None = None
    at_breakpoint: Ending | None = None

    @property
    def path(self) -> Floats:
        """The prevalence of mf, as (member, month)."""
        return np.asarray(self.readings.mf)

    def months_to(self, target: float | Floats) -> Floats:
        """Each member's first month read under the target; infinite if there is none within the horizon."""
        months = np.flatnonzero(self.judged)
        is_under = self.path[:, months] < np.asarray(target, self.path.dtype)[..., None]
        return np.where(is_under, months, np.inf).min(axis=1, initial=np.inf)

    def rounds_before(self, months: Floats) -> Floats:
        """How many rounds each member is given before its entry in `months`; infinite if that is."""
        if self.held is None:
            counts = np.searchsorted(sorted(self.strategy.rounds), months)
        else:
            due = np.array(list(self.strategy.rounds), int)
            counts = (self.ending.given[:, due] & (due < months[:, None])).sum(axis=1)
        return np.where(np.isfinite(months), counts, np.inf)


@dataclass(frozen=True)
class Projections:
    """A site's forecasts: its baseline, its history, and the outcome of each strategy."""

    baseline: Reading
    age_profiles: Profiles
    history: Reading | None  # (member, month), without the history's last month
    outcomes: tuple[Outcome, ...]
    wanted: Wanted = PAGE


def site_breakpoint(
    site: Site, thresholds: SiteThresholds, strategy: Strategy
) -> tuple[str, float]:
    """The kind and the mf prevalence of the breakpoint that a strategy aims at.

    As in the papers, it is that at the TBR under vector control, and else at the site's ABR.
    """
    controlled = strategy.is_controlled
    values = thresholds.breakpoint_at_tbr if controlled else thresholds.breakpoint_at_abr
    level = elimination_threshold(values, site.settings.elimination_probability)
    return "at_tbr" if controlled else "at_abr", level


def ending_of(record: RunLog, edge: SiteThresholds, site: Site, rows: Any = None) -> Ending:
    """What has become of each member, ten years past the horizon.

    It is eliminated if its worms are falling and both they and its mf are under its own breakpoint.
    It is resurgent if both are above and the worms are not falling. Otherwise it is undecided.
    Imported infection never dies out, so then only mf count, and resurgent means over 1%.

    The record is of the members of `edge` in these `rows`, or else of its first.
    """
    mf, (before, worms) = record.reading.mf[:, -1], record.yearly.worms[:, -2:].T
    rows = slice(len(mf)) if rows is None else rows
    mf_edge, worm_edge = edge.breakpoint_at_abr[rows], edge.breakpoint_worms[rows]
    given = np.array(record.given[:, : site.timeline.horizon])
    if "importation" in site.priors.names:
        return Ending(
            given, mf < np.minimum(mf_edge, site.settings.target), mf > site.settings.target
        )
    below = (mf < mf_edge) & (worms < worm_edge) & (worms <= before)
    above = (mf > mf_edge) & (worms > worm_edge) & (worms > 0.999 * before)
    doomed = np.isinf(mf_edge)  # too few bites for any level of infection to last
    return Ending(given, below | doomed, above)


def has_stopped(site: Site, held: SurveyResults) -> Flags:
    """Whether each member's latest survey, the history's if there was none since, is a pass."""
    stopped = np.full(len(held.stage_0), site.tas_passed > 0)
    stage_0, later_stages = map(np.asarray, held)
    for month in np.flatnonzero(stage_0.any(axis=0) | later_stages.any(axis=0)):
        later = later_stages[:, month]
        stopped = np.where(later != 0, later > 0, stopped & (stage_0[:, month] >= 0))
    return stopped


def _twin(
    forecast: Forecast, strategy: Strategy, level: Any, edge: SiteThresholds, main: Ending
) -> Ending:
    """How a strategy would end if it stopped at the true prevalence `level`, and not by surveys.

    Of many members that it would treat, only a sample is run. They are put in order of their `main`
    ending and their prevalence, and each of the sample stands for those beside it.
    """
    site, known = forecast.site, forecast.untreated
    run = replace(forecast, wanted=Wanted()).run_of(strategy, level)
    order = np.lexsort((Reading.of(forecast.present.seen).mf, main.resurgent, main.eliminated))
    order = order[~forecast.idle(run)[order]]
    ending = main if known is None else ending_of(known, edge, site)
    given, eliminated, resurgent = map(np.array, ending[:3])
    if count := min(max(_LEAST_TWINS, len(given) // _MEMBERS_A_TWIN), len(order)):
        rows = order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]
        sample = ending_of(forecast.log_of(run, rows), edge, site, rows)
        beside = (2 * np.arange(len(order)) + 1) * count // (2 * len(order))
        given[order], eliminated[order], resurgent[order] = (x[beside] for x in sample[:3])
    return Ending(given, eliminated, resurgent, accounts(site.record, strategy, given, None))


def runs_of(
    forecast: Forecast, strategy: Strategy, level: Any, own: Own | None = None
) -> tuple[RunLog, RunLog, Flags]:
    """Run a strategy: the log for its readings, the log as it is stopped, and the months read of that.

    `level` is the breakpoint, which only a strategy that stops there needs.
    """
    stops = strategy.stop_at in PREVALENCE_STOPS
    level = (WHO_TARGET if strategy.stop_at == "1%" else level) if stops else None
    if not (stops and forecast.wanted.unstopped):
        record = forecast.log(run := forecast.run_of(strategy, level, own))
        return record, record, run.read
    to_horizon = replace(forecast, wanted=replace(forecast.wanted, after_horizon=False))
    seldom = replace(forecast, wanted=replace(forecast.wanted, monthly=None))
    run = seldom.run_of(strategy, level, own)
    return forecast.log(to_horizon.run_of(strategy, own=own)), forecast.log(run), run.read


def outcome_of(
    forecast: Forecast, strategy: Strategy, aim: Aim, edge: SiteThresholds, own: Own | None = None
) -> Outcome:
    """Run one strategy, to the horizon and then as it is stopped.

    `edge` has the thresholds at the biting that it leaves. With members' `own` numbers of it, there
    are no accounts or twins.
    """
    site, wanted, horizon = forecast.site, forecast.wanted, len(strategy.readings) - 1
    assert wanted.after_horizon
    exact = elimination_threshold(edge.breakpoint_at_abr, site.settings.elimination_probability)
    record, stopped, read = runs_of(forecast, strategy, aim[1], own)
    ending, judged = ending_of(stopped, edge, site), site.timeline.judged(strategy)
    back = comeback(site.timeline, forecast.history, strategy, stopped, read)
    kept = record.reading, record.held if strategy.by_surveys else None
    readings, held = jax.tree.map(lambda x: x[:, : horizon + 1], kept)
    if not own:
        ending = ending._replace(accounts=accounts(site.record, strategy, ending.given, held))
    twin = None
    if held is not None:
        back = back._replace(stopped_under=back.stopped_under & has_stopped(site, held))
        twin = _twin(forecast, strategy, aim[1], edge, ending) if wanted.twins and not own else None
    from_5 = record.yearly.mf_from_5[:, : horizon // 12 + 1]
    return Outcome(strategy, *aim, exact, readings, from_5, ending, back, judged, held, twin)


def _edges(
    site: Site, members: dict[str, Floats], thresholds: SiteThresholds
) -> Sequence[SiteThresholds]:
    """For each strategy, the thresholds at the biting that it leaves in the long run."""
    count = len(members["force_of_infection"])
    solved = {np.ones(count).tobytes(): thresholds}
    dips, edges = jax.tree.map(lambda x: x[:count], thresholds.dips), []
    for strategy in site.timeline.strategies:
        if (key := (left := strategy.biting_left(members)).tobytes()) not in solved:
            solved[key] = solve_thresholds(members, site.model, site.precision, left, dips)
        edges.append(solved[key])
    return edges


def project_strategies(
    site: Site,
    members: dict[str, Floats],
    thresholds: SiteThresholds,
    seed: int,
    wanted: Wanted = PAGE,
) -> Projections:
    """Project each strategy to the horizon. Then stop it, and see what becomes of each member."""
    strategies, outcomes = site.timeline.strategies, []
    with task("Projecting") as report, ThreadPoolExecutor(_AT_ONCE) as pool:
        forecast, context = Forecast.of(site, members, seed, wanted).sharing(), copy_context()

        def project(strategy: Strategy, edge: SiteThresholds) -> Outcome:
            aim = site_breakpoint(site, thresholds, strategy)
            return context.copy().run(outcome_of, forecast, strategy, aim, edge)

        # Tables are of many sites, which keep the cores busy.
        each: Any = pool.map if wanted.has_curves else map
        for outcome in each(project, strategies, _edges(site, members, thresholds)):
            outcomes.append(outcome)
            report(len(outcomes) / len(strategies))
    history = forecast.history if wanted.has_curves else None
    return Projections(forecast.baseline, forecast.age_profiles, history, tuple(outcomes), wanted)
