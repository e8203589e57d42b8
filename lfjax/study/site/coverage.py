"""From coverage as a study reports it to coverage of the eligible ages, which the model takes."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from lfjax.age.regimens import Regimen, Rounds
from lfjax.errors import InputError
from lfjax.inputs.schema import Settings
from lfjax.notices import notice

_ROUNDING = 1e-9

Reported = dict[int, float]  # each round's coverage in the study's own terms, by month


@lru_cache(maxsize=1024)  # each round of each site asks
def _share_aged(youngest: float, oldest: float, max_age: int, age_decay: float) -> float:
    """The share of a population that is between two ages."""
    age = np.arange(1, 12 * max_age + 1)
    within = (age > round(12 * youngest)) & (age <= round(12 * oldest))
    return float(np.average(within, weights=np.exp(-age_decay * age / 12)))


@dataclass(frozen=True)
class Coverage:
    """What a coverage means at one site."""

    settings: Settings
    age_decay: float
    max_age: int

    @cached_property
    def of_total(self) -> bool:
        return self.settings.coverage_of == "total"

    @cached_property
    def _reach(self) -> float:
        """The most of the eligible who ever take drugs. With a range, each member caps it further."""
        return 1 - self.settings.never_treated_range[0]

    def eligible(self, drug: Regimen) -> float:
        """The share of the population that is of an age to take the drug."""
        return _share_aged(drug.min_age, drug.max_age, self.max_age, self.age_decay)

    def scale(self, drug: Regimen) -> float:
        """The coverage that is reported when all the eligible are treated."""
        if not (share := self.eligible(drug) if self.of_total else 1.0):
            raise InputError(
                f"nobody is eligible: the ages treated begin at {drug.min_age:g}, and the "
                f"population's end at {self.max_age}. Correct min_age or max_age."
            )
        return share

    def most(self, drug: Regimen) -> float:
        """The highest reported coverage that the eligible can supply."""
        return self._reach * self.scale(drug)

    def is_capped(self, drug: Regimen, reported: float) -> bool:
        return self.of_total and reported > self.most(drug) + _ROUNDING

    def check(self, reported: float) -> None:
        """Refuse a coverage of the eligible that cannot be reached. One of the total is only capped."""
        never = self.settings.never_treated
        if not self.of_total and isinstance(never, float) and reported > self._reach + _ROUNDING:
            raise InputError(
                f"a coverage of {reported:g} is impossible when never_treated is {never:g}. "
                f"The most that can be reached is {self._reach:g}."
            )

    def of_eligible(self, drug: Regimen, reported: Any) -> Any:
        """The share of the eligible that a reported coverage, or an array of them, stands for."""
        return np.minimum(reported / self.scale(drug), self._reach) if self.of_total else reported

    def convert(self, rounds: Rounds) -> tuple[Rounds, Reported]:
        """Rounds as reported become the model's rounds, with what was reported beside them."""
        doses = {dose: (dose[0], float(self.of_eligible(*dose))) for dose in set(rounds.values())}
        converted = {month: doses[dose] for month, dose in rounds.items()}
        return converted, {month: coverage for month, (_, coverage) in rounds.items()}

    def capped(self, part: str, rounds: Rounds, reported: Reported) -> list[str]:
        """A clause that counts the capped rounds of the history or a strategy, if there are any."""
        if not self.of_total:
            return []
        is_capped = cache(self.is_capped)
        count = sum(is_capped(rounds[month][0], share) for month, share in reported.items())
        return (
            [notice("rounds_of_part", count=count, total=len(rounds), part=part)] if count else []
        )

    def under(self, never_treated: float | None) -> "Coverage":
        """What a coverage means under a strategy with this share never treated, if it has its own."""
        if never_treated is None:
            return self
        lowest, highest = self.settings.never_treated_range
        is_within = lowest < never_treated <= highest
        share = (lowest, never_treated) if is_within else never_treated
        return replace(self, settings=self.settings.model_copy(update={"never_treated": share}))
