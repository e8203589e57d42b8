"""The one check of what an argument may be.

A concrete value that is impossible raises `InputError`. A traced one cannot be looked at, so the
check gives a flag instead, and the caller turns it into a failed status and NaN.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from lfjax.errors import InputError

Tree = TypeVar("Tree")


class Domain(NamedTuple):
    """The values that make sense for a parameter or an argument."""

    lower: float
    upper: float = math.inf
    includes_lower: bool = True
    includes_upper: bool = True
    whole: bool = False

    def contains(self, value: Any) -> Any:
        """Test a number, or a NumPy or JAX array element by element. NaN and ∞ are outside."""
        above = value >= self.lower if self.includes_lower else value > self.lower
        closed = self.includes_upper and self.upper < math.inf
        inside = above & (value <= self.upper if closed else value < self.upper)
        return inside & (value // 1 == value) if self.whole else inside

    def __str__(self) -> str:
        low = f"{'at least' if self.includes_lower else 'above'} {self.lower:,.10g}"
        high = f"{'at most' if self.includes_upper else 'under'} {self.upper:,.10g}"
        if self.upper == math.inf:
            span = low
        elif self.includes_lower and self.includes_upper:
            span = f"from {self.lower:,.10g} to {self.upper:,.10g}"
        else:
            span = f"{low} and {high}"
        return f"a whole number, {span}" if self.whole else span

    def rule(self, value: float) -> str:
        """The words that complete "it must be ..." for a value outside, with a hint if it is a percentage."""
        is_percent = self.upper <= 1 < value <= 100 and self.contains(value / 100)
        return f"{self}: write {value / 100:g} for {value:g}%" if is_percent else str(self)


NON_NEGATIVE = Domain(0)
POSITIVE = Domain(0, includes_lower=False)
FRACTION = Domain(0, 1)
POSITIVE_FRACTION = Domain(0, 1, includes_lower=False)
COUNT = Domain(0, whole=True)
POSITIVE_COUNT = Domain(1, whole=True)


def is_traced(value: Any) -> bool:
    """Whether any part of `value` is inside `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def as_array(name: str, value: Any) -> Any:
    """An argument as a traced array, or else as a NumPy array of numbers. Anything else is refused."""
    if is_traced(value):
        return jnp.asarray(value)
    try:
        if (array := np.asarray(value)).dtype.kind in "fiub":
            return array
        if array.dtype.kind in "OV" and value is not None:
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {str(value)[:60]!r}; give a number, or an array of numbers.")


def as_float(value: Any) -> Any:
    """A concrete number or column as NumPy's floats, the one type that every kind of `grad` follows."""
    if isinstance(value, bool) or is_traced(value):
        return value
    if isinstance(value, int | float | np.integer):
        return np.float64(value)
    if isinstance(value, np.ndarray | jax.Array):
        return value.astype(float) if value.dtype.kind in "iu" else value
    return np.asarray(value, float) if hasattr(value, "to_numpy") else value


def each(name: str, value: Any, domain: Domain, *, allow_nan: bool = False) -> Any:
    """Check each entry of a value: flags if it is traced, and otherwise True or an `InputError`.

    With `allow_nan`, the NaN of an earlier failure passes, and so goes on to the result.
    """
    array = as_array(name, value)
    with np.errstate(invalid="ignore"):
        valid = domain.contains(array) | (array != array) if allow_nan else domain.contains(array)
    if is_traced(array):
        return valid
    if not valid.all():
        index = np.argwhere(~valid)[0].tolist()
        wrong, place = float(array[tuple(index)]), str(index) if array.size > 1 else ""
        raise InputError(f"{name}{place} is {wrong:.7g}; it must be {domain.rule(wrong)}.")
    return True


def check(name: str, value: Any, domain: Domain, *, allow_nan: bool = False) -> Any:
    """Check a whole value: one flag if it is traced, and otherwise True or an `InputError`."""
    return everywhere(each(name, value, domain, allow_nan=allow_nan))


def everywhere(valid: Any) -> Any:
    """Whether all the flags from `each` hold."""
    return valid is True or valid.all()


def check_fields(values: Any, domains: Mapping[str, Domain], *, allow_nan: bool = False) -> Any:
    """Check the attributes that `domains` names, unless they are None, and join their flags."""
    valid: Any = True
    for name, domain in domains.items():
        if (value := getattr(values, name)) is not None:
            valid = each(name, value, domain, allow_nan=allow_nan) & valid
    return valid


def setting(name: str, value: Any, domain: Domain) -> Any:
    """Check one concrete number, and give it as an `int` if the domain is whole, and else a `float`."""
    if is_traced(value) or as_array(name, value).ndim:
        raise InputError(f"{name} must be one fixed number, and not an array or a traced value.")
    check(name, value, domain)
    return int(value) if domain.whole else float(value)


def nan_unless(valid: Any, values: Tree) -> Tree:
    """The same values if `valid`, and else NaN. It multiplies, so that their gradients are NaN too."""
    if valid is True:
        return values

    def spoil(value: Any) -> Any:
        return value * jnp.where(valid, 1, jnp.nan).astype(jnp.result_type(float, value))

    spoiled: Tree = jax.tree.map(spoil, values)
    return spoiled
