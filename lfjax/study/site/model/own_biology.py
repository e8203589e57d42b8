"""A user's biology in a study: giving a fit its own, and finding which fast paths it allows."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age import markers
from lfjax.age.biology import Biology
from lfjax.age.biology_checks import changes_nothing, follows_hosts, overridden_methods
from lfjax.age.dynamics import prevalence, project, steady_state
from lfjax.age.model import AgeModel, every_cell
from lfjax.age.regimens import schedule
from lfjax.age.schemes.steady import OWN_ERROR, SteadyCurve
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import InputError
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.study.site.model.biology_record import (
    biology_digest,
    biology_record,
    compare,
    same_values,
    typical_values,
)

_MEMBERS, _WORMS = 32, (0.1, 3.0, 30.0)  # drawn to try the schemes, and the burdens that they get
_MARKER_ERROR, _PATH_ERROR = 0.01, 0.03  # the tolerances of the built-in equations
Entry = TypeVar("Entry")  # a site's study, or the reason why it has none
_checked: dict[Any, str] = {}


def with_biology(study: Study, biology: Biology | None = None, *, is_fitted: bool = False) -> Study:
    """The study with this biology, or with the one that it has, and the record of it.

    If the study `is_fitted`, any biology but that of the fit is refused.
    """
    kept, biology = study.biology_record, study.biology if biology is None else biology
    if biology is None and kept is not None:
        raise InputError(
            f"{study.place}: was fitted with the biology {kept.name}, and a stored fit holds no code. In "
            f"Python, give that again, as in project_study(path, biology={kept.name}(...))."
        )
    if biology is None or type(biology) is Biology:
        return study if kept is None else with_biology(study.model_copy(update={"biology": None}))
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(biology)):
        raise InputError(
            "A study needs a biology whose fields are numbers, and these are being traced. Make "
            "density = log_posterior(study, biology=...) once, outside jit and grad, and then call "
            "density(vector, biology=...) inside them."
        )
    record = biology_record(biology)
    verdict = (
        "same" if not is_fitted else "other" if kept is None else compare(biology, record, kept)
    )
    if verdict == "other":
        before = f"{kept.name} as it was then" if kept else "the papers' equations"
        raise InputError(
            f"{study.place}: was fitted with {before}, and this {record.name} computes other values "
            "or has other tests. Give the biology of the fit, or fit again."
        )
    if verdict == "unsure":  # the fit keeps its record, so that the doubt is not lost
        doubt = notice("biology_may_differ", name=record.name)
        warnings.warn(doubt, stacklevel=1)
        notes = tuple(dict.fromkeys([*study.notes, doubt]))
        return study.model_copy(update={"biology": biology, "notes": notes})
    return study.model_copy(update={"biology": biology, "biology_record": record})


def each_with_biology(
    sites: Mapping[str, Entry], biology: Biology | None = None
) -> dict[str, Entry]:
    """Apply `with_biology` to many sites, probing each biology once. What is no study stays as it is."""
    result: dict[str, Any] = dict(sites)
    known: dict[int, dict[str, Any]] = {}
    for name, study in sites.items():
        if isinstance(study, Study) and (chosen := biology or study.biology) is not None:
            if id(chosen) not in known:
                first = with_biology(study, chosen)
                known[id(chosen)] = {
                    "biology": first.biology,
                    "biology_record": first.biology_record,
                }
            result[name] = study.model_copy(update=known[id(chosen)])
    return result


class FastPaths(NamedTuple):
    """The shortcuts that a study's biology allows: solving for a parameter, and the fastest scheme."""

    pivots: tuple[str, ...] = ("annual_biting_rate", "establishment")  # see `fit/problem.py`
    scheme: str = "fast"
    notes: tuple[str, ...] = ()


def _errors(values: Values, model: AgeModel, monthly: AgeModel) -> tuple[Array, Array, Array]:
    """Try the fast schemes on one member.

    Returns the error of the long steps in age, in tolerances; then yearly prevalences under
    treatment in the half-yearly scheme, and in the monthly.
    """
    p = model.parameters(values)
    fast, exact = SteadyCurve(model, p), SteadyCurve(every_cell(model), p)

    def at(worms: Array) -> tuple[Array, Array]:
        x = fast.log_force_for_worms(worms)
        ours, theirs = fast.at(x), exact.at(x)
        errors = [abs(jnp.log(ours.l3 / theirs.l3)) / OWN_ERROR]
        for a, b in zip(
            fast.prevalences(ours).values(), exact.prevalences(theirs).values(), strict=True
        ):
            errors.append(abs(a - b) / (b + 1e-4) / _MARKER_ERROR)
        return jnp.max(jnp.stack(errors)), jnp.exp(x) / theirs.l3

    errors, rates = jax.lax.map(at, jnp.asarray(_WORMS, p.prepatency.dtype))
    force, p = (
        jnp.exp(fast.log_force_for_worms(_WORMS[-1])),
        replace(p, annual_biting_rate=12 * rates[-1]),
    )
    rounds = schedule(240, "IA", 0.65, rounds=6)
    tests = [markers.MF, *(model.biology.markers if model.biology else ())]
    paths = (project(m, p, steady_state(m, p, force), rounds).by_test for m in (model, monthly))
    ours, theirs = (jnp.concatenate([path[test][::12] for test in tests]) for path in paths)
    return errors.max(), ours, theirs


