"""Which parameters decide a result of a stored sweep."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from scipy.stats import rankdata

from lfjax.ensemble.designs import Design
from lfjax.ensemble.runner import run_ensemble
from lfjax.ensemble.statistics import interval
from lfjax.errors import InputError
from lfjax.estimates import Estimate, Interval
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.report.words import percent
from lfjax.sweeps.by_prevalence import PREVALENCE
from lfjax.sweeps.finished import Finished, cannot_rest, lacking_words, values_of
from lfjax.sweeps.format import Measures, SensitivitySummary
from lfjax.sweeps.indices import partial_rank_correlations, sobol_indices, whole_pairs
from lfjax.sweeps.recipe import FINAL_COLUMN, Recipe
from lfjax.tables.json_text import plain
from lfjax.tables.sweep_folder import SweepFolder

FORMAT_VERSION = 1
MAX_MEMBERS = 2**19  # read from a sweep; with more, no figure that is shown would change
MAX_DIFFERENTIATED = 1024
_FEWEST = 30  # members or blocks, beyond one for each parameter
_MOST_LACKING = 0.5  # the share of members that may lack a value before Sobol indices are withheld


def _sample(folder: SweepFolder, design: Design, columns: Sequence[str]) -> Any:
    """Some columns of the sweep's rows to analyse, as a DataFrame of at most `MAX_MEMBERS`.

    They are the first ones, which are a design in themselves; or of a large grid, a random choice.
    """
    count = min(folder.members, MAX_MEMBERS - MAX_MEMBERS % design.block)
    rows = np.arange(count)
    if design.kind == "grid":
        rows = np.sort(np.random.default_rng(0).choice(folder.members, count, replace=False))
    parts, places = np.divmod(rows, folder.part_size)
    frames = [
        folder.read(part).filter(dict.fromkeys(columns)).iloc[places[parts == part]]
        for part in np.unique(parts).tolist()
    ]
    return pd.concat(frames, ignore_index=True)


def log_slopes(values: Values, function: Callable[..., Array], *arguments: Any) -> Values:
    """d log(result) / d log(parameter), for every parameter in one reverse pass."""
    result, slopes = jax.value_and_grad(function)(values, *arguments)
    return {n: jnp.where(result > 0, slopes[n] * values[n] / result, jnp.nan) for n in values}


def _elasticities(
    recipe: Recipe, frame: Any, output: str
) -> tuple[Sequence[Interval | None], int, list[str]]:
    """Each drawn parameter's elasticity of `output`, the number of members used, and warnings.

    An elasticity is None where there can be none, and a warning says why.
    """
    free = recipe.priors.free
    if isinstance(smooth := recipe.differentiable(output), str):
        return [None] * len(free), 0, [smooth]
    positive = frame[frame[output] > 0]
    if positive.empty:
        return [None] * len(free), 0, [f"{output} is never above 0, so it has no elasticities."]
    chosen = positive.sample(min(len(positive), MAX_DIFFERENTIATED), random_state=0)
    members = {name: chosen[name].to_numpy() for name in recipe.priors.names}
    by_name = run_ensemble(
        log_slopes,
        members,
        *smooth,
        precision=recipe.precision,
        cpu_chunk_size=32,
        label="Elasticities",
    )
    slopes = np.column_stack([by_name[name] for name in free])
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    warnings = []
    if len(positive) < len(frame):
        warnings.append(
            f"Elasticities describe the {percent(len(positive) / len(frame))} of members in which "
            f"{output} is above 0."
        )
    if lost := len(chosen) - len(slopes):
        warnings.append(f"{lost:,} of {len(chosen):,} members had no gradient, and were left out.")
    return [interval(column) if len(column) else None for column in slopes.T], len(slopes), warnings


def _as_numbers(frame: Any, names: Sequence[str], values: Floats) -> tuple[Floats, list[str]]:
    """The inputs as (member, name), and a warning for each whose levels are names.

    Names have no order of their own, so they take that of the mean rank of their members' values.
    """
    columns, warnings = [], []
    for name in names:
        column = frame[name]
        if not pd.api.types.is_numeric_dtype(column):
            column = column.astype(str).to_numpy()
            order = pd.Series(values).rank().groupby(column).mean().sort_values().index
            column = order.get_indexer(column)
            warnings.append(
                f"The rank correlation of {name} takes its levels from the lowest result to the "
                f"highest: {', '.join(order)}."
            )
        columns.append(np.asarray(column, np.float64))
    return np.column_stack(columns), warnings


def _indices(
    design: Design, inputs: Floats, values: Floats, output: str
) -> tuple[Sequence[Estimate | None], Sequence[Estimate | None], list[str]]:
    """Each parameter's first-order and total Sobol index, or None where there is none; and warnings."""
    absent = [None] * design.dimensions
    if design.kind != "saltelli":
        return absent, absent, []
    blocks, warnings = values.reshape(-1, design.block), []
    if np.isnan(blocks[:, :2]).mean() > _MOST_LACKING:
        cause = f"most members have no {output}. Narrow the ranges, or choose another output."
        return absent, absent, [f"There are no Sobol indices: {cause}"]
    if np.isinf(blocks).any():
        blocks = np.minimum(blocks, longest := blocks[np.isfinite(blocks)].max())
        warnings.append(
            f"In the Sobol indices, a member that never reaches the target has {output} of "
            f"{longest:g}, the longest that any other takes."
        )
    if np.nanmin(blocks[:, :2]) == np.nanmax(blocks[:, :2]):
        cause = f"every member that reaches the target has the same {output}"
        return absent, absent, [f"There are no Sobol indices: {cause}. Choose another output."]
    if whole_pairs(blocks) < _FEWEST:
        return absent, absent, ["There are too few members for Sobol indices. Draw more."]
    points = None
    if np.isnan(blocks).any():
        pairs = inputs.reshape(*blocks.shape, -1)[:, :2]
        ranks = rankdata(pairs.reshape(2 * len(blocks), -1), axis=0)
        points = ranks.reshape(pairs.shape) / len(ranks)
        warnings.append(
            "The Sobol indices share out the variance among the members that have a value. The "
            "others are neither dropped with their blocks nor given a value: pairs that have both "
            "values are weighted to stand for all."
        )
    first, total = sobol_indices(blocks, points)
    if max(index["upper"] - index["lower"] for index in first + total) > 0.2:
        warnings.append("Some Sobol indices are uncertain by more than 0.1. Draw more members.")
    return first, total, warnings


