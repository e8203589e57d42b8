"""From a sweep's arguments to its question, with every default filled in and every mistake refused."""

import difflib
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict, get_args

import numpy as np

from lfjax.age.biology import Biology, Exposure, Vector
from lfjax.age.model import MAX_AGE_DECAY, SchemeName
from lfjax.age.parameters import DOMAINS
from lfjax.age.people.graded import ACCURATE_UP_TO
from lfjax.comet.priors import comet_priors
from lfjax.ensemble.columns import Columns
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError, located, one_of
from lfjax.inference.priors import Priors, PriorSpec
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.priors import age_priors
from lfjax.notices import notice
from lfjax.numerics.domains import FRACTION, NON_NEGATIVE, Domain, setting
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.posterior_file import Stored
from lfjax.study.site.resolve import resolve
from lfjax.sweeps import age_table
from lfjax.sweeps.age_members import refuse_other_settings
from lfjax.sweeps.by_prevalence import PREVALENCE
from lfjax.sweeps.comet import CometOutcomes
from lfjax.sweeps.new_members import TABLE_ROW, NewMembers, untreated_site
from lfjax.sweeps.posterior import MEMBER, FitMembers, fit_domains, moves_equilibrium
from lfjax.sweeps.recipe import Question
from lfjax.sweeps.treatment.plan import Plan
from lfjax.sweeps.treatment.projection import Given
from lfjax.sweeps.treatment.regimens import checked as checked_regimen
from lfjax.sweeps.treatment.settings import (
    AGE_DECAY,
    MOST_COMBINATIONS,
    REGIMEN,
    SETTINGS,
    STRATEGY_KEYS,
    checked,
    is_shared,
)
from lfjax.tables.columns import Table

MODELS = (*DISEASES, "comet")
_RATE, _USUAL_YEARS = "annual_biting_rate", 20
_PLAN_KEYS = "every_months", "years", "stop_at", "by_year"
_CORRELATION = "adherence_correlation"
_PREVALENCE = Domain(0, 1, includes_lower=False, includes_upper=False)
_SHARED = STRATEGY_KEYS | {AGE_DECAY: Domain(0, MAX_AGE_DECAY)}

Specs = dict[str, PriorSpec]


class SweepOptions(TypedDict, total=False):
    """The keywords of `sweep` that are only for the age-structured model. None is the default."""

    thresholds: bool
    vector: Vector | None
    age_decay: float | None
    exposure: Exposure
    scheme: SchemeName | None
    every_months: int | None
    years: int | None
    stop_at: str | None
    by_year: bool


class Asked(NamedTuple):
    """A sweep's question, what must be sent with it, and the warnings that need no solving."""

    question: Question
    given: Given
    warnings: list[str]


def _only_varying(priors: Priors, vary: Sequence[str] | None, changed: Specs) -> Specs:
    """The priors, with any that is neither in `vary` nor `changed` fixed at its middle."""
    if vary is None:
        return dict(priors.to_dict())
    for key in vary:
        if key not in priors.free and key not in changed:
            close = difflib.get_close_matches(key, priors.free, n=1)
            raise InputError(
                f"{key} has no range to vary in. Give it one, or choose from "
                f"{', '.join(close or priors.free)}."
            )
    middle = priors.transform(np.full(len(priors.free), 0.5))
    held = {n: float(middle[n]) for n in priors.free if n not in vary and n not in changed}
    return dict(priors.to_dict() | held)


def _settings(ranges: Specs, plan: Plan | None) -> tuple[Specs, Specs]:
    """The settings among the ranges, checked: those that are a member's own, and the discrete ones."""
    own = {n: checked(n, ranges[n], domain) for n, domain in SETTINGS.items() if n in ranges}
    shared = {
        n: checked(n, x, _SHARED.get(n, NON_NEGATIVE))
        for n, x in sorted(ranges.items())
        if is_shared(n)
    }
    if plan is None:
        if idle := [name for name in own | shared if name not in ("importation", AGE_DECAY)]:
            raise InputError(f"{idle[0]} describes treatment. Add a regimen and coverage.")
        return own, shared
    if isinstance(plan.regimen, list):
        shared[REGIMEN] = (0, len(plan.regimen)) if len(plan.regimen) > 1 else 0
    return own, shared


