"""The stored ensemble, `posterior.nc`: NetCDF that xarray and ArviZ open.

The group `posterior` holds one variable a parameter, on (chain, draw). Optima go in the group
`optima` instead. The root's attributes hold the format version, the study and the fit's record.
ArviZ's groups for the counts, their likelihood and their repeats are for users, and are never read.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from pydantic import ValidationError

from lfjax import __version__
from lfjax.age.regimens import Regimen
from lfjax.errors import InputError
from lfjax.inference.fit import Fit, Floats, weak_fit_warnings
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.notices.in_files import stored_notices
from lfjax.study.fit.pointwise import Pointwise
from lfjax.study.migration import migrate_fit, migrate_study
from lfjax.study.site.treatment import regimen_effects
from lfjax.tables.formats.netcdf import (
    Group,
    Variable,
    netcdf_bytes,
    read_attribute,
    read_variables,
)
from lfjax.tables.json_text import compact_json

FORMAT_VERSION = 1
OUT_OF_DATE = "OUT-OF-DATE.txt"  # marks a folder whose fit the study no longer gives
_MEMBER, _OPTIMUM = ("chain", "draw"), ("start",)


class Stored(NamedTuple):
    """A fit with its study and seed: all that is needed to project again."""

    study: Study
    fit: Fit
    seed: int


def _file_name(path: str) -> str:
    """The end of a path with either slash, as a Linux worker may have a study from Windows."""
    return path.replace("\\", "/").rpartition("/")[2]


def _without_folders(study: Study) -> dict[str, Any]:
    """The study as JSON data. The file may be sent on, so it names no folder of this machine."""
    content = study.model_dump(mode="json")
    for record in (content, *content["surveys"], *content["treatments"]):
        record["place"] = _file_name(record["place"])
    settings = content["settings"]
    for key in ("surveys", "treatments"):
        settings[key] = settings[key] and _file_name(settings[key])
    return content | {"notices": stored_notices({"notes": study.notes})}


def _of_members(values: Any, leading: tuple[str, ...], *trailing: str) -> Variable:
    """Values with one row a member. A posterior is stored as one chain."""
    values = np.asarray(values)
    return Variable(leading + trailing, values[None] if leading == _MEMBER else values)


def _survey_groups(surveys: Pointwise) -> dict[str, Group]:
    """ArviZ's groups for the survey counts, their likelihood and their repeats."""
    return {
        title: Group(
            {
                name: _of_members(values, _MEMBER if values.ndim > 1 else (), "survey_row")
                for name, values in variables.items()
            },
            {"survey_row": surveys.rows},
        )
        for title, variables in surveys.groups.items()
    }


def drug_effects(
    regimens: Mapping[str, Regimen], used: Iterable[str], members: dict[str, Floats]
) -> dict[str, Floats]:
    """Each member's effects under the regimens that are `used`, by names such as `worm_kill_DA`."""
    return {
        f"{effect}_{name.replace('/', '_')}": values  # NetCDF would take a slash for a group
        for name in used
        for effect, values in regimen_effects(regimens[name], members).items()
    }


def to_netcdf(stored: Stored, derived: dict[str, Any], surveys: Pointwise | None = None) -> bytes:
    """The bytes of a fit's `posterior.nc`. `derived` holds further values of each member, for users."""
    fit = stored.fit
    leading = _MEMBER if fit.is_posterior else _OPTIMUM
    record = {
        key: getattr(fit, key) for key in ("method", "effective_draws", "warnings", "details")
    }
    record["notices"] = stored_notices(record)
    attributes: dict[str, str | int] = {
        "format_version": FORMAT_VERSION,
        "lfjax_version": __version__,
        "study": compact_json(_without_folders(stored.study)),
        "fit": compact_json(record | {"members": list(fit.members), "seed": stored.seed}),
    }
    members = {name: _of_members(x, leading) for name, x in (derived | fit.members).items()}
    statistics = {"relative_log_likelihood": _of_members(fit.log_likelihood, leading)}
    if stored.study.surveys:
        statistics["expected_share_positive"] = _of_members(fit.predicted, leading, "survey_row")
    if fit.loss_history is not None and fit.converged is not None:
        statistics["loss"] = _of_members(fit.loss_history, leading, "step")
        statistics["converged"] = _of_members(fit.converged.astype(np.int8), leading)
    groups = {
        "posterior" if fit.is_posterior else "optima": Group(
            members, attributes={"format_version": FORMAT_VERSION}
        ),
        "sample_stats": Group(statistics),
    }
    return netcdf_bytes(attributes, groups | ({} if surveys is None else _survey_groups(surveys)))