def sensitivity(
    folder: str | PathLike[str], output: str = "mf_prevalence", *, elasticities: bool = True
) -> SensitivitySummary:
    """How much each drawn parameter matters to one column of a finished sweep.

    Args:
        folder: where `sweep` wrote its parts.
        output: the column of results to explain. Where `mf_prevalence` is no result, as it was
            drawn or fitted, it stands for `final_mf_prevalence`.
        elasticities: whether to compute them, which compiles the model's gradient.

    Returns:
        JSON data. `parameters[NAME]`, strongest first, holds `prcc`, `sobol_first` and
        `sobol_total` as {"value", "lower", "upper"} (95% of sampling error), and `elasticity` as
        {"median", "lower", "upper"} (95% of members). What does not apply is None: Sobol indices
        need the design "saltelli". All describe the members that have a value. Read `warnings` first.

    Examples:
        >>> lfjax.sensitivity(lfjax.sweep("comet", 1000, "sweep").folder, "r0")["parameters"]
    """
    sweep = Finished.open(folder)
    stored, recipe = sweep.folder, sweep.recipe
    design, free = recipe.design, recipe.priors.free
    output = sweep.result(output, *[FINAL_COLUMN] * (output == PREVALENCE))
    frame = _sample(stored, design, [*recipe.inputs, output])
    values = values_of(frame, output)
    independent = sweep.is_independent(frame)
    used = independent & ~np.isnan(values)
    if used.sum() < len(free) + _FEWEST:
        raise InputError(
            f"{folder}: only {used.sum():,} independent members have a value of {output}, and "
            f"{len(free) + _FEWEST} are needed. Draw more."
        )
    if (values[used] == values[used][0]).all():
        raise InputError(
            f"{folder}: {output} is the same in every member, so nothing can be said to change it. "
            "Widen the ranges, or choose another output."
        )
    warnings = []
    if lacking := int(independent.sum() - used.sum()):
        text = lacking_words(output, lacking, cannot_rest(frame[independent]), independent.sum())
        warnings.append(f"{text} The correlations describe the rest.")
    if (late := np.isinf(values[used])).any():
        warnings.append(f"{percent(late.mean())} of members never reach the target, and rank last.")
    inputs, about_levels = _as_numbers(frame, free, values)
    prcc = partial_rank_correlations(inputs[used], values[used])
    first, total, about_indices = _indices(design, inputs, values, output)
    slopes, differentiated, about_slopes = (
        _elasticities(recipe, frame[independent], output)
        if elasticities
        else ([None] * len(free), 0, [])
    )
    strength = np.abs(
        [(index or correlation)["value"] for index, correlation in zip(total, prcc, strict=True)]
    )
    parameters: dict[str, Measures] = {
        free[i]: {
            "prcc": prcc[i],
            "sobol_first": first[i],
            "sobol_total": total[i],
            "elasticity": slopes[i],
        }
        for i in np.argsort(-strength, kind="stable")
    }
    summary: SensitivitySummary = {
        "format_version": FORMAT_VERSION,
        "output": output,
        "warnings": warnings + about_levels + about_indices + about_slopes,
        "design": design.kind,
        "members": {
            "sweep": stored.members,
            "prcc": int(used.sum()),
            "sobol": len(frame) if total[0] else 0,
            "elasticity": differentiated,
        },
        "parameters": parameters,
    }
    return plain(summary)
