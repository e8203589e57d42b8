"""From a survey's two probabilities to a decision."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lfjax.numerics.shapes import BatchLike, FlagsLike

Rule = Literal["published", "freecalc"]
RULES: tuple[Rule, ...] = ("published", "freecalc")
FREE, NOT_FREE, INSUFFICIENT = "free", "not free", "insufficient evidence"
_TIE = 1e-11  # relative; probabilities this close are equal but for rounding


def under(value: BatchLike, limit: BatchLike) -> FlagsLike:
    """Whether a value is under a limit by more than rounding, so that rounding never settles a tie."""
    return value < limit * (1 - _TIE)


def decide(
    p_null: BatchLike, p_alt: BatchLike, alpha: float, beta: float, rule: Rule
) -> NDArray[np.str_]:
    """Each survey's decision by one rule: "free", "not free" or "insufficient evidence"."""
    rejected = under(p_null, alpha)
    if rule == "freecalc":
        steps = {FREE: rejected, NOT_FREE: under(p_alt, beta)}
    else:
        steps = {
            INSUFFICIENT: np.logical_not(rejected) & under(alpha, p_alt),
            FREE: rejected & under(1 - beta, p_alt),
            NOT_FREE: under(p_alt, 1 - beta),
        }
    return np.select(list(steps.values()), list(steps), INSUFFICIENT)
