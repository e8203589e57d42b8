"""Taking a fitted ensemble through time, on two programs that every study shares."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age.markers import Levels
from lfjax.age.model import MAX_AGE_LIMITS
from lfjax.age.people.strata import Habits, regrouping
from lfjax.age.policies import (
    Decided,
    Decision,
    DecisionTimes,
    Progress,
    RuleArrays,
    StoppingPolicy,
    SurveyResults,
)
from lfjax.age.regimens import Rounds, SchedulePrior
from lfjax.age.simulate import AnyScheme, LoopState, simulate
from lfjax.ensemble.devices import tuned_as
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import FitError
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.numerics.domains import nan_unless
from lfjax.study.forecast.own_numbers import EFFECTS, Own, with_own
from lfjax.study.forecast.readings import Flags, Reader, Reading, Seldom, step_weights, worn_off
from lfjax.study.site.coverage import Reported
from lfjax.study.site.observation import EVERYONE
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import baseline_parameters, member_schedule

PROFILE_YEARS = 2  # the width of the groups in the baseline age profile
CHUNK = 100  # members on one core. The usual numbers of draws are multiples of it.
_STRETCH = 384  # months in one call: the default horizon, and ten years after it
_SURVEY_STREAM = 17  # sets the surveys' random numbers apart from the fit's

_Member = LoopState[Any, Levels, Decided]  # a scheme's state, what is seen of it, and its programme
Keys = NDArray[np.uint32]
Profiles = dict[str, NDArray[np.floating]]  # (member, group of PROFILE_YEARS), by test


class RunLog(NamedTuple):
    """What happened at the start of each month. A reading holds only where one was asked for."""

    reading: Reading
    given: Flags
    held: SurveyResults | None
    yearly: Seldom  # (member, year)


@tuned_as("brief")
def at_baseline(values: Values, scheme: AnyScheme, weights: Array) -> tuple[Any, Levels]:
    """One member's state before any treatment, and its prevalences in the groups of these weights."""
    p = baseline_parameters(values, scheme.model)
    state: Any = scheme.start(p, values["force_of_infection"], Habits.of(values))
    return state, scheme.snapshot(p, state).read(scheme.model, p, state.strata, weights)


@tuned_as("brief")
def _regrouped(member: tuple[Any, Habits], all_take: bool) -> Any:
    """One member's state, in the strata of its new habits."""
    state, habits = member
    return state.regrouped(regrouping(state.strata, state.adherence, habits, all_take))


def over_stretch(
    member: tuple[Values, Values, Array, Array, _Member],
    scheme: AnyScheme,
    steps: Array,
    schedule: SchedulePrior,
    reader: Reader,
    rules: tuple[DecisionTimes, Array, RuleArrays | None],
    done: Array,
) -> tuple[_Member, tuple[Reading, Seldom], Decision]:
    """Take one member through a stretch of a run: its state at the end, its readings and its decisions.

    `member` is its parameters, its own numbers of the strategy, the words of its random key, the
    prevalence at which it stops, and its state at the start. `with_own` explains `done`.
    """
    (values, own, words, stop_below, start), (times, by_surveys, rule) = member, rules
    key = jax.random.wrap_key_data(words, impl="threefry2x32")
    p = scheme.model.parameters(values)
    rounds = with_own(member_schedule(schedule, values), own, scheme.months, done)
    times = times._replace(planned=jnp.greater(rounds.coverage, 0)) if own else times
    surveys = key, values["overdispersion"], values.get("district_ratio", 1.0)
    policy = StoppingPolicy(times, stop_below, by_surveys, rule, *surveys)
    end, recorded, decided = simulate(scheme, p, start, rounds, reader, policy, steps)
    return end, nan_unless(~end.state.overflowed, reader.unpack(start.seen, recorded)), decided


def survey_keys(seed: int, count: int) -> Keys:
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
    stop_below: float | Floats = 0.0  # for all, or by member
    by_surveys: bool = False
    reported: Reported = field(default_factory=dict)  # needed with `by_surveys`
    nets_lapse: bool = False
    never_treated: float | None = None  # the strategy's own share
    every_test: bool = True  # or else only mf is read within a step
    own: Own = field(default_factory=dict)

    def only(self, rows: Any) -> "Run":
        """The run of only the members in these rows."""
        level = self.stop_below if np.ndim(self.stop_below) == 0 else np.take(self.stop_below, rows)
        return replace(self, stop_below=level, own={n: x[rows] for n, x in self.own.items()})


