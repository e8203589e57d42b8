"""What a sweep of the age-structured model computes for each member, drawn or in a table."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age import dynamics
from lfjax.age.biology import Exposure, Vector
from lfjax.age.dynamics import Projection, project
from lfjax.age.equilibrium import equilibrium
from lfjax.age.model import AGE_DECAY, AgeModel, Scheme
from lfjax.age.parameters import (
    BLACKFLY_BITING,
    DOMAINS,
    ONCHO_ONLY,
    PARAMETER_NAMES,
    AgeParameters,
)
from lfjax.age.regimens import REGIMENS, Rounds, SchedulePrior, cohort_spacing, find_regimen
from lfjax.age.schedules import Schedule
from lfjax.age.thresholds import thresholds
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.ensemble.statistics import WHO_TARGET, first_under
from lfjax.errors import InputError, one_of
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.priors import suit_fast_scheme
from lfjax.inputs.values import MAX_HORIZON_YEARS
from lfjax.numerics.domains import Domain, setting
from lfjax.numerics.status import Status
from lfjax.sweeps.age_members import THRESHOLD_COLUMNS, solve_members
from lfjax.sweeps.own_regimen import NameOrTable, drug
from lfjax.tables.columns import Table

FINAL_COLUMN = "final_mf_prevalence"
HORIZON = Domain(1, MAX_HORIZON_YEARS, whole=True)
VECTORS = {"lf": ("culex", "anopheles"), "oncho": ("simulium",)}
DEFAULT_AGE_DECAY = {"lf": AGE_DECAY["India"], "oncho": AGE_DECAY["Uganda"]}


def _path(model: AgeModel, p: AgeParameters, force: Array, rounds: Schedule) -> Projection:
    return project(model, p, dynamics.steady_state(model, p, force), rounds)


def strategy_outcome(values: Values, model: AgeModel, rounds: Schedule, readings: Array) -> Values:
    """One solved member under regular rounds. A target that is not reached has NaN."""
    p = AgeParameters.from_mapping(values)
    lived = _path(model, p, values["l3_per_vector"] * p.annual_biting_rate / 12, rounds)

    def months_to(target: Array | float) -> Array:
        return first_under(lived.mf_prevalence, target, readings, jnp.nan)

    found = {"months_to_1_percent": months_to(WHO_TARGET)}
    if "breakpoint_at_abr" in values:
        dies_out = values["l3_per_vector"] == 0
        target = jnp.where(dies_out, jnp.inf, values["breakpoint_at_abr"])
        found["months_to_breakpoint"] = months_to(target)
    return found | {FINAL_COLUMN: lived.mf_prevalence[-1], "status": lived.status}


def _smooth(values: Values, model: AgeModel, rounds: Schedule, output: str) -> Array:
    p = AgeParameters.from_mapping(values)
    if output == FINAL_COLUMN:
        return _path(model, p, equilibrium(model, p).force_of_infection, rounds).mf_prevalence[-1]
    solve: Any = thresholds if output in THRESHOLD_COLUMNS else equilibrium
    return jnp.asarray(getattr(solve(model, p), output))


@dataclass(frozen=True)
class AgeOutcomes:
    """The settings beside the priors, with every default filled in. They are JSON data."""

    disease: str
    vector: Vector
    age_decay: float
    exposure: Exposure
    scheme: Scheme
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
        scheme: Scheme | None = None,
        thresholds: bool = False,
        every_months: int | None = None,
        years: int | None = None,
    ) -> "AgeOutcomes":
        """Fill in the defaults, and refuse all that could not be solved."""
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
            regimen = find_regimen(regimen, REGIMENS[disease])
        if regimen is not None:
            usual = drug(regimen, disease).every_months
            every_months = usual if every_months is None else every_months
            years = setting("years", 20 if years is None else years, HORIZON)
            every_months = setting("every_months", every_months, Domain(1, 12 * years, whole=True))
        fast = precision == "single" and suit_fast_scheme(priors)
        found = AgeOutcomes(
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
        found.model()
        return found

    @property
    def part_size(self) -> int:
        """Few enough members that a kill loses little work."""
        size = 2**13 if self.regimen else 2**15 if self.thresholds else 2**16
        return size if self.scheme == "fast" else size // 4

    def _given(self, coverage: float) -> Rounds:
        if self.regimen is None:
            return {}
        dose = drug(self.regimen, self.disease).without_spread(), coverage
        return dict.fromkeys(range(0, 12 * self.years, self.every_months), dose)

    def model(self, *, treated: bool = False) -> AgeModel:
        """If `treated`, with cohorts close enough for the rounds."""
        return AgeModel(
            self.vector,
            age_decay=self.age_decay,
            exposure=self.exposure,
            scheme=self.scheme,
            max_prepatency=self.max_prepatency,
            cohort_months=cohort_spacing((0, self._given(1.0) if treated else {})),
        )

    def rounds(self) -> Schedule | None:
        """The treatment, with its efficacies taken as exact, and a range at its middle."""
        if self.regimen is None:
            return None
        prior = SchedulePrior.of(self._given(self.coverage), np.ones(12 * self.years))
        return prior.for_member(0.5, 0.5, 0.5)

    def solve(self, members: Columns, precision: Precision) -> Columns:
        """The columns of results, with `Status` codes last."""
        found = solve_members(
            members, self.model(), thresholds=self.thresholds, precision=precision
        )
        if self.regimen is None:
            return found
        status = found.pop(STATUS_COLUMN)
        treated: Columns = run_ensemble(
            strategy_outcome,
            members | found,
            self.model(treated=True),
            self.rounds(),
            np.arange(12 * self.years + 1) % self.every_months == 0,
            precision=precision,
            cpu_chunk_size=PROJECTION_CHUNK,
        )
        projected = treated.pop("status")
        status = np.where(status < Status.NOT_CONVERGED, np.maximum(status, projected), status)
        return found | dict(sorted(treated.items())) | {STATUS_COLUMN: status}

    def differentiable(self, output: str) -> tuple[Any, ...] | None:
        """A function of one member's values that gives `output`, and its other arguments."""
        if output.startswith("months_to"):
            return None
        return _smooth, self.model(treated=output == FINAL_COLUMN), self.rounds(), output


