"""What every prior with a shape has."""

import abc
import math
import sys
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from lfjax.errors import InputError


def library_of(*values: Any) -> tuple[Any, Any]:
    """NumPy and SciPy's special functions, or JAX's versions of both if any value is a JAX array."""
    if (jax := sys.modules.get("jax")) and any(isinstance(x, jax.Array) for x in values):
        import jax.scipy.special

        return jax.numpy, jax.scipy.special
    import scipy.special

    return np, scipy.special


@dataclass(frozen=True)
class Shaped(abc.ABC):
    """The base of priors that are not flat. Unless one overrides them, its methods are for a prior
    with two parameters, `lower` and `upper`.

    The static methods read its `numbers`, which a compiled program takes as data.
    """

    key: ClassVar[str]  # in a study file

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if (value := getattr(self, name)) is None and name in ("lower", "upper"):
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise self._error(f"{name} must be a finite number")
            object.__setattr__(self, name, float(value))
        self._check()
        if not self.bounds[0] < self.bounds[1]:
            raise self._error("lower must be under upper")

    def _error(self, rule: str) -> InputError:
        """The error for this prior breaking a rule."""
        return InputError(f"in the prior {self}, {rule}")

    def __str__(self) -> str:
        first, second, *ends = vars(self).items()
        given = "".join(f", {name}={value}" for name, value in ends if value is not None)
        return f"{type(self).__name__}({first[1]}, {second[1]}{given})"

    @abc.abstractmethod
    def _check(self) -> None:
        """Refuse impossible parameters."""

    @property
    @abc.abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value."""

    @abc.abstractmethod
    def numbers(self) -> Any:
        """The prior as one array, which begins with its two parameters and its two bounds."""

    @staticmethod
    @abc.abstractmethod
    def quantile_from(numbers: Any, unit: Any) -> Any:
        """The inverse of the distribution function."""

    @staticmethod
    @abc.abstractmethod
    def cdf_from(numbers: Any, value: Any) -> Any:
        """The distribution function."""

    @staticmethod
    @abc.abstractmethod
    def log_density_from(numbers: Any, value: Any) -> Any:
        """The log of the density, at a value within the bounds."""

    @classmethod
    def from_numbers(cls, numbers: Any) -> Self:
        """The prior that has these `numbers`."""
        return cls(*numbers[:4].tolist())

    def written(self) -> dict[str, Any]:
        """The prior as the table of a study file."""
        (_, first), (_, second), *ends = vars(self).items()
        return {self.key: [first, second]} | {name: end for name, end in ends if end is not None}

    def reach(self) -> str:
        """A sentence for an error, on how far the prior runs and how to bound it."""
        return "That prior runs from {:.3g} to {:.3g}: set its lower and upper.".format(
            *self.bounds
        )

    def quantile(self, unit: Any) -> Any:
        """The value under which this share of the prior lies. On JAX arrays it has a gradient."""
        return self.quantile_from(self.numbers(), unit)
