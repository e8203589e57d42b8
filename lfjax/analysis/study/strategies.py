"""Every member under every strategy, from the end of the history that they share."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from lfjax.analysis.statistics import WHO_TARGET
from lfjax.analysis.study.futures import MONTHS_AFTER_HORIZON, Future
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.running import Course, Flags, Population, Profiles
from lfjax.analysis.study.thresholds import SiteThresholds, elimination_threshold, solve_thresholds
from lfjax.ensemble.progress import task
from lfjax.inference.fit import Floats
from lfjax.models.age.assessment import Held
from lfjax.models.age.programme import Reading, Record

_LOOK_MONTHS = 12  # the last stretch, over which worms are seen to rise or fall
_AT_ONCE = 2  # strategies, so that no core waits while a run's last chunk ends


class Ending(NamedTuple):
    """What comes of a strategy that is stopped, by member."""

    given: Flags  # (member, month before the horizon): the rounds given
    eliminated: Flags
    resurgent: Flags


@dataclass(frozen=True)
class Outcome:
    """One strategy's results, by member."""

    future: Future
    breakpoint_kind: str  # "at_abr", or "at_tbr" under lasting vector control
    breakpoint: float
    controlled_breakpoint: float  # at the biting rate that is left; infinite if nothing can last
    readings: Reading  # (member, month 0 to the horizon)
    ending: Ending
    # Under WHO's rules: the surveys by (member, month), and the same rounds ended by the truth.
    held: Held | None = None
    at_breakpoint: Ending | None = None

    @property
    def path(self) -> Floats:
        """The prevalence of mf."""
        return np.asarray(self.readings.mf)

    def months_to(self, target: float) -> Floats:
        """The first reading under the target; infinite if there is none within the horizon."""
        below = (self.path < target) & self.future.readings
        return np.where(below.any(axis=1), below.argmax(axis=1), np.inf)

    def rounds_before(self, months: Floats) -> Floats:
        """The rounds given before each member's month."""
        if self.held is None:
            counts = np.searchsorted(sorted(self.future.rounds), months)
        else:
            given = self.ending.given
            counts = (given & (np.arange(given.shape[1]) < months[:, None])).sum(axis=1)
        return np.where(np.isfinite(months), counts, np.inf)


@dataclass(frozen=True)
class Projections:
    """All that the runs give."""

    baseline: Reading
    age_profiles: Profiles
    history: Reading | None  # (member, month), without the history's last month
    outcomes: tuple[Outcome, ...]


def site_breakpoint(site: Site, thresholds: SiteThresholds, future: Future) -> tuple[str, float]:
    """As in the papers: the breakpoint at the TBR under vector control, else at the site's ABR."""
    controlled = future.long_run_biting < 1
    values = thresholds.breakpoint_at_tbr if controlled else thresholds.breakpoint_at_abr
    return "at_tbr" if controlled else "at_abr", elimination_threshold(
        values, site.settings.elimination_probability
    )


def to_the_end(
    future: Future, *, monthly: bool, stop_below: float = 0.0, by_surveys: bool = False
) -> Course:
    """On past the horizon, with the readings that `ending_of` needs."""
    read = np.pad(future.readings | monthly, (0, MONTHS_AFTER_HORIZON))
    read[[len(future.readings) - 1, -1 - _LOOK_MONTHS, -1]] = True
    return Course(
        future.rounds, future.biting, read, future.readings, stop_below, by_surveys, future.reported
    )


def _first_below(path: Floats, judged: Flags, target: float) -> Flags:
    """The judged months in which some member is first under the target, and the next after each.

    The next catches a member that rounding puts on the other side of the target in a second run.
    """
    months, below = np.flatnonzero(judged), path[:, judged] < path.dtype.type(target)
    first = below.argmax(axis=1)[below.any(axis=1)]
    return np.isin(np.arange(len(judged)), months.take([first, first + 1], mode="clip"))


