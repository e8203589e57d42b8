"""What a sweep of the age-structured model computes for each member, drawn or in a table."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age import dynamics
from lfjax.age.biology import Biology, Exposure, Vector
from lfjax.age.dynamics import Projection, project
from lfjax.age.equilibrium import equilibrium
from lfjax.age.model import AGE_DECAY, AgeModel, SchemeName
from lfjax.age.parameters import (
    AgeParameters,
)
from lfjax.age.regimens import Rounds, SchedulePrior, cohort_spacing, find_regimen
from lfjax.age.schedules import Schedule
from lfjax.age.schemes.half_year_runs import by_step
from lfjax.age.schemes.half_yearly import HalfYearly
from lfjax.age.schemes.thinning import MONTHS
from lfjax.age.simulate import LoopState, Read, simulate
from lfjax.age.thresholds import thresholds
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.ensemble.statistics import WHO_TARGET, first_under
from lfjax.errors import InputError
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.priors import suit_fast_scheme
from lfjax.inputs.values import MAX_HORIZON_YEARS
from lfjax.numerics import loops
from lfjax.numerics.domains import Domain, setting
from lfjax.numerics.status import Status
from lfjax.study.site.model.own_biology import accurate_scheme
from lfjax.study.site.model.stepping import needs_months
from lfjax.sweeps.age_members import THRESHOLD_COLUMNS, solve_members
from lfjax.sweeps.by_prevalence import PREVALENCE, at_drawn_prevalence, with_biting_rates
from lfjax.sweeps.own_regimen import NameOrTable, drug

FINAL_COLUMN = "final_mf_prevalence"
HORIZON = Domain(1, MAX_HORIZON_YEARS, whole=True)
# Aedes differs from Culex only in a study's nets and surveys.
VECTORS = {name: tuple(v for v in each.vectors if v != "aedes") for name, each in DISEASES.items()}
DEFAULT_AGE_DECAY = {name: AGE_DECAY[each.usual_country] for name, each in DISEASES.items()}


def _project_from_rest(
    model: AgeModel, p: AgeParameters, force: Array, rounds: Schedule
) -> Projection:
    """Project one member under the rounds, from its steady state at this force of infection."""
    return project(model, p, dynamics.steady_state(model, p, force), rounds)


def strategy_outcome(values: Values, model: AgeModel, rounds: Schedule, readings: Array) -> Values:
    """One solved member's final prevalence, months to each target and status, in monthly steps.

    `readings` marks the months at which targets are checked. One that is not reached has NaN.
    """
    p = model.parameters(values)
    lived = _project_from_rest(
        model, p, values["l3_per_vector"] * p.annual_biting_rate / 12, rounds
    )
    return _outcome(values, lived.mf_prevalence, readings, 1) | {"status": lived.status}


class _HalfYears(NamedTuple):
    """An observer that reads the community's mf prevalence at the end of each `wanted` step."""

    wanted: Any  # (step,)
    weights: Any  # (step, cohort)

    def rows(self) -> Any:
        return self

    def look(self, read: Read, seen: Array, row: Any) -> tuple[Array, Array]:
        seen = loops.rarely(row.wanted, lambda: read(MONTHS, row.weights)["mf"], lambda: seen)
        return seen, seen


def half_yearly_outcome(
    values: Values, scheme: HalfYearly, rounds: Schedule, weights: Array, readings: Array
) -> Values:
    """One solved member's final prevalence, months to each target and status, in six-month steps.

    `weights` and `readings` are for month 0 and each step's end.
    """
    model, p = scheme.model, scheme.model.parameters(values)
    state = scheme.start(p, values["l3_per_vector"] * p.annual_biting_rate / 12, None)
    first = scheme.snapshot(p, state).read(model, p, state.strata, weights[0])["mf"]
    observer = _HalfYears(readings[1:].at[-1].set(True), weights[1:])
    path = jnp.append(first, simulate(scheme, p, LoopState(state, first), rounds, observer)[1])
    status = jnp.where(jnp.isfinite(path).all(), Status.OK.value, Status.INVALID_PARAMETERS.value)
    return _outcome(values, path, readings, MONTHS) | {"status": status.astype(jnp.int32)}


