"""COMET-LF under annual rounds, as one would write it with SciPy, Numba and Diffrax.

Each returns (member, mf or disease, year) from the same starting states, and has one setting that
trades accuracy for time.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

from lfjax.comet.model.parameters import REGIMENS, CometParameters

YEARS, COVERAGE = 20, 0.65
MF_CURE, WORM_CURE = REGIMENS["DA"]
A1, A2, MU, WANING, BITES, TO_VECTOR, MUV, INCUBATION, VECTORS, _ = CometParameters(*[0] * 5)[5:]


def _slopes(y: Any, q: Any, gamma: float) -> tuple[float, ...]:
    s, e, w, m, c, r, sv, ev, iv = y
    to_human, maturation, clearance, onset, worm_clearance = q
    bites = BITES / (s + e + w + m + c + r)
    f, v = bites * to_human * iv * s, bites * TO_VECTOR * sv * m
    cured_worms, cured_mf = (worm_clearance + WORM_CURE * gamma) * w, MF_CURE * gamma * m
    return (
        MU - f - MU * s + WANING * r,
        f - (clearance + maturation + MU) * e,
        maturation * e - (onset + A1 + MU) * w - cured_worms,
        onset * w - (A2 + MU) * m - cured_mf,
        A1 * w + A2 * m - MU * c,
        clearance * e + cured_worms + cured_mf - (WANING + MU) * r,
        MUV * (VECTORS - sv) - v,
        v - (INCUBATION + MUV) * ev,
        INCUBATION * ev - MUV * iv,
    )


def scipy_loop(rates: np.ndarray, starts: np.ndarray, tolerance: float) -> np.ndarray:
    """LSODA, one member at a time on one core, restarted at each switch."""
    out = np.empty((len(rates), 2, YEARS + 1))
    for member, (q, y) in enumerate(zip(rates.tolist(), starts, strict=True)):
        out[member, :, 0] = y[3:5] / y[:6].sum()
        for year in range(YEARS):
            for weeks, gamma in ((4, 0.0), (4, COVERAGE / 4), (44, 0.0)):
                y = solve_ivp(
                    lambda _, y, q=q, gamma=gamma: _slopes(y.tolist(), q, gamma),
                    (0, weeks),
                    y,
                    "LSODA",
                    rtol=tolerance,
                    atol=tolerance / 100,
                ).y[:, -1]
            out[member, :, year + 1] = y[3:5] / y[:6].sum()
    return out


_inline = numba.njit(fastmath=True, error_model="numpy", inline="always")
_compiled_slopes = _inline(_slopes)


@_inline
def _along(y: Any, h: float, k: Any) -> tuple[float, ...]:
    return (
        y[0] + h * k[0], y[1] + h * k[1], y[2] + h * k[2],
        y[3] + h * k[3], y[4] + h * k[4], y[5] + h * k[5],
        y[6] + h * k[6], y[7] + h * k[7], y[8] + h * k[8],
    )  # fmt: skip


@numba.njit(fastmath=True, error_model="numpy")
def _one_member(row: Any, x: Any, steps: int, out: Any) -> None:
    q, h = (row[0], row[1], row[2], row[3], row[4]), 4 / steps
    y = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8]
    for year in range(YEARS + 1):
        people = y[0] + y[1] + y[2] + y[3] + y[4] + y[5]
        out[0, year], out[1, year] = y[3] / people, y[4] / people
        for step in range(13 * steps if year < YEARS else 0):
            gamma = COVERAGE / 4 if steps <= step < 2 * steps else 0.0
            k1 = _compiled_slopes(y, q, gamma)
            k2 = _compiled_slopes(_along(y, h / 2, k1), q, gamma)
            k3 = _compiled_slopes(_along(y, h / 2, k2), q, gamma)
            k4 = _compiled_slopes(_along(y, h, k3), q, gamma)
            y = _along(y, h / 6, _along(_along(k1, 1.0, k4), 2.0, _along(k2, 1.0, k3)))


@numba.njit(parallel=True)
def numba_rk4(rates: np.ndarray, starts: np.ndarray, steps: int) -> np.ndarray:
    """Classical Runge–Kutta with `steps` in each four weeks, on every core, with no allocation."""
    out = np.empty((len(rates), 2, YEARS + 1))
    for member in numba.prange(len(rates)):
        _one_member(rates[member], starts[member], steps, out[member])
    return out


@cache
def _diffrax_member(tolerance: float) -> Any:
    import diffrax
    import jax.numpy as jnp

    def field(t: Any, y: Any, q: Any) -> Any:
        return _slopes(y, q, jnp.where((t % 52 >= 4) & (t % 52 < 8), COVERAGE / 4, 0))

    def solve(member: Any) -> Any:
        switches = (52.0 * jnp.arange(YEARS)[:, None] + jnp.array([4, 8])).ravel()
        control = diffrax.PIDController(rtol=tolerance, atol=tolerance / 100)
        return diffrax.diffeqsolve(
            diffrax.ODETerm(field),
            diffrax.Tsit5(),
            0.0,
            52.0 * YEARS,
            1.0,
            member[1],
            member[0],
            saveat=diffrax.SaveAt(
                ts=52.0 * jnp.arange(YEARS + 1), fn=lambda _, y, q: jnp.stack(y[3:5]) / sum(y[:6])
            ),
            stepsize_controller=diffrax.ClipStepSizeController(control, jump_ts=switches),
            adjoint=diffrax.ForwardMode(),  # a plain loop, with no checkpoints
            max_steps=20_000,
        ).ys.T

    return solve


def diffrax_vmap(rates: np.ndarray, starts: np.ndarray, tolerance: float) -> np.ndarray:
    """Adaptive Tsit5, told of the switches. It gets lfjax's precision, chunks and threads."""
    from lfjax import run_ensemble

    return run_ensemble(_diffrax_member(tolerance), (tuple(rates.T), tuple(starts.T)))
