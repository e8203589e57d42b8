"""Which parameters a study has, which of them its surveys fit, and their priors."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lfjax.age import markers
from lfjax.age.parameters import DOMAINS
from lfjax.age.people.graded import ACCURATE_UP_TO
from lfjax.age.people.strata import HABITS
from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.errors import InputError
from lfjax.inference.distributions import bounds_of, reach
from lfjax.inference.fit import Floats
from lfjax.inference.priors import LogUniform, Priors, PriorSpec
from lfjax.inputs.assays import AntigenSettings
from lfjax.inputs.priors import age_priors
from lfjax.inputs.schema import PREVALENCE, Settings
from lfjax.inputs.study import Study
from lfjax.inputs.values import MAX_OVERDISPERSION
from lfjax.notices import notice
from lfjax.study.site.baseline_prior import ANY_BITING_RATE
from lfjax.study.site.observation import NODULES, Row, stopping_rule
from lfjax.study.site.treatment import CONTROL_BITING

OVERDISPERSION_RANGE = 0.01, 1.5
NET_EFFECT_RANGE = 0.5, 4.0  # published effects are 1.4 to 4.1, and resistance lowers them
_BEYOND_THE_PAPERS = "importation", "district_ratio", "baseline_transmission", "real_coverage"
NODULE_OFFSET_RANGE = 0.0, 1.5  # a judgement; the manual gives its grounds
_OPTIONAL = (
    *(name for test in markers.TESTS.values() for name in test.parameters),
    *HABITS,
)
_UNFITTED_STREAM = 29  # sets these draws apart from the fit's


# A country's sites have few different priors. A log-uniform one differs from a range only in its type.
_published = lru_cache(maxsize=256, typed=True)(age_priors)


@lru_cache(maxsize=256, typed=True)
def shared_priors(**specs: Any) -> Priors:
    """These priors, as one object for all the sites that have them."""
    return Priors(specs)


class SitePriors(NamedTuple):
    """A study's priors. What the surveys cannot inform is left out of the fit, which it would slow."""

    name: str
    fitted: Priors
    unfitted: Priors
    notes: list[str]


def _overdispersion(
    settings: Settings, has_antigen: bool, given: PriorSpec | None
) -> PriorSpec | None:
    """The prior of the surveys' overdispersion, with any `given` under `[priors]`; None if binomial."""
    asked, can = settings.fit.overdispersion, settings.fit.method != "rejection"
    if given is not None:
        if asked not in (None, True) or isinstance(asked, float):
            raise InputError("overdispersion is given twice. Remove the one under [fit].")
        if not 0 < bounds_of(given)[0] <= bounds_of(given)[1] <= MAX_OVERDISPERSION:
            raise InputError(
                f"the prior of overdispersion must be above 0 and at most {MAX_OVERDISPERSION}."
                + reach(given)
            )
    if not can and (asked or given):
        raise InputError(
            "rejection has no likelihood, so it cannot use overdispersion. Remove that, or choose "
            "another method."
        )
    if isinstance(asked, float):
        return asked
    return given or (
        OVERDISPERSION_RANGE if asked or (asked is None and has_antigen and can) else None
    )


def _wanted_tests(settings: Settings, rows: Sequence[Row]) -> list[str]:
    """The built-in tests that a survey, a rule, a section or a prior asks for."""
    asked = {row.test for row in rows if row.examined or row.test != NODULES}
    if settings.by_surveys:
        asked |= {sample.test for sample in stopping_rule(settings).samples}
    for name, test in markers.TESTS.items():
        if getattr(settings, name, None) is not None or {*test.parameters} & {*settings.priors}:
            asked.add(name)
    if foreign := asked & {*markers.TESTS} - {*settings.disease_record.tests, "antigen"}:
        raise InputError(f"{min(foreign)} is modelled only for onchocerciasis. Remove it.")
    return [name for name in (*markers.TESTS, NODULES) if name in asked]


def _extra_priors(study: Study, tests: list[str]) -> dict[str, PriorSpec]:
    """The priors of tests and of a user's biology, which no published set has."""
    specs: dict[str, PriorSpec] = (
        {**Priors(study.biology.priors).to_dict()} if study.biology else {}
    )
    for test in (markers.TESTS[name] for name in tests if name != NODULES):
        specs |= dict(zip(test.parameters, test.priors, strict=False))
    return specs | ({"nodule_offset": NODULE_OFFSET_RANGE} if NODULES in tests else {})


