"""Figures that any result may hold."""

from typing import TypedDict


class Interval(TypedDict):
    """An uncertain figure: the median and the central 95%. A single value has no interval."""

    median: float
    lower: float | None
    upper: float | None


class TimeToTarget(TypedDict):
    """The same for a time. A quantile past the horizon is `None`."""

    median: float | None
    lower: float | None
    upper: float | None
    share_reached: float | None


class Estimate(TypedDict):
    """A value with the 95% interval of its sampling error."""

    value: float
    lower: float
    upper: float
