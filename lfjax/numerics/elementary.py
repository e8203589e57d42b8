"""log(1 + x) and 1 − exp(−x), where the models spend most of their time.

In single precision XLA's `log1p` and `expm1` each evaluate two approximations and pick one. These
evaluate one, to a relative error under 1e-6; `benchmarks/kernels.py` times both. They are ordinary
array operations, so they compile for any device. Double precision uses XLA's own.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

_LOG_2 = math.log(2)
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_BITS_OF_SQRT_HALF = 0x3F3504F3
# Adding this leaves the nearest whole number in the last bits.
_ROUNDER, _BITS_OF_ROUNDER = 1.5 * 2**_MANTISSA_BITS, 0x4B400000


def _two_to_minus(n: Array) -> Array:
    return lax.bitcast_convert_type((_EXPONENT_BIAS - n) << _MANTISSA_BITS, jnp.float32)


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    """log(1 + x), for −1 < x < 1e37."""
    if x.dtype != jnp.float32:
        return jnp.log1p(x)
    # 1 + x = 2ⁿ (1 + f), with 1 + f between √½ and √2; then log(1 + f) = 2 atanh(f / (2 + f)).
    n = (lax.bitcast_convert_type(1 + x, jnp.int32) - _BITS_OF_SQRT_HALF) >> _MANTISSA_BITS
    scale = _two_to_minus(n)
    f = x * scale + (scale - 1)
    s = f / (2 + f)
    z = s * s
    return n.astype(x.dtype) * _LOG_2 + s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))


@log1p.defjvp
def _log1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    return log1p(x), dx / (1 + x)


@jax.custom_jvp
@jax.jit
def one_minus_exp(x: Array) -> Array:
    """1 − exp(−x). For x < 0, down to −80, the relative error grows to 1e-7 |x|."""
    if x.dtype != jnp.float32:
        return -jnp.expm1(-x)
    # exp(−x) = 2⁻ⁿ exp(r), with |r| at most log(2)/2.
    x = jnp.where(x > 80, 80, x)
    n = lax.bitcast_convert_type(x * (1 / _LOG_2) + _ROUNDER, jnp.int32) - _BITS_OF_ROUNDER
    r = n.astype(x.dtype) * _LOG_2 - x
    scale, square = _two_to_minus(n), r * r
    # In two halves, which a core works on at once.
    series = r + square * (1 / 2 + r * (1 / 6))
    series += square * square * (1 / 24 + r * (1 / 120) + square * (1 / 720))
    return (1 - scale) - scale * series


@one_minus_exp.defjvp
def _one_minus_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    value = one_minus_exp(x)
    return value, dx * (1 - value)


def log_survival(decay: Array) -> Array:
    """log(1 − decay). It stays finite at a decay of 1, so that all survives a wait of no months."""
    return jnp.log1p((decay == 1) * jnp.finfo(decay.dtype).epsneg - decay)
