"""Does this survey show freedom from infection?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfjax.errors import InputError, one_of
from lfjax.freedom import checks
from lfjax.freedom.batches import Floats, carriers, mean_tails, tails
from lfjax.freedom.format import AssessmentRecord, Verdict
from lfjax.freedom.model.probabilities import whole_carriers
from lfjax.freedom.model.rules import FREE, RULES, Rule, decide
from lfjax.notices import notice

_IMPLAUSIBLE = 0.05  # so few positives in so few clean populations cast doubt on the specificity

NOTES = {
    "one_carrier": (notice("one_carrier")),
    "rules_disagree": (notice("rules_disagree")),
    "doubtful_specificity": (notice("too_few_positives")),
    "uninformative_test": (notice("test_no_better_than_chance")),
}


@dataclass(frozen=True)
class Assessment:
    """What surveys show. Each array has one entry a survey.

    Attributes:
        infected: d, the people infected at the design prevalence; over an ensemble, their mean.
        p_null: the chance of this few positives, were d people infected.
        p_alt: the chance of this many positives, were nobody infected.
        confidence: of freedom, 1 − p_null.
        decision: "free", "not free" or "insufficient evidence", by the chosen rule.
        decisions: the same by each rule's name.
        flags: for each caution's name, the surveys that it applies to.
    """

    infected: NDArray[Any]
    p_null: Floats
    p_alt: Floats
    confidence: Floats
    decision: NDArray[np.str_]
    decisions: dict[str, NDArray[np.str_]]
    flags: dict[str, NDArray[np.bool_]]

    @property
    def notes(self) -> list[str]:
        """The cautions that apply to any of the surveys, in words."""
        return [NOTES[name] for name, applies in self.flags.items() if applies.any()]

    def record(self) -> AssessmentRecord:
        """The results as JSON data."""
        return {
            "infected": self.infected.tolist(),
            "p_null": self.p_null.tolist(),
            "p_alt": self.p_alt.tolist(),
            "confidence": self.confidence.tolist(),
            "decision": self.decision.tolist(),
            "decisions": {rule: decided.tolist() for rule, decided in self.decisions.items()},
            "notes": self.notes,
        }


def only_verdict(one: Assessment) -> Verdict:
    """An assessment of a single survey, as JSON data with plain numbers."""
    return {
        "infected": one.infected.item(),
        "p_null": one.p_null.item(),
        "p_alt": one.p_alt.item(),
        "confidence": one.confidence.item(),
        "decision": one.decision.item(),
        "decisions": {rule: decided.item() for rule, decided in one.decisions.items()},
        "notes": one.notes,
    }


def assess_freedom(
    design_prevalence: ArrayLike,
    sensitivity: ArrayLike,
    specificity: ArrayLike,
    population: ArrayLike,
    sampled: ArrayLike,
    positive: ArrayLike,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    rule: Rule = "published",
    average: bool = False,
) -> Assessment:
    """Judge one survey, or arrays of them, which broadcast. Raises `InputError` for impossible ones.

    Args:
        design_prevalence: the prevalence to rule out.
        sensitivity, specificity: of the test.
        population, sampled, positive: the people who live there, were tested, and tested positive.
        alpha: the accepted chance of calling an infected population free.
        beta: the accepted chance of failing a population that is free.
        rule: "published" (Michael et al. 2018) or "freecalc".
        average: take `design_prevalence` as an ensemble, such as a site's breakpoints, and average
            each survey's probabilities over it.

    Returns:
        Each survey's `p_null`, `p_alt`, `confidence` and `decision`; and `notes` of caution.

    Examples:
        >>> lfjax.assess_freedom(0.02, 0.9, 0.99, population=5000, sampled=598, positive=2).decision
    """
    checks.check_errors(alpha, beta)
    one_of("rule", rule, RULES)
    ensemble = checks.check_ensemble(design_prevalence) if average else None
    lowest = design_prevalence if ensemble is None else ensemble.min()
    given = lowest, sensitivity, specificity, population, sampled, positive
    arrays = [checks.as_numbers(*pair) for pair in zip(checks.COLUMNS, given, strict=True)]
    try:
        prevalence, *survey = np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"The arguments' shapes are {shapes}. Give them one length.") from None
    if not prevalence.size:
        raise InputError("There are no surveys. Give at least one.")
    checks.check_columns(dict(zip(checks.COLUMNS, (prevalence, *survey), strict=True)))
    people = survey[2]
    infected: NDArray[Any]
    if ensemble is None:
        infected = carriers(prevalence, people).astype(np.int64)
        p_null, p_alt = tails(infected, *survey)
    else:
        infected = np.vectorize(lambda size: carriers(ensemble, size).mean())(people)
        p_null, p_alt = mean_tails(ensemble, *survey)
    decisions: dict[str, NDArray[np.str_]] = {
        name: decide(p_null, p_alt, alpha, beta, name) for name in RULES
    }
    # P(T ≤ x | 0) is at least 1 − P_alt, so only these surveys can have implausibly few positives.
    doubtful = np.array((decisions["freecalc"] == FREE) & (p_alt > 1 - _IMPLAUSIBLE))
    doubtful &= survey[1] < 1
    if doubtful.any():
        doubtful[doubtful.copy()] = tails(0, *(c[doubtful] for c in survey))[0] < _IMPLAUSIBLE
    flags = {
        "one_carrier": whole_carriers(prevalence, people) < 1,
        "rules_disagree": decisions["published"] != decisions["freecalc"],
        "doubtful_specificity": doubtful,
        "uninformative_test": survey[0] + survey[1] <= 1,
    }
    return Assessment(infected, p_null, p_alt, 1 - p_null, decisions[rule], decisions, flags)
