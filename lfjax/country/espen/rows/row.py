"""One row of the site-level export, as the steps of the import change it."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum

from lfjax.country.espen.units import Unit
from lfjax.inputs.rules.stop_survey import ONCHO_STAGES

_FIRST_YEAR, _LAST_YEAR = 1000, 2100


class Lack(StrEnum):
    """The reasons for leaving a row out that a later step acts on."""

    COUNTS = "no number examined, or no number positive"
    UNIT = "no IU, or one that the unit table lacks"


@dataclass
class Row:
    """One row of the export. Numbers that it lacks are NaN."""

    number: int  # as a spreadsheet shows it
    unit: Unit | None
    country: str
    unit_name: str
    evaluation_unit: str
    village: str
    point: tuple[str, str]
    sex: str
    year: float
    test: str
    tas: int  # the number of its TAS, or 0
    decision: bool | None  # whether its Decision is to stop or to stay stopped, if it has one
    treated: bool | None  # whether treatment had begun, if the row says
    first_round: float  # its Year_MDA
    examined: float
    positive: float
    region: str = ""  # its ADMIN1
    design: str = ""  # the words of Method_0
    month: int | None = None  # 1 to 12
    is_period_given: bool = False  # whether `treated` is from PoT, and not from the design
    passed: bool | None = None  # its survey's result; for a TAS, that of the whole evaluation unit
    stage: str = ""
    is_undated: bool = False  # its year is only the latest that its Period allows
    pool_size: int | None = None  # of blackflies, whose counts are then of pools
    shows_infection: bool = False  # by any column of the export, even if it gives no count
    age: str = "all"
    volume: float | None = None  # of blood, in µL
    assumed: tuple[str, ...] = ()  # what was assumed of it, as the import's notes count it
    reason: str = ""  # why it is left out
    is_shared: bool = False  # left out as an evaluation unit's row, which each of its IUs gets
    kept_as: int | None = None  # the number of the row that stands for it, if it is left out

    @property
    def scope(self) -> str:
        """Whether the survey samples the whole "district", as a TAS does, or one "village"."""
        return (
            "district" if self.tas or (self.is_rule_survey and self.test == "ov16") else "village"
        )

    @property
    def is_rule_survey(self) -> bool:
        """Whether it is stated to be of a survey that stops treatment, or of a later one."""
        return bool(self.tas) or self.stage in ONCHO_STAGES

    @property
    def is_lost(self) -> bool:
        """Whether it is left out, and no kept row stands for it."""
        return bool(self.reason) and self.kept_as is None and not self.is_shared

    @property
    def is_lost_rule_test(self) -> bool:
        """Whether it is left out with positives for a test of onchocerciasis's rule."""
        is_late = self.treated is not False
        return self.is_lost and is_late and self.test in ("ov16", "flies") and self.shows_infection

    @property
    def has_year(self) -> bool:
        return _FIRST_YEAR <= self.year <= _LAST_YEAR

    @property
    def is_repeat(self) -> bool:
        """Whether the row is of a TAS that is held again after a failure."""
        return bool(re.match("re", self.design) or "repe" in self.design)

    @property
    def has_counts(self) -> bool:
        return not math.isnan(self.examined + self.positive)

    def keep_result_only(self, assumption: str) -> None:
        """Drop the counts, so that the row enters the record and not the fit."""
        self.examined = self.positive = math.nan
        self.pool_size = None
        self.assumed += (assumption,)

    def give_way(self, other: "Row", reason: str) -> None:
        """Leave the row out, because `other` stands for it."""
        self.reason, self.kept_as = reason, other.number
