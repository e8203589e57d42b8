"""A sweep's regimen: the name of one, or a table like a study's `[regimens.NAME]`."""

from collections.abc import Mapping
from typing import Any

from lfjax.age.regimens import Regimen, find_regimen
from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.schema import CustomRegimen, Settings
from lfjax.inputs.study_file import validate
from lfjax.study.site.treatment import study_regimens

OWN_NAME = "the sweep's regimen"

NameOrTable = str | dict[str, Any]  # as JSON data, with every default filled in


def checked(regimen: object) -> NameOrTable | None:
    """A sweep's `regimen` argument, validated: a name, or a table with its defaults filled in.

    A table may be given under its name, as in a study's `regimens`.
    """
    if regimen is None or isinstance(regimen, str):
        return regimen
    if isinstance(regimen, Mapping) and len(regimen) == 1:
        (inner,) = regimen.values()
        regimen = inner if isinstance(inner, Mapping | CustomRegimen) else regimen
    table = regimen.model_dump() if isinstance(regimen, CustomRegimen) else regimen
    if not isinstance(table, Mapping):
        raise InputError(
            f'regimen is {regimen!r}. Give a name such as "DA", or a dict with worm_kill, mf_kill '
            "and months_suppressed."
        )
    return validate(CustomRegimen, table, "regimen").model_dump(mode="json")


def drug(regimen: NameOrTable, disease: str) -> Regimen:
    """A built-in regimen of this disease, or the one that a table describes."""
    if isinstance(regimen, str):
        built_in = DISEASES[disease].regimens()
        return built_in[find_regimen(regimen, built_in)]
    regimens = {OWN_NAME: validate(CustomRegimen, regimen, "regimen")}
    return study_regimens(Settings.model_construct(regimens=regimens))[OWN_NAME]
