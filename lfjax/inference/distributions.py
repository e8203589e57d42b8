"""The shapes that a prior can have. A plain `(lower, upper)` is uniform.

Every prior has finite `bounds`, and a `quantile` function for NumPy or JAX arrays. Reading a study
needs neither JAX nor SciPy, so both are imported only where they are used.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lfjax.errors import InputError
from lfjax.inference.prior_base import Shaped as Shaped
from lfjax.inference.prior_base import library_of
from lfjax.inference.samples import Samples

TAIL = 5.0  # standard deviations, at which a prior ends where it is given no bound
_LEAST_MASS = 1e-4  # of a normal, that its bounds must hold
_EDGE = 1e-6  # how near to its bounds a beta's density is read
_SCORES = np.linspace(-6, 6, 241)  # at which a beta's quantiles are tabulated for JAX


class LogUniform(NamedTuple):
    """A prior that is uniform in the logarithm, between two positive bounds."""

    lower: float
    upper: float

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return self.lower, self.upper

    def quantile(self, unit: Any) -> Any:
        """The value under which this share of the prior lies."""
        return self.lower * (self.upper / self.lower) ** unit


class _Gaussian(Shaped):
    """A prior that is normal in its value or in its logarithm, and is cut at its bounds."""

    lower: float | None
    upper: float | None
    logarithmic: ClassVar[bool]

    def _scores(self) -> tuple[float, float]:
        """The lower and upper bound, in standard deviations from the centre."""
        centre, spread, *ends = vars(self).values()

        def score(value: float) -> float:
            if not self.logarithmic:
                return float((value - centre) / spread)
            return float(math.log(value / centre) / spread)

        low, high = (None if end is None else score(end) for end in ends)
        return -TAIL if low is None else low, TAIL if high is None else high

    def _check(self) -> None:
        """Refuse impossible parameters, and bounds that hold almost none of the distribution."""
        names = list(vars(self))
        for name in names if self.logarithmic else names[1:2]:
            if (value := getattr(self, name)) is not None and value <= 0:
                raise self._error(f"{name} must be above 0")
        if self.logarithmic and getattr(self, names[1]) > 10:
            raise self._error("sd_of_log must be at most 10. It is of the logarithm")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise self._error("lower must be under upper")
        low, high = (math.erf(score / math.sqrt(2)) / 2 for score in self._scores())
        if high - low < _LEAST_MASS:
            raise self._error("the bounds hold almost none of the distribution. Widen them")

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        centre, spread, lower, upper = vars(self).values()
        low, high = (
            centre * math.exp(gap) if self.logarithmic else centre + gap
            for gap in (-TAIL * spread, TAIL * spread)
        )
        return low if lower is None else lower, high if upper is None else upper

    def numbers(self) -> Any:
        """The prior as one array: its parameters, its bounds, a sign, and the chance at each bound.

        The sign mirrors a prior that lies in the upper tail, whose chances would lose their digits.
        """
        low, high = self._scores()
        sign = -1 if low > 0 else 1
        chances = (math.erfc(-sign * score / math.sqrt(2)) / 2 for score in (low, high))
        return np.array([*list(vars(self).values())[:2], *self.bounds, sign, *chances])

    @classmethod
    def quantile_from(cls, numbers: Any, unit: Any) -> Any:  # type: ignore[override]
        """The inverse of the distribution function."""
        (xp, special), (centre, spread, lower, upper, sign, low, high) = library_of(unit), numbers
        chance = low + (high - low) * unit
        edge = xp.finfo(chance.dtype).eps
        gap = sign * spread * special.ndtri(xp.clip(chance, edge**2, 1 - edge))
        return xp.clip(centre * xp.exp(gap) if cls.logarithmic else centre + gap, lower, upper)

    @classmethod
    def _score(cls, numbers: Any, value: Any) -> Any:
        """A value's distance from the centre, in standard deviations."""
        log = library_of(numbers, value)[0].log
        return (log(value / numbers[0]) if cls.logarithmic else value - numbers[0]) / numbers[1]

    @classmethod
    def cdf_from(cls, numbers: Any, value: Any) -> Any:  # type: ignore[override]
        """The distribution function."""
        sign, low, high = numbers[4:]
        return (library_of(value)[1].ndtr(sign * cls._score(numbers, value)) - low) / (high - low)

    @classmethod
    def log_density_from(cls, numbers: Any, value: Any) -> Any:  # type: ignore[override]
        """The log of the density, at a value within the bounds."""
        scale = math.sqrt(2 * math.pi) * numbers[1] * abs(numbers[6] - numbers[5])
        scale = scale * value if cls.logarithmic else scale
        return -(cls._score(numbers, value) ** 2) / 2 - library_of(numbers, value)[0].log(scale)


@dataclass(frozen=True)
class Normal(_Gaussian):
    """A normal prior, cut at `lower` and `upper`, or else five standard deviations from its mean."""

    mean: float
    sd: float
    lower: float | None = None
    upper: float | None = None

    key = "normal"
    logarithmic = False


@dataclass(frozen=True)
class LogNormal(_Gaussian):
    """A prior whose natural logarithm is normal. It is cut as a `Normal` is."""

    median: float
    sd_of_log: float
    lower: float | None = None
    upper: float | None = None

    key = "lognormal"
    logarithmic = True


