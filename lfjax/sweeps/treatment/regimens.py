"""A sweep's regimens: each a name, or a table like a study's `[regimens.NAME]`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from lfjax.age.regimens import Regimen, drugs_in, find_regimen
from lfjax.errors import InputError
from lfjax.inputs.schema import CustomRegimen
from lfjax.inputs.study_file import validate

OWN_NAME = "the sweep's regimen"  # which no site's history can have used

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


def parted(text: str, known: Collection[str]) -> str | list[str]:
    """The regimens between a text's commas. The single drugs of one regimen, as in "IVM,ALB", name that."""
    parts = text.split(",")
    are_drugs = all(len(drugs_in(part)) == 1 for part in parts)
    if len(parts) == 1 or (are_drugs and drugs_in(text) in map(drugs_in, known)):
        return text
    return parts if parts[-1].strip() else parts[:-1]


def listed(regimens: Sequence[object], known: Collection[str]) -> list[NameOrTable]:
    """A list of regimens, validated: each a name as `known` spells it, or a table under its name."""
    entries: dict[str, NameOrTable] = {}
    for place, given in enumerate(regimens, 1):
        regimen = checked("" if given is None else given)
        if isinstance(regimen, str):
            name = regimen = find_regimen(regimen, known)
        else:
            is_named = isinstance(given, Mapping) and len(given) == 1
            name = str(*given) if is_named else f"regimen {place}"  # type: ignore[misc]
            regimen = {name: regimen}
        if name in entries:
            raise InputError(f"regimen lists {name} twice. Remove one.")
        entries[name] = regimen
    if not entries:
        raise InputError('regimen is an empty list. Name at least one, such as "DA".')
    return list(entries.values())


def usual_spacing(regimen: NameOrTable, known: Mapping[str, Regimen]) -> int:
    """The months between a regimen's rounds, unless a sweep gives others."""
    if isinstance(regimen, str):
        return known[find_regimen(regimen, known)].every_months
    return int(regimen["every_months"])
