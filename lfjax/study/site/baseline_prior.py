"""A prior on a site's prevalence before treatment: what it measures, and what is solved for."""

import math
from typing import NamedTuple

import numpy as np

from lfjax.errors import InputError, NothingToFit, located
from lfjax.inference.distributions import bounds_of
from lfjax.inference.fit import Floats
from lfjax.inference.priors import Priors, PriorSpec
from lfjax.inference.samples import Samples
from lfjax.inputs.schema import PREVALENCE
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.study.formats.description import BORROWED, SIMULATED, BaselineDescription
from lfjax.study.site.observation import accuracy_of, oldest_age
from lfjax.study.site.timeline import Timeline
from lfjax.study.site.treatment import months_between

RATE = "annual_biting_rate"
ANY_BITING_RATE = 1.0, 1e7  # the bounds of one that is solved for, and was not measured
_SOURCES = {"emprunté": BORROWED, "simulé": SIMULATED, "synthetic": SIMULATED}


class BaselinePrior(NamedTuple):
    """A prior on mf prevalence at equilibrium, as a map or a survey would measure it."""

    prior: PriorSpec
    ages: tuple[float, float]  # lower ≤ age < upper
    correction: float  # the true prevalence over the prior's, for its volume of blood
    pivot: str  # the parameter that is solved for
    is_measured: bool  # the study gives the biting rate
    description: BaselineDescription
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def true_quantiles(self, shares: Floats) -> Floats:
        """The true prevalences under which these shares of the prior lie."""
        return self.correction * _quantiles(self.prior, shares)


def _quantiles(prior: PriorSpec, shares: Floats) -> Floats:
    return np.asarray(Priors({PREVALENCE: prior}).transform(shares[:, None])[PREVALENCE])


def _pivot(priors: Priors, allowed: tuple[str, ...], is_measured: bool) -> str:
    """The parameter to solve for: the biting rate, or if that was measured, establishment."""
    if not allowed:
        raise InputError(
            "the biology reads annual_biting_rate, so that cannot be solved for to give the baseline's "
            "prevalence. Give a baseline survey in place of the prior."
        )
    choices = [name for name in allowed if name in priors.free]
    if not choices:
        raise InputError(
            "annual_biting_rate and establishment are both settled, so nothing is left to give the "
            "baseline's prevalence. Remove the biting rate, or give it a range."
        )
    return choices[-1] if is_measured else choices[0]


def _check_year(study: Study, timeline: Timeline) -> list[str]:
    """Refuse a baseline from after the first round. Returns a warning if it follows vector control."""
    if (year := study.settings.baseline.year) is None:
        return []
    first = min((given.year for given in study.treatments), default=None)
    if first is not None and months_between(first, year) > 0:
        raise InputError(
            f"the baseline's prevalence is of {year:g}, after treatment began in {first:g}. It would "
            "be too low, and the forecast too hopeful. Give a map from before treatment, and later "
            "prevalences as surveys."
        )
    starts = [start for start, _ in study.settings.dated_controls]
    starts += [start for start, use in timeline.nets if use > 0]
    if starts and months_between(min(starts), year) > 0:
        return [notice("baseline_after_control", year=year, start=min(starts))]
    return []


def baseline_prior(
    study: Study, timeline: Timeline, priors: Priors, pivots: tuple[str, ...]
) -> BaselinePrior | None:
    """A study's prior on its baseline, if it has one. `pivots` are what its biology may solve for."""
    if (prior := study.baseline_prior) is None:
        return None
    settings, keys, oldest = study.settings, study.settings.baseline, oldest_age(study)
    if bounds_of(prior)[1] == 0:
        if any(row.positive for row in study.surveys):
            raise InputError(
                "the baseline's prevalence is 0, and a survey has positives. Correct it."
            )
        raise NothingToFit(
            "no positives", "the baseline's prevalence is 0, so there is no infection to forecast."
        )
    if settings.fit.method == "gradient":
        raise InputError(
            "the method gradient gives optima, which would not keep to the prior on the baseline's "
            "prevalence. Choose another method."
        )
    ages = keys.min_age, min(keys.max_age or math.inf, oldest)
    if ages[1] - ages[0] < 1:
        raise InputError(
            f"the baseline's ages hold under a year of the model's, which end at {oldest}. Widen them."
        )
    with located("baseline"):
        correction = 1 / accuracy_of("mf", settings, keys.blood_volume_ul)[0]
    is_measured = settings.annual_biting_rate is not None or RATE in settings.priors
    pivot, warnings = _pivot(priors, pivots, is_measured), _check_year(study, timeline)
    source, word = keys.source, (keys.source or "").strip().casefold()
    if (word := _SOURCES.get(word, word)) in (BORROWED, SIMULATED):
        source = word
        warnings.insert(
            0, notice("baseline_borrowed" if word == BORROWED else "baseline_simulated")
        )
    median, lower, upper = _quantiles(prior, np.array([0.5, 0.025, 0.975])).tolist()
    description: BaselineDescription = {
        "source": source,
        "prevalence": {"median": median, "lower": lower, "upper": upper},
        "samples": len(prior.values) if isinstance(prior, Samples) else None,
        "min_age": ages[0],
        "max_age": ages[1],
        "blood_volume_ul": keys.blood_volume_ul,
        "year": keys.year,
        "solved_for": pivot,
    }
    notes = [
        notice(
            "baseline_from_prior",
            **description["prevalence"],
            youngest=ages[0],
            oldest=ages[1],
            parameter=pivot,
        )
    ]
    if correction != 1 or settings.blood_volume_ul != keys.blood_volume_ul:
        notes.append(notice("baseline_volume", volume=keys.blood_volume_ul, correction=correction))
    if source not in (None, BORROWED, SIMULATED):
        notes.append(notice("baseline_source", source=source))
    return BaselinePrior(
        prior, ages, correction, pivot, is_measured, description, tuple(notes), tuple(warnings)
    )
