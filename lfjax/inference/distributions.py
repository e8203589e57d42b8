"""The shapes that a prior can have. A plain `(lower, upper)` is uniform."""

from typing import NamedTuple


class LogUniform(NamedTuple):
    """A prior that is uniform in the logarithm, between two positive bounds."""

    lower: float
    upper: float