def _further_priors(study: Study) -> dict[str, PriorSpec]:
    """The priors of the settings that go beyond the papers. One that is off is no parameter."""
    settings = study.settings
    specs: dict[str, PriorSpec] = {
        name: spec
        for name in _BEYOND_THE_PAPERS
        if (spec := getattr(settings, name))
        != Settings.model_fields[name].get_default(call_default_factory=True)
    }
    # It is known only to within orders of magnitude.
    if isinstance(settings.importation, tuple) and settings.importation[0] > 0:
        specs["importation"] = LogUniform(*settings.importation)
    if study.net_use and settings.nets:
        specs["net_effect"] = settings.nets.net_effect or NET_EFFECT_RANGE
    for _, control in settings.dated_controls:
        if isinstance(
            control.reduction, tuple
        ):  # what is left of the biting may be any order of magnitude
            left = 1 - control.reduction[1], 1 - control.reduction[0]
            specs[CONTROL_BITING] = LogUniform(*left) if left[0] > 0 else left
    return specs


def site_priors(study: Study, rows: Sequence[Row]) -> SitePriors:
    """Choose a study's priors. A test other than mf is modelled only if something asks for it."""
    settings = study.settings
    name = settings.fit.priors or settings.disease_record.priors[0]
    if name not in settings.disease_record.priors:
        raise InputError(
            f"the priors {name} are not for the disease {settings.disease}. Remove fit.priors."
        )
    changes: dict[str, PriorSpec] = {n: s for n, s in settings.priors.items() if n != PREVALENCE}
    if misplaced := {*HABITS, *_BEYOND_THE_PAPERS} & set(changes):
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
    if has_baseline := study.baseline_prior is not None:
        changes.setdefault("annual_biting_rate", ANY_BITING_RATE)
    drugs = {key: changes.pop(key, (0.0, 1.0)) for key in EFFICACY_QUANTILES}
    for key, spec in drugs.items():
        if bounds_of(spec)[0] < 0 or bounds_of(spec)[1] > 1:
            raise InputError(
                f"the prior of {key} is a quantile, so it must be within 0 and 1.{reach(spec)}"
            )
    seen = any(row.test == "antigen" for row in rows)
    spread = _overdispersion(settings, seen, changes.pop("overdispersion", None))
    antigen = (settings.antigen or AntigenSettings()).priors
    tests = _wanted_tests(settings, rows)
    extra = {key: changes.pop(key, spec) for key, spec in _extra_priors(study, tests).items()}
    for key in extra.keys() & DOMAINS.keys():
        if not all(map(DOMAINS[key].contains, bounds_of(extra[key]))):
            raise InputError(f"the prior of {key} must be {DOMAINS[key]}.")
    wanted = "antigen" in tests
    priors = _published(name, antigen=antigen if wanted else None, **changes)  # type: ignore[arg-type]
    if priors.bounds("annual_biting_rate")[0] <= 0:
        raise InputError("the prior of annual_biting_rate must be above 0.")

    fitted = priors.to_dict() | drugs | ({} if spread is None else {"overdispersion": spread})
    fitted |= _further_priors(study) | extra
    unseen = (
        markers.TESTS[t] for t in tests if t != NODULES and all(row.test != t for row in rows)
    )
    unfitted = {key: fitted.pop(key) for test in unseen for key in test.parameters}
    habits = {key: spec for key in HABITS if (spec := getattr(settings, key))}
    (fitted if any(row.month for row in rows) else unfitted).update(habits)
    notes: list[str] = []
    if bounds_of(settings.adherence_correlation)[1] > ACCURATE_UP_TO:
        notes.append(notice("correlation_too_high", limit=ACCURATE_UP_TO))
    if wanted and not any(row.test == "antigen" and not row.held_out for row in rows):
        notes.append(notice("antigen_from_prior", prior=antigen))
    if seen and not has_baseline and not any(row.test == "mf" and not row.held_out for row in rows):
        notes.append(notice("mf_from_antigen", prior=antigen))
    if "ov16" in tests and not any(row.test == "ov16" and not row.held_out for row in rows):
        notes.append(notice("ov16_from_prior"))
    if (
        NODULES in tests
        and not has_baseline
        and not any(row.test == "mf" and row.examined and not row.month for row in rows)
    ):
        notes.append(notice("baseline_from_nodules"))
    return SitePriors(name, shared_priors(**fitted), shared_priors(**unfitted), notes)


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