def _parameters(model: str, name: str | None, changes: Specs, further: Specs) -> Priors:
    """The named priors of the model and any `further` ones, with the user's changes."""
    name = name or DISEASES[model].priors[0]
    if "antigen" in changes:
        raise InputError("A sweep has no parameter antigen. Remove it.")
    own = {key: x for key, x in changes.items() if key in (*further, PREVALENCE)}
    published = age_priors(name, antigen=None, **{k: v for k, v in changes.items() if k not in own})
    if name not in DISEASES[model].priors:
        raise InputError(f"The priors {name} are not for {model}. Leave them out.")
    for key in own.keys() & DOMAINS.keys():
        checked(key, own[key], DOMAINS[key])
    solved = {_RATE: 1.0} if PREVALENCE in changes else {}  # until it is solved for
    return Priors(published.to_dict() | further | own | solved)


def _table_columns(
    table: Table, model: str, ranges: Specs, optional: Mapping[str, Domain]
) -> Columns:
    """A table's parameters, and whichever of the `optional` columns it has, unless `ranges` set them."""
    for name in (REGIMEN, "rounds", "every_months", "min_age") if "coverage" in optional else ():
        if name in table:
            raise InputError(
                f"{table.path}: has a column {name}, which a sweep takes from its options and not "
                "from each row. Rename or remove the column."
            )
    columns = age_table.read_members(table, model, [*ranges, *[_RATE] * (PREVALENCE in ranges)])
    for name, domain in optional.items():
        if name in table and name not in ranges:
            columns[name] = table.numbers(name)
            table.check(name, domain.contains(columns[name]), str(domain))
    return columns


def _correlation_warning(priors: Priors) -> list[str]:
    """A warning if some members' correlation between rounds is beyond what the strata stand for."""
    is_high = _CORRELATION in priors.names and priors.bounds(_CORRELATION)[1] > ACCURATE_UP_TO
    return [notice("correlation_too_high", limit=ACCURATE_UP_TO)] if is_high else []


def _capped_warning(most_coverage: float, most_never: float) -> list[str]:
    """A warning if some members' coverage may be more than those who take drugs can supply."""
    text = "A member whose coverage is over 1 − never_treated is given that, as nobody else takes drugs."
    return [text] * bool(most_coverage + most_never > 1 + 1e-6)


