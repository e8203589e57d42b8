"""An ensemble at the end of its history, from which strategies are run for what is wanted of them."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from lfjax.age.people.strata import Habits
from lfjax.age.policies import SurveyResults
from lfjax.ensemble.devices import default_chunk_size, lanes
from lfjax.inference.fit import Floats
from lfjax.study.forecast.comeback import due_after_history, months_asked_about
from lfjax.study.forecast.own_numbers import Own
from lfjax.study.forecast.readings import Flags, Reading, Seldom
from lfjax.study.forecast.running import (
    CHUNK,
    Keys,
    Population,
    Profiles,
    Run,
    RunLog,
    first_survey,
)
from lfjax.study.forecast.wanted import Wanted
from lfjax.study.site.resolve import Site
from lfjax.study.site.strategies import MONTHS_AFTER_HORIZON, Strategy
from lfjax.study.site.treatment import CONTROL_BITING


def to_the_end(
    site: Site,
    strategy: Strategy,
    *,
    monthly: bool,
    stop_below: float | Floats = 0.0,
    by_surveys: bool = False,
) -> Run:
    """A strategy as a run past the horizon, read at whole years and wherever its outcome needs."""
    read = np.pad(strategy.readings | monthly, (0, MONTHS_AFTER_HORIZON))
    read[::12] = read[months_asked_about(site.timeline, strategy)] = True
    # Surveys have their own wait after a round.
    judged = strategy.readings if by_surveys else site.timeline.judged(strategy)
    rule = judged, stop_below, by_surveys, strategy.reported
    return Run(
        strategy.rounds, strategy.biting, read, *rule, strategy.nets_lapse, strategy.never_treated
    )


@dataclass(frozen=True)
class Forecast:
    """Runs strategies from the present."""

    wanted: Wanted
    present: Population
    baseline: Reading
    age_profiles: Profiles
    # By (member, month), without the history's last month. Unless curves are wanted, it has only mf,
    # and only the months that `comeback` needs.
    history: Reading | None
    # The course under no further treatment, with any surveys still due, which members share.
    untreated: RunLog | None = None
    nets_lapse: bool = False  # in that course

    @staticmethod
    def of(
        site: Site,
        members: dict[str, Floats],
        seed: int,
        wanted: Wanted,
        *,
        keys: Keys | None = None,
        strict: bool = True,
    ) -> "Forecast":
        """Take the members from their equilibrium through the site's history.

        `keys` replace the `survey_keys` of the seed. Unless `strict`, a member may give NaN.
        """
        start, baseline, profiles = Population.start(site, members, seed)
        start = replace(start, keys=start.keys if keys is None else keys, strict=strict)
        if wanted.has_curves:
            present, history = start.through_history()
        else:
            now = site.timeline.history_months
            since = due_after_history(site.timeline) if wanted.after_horizon else now
            present, history = start.through_history(since, every_test=False)
            history = history and Reading(np.array(history.mf[:, since:]), {})
        return Forecast(wanted, present, baseline, profiles, history)

    @property
    def site(self) -> Site:
        return self.present.site

    @property
    def owes_no_round(self) -> bool:
        """Whether a strategy that stops by surveys gives no round until one of them fails."""
        return (rules := self.site.survey_rules) is not None and not rules.progress.treats

    def only(self, rows: Any) -> "Forecast":
        """The forecast of only the members in these rows, which may repeat."""
        names = "baseline", "age_profiles", "history", "untreated"
        parts = jax.tree.map(lambda x: x[rows], {name: getattr(self, name) for name in names})
        return replace(self, present=self.present.only(rows), **parts)

    def with_habits(self, habits: Habits) -> "Forecast":
        """The forecast in which each member takes drugs in this way from now on."""
        return replace(self, present=self.present.with_habits(habits), untreated=None)

    def sharing(self, *, nets_lapse: bool = False) -> "Forecast":
        """The forecast in which a member that a strategy never treats takes its untreated course."""
        present, strategy = self.present, self.site.timeline.strategies[0]
        run = replace(self.run_of(strategy), by_surveys=self.owes_no_round, nets_lapse=nets_lapse)
        if run.by_surveys:
            run = replace(run, judged=strategy.readings)
        unsettled = {"net_effect", "baseline_transmission", CONTROL_BITING} & set(present.members)
        if present.month or unsettled or run.by_surveys or (strategy.biting != 1).any():
            return replace(self, untreated=present.run(run)[1], nets_lapse=nets_lapse)

        def level(now: Any, times: int) -> Any:
            return jax.tree.map(lambda x: np.repeat(x[:, None], times, 1), now)

        # Nothing is ever done, so each member stays at its equilibrium.
        reading = level(Reading.of(present.seen), len(run.read))
        yearly = level(Seldom.of(present.seen), len(run.read[::12]))
        nothing: Any = np.zeros(reading.mf.shape, np.int8)
        held = SurveyResults(nothing, nothing) if self.site.survey_rules else None
        return replace(self, untreated=RunLog(reading, nothing > 0, held, yearly))

    def run_of(
        self, strategy: Strategy, stop_below: float | Floats | None = None, own: Own | None = None
    ) -> Run:
        """A strategy as the run that is wanted.

        With `stop_below`, that true prevalence stops it, in place of any surveys.
        """
        site, wanted = self.site, self.wanted
        run = to_the_end(
            site,
            strategy,
            monthly=wanted.monthly is not None,
            stop_below=0.0 if stop_below is None else stop_below,
            by_surveys=strategy.by_surveys and stop_below is None,
        )
        return replace(
            run,
            read=run.read if wanted.after_horizon else run.read[: len(strategy.readings)],
            every_test=wanted.has_curves or site.timeline.dip_months % site.stepping.months > 0,
            own=own or {},
        )

    def idle(self, run: Run) -> Flags:
        """Whether the run would leave each member on its untreated course, if that is known."""
        site, known = self.site, self.untreated
        is_same = np.array_equal(run.biting, site.timeline.strategies[0].biting)
        if known is None or not is_same or run.nets_lapse != self.nets_lapse or "biting" in run.own:
            return np.zeros(len(self.present.keys), bool)
        if run.by_surveys:
            never_fails: Flags = np.minimum(*known.held or ()).min(axis=1) >= 0
            # The untreated hold their first survey as soon as they may, and so must this run.
            is_prompt = site.tas_passed > 0 or run.judged[first_survey(site) :][:1].all()
            return never_fails & (self.owes_no_round and is_prompt)
        is_under: Flags = known.reading.mf[:, 0] < run.stop_below
        return run.judged[0] & is_under | (not run.rounds)

    def log_of(self, run: Run, rows: Any) -> RunLog:
        """What a run does to the members in these rows."""
        # Whole chunks, as a smaller one would be compiled anew.
        chunk, count = default_chunk_size(CHUNK, lanes()[0]), len(self.present.keys)
        padded = np.resize(rows, min(-(-len(rows) // chunk) * chunk, count))
        record = self.present.only(padded).run(run.only(padded))[1]
        part: RunLog = jax.tree.map(lambda x: x[: len(rows)], record)
        return part

    def log(self, run: Run) -> RunLog:
        """What a run does to every member. It is `untreated` itself if none is treated."""
        idle = self.idle(run)
        if self.untreated is None or not idle.any():
            return self.present.run(run)[1]
        if idle.all():
            return self.untreated

        def merged(known: Any, treated: Any) -> Any:
            whole = np.array(known[:, : treated.shape[1]])
            whole[~idle] = treated
            return whole

        record: RunLog = jax.tree.map(
            merged, self.untreated, self.log_of(run, np.flatnonzero(~idle))
        )
        return record
