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
# Of f to f⁷ in log(1 + f) / f: a minimax fit from √½ − 1 to √2 − 1.
_LOG_SERIES = (
    -0.50000323,
    0.33334715,
    -0.24971227,
    0.19906886,
    -0.17243243,
    0.16180479,
    -0.10082285,
)


def _two_to_minus(n: Array) -> Array:
    return lax.bitcast_convert_type((_EXPONENT_BIAS - n) << _MANTISSA_BITS, jnp.float32)


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    """log(1 + x), for −1 < x < 1e37."""
    if x.dtype != jnp.float32:
        return jnp.log1p(x)
    # 1 + x = 2ⁿ (1 + f), with 1 + f between √½ and √2. A division would split the kernel in two.
    n = (lax.bitcast_convert_type(1 + x, jnp.int32) - _BITS_OF_SQRT_HALF) >> _MANTISSA_BITS
    scale = _two_to_minus(n)
    f = x * scale + (scale - 1)
    series = f * _LOG_SERIES[-1]
    for coefficient in _LOG_SERIES[-2::-1]:
        series = f * (coefficient + series)
    return n.astype(x.dtype) * _LOG_2 + (f + f * series)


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
    x = jnp.minimum(x, 80)
    n = jnp.floor(x * (1 / _LOG_2) + 0.5)
    r = n * _LOG_2 - x
    series = r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    scale = _two_to_minus(n.astype(jnp.int32))
    return (1 - scale) - scale * series


@one_minus_exp.defjvp
def _one_minus_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    value = one_minus_exp(x)
    return value, dx * (1 - value)
