"""What the exports do not say, and so is an option. The checks are those of a study file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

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


class Assumptions(schema.Section):
    """The options of `lfjax espen`. None leaves the choice to the exports, or to the disease."""

    model_config = ConfigDict(alias_generator=_flag)  # so that a message names the option

    disease: values.Disease | None = None
    vector: values.Vector | None = None
    earlier_coverage: Fraction = 0.8
    unreported_coverage: Fraction = 0.8
    max_coverage: values.PositiveFraction = 0.95
    future_coverage: values.PositiveFraction = 0.8
    extra_rounds: bool = True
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
        """From the options by their names in Python."""
        return validate(Assumptions, {_flag(name): x for name, x in options.items()}, "espen")
