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
from lfjax.inference.distributions import LogUniform as LogUniform
from lfjax.numerics.domains import COUNT, setting

PriorSpec = float | Sequence[float]


def _bounds(name: str, spec: PriorSpec) -> tuple[float, float]:
    try:
        lower, upper = np.broadcast_to(np.asarray(spec, float), 2).tolist()
    except (TypeError, ValueError):
        raise InputError(f"The prior of {name} must be one number, or (lower, upper).") from None
    if not (math.isfinite(lower) and math.isfinite(upper) and lower <= upper):
        raise InputError(f"The prior of {name} is {spec}; give finite bounds, the lower one first.")
    if isinstance(spec, LogUniform) and lower <= 0:
        raise InputError(f"The prior of {name} is log-uniform, so its bounds must be above 0.")
    return lower, upper


class Priors(eqx.Module):
    """The prior of each parameter, by name.

    `(lower, upper)` is uniform, `LogUniform(lower, upper)` is uniform in the logarithm, and one
    number fixes the parameter. New bounds do not recompile a fit.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    free: tuple[str, ...] = eqx.field(static=True)  # the axes of the unit cube
    _logarithmic: tuple[str, ...] = eqx.field(static=True)
    limits: NDArray[np.float64]  # (name, 2)

    def __init__(self, specs: Mapping[str, PriorSpec]) -> None:
        bounds = {name: _bounds(name, spec) for name, spec in specs.items()}
        self.names = tuple(specs)
        self.free = tuple(name for name, (lower, upper) in bounds.items() if lower < upper)
        self._logarithmic = tuple(n for n in self.free if isinstance(specs[n], LogUniform))
        self.limits = np.array(list(bounds.values())).reshape(-1, 2)

    @property
    def logarithmic(self) -> frozenset[str]:
        """The free parameters that are log-uniform."""
        return frozenset(self._logarithmic)

    def bounds(self, name: str) -> tuple[Any, Any]:
        """A parameter's lower and upper bound."""
        row = self.names.index(name)
        return self.limits[row, 0], self.limits[row, 1]

    def to_dict(self) -> dict[str, PriorSpec]:
        """The priors, in the form that the constructor takes."""
        specs: dict[str, PriorSpec] = {}
        for name, (lower, upper) in zip(self.names, self.limits.tolist(), strict=True):
            span = LogUniform(lower, upper) if name in self.logarithmic else (lower, upper)
            specs[name] = span if name in self.free else lower
        return specs

    def replace(self, **changes: PriorSpec) -> "Priors":
        """The same priors with some narrowed, widened or fixed."""
        if unknown := [name for name in changes if name not in self.names]:
            raise InputError(
                f"There is no parameter {unknown[0]!r}; choose from {', '.join(self.names)}."
            )
        return Priors(self.to_dict() | changes)

    def transform(self, unit: Any) -> dict[str, Any]:
        """Values by name, from NumPy or JAX points whose last axis is over `free`."""
        values = {}
        for name in self.names:
            lower, upper = self.bounds(name)
            if name not in self.free:
                xp = jnp if isinstance(unit, jax.Array) else np
                values[name] = xp.full(unit.shape[:-1], lower, unit.dtype)
            elif name in self.logarithmic:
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
        lower, upper = self.bounds(name)
        if name in self.logarithmic:
            return np.asarray(np.log(value / lower) / np.log(upper / lower))
        return np.asarray((value - lower) / (upper - lower))

    def log_density_of_log(self, name: str, value: Array) -> Array:
        """The log density of a free parameter's logarithm, at a value inside its bounds."""
        lower, upper = self.bounds(name)
        if name in self.logarithmic:
            return -jnp.log(jnp.log(upper / lower))
        return jnp.log(value / (upper - lower))
