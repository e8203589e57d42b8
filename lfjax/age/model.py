"""The settings that all members share: vector, population and numerical scheme."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, get_args

import equinox as eqx
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age.biology import Biology, Exposure, Vector
from lfjax.age.equations import Equations
from lfjax.age.parameters import MAX_PREPATENCY, AgeParameters, in_domain
from lfjax.age.schemes import age_grid
from lfjax.errors import InputError, one_of
from lfjax.notices import notice
from lfjax.numerics.domains import POSITIVE_COUNT, Domain, as_array, setting

SchemeName = Literal["fast", "half-yearly", "monthly", "reference"]

DEFAULT_MAX_AGE = 69
MAX_AGE_LIMITS = (20, 120)
OLDEST_HALF_YEARLY = 80  # the greatest age that the cohorts of that scheme reach
MAX_AGE_DECAY = 0.2
COHORT_MONTHS = (1, 2, 3, 6, 12)
DEFAULT_MAX_OVERLAP = 32
_COARSE_OVERLAP = 2

AGE_DECAY = {
    "India": 0.0304,
    "Papua New Guinea": 0.0304,
    "Egypt": 0.02473,
    "Nigeria": 0.03563,
    "Kenya": 0.03815,
    "Tanzania": 0.03906,
    "Uganda": 0.04405,
}


class AgeGroups(eqx.Module):
    """Weights that average over age groups. Make them with `AgeModel.age_groups`."""

    by_cell: NDArray[np.float64]  # (group, cell); each row sums to 1
    by_node: NDArray[np.float64]  # (whole months of pre-patency, group, node of the age grid)


class ModelCore(eqx.Module):
    """The part of a model that the age grid and the half-yearly scheme read."""

    max_prepatency: int = eqx.field(static=True)
    max_overlap: int = eqx.field(static=True)
    recovery: bool = eqx.field(static=True)
    has_blackflies: bool = eqx.field(static=True, repr=False)
    community: AgeGroups
    grid: age_grid.AgeGrid
    equations: Equations

    @property
    def biology(self) -> Biology | None:
        """Your own biology, if you gave one."""
        return self.equations.biology

    def parameters(self, values: Any) -> AgeParameters:
        """Pick a member's parameters out of a dict or table, with any that the biology declares."""
        return AgeParameters.from_mapping(values, self.biology)

    def accepts(self, p: AgeParameters) -> Array:
        """Whether a member's parameters are possible, fit these settings, and suit any biology."""
        only_lf = (p.larval_mortality == 0) & (p.excess_vector_mortality == 0)
        fits = (p.prepatency <= self.max_prepatency) & (only_lf | self.has_blackflies)
        if self.biology is not None:
            fits &= self.equations.all_possible(p)
        return in_domain(p) & fits


class SharedModel(ModelCore):
    """A model whose mosquito and maximum age are data, so that one program serves them all.

    It has no monthly cells, so only the age grid and the half-yearly scheme take it. It is not for
    reverse mode. Make one with `shareable`.
    """

    is_fast: ClassVar[bool] = True