def _by_member(variable: Variable, leading: tuple[str, ...], trailing: tuple[str, ...]) -> Any:
    """A variable as one row a member. Axes go by name, as another program may have saved it.

    Chains take turns, so that the first members come from all of them.
    """
    names = variable.dimensions
    order = [name for name in reversed(leading) if name in names or name != "chain"]
    array = np.transpose(variable.values, [names.index(name) for name in (*order, *trailing)])
    return array.reshape(math.prod(array.shape[: len(order)]), *array.shape[len(order) :])


def _read(file: h5py.File) -> Stored:
    """The study, fit and seed in an open `posterior.nc`."""
    version = read_attribute(file, "lfjax_version")
    record = migrate_fit(json.loads(read_attribute(file, "fit")), version)
    is_posterior = record["effective_draws"] is not None
    members = read_variables(file["posterior" if is_posterior else "optima"], record["members"])
    study = Study.model_validate(migrate_study(json.loads(read_attribute(file, "study"))))
    names = ["relative_log_likelihood", *["expected_share_positive"] * bool(study.surveys)]
    statistics = read_variables(
        file["sample_stats"], names + ([] if is_posterior else ["loss", "converged"])
    )
    lengths = set()

    def values(variable: Variable, *trailing: str) -> Any:
        rows = _by_member(variable, _MEMBER if is_posterior else _OPTIMUM, trailing)
        lengths.add(len(rows))
        return rows

    log_likelihood = values(statistics["relative_log_likelihood"])
    fit = Fit(
        method=record["method"],
        members={name: values(variable) for name, variable in members.items()},
        log_likelihood=log_likelihood,
        effective_draws=record["effective_draws"],
        warnings=tuple(record["warnings"]),
        details=record["details"],
        loss_history=None if is_posterior else values(statistics["loss"], "step"),
        converged=None if is_posterior else values(statistics["converged"]).astype(bool),
        predicted=values(statistics["expected_share_positive"], "survey_row")
        if study.surveys
        else np.empty((len(log_likelihood), 0)),
    )
    if len(lengths) != 1 or 0 in lengths:
        raise ValueError("the variables do not hold the same members")
    if is_posterior and record["effective_draws"] > fit.draws + 0.5:  # members were cut from it
        weak = weak_fit_warnings(fit.draws, 0, 1, notice("use_all_members"))
        fit = replace(fit, effective_draws=float(fit.draws), warnings=fit.warnings or weak)
    return Stored(study, fit, record["seed"])


def read_posterior(path: Path) -> Stored:
    """Open a stored fit, written by this or any earlier release."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the posterior.nc of `lfjax run`.")
    if (mark := path.with_name(OUT_OF_DATE)).exists():
        raise InputError(
            f"{path}: is out of date, as a later run has no result for this site. Run the study "
            f"again with the site in it, or delete {mark} to use the old fit all the same."
        )
    try:
        with h5py.File(path, "r") as file:
            if (version := int(read_attribute(file, "format_version"))) <= FORMAT_VERSION:
                return _read(file)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, ValidationError):
        raise InputError(
            f"{path}: is damaged, or is not an ensemble from `lfjax run`. Run the study again."
        ) from None
    raise InputError(
        f"{path}: has format {version}, and this lfjax reads up to {FORMAT_VERSION}. Upgrade lfjax."
    )
