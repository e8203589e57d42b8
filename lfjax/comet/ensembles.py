"""Scenario ensembles: the members whose equilibrium lies near a baseline prevalence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax import __version__
from lfjax.comet.format import Ensembles, Versions
from lfjax.comet.members import solve_comet_members
from lfjax.comet.model.equilibrium import comet_equilibrium
from lfjax.comet.model.parameters import CometParameters
from lfjax.comet.priors import comet_priors
from lfjax.comet.tables import read_members
from lfjax.ensemble.columns import Columns
from lfjax.errors import FitError, InputError
from lfjax.inference.calibration import Options, solve
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Evaluation, Problem
from lfjax.numerics.domains import COUNT, FRACTION, POSITIVE_COUNT, check, setting
from lfjax.report.words import percent
from lfjax.tables.frames import TableLike, as_source
from lfjax.tables.reader import read_table

FORMAT_VERSION = 1
MEMBERS, DRAWS, TOLERANCE = 250, 100_000, 0.005  # the paper's
_FEW_MEMBERS = 100  # fewer cannot show a probability of 99%


def versions() -> Versions:
    """The versions of the format and of lfjax, with which every COMET-LF result begins."""
    return {"format_version": FORMAT_VERSION, "lfjax": __version__}


def once_each(warnings: Iterable[str]) -> list[str]:
    """Warnings in order, without repeats."""
    return list(dict.fromkeys(warnings))


class _NearBaseline(Problem):
    """A rejection problem that keeps endemic members whose mf prevalence is near the baseline."""

    baseline: float
    tolerance: float

    @property
    def cpu_chunk_size(self) -> int:
        return 4096

    def evaluate(self, unit: Array) -> Evaluation:
        values, zero = self.priors.transform(unit), jnp.zeros((), unit.dtype)
        mf = comet_equilibrium(CometParameters.from_mapping(values)).mf_prevalence
        near = (jnp.abs(mf - self.baseline) <= self.tolerance) & (mf > 0)
        return Evaluation(values, zero, zero, near, jnp.isnan(mf))


@dataclass(frozen=True)
class CometEnsembles:
    """Where the members for each baseline come from. `members(baseline)` gives them.

    Attributes:
        priors: by default `comet_priors()`.
        size: the members kept for each baseline.
        max_draws: Latin hypercube draws stop once `size` are accepted, or at this many.
        tolerance: how far a member's equilibrium may be from the baseline.
        seed: of the draws.
        table: members to use instead of draws. A baseline takes all the rows that name it
            in a column `baseline`; without that column, all those within the tolerance.
    """

    priors: Priors = field(default_factory=comet_priors)
    size: int = MEMBERS
    max_draws: int = DRAWS
    tolerance: float = TOLERANCE
    seed: int = 0
    table: "TableLike | None" = None
    _by_baseline: dict[float, tuple[Columns, list[str]]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        for name, domain in (
            ("size", POSITIVE_COUNT),
            ("max_draws", POSITIVE_COUNT),
            ("seed", COUNT),
        ):
            object.__setattr__(self, name, setting(name, getattr(self, name), domain))
        if not 0 < self.tolerance <= 0.1:
            raise InputError(
                f"tolerance is {self.tolerance:g}; it must be above 0 and at most 0.1: write 0.005 "
                "for half a percentage point."
            )
        for name in self.priors.names:
            comet_priors(**{name: self.priors.bounds(name)})  # refuses what is not possible
        if self.table is None and not self.priors.free:
            raise InputError("Every parameter is fixed, so nothing can be drawn. Give one a range.")

    def members(self, baseline: float) -> Columns:
        """The members for this baseline prevalence: each parameter's values, by name."""
        check("baseline", baseline, FRACTION)
        if baseline == 0:
            raise InputError("baseline is 0; an endemic ensemble needs a prevalence above 0.")
        if baseline not in self._by_baseline:
            members = self._draw(baseline) if self.table is None else self._read(baseline)
            self._by_baseline[baseline] = members, self._doubts(baseline, members)
        return dict(self._by_baseline[baseline][0])

    def warnings(self, baselines: Sequence[float]) -> list[str]:
        """Warnings that the ensembles of these baselines are too small or too wide."""
        for baseline in baselines:
            self.members(baseline)
        return [warning for baseline in baselines for warning in self._by_baseline[baseline][1]]

    def describe(self) -> Ensembles:
        """These settings as JSON data, for a summary."""
        if self.table is not None:
            return {"table": as_source("table", self.table).name, "tolerance": self.tolerance}
        return {
            "size": self.size,
            "max_draws": self.max_draws,
            "tolerance": self.tolerance,
            "seed": self.seed,
            "priors": self.priors.to_json(),
        }

    def _draw(self, baseline: float) -> Columns:
        """Draw members near the baseline from the priors. If none is near, say what the priors reach."""
        problem = _NearBaseline(self.priors, float(baseline), float(self.tolerance))
        try:
            return solve(
                problem, Options("rejection", self.size, self.seed, self.max_draws)
            ).members
        except FitError:
            tried = self.priors.sample(min(self.max_draws, DRAWS), self.seed)
            reach = solve_comet_members(tried)["mf_prevalence"]
            raise InputError(
                f"No member has an equilibrium within {100 * self.tolerance:g} points of the "
                f"baseline {percent(baseline)}, in {self.max_draws:,} draws. These priors reach "
                f"{percent(reach.min())} to {percent(reach.max())}. Check the baseline (0.05 is 5%), widen "
                "the priors or the tolerance, or allow more draws."
            ) from None

    def _read(self, baseline: float) -> Columns:
        """The rows of the user's table that belong to this baseline. There must be some."""
        assert self.table is not None
        table = read_table(as_source("table", self.table))
        members = read_members(table)
        if "baseline" in table:
            listed = table.numbers("baseline")
            rows = np.isclose(listed, baseline)
            cure = f"It has: {', '.join(f'{value:g}' for value in np.unique(listed)[:20])}."
        else:
            mf = solve_comet_members(members)["mf_prevalence"]
            rows = (np.abs(mf - baseline) <= self.tolerance) & (mf > 0)
            cure = f"Its equilibria run from {mf.min():.3g} to {mf.max():.3g}."
        if not rows.any():
            raise InputError(f"{table.path}: has no member for the baseline {baseline:g}. {cure}")
        return {name: values[rows] for name, values in members.items()}

    def _doubts(self, baseline: float, members: Columns) -> list[str]:
        """Warnings that these members are too few, or too far from their baseline."""
        mf = solve_comet_members(members)["mf_prevalence"]
        about, doubts = f"The ensemble for the baseline {percent(baseline)}", []
        if len(mf) < _FEW_MEMBERS or (self.table is None and len(mf) < self.size):
            doubts.append(
                f"{about} has only {len(mf):,} members, so probabilities near 99% are rough. Allow "
                "more members and draws, or widen the tolerance."
            )
        span = f"runs from {percent(mf.min())} to {percent(mf.max())}"
        if outside := int((np.abs(mf - baseline) > 1.01 * self.tolerance).sum()):
            doubts.append(
                f"{about} {span}: {outside:,} of its {len(mf):,} members lie outside the tolerance. "
                "They were kept; remove their rows to leave them out."
            )
        elif baseline < 2 * self.tolerance:
            doubts.append(f"{about} {span}, which is wide for it. Narrow the tolerance.")
        return doubts
