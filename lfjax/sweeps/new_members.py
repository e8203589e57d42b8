"""Members that no survey has shaped: drawn from priors or by prevalence, or the rows of a table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age.biology import Biology, Exposure, Vector
from lfjax.age.biology_checks import follows_hosts
from lfjax.age.dynamics import project, steady_state
from lfjax.age.equilibrium import equilibrium
from lfjax.age.model import AgeModel, SchemeName
from lfjax.age.regimens import (
    EFFICACY_QUANTILES,
    Rounds,
    SchedulePrior,
    cohort_spacing,
    wears_off,
)
from lfjax.age.schedules import Schedule
from lfjax.age.thresholds import thresholds
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.priors import suit_fast_scheme
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study, Survey
from lfjax.inputs.study_file import validate
from lfjax.notices import notice
from lfjax.numerics.status import Status
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.thresholds import SiteThresholds, solve_thresholds
from lfjax.study.forecast.wanted import TABLES
from lfjax.study.site.model.own_biology import accurate_scheme, refuse_impossible
from lfjax.study.site.model.stepping import Stepping, needs_months
from lfjax.study.site.resolve import Site, resolve
from lfjax.sweeps.age_members import (
    BREAKPOINT_WORMS,
    DEFAULT_AGE_DECAY,
    THRESHOLD_COLUMNS,
    VECTORS,
)
from lfjax.sweeps.by_prevalence import force_at_rest, solve_at_rest
from lfjax.sweeps.treatment.plan import Choice, Plan
from lfjax.sweeps.treatment.projection import FINAL_COLUMN, Cohort, Work, having
from lfjax.sweeps.treatment.settings import AGE_DECAY

TABLE_ROW = "table_row"
_OVERLAP = 2  # regular rounds at one coverage need a single slot


def _differentiable_output(values: Values, model: AgeModel, rounds: Schedule, output: str) -> Array:
    """One column of results for one member, solved afresh so that it has a gradient."""
    p = model.parameters(values)
    if output == FINAL_COLUMN:
        start = steady_state(model, p, equilibrium(model, p).force_of_infection)
        return project(model, p, start, rounds).mf_prevalence[-1]
    solve: Any = thresholds if output in THRESHOLD_COLUMNS else equilibrium
    return jnp.asarray(getattr(solve(model, p), output))


def untreated_site(disease: str, plan: Plan, choice: Choice, **keys: Any) -> Site:
    """A place with no history, whose one strategy is the plan. Only that and its rule are of use."""
    usual: dict[str, Any] = {"disease": disease, "vector": VECTORS[disease][0], "surveys": "none"}
    usual |= {AGE_DECAY: DEFAULT_AGE_DECAY[disease], "efficacy": "fixed"}
    settings = validate(Settings, usual | keys | plan.study_keys(choice), "sweep")
    endemic = Survey(examined=2, positive=1)  # never fitted
    return resolve(
        Study(settings=settings, surveys=(endemic,), place="sweep"), checks_effects=False
    )


@dataclass(frozen=True)
class NewMembers:
    """The model in which a sweep solves members that are of no fit, as JSON data."""

    disease: str
    vector: Vector
    age_decay: float
    exposure: Exposure
    scheme: SchemeName
    max_prepatency: float
    thresholds: bool
    coverage: float  # of every member, unless it is among the priors or in the table
    members: int = 0  # the rows of any table
    table_checksum: str = ""

    member_axis = TABLE_ROW

    @staticmethod
    def of(
        disease: str,
        reach: Priors,
        precision: Precision,
        coverage: float,
        *,
        vector: Vector | None = None,
        age_decay: float | None = None,
        exposure: Exposure = "linear",
        scheme: SchemeName | None = None,
        thresholds: bool = False,
    ) -> "NewMembers":
        """Make the settings for members within `reach`: fill in defaults, and refuse the impossible."""
        allowed: Any = VECTORS[disease]
        if (vector := vector or allowed[0]) not in allowed:
            raise InputError(
                f"vector is {vector}; for {disease} it must be {' or '.join(allowed)}."
            )
        fast = precision == "single" and suit_fast_scheme(reach)
        source = NewMembers(
            disease,
            vector,
            DEFAULT_AGE_DECAY[disease] if age_decay is None else age_decay,
            exposure,
            scheme or ("fast" if fast else "reference"),
            max(float(reach.bounds("prepatency")[1]), AgeModel(vector).max_prepatency),
            thresholds,
            coverage,
        )
        source.model(None, source.scheme)
        return source

    def model(self, biology: Biology | None, scheme: SchemeName = "fast", **keys: Any) -> AgeModel:
        """The `AgeModel` of these settings. The reference scheme outranks any other."""
        return AgeModel(
            self.vector,
            age_decay=self.age_decay,
            exposure=self.exposure,
            scheme="reference" if self.scheme == "reference" else scheme,
            biology=biology,
            max_prepatency=self.max_prepatency,
            **keys,
        )

    def reason_for_months(self, plan: Plan, choices: Iterable[Choice]) -> str | None:
        """Why half-year steps cannot follow the plan under one of these choices; None if they can."""
        reasons = []
        for choice in choices:
            site = untreated_site(self.disease, plan, choice)
            surveys = site.survey_rules.months_due(0) if site.survey_rules else ()
            reasons.append(needs_months([site.timeline.strategies[1].rounds], surveys))
        return next(filter(None, reasons), None)

    def suited_to(self, biology: Biology, reach: Priors) -> tuple["NewMembers", list[str]]:
        """These settings, in a scheme that is accurate for a user's biology, and a warning if it changed."""
        if self.scheme == "reference":
            return self, []
        keys = {"age_decay": self.age_decay, "exposure": self.exposure, "biology": biology}
        keys["max_prepatency"] = self.max_prepatency
        if follows_hosts(biology):
            refuse_impossible(self.model(biology), reach)
            return replace(self, scheme="monthly"), [notice("biology_follows_hosts")]
        needed: Any = accurate_scheme(reach, self.vector, keys)
        if needed == "fast" or (needed == "monthly" and self.scheme != "half-yearly"):
            return self, []
        text = f"The {self.scheme} scheme misses its usual accuracy with this biology, so {needed} is used."
        return replace(self, scheme=needed), [text]

    def differentiable(self, plan: Plan | None, output: str) -> tuple[Any, ...]:
        """A function of one member's values that gives `output`, then its other arguments."""
        if plan is None or output != FINAL_COLUMN:
            return _differentiable_output, self.model(None), None, output
        planned = untreated_site(self.disease, plan, {}).timeline.strategies[1].rounds
        rounds: Rounds = {month: (drug, self.coverage) for month, (drug, _) in planned.items()}
        model = self.model(None, self.scheme, cohort_months=cohort_spacing((0, rounds)))
        schedule = SchedulePrior.of(rounds, np.ones(12 * plan.years)).for_member(0.5, 0.5, 0.5)
        return _differentiable_output, model, schedule, output

    def _with_decay(self, age_decay: float) -> "NewMembers":
        return replace(self, age_decay=float(age_decay))

    def _by_age_decay(
        self, values: Columns, solve: Callable[["NewMembers", Columns], Columns]
    ) -> Columns:
        """Join the columns that `solve(settings, values)` gives for the members of each age decay."""
        if AGE_DECAY not in values:
            return solve(self, values)
        columns: Columns = {}
        for level in np.unique(values[AGE_DECAY]):
            rows = values[AGE_DECAY] == level
            some = {name: x[rows] for name, x in values.items()}
            for name, x in solve(self._with_decay(level), some).items():
                columns.setdefault(name, np.empty(len(rows), x.dtype))[rows] = x
        return columns

    def at_rest(self, drawn: Columns, work: Work) -> tuple[Columns, Columns]:
        """All that each member's projection needs, and its columns of results before any treatment."""
        values = {n: x[drawn[TABLE_ROW]] for n, x in (work.given.table or {}).items()} | drawn

        def solve(source: NewMembers, some: Columns) -> Columns:
            model = source.model(work.given.biology)
            return solve_at_rest(some, model, self.thresholds, work.precision)

        solved = self._by_age_decay(values, solve)
        values |= solved
        values["force_of_infection"] = force = force_at_rest(values)
        usual = dict.fromkeys(EFFICACY_QUANTILES, 0.5) | {"coverage": self.coverage, "biting": 1.0}
        values = {
            n: np.broadcast_to(force.dtype.type(x), len(force)) for n, x in usual.items()
        } | values
        return values, {name: x for name, x in solved.items() if name != BREAKPOINT_WORMS}

    def edges(self, values: Columns, site: Site, work: Work) -> SiteThresholds:
        """Each member's breakpoint, where its `biting` is the share that lasts."""
        names = "breakpoint_at_abr", BREAKPOINT_WORMS

        def solve(source: NewMembers, some: Columns) -> Columns:
            members = {name: some[name] for name in site.model_parameters}
            model = source.model(work.given.biology)
            solved = solve_thresholds(members, model, work.precision, some["biting"])
            return {name: getattr(solved, name) for name in names}

        is_known = self.thresholds and (values["biting"] == 1).all()
        found = values if is_known else self._by_age_decay(values, solve)
        dies_out = values[STATUS_COLUMN] == Status.NOT_ENDEMIC
        mf, worms = (np.where(dies_out, np.inf, found[name]) for name in names)
        unused = np.full(len(mf), np.nan)
        return SiteThresholds(unused, mf, unused, worms, int(np.isnan(mf).sum()))

    def cohort(self, plan: Plan, choice: Choice, work: Work) -> Cohort:
        """The members that share one choice."""
        source = self._with_decay(choice.get(AGE_DECAY, self.age_decay))
        efficacy = "uncertain" if work.names & {*EFFICACY_QUANTILES} else "fixed"
        fit = {"precision": work.precision}
        site = untreated_site(
            self.disease, plan, choice, vector=self.vector, efficacy=efficacy, fit=fit
        )
        rounds = site.timeline.strategies[1].rounds
        model = source.model(
            work.given.biology,
            cohort_months=cohort_spacing((0, rounds)),
            max_overlap=_OVERLAP,
            recovery=wears_off(rounds),
        )
        stepping = Stepping.of(model, [rounds], monthly=self.scheme != "half-yearly")
        site = replace(site, priors=Priors({}), unfitted=Priors({}), stepping=stepping)
        site = having(
            site, work.names | {*EFFICACY_QUANTILES, "annual_biting_rate"}, work.given.biology
        )
        return Cohort(
            site, lambda x, keys: Forecast.of(site, x, 0, TABLES, keys=keys, strict=False)
        )
