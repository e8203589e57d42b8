"""Least squares against a series of mf and disease prevalence, and what the series can identify."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.comet.ensembles import once_each, versions
from lfjax.comet.format import CometFit, Identification, OptimaRange, SeriesRow
from lfjax.comet.members import MAX_REFINEMENT
from lfjax.comet.model import dynamics
from lfjax.comet.model.equilibrium import comet_equilibrium, comet_growth_rate, comet_r0
from lfjax.comet.model.parameters import REGIMENS, CometParameters, Cure, regimen_name
from lfjax.comet.priors import comet_priors
from lfjax.comet.scenarios import READINGS_A_YEAR
from lfjax.comet.tables import BIHAR, read_series
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import InputError
from lfjax.inference.calibration import DEFAULT_STARTS, DEFAULT_STEPS, Options, solve
from lfjax.inference.fit import Fit, Floats
from lfjax.inference.priors import LogUniform, Priors, PriorSpec
from lfjax.inference.problem import Evaluation, Problem, Values
from lfjax.tables.frames import TableLike, as_source

_DISEASE_RATES = ("disease_from_worms", "disease_from_mf")
_DISEASE_RANGE = LogUniform(1e-8, 1.0)  # the paper's (0, 1), searched on the scale of the answer
_PERCENT_SQUARED = 1e4
_AS_GOOD = 1.01  # an optimum within this factor of the best sum of squares fits as well
_RANK_TOLERANCE = 1e-3  # of the largest singular value
_POOR_FIT = 0.25  # root mean square error over the mean prevalence


class _SeriesProblem(Problem):
    """Least squares against a yearly series, as a problem whose log likelihood is minus the loss."""

    observed: Floats  # (mf or disease, row), 0 where not measured
    measured: Any
    reading: Any  # of each row, in the projection
    coverage: Floats | None  # by year; None if there was no treatment
    cure: Cure
    refinement: int = eqx.field(static=True)

    def predict(self, values: Values) -> Array:
        """One member's mf and disease prevalence in each row of the series, as (2, row)."""
        p = CometParameters.from_mapping(values)
        state = comet_equilibrium(p)
        if self.coverage is None:
            level = jnp.stack([state.mf_prevalence, state.disease_prevalence])
            return jnp.broadcast_to(level[:, None], self.observed.shape)
        path = dynamics.comet_project(p, state, self.coverage, self.cure, None, self.refinement)
        return jnp.stack([path.mf_prevalence, path.disease_prevalence])[:, self.reading]

    def evaluate(self, unit: Array) -> Evaluation:
        values = self.priors.transform(unit)
        predicted = self.predict(values)
        loss = _PERCENT_SQUARED * jnp.sum(self.measured * (predicted - self.observed) ** 2)
        return Evaluation(
            values, jnp.zeros_like(loss), -loss, jnp.asarray(True), jnp.isnan(loss), predicted
        )


def _refinement(priors: Priors) -> int:
    """The factor by which time steps must be divided, for the fastest rates that the priors allow."""
    corners = np.indices((2,) * len(priors.free), float).reshape(len(priors.free), -1).T
    p = CometParameters.from_mapping(priors.transform(corners))
    needed = math.ceil(
        dynamics.fastest_rate(p, p.births / p.human_mortality).max() / dynamics.RATE_LIMIT
    )
    if needed > MAX_REFINEMENT:
        raise InputError("The priors allow rates too fast to follow. Check that they are per week.")
    return needed


def _diagnose(values: Values, problem: _SeriesProblem) -> dict[str, Array]:
    """One member's R0, the growth rate at each equilibrium, and its predictions' Jacobian.

    The Jacobian, `sensitivity`, is in the logarithm of each fitted parameter.
    """

    def predicted(log_factors: Array) -> Array:
        scaled = {n: values[n] * jnp.exp(log_factors[i]) for i, n in enumerate(problem.priors.free)}
        return (problem.measured * problem.predict(values | scaled)).ravel()

    p = CometParameters.from_mapping(values)
    return {
        "sensitivity": jax.jacfwd(predicted)(jnp.zeros(len(problem.priors.free))),
        "r0": comet_r0(p),
        "endemic": comet_growth_rate(p, comet_equilibrium(p)),
        "infection_free": comet_growth_rate(p, comet_equilibrium(p, False)),
    }


