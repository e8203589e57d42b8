"""A prior made of draws."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfjax.errors import InputError
from lfjax.inference.prior_base import Shaped, library_of

MAX_SAMPLES = 1_000_000
_ROOM = 1024  # draws are padded to this times a power of four, so that few sizes are ever compiled


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Samples(Shaped):
    """A prior made of equally likely draws, such as a map's or an earlier fit's.

    Its quantiles are those of `numpy.quantile`, so it fills the gaps between the draws and never
    leaves their range. Their order is not kept: two such priors are independent.

    Examples:
        >>> lfjax.age_priors(worm_mortality=lfjax.Samples([0.009, 0.011, 0.012, 0.016])).sample(10)
    """

    values: NDArray[np.float64]  # sorted

    key = "samples"

    def __init__(self, values: ArrayLike) -> None:
        try:
            given = np.asarray(values)
        except (TypeError, ValueError):
            given = np.array(None)
        if given.dtype.kind not in "fiu" or given.ndim != 1:
            raise InputError("samples must be one list of numbers, or in a study a file's name")
        object.__setattr__(self, "values", np.sort(given.astype(np.float64)))
        self.values.flags.writeable = False
        self._check()

    def _check(self) -> None:
        if not 1 <= len(self.values) <= MAX_SAMPLES:
            raise InputError(f"there are {len(self.values):,} samples; give 1 to {MAX_SAMPLES:,}")
        if missing := np.sum(~np.isfinite(self.values)):
            raise InputError(f"samples must be finite numbers. Remove the {missing:,} that are not")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash(self.values.tobytes())

    def __str__(self) -> str:
        return "Samples({:,} from {:.3g} to {:.3g})".format(len(self.values), *self.bounds)

    def __repr__(self) -> str:
        return f"<{self}, {hashlib.sha256(self.values.tobytes()).hexdigest()[:12]}>"

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return float(self.values[0]), float(self.values[-1])

    def numbers(self) -> Any:
        """The prior as one array: the place of the last draw, and the draws, padded with the last."""
        count, room = len(self.values), _ROOM
        while room < count:
            room *= 4
        return np.concatenate([[count - 1], self.values, np.full(room - count, self.values[-1])])

    @classmethod
    def from_numbers(cls, numbers: Any) -> Self:
        """The prior that has these `numbers`."""
        return cls(numbers[1 : int(numbers[0]) + 2])

    def written(self) -> dict[str, Any]:
        """The prior as the table of a study file, with its draws in place of their file."""
        return {self.key: self.values.tolist()}

    def reach(self) -> str:
        """A sentence for an error, on how far the draws run."""
        return "Its samples run from {:.3g} to {:.3g}: correct them.".format(*self.bounds)

    @staticmethod
    def quantile_from(numbers: Any, unit: Any) -> Any:
        """The inverse of the distribution function."""
        xp = library_of(numbers, unit)[0]
        numbers = numbers if xp is np else xp.asarray(numbers, xp.result_type(unit, float))
        place = xp.clip(unit, 0, 1) * numbers[0]
        i = xp.clip(xp.floor(place).astype(int), 0, len(numbers) - 3)
        low, high = numbers[i + 1], numbers[i + 2]
        return xp.clip(low + (place - i) * (high - low), numbers[1], numbers[-1])

    @staticmethod
    def cdf_from(numbers: Any, value: Any) -> Any:
        """The distribution function."""
        xp, draws = library_of(numbers, value)[0], numbers[1:]
        return xp.interp(value, draws, xp.minimum(xp.arange(len(draws)) / numbers[0], 1))

    @staticmethod
    def log_density_from(numbers: Any, value: Any) -> Any:
        """The log of the density, averaged over the nearest √n draws on each side of a value."""
        xp = library_of(numbers, value)[0]
        share, reach = Samples.cdf_from(numbers, value), numbers[0] ** -0.5
        ends = xp.maximum(share - reach, 0), xp.minimum(share + reach, 1)
        low, high = (Samples.quantile_from(numbers, end) for end in ends)
        return xp.log((ends[1] - ends[0]) / xp.maximum(high - low, 1e-30))
