"""The tables of a study file that set its stopping rule, its prices and its tablets."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    StrictBool,
    StrictInt,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)

from lfjax.inputs.diseases import rules
from lfjax.inputs.rules.stopping import Price
from lfjax.inputs.rules.tas import TAS_PRICE
from lfjax.inputs.values import (
    ANY_CASE,
    MAX_HORIZON_YEARS,
    MAX_SAMPLED,
    Count,
    Fraction,
    Name,
    Number,
    People,
    Positive,
    PositiveFraction,
    Section,
    unless_default,
)

Test = Literal["mf", "antigen"]
Money = Annotated[Number, Field(ge=0)]


class TasSettings(Section):
    """`[tas]`: the surveys that stop treatment. The defaults are those of WHO's 2011 manual."""

    min_rounds: Annotated[StrictInt, Field(ge=0, le=12 * MAX_HORIZON_YEARS)] = 5
    effective_coverage: Fraction = 0.65
    months_after_round: Count = 6
    pre_tas: StrictBool = True
    pre_tas_test: Annotated[Test, ANY_CASE] = "mf"
    pre_tas_ages: Name = "5+"
    pre_tas_sites: Annotated[StrictInt, Field(ge=1, le=100)] = 2
    pre_tas_sampled: People = 300
    pre_tas_threshold: PositiveFraction | None = None
    test: Annotated[Test, ANY_CASE] = "antigen"
    ages: Name = "6-7"
    sampled: People | None = None
    cutoff: Annotated[StrictInt, Field(ge=0, le=MAX_SAMPLED)] | None = None
    children: Annotated[StrictInt, Field(ge=1, le=2_000_000_000)] | None = None
    sampling: Annotated[Literal["cluster", "systematic"], ANY_CASE] = "cluster"
    surveys: Annotated[StrictInt, Field(ge=1, le=10)] = 3
    months_between: Count = 24
    extra_rounds: Count = 2


class StopSurveySettings(Section):
    """`[stop_survey]`: the surveys that stop treatment for onchocerciasis, by WHO's guideline of 2016."""

    min_years: Annotated[StrictInt, Field(ge=0, le=MAX_HORIZON_YEARS)] = 13
    effective_coverage: Fraction = 0.0
    months_after_round: Count = 6
    ages: Name = "0-9"
    children: People = 3000
    ov16_threshold: Annotated[Fraction, Field(gt=0, lt=1)] = 0.001
    sensitivity: PositiveFraction | None = None  # by default that of `[ov16]`
    specificity: PositiveFraction = 1.0  # as positive children are tested again by PCR
    flies: People = 6000
    flies_threshold: Annotated[Fraction, Field(gt=0, lt=1)] = 0.0005
    confidence: Annotated[Fraction, Field(ge=0.5, lt=1)] = 0.95
    bound: Annotated[Literal["exact", "likelihood"], ANY_CASE] = "exact"
    months_between: Count = 48
    extra_rounds: Count = 2


class TabletSettings(Section):
    """`[tablets]`: the mean number of each drug that a person takes. The defaults are unconfirmed."""

    ivermectin: Positive = 2.8
    dec: Positive = 2.5
    albendazole: Positive = 1.0
    moxidectin: Positive | None = None


class CostSettings(Section):
    """`[costs]`, in one currency. The defaults are US dollars."""

    per_treatment: Money = 0.5
    per_tas: Money = TAS_PRICE.default
    per_pre_tas: Money = 0.0
    per_stop_survey: Money = 0.0
    per_surveillance_survey: Money = 0.0
    per_person_year_of_control: Money | None = None
    discount_rate: Fraction = 0.03
    currency: Annotated[str, Field(min_length=1, max_length=20)] | None = unless_default(None)
    # The prices that only a rule declares.
    _further: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _with_rules_prices(cls, given: Any, check: Callable[[Any], Self]) -> Self:
        """A rule may declare prices beyond the keys above. They are checked and written like those."""
        keys = {price.key for rule in rules() for price in rule.prices} - cls.model_fields.keys()
        if not (isinstance(given, Mapping) and (keys := keys & given.keys())):
            return check(given)
        costs = check({key: value for key, value in given.items() if key not in keys})
        for key in keys:
            try:
                costs._further[key] = TypeAdapter(Money).validate_python(given[key])
            except ValidationError:
                raise ValueError(f"{key} must be a number, of 0 or more") from None
        return costs

    @model_serializer(mode="wrap")
    def _all_keys(self, usual: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return usual(self) | self._further

    def of(self, price: Price) -> float:
        """What this study pays for one survey of a kind."""
        return float(getattr(self, price.key, self._further.get(price.key, price.default)))
