"""What the exports do not say, and so is an option."""

from dataclasses import dataclass

from lfjax.errors import InputError
from lfjax.inputs.schema import LAST_YEAR

_CHOICES = {
    "disease": (None, "lf", "oncho"),
    "vector": (None, "anopheles", "culex", "aedes", "simulium"),
    "first_year_surveys": ("after", "before"),
}


@dataclass(frozen=True)
class Assumptions:
    """The options of `lfjax espen`. None leaves the choice to the exports, or to the disease."""

    disease: str | None = None
    vector: str | None = None
    earlier_coverage: float = 0.8
    unreported_coverage: float = 0.8
    max_coverage: float = 0.95
    future_coverage: float = 0.8
    extra_rounds: bool = True
    earliest_year: int = 1995
    first_year_surveys: str = "before"
    blood_volume_ul: float = 60.0
    never_treated: tuple[float, float] | None = None
    start_year: int | None = None
    net_effect: tuple[float, float] = (0.5, 2.5)
    district_ratio: tuple[float, float] = (0.05, 1.0)
    baseline_transmission: tuple[float, float] = (0.6, 1.0)
    exposure_age: tuple[float, float] = (120.0, 360.0)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            self._check(name, getattr(self, name) in choices, " or ".join(filter(None, choices)))
        for name in ("earlier_coverage", "unreported_coverage"):
            self._check(name, 0 <= getattr(self, name) <= 1, "from 0 to 1: write 0.8 for 80%")
        for name in ("max_coverage", "future_coverage"):
            self._check(
                name, 0 < getattr(self, name) <= 1, "above 0 and at most 1: write 0.8 for 80%"
            )
        for name in ("earliest_year", "start_year"):
            year = getattr(self, name) or 0
            self._check(name, 0 <= year <= LAST_YEAR and year % 1 == 0, "a whole year")
            object.__setattr__(self, name, getattr(self, name) and int(getattr(self, name)))
        self._check("blood_volume_ul", 0 < self.blood_volume_ul <= 1e5, "from above 0 to 100,000")
        lower, upper = self.never_treated or (0, 0)
        self._check(
            "never_treated", 0 <= lower <= upper < 1, "two fractions under 1, the lower first"
        )
        lower, upper = self.net_effect
        self._check("net_effect", 0 <= lower <= upper <= 20, "two numbers from 0 to 20, in order")
        for name in ("district_ratio", "baseline_transmission"):
            lower, upper = getattr(self, name)
            self._check(name, 0 < lower <= upper <= 1, "two fractions above 0, in order")
        lower, upper = self.exposure_age
        self._check("exposure_age", 6 <= lower <= upper <= 1200, "from 6 to 1,200 months, in order")

    def _check(self, name: str, valid: bool, rule: str) -> None:
        if not valid:
            raise InputError(
                f"--{name.replace('_', '-')} is {getattr(self, name)}; it must be {rule}."
            )