def _of_new_members(
    model: str,
    table: Table | None,
    biology: Biology | None,
    plan: Plan | None,
    ranges: Specs,
    keys: dict[str, Any],
) -> Asked:
    """The question of a sweep over the priors or a table. `keys` are its other arguments."""
    name, vary, coverage, precision = (
        keys.pop(k, None) for k in ("priors", "vary", "coverage", "precision")
    )
    own, shared = _settings(ranges, plan)
    if plan is not None:
        in_table = ["biting"] if table is not None and "biting" in table else []
        plan.refuse_idle([*ranges, *in_table], DISEASES[model])
    changes = {key: x for key, x in ranges.items() if key not in own | shared}
    further: Specs = dict(biology.priors if biology else {})
    if plan is not None and plan.by_surveys:
        further |= untreated_site(model, plan, {}).unfitted.to_dict()  # of the surveys' tests
    parameters, columns = _parameters(model, name, changes, further), Columns()
    if table is not None:
        if name is not None or keys.get("vector"):
            raise InputError("A table has its own members and vector. Remove priors and vector.")
        if len(vectors := set(age_table.read_vectors(table, model).tolist())) > 1:
            raise InputError(f"{table.path}: has several vectors. Sweep the rows of each apart.")
        optional = {n: DOMAINS.get(n, Domain(-math.inf)) for n in further} | (
            SETTINGS if plan else {}
        )
        columns, keys["vector"] = _table_columns(table, model, ranges, optional), vectors.pop()
        drawn = {*changes, *further, *[_RATE] * (PREVALENCE in changes)} - {*columns}
        parameters = Priors({n: x for n, x in parameters.to_dict().items() if n in drawn})
    if coverage is not None and "coverage" in columns:
        raise InputError("coverage is given twice. Keep the number or the table's column.")
    if (plan is None) != (coverage is None and "coverage" not in own | columns):
        raise InputError("A regimen and a coverage go together. Add the missing one.")
    specs = _only_varying(parameters, vary, ranges) | own | shared
    reach = Priors({n: (x.min(), x.max()) for n, x in columns.items()} | specs)
    source = NewMembers.of(
        model, reach, precision, setting("coverage", coverage or 0, FRACTION), **keys
    )
    if table is not None:
        refuse_other_settings(age_table.read_settings(table), source.model(None))
        content = np.array([columns[n] for n in sorted(columns)], "<f8").tobytes()
        checksum = hashlib.sha256(" ".join(sorted(columns)).encode() + content).hexdigest()[:16]
        source = replace(source, members=len(table), table_checksum=checksum)
        specs[TABLE_ROW] = 0, len(table)
        dtype = np.float32 if precision == "single" else np.float64
        columns = {n: x.astype(dtype) for n, x in columns.items()}
    question = _within_limits(
        Question(model, precision, Priors(specs), source, plan, bool(biology))
    )
    warnings: list[str] = []
    if plan is not None:
        if question.is_plain:
            setting("every_months", plan.every_months, Domain(1, 12 * plan.years, whole=True))
        reason = source.reason_for_months(plan, question.choices())
        if reason and source.scheme == "half-yearly":
            raise InputError(f"The half-yearly scheme cannot be used, as {reason}. Use monthly.")
        if not (reason or keys.get("scheme") or question.is_plain) and source.scheme == "fast":
            source = replace(source, scheme="half-yearly")
        if biology is not None:  # with no rounds, each equilibrium is checked by itself
            source, warnings = source.suited_to(biology, reach)
        most = (
            reach.bounds(n)[1] if n in reach.names else x
            for n, x in (("coverage", coverage), ("never_treated", 0))
        )
        warnings += _capped_warning(*most) + _correlation_warning(reach)
    return Asked(replace(question, source=source), Given(None, columns or None, biology), warnings)


def _of_a_fit(
    model: str, stored: Stored, plan: Plan | None, ranges: Specs, keys: dict[str, Any]
) -> Asked:
    """The question of a sweep over a fit. `keys` are its other arguments."""
    if (coverage := keys.pop("coverage", None)) is not None:
        ranges["coverage"] = coverage
    if keys["precision"] == "single":
        del keys["precision"]
    if wrong := [*keys, *ranges.keys() & {AGE_DECAY}]:
        raise InputError(f"{wrong[0]} comes from the fit. Remove it.")
    if plan is None or "coverage" not in ranges:
        raise InputError("A sweep over a posterior needs a regimen and a coverage, or its range.")
    own, shared = _settings({"biting": 1.0} | ranges, plan)
    plan.refuse_idle(ranges, DISEASES[model])
    source = FitMembers.of(stored, Priors(own))
    site, changes = source.planned_site(plan, {}, stored), {}
    domains = fit_domains(site) | {PREVALENCE: _PREVALENCE}
    for name in sorted(ranges.keys() - own.keys() - shared.keys()):
        if name not in domains:
            close = difflib.get_close_matches(name, [*domains, *SETTINGS], n=1)
            cure = f"Did you mean {close[0]}?" if close else f"It has: {', '.join(domains)}."
            raise InputError(f"The fit has no parameter {name}. {cure}")
        changes[name] = checked(name, ranges[name], domains[name])
    priors = Priors(changes | own | shared | {MEMBER: (0, source.members)})
    question = _within_limits(Question(model, site.precision, priors, source, plan, False))
    warnings, highest = (
        fit_warnings(resolve(stored.study), stored.fit)[1],
        priors.bounds("coverage")[1],
    )
    for choice in question.choices():
        timeline = source.planned_site(
            plan, choice, stored
        ).timeline  # which refuses the impossible
        if timeline.coverage.is_capped(drug := timeline.strategies[1].rounds[0][0], highest):
            warnings.append(
                f"The eligible can supply a coverage of at most {timeline.coverage.most(drug):.1%} "
                "of the total population, so higher ones are capped there."
            )
    if (
        _CORRELATION in own
        and site.settings.adherence_correlation
        and any(site.timeline.survey_months)
    ):
        raise InputError(
            f"{_CORRELATION} shaped the fit to the follow-up surveys, so it cannot change now. Remove it."
        )
    warnings += _correlation_warning(priors)
    if "never_treated" in own:
        warnings += _capped_warning(
            highest / timeline.coverage.scale(drug), priors.bounds("never_treated")[1]
        )
    if moves_equilibrium(ranges, stored.study.biology):
        warnings.append(
            "The fit's members are given other parameters, so they no longer match its surveys."
        )
    return Asked(question, Given(stored, None, stored.study.biology), list(dict.fromkeys(warnings)))


