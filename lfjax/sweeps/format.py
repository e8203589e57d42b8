"""What `sensitivity` returns."""

from typing import TypedDict

from lfjax.estimates import Estimate, Interval


class Measures(TypedDict):
    """How much one parameter matters. What does not apply is `None`."""

    prcc: Estimate
    sobol_first: Estimate | None
    sobol_total: Estimate | None
    elasticity: Interval | None


class MembersUsed(TypedDict):
    """The members of the sweep, and those behind each measure."""

    sweep: int
    prcc: int
    sobol: int
    elasticity: int


class SensitivitySummary(TypedDict):
    """`parameters` has the strongest first. Read `warnings` first."""

    format_version: int
    output: str
    warnings: list[str]
    design: str
    members: MembersUsed
    parameters: dict[str, Measures]