def accurate_scheme(priors: Priors, vector: Any, keys: dict[str, Any]) -> str:
    """The name of the fastest scheme that keeps its usual accuracy on some draws from the priors."""
    models = [AgeModel(vector, scheme=scheme, **keys) for scheme in ("half-yearly", "monthly")]  # type: ignore[arg-type]
    errors, *paths = run_ensemble(_errors, priors.sample(_MEMBERS), *models)
    if not np.quantile(np.nan_to_num(errors, nan=np.inf), 0.9, method="lower") <= 1:
        return "reference"
    ours, theirs = np.nanmedian(paths, axis=1)
    return "fast" if (abs(ours - theirs) <= _PATH_ERROR * theirs + 1e-5).all() else "monthly"


def _possible(values: Values, model: AgeModel) -> dict[str, Array]:
    return model.equations.possible(model.parameters(values))


def _has_possible_states(values: Values, model: AgeModel) -> tuple[Array, Array]:
    """Whether a member's states have steady values of 0 or more, and whether they stay so under rounds."""
    p = model.parameters(values)
    start = steady_state(model, p, jnp.exp(SteadyCurve(model, p).log_force_for_worms(_WORMS[1])))
    ended = project(model, p, start, schedule(36, "IA", 0.65))
    return jnp.isfinite(prevalence(model, p, start)), ended.status == 0


def refuse_impossible(model: AgeModel, priors: Priors) -> None:
    """Refuse a biology whose functions give impossible values for some draws from the priors."""
    if model.biology is None or changes_nothing(model.biology):
        return
    for name, possible in run_ensemble(_possible, priors.sample(_MEMBERS), model).items():
        if not possible.all():
            raise InputError(
                f"{type(model.biology).__name__}: {name} gives a value that is negative, not finite "
                f"or a share over 1, for {np.sum(~possible)} of {_MEMBERS} draws from the priors. "
                "Correct it, or narrow the priors."
            )
    if not model.equations.follows_hosts:
        return
    causes = (
        "with no treatment, a state goes negative or has no steady value. Correct change or mf_output",
        "under treatment, a state goes negative or is not finite. Correct treated or change",
    )
    passes = run_ensemble(_has_possible_states, priors.sample(_MEMBERS), model)
    for cause, possible in zip(causes, passes, strict=True):
        if not possible.all():
            raise InputError(
                f"{type(model.biology).__name__}: for {np.sum(~possible)} of {_MEMBERS} draws from "
                f"the priors, {cause}, or narrow the priors."
            )


def refuse_unread_effects(study: Study) -> None:
    """Refuse an effect of a regimen that the study's biology does not declare."""
    declared = study.biology.effects if study.biology else ()
    for name, drug in study.settings.regimens.items():
        for effect in sorted(drug.effects.keys() - {*declared}):
            raise InputError(
                f"{study.place}: regimens.{name} has the effect {effect}, which no biology declares. "
                "In Python, give a biology that has it among its `effects`, or correct its name."
            )


def _jostled(biology: Biology) -> Biology:
    """The biology with other values in its arrays, as a log posterior may be called with any."""
    rng = np.random.default_rng(0)

    def moved(leaf: Any) -> Any:
        is_array = eqx.is_inexact_array(leaf)
        return leaf + rng.uniform(0.05, 0.1, leaf.shape).astype(leaf.dtype) if is_array else leaf

    other: Biology = jax.tree.map(moved, biology)
    return other


def fast_paths(study: Study, priors: Priors, vector: Any, **keys: Any) -> FastPaths:
    """Find which shortcuts a study's biology allows, by trying what each assumes.

    `keys` are those of the `AgeModel`. A biology that gives impossible values is refused.
    """
    if study.biology is None or study.biology_record is None:
        return FastPaths()
    biology, notes = study.biology, []
    keys |= {"biology": biology}
    key = biology_digest(biology), repr((priors.to_dict(), vector, keys))
    if key not in _checked:
        refuse_impossible(AgeModel(vector, **keys), priors)
    probed = [
        biology,
        *[_jostled(biology)] * any(map(eqx.is_inexact_array, jax.tree.leaves(biology))),
    ]
    usual = [typical_values(each) for each in probed]

    def is_blind_to(**factors: float) -> bool:
        return all(map(same_values, (typical_values(each, **factors) for each in probed), usual))

    pivots = FastPaths().pivots
    if not is_blind_to(annual_biting_rate=1.7):
        pivots = ()
        notes.append(notice("biology_reads_biting"))
    elif not is_blind_to(establishment=2.0, force=0.5):
        pivots = pivots[:1]
    if has_hosts := follows_hosts(biology):
        _checked[key] = "monthly"
    elif study.settings.scheme != "reference" and key not in _checked:
        _checked[key] = accurate_scheme(priors, vector, keys)
    scheme = _checked.get(key, "reference")
    if has_hosts:
        notes.append(notice("biology_follows_hosts"))
    elif scheme != "fast" and study.settings.scheme not in (scheme, "reference"):
        notes.append(notice("biology_slower_scheme", scheme=scheme))
    if changes_nothing(biology):
        notes.append(notice("biology_overrides_nothing", name=study.biology_record.name))
    if {*overridden_methods(biology)} - {"treated"}:
        notes.append(notice("own_biology", name=study.biology_record.name))
    return FastPaths(pivots, scheme, tuple(notes))