def ending_of(record: Record, edge: SiteThresholds, horizon: int) -> Ending:
    """What has become of each member, ten years past the horizon.

    It is eliminated if its worms are falling and both they and
    its mf are under its own breakpoint. It is resurgent if both are above and the worms are not
    falling. Otherwise it is undecided.
    """
    mf, path = np.asarray(record.reading.mf)[:, -1], np.asarray(record.reading.worms)
    worms, before = path[:, -1], path[:, -1 - _LOOK_MONTHS]
    mf_edge, worm_edge = edge.breakpoint_at_abr[: len(mf)], edge.breakpoint_worms[: len(mf)]
    below = (mf < mf_edge) & (worms < worm_edge) & (worms <= before)
    above = (mf > mf_edge) & (worms > worm_edge) & (worms > 0.999 * before)
    doomed = np.isinf(mf_edge)  # too few bites for any level of infection to last
    return Ending(np.array(record.given[:, :horizon]), below | doomed, above)


def _outcome(
    present: Population,
    baseline: Reading,
    future: Future,
    aim: tuple[str, float],
    edge: SiteThresholds,
) -> Outcome:
    horizon, settings = len(future.readings) - 1, present.site.settings
    exact = elimination_threshold(edge.breakpoint_at_abr, settings.elimination_probability)

    def stopped_below(target: float, judged: Flags = future.readings) -> Ending:
        course = to_the_end(replace(future, readings=judged), monthly=False, stop_below=target)
        return ending_of(present.run(course)[1], edge, horizon)

    if future.stop_at in ("breakpoint", "1%"):
        every_month = np.ones(horizon + 1, bool)
        record = present.run(Course(future.rounds, future.biting, every_month))[1]
        # Until it stops, a member keeps to this path. So only a few months need a second reading.
        target = WHO_TARGET if future.stop_at == "1%" else aim[1]
        stops = _first_below(np.asarray(record.reading.mf), future.readings, target)
        ending = stopped_below(target, stops)
    else:
        course = to_the_end(future, monthly=True, by_surveys=future.stop_at == "tas")
        if present.month or future.rounds or (future.biting != 1).any():
            record = present.run(course)[1]
        else:  # nothing is ever done, so each member stays at its equilibrium
            level = jax.tree.map(lambda x: np.repeat(x[:, None], len(course.read), 1), baseline)
            record = Record(level, np.zeros(level.mf.shape, bool), None)  # type: ignore[arg-type]
        ending = ending_of(record, edge, horizon)
    kept = record.reading._replace(worms=None), record.held  # type: ignore[arg-type]
    readings, held = jax.tree.map(lambda x: np.array(x[:, : horizon + 1]), kept)
    if future.stop_at != "tas":
        return Outcome(future, *aim, exact, readings, ending)
    return Outcome(future, *aim, exact, readings, ending, held, stopped_below(aim[1]))


def project_futures(
    site: Site, members: dict[str, Floats], thresholds: SiteThresholds, seed: int
) -> Projections:
    """Project each strategy to the horizon. Then stop it, and see what becomes of each member."""
    futures, edges, outcomes = site.timeline.futures, {1.0: thresholds}, []
    with task("Projecting") as report, ThreadPoolExecutor(_AT_ONCE) as pool:
        start, baseline, profiles = Population.start(site, members, seed)
        present, history = start.through_history()
        for biting in sorted({future.long_run_biting for future in futures} - set(edges)):
            edges[biting] = solve_thresholds(members, site.model, site.precision, biting)
        context = copy_context()

        def project(future: Future) -> Outcome:
            aim, edge = site_breakpoint(site, thresholds, future), edges[future.long_run_biting]
            return context.copy().run(_outcome, present, baseline, future, aim, edge)

        for outcome in pool.map(project, futures):
            outcomes.append(outcome)
            report(len(outcomes) / len(futures))
    return Projections(baseline, profiles, history, tuple(outcomes))