def _read_members(table: Table, disease: str) -> Columns:
    names = [name for name in PARAMETER_NAMES if disease == "oncho" or name not in ONCHO_ONLY]
    if "bites_per_vector" not in table and disease == "oncho" and BLACKFLY_BITING[0] in table:
        names = [*BLACKFLY_BITING, *names[1:]]
    table.require(names if disease == "oncho" else ["vector", *names])
    for name in ONCHO_ONLY if disease == "lf" else ():
        unused = ~(abs(table.numbers(name, optional=True)) > 0)
        table.check(name, unused, "0 or empty for lf, as it belongs to onchocerciasis")
    members = {name: table.numbers(name) for name in names}
    for name, values in members.items():
        table.check(name, DOMAINS[name].contains(values), str(DOMAINS[name]))
    return members


def sweep_table(
    table: Table,
    disease: str,
    *,
    age_decay: float | None = None,
    exposure: Exposure = "linear",
    thresholds: bool = False,
    precision: Precision = "single",
    scheme: Scheme | None = None,
) -> Columns:
    """The columns to append to a table of parameters, in its row order.

    Double precision means the reference scheme unless told otherwise: the fast scheme's own error
    is far above that of single precision.
    """
    one_of("The model", disease, VECTORS)
    members, allowed = _read_members(table, disease), VECTORS[disease]
    vectors = np.array(
        [name.casefold() for name in table.texts("vector")]
        if "vector" in table
        else allowed * len(table)
    )
    table.check("vector", np.isin(vectors, allowed), f"{' or '.join(allowed)} for {disease}")
    settings = {name: table.numbers(name) for name in ("age_decay", "max_age") if name in table}
    if "exposure" in table:
        settings["exposure"] = np.array(table.texts("exposure"))
    columns: Columns = {}
    for vector in np.unique(vectors).tolist():
        rows = vectors == vector
        model = AgeModel(
            vector,
            age_decay=DEFAULT_AGE_DECAY[disease] if age_decay is None else age_decay,
            exposure=exposure,
            scheme=scheme or ("reference" if precision == "double" else "fast"),
            max_prepatency=max(members["prepatency"].max(), AgeModel(vector).max_prepatency),
        )
        own = {name: values[rows] for name, values in (members | settings).items()}
        for name, values in solve_members(
            own, model, thresholds=thresholds, precision=precision
        ).items():
            columns.setdefault(name, np.empty(len(table), values.dtype))[rows] = values
    return columns
