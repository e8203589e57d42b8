"""A user's biology in a study: how a stored fit knows it again, and which fast paths it allows."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age.biology import Biology
from lfjax.age.dynamics import project, steady_state
from lfjax.age.equations import functions
from lfjax.age.model import AgeModel, every_cell
from lfjax.age.parameters import ALL_NAMES, AgeParameters
from lfjax.age.regimens import schedule
from lfjax.age.steady import OWN_ERROR, SteadyCurve
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import InputError
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.priors import age_priors
from lfjax.inputs.study import BiologyRecord, Study
from lfjax.language import stored

_POINTS = np.geomspace(0.01, 800, 24, dtype=np.float32)  # at which every argument is probed
_MEMBERS, _WORMS = 32, (0.1, 3.0, 30.0)  # drawn to try the schemes, and the burdens that they get
_MARKER_ERROR, _PATH_ERROR = 0.01, 0.03  # the tolerances of the built-in equations
Own = TypeVar("Own")
_checked: dict[Any, str] = {}


def _probes(biology: Biology, **factors: float) -> dict[str, Any]:
    """Each function's values for a typical member, with some parameters, or the `force`, scaled."""
    priors = Priors(age_priors(antigen="narrowed").to_dict() | dict(biology.priors))
    values = dict.fromkeys(ALL_NAMES, 0.01) | priors.transform(np.full(len(priors.free), 0.4))
    p = AgeParameters.from_mapping(
        {n: np.float32(x * factors.get(n, 1)) for n, x in values.items()}, biology
    )
    found = {}
    for name, (function, count) in functions(biology).items():
        points = [np.roll(_POINTS, 7 * i) for i in range(count)]
        points[:1] = [
            x * np.float32(factors.get("force", 1) if name == "new_worms" else 1)
            for x in points[:1]
        ]
        each = jax.vmap(lambda _, *x, own=function: jnp.reshape(own(p, *x), ()))
        found[name] = np.asarray(jax.jit(each)(_POINTS, *points), float)
    return found


def biology_record(biology: Biology) -> BiologyRecord:
    digest = hashlib.sha256(AgeModel(biology=biology)._equations.digest.encode())
    digest.update(repr([(m.sensitivity, m.specificity) for m in biology.markers.values()]).encode())
    for leaf in jax.tree.leaves(biology):
        digest.update(
            np.asarray(leaf).tobytes() if isinstance(leaf, float | np.ndarray | Array) else b""
        )
    probes = np.concatenate(list(_probes(biology).values())).tolist()
    return BiologyRecord(
        name=type(biology).__name__,
        digest=digest.hexdigest()[:32],
        probes=tuple(x if np.isfinite(x) else None for x in probes),
    )


def with_biology(study: Study, biology: Biology | None = None, *, is_fitted: bool = False) -> Study:
    """The study with this biology, or with the one that it has. A fit must get back its own."""
    kept, biology = study.biology_record, study.biology if biology is None else biology
    if biology is None and kept is not None:
        raise InputError(
            f"{study.place}: was fitted with the biology {kept.name}, and a stored fit holds no code. In "
            f"Python, give that again, as in project_study(path, biology={kept.name}(...))."
        )
    if biology is None or type(biology) is Biology:
        return study if kept is None else with_biology(study.model_copy(update={"biology": None}))
    own = biology_record(biology)
    if is_fitted:
        new, old = (np.array(each.probes if each else (), float) for each in (own, kept))
        same = new.shape == old.shape and np.allclose(new, old, 1e-4, 1e-30, equal_nan=True)
        if kept is None or kept.name != own.name or not same:
            before = f"{kept.name} as it was then" if kept else "the papers' equations"
            raise InputError(
                f"{study.place}: was fitted with {before}, and this {own.name} computes other values. "
                "Give the biology of the fit, or fit again."
            )
    return study.model_copy(update={"biology": biology, "biology_record": own})


def each_with_biology(sites: Mapping[str, Own], biology: Biology | None = None) -> dict[str, Own]:
    """The same for many sites, each biology being probed once. What is no study stays as it is."""
    found: dict[str, Any] = dict(sites)
    known: dict[int, dict[str, Any]] = {}
    for name, study in sites.items():
        if isinstance(study, Study) and (own := biology or study.biology) is not None:
            if id(own) not in known:
                first = with_biology(study, own)
                known[id(own)] = {"biology": first.biology, "biology_record": first.biology_record}
            found[name] = study.model_copy(update=known[id(own)])
    return found


class FastPaths(NamedTuple):
    """What a study may use."""

    pivots: tuple[str, ...] = ("annual_biting_rate", "establishment")  # see `fit/problem.py`
    scheme: str = "fast"
    notes: tuple[str, ...] = ()


def _errors(values: Values, model: AgeModel, monthly: AgeModel) -> tuple[Array, Array, Array]:
    """Of one member: the long steps' error, in tolerances; and its path under each scheme in time."""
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
    ours, theirs = (
        project(m, p, steady_state(m, p, force), rounds).mf_prevalence[::12]
        for m in (model, monthly)
    )
    return errors.max(), ours, theirs


def accurate_scheme(priors: Priors, vector: Any, keys: dict[str, Any]) -> str:
    """The fastest that keeps its usual accuracy on some draws from the priors."""
    models = [AgeModel(vector, scheme=scheme, **keys) for scheme in ("half-yearly", "monthly")]  # type: ignore[arg-type]
    errors, *paths = run_ensemble(_errors, priors.sample(_MEMBERS), *models)
    if not np.quantile(np.nan_to_num(errors, nan=np.inf), 0.9, method="lower") <= 1:
        return "reference"
    ours, theirs = np.nanmedian(paths, axis=1)
    return "fast" if (abs(ours - theirs) <= _PATH_ERROR * theirs + 1e-5).all() else "monthly"


def fast_paths(study: Study, priors: Priors, vector: Any, **keys: Any) -> FastPaths:
    """Try what each of them assumes. `keys` are those of the `AgeModel`."""
    if study.biology is None or study.biology_record is None:
        return FastPaths()
    biology, usual, notes = study.biology, _probes(study.biology), []

    def is_blind_to(**factors: float) -> bool:
        probed = _probes(biology, **factors)
        return all(np.allclose(probed[n], x, 1e-4, 1e-30, equal_nan=True) for n, x in usual.items())

    pivots = FastPaths().pivots
    if not is_blind_to(annual_biting_rate=1.7):
        pivots = ()
        notes.append(
            stored(
                "The biology reads the biting rate, so the fit draws every parameter directly, which is "
                "slower. The threshold biting rate takes the equations at the site's own rate."
            )
        )
    elif not is_blind_to(establishment=2.0, force=0.5):
        pivots = pivots[:1]
    key = study.biology_record.digest, repr((priors.to_dict(), vector, keys))
    if study.settings.scheme != "reference" and key not in _checked:
        _checked[key] = accurate_scheme(priors, vector, keys | {"biology": biology})
    if (scheme := _checked.get(key, "reference")) != "fast" and study.settings.scheme not in (
        scheme,
        "reference",
    ):
        notes.append(
            stored(
                "The faster schemes miss their usual accuracy with this biology, so the "
                "slower {key} scheme is used.",
                key=scheme,
            )
        )
    if AgeModel(biology=biology)._equations.overridden:
        notes.append(
            stored(
                "The equations are those of the biology {name}, so roots are sought over a "
                "wider range than usual.",
                name=study.biology_record.name,
            )
        )
    return FastPaths(pivots, scheme, tuple(notes))