def first_survey(site: Site, start: int | None = None) -> int:
    """The months from `start`, or the history's end, to the first step that allows a survey."""
    assert site.survey_rules is not None
    start = site.timeline.history_months if start is None else start
    wait = max(int(site.survey_rules.progress.earliest) - start, 0)
    return site.stepping.count(wait) * site.stepping.months


def _survey_months(site: Site, run: Run, start: int) -> Flags:
    """The months in which a survey can fall due, in a run from the month `start`.

    The first waits for a month that is judged, and each later one for the rule's interval.
    """
    if not run.by_surveys or (rules := site.survey_rules) is None:
        return np.zeros(len(run.judged), bool)
    stepping, due = site.stepping, np.array(run.judged)
    due[first_survey(site, start) :][: int(site.tas_passed > 0)] = True
    between = max(stepping.count(rules.stopping.months_between), 1) * stepping.months
    for _ in range(rules.stopping.surveys):
        due[between:] |= due[:-between].copy()
    return due


def _progress(site: Site, run: Run) -> Progress | None:
    """How far through the rule's stages a run starts, for all members or for each."""
    if (rules := site.survey_rules) is None:
        return None
    planned = run.rounds if run.by_surveys else {}
    if "coverage" not in run.own:
        return rules.progress_before({month: run.reported[month] for month in planned})
    is_enough: Any = rules.stopping.is_enough(run.own["coverage"])  # type: ignore[arg-type]
    both = (rules.progress_before(dict.fromkeys(planned, share)) for share in (1.0, -1.0))
    progress: Progress = jax.tree.map(lambda a, b: np.where(is_enough, a, b), *both)
    return progress


def _for_own_coverage(site: Site, run: Run) -> Run:
    """The run with each round's share of the eligible for a reported coverage of 1, as `with_own` needs.

    No cap is needed, as the model reaches no more than can be reached.
    """
    if "coverage" not in run.own:
        return run
    scales = {drug: site.timeline.coverage.scale(drug) for drug, _ in set(run.rounds.values())}
    return replace(run, rounds={m: (d, 1 / scales[d]) for m, (d, _) in run.rounds.items()})


