"""Every member under every strategy, from the end of the history that they share."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.ensemble.devices import PROJECTION_CHUNK, default_chunk_size, lanes
from lfjax.ensemble.progress import task
from lfjax.ensemble.statistics import WHO_TARGET, first_under
from lfjax.inference.fit import Floats
from lfjax.study.forecast.accounts import Accounts, accounts
from lfjax.study.forecast.comeback import Comeback, comeback
from lfjax.study.forecast.running import Flags, Population, Profiles, Reading, Run, RunLog
from lfjax.study.forecast.thresholds import SiteThresholds, elimination_threshold, solve_thresholds
from lfjax.study.site.resolve import Site
from lfjax.study.site.strategies import MONTHS_AFTER_HORIZON, NO_STRATEGY, Strategy
from lfjax.study.site.treatment import CONTROL_BITING

_LOOK_MONTHS = 12  # the last stretch, over which worms are seen to rise or fall
_AT_ONCE = 2  # strategies, so that no core waits while a run's last chunk ends


class Ending(NamedTuple):
    """What comes of a strategy that is stopped, by member."""

    given: Flags  # (member, month before the horizon): the rounds given
    eliminated: Flags
    resurgent: Flags
    accounts: Accounts | None = None  # if the site has a population


@dataclass(frozen=True)
class Outcome:
    """One strategy's results, by member."""

    strategy: Strategy
    breakpoint_kind: str  # "at_abr", or "at_tbr" under lasting vector control
    breakpoint: float
    controlled_breakpoint: float  # at the biting rate that is left; infinite if nothing can last
    readings: Reading  # (member, month 0 to the horizon)
    ending: Ending
    comeback: Comeback
    judged: Flags  # the months at which a target may be met
    # Under WHO's rules: the surveys by (member, month), and the same rounds ended by the truth.
    held: SurveyResults | None = None
    at_breakpoint: Ending | None = None

    @property
    def path(self) -> Floats:
        """The prevalence of mf, as (member, month)."""
        return np.asarray(self.readings.mf)

    def months_to(self, target: float) -> Floats:
        """Each member's first month read under the target; infinite if there is none within the horizon."""
        return np.asarray(first_under(self.path, target, self.judged))

    def rounds_before(self, months: Floats) -> Floats:
        """How many rounds each member is given before its entry in `months`; infinite if that is."""
        if self.held is None:
            counts = np.searchsorted(sorted(self.strategy.rounds), months)
        else:
            given = self.ending.given
            counts = (given & (np.arange(given.shape[1]) < months[:, None])).sum(axis=1)
        return np.where(np.isfinite(months), counts, np.inf)


@dataclass(frozen=True)
class Projections:
    """A site's forecasts: its baseline, its history, and the outcome of each strategy."""

    baseline: Reading
    age_profiles: Profiles
    history: Reading | None  # (member, month), without the history's last month
    outcomes: tuple[Outcome, ...]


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


def to_the_end(
    site: Site,
    strategy: Strategy,
    *,
    monthly: bool,
    stop_below: float = 0.0,
    by_surveys: bool = False,
) -> Run:
    """A strategy as a run past the horizon, with the readings that `ending_of` and `comeback` need."""
    read = np.pad(strategy.readings | monthly, (0, MONTHS_AFTER_HORIZON))
    read[len(strategy.readings) - 1 :: 12] = read[[-1 - _LOOK_MONTHS, -1]] = True
    # Surveys have their own wait after a round.
    judged = strategy.readings if by_surveys else site.timeline.judged(strategy)
    rule = judged, stop_below, by_surveys, strategy.reported
    return Run(strategy.rounds, strategy.biting, read, *rule, strategy.nets_lapse)


def ending_of(record: RunLog, edge: SiteThresholds, site: Site) -> Ending:
    """What has become of each member, ten years past the horizon.

    It is eliminated if its worms are falling and both they and its mf are under its own breakpoint.
    It is resurgent if both are above and the worms are not falling. Otherwise it is undecided.
    Imported infection never dies out, so then only mf count, and resurgent means over 1%.
    """
    mf, path = np.asarray(record.reading.mf)[:, -1], np.asarray(record.reading.worms)
    worms, before = path[:, -1], path[:, -1 - _LOOK_MONTHS]
    mf_edge, worm_edge = edge.breakpoint_at_abr[: len(mf)], edge.breakpoint_worms[: len(mf)]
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
    stage_0, later_stages = map(np.asarray, held)
    results = np.where(later_stages != 0, later_stages, np.minimum(stage_0, 0))
    latest = results[np.arange(len(later_stages)), -1 - (results != 0)[:, ::-1].argmax(axis=1)]
    return np.where((results != 0).any(axis=1), latest > 0, site.tas_passed > 0)


