"""A sweep's treatment, as the strategy of a study."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lfjax.age.regimens import Regimen, find_regimen
from lfjax.errors import InputError
from lfjax.inputs.diseases import Disease
from lfjax.inputs.schema import PREVALENCE_STOPS, Settings, StrategySettings
from lfjax.inputs.study_file import validate
from lfjax.inputs.values import MAX_HORIZON_YEARS
from lfjax.numerics.domains import POSITIVE_COUNT, Domain, setting
from lfjax.sweeps.treatment.regimens import (
    OWN_NAME,
    NameOrTable,
    checked,
    listed,
    parted,
    usual_spacing,
)
from lfjax.sweeps.treatment.settings import CONTROL_YEARS, OF_SURVEYS, REGIMEN, STRATEGY_KEYS

Choice = Mapping[str, Any]  # a value of the regimen and of each shared setting
_YEARS = Domain(1, MAX_HORIZON_YEARS, whole=True)
_ANY_COVERAGE = 1e-3  # which every site can reach; each member then has its own


@dataclass(frozen=True)
class Plan:
    """The rounds of a sweep, and what is read of them, as JSON data."""

    regimen: NameOrTable | list[NameOrTable]
    every_months: int  # 0 if it is drawn, or is each regimen's usual spacing
    years: int
    stop_at: str | None = None  # None if the rounds go on for all the years
    by_year: bool = False

    @staticmethod
    def of(
        regimen: object,
        known: Mapping[str, Regimen],
        usual_years: int,
        ranges: Collection[str],
        *,
        every_months: int | None = None,
        years: int | None = None,
        stop_at: str | None = None,
        by_year: bool = False,
    ) -> "Plan":
        """Make the plan from a sweep's arguments, given the `known` regimens."""
        regimen = parted(regimen, known) if isinstance(regimen, str) else regimen
        drugs: NameOrTable | list[NameOrTable] | None
        if isinstance(regimen, Sequence) and not isinstance(regimen, str):
            drugs, usual = listed(regimen, known), 0
        else:
            drugs = checked(regimen)
            assert drugs is not None
            usual = usual_spacing(drugs, known)
            drugs = find_regimen(drugs, known) if isinstance(drugs, str) else drugs
        if "every_months" in ranges:
            usual = 0
        elif every_months is not None:
            usual = setting("every_months", every_months, POSITIVE_COUNT)
        stop_at = validate(StrategySettings, {"name": "sweep", "stop_at": stop_at}, "sweep").stop_at
        years = setting("years", usual_years if years is None else years, _YEARS)
        return Plan(drugs, usual, years, stop_at, bool(by_year))

    @property
    def regimens(self) -> dict[str, NameOrTable]:
        """Each regimen, under the name that results show."""
        if not isinstance(self.regimen, list):
            return {self.regimen if isinstance(self.regimen, str) else OWN_NAME: self.regimen}
        pairs = ((x, x) if isinstance(x, str) else next(iter(x.items())) for x in self.regimen)
        return dict(pairs)

    @property
    def by_surveys(self) -> bool:
        """Whether a rule of surveys decides when the rounds end."""
        return self.stop_at not in (None, *PREVALENCE_STOPS)

    @property
    def title(self) -> str:
        """The plan in a few words, for a figure."""
        spacing = f" every {self.every_months} months" if self.every_months else ""
        length = f"{'at most ' if self.stop_at else ''}{self.years} years"
        return f"{', '.join(self.regimens)}{spacing} for {length}"

    def refuse_idle(self, names: Collection[str], disease: Disease) -> None:
        """Refuse a setting that could change nothing under this plan."""
        if CONTROL_YEARS in names and "biting" not in names:
            raise InputError(f"{CONTROL_YEARS} says how long biting is cut. Set biting too.")
        for name in names:
            section, dot, _ = name.partition(".")
            if dot and section not in (disease.rule.section, *disease.tests):
                raise InputError(f"{name} is no setting of {disease.title}. Remove it.")
            if (dot or name in OF_SURVEYS) and not self.by_surveys:
                raise InputError(
                    f"{name} is a setting of surveys. Add --stop-at who, or remove it."
                )

    def study_keys(self, choice: Choice, base: Settings | None = None) -> dict[str, Any]:
        """The keys of a study with this plan as its one strategy. Sections keep the rest of `base`'s."""
        regimen = self.regimens[choice.get(REGIMEN, next(iter(self.regimens)))]
        strategy = {"name": "sweep", "coverage": _ANY_COVERAGE, "stop_at": self.stop_at}
        strategy["regimen"] = regimen if isinstance(regimen, str) else OWN_NAME
        strategy["every_months"] = self.every_months or None
        strategy |= {name: choice[name] for name in STRATEGY_KEYS if name in choice}
        keys: dict[str, Any] = {"strategy": [strategy], "horizon_years": self.years}
        if not isinstance(regimen, str):
            keys["regimens"] = {OWN_NAME: regimen}
        for name, value in choice.items():
            section, dot, key = name.partition(".")
            if dot:
                given = getattr(base, section, None)
                keys.setdefault(section, given.model_dump(exclude_unset=True) if given else {})
                keys[section][key] = value
        return keys