class AgeModel(ModelCore):
    """The age-structured model's settings. Every function takes one beside the parameters.

    Args:
        vector: "culex" or "anopheles" for lymphatic filariasis, "simulium" for onchocerciasis.
        age_decay: B in the age distribution π(a) ∝ exp(−B a), per year. Changing it does not
            recompile. The default is India's, 0.0304, for every vector, whereas `sweep("oncho")`
            takes Uganda's, 0.04405.
        exposure: how biting rises with age: "linear" (the papers) or "exponential".
        max_age: the oldest age, in whole years.
        scheme: "reference" follows every monthly cell. The others take long steps in age at
            equilibrium. Through time, "monthly" follows one cohort in every `cohort_months`, and
            "fast" is another name for it. "half-yearly" takes six months in a step, for `project`
            alone: rounds must fall on half years and share their age limits.
        max_prepatency: the longest pre-patent period that a member may have, in months. It sizes
            the delay line; the default covers the published priors.
        cohort_months: the spacing of cohorts in the fast scheme: 1, 2, 3, 6 or 12 months.
        max_overlap: how many rounds can suppress mf production at once. A round that another
            matches in strength, end and ages does not count.
        biology: your own equations, as an instance of a subclass of `Biology`.
        recovery: whether a state has room for drugs that wear off gradually. `project` makes the
            room when it is needed, so only a `lax.scan` over `step` must ask for it.
    """

    vector: Vector = eqx.field(static=True)
    exposure: Exposure = eqx.field(static=True)
    scheme: SchemeName = eqx.field(static=True)
    cells: int = eqx.field(static=True)
    cohort_months: int = eqx.field(static=True)
    # Whether a steady pass may shift worms in age in place of queueing larvae, at half the cost.
    shifts_worms: bool = eqx.field(static=True)
    is_coarse: bool = eqx.field(static=True, repr=False)  # see `coarsened`

    def __init__(
        self,
        vector: Vector = "culex",
        *,
        age_decay: float = AGE_DECAY["India"],
        exposure: Exposure = "linear",
        max_age: int = DEFAULT_MAX_AGE,
        scheme: SchemeName = "fast",
        max_prepatency: float | None = None,
        cohort_months: int = 6,
        max_overlap: int = DEFAULT_MAX_OVERLAP,
        biology: Biology | None = None,
        recovery: bool = False,
    ) -> None:
        if max_prepatency is None:
            max_prepatency = 26 if vector == "simulium" else 9
        one_of("vector", vector, get_args(Vector))
        one_of("exposure", exposure, get_args(Exposure))
        one_of("scheme", scheme, get_args(SchemeName))
        one_of("cohort_months", cohort_months, COHORT_MONTHS)
        age_decay = setting("age_decay", age_decay, Domain(0, MAX_AGE_DECAY))
        longest = setting("max_prepatency", max_prepatency, Domain(1, MAX_PREPATENCY))
        self.equations = Equations(vector, exposure, biology)
        if scheme == "half-yearly" and self.equations.follows_hosts:
            scheme = "monthly"
            warnings.warn(notice("biology_follows_hosts"), stacklevel=1)
        self.vector, self.exposure, self.scheme = vector, exposure, scheme
        self.has_blackflies = vector == "simulium"
        self.cells = 12 * setting("max_age", max_age, Domain(*MAX_AGE_LIMITS, whole=True))
        self.max_prepatency = math.ceil(longest)
        self.cohort_months = 1 if scheme == "reference" else int(cohort_months)
        self.max_overlap = setting("max_overlap", max_overlap, POSITIVE_COUNT)
        if scheme == "half-yearly" and self.cells > 12 * OLDEST_HALF_YEARLY:
            raise InputError(
                f"The half-yearly scheme follows ages up to {OLDEST_HALF_YEARLY}, and max_age is "
                f"{max_age}. Lower that, or use the monthly scheme."
            )
        self.shifts_worms, self.recovery, self.is_coarse = self.is_fast, bool(recovery), False
        self.grid = age_grid.AgeGrid.up_to(self.cells)
        share = np.exp(-age_decay * np.arange(1, self.cells + 1) / 12)
        self.community = self._weigh(share[None])

    @property
    def age_decay(self) -> float:
        """B in the age distribution π(a) ∝ exp(−B a), per year."""
        share = self.community.by_cell[0]
        return min(12 * math.log(share[0] / share[1]), MAX_AGE_DECAY)

    @property
    def is_fast(self) -> bool:
        """Whether equilibria take long steps in age. The reference scheme and own states need every month."""
        return self.scheme != "reference" and not self.equations.follows_hosts

    def as_reference(self) -> "AgeModel":
        """The same model in the reference scheme."""
        return AgeModel(
            self.vector,
            age_decay=self.age_decay,
            exposure=self.exposure,
            max_age=self.cells // 12,
            scheme="reference",
            max_prepatency=self.max_prepatency,
            max_overlap=self.max_overlap,
            biology=self.biology,
            recovery=self.recovery,
        )

    def age_groups(self, bounds: Sequence[tuple[float, float]]) -> AgeGroups:
        """Groups with lower ≤ age < upper, in years. A group is cut at the maximum age."""
        return self._weigh(self.cell_weights(bounds))

    def cell_weights(self, bounds: Sequence[tuple[float, float]]) -> NDArray[np.float64]:
        """Each monthly cell's share of each age group, as (group, cell). Bounds are as for `age_groups`."""
        pairs, age = as_array("bounds", bounds), np.arange(1, self.cells + 1)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not (pairs >= 0).all():
            raise InputError("bounds must be a list of (lower, upper) ages, each at least 0.")
        inside = (age >= 12.0 * pairs[:, :1]) & (age < 12.0 * pairs[:, 1:])
        for (low, high), cells in zip(pairs, inside, strict=True):
            if not cells.any():
                raise InputError(
                    f"The ages {low:g} to {high:g} hold none of the model's monthly cells, which "
                    f"end at {self.cells // 12} years. Widen the group or raise max_age."
                )
        share = inside * np.asarray(self.community.by_cell[0])
        return np.asarray(share / share.sum(axis=1, keepdims=True))

    def _weigh(self, share: NDArray[np.float64]) -> AgeGroups:
        by_cell = share / share.sum(axis=1, keepdims=True)
        return AgeGroups(by_cell, age_grid.node_weights(by_cell, self.max_prepatency))


AnyModel = AgeModel | SharedModel


def cell_by_cell(model: AgeModel) -> AgeModel:
    """A cheaper form of the model's reference scheme, only for members that `age_grid.is_accurate`."""
    return _changed(model.as_reference(), {"shifts_worms": True})


def every_cell(model: AgeModel) -> AgeModel:
    """The model with the reference scheme for its equilibria. Unlike `as_reference`, it may be traced."""
    return _changed(model, {"scheme": "reference", "shifts_worms": False})


def coarsened(model: AgeModel) -> AgeModel:
    """The model with a third of the half-yearly cohorts, and room for few rounds at once.

    It can be several percent out in a narrow age group, so its results must be checked.
    """
    return _changed(model, {"is_coarse": True, "max_overlap": _COARSE_OVERLAP})


def _changed(model: AgeModel, changes: dict[str, Any]) -> AgeModel:
    """A copy of the model with these fields replaced, and not checked again."""
    changed = copy.copy(model)
    for name, value in changes.items():
        object.__setattr__(changed, name, value)
    return changed


def shareable(model: AgeModel) -> AnyModel:
    """The model as a `SharedModel`, unless its equilibria need every cell."""
    if not model.is_fast:
        return model
    return SharedModel(
        model.max_prepatency,
        model.max_overlap,
        model.recovery,
        model.has_blackflies,
        on_nodes(model.community),
        model.grid,
        model.equations.for_any_mosquito(),
    )


def on_nodes(groups: AgeGroups) -> AgeGroups:
    """Groups for a `SharedModel`: without the weights by cell, whose number is the maximum age's."""
    return AgeGroups(groups.by_cell[:, :0], groups.by_node)
