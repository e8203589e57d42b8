"""How a solver ended, for one member."""

from enum import IntEnum

from jax import Array

from lfjax.numerics.domains import nan_unless


class Status(IntEnum):
    """The codes in a solution's `status` array. From `NOT_CONVERGED` up, values are NaN."""

    OK = 0
    NOT_ENDEMIC = 1
    NOT_CONVERGED = 2
    INVALID_PARAMETERS = 3
    NEEDS_REFERENCE_SCHEME = 4
    ROUNDS_BETWEEN_COHORTS = 5
    TOO_MANY_OVERLAPS = 6
    NO_SUCH_EQUILIBRIUM = 7

    @property
    def message(self) -> str:
        """What happened, and what to do next."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "Solved.",
    Status.NOT_ENDEMIC: "The biting rate is under the threshold, so infection dies out.",
    Status.NOT_CONVERGED: "No root was found. Try double precision and the reference scheme.",
    Status.INVALID_PARAMETERS: (
        "A parameter or an argument is not finite or is outside its possible range, the pre-patent "
        "period exceeds the model's max_prepatency, an LF member has onchocerciasis's death rates, "
        "or a function of your biology gives a negative value or a share over 1."
    ),
    Status.NEEDS_REFERENCE_SCHEME: (
        "A rate is too quick for the long age steps of the fast scheme. Use scheme='reference'."
    ),
    Status.ROUNDS_BETWEEN_COHORTS: (
        "An age limit of a round falls inside a block of cohorts. Choose a cohort_months that "
        "divides the month of every round; 1 always does. The half-yearly scheme needs rounds on "
        "half years, with the same age limits, which are whole half years up to 12."
    ),
    Status.TOO_MANY_OVERLAPS: (
        "More rounds of falling strength run at once than the model has room for. Raise its "
        "max_overlap."
    ),
    Status.NO_SUCH_EQUILIBRIUM: (
        "No biting rate holds these parameters at the prevalence that was drawn for them. The other "
        "members are sound."
    ),
}


def nan_if_failed(status: Array, value: Array) -> Array:
    """The value, or NaN with a NaN gradient if the status is a failure."""
    return nan_unless(status < Status.NOT_CONVERGED.value, value)
