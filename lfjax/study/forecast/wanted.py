"""What a caller asks of a forecast, so that nothing else is computed."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Wanted:
    """The readings, dates and further runs of a forecast. All choices share one compiled program.

    Every test is always read at whole years and at present, and mf wherever a target is judged.

    Attributes:
        monthly: what is read in every month to the horizon. "every test" includes the history.
        after_horizon: follow members for ten more years, to see what stopping leads to.
        twins: also run each strategy that stops by surveys as if it stopped at the breakpoint.
        unstopped: take the readings of a strategy that stops at a true prevalence from a second
            run, in which its rounds go on.
    """

    monthly: Literal["every test", "mf"] | None = None
    after_horizon: bool = True
    twins: bool = False
    unstopped: bool = True

    @property
    def has_curves(self) -> bool:
        return self.monthly == "every test"


PAGE = Wanted(monthly="every test", twins=True)  # a site's own page and files
TABLES = Wanted()  # a site's rows in a country's tables
