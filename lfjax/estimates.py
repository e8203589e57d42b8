"""The forms in which any result gives an uncertain figure."""

from typing import TypedDict


class Interval(TypedDict):
    """An uncertain figure: the median and the central 95%. A single value has no interval."""

    median: float
    lower: float | None
    upper: float | None


class TimeToTarget(TypedDict):
    """An uncertain time: the median and the central 95%. A quantile past the horizon is `None`."""

    median: float | None
    lower: float | None
    upper: float | None
    share_reached: float | None


class Estimate(TypedDict):
    """A value with the 95% interval of its sampling error."""

    value: float
    lower: float
    upper: float


class FTest(TypedDict):
    """A one-tailed F test that the first strategy's times have the smaller variance."""

    f: float
    degrees: list[int]
    p: float


class TimesCompared(TypedDict):
    """Two strategies' times on the same members."""

    share_first_sooner: float
    share_second_sooner: float
    share_both_reach: float
    difference: Interval | None
    f_test: FTest | None
