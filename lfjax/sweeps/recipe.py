"""All that decides a sweep's table, as its folder stores it, and the solving of any span of its rows."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from lfjax import __version__
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.designs import Design, Kind
from lfjax.ensemble.runner import Precision
from lfjax.inference.distributions import from_table
from lfjax.inference.priors import LogUniform, Priors
from lfjax.numerics.status import Status
from lfjax.study.forecast.running import Keys, survey_keys
from lfjax.sweeps.age_members import EQUILIBRIUM_COLUMNS, THRESHOLD_COLUMNS
from lfjax.sweeps.by_prevalence import PREVALENCE
from lfjax.sweeps.comet import CometOutcomes
from lfjax.sweeps.new_members import NewMembers
from lfjax.sweeps.posterior import FitMembers
from lfjax.sweeps.treatment.plain import plain_results
from lfjax.sweeps.treatment.plan import Choice, Plan
from lfjax.sweeps.treatment.projection import FINAL_COLUMN as FINAL_COLUMN
from lfjax.sweeps.treatment.projection import Given, Work, project_rows, result_names
from lfjax.sweeps.treatment.settings import (
    CONTROL_YEARS,
    REGIMEN,
    SETTINGS,
    Levels,
    design_over,
    is_shared,
    levels_of,
)

Source = NewMembers | FitMembers | CometOutcomes
# Earlier releases lack these keys, and their sweeps must resume. So each is stored only if it is used.
_LATER_KEYS = "members", "table_checksum", "stop_at", "by_year"
_NO_PLAN = {"regimen": None, "every_months": 0, "years": 0}
_LEAST_COHORT = 512  # members of one part, on average, so that few of a chunk are padding


def _from_stored(kind: Any, stored: Mapping[str, Any]) -> Any:
    """The dataclass of this kind whose fields are among the stored settings."""
    return kind(**{each.name: stored[each.name] for each in fields(kind) if each.name in stored})


@dataclass(frozen=True)
class Question:
    """A sweep's members, axes and treatment. Among the `priors`, the discrete ones come last."""

    model: str
    precision: Precision
    priors: Priors
    source: Source
    plan: Plan | None
    has_biology: bool

    @property
    def member_axis(self) -> str | None:
        """The axis that chooses a member of a fit or a row of a table, if there is one."""
        source = self.source
        return (
            None if isinstance(source, CometOutcomes) or not source.members else source.member_axis
        )

    @property
    def vector(self) -> str | None:
        """The vector that each row names; None if rows have no such column."""
        return self.source.vector if isinstance(self.source, NewMembers) else None

    @cached_property
    def _discrete(self) -> Levels:
        """The values of each discrete setting, be it free or fixed."""
        levels = {n: levels_of(n, self.priors) for n in self.priors.names if is_shared(n)}
        if self.plan is not None and REGIMEN in self.priors.names:
            levels[REGIMEN] = tuple(self.plan.regimens)
        if (axis := self.member_axis) is not None:
            levels[axis] = tuple(range(int(self.priors.bounds(axis)[1])))
        return levels

    @property
    def levels(self) -> Levels:
        """The values of each discrete axis."""
        return {name: x for name, x in self._discrete.items() if name in self.priors.free}

    @property
    def shared(self) -> Levels:
        """The values of each setting that the members of a projection share."""
        return {name: x for name, x in self._discrete.items() if name != self.member_axis}

    def choices(self) -> Iterator[Choice]:
        """Every combination of the shared settings, with the last changing fastest."""
        shared = self.shared
        return (dict(zip(shared, x, strict=True)) for x in itertools.product(*shared.values()))

    @property
    def is_plain(self) -> bool:
        """Whether members from the priors all get the same rounds, for all the years."""
        varies = self._discrete or SETTINGS.keys() & {*self.priors.names}
        return not varies and not (self.plan and self.plan.stop_at)

    @property
    def has_endings(self) -> bool:
        """Whether members' breakpoints are solved, and they are followed for ten years more."""
        asked = isinstance(self.source, NewMembers) and self.source.thresholds
        return self.plan is not None and (asked or self.plan.by_year or not self.is_plain)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the columns that are not results."""
        return "member", *(["vector"] if self.vector else []), *self.priors.names, STATUS_COLUMN

    @property
    def title(self) -> str:
        """The sweep in a few words, for a figure."""
        from lfjax.report.style import shortened  # which needs Matplotlib

        place = shortened(self.source.site) if isinstance(self.source, FitMembers) else self.model
        return place if self.plan is None else f"{place}: {self.plan.title}"

    @property
    def part_size(self) -> int:
        """The default members in one file of the sweep: few enough that a kill loses little work."""
        source, least = self.source, _LEAST_COHORT * math.prod(map(len, self.shared.values()))
        if not isinstance(source, NewMembers):
            return source.part_size if isinstance(source, CometOutcomes) else max(2**12, least)
        size = 2**13 if self.plan else 2**15 if source.thresholds else 2**16
        return max(size // 4 if source.scheme == "reference" else size, least)

    def differentiable(self, output: str) -> tuple[Any, ...] | str:
        """A function of one member's values that gives `output`, then its other arguments.

        Where there can be none, it is a sentence that says why.
        """
        source, steps = self.source, f"{output} moves in steps, so it has no elasticities."
        if isinstance(source, CometOutcomes):
            return source.differentiable(output) or steps
        if isinstance(source, FitMembers):
            return "A sweep over a posterior has no elasticities."
        if self.has_biology or PREVALENCE in self.priors.names:
            return "A sweep with a biology of its own, or drawn by prevalence, has no elasticities."
        if not self.is_plain:
            return "A sweep over a table, or over the settings of a strategy, has no elasticities."
        if output.startswith(f"{PREVALENCE}_year_"):
            return f"Of the prevalences under treatment, only {FINAL_COLUMN} has elasticities."
        is_smooth = output in (FINAL_COLUMN, *EQUILIBRIUM_COLUMNS, *THRESHOLD_COLUMNS)
        return source.differentiable(self.plan, output) if is_smooth else steps

    def work(self, given: Given) -> Work:
        """A place for what the parts of this sweep share."""
        names = frozenset({*self.priors.names, *(given.table or ())})
        cohorts = math.prod(map(len, self.shared.values()))
        return Work(given, self.precision, self.plan, names, cohorts)

    def over(self, design: Kind, draws: int, seed: int) -> "Recipe":
        """The recipe of the largest such design within so many draws."""
        asked = {each.name: getattr(self, each.name) for each in fields(Question)}
        return Recipe(**asked, design=design_over(design, draws, self.priors, self.levels, seed))


@dataclass(frozen=True)
class Recipe(Question):
    """All that decides a sweep's table."""

    design: Design

    def to_settings(self) -> dict[str, Any]:
        """The recipe as the JSON data that a sweep's folder stores."""
        design, outcomes = self.design, asdict(self.source)
        if not isinstance(self.source, CometOutcomes):
            outcomes |= _NO_PLAN if self.plan is None else asdict(self.plan)
        last = np.ascontiguousarray(design.rows(design.total - 1, design.total), "<f8")
        return {
            "model": self.model,
            "design": design.kind,
            "draws": design.total,
            "seed": design.seed,
            "precision": self.precision,
            "priors": self.priors.to_json(),
            "logarithmic": sorted(self.priors.logarithmic),
            "outcomes": {key: x for key, x in outcomes.items() if x or key not in _LATER_KEYS},
            "lfjax": __version__,
            # Another NumPy or SciPy might draw other points from the same seed.
            "design_checksum": hashlib.sha256(last.tobytes()).hexdigest()[:16],
        }

    @staticmethod
    def from_settings(settings: Mapping[str, Any]) -> "Recipe":
        """The recipe that a sweep's stored settings describe."""
        logarithmic = {n: LogUniform(*settings["priors"][n]) for n in settings["logarithmic"]}
        shaped = {n: from_table(s) for n, s in settings["priors"].items() if isinstance(s, Mapping)}
        priors, stored = Priors(settings["priors"] | logarithmic | shaped), settings["outcomes"]
        kind = FitMembers if "fit_checksum" in stored else NewMembers
        if settings["model"] == "comet":
            source, plan = CometOutcomes(**stored), None
        else:
            source, plan = (
                _from_stored(kind, stored),
                stored["regimen"] and _from_stored(Plan, stored),
            )
        model, precision = settings["model"], settings["precision"]
        question = Question(model, precision, priors, source, plan, "biology" in settings)
        return question.over(settings["design"], settings["draws"], settings["seed"])

    def _draw(self, start: int, stop: int) -> tuple[Columns, Columns]:
        """The drawn numbers of these rows, and the place of each discrete value among its levels."""
        dtype = np.float32 if self.precision == "single" else np.float64
        unit, places = self.design.rows(start, stop), {}
        values = self.priors.transform(unit)
        drawn = {name: values.pop(name).astype(dtype) for name in self.priors.names}
        for name, levels in self._discrete.items():
            at = (
                unit[:, self.priors.free.index(name)]
                if name in self.priors.free
                else 0 * unit[:, 0]
            )
            places[name] = np.minimum(at * len(levels), len(levels) - 1).astype(np.int32)
            is_place = name in (REGIMEN, self.member_axis)
            drawn[name] = places[name] if is_place else np.array(levels)[places[name]]
        return drawn, places

    def _survey_keys(self, start: int, count: int) -> Keys:
        """Each row's key for its simulated surveys. In a Saltelli block, all but B have the luck of A."""
        rows = start + np.arange(count, dtype=np.uint32)
        place = rows % self.design.block
        sweep = np.full(count, survey_keys(self.design.seed, 1)[0, 0])
        return np.column_stack([sweep, rows - place * (place != 1)])

    def _treated(self, values: Columns, places: Columns, keys: Keys, work: Work) -> Columns:
        """The results of giving these members their rounds, and then their statuses."""
        source, plan, count = self.source, self.plan, len(keys)
        assert plan is not None
        assert not isinstance(source, CometOutcomes)
        dtype = np.float32 if self.precision == "single" else np.float64
        results = {n: np.full(count, np.nan, dtype) for n in result_names(plan, self.has_endings)}
        status, edges, number = np.zeros(count, np.int8), None, np.zeros(count, int)
        for name, levels in self.shared.items():
            number = number * len(levels) + places[name]
        for place, choice in enumerate(self.choices()):
            if not (number == place).any():
                continue
            cohort = work.kept(place, partial(source.cohort, plan, choice, work))
            if not self.has_endings:
                assert isinstance(source, NewMembers)
                found = plain_results(cohort.site, values, source.coverage)
                results = dict(zip(results, found, strict=True))
                continue
            if edges is None:
                lasting = {"biting": np.ones(count)} if CONTROL_YEARS in values else {}
                edges = source.edges(values | lasting, cohort.site, work)
                status[np.isnan(edges.breakpoint_at_abr)] = Status.NOT_CONVERGED
            rows = np.flatnonzero((number == place) & (status == 0))
            project_rows(cohort, plan, rows, (values, keys, edges), results)
        failed = np.isnan(results[FINAL_COLUMN])
        status[failed & (status == 0)] = Status.INVALID_PARAMETERS
        for column in results.values():
            column[failed] = np.nan
        return results | {STATUS_COLUMN: status}

    def solve(self, start: int, stop: int, work: Work) -> tuple[dict[str, Any], Columns]:
        """Rows `start` to `stop`: the columns that are drawn, and those of results and statuses.

        The regimen's column is its codes with their labels.
        """
        drawn, places = self._draw(start, stop)
        if isinstance(self.source, CometOutcomes):
            return drawn, self.source.solve(drawn, self.precision)
        values, solved = self.source.at_rest(drawn, work)
        if self.plan is None:
            return drawn, solved
        status = np.array(solved.pop(STATUS_COLUMN))
        live, keys = status < Status.NOT_CONVERGED, self._survey_keys(start, len(status))
        values, places = ({n: x[live] for n, x in each.items()} for each in (values, places))
        treated = self._treated(values, places, keys[live], work)
        status[live] = np.maximum(status[live], treated.pop(STATUS_COLUMN))
        for name, column in treated.items():
            solved[name] = np.full(len(live), np.nan, column.dtype)
            solved[name][live] = column
        labelled = {REGIMEN: (drawn[REGIMEN], list(self.plan.regimens))} if REGIMEN in drawn else {}
        return drawn | labelled, solved | {STATUS_COLUMN: status}
