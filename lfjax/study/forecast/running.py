"""Taking a fitted ensemble through time, on two programs that every study shares."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age.markers import FLIES, MF, WORMS, Levels
from lfjax.age.model import MAX_AGE_LIMITS
from lfjax.age.observers import Watch
from lfjax.age.policies import (
    CHILDREN,
    COMMUNITY,
    Decided,
    Decision,
    DecisionTimes,
    RuleArrays,
    StoppingPolicy,
    SurveyResults,
)
from lfjax.age.regimens import Rounds, SchedulePrior
from lfjax.age.simulate import AnyScheme, LoopState, simulate
from lfjax.ensemble.devices import PROJECTION_CHUNK, tuned_as
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import FitError
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.numerics.domains import nan_unless
from lfjax.study.site.coverage import Reported
from lfjax.study.site.observation import EVERYONE
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import baseline_parameters, member_schedule

PROFILE_YEARS = 2  # the width of the groups in the baseline age profile
CHILD = "child_"
_STRETCH = 384  # months in one call: the default horizon, and ten years after it
_SURVEY_STREAM = 17  # sets the surveys' random numbers apart from the fit's

_Member = LoopState[Any, Levels, Decided]  # a scheme's state, what is seen of it, and its programme
Flags = NDArray[np.bool_]
Profiles = dict[str, NDArray[np.floating]]  # (member, group of PROFILE_YEARS), by test


class Reading(NamedTuple):
    """The community's true prevalence of mf, its mean of adult worms, and any other test."""

    mf: Any
    worms: Any
    others: dict[str, Any]  # by test; and for a test of people, by `child_` and its name

    @staticmethod
    def of(seen: Levels) -> "Reading":
        """The reading in what an observer saw of each age group."""
        tests = [test for test in seen if test not in (MF, WORMS)]
        others = {test: seen[test][..., COMMUNITY] for test in tests}
        others |= {CHILD + test: seen[test][..., CHILDREN] for test in tests if test != FLIES}
        return Reading(seen[MF][..., COMMUNITY], seen[WORMS][..., COMMUNITY], others)

    @property
    def prevalences(self) -> dict[str, Any]:
        """Every prevalence by name, with mf first."""
        return {
            MF: self.mf,
            **dict(sorted(self.others.items(), key=lambda pair: pair[0].removeprefix(CHILD))),
        }


class RunLog(NamedTuple):
    """What happened at the start of each month. A reading holds only where one was asked for."""

    reading: Reading
    given: Flags
    held: SurveyResults | None


@tuned_as("brief")
def at_baseline(values: Values, scheme: AnyScheme, weights: Array) -> tuple[Any, Levels]:
    """One member's state before any treatment, and its prevalences in the groups of these weights."""
    p = baseline_parameters(values, scheme.model)
    state: Any = scheme.start(p, values["force_of_infection"], values.get("never_treated"))
    return state, scheme.snapshot(p, state).read(scheme.model, p, state.strata, weights)


def over_stretch(
    member: tuple[Values, Array, _Member],
    scheme: AnyScheme,
    steps: Array,
    schedule: SchedulePrior,
    watch: Watch,
    rules: tuple[DecisionTimes, Array, Array, RuleArrays | None],
) -> tuple[_Member, Reading, Decision]:
    """Take one member through a stretch of a run: its state at the end, its readings and its decisions.

    `member` is its parameters, the words of its random key, and its state at the start.
    """
    values, words, start = member
    key = jax.random.wrap_key_data(words, impl="threefry2x32")
    p = scheme.model.parameters(values)
    policy = StoppingPolicy(
        *rules, key, values["overdispersion"], values.get("district_ratio", 1.0)
    )
    end, seen, decided = simulate(
        scheme, p, start, member_schedule(schedule, values), watch, policy, steps
    )
    reading = nan_unless(~end.state.overflowed, Reading.of(seen))
    return end, jax.tree.map(lambda x: x.ravel(), reading), decided


def survey_keys(seed: int, count: int) -> NDArray[np.uint32]:
    """A random key for each member's simulated surveys. It depends only on the seed and its place."""
    rng = np.random.default_rng([seed, _SURVEY_STREAM])
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


@dataclass(frozen=True)
class Run:
    """A run of months: what is planned, what is read, and what stops treatment."""

    rounds: Rounds
    biting: Floats
    read: Flags  # its length is the months to run
    judged: Flags = field(default_factory=lambda: np.zeros(0, bool))  # to the horizon
    stop_below: float = 0.0
    by_surveys: bool = False
    reported: Reported = field(default_factory=dict)  # needed with `by_surveys`
    nets_lapse: bool = False


