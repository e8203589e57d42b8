"""Which parameters a study has, which of them its surveys fit, and their priors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lfjax.age import markers
from lfjax.age.parameters import ANTIGEN_NAMES
from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.errors import InputError
from lfjax.inference.distributions import bounds_of, reach
from lfjax.inference.fit import Floats
from lfjax.inference.priors import LogUniform, Priors, PriorSpec
from lfjax.inputs.priors import age_priors
from lfjax.inputs.schema import AntigenSettings, Settings, Study
from lfjax.inputs.values import MAX_OVERDISPERSION
from lfjax.language import stored
from lfjax.study.site.observation import Row

OVERDISPERSION_RANGE = 0.01, 1.5
NET_EFFECT_RANGE = 0.5, 4.0  # published effects are 1.4 to 4.1, and resistance lowers them
_BEYOND_THE_PAPERS = "importation", "district_ratio", "baseline_transmission"
_OPTIONAL = (*ANTIGEN_NAMES, "never_treated")
_UNFITTED_STREAM = 29  # sets these draws apart from the fit's


class SitePriors(NamedTuple):
    """What the surveys cannot inform is left out of the fit, which it would only slow."""

    name: str
    fitted: Priors
    unfitted: Priors
    notes: list[str]


def _overdispersion(
    settings: Settings, has_antigen: bool, own: PriorSpec | None
) -> PriorSpec | None:
    asked, can = settings.fit.overdispersion, settings.fit.method != "rejection"
    if own is not None:
        if asked not in (None, True) or isinstance(asked, float):
            raise InputError("overdispersion is given twice. Remove the one under [fit].")
        if not 0 < bounds_of(own)[0] <= bounds_of(own)[1] <= MAX_OVERDISPERSION:
            raise InputError(
                f"the prior of overdispersion must be above 0 and at most {MAX_OVERDISPERSION}."
                + reach(own)
            )
    if not can and (asked or own):
        raise InputError(
            "rejection has no likelihood, so it cannot use overdispersion. Remove that, or choose "
            "another method."
        )
    if isinstance(asked, float):
        return asked
    return own or (
        OVERDISPERSION_RANGE if asked or (asked is None and has_antigen and can) else None
    )


def _asks_for_antigen(settings: Settings) -> bool:
    by_surveys = any(strategy.stop_at == "tas" for strategy in settings.strategy)
    tested = by_surveys and "antigen" in (settings.tas.test, settings.tas.pre_tas_test)
    has_prior = any(name in settings.priors for name in ANTIGEN_NAMES)
    return settings.antigen is not None or has_prior or (tested and settings.disease == "lf")


def _further_priors(study: Study) -> dict[str, PriorSpec]:
    """Of the settings that go beyond the papers. One that is off is no parameter."""
    settings = study.settings
    found: dict[str, PriorSpec] = {
        name: spec
        for name in _BEYOND_THE_PAPERS
        if (spec := getattr(settings, name)) != Settings.model_fields[name].default
    }
    # It is known only to within orders of magnitude.
    if isinstance(settings.importation, tuple) and settings.importation[0] > 0:
        found["importation"] = LogUniform(*settings.importation)
    if study.net_use and settings.nets:
        found["net_effect"] = settings.nets.net_effect or NET_EFFECT_RANGE
    tests = {settings.tas.test, settings.tas.pre_tas_test, *(row.test for row in study.surveys)}
    for test in sorted(tests):
        found |= dict(
            zip(markers.parameter_names(test), markers.MARKERS[test].ranges, strict=False)
        )
    return found


def site_priors(study: Study, rows: Sequence[Row]) -> SitePriors:
    """Antigen is modelled only if a survey, a rule or `[antigen]` asks for it."""
    settings = study.settings
    name = settings.fit.priors or ("oncho" if settings.disease == "oncho" else "smith2017")
    if (name == "oncho") != (settings.disease == "oncho"):
        raise InputError(
            f"the priors {name} are not for the disease {settings.disease}. Remove fit.priors."
        )
    changes: dict[str, PriorSpec] = dict(settings.priors)
    if misplaced := {"never_treated", *_BEYOND_THE_PAPERS} & set(changes):
        raise InputError(
            f"{min(misplaced)} goes above the first [section], and not under [priors]."
        )
    if "net_effect" in changes:
        raise InputError("net_effect goes beside net_use, and not under [priors].")
    if "antigen" in changes:
        raise InputError("antigen is no parameter. Choose its priors under [antigen].")
    if settings.annual_biting_rate is not None:
        if "annual_biting_rate" in changes:
            raise InputError("annual_biting_rate is given twice. Remove the one under [priors].")
        changes["annual_biting_rate"] = settings.annual_biting_rate
    drugs = {key: changes.pop(key, (0.0, 1.0)) for key in EFFICACY_QUANTILES}
    for key, spec in drugs.items():
        if bounds_of(spec)[0] < 0 or bounds_of(spec)[1] > 1:
            raise InputError(
                f"the prior of {key} is a quantile, so it must be within 0 and 1.{reach(spec)}"
            )
    seen = any(row.test == "antigen" for row in rows)
    spread = _overdispersion(settings, seen, changes.pop("overdispersion", None))
    antigen = (settings.antigen or AntigenSettings()).priors
    wanted = seen or _asks_for_antigen(settings)
    priors = age_priors(name, antigen=antigen if wanted else None, **changes)
    if priors.bounds("annual_biting_rate")[0] <= 0:
        raise InputError("the prior of annual_biting_rate must be above 0.")

    fitted = priors.to_dict() | drugs | ({} if spread is None else {"overdispersion": spread})
    fitted |= _further_priors(study)
    unfitted = {key: fitted.pop(key) for key in ANTIGEN_NAMES if wanted and not seen}
    if settings.never_treated:
        matters = any(row.month for row in rows)
        (fitted if matters else unfitted)["never_treated"] = settings.never_treated
    notes = []
    if wanted and not any(row.test == "antigen" and not row.held_out for row in rows):
        notes.append(
            stored(
                "No antigen survey informs this fit, so antigen is projected from its {prior} prior.",
                prior=antigen,
            )
        )
    if seen and not any(row.test == "mf" and not row.held_out for row in rows):
        notes.append(
            stored(
                "No survey counted mf, so their prevalence is inferred from antigen, and leans on the "
                "{prior} prior of antigen.",
                prior=antigen,
            )
        )
    return SitePriors(name, Priors(fitted), Priors(unfitted), notes)


def completed(
    members: dict[str, Floats], fitted: Priors, unfitted: Priors, seed: int, is_posterior: bool
) -> dict[str, Floats]:
    """A fit's members, with all else that this study needs, and nothing left from other strategies."""
    count = len(members["force_of_infection"])
    kept = {n: v for n, v in members.items() if n in fitted.names or n not in _OPTIONAL}
    absent = {name: spec for name, spec in fitted.to_dict().items() if name not in members}
    for name, spec in (absent | unfitted.to_dict()).items():
        # A stream for each, so that asking for one does not change another.
        rng = np.random.default_rng([seed, _UNFITTED_STREAM, *name.encode()])
        unit = rng.random((count, 1)) if is_posterior else np.full((count, 1), 0.5)
        kept |= Priors({name: spec}).transform(unit)
    return kept