def _outcome(values: Values, path: Array, readings: Array, months: int) -> Values:
    """The final prevalence and the months to each target, from a `path` with a value every `months`."""

    def months_to(target: Array | float) -> Array:
        return months * first_under(path, target, readings, jnp.nan)

    times = {"months_to_1_percent": months_to(WHO_TARGET)}
    if "breakpoint_at_abr" in values:
        dies_out = values["l3_per_vector"] == 0
        target = jnp.where(dies_out, jnp.inf, values["breakpoint_at_abr"])
        times["months_to_breakpoint"] = months_to(target)
    return times | {FINAL_COLUMN: path[-1]}


def _differentiable_output(values: Values, model: AgeModel, rounds: Schedule, output: str) -> Array:
    """One column of results for one member, solved afresh so that it has a gradient."""
    p = model.parameters(values)
    if output == FINAL_COLUMN:
        return _project_from_rest(
            model, p, equilibrium(model, p).force_of_infection, rounds
        ).mf_prevalence[-1]
    solve: Any = thresholds if output in THRESHOLD_COLUMNS else equilibrium
    return jnp.asarray(getattr(solve(model, p), output))


@dataclass(frozen=True)
class AgeOutcomes:
    """What a sweep of the age-structured model computes: its settings beside the priors, as JSON data."""

    disease: str
    vector: Vector
    age_decay: float
    exposure: Exposure
    scheme: SchemeName
    max_prepatency: float
    thresholds: bool
    regimen: NameOrTable | None
    coverage: float
    every_months: int
    years: int

    @staticmethod
    def of(
        disease: str,
        priors: Priors,
        precision: Precision,
        regimen: NameOrTable | None,
        coverage: float,
        *,
        vector: Vector | None = None,
        age_decay: float | None = None,
        exposure: Exposure = "linear",
        scheme: SchemeName | None = None,
        thresholds: bool = False,
        every_months: int | None = None,
        years: int | None = None,
    ) -> "AgeOutcomes":
        """Make the settings from a sweep's arguments: fill in defaults, and refuse what cannot be solved."""
        allowed: Any = VECTORS[disease]
        if (vector := vector or allowed[0]) not in allowed:
            raise InputError(
                f"vector is {vector}; for {disease} it must be {' or '.join(allowed)}."
            )
        if regimen is None and (every_months, years) != (None, None):
            raise InputError(
                "every_months and years describe treatment. Add a regimen and coverage."
            )
        if isinstance(regimen, str):
            regimen = find_regimen(regimen, DISEASES[disease].regimens())
        if regimen is not None:
            usual = drug(regimen, disease).every_months
            every_months = usual if every_months is None else every_months
            years = setting("years", 20 if years is None else years, HORIZON)
            every_months = setting("every_months", every_months, Domain(1, 12 * years, whole=True))
        fast = precision == "single" and suit_fast_scheme(priors)
        outcomes = AgeOutcomes(
            disease,
            vector,
            DEFAULT_AGE_DECAY[disease] if age_decay is None else age_decay,
            exposure,
            scheme or ("fast" if fast else "reference"),
            max(float(priors.bounds("prepatency")[1]), AgeModel(vector).max_prepatency),
            thresholds,
            regimen,
            coverage,
            every_months or 0,
            years or 0,
        )
        outcomes.model()
        if scheme == "half-yearly" and (reason := needs_months([outcomes._regular_rounds(1.0)])):
            raise InputError(f"The half-yearly scheme cannot be used, as {reason}. Use monthly.")
        return outcomes

    def suited_to(self, biology: Biology, priors: Priors) -> tuple["AgeOutcomes", list[str]]:
        """These settings, in a scheme that is accurate for a user's biology, and a warning if it changed."""
        keys = {"age_decay": self.age_decay, "exposure": self.exposure, "biology": biology}
        if (
            self.regimen is None or self.scheme == "reference"
        ):  # each equilibrium is checked by itself
            return self, []
        needed: Any = accurate_scheme(
            priors, self.vector, keys | {"max_prepatency": self.max_prepatency}
        )
        if needed == "fast" or (needed == "monthly" and self.scheme != "half-yearly"):
            return self, []
        text = f"The {self.scheme} scheme misses its usual accuracy with this biology, so {needed} is used."
        return replace(self, scheme=needed), [text]

    @property
    def part_size(self) -> int:
        """The default members in one file of the sweep: few enough that a kill loses little work."""
        size = 2**13 if self.regimen else 2**15 if self.thresholds else 2**16
        return size // 4 if self.scheme == "reference" else size

    def _regular_rounds(self, coverage: float) -> Rounds:
        """The drug and coverage of each round, by month. With no regimen there are none."""
        if self.regimen is None:
            return {}
        dose = drug(self.regimen, self.disease).without_spread(), coverage
        return dict.fromkeys(range(0, 12 * self.years, self.every_months), dose)

    def model(self, biology: Biology | None = None, *, treated: bool = False) -> AgeModel:
        """The `AgeModel` of these settings. If `treated`, its cohorts are close enough for the rounds."""
        return AgeModel(
            self.vector,
            age_decay=self.age_decay,
            exposure=self.exposure,
            scheme=self.scheme if treated or self.scheme == "reference" else "fast",
            biology=biology,
            max_prepatency=self.max_prepatency,
            cohort_months=cohort_spacing((0, self._regular_rounds(1.0) if treated else {})),
        )

    def rounds(self) -> Schedule | None:
        """The schedule of treatment, or None with no regimen. Each efficacy is at the middle of its
        range.
        """
        if self.regimen is None:
            return None
        prior = SchedulePrior.of(self._regular_rounds(self.coverage), np.ones(12 * self.years))
        return prior.for_member(0.5, 0.5, 0.5)

    def _program(self, biology: Biology | None) -> tuple[Any, ...]:
        """The function of one member under the rounds, and its shared arguments."""
        model, rounds = self.model(biology, treated=True), self.rounds()
        months = np.arange(12 * self.years + 1)
        if self.scheme != "half-yearly":
            return strategy_outcome, model, rounds, months % self.every_months == 0
        assert rounds is not None
        given, ends = self._regular_rounds(1.0)[0][0], months[::MONTHS]
        scheme = HalfYearly.of(model, 0, len(ends) - 1, (given.min_age, given.max_age))
        weights = HalfYearly.weights(model, model.community.by_cell[None], ends)[:, 0]
        return half_yearly_outcome, scheme, by_step(rounds), weights, ends % self.every_months == 0

    def solve(
        self, members: Columns, precision: Precision, biology: Biology | None = None
    ) -> Columns:
        """Solve the members, and treat them if there is a regimen: columns of results, then statuses."""
        model, wanted = self.model(biology), members.get(PREVALENCE)
        rates = {} if wanted is None else with_biting_rates(members, model, precision)
        members = members | rates
        solved = solve_members(members, model, thresholds=self.thresholds, precision=precision)
        solved = rates | (solved if wanted is None else at_drawn_prevalence(solved, wanted))
        if self.regimen is None:
            return solved
        status, (function, *shared) = solved.pop(STATUS_COLUMN), self._program(biology)
        treated: Columns = run_ensemble(
            function,
            members | solved,
            *shared,
            precision=precision,
            cpu_chunk_size=PROJECTION_CHUNK,
        )
        projected = treated.pop("status")
        status = np.where(status < Status.NOT_CONVERGED, np.maximum(status, projected), status)
        return solved | dict(sorted(treated.items())) | {STATUS_COLUMN: status}

    def differentiable(self, output: str) -> tuple[Any, ...] | None:
        """A function of one member's values that gives `output`, then its other arguments.

        It is None for an output that moves in steps.
        """
        if output.startswith("months_to"):
            return None
        return (
            _differentiable_output,
            self.model(treated=output == FINAL_COLUMN),
            self.rounds(),
            output,
        )