@dataclass(frozen=True)
class Beta(Shaped):
    """A beta prior on 0 to 1, or stretched over `lower` to `upper`.

    It stops a millionth short of an end that is not given, as many parameters cannot be 0 or 1.
    """

    a: float
    b: float
    lower: float | None = None
    upper: float | None = None

    key = "beta"

    def _check(self) -> None:
        if not 0.1 <= min(self.a, self.b) <= max(self.a, self.b) <= 1e5:
            raise self._error("a and b must be from 0.1 to 100,000")

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        upper = 1 - _EDGE if self.upper is None else self.upper
        return _EDGE * upper if self.lower is None else self.lower, upper

    def numbers(self) -> Any:
        """The prior as one array: a, b, its bounds, log B(a, b), and a table of its quantiles.

        The table has the quantile's logit at each normal score, and its slope.

        JAX has no inverse of the beta distribution function, so it interpolates this table.
        """
        from scipy.special import betaincinv, betaln, ndtr

        a, b = self.a, self.b
        below, above = (
            np.log(betaincinv(*x)) for x in ((a, b, ndtr(_SCORES)), (b, a, ndtr(-_SCORES)))
        )
        log_slope = betaln(a, b) - a * below - b * above - (_SCORES**2 + math.log(2 * math.pi)) / 2
        return np.concatenate(
            [[a, b, *self.bounds, betaln(a, b)], below - above, np.exp(log_slope)]
        )

    @staticmethod
    def quantile_from(numbers: Any, unit: Any) -> Any:
        """The inverse of the distribution function."""
        (xp, special), (a, b, lower, upper) = library_of(unit), numbers[:4]
        if xp is np:
            return lower + (upper - lower) * special.betaincinv(a, b, unit)
        logits, slopes = xp.asarray(numbers[5:], unit.dtype).reshape(2, -1)
        edge, width = max(xp.finfo(unit.dtype).eps, 1e-9), float(_SCORES[1] - _SCORES[0])
        place = (special.ndtri(xp.clip(unit, edge, 1 - edge)) - float(_SCORES[0])) / width
        i = xp.clip(xp.floor(place).astype(int), 0, len(_SCORES) - 2)
        t, rise = place - i, logits[i + 1] - logits[i]
        bend = (1 - t) * (width * slopes[i] - rise) - t * (width * slopes[i + 1] - rise)
        return lower + (upper - lower) * special.expit(logits[i] + t * (rise + (1 - t) * bend))

    @staticmethod
    def cdf_from(numbers: Any, value: Any) -> Any:
        """The distribution function."""
        (xp, special), (a, b, lower, upper) = library_of(value), numbers[:4]
        return special.betainc(a, b, xp.clip((value - lower) / (upper - lower), 0, 1))

    @staticmethod
    def log_density_from(numbers: Any, value: Any) -> Any:
        """The log of the density, at a value within the bounds."""
        xp, (a, b, lower, upper, constant) = library_of(numbers, value)[0], numbers[:5]
        x = xp.clip((value - lower) / (upper - lower), _EDGE, 1 - _EDGE)
        return (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x) - constant - xp.log(upper - lower)


SHAPES: dict[str, Any] = {kind.key: kind for kind in (Normal, LogNormal, Beta)}  # of two numbers
FORMS = (
    "{ normal = [mean, sd] }, { lognormal = [median, sd_of_log] }, { beta = [a, b] }, "
    '{ log_uniform = [lower, upper] } or { samples = "file.csv" }'
)


def bounds_of(prior: Any) -> tuple[float, float]:
    """The lowest and the highest value of a number, a range or a distribution."""
    ends = prior.bounds if isinstance(prior, Shaped) else prior
    ends = ends if isinstance(ends, tuple) else np.ravel(ends).tolist()
    return float(min(ends)), float(max(ends))


def written(prior: Any) -> Any:
    """A distribution as the table of a study file. Anything else stays as it is."""
    if isinstance(prior, LogUniform):
        return {"log_uniform": list(prior)}
    return prior.written() if isinstance(prior, Shaped) else prior


def two_numbers(prior: Any) -> list[float]:
    """A distribution's two parameters. For samples, they are the mean and the standard deviation."""
    if isinstance(prior, Samples):
        return [float(prior.values.mean()), float(prior.values.std())]
    return list(next(iter(written(prior).values())))


def from_table(table: Mapping[str, Any]) -> Shaped | LogUniform:
    """The distribution that a study file's table describes, such as `{ beta = [3, 20] }`."""
    if list(table) == [Samples.key]:
        return Samples(table[Samples.key])
    ends = {name: table[name] for name in ("lower", "upper") if name in table}
    keys = [key for key in table if key not in ends]
    if len(keys) != 1 or keys[0] not in (*SHAPES, *["log_uniform"] * (not ends)):
        raise InputError(f"give a number, a range [lower, upper], {FORMS}")
    if not isinstance(pair := table[keys[0]], list | tuple) or len(pair) != 2:
        raise InputError(f"{keys[0]} takes two numbers, as in {FORMS}")
    return SHAPES[keys[0]](*pair, **ends) if keys[0] in SHAPES else LogUniform(*pair)


def reach(prior: Any) -> str:
    """A sentence for an error, on how far a distribution runs and how to bound it; "" for a range."""
    return f" {prior.reach()}" if isinstance(prior, Shaped) else ""
