"""Independent bounded priors, as a map from the unit cube."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.ensemble.draws import latin_hypercube
from lfjax.errors import InputError
from lfjax.inference.distributions import SHAPES, Beta, LogNormal, Normal, Shaped, reach, written
from lfjax.inference.distributions import LogUniform as LogUniform
from lfjax.inference.samples import Samples
from lfjax.numerics.domains import COUNT, Domain, setting

PriorSpec = float | Sequence[float] | Shaped
_ExportedSpec = (
    float | Sequence[float] | Normal | LogNormal | Beta | Samples
)  # in names that users have
_KINDS = SHAPES | {Samples.key: Samples}


def _bounds(name: str, spec: PriorSpec) -> tuple[float, float]:
    """The lower and upper bound of one parameter's prior. A malformed prior is refused."""
    if isinstance(spec, Shaped):
        return spec.bounds
    try:
        ends = np.asarray(spec, float)
        lower, upper = (ends if ends.shape == (2,) else np.broadcast_to(ends, 2)).tolist()
    except (TypeError, ValueError):
        raise InputError(
            f"The prior of {name} must be one number, or (lower, upper), or a distribution such as "
            "lfjax.Normal."
        ) from None
    if not (math.isfinite(lower) and math.isfinite(upper) and lower <= upper):
        raise InputError(f"The prior of {name} is {spec}; give finite bounds, the lower one first.")
    if isinstance(spec, LogUniform) and lower <= 0:
        raise InputError(f"The prior of {name} is log-uniform, so its bounds must be above 0.")
    return lower, upper


def check_reach(name: str, spec: PriorSpec, domain: Domain) -> None:
    """Refuse a distribution whose tail leaves the parameter's domain, with the cure."""
    if isinstance(spec, Shaped) and not all(map(domain.contains, spec.bounds)):
        raise InputError(f"the prior of {name} is {spec}; it must be {domain}.{reach(spec)}")


class Priors(eqx.Module):
    """The prior of each parameter, by name.

    `(lower, upper)` is uniform, and one number fixes the parameter. A prior can also be a `Normal`,
    `LogNormal`, `Beta`, `LogUniform` or `Samples`. New numbers in the same shapes do not recompile
    a fit.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    free: tuple[str, ...] = eqx.field(static=True)  # the axes of the unit cube
    _logarithmic: tuple[str, ...] = eqx.field(static=True)
    _shapes: tuple[tuple[str, str], ...] = eqx.field(static=True)  # each name, and its key
    limits: NDArray[np.float64]  # (name, 2)
    _numbers: dict[str, NDArray[np.float64]]  # of each of `_shapes`

    def __init__(self, specs: Mapping[str, PriorSpec]) -> None:
        bounds = {name: _bounds(name, spec) for name, spec in specs.items()}
        self.names = tuple(specs)
        self.free = tuple(name for name, (lower, upper) in bounds.items() if lower < upper)
        self._logarithmic = tuple(n for n in self.free if isinstance(specs[n], LogUniform))
        self.limits = np.array(list(bounds.values())).reshape(-1, 2)
        shaped = {name: spec for name, spec in specs.items() if isinstance(spec, Shaped)}
        self._shapes = tuple((name, spec.key) for name, spec in shaped.items())
        self._numbers = {name: spec.numbers() for name, spec in shaped.items()}

    def _shape(self, name: str) -> Any:
        """The class of a parameter's prior if it is not flat, and else None."""
        return _KINDS.get(dict(self._shapes).get(name, ""))

    @property
    def shapes(self) -> dict[str, str]:
        """The kind of each prior that is not uniform, as a study file spells it."""
        return dict.fromkeys(self._logarithmic, "log_uniform") | dict(self._shapes)

    @property
    def logarithmic(self) -> frozenset[str]:
        """The free parameters that are log-uniform."""
        return frozenset(self._logarithmic)

    def bounds(self, name: str) -> tuple[Any, Any]:
        """A parameter's lower and upper bound."""
        row = self.names.index(name)
        return self.limits[row, 0], self.limits[row, 1]

    def bulk(self, name: str) -> tuple[Any, Any]:
        """The bounds of a flat prior, or the central 99% of one with tails."""
        shape, ends = self._shape(name), np.array([0.005, 0.995])
        return tuple(shape.quantile_from(self._numbers[name], ends)) if shape else self.bounds(name)

    def to_dict(self) -> dict[str, _ExportedSpec]:
        """The priors, in the form that the constructor takes."""
        specs: dict[str, _ExportedSpec] = {}
        free, logarithmic = self.free, self._logarithmic
        for name, (lower, upper) in zip(self.names, self.limits.tolist(), strict=True):
            span = LogUniform(lower, upper) if name in logarithmic else (lower, upper)
            specs[name] = span if name in free else lower
        for name, key in self._shapes:
            specs[name] = _KINDS[key].from_numbers(self._numbers[name])
        return specs

    def to_json(self) -> dict[str, Any]:
        """The priors by name, as JSON data. A log-uniform prior is its two bounds."""
        return {n: written(s) if isinstance(s, Shaped) else s for n, s in self.to_dict().items()}

    def replace(self, **changes: PriorSpec) -> "Priors":
        """A copy of these priors, with the named ones narrowed, widened or fixed."""
        if unknown := [name for name in changes if name not in self.names]:
            raise InputError(
                f"There is no parameter {unknown[0]!r}; choose from {', '.join(self.names)}."
            )
        return Priors(self.to_dict() | changes)

    def transform(self, unit: Any) -> dict[str, Any]:
        """Map points of the unit cube to parameter values by name. For NumPy or JAX.

        The points' last axis is over `free`.
        """
        values, shapes = {}, dict(self._shapes)
        for row, name in enumerate(self.names):
            lower, upper = self.limits[row, 0], self.limits[row, 1]
            if name not in self.free:
                xp = jnp if isinstance(unit, jax.Array) else np
                values[name] = xp.full(unit.shape[:-1], lower, unit.dtype)
            elif shape := _KINDS.get(shapes.get(name, "")):
                values[name] = shape.quantile_from(
                    self._numbers[name], unit[..., self.free.index(name)]
                )
            elif name in self._logarithmic:
                values[name] = lower * (upper / lower) ** unit[..., self.free.index(name)]
            else:
                values[name] = lower + (upper - lower) * unit[..., self.free.index(name)]
        return values

    def sample(self, draws: int, seed: int = 0) -> dict[str, NDArray[np.float64]]:
        """A Latin hypercube of values, by name."""
        draws, seed = setting("draws", draws, COUNT), setting("seed", seed, COUNT)
        return self.transform(latin_hypercube(draws, len(self.free), seed))

    def quantile_of(self, name: str, value: NDArray[np.floating]) -> NDArray[np.floating]:
        """The prior probability of a free parameter being under `value`."""
        if name in self._numbers:
            return np.asarray(self._shape(name).cdf_from(self._numbers[name], value))
        lower, upper = self.limits[self.names.index(name)]
        if name in self._logarithmic:
            return np.asarray(np.log(value / lower) / np.log(upper / lower))
        return np.asarray((value - lower) / (upper - lower))

    def log_density_of_log(self, name: str, value: Array) -> Array:
        """The log density of a free parameter's logarithm, at a value inside its bounds."""
        if shape := self._shape(name):
            return jnp.log(value) + jnp.asarray(shape.log_density_from(self._numbers[name], value))
        lower, upper = self.bounds(name)
        if name in self.logarithmic:
            return -jnp.log(jnp.log(upper / lower))
        return jnp.log(value / (upper - lower))
