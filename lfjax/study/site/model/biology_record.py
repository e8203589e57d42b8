"""How a stored fit, which holds no code, knows its biology again: by a sample of its values."""

import hashlib
from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age.biology import Biology
from lfjax.age.biology_checks import functions
from lfjax.age.model import MAX_AGE_LIMITS, AgeModel
from lfjax.age.parameters import ALL_NAMES, AgeParameters
from lfjax.inference.fit import Floats
from lfjax.inference.priors import Priors
from lfjax.inputs.priors import age_priors
from lfjax.inputs.study import BiologyRecord

# Stored fits hold the values at these points, so none of them may change.
_FEW_POINTS = np.geomspace(0.01, 800, 24, dtype=np.float32)
_AGES = np.arange(1, 24 * MAX_AGE_LIMITS[1] + 1) / 2  # every half month of the longest life
_AMOUNTS = np.geomspace(0.01, 1e4, len(_AGES))  # of worms, mf or a marker, 0.5% apart
_BLOCK = 24  # neighbouring points whose values are kept as one sum


def _priors(biology: Biology) -> Priors:
    return Priors(age_priors(antigen="narrowed").to_dict() | dict(biology.priors))


def _at_points(function: Callable[..., Any], members: AgeParameters, *points: Any) -> Floats:
    """A function of single numbers, for one member at each point."""
    each = jax.vmap(lambda p, *x: jnp.reshape(function(p, *x), ()))
    return np.asarray(jax.jit(each)(members, *points), float)


def _members(biology: Biology, values: dict[str, Any], count: int) -> AgeParameters:
    """Parameters for `count` members with these values, and a small value for each parameter not given."""
    values = dict.fromkeys(ALL_NAMES, 0.01) | values
    columns = {name: np.broadcast_to(x, count).astype(np.float32) for name, x in values.items()}
    return AgeParameters.from_mapping(columns, biology)


def typical_values(biology: Biology, **factors: float) -> Floats:
    """Every function at a few points for a typical member, with some parameters or `force` scaled."""
    priors = _priors(biology)
    typical = priors.transform(np.full(len(priors.free), 0.4))
    scaled = {name: x * factors.get(name, 1) for name, x in typical.items()}
    members, values = _members(biology, scaled, len(_FEW_POINTS)), []
    for name, (function, count) in functions(biology).items():
        points = [np.roll(_FEW_POINTS, 7 * i) for i in range(count)]
        if name == "new_worms":
            points[0] = points[0] * np.float32(factors.get("force", 1))
        values.append(_at_points(function, members, *points))
    return np.concatenate(values)


def _uniforms(name: str) -> Floats:
    """A number between 0 and 1 for each point, which no release of any library can change."""
    whole = np.frombuffer(hashlib.shake_256(name.encode()).digest(2 * len(_AGES)), "<u2")
    return (whole + 0.5) / 2**16


def _dense_sums(biology: Biology) -> Floats:
    """Every function at closely spaced points, each with another member, summed in blocks."""
    priors = _priors(biology)
    drawn = priors.transform(np.stack([_uniforms(name) for name in priors.free], axis=1))
    members, sums = _members(biology, drawn, len(_AGES)), []
    for name, (function, count) in functions(biology).items():
        first = _AGES if name == "exposure" else _AMOUNTS
        points = [
            first,
            *(_AMOUNTS[_uniforms(f"argument {i}").argsort(stable=True)] for i in (1, 2, 3)),
        ]
        if name == "new_worms":
            points[1] = 2 * _uniforms("exposure")
        elif name == "l3_per_vector":
            points[0] = _AMOUNTS / _AMOUNTS[-1]  # the mean uptake is a share
        values = _at_points(function, members, *(x.astype(np.float32) for x in points[:count]))
        # The root keeps large values from hiding small ones, and the weights keep edits from cancelling.
        terms = np.cbrt(np.where(np.isfinite(values), values, -1)) * (1 + _uniforms("weight"))
        sums.append(terms.reshape(-1, _BLOCK).sum(axis=1))
    return np.concatenate(sums)


def biology_digest(biology: Biology) -> str:
    """A digest of a biology's code, its tests' accuracy and its fields, under this release of JAX."""
    digest = hashlib.sha256(AgeModel(biology=biology).equations.digest.encode())
    digest.update(repr([(m.sensitivity, m.specificity) for m in biology.markers.values()]).encode())
    for leaf in jax.tree.leaves(biology):
        if isinstance(leaf, float | np.ndarray | Array):
            digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()[:32]


def biology_record(biology: Biology) -> BiologyRecord:
    """What a fit keeps of its biology.

    The probes are `typical_values`, then `_dense_sums`, then each marker's accuracy and source. Fits
    of the first releases have only the first part.
    """
    digest = biology_digest(biology)  # first, as it refuses a faulty biology by name
    tests = [
        (marker.sensitivity, marker.specificity, marker.source == "adults")
        for _, marker in sorted(biology.markers.items())
    ]
    probes = np.concatenate([typical_values(biology), _dense_sums(biology), np.ravel(tests)])
    return BiologyRecord(
        name=type(biology).__name__,
        digest=digest,
        probes=tuple(x if np.isfinite(x) else None for x in probes.tolist()),
    )


def same_values(ours: Floats, theirs: Floats, tolerance: float = 1e-4) -> bool:
    """Whether two samples of values agree, but for rounding."""
    return ours.shape == theirs.shape and np.allclose(
        ours, theirs, tolerance, 1e-30, equal_nan=True
    )


def compare(
    biology: Biology, given: BiologyRecord, fitted: BiologyRecord
) -> Literal["same", "other", "unsure"]:
    """Whether a biology, whose record is `given`, is the one that a fit was made with.

    Equal digests prove it. But code that is only rewritten, or traced by another JAX, has another
    digest, and then the values decide. An old fit has too few of them to be sure.
    """
    ours, theirs = (np.array(record.probes, float) for record in (given, fitted))
    few = len(_FEW_POINTS) * len(functions(biology))
    if given.name != fitted.name or not same_values(ours[:few], theirs[:few]):
        return "other"
    if given.digest == fitted.digest:
        return "same"
    if len(theirs) == few:
        return "unsure"
    return "same" if same_values(ours[few:], theirs[few:], 2e-5) else "other"
