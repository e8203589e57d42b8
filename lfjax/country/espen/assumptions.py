"""What the exports do not say, and so is an option. The checks are those of a study file."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict

from pydantic import ConfigDict, Field, StrictInt

from lfjax.inputs import schema, values
from lfjax.inputs.study_file import validate
from lfjax.inputs.values import ANY_CASE, ONE_OR_MORE, RANGE, Fraction, Number

_Year = Annotated[StrictInt, Field(ge=0, le=values.LAST_YEAR)]
_NeverTreated = Annotated[tuple[Annotated[Fraction, Field(lt=1)], ...], ONE_OR_MORE, RANGE]
_Effect = Annotated[tuple[Annotated[Number, Field(ge=0, le=20)], ...], ONE_OR_MORE, RANGE]
_Share = Annotated[tuple[values.PositiveFraction, ...], ONE_OR_MORE, RANGE]
_Months = Annotated[tuple[Annotated[Number, Field(ge=6, le=1200)], ...], ONE_OR_MORE, RANGE]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class EspenOptions(TypedDict, total=False):
    """The keywords of `import_espen`. Each is an option of `lfjax espen`; a sequence is a range."""

    disease: str | None
    vector: str | None
    earlier_coverage: float
    unreported_coverage: float
    max_coverage: float
    future_coverage: float
    extra_rounds: bool
    twice_yearly: str | Sequence[str] | None
    earliest_year: int
    first_year_surveys: Literal["after", "before"]
    blood_volume_ul: float
    never_treated: float | Sequence[float] | None
    start_year: int | None
    net_effect: float | Sequence[float]
    district_ratio: float | Sequence[float]
    baseline_transmission: float | Sequence[float]
    exposure_age: float | Sequence[float]


class Assumptions(schema.Section):
    """The options of `lfjax espen`. None leaves the choice to the exports, or to the disease."""

    model_config = ConfigDict(alias_generator=_flag)  # so that a message names the option

    disease: schema.DiseaseName | None = None
    vector: values.Vector | None = None
    earlier_coverage: Fraction = 0.8
    unreported_coverage: Fraction = 0.8
    max_coverage: values.PositiveFraction = 0.95
    future_coverage: values.PositiveFraction = 0.8
    extra_rounds: bool = True
    twice_yearly: Annotated[tuple[str, ...], ONE_OR_MORE] | None = None
    earliest_year: _Year = 1995
    first_year_surveys: Annotated[Literal["after", "before"], ANY_CASE] = "before"
    blood_volume_ul: Annotated[values.Positive, Field(le=1e5)] = 60.0
    never_treated: _NeverTreated | None = None
    start_year: _Year | None = None
    net_effect: _Effect = (0.5, 2.5)
    district_ratio: _Share = (0.05, 1.0)
    baseline_transmission: _Share = (0.6, 1.0)
    exposure_age: _Months = (120.0, 360.0)

    @staticmethod
    def of(options: Mapping[str, Any]) -> "Assumptions":
        """Check the options, which are given by their names in Python."""
        return validate(Assumptions, {_flag(name): x for name, x in options.items()}, "espen")