def _within_limits(question: Question) -> Question:
    """The question, unless its discrete settings have too many combinations."""
    if (count := math.prod(map(len, question.shared.values()))) > MOST_COMBINATIONS:
        raise InputError(
            f"{', '.join(question.shared)} have {count:,} combinations, and a sweep takes at most "
            f"{MOST_COMBINATIONS}. Narrow their ranges, or fix one of them."
        )
    return question


def _of_comet(regimen: object, ranges: Specs, keys: dict[str, Any]) -> Asked:
    """The question of a sweep over COMET-LF's priors. `keys` are its other arguments."""
    vary, coverage, precision = (keys.pop(key, None) for key in ("vary", "coverage", "precision"))
    if "priors" in keys:
        raise InputError("comet has one set of priors. Remove the name, and set their ranges.")
    if (regimen is None) != (coverage is None):
        raise InputError("A regimen and a coverage go together. Add the missing one.")
    priors = Priors(_only_varying(comet_priors(**ranges), vary, ranges))
    drug = regimen if isinstance(regimen, list) else checked_regimen(regimen)
    source = CometOutcomes.of(drug, setting("coverage", coverage or 0, FRACTION), **keys)
    return Asked(Question("comet", precision, priors, source, None, False), Given(), [])


def read_arguments(
    model: str,
    fit: Stored | None,
    table: Table | None,
    biology: Biology | None,
    *,
    ranges: Mapping[str, PriorSpec] | None = None,
    regimen: object = None,
    precision: Precision = "single",
    **others: Any,
) -> Asked:
    """What the arguments of `sweep` ask for, with members from a `fit`, a `table` or else the priors."""
    one_of("The model", model, MODELS)
    one_of("precision", precision, get_args(Precision))
    ranges = dict(ranges or {})
    keys = {name: x for name, x in others.items() if x is not None and x is not False}
    keys |= {"precision": precision} | (
        {"vary": [keys["vary"]]} if isinstance(keys.get("vary"), str) else {}
    )
    if fit is not None and table is not None:
        raise InputError("Members come from a table or from a posterior. Remove one of the two.")
    if twice := sorted(keys.keys() & ranges.keys()):
        raise InputError(f"{twice[0]} is given twice. Keep the number or the range.")
    if model == "comet" and fit is None:
        if biology is not None:
            raise InputError(
                "A biology is of the age-structured model, and not of comet. Remove it."
            )
        if table is not None:
            raise InputError("comet solves each row of a table once. Remove --draws, or the table.")
        return _of_comet(regimen, ranges, keys)
    if PREVALENCE in ranges:
        if _RATE in ranges:
            raise InputError(f"{PREVALENCE} decides the biting rate. Remove one of the two.")
        checked(PREVALENCE, ranges[PREVALENCE], _PREVALENCE)
    timing, plan = {key: keys.pop(key) for key in _PLAN_KEYS if key in keys}, None
    if regimen is None and timing and fit is None:
        raise InputError(f"{next(iter(timing))} describes treatment. Add a regimen and coverage.")
    if fit is None:
        if regimen is not None:
            plan = Plan.of(regimen, DISEASES[model].regimens(), _USUAL_YEARS, ranges, **timing)
        return _of_new_members(model, table, biology, plan, ranges, keys)
    FitMembers.check(model, fit)
    if regimen is not None:
        site = resolve(fit.study)
        with located("sweep"):
            plan = Plan.of(regimen, site.regimens, site.timeline.horizon // 12, ranges, **timing)
        if isinstance(regimen, str) and isinstance(plan.regimen, str):
            plan = replace(plan, regimen=regimen)  # as it was typed, which earlier releases stored
    return _of_a_fit(model, fit, plan, ranges, keys)
