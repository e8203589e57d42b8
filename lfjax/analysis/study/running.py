"""Taking a fitted ensemble through the months, on two programs that every study shares."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.analysis.study.coverage import Reported
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.treatment import member_schedule
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import FitError
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.models.age import dynamics, programme
from lfjax.models.age.assessment import SurveyRule
from lfjax.models.age.dynamics import AgeState
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.programme import Calendar, Reading, Record, Standing
from lfjax.models.age.regimens import Plan, Rounds

PROFILE_YEARS = 2  # the width of the groups in the baseline age profile
CHILDREN = 6.0, 8.0  # aged 6 and 7
_STRETCH = 384  # months in one call: the default horizon, and ten years after it
_SURVEY_STREAM = 17  # sets the surveys' random numbers apart from the fit's

Flags = NDArray[np.bool_]
Profiles = dict[str, NDArray[np.floating]]  # (member, group of PROFILE_YEARS), by test


def _undated(state: AgeState) -> AgeState:
    """All members share the month. As one of their arrays, it would be worked out for each."""
    return replace(state, month=None)  # type: ignore[arg-type]


def at_baseline(
    values: Values, model: AgeModel, profile: AgeGroups, children: AgeGroups
) -> tuple[AgeState, Reading, dict[str, Array]]:
    """One member before any treatment."""
    p, force = AgeParameters.from_mapping(values), values["force_of_infection"]
    state = dynamics.steady_state(model, p, force, values.get("never_treated"))
    by_age = {"mf": dynamics.prevalence(model, p, state, profile)}
    if p.has_antigen:
        by_age["antigen"] = dynamics.prevalence(model, p, state, profile, test="antigen")
    return _undated(state), programme.read(model, p, state, children), by_age


def over_stretch(
    member: tuple[Values, Array, Standing],
    model: AgeModel,
    month: Array,
    plan: Plan,
    calendar: Calendar,
    children: AgeGroups,
    rule: SurveyRule | None,
) -> tuple[Standing, Record]:
    """One member, with the words of its random key, from `month` on."""
    values, words, standing = member
    end, record = programme.follow(
        model,
        AgeParameters.from_mapping(values),
        standing._replace(state=replace(standing.state, month=month)),
        member_schedule(plan, values),
        calendar,
        children,
        rule,
        jax.random.wrap_key_data(words, impl="threefry2x32"),
        values["overdispersion"],
    )
    return end._replace(state=_undated(end.state)), record


def survey_keys(seed: int, count: int) -> NDArray[np.uint32]:
    """Each member's key. It depends only on the seed and the member's place."""
    rng = np.random.default_rng([seed, _SURVEY_STREAM])
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


@dataclass(frozen=True)
class Course:
    """A run of months: what is planned, what is read, and what stops treatment."""

    rounds: Rounds
    biting: Floats
    read: Flags  # its length is the months to run
    judged: Flags | None = None  # to the horizon
    stop_below: float = 0.0
    by_surveys: bool = False
    reported: Reported = field(default_factory=dict)  # needed with `by_surveys`

    def stretch(self, start: int) -> tuple[Plan, Calendar]:
        def part(values: Any) -> Any:
            values = values[start : start + _STRETCH]
            return np.pad(values, (0, _STRETCH - len(values)))

        judged = np.zeros(0, bool) if self.judged is None else self.judged
        rounds = {month - start: dose for month, dose in self.rounds.items() if month >= start}
        return Plan.of(rounds, part(self.biting)), Calendar(
            np.int32(min(len(self.read) - start, _STRETCH)),
            part(self.read),
            part(judged),
            part(np.full(len(judged), self.by_surveys)),
            float(self.stop_below),
            np.bool_(self.by_surveys),
        )


@dataclass(frozen=True)
class Population:
    """Every member's state in one month."""

    site: Site
    members: dict[str, Floats]
    keys: NDArray[np.uint32]
    month: int
    state: AgeState

    @staticmethod
    def start(
        site: Site, members: dict[str, Floats], seed: int
    ) -> tuple["Population", Reading, Profiles]:
        """At equilibrium, with what is read there."""
        model, count = site.future_model, len(members["force_of_infection"])
        names = *site.model_parameters, "force_of_infection"
        own = {name: members[name] for name in names}
        own["overdispersion"] = members.get("overdispersion", np.zeros(count))
        ages = [(age, age + PROFILE_YEARS) for age in range(0, site.max_age, PROFILE_YEARS)]
        state, reading, profiles = run_ensemble(
            at_baseline,
            own,
            model,
            model.age_groups(ages),
            model.age_groups([CHILDREN]),
            precision=site.precision,
            cpu_chunk_size=PROJECTION_CHUNK,
        )
        return Population(site, own, survey_keys(seed, count), 0, state), reading, profiles

    def run(self, course: Course) -> tuple["Population", Record]:
        """The population at the course's end, and each member's record by month."""
        model, count, rules = self.site.future_model, len(self.keys), self.site.survey_rules
        reported = {month: course.reported[month] for month in course.rounds if course.by_surveys}
        progress = jax.tree.map(
            lambda x: np.full(count, x), rules and rules.progress_before(reported)
        )
        standing, records = Standing(self.state, np.zeros(count, bool), progress), []
        for start in range(0, max(len(course.read), 1), _STRETCH):
            standing, record = run_ensemble(
                over_stretch,
                (self.members, self.keys, standing),
                model,
                np.int32(self.month + start),
                *course.stretch(start),
                model.age_groups([CHILDREN]),
                None if rules is None else rules.rule,
                precision=self.site.precision,
                cpu_chunk_size=PROJECTION_CHUNK,
            )
            records.append(record)
        months = len(course.read)
        whole: Record = jax.tree.map(lambda *x: np.concatenate(x, axis=1)[:, :months], *records)
        if not np.isfinite(whole.reading.mf).all():
            raise FitError(
                "A projection gave no number. Check that the priors hold only plausible values."
            )
        return replace(self, month=self.month + months, state=standing.state), whole

    def through_history(self) -> tuple["Population", Reading | None]:
        """The population when the strategies start, and the readings of the months before."""
        timeline = self.site.timeline
        if not timeline.history_months:
            return self, None
        every_month = np.ones(timeline.history_months, bool)
        present, record = self.run(Course(timeline.rounds, timeline.biting, every_month))
        return present, record.reading