def _identification(fit: Fit, problem: _SeriesProblem) -> tuple[Identification, list[str]]:
    """What the equally good optima say of each rate, and a warning if the data do not identify them."""
    losses = -fit.log_likelihood
    good = losses <= _AS_GOOD * losses[0] + 1e-10
    members = {name: values[good] for name, values in fit.members.items()}
    diagnosis = run_ensemble(_diagnose, members, problem, precision="double", chunk_size=16)
    strengths = np.linalg.svd(diagnosis["sensitivity"][0], compute_uv=False)
    rank, free = int((strengths > _RANK_TOLERANCE * strengths[0]).sum()), problem.priors.free

    def spread(values: Floats) -> OptimaRange:
        return {
            "best": float(values[0]),
            "lowest": float(values.min()),
            "highest": float(values.max()),
        }

    content: Identification = {
        "identified": rank == len(free),
        "combinations_identified": rank,
        "equally_good_optima": int(good.sum()),
        "parameters": {name: spread(members[name]) for name in free},
        "fixed": {name: float(v[0]) for name, v in members.items() if name not in free},
        "r0": spread(diagnosis["r0"]),
        "equilibria": {
            name: {"growth_rate": float(diagnosis[name][0]), "stable": bool(diagnosis[name][0] < 0)}
            for name in ("endemic", "infection_free")
        },
    }
    doubt = (
        f"The rates are not identified: the data fix only {rank} combination{'s' * (rank != 1)} of "
        f"the {len(free)} fitted. Very different values fit equally well, so do not quote these as "
        "estimates, nor the R0 that follows from them."
    )
    return content, [] if content["identified"] else [doubt]


def _none_if_nan(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def fit_comet(
    series: "TableLike | None" = None,
    *,
    regimen: str = "DA",
    starts: int = DEFAULT_STARTS,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    **changes: PriorSpec,
) -> CometFit:
    """Fit COMET-LF's rates to yearly prevalence by least squares, with optax from many starts.

    Args:
        series: a table of `year`, `mf_prevalence` and optionally `disease_prevalence` and
            `coverage`; by default Bihar, 2008 to 2013. The first year is at equilibrium, and each
            survey precedes its year's round.
        regimen: of the rounds in `coverage`.
        starts, steps: the optimiser's starting points, and its steps from each.
        seed: of the starting points.
        changes: a range or a fixed value for any parameter.

    Returns:
        `sum_of_squares` (of fractions) and `sum_of_squares_percent` (the paper's), `parameters`,
        `r0`, `identified`, the `series` with the model's values, and `warnings`.

    Examples:
        >>> lfjax.fit_comet()["sum_of_squares"]
    """
    path = BIHAR if series is None else as_source("series", series)
    data, cure = read_series(path), REGIMENS[regimen_name(regimen)]
    observed = np.stack([data.mf_prevalence, data.disease_prevalence])
    measured, years = ~np.isnan(observed), data.year - data.year[0]
    disease = dict.fromkeys(_DISEASE_RATES if measured[1].any() else (), _DISEASE_RANGE)
    priors, coverage = comet_priors(**(disease | changes)), np.zeros(years[-1] + 1)
    coverage[years] = data.coverage
    treated = bool(coverage[:-1].any() and priors.free)
    problem = _SeriesProblem(
        priors,
        np.nan_to_num(observed),
        measured,
        years * READINGS_A_YEAR,
        coverage[:-1] if treated else None,
        cure,
        _refinement(priors) if treated else 1,
    )
    fit = solve(problem, Options("gradient", starts, seed, steps=steps))
    assert fit.predicted is not None
    content, warnings = _identification(fit, problem)
    loss, best = -float(fit.log_likelihood[0]), fit.predicted[0]
    errors = np.sqrt(
        np.sum(measured * (best - problem.observed) ** 2, axis=1) * measured.sum(axis=1)
    )
    if (errors > _POOR_FIT * problem.observed.sum(axis=1)).any():
        advice = (
            "Check that every year with a round has a row with its coverage, and check the regimen."
            if data.has_coverage
            else "Without rounds it can only give a level line; if there was treatment, add a "
            "column coverage."
        )
        warnings.append(
            f"The fit is poor: the model misses the data by over a quarter of their mean. {advice}"
        )
    rows: list[SeriesRow] = [
        {
            "year": year,
            "coverage": _none_if_nan(data.coverage[i]),
            "mf_prevalence": _none_if_nan(data.mf_prevalence[i]),
            "fitted_mf_prevalence": _none_if_nan(best[0, i]),
            "disease_prevalence": _none_if_nan(data.disease_prevalence[i]),
            "fitted_disease_prevalence": _none_if_nan(best[1, i]),
        }
        for i, year in enumerate(data.year.tolist())
    ]
    return {
        **versions(),
        "analysis": "fit",
        "data": path.name,
        "sum_of_squares": loss / _PERCENT_SQUARED,
        "sum_of_squares_percent": loss,
        **content,
        "series": rows,
        "optimiser": fit.details | {"seed": seed},
        "warnings": once_each([*warnings, *fit.warnings, *data.notes]),
    }
