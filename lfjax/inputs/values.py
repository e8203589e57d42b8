"""The kinds of value that a study's keys take, each with its check."""

from collections.abc import Mapping
from copy import copy
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StrictInt,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from lfjax.errors import InputError
from lfjax.inference.distributions import LogUniform, Shaped, from_table, reach, written

MAX_HORIZON_YEARS = 100
LAST_YEAR = 2200
MAX_OVERDISPERSION = 3
MAX_SAMPLED = 10_000_000


def _fraction(value: float) -> float:
    """The value, refused unless it is from 0 to 1."""
    if not 0 <= value <= 1:
        hint = f": write {value / 100:g} for {value:g}%" if 1 < value <= 100 else ""
        raise ValueError(f"it must be a fraction from 0 to 1{hint}")
    return value


def _lower_case(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    if isinstance(value, LogUniform):
        raise ValueError("it cannot be log-uniform. Give a number, or a range [lower, upper]")
    if isinstance(value, Shaped):
        raise ValueError("it takes no distribution. Give a number, or a range [lower, upper]")
    return value if isinstance(value, list | tuple) else [value]


def _ordered(values: tuple[float, ...]) -> tuple[float, float]:
    """One number or two as a range (lower, upper)."""
    if len(values) not in (1, 2) or values[0] > values[-1]:
        raise ValueError("give one number, or a range [lower, upper] with the lower one first")
    return values[0], values[-1]


def flag_or_spread(value: Any) -> bool | float:
    """Check `overdispersion`, which is true, false or a σ. A σ of 0 is false."""
    if isinstance(value, bool):
        return value
    if not (isinstance(value, int | float) and 0 <= value <= MAX_OVERDISPERSION):
        raise ValueError(f"it must be true, false, or a σ from 0 to {MAX_OVERDISPERSION}")
    return float(value) or False


def fraction_or_range(value: Any) -> float | tuple[float, float]:
    """Check a fraction, or a range of fractions. A range whose ends are equal becomes one number."""
    ends = _as_list(value)
    if not all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends):
        raise ValueError("it must be a number, or a range [lower, upper]")
    lower, upper = _ordered(tuple(_fraction(float(end)) for end in ends))
    return lower if lower == upper else (lower, upper)


def share_or_range(value: Any) -> float | tuple[float, float]:
    """Check a fraction under 1, or a range of such."""
    share = fraction_or_range(value)
    if max(_as_list(share)) == 1:
        raise ValueError("it must be less than 1")
    return share


def _keep_shape(value: Any, as_range: ValidatorFunctionWrapHandler) -> Any:
    """Check a prior's bounds as a range, and return it with its distribution."""
    try:
        prior = from_table(value) if isinstance(value, Mapping) else value
    except InputError as error:
        raise ValueError(str(error)) from None
    if isinstance(prior, Shaped):
        try:
            as_range(prior.bounds)
        except ValueError:
            raise ValueError(f"its prior reaches impossible values.{reach(prior)[:-1]}") from None
        return prior if prior.bounds[0] < prior.bounds[1] else as_range(prior.bounds)
    if not isinstance(prior, LogUniform):
        return as_range(prior)
    bounds = as_range(tuple(prior))
    if isinstance(bounds, float):
        return bounds
    if bounds[0] <= 0:
        raise ValueError("the bounds of a log-uniform prior must be above 0")
    return LogUniform(*bounds)


Bound = TypeVar("Bound")
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Fraction = Annotated[Number, AfterValidator(_fraction)]
PositiveFraction = Annotated[Fraction, Field(gt=0)]
Positive = Annotated[Number, Field(gt=0)]
Year = Annotated[Number, Field(ge=0, le=LAST_YEAR)]
Age = Annotated[Number, Field(ge=0, le=120)]
Months = Annotated[Number, Field(ge=0, le=12 * MAX_HORIZON_YEARS)]
Count = Annotated[StrictInt, Field(ge=1, le=12 * MAX_HORIZON_YEARS)]
People = Annotated[StrictInt, Field(ge=1, le=MAX_SAMPLED)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
ONE_OR_MORE = BeforeValidator(_as_list)
RANGE = AfterValidator(_ordered)
SHAPED, WRITTEN = WrapValidator(_keep_shape), PlainSerializer(written)
ANY_CASE = BeforeValidator(_lower_case)
Vector = Annotated[Literal["culex", "anopheles", "aedes", "simulium"], ANY_CASE]
Prior = Annotated[tuple[Bound, ...], ONE_OR_MORE, RANGE, SHAPED, WRITTEN]
NeverTreated = Annotated[
    float | tuple[float, float], BeforeValidator(share_or_range), SHAPED, WRITTEN
]
Correlation = Annotated[
    float | tuple[float, float], BeforeValidator(fraction_or_range), SHAPED, WRITTEN
]
Share = Prior[PositiveFraction]
NetEffect = Prior[Annotated[Number, Field(ge=0, le=20)]]


def unless_default(default: Any) -> Any:
    """A key that is stored only if it is set otherwise, so that older results still match their studies."""
    return Field(default_factory=lambda: copy(default), exclude_if=lambda value: value == default)


class Section(BaseModel):
    """Keys that are checked, and then fixed. Any other key is refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