@dataclass(frozen=True)
class Population:
    """Every member's state in one month."""

    site: Site
    members: dict[str, Floats]
    keys: NDArray[np.uint32]
    month: int
    state: Any  # the scheme's
    seen: Levels  # (member, group)
    groups: Floats  # (group, cell): those that `policies` expects
    _prepared: dict[int, Any] = field(default_factory=dict)  # what its runs share, by month

    @staticmethod
    def start(
        site: Site, members: dict[str, Floats], seed: int
    ) -> tuple["Population", Reading, Profiles]:
        """The members at equilibrium in month 0, with their reading and their profiles over age."""
        stepping, count = site.stepping, len(members["force_of_infection"])
        values = {name: members[name] for name in (*site.model_parameters, "force_of_infection")}
        values["overdispersion"] = members.get("overdispersion", np.zeros(count))
        watched = [
            EVERYONE,
            site.settings.disease_record.children,
            *(site.survey_rules.ages if site.survey_rules else ()),
        ]
        ages = [(age, age + PROFILE_YEARS) for age in range(0, site.max_age, PROFILE_YEARS)]
        groups, first = stepping.model.cell_weights(watched + ages), len(watched)
        spare = MAX_AGE_LIMITS[1] // PROFILE_YEARS - len(ages)  # so that one program serves all
        state, readings = run_ensemble(
            at_baseline,
            values,
            stepping.scheme(0, 1),
            np.pad(stepping.weights(groups[None], [0])[0], ((0, spare), (0, 0))),
            precision=site.precision,
            cpu_chunk_size=PROJECTION_CHUNK,
        )
        seen = {name: x[:, :first] for name, x in readings.items()}
        profiles = {name: x[:, first : len(groups)] for name, x in readings.items()}
        population = Population(
            site, values, survey_keys(seed, count), 0, state, seen, groups[:first]
        )
        return population, Reading.of(seen), profiles

    def only(self, rows: Any) -> "Population":
        """The population of only the members in these rows."""
        kept = jax.tree.map(lambda x: x[rows], (self.members, self.keys, self.state, self.seen))
        return replace(self, members=kept[0], keys=kept[1], state=kept[2], seen=kept[3])

    def _inputs(self, run: Run, start: int) -> tuple[Any, ...]:
        """The shared arguments of `over_stretch`, from so many months into the run."""
        stepping, rules, month = self.site.stepping, self.site.survey_rules, self.month + start
        steps = stepping.count(_STRETCH)
        if month not in self._prepared:
            weights = stepping.weights(self.groups[None], month + 1 + np.arange(_STRETCH))
            weights = weights.reshape(steps, -1, *weights.shape[1:])
            self._prepared[month] = stepping.scheme(month, steps), weights
        scheme, weights = self._prepared[month]
        rounds = {due - start: dose for due, dose in run.rounds.items()}
        net_use, controlled = self.site.timeline.vector_control(month, _STRETCH)
        net_use = net_use * (not run.nets_lapse)
        schedule = stepping.schedule(rounds, run.biting[start:], net_use, controlled, steps)
        surveyed = np.full(len(run.judged), run.by_surveys)
        flags = (stepping.cut(x[start:], steps)[:, 0] for x in (run.judged, surveyed))
        months = (month + stepping.months * np.arange(steps)).astype(np.int32)
        times = DecisionTimes(months, np.asarray(schedule.coverage) > 0, *flags)
        # A step reads the months that it leads to. The run's end is always read.
        read = stepping.cut(np.append(run.read, True)[start + 1 :], steps)
        decides = stepping.cut((run.judged | surveyed)[start + 1 :], steps)[:, -1]
        return (
            scheme,
            np.int32(min(stepping.count(len(run.read) - start), steps)),
            schedule,
            Watch(read[:, -1] | decides, read[:, :-1].any(axis=1), weights),
            (times, float(run.stop_below), np.bool_(run.by_surveys), rules and rules.rule),
        )

    def run(self, run: Run) -> tuple["Population", RunLog]:
        """The population at the run's end, and each member's record by month."""
        site, count, months = self.site, len(self.keys), len(run.read)
        reported = {month: run.reported[month] for month in run.rounds if run.by_surveys}
        progress = site.survey_rules.progress_before(reported) if site.survey_rules else None
        decided = jax.tree.map(lambda x: np.full(count, x), Decided(np.False_, progress))
        now = LoopState(self.state, self.seen, decided)
        readings, decisions = [jax.tree.map(lambda x: x[:, None], Reading.of(self.seen))], []
        for start in range(0, months, _STRETCH):
            now, reading, decided = run_ensemble(
                over_stretch,
                (self.members, self.keys, now),
                *self._inputs(run, start),
                precision=site.precision,
                cpu_chunk_size=PROJECTION_CHUNK,
            )
            readings.append(reading)
            decisions.append(decided)

        def by_month(*by_step: Any) -> Any:
            whole, step = np.zeros((count, months), by_step[0].dtype), site.stepping.months
            whole[:, ::step] = np.concatenate(by_step, axis=1)[:, : site.stepping.count(months)]
            return whole

        reading = jax.tree.map(lambda *x: np.concatenate(x, axis=1)[:, :months], *readings)
        if not np.isfinite(reading.mf).all():
            raise FitError(
                "A projection gave no number. Check that the priors hold only plausible values."
            )
        later = replace(self, month=self.month + months, state=now.state, seen=now.seen)
        return later, RunLog(reading, *jax.tree.map(by_month, *decisions))

    def through_history(self) -> tuple["Population", Reading | None]:
        """The population when the strategies start, and the readings of the months before."""
        timeline = self.site.timeline
        if not timeline.history_months:
            return self, None
        every_month = np.ones(timeline.history_months, bool)
        present, record = self.run(Run(timeline.rounds, timeline.biting, every_month))
        return present, record.reading
