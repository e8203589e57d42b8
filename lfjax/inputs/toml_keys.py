"""A study's keys, from TOML or from Python, checked with one plain message for whatever is wrong."""

import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from lfjax.errors import InputError
from lfjax.inference.distributions import Shaped
from lfjax.inputs.draws.samples_file import with_samples
from lfjax.tables.frames import TableLike
from lfjax.tables.reader import read_text

if TYPE_CHECKING:
    from lfjax.age.biology import Biology

Section = TypeVar("Section", bound=BaseModel)
SectionKeys: TypeAlias = Mapping[str, Any] | BaseModel  # a [section] of a study file
PriorKey: TypeAlias = (
    float | Sequence[float] | Shaped | Mapping[str, Any]
)  # a value, range or distribution


class StudyKeys(TypedDict, total=False):
    """The keywords of `load_study`, `load_sites` and `run_sites`.

    They are the top-level keys of a study file, and `biology`. A section is a dict of its keys.
    """

    surveys: "TableLike | None"
    baseline_map: "TableLike | None"
    treatments: "TableLike | None"
    sites: "TableLike | None"
    name: str
    disease: str
    exposure: str
    scheme: str
    language: str
    efficacy: str
    coverage_of: str
    source: str | None
    note: str | None
    vector: str | None
    country: str | None
    boundaries: str | None
    identifier: str | None
    encoding: str | None
    last_passed: str | None
    evaluation_unit: str | None
    blood_volume_ul: float
    elimination_probability: float
    age_decay: float | None
    volume_correction: float | None
    latitude: float | None
    longitude: float | None
    population: float | None
    start_year: float | None
    stopped_since: float | None
    mf_target: float | None
    max_age: int | None
    horizon_years: int | None
    pass_inferred: bool
    place_doubted: bool
    endemic: bool | Literal["unknown"]
    importation: PriorKey
    district_ratio: PriorKey
    baseline_transmission: PriorKey
    never_treated: PriorKey
    adherence_correlation: PriorKey
    real_coverage: PriorKey
    annual_biting_rate: PriorKey | None
    priors: Mapping[str, PriorKey]
    regimens: Mapping[str, SectionKeys]
    fit: SectionKeys
    baseline: SectionKeys
    freedom: SectionKeys
    tas: SectionKeys
    tablets: SectionKeys
    stop_survey: SectionKeys
    nodules: SectionKeys
    antigen: SectionKeys | None
    ov16: SectionKeys | None
    flies: SectionKeys | None
    costs: SectionKeys | None
    strategy: Sequence[SectionKeys]
    vector_control: SectionKeys | Sequence[SectionKeys]
    biology: "Biology | None"


_CURES = {  # by what the faulty line holds
    "[“”‘’]": 'Replace the curly quotation marks with straight ones (")',
    "\u00a0": "Replace the non-breaking spaces with ordinary ones",
    r"\\": "Write paths with / in place of \\",
    r"=\s*[\d.]+\s*%": "Write a fraction, such as 0.65 for 65%",
    r"=\s*\d+,\d": "Write numbers with a decimal point and no commas",
}


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's content, with any files of samples that it names read in.

    One that is not in Unicode may name its own `encoding`.
    """
    content = _parsed(read_text(path), path)
    encoding = content.get("encoding")
    if isinstance(encoding, str):
        content = _parsed(read_text(path, encoding), path)
    return with_samples(content, path.parent)


def _parsed(text: str, path: Path) -> dict[str, Any]:
    """The content of a TOML text. One that is not valid is refused, with a cure for the line at fault."""
    try:
        content = tomllib.loads(text)
        repr(content)  # fails on a number too long to show, as any later message about it would
        return content
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1]
        cure = next((c for sign, c in _CURES.items() if re.search(sign, line)), "Correct that line")
        raise InputError(f"{path}: is not valid TOML: {error}. {cure}.") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: has a value too long or too deeply nested. Correct it."
        ) from None


def _section_in(annotation: Any) -> type[BaseModel] | None:
    """The class of section that a field's type holds, if any."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _keys_beside(section: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    """The keys of the section in which an error at `location` lies."""
    for part in location[:-1]:
        if part in section.model_fields:
            section = _section_in(section.model_fields[part].annotation) or section
    return [field.alias or name for name, field in section.model_fields.items()]


def _explain(section: type[BaseModel], error: Mapping[str, Any]) -> str:
    """One of pydantic's errors as a sentence that names the key and the cure."""
    if not (location := error["loc"]):  # of the whole file
        return f"{error['msg'].removeprefix('Value error, ')}."
    of_section = error["type"] == "value_error" and isinstance(error["input"], dict)
    if isinstance(location[-1], int) and error["type"] != "model_type" and not of_section:
        location = location[:-1]  # a place in a list of numbers, which may be a lone number
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if error["type"] == "extra_forbidden":
        known = _keys_beside(section, location)
        if close := difflib.get_close_matches(str(location[-1]).casefold(), known, n=1):
            return f"the key {key} is not known. Did you mean {close[0]}?"
        if len(location) > 1 and location[-1] in section.model_fields:
            return f"the key {key} is not known there. Move it above the first [section]."
        return f"the key {key} is not known. The keys there are: {', '.join(known)}."
    if error["type"] == "missing":
        return f"the key {key} is missing. Add it."
    if error["type"] == "tuple_type":
        return f"{key} must be a list. Head each entry with [[{key}]], in double brackets."
    if error["type"] in ("model_type", "dict_type"):
        return f"{key} is {error['input']!r}; it must be a section of keys."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if of_section:
        return f"{key}: {cause}."
    return f"{key} is {str(error['input'])[:80]!r}; {cause}."


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values as Python's, and whole floats as integers."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return [_plain(item) for item in value]
    return (
        int(value) if isinstance(value, float) and abs(value) < 1e15 and value % 1 == 0 else value
    )


def validate(section: type[Section], content: Mapping[str, Any], place: str) -> Section:
    """Check keys and values. An unknown key is reported first, as it often explains the rest."""
    try:
        return section.model_validate(_plain(with_samples(content, Path())))
    except ValidationError as failure:
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(f"{place}: {_explain(section, first)}") from None
