"""A study once its tables have been read."""

from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, WrapValidator, model_serializer

from lfjax.inputs.schema import PREVALENCE, NetUse, Settings
from lfjax.inputs.values import Fraction, Prior, Section
from lfjax.notices import Notice

# pydantic would make a plain string of a notice, and so lose its code.
_Remark = Annotated[
    str, WrapValidator(lambda text, check: text if isinstance(text, Notice) else check(text))
]


def file_and_row(place: str) -> tuple[str, int | None]:
    """The file's name and the row's number that make up the `place` of a survey or a round."""
    file, _, number = (name := PureWindowsPath(place).name).rpartition(", row ")
    return (file, int(number)) if file and number.isdigit() else (name, None)


class Survey(Section):
    """One row of the survey table. It covers min_age ≤ age < max_age."""

    year: float | None = None
    age: str = "all"  # the label, as written
    min_age: float = 0.0
    max_age: float | None = None
    examined: float
    positive: float
    test: str = "mf"  # one of the disease's, or of a biology's markers
    pool_size: int = 1  # of blackflies; `examined` and `positive` then count pools
    scope: Literal["village", "district"] = "village"
    scope_is_given: bool = True  # if not, a TAS is of the district
    stage: str | None = None  # as `stages.parse_stage` spells it; None if it is to be inferred
    passed: bool | None = None  # the result on record, which outranks the counts
    blood_volume_ul: float | None = None  # if it differs from the study's
    place: str = "the surveys"  # the file and row, for messages

    @property
    def is_empty(self) -> bool:
        """Whether the row has neither counts nor a result."""
        return not self.examined and self.passed is None


class Round(Section):
    """One round already given."""

    year: float
    regimen: str
    coverage: float
    place: str = "the treatments"


class BiologyRecord(Section):
    """What a stored fit keeps of a user's biology. It holds no code."""

    name: str
    digest: str  # of what it computes, and of its fields
    probes: tuple[float | None, ...]  # its values at some fixed points


class Study(Section):
    """A study file with its tables. Make one with `load_study`."""

    settings: Settings
    surveys: tuple[Survey, ...]
    empty_surveys: tuple[Survey, ...] = ()  # rows with a stage, but neither counts nor a result
    treatments: tuple[Round, ...] = ()
    net_use: NetUse = ()
    baseline_map: Prior[Fraction] | None = None  # the site's samples
    place: str = "the study"  # the file, for messages
    notes: tuple[_Remark, ...] = ()  # what the reader assumed or left out
    # What the reader doubts, such as two spellings of a site. No fit depends on it.
    warnings: tuple[_Remark, ...] = Field(default=(), exclude=True)
    biology: Any = Field(default=None, exclude=True)  # a `Biology`; see `own_biology.with_biology`
    biology_record: BiologyRecord | None = None

    @property
    def baseline_prior(self) -> Any:
        """The prior on mf prevalence before treatment, from a map or `[priors]`; or None."""
        return self.baseline_map or self.settings.priors.get(PREVALENCE)

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> Any:
        """The study, without an absent map, so that older results still match their studies."""
        content = dump(self)
        if self.baseline_map is None:
            content.pop("baseline_map", None)
        return content

    def __repr__(self) -> str:
        sizes = f"{len(self.surveys):,} survey rows, {len(self.treatments):,} rounds given"
        heading = (
            f"Study of {self.settings.name}: {sizes}, {len(self.settings.strategy)} strategies"
        )
        return "\n".join([heading, *(f"Note: {note}" for note in self.notes)])

    __str__ = __repr__