@dataclass(frozen=True)
class Population:
    """Every member's state in one month."""

    site: Site
    members: dict[str, Floats]
    keys: Keys
    month: int
    state: Any  # the scheme's
    seen: Levels  # (member, group)
    groups: Floats  # (group, cell): those that `policies` expects
    strict: bool = True  # whether a member that gives no number is an error
    _rough_until: float = 0.0  # the month in which the rounds so far have worn off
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
            (5, math.inf),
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
            cpu_chunk_size=CHUNK,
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

    def with_habits(self, habits: Habits, *, all_take: bool = False) -> "Population":
        """The population in which each member has these habits from now on; see `regrouping`."""
        members, precision = (self.state, habits), self.site.precision
        state = run_ensemble(
            _regrouped, members, all_take, precision=precision, cpu_chunk_size=CHUNK
        )
        return replace(self, state=state)

    def _with_never_treated(self, share: float) -> "Population":
        """The population in which a strategy has changed the share that is never treated.

        Where the study's share is a range, a value within it leaves alone the members under it.
        """
        lowest, highest = self.site.settings.never_treated_range
        if share == highest:
            return self
        if not share:
            same = Habits(never_treated=np.zeros(len(self.keys)))
            return self.with_habits(same, all_take=True)
        shares = np.full(len(self.keys), share)
        if lowest < share < highest:
            shares = np.minimum(shares, self.members["never_treated"])
        return self.with_habits(Habits(never_treated=shares))

    def _rough(self, run: Run) -> list[tuple[float, float]]:
        """The spans, in months from now, in which past or planned rounds have not worn off."""
        forever = math.inf if set(EFFECTS) & set(run.own) else 0
        planned = [(month, end + forever) for month, end in worn_off(run.rounds).items()]
        return [(-1, self._rough_until - self.month), *planned]

    def _inputs(self, run: Run, start: int) -> tuple[Any, ...]:
        """The shared arguments of `over_stretch`, from so many months into the run."""
        stepping, rules, month = self.site.stepping, self.site.survey_rules, self.month + start
        steps = stepping.count(_STRETCH)
        if month not in self._prepared:
            weights = step_weights(stepping, self.groups, month, _STRETCH)
            control = self.site.timeline.vector_control(month, _STRETCH)
            self._prepared[month] = stepping.scheme(month, steps), weights, *control
        scheme, weights, net_use, controlled = self._prepared[month]
        rounds = {due - start: dose for due, dose in run.rounds.items()}
        net_use = net_use * (not run.nets_lapse)
        schedule = stepping.schedule(rounds, run.biting[start:], net_use, controlled, steps)
        surveyed = _survey_months(self.site, run, self.month)
        flags = (stepping.cut(x[start:], steps)[:, 0] for x in (run.judged, surveyed))
        ahead = stepping.months * np.arange(steps, dtype=np.int32)
        times = DecisionTimes(month + ahead, np.asarray(schedule.coverage) > 0, *flags)
        # A step reads the months that it leads to. The run's end is always read.
        read = stepping.cut(np.append(run.read, True)[start + 1 :], steps)
        decides = stepping.cut((run.judged | surveyed)[start + 1 :], steps)[:, -1]
        begins, ends = np.transpose(self._rough(run))[..., None] - start
        rough = ((begins <= ahead) & (ahead < ends)).any(axis=0)
        taken = min(stepping.count(len(run.read) - start), steps)
        return (
            scheme,
            np.int32(taken),
            schedule,
            Reader.of(read, decides, rough, run.every_test, taken, weights),
            (times, np.bool_(run.by_surveys), rules and rules.rule),
            np.array([start, sum(due < 0 for due in rounds)], np.int32),
        )

    def run(self, run: Run) -> tuple["Population", RunLog]:
        """The population at the run's end, and each member's record by month."""
        if run.never_treated is not None:
            return self._with_never_treated(run.never_treated).run(replace(run, never_treated=None))
        site, count, months = self.site, len(self.keys), len(run.read)
        decided = Decided(np.False_, _progress(site, run))
        now = LoopState(self.state, self.seen, jax.tree.map(lambda x: np.full(count, x), decided))
        run, step = _for_own_coverage(site, run), site.stepping.months
        own = {name: np.asarray(x, float) for name, x in run.own.items()}
        fixed = self.members, own, self.keys, np.full(count, run.stop_below, float)
        readings, decisions = [], []
        for start in range(0, months, _STRETCH):
            now, reading, decided = run_ensemble(
                over_stretch,
                (*fixed, now),
                *self._inputs(run, start),
                precision=site.precision,
                cpu_chunk_size=CHUNK,
            )
            readings.append(reading)
            decisions.append(decided)

        def by_month(*by_step: Any) -> Any:
            whole = np.zeros((count, months), by_step[0].dtype)
            whole[:, ::step] = np.concatenate(by_step, axis=1)[:, : site.stepping.count(months)]
            return whole

        def joined(first: Any, *later: Any) -> Any:
            return np.concatenate([first, *(x[:, 1:] for x in later)], axis=1) if later else first

        monthly, seldom = jax.tree.map(joined, *readings)
        reading = jax.tree.map(lambda x: x[:, :months], monthly)
        yearly = jax.tree.map(lambda x: x[:, : site.stepping.count(months) : 12 // step], seldom)
        if self.strict and not np.isfinite(reading.mf.sum()):
            raise FitError(
                "A projection gave no number. Check that the priors hold only plausible values."
            )
        later = replace(
            self,
            month=self.month + months,
            state=now.state,
            seen=now.seen,
            _rough_until=self.month + max(end for _, end in self._rough(run)),
        )
        given, held = jax.tree.map(by_month, *decisions)
        return later, RunLog(reading, given, held, yearly)

    def through_history(
        self, since: int = 0, every_test: bool = True
    ) -> tuple["Population", Reading | None]:
        """The population when the strategies start, and the readings of the months before.

        They hold from the month `since` on.
        """
        timeline = self.site.timeline
        if not timeline.history_months:
            return self, None
        read = np.arange(timeline.history_months) >= since
        present, record = self.run(
            Run(timeline.rounds, timeline.biting, read, every_test=every_test)
        )
        return present, record.reading