@dataclass(frozen=True)
class _Runs:
    """Runs strategies from the present. A member that one would never treat takes its untreated course."""

    present: Population
    history: Reading | None
    untreated: RunLog  # with the surveys that follow, if the history has stopped by them

    @staticmethod
    def start(present: Population, history: Reading | None) -> "_Runs":
        """Begin with the run under no further treatment, from the `present` to the horizon."""
        strategy, site = present.site.timeline.strategies[0], present.site
        run = to_the_end(site, strategy, monthly=True, by_surveys=site.tas_passed > 0)
        unsettled = {"net_effect", "baseline_transmission", CONTROL_BITING} & set(present.members)
        if present.month or unsettled or (strategy.biting != 1).any():
            return _Runs(present, history, present.run(run)[1])
        # Nothing is ever done, so each member stays at its equilibrium.
        now = Reading.of(present.seen)
        level = jax.tree.map(lambda x: np.repeat(x[:, None], len(run.read), 1), now)
        nothing: Any = np.zeros(level.mf.shape, np.int8)
        held = SurveyResults(nothing, nothing) if site.survey_rules else None
        return _Runs(present, history, RunLog(level, nothing > 0, held))

    def __call__(self, run: Run) -> RunLog:
        site, known = self.present.site, self.untreated
        idle = run.judged[0] & (known.reading.mf[:, 0] < run.stop_below) | (not run.rounds)
        if run.by_surveys:
            idle = (site.tas_passed > 0) & (np.asarray(known.held).min(axis=(0, 2)) >= 0)
        idle &= np.array_equal(run.biting, site.timeline.strategies[0].biting)
        idle &= not run.nets_lapse
        # Whole chunks, as a smaller one would be compiled anew.
        chunk = default_chunk_size(PROJECTION_CHUNK, lanes()[0])
        rows = np.argsort(idle, kind="stable")[: -(-np.sum(~idle) // chunk) * chunk]
        if len(rows) == len(idle):
            return self.present.run(run)[1]
        record: RunLog = jax.tree.map(np.array, known)
        if len(rows):
            treated = self.present.only(rows).run(run)[1]
            for whole, part in zip(*map(jax.tree.leaves, (record, treated)), strict=True):
                whole[rows] = part
        return record


def _outcome(
    runs: _Runs, strategy: Strategy, aim: tuple[str, float], edge: SiteThresholds
) -> Outcome:
    """Run one strategy, to the horizon and then as it is stopped."""
    horizon, site = len(strategy.readings) - 1, runs.present.site
    exact = elimination_threshold(edge.breakpoint_at_abr, site.settings.elimination_probability)
    if strategy.stop_at in ("breakpoint", "1%"):
        every_month = np.ones(horizon + 1, bool)
        whole = Run(strategy.rounds, strategy.biting, every_month, nets_lapse=strategy.nets_lapse)
        record = runs.present.run(whole)[1]
        target = WHO_TARGET if strategy.stop_at == "1%" else aim[1]
        stopped = runs(run := to_the_end(site, strategy, monthly=False, stop_below=target))
    else:
        run = to_the_end(site, strategy, monthly=True, by_surveys=strategy.by_surveys)
        stopped = record = runs(run)

    def costed(record: RunLog, held: SurveyResults | None) -> Ending:
        """How a run ends, with its accounts for the surveys `held`."""
        ending = ending_of(record, edge, site)
        books = accounts(site.record, strategy, ending.given, held)
        return ending._replace(accounts=books)

    judged = site.timeline.judged(strategy)
    back = comeback(site.timeline, runs.history, strategy, stopped, run.read)
    kept = record.reading._replace(worms=None), record.held
    readings, held = jax.tree.map(lambda x: np.array(x[:, : horizon + 1]), kept)
    if not strategy.by_surveys:
        return Outcome(strategy, *aim, exact, readings, costed(stopped, None), back, judged)
    at_breakpoint = costed(runs(to_the_end(site, strategy, monthly=False, stop_below=aim[1])), None)
    back = back._replace(stopped_under=back.stopped_under & has_stopped(site, held))
    return Outcome(
        strategy, *aim, exact, readings, costed(stopped, held), back, judged, held, at_breakpoint
    )


def project_strategies(
    site: Site, members: dict[str, Floats], thresholds: SiteThresholds, seed: int
) -> Projections:
    """Project each strategy to the horizon. Then stop it, and see what becomes of each member."""
    strategies, outcomes = site.timeline.strategies, []
    left = {strategy.name: strategy.biting_left(members) for strategy in strategies}
    edges = {np.ones(len(left[NO_STRATEGY])).tobytes(): thresholds}
    dips = jax.tree.map(lambda x: x[: len(left[NO_STRATEGY])], thresholds.dips)
    with task("Projecting") as report, ThreadPoolExecutor(_AT_ONCE) as pool:
        start, baseline, profiles = Population.start(site, members, seed)
        present, history = start.through_history()
        for biting in left.values():
            if (key := biting.tobytes()) not in edges:
                edges[key] = solve_thresholds(members, site.model, site.precision, biting, dips)
        context, runs = copy_context(), _Runs.start(present, history)

        def project(strategy: Strategy) -> Outcome:
            aim = site_breakpoint(site, thresholds, strategy)
            edge = edges[left[strategy.name].tobytes()]
            return context.copy().run(_outcome, runs, strategy, aim, edge)

        for outcome in pool.map(project, strategies):
            outcomes.append(outcome)
            report(len(outcomes) / len(strategies))
    return Projections(baseline, profiles, history, tuple(outcomes))
