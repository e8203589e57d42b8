"""A regimen's kill rates from a community trial: a baseline survey, rounds and follow-up surveys."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Literal

import numpy as np
from jax import Array

from lfjax.age.regimens import EFFICACY_QUANTILES, NO_AGE_LIMIT, find_regimen
from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.runner import run_ensemble
from lfjax.ensemble.statistics import interval
from lfjax.errors import FitError, InputError, one_of
from lfjax.estimates import Interval
from lfjax.inference.fit import FEW_EFFECTIVE_DRAWS, Floats
from lfjax.inference.problem import Values
from lfjax.inputs.schema import CustomRegimen
from lfjax.inputs.study import Study
from lfjax.inputs.study_file import load_study
from lfjax.numerics.domains import COUNT, POSITIVE_COUNT, setting
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.problem import SiteProblem, site_problem
from lfjax.study.site.resolve import Site, resolve
from lfjax.study.site.treatment import regimen_effects

_BATCH = 100_000  # runs held in memory at once


@dataclass(frozen=True)
class EfficacyEstimate:
    """The share of worms and of mf that one round kills in those who take it.

    Attributes:
        worm_kill, mf_kill: `median`, `lower` and `upper` (95%).
        samples: the two rates' draws, by the same names.
    """

    regimen: str
    method: str
    worm_kill: Interval
    mf_kill: Interval
    samples: dict[str, Floats] = field(repr=False)
    warnings: tuple[str, ...]


def _trial_site(study: Study, draws: int | None) -> tuple[Site, str]:
    """The site and its regimen's name, with kill rates uniform from 0 to 1 unless the study sets them."""
    site = resolve(study)
    known = site.regimens
    used = {find_regimen(given.regimen, known) for given in study.treatments}
    if len(used) != 1 or not site.last_fitted_month:
        raise InputError(
            f"{study.place}: a trial needs treatments with one regimen, and a survey after its first "
            "round. Add them, or split the table."
        )
    name, settings = used.pop(), study.settings
    drug = known[name]
    open_minded = CustomRegimen(
        worm_kill=(0.0, 1.0),
        mf_kill=(0.0, 1.0),
        months_suppressed=(
            float(drug.months_suppressed.lower),
            float(drug.months_suppressed.upper),
        ),
        min_age=drug.min_age,
        max_age=None if drug.max_age == NO_AGE_LIMIT else drug.max_age,
        every_months=drug.every_months,
        recovery_months=(float(drug.recovery_months.lower), float(drug.recovery_months.upper)),
    )
    fit = settings.fit.model_copy(update={"method": "smc", "draws": draws})
    changes = {"regimens": {name: open_minded} | settings.regimens, "fit": fit}
    return resolve(study.model_copy(update={"settings": settings.model_copy(update=changes)})), name


def _matches_follow_up(values: Values, problem: SiteProblem) -> Array:
    """Whether a member lies within the 95% interval of every follow-up survey."""
    seen = problem.seen
    expected = seen.expected(problem.later_prevalence(values), values)
    return ((seen.month == 0) | seen.matched(expected)).all()


def _by_rejection(site: Site, draws: int, seed: int) -> tuple[dict[str, Floats], list[str]]:
    """The efficacy quantiles that match the follow-up surveys, and any warnings.

    Each of `draws` baseline members is run with `draws` efficacies, as Smith et al. (2017) do.
    """
    before = tuple(
        s
        for s, month in zip(site.study.surveys, site.timeline.survey_months, strict=True)
        if not month
    )
    if not before:
        raise InputError(
            f"{site.study.place}: rejection needs a survey from before treatment. Use smc."
        )
    baseline_site = resolve(site.study.model_copy(update={"surveys": before}))
    baseline, problem = fit_site(baseline_site, seed), site_problem(site)
    extra = site.priors.sample(baseline.draws, seed)  # for what only the follow-up needs
    total, kept = baseline.draws * draws, []
    for start in range(0, total, _BATCH):
        unit = latin_hypercube(total, len(EFFICACY_QUANTILES), seed, start, start + _BATCH)
        parents = np.arange(start, start + len(unit)) // draws
        runs = {name: values[parents] for name, values in baseline.members.items()}
        runs |= {name: extra[name][parents] for name in site.priors.names if name not in runs}
        runs |= dict(zip(EFFICACY_QUANTILES, unit.T, strict=True))
        matched = run_ensemble(
            _matches_follow_up,
            runs,
            problem,
            cpu_chunk_size=problem.cpu_chunk_size,
            label=f"Runs {start:,} to {start + len(unit):,} of {total:,}",
        )
        kept.append(unit[matched])
    accepted, warnings = np.concatenate(kept), fit_warnings(baseline_site, baseline)[1]
    if not len(accepted):
        raise FitError(
            f"None of {total:,} runs lay within the 95% interval of every follow-up survey. Use smc."
        )
    if len(accepted) < FEW_EFFECTIVE_DRAWS:
        warnings.append(
            f"Only {len(accepted)} of {total:,} runs were accepted, too few for a reliable interval. Use smc."
        )
    return dict(zip(EFFICACY_QUANTILES, accepted.T, strict=True)), warnings


def estimate_efficacy(
    study: Study | str | PathLike[str],
    *,
    method: Literal["smc", "rejection"] = "smc",
    draws: int | None = None,
    seed: int = 0,
) -> EfficacyEstimate:
    """Estimate the worm and mf kill of the one regimen in a study's treatments.

    Args:
        study: a study, or the path of its file. Both rates have uniform priors from 0 to 1, unless
            the study defines the regimen with ranges of its own.
        method: "smc" fits the rates jointly with the site. "rejection" is the published method.
        draws: the members of smc (1,000); or for rejection both the baseline members and the
            efficacies tried on each (500).
        seed: of all draws.

    Returns:
        `worm_kill` and `mf_kill`, each a median with its 95% interval; their `samples`; and `warnings`.

    Examples:
        >>> lfjax.estimate_efficacy(lfjax.write_example("dokan-tofa", "tofa")).worm_kill
    """
    one_of("method", method, ("smc", "rejection"))
    draws = (500 if method == "rejection" else 1000) if draws is None else draws
    draws, seed = setting("draws", draws, POSITIVE_COUNT), setting("seed", seed, COUNT)
    site, name = _trial_site(study if isinstance(study, Study) else load_study(study), draws)
    if method == "rejection":
        quantiles, warnings = _by_rejection(site, draws, seed)
    else:
        fit = fit_site(site, seed)
        quantiles, warnings = fit.members, fit_warnings(site, fit)[1]
    effects = regimen_effects(site.regimens[name], quantiles)
    worms, mf = effects["worm_kill"], effects["mf_kill"]
    return EfficacyEstimate(
        name,
        method,
        interval(worms),
        interval(mf),
        {"worm_kill": worms, "mf_kill": mf},
        tuple(warnings),
    )
