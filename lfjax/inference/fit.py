"""The result of a calibration, and what to say about its quality."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfjax.inference.priors import Priors
from lfjax.inference.problem import Evaluation
from lfjax.notices import notice

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]

# Under this many, the 95% threshold of an ensemble rests on fewer than ten members.
FEW_EFFECTIVE_DRAWS = 200


@dataclass(frozen=True)
class Fit:
    """An ensemble of equally weighted members, or for the gradient method a list of optima.

    Attributes:
        method: "smc", "melding", "rejection" or "gradient".
        members: each parameter's values, by name. Optima are sorted, the best first.
        log_likelihood: of each member.
        effective_draws: how many independent draws the members are worth. None for optima.
        warnings: what makes the fit weak, in plain words. Empty if nothing does.
        details: the method's own counts, such as `evaluations`.
        loss_history: (optimum, step), for the gradient method.
        converged: for each optimum, for the gradient method.
        predicted: (member, survey row), in a site's fit: the share expected to test positive.
    """

    method: str
    members: dict[str, Floats]
    log_likelihood: Floats
    effective_draws: float | None
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    loss_history: Floats | None = None
    converged: NDArray[np.bool_] | None = None
    predicted: Floats | None = None

    def __repr__(self) -> str:
        kind = f"members, worth {self.effective_draws:,.0f}" if self.effective_draws else "optima"
        heading = f"Fit by {self.method}: {self.draws:,} {kind}, of {', '.join(self.members)}"
        return "\n".join([heading, *(f"Warning: {text}" for text in self.warnings)])

    def to_frame(self) -> "pd.DataFrame":
        """The members as a DataFrame: a row each, with its parameters and `log_likelihood`."""
        import pandas as pd

        return pd.DataFrame(self.members | {"log_likelihood": self.log_likelihood})

    @property
    def is_posterior(self) -> bool:
        """Whether the members sample a posterior. Optima do not: their spread is no uncertainty."""
        return self.effective_draws is not None

    @property
    def log_evidence(self) -> float | None:
        """The log of the likelihood's mean over the priors, from SMC or melding, and else None.

        In a study, it is the log probability of the fitted counts, with every constant.
        """
        log_evidence: float | None = self.details.get("log_evidence")
        return log_evidence

    @property
    def draws(self) -> int:
        """The number of members."""
        return len(self.log_likelihood)

    @property
    def distinct_members(self) -> int:
        """The number of members that are not copies of another."""
        return len(np.unique(np.column_stack(list(self.members.values())), axis=0))


def fit_from(method: str, scores: Evaluation, rows: Any, **fields: Any) -> Fit:
    """Make the members of a `Fit` from chosen rows of many evaluations."""

    def pick(column: Any) -> Floats:
        return np.asarray(column[rows], np.float64)

    members = {name: pick(column) for name, column in scores.values.items()}
    predicted = None if scores.predicted is None else pick(scores.predicted)
    return Fit(method, members, pick(scores.log_likelihood), predicted=predicted, **fields)


def effective_sample_size(log_weights: Floats) -> float:
    """How many equally weighted draws these weighted ones are worth: Kish's (Σw)² / Σw²."""
    if not len(log_weights) or log_weights.max() == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(log_weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """The indices of `count` rows, drawn by their weights systematically, in random order.

    Each row is copied within one of its expected number of times.
    """
    order = rng.permutation(len(log_weights))
    edges = np.cumsum(np.exp(log_weights[order] - log_weights.max()))
    picks = np.searchsorted(edges, (rng.random() + np.arange(count)) / count * edges[-1], "right")
    return rng.permutation(order[np.minimum(picks, len(order) - 1)])


def worth_of_copies(rows: NDArray[np.intp]) -> float:
    """How many draws these rows of an independent sample are worth, given that some are repeated."""
    return len(rows) ** 2 / float((np.bincount(rows) ** 2).sum())


def weak_fit_warnings(
    effective: float, failed: int, evaluations: int, cure: str
) -> tuple[str, ...]:
    """Warnings of too few effective draws, ending in `cure`, and of too many failed evaluations."""
    warnings = []
    if effective < FEW_EFFECTIVE_DRAWS:
        warnings.append(notice("weak_fit", count=effective, cure=cure))
    if failed > 0.001 * evaluations:
        warnings.append(notice("draws_failed", count=failed, total=evaluations))
    return tuple(warnings)


class Information(NamedTuple):
    """How far the evidence moved one parameter from its prior, and whether that is beyond noise."""

    shift: float
    informed: bool


def information(fit: Fit, priors: Priors) -> dict[str, Information]:
    """How far the evidence moved each free parameter.

    `shift` is the largest gap between the prior's and the members' distribution functions. A
    parameter is `informed` if that exceeds 0.1 by more than sampling noise.
    """
    noise = 0.87 / np.sqrt(fit.effective_draws or 1)  # the gap's mean when nothing has moved
    table = {}
    for name in priors.free:
        ranks = np.sort(priors.quantile_of(name, fit.members[name]))
        shift = float(np.abs(ranks - (np.arange(fit.draws) + 0.5) / fit.draws).max())
        table[name] = Information(shift, bool(shift > 0.1 + noise))
    return table
