"""Why three pieces are not a library's: `python -m benchmarks.kernels`.

It times the elementary functions against XLA's, the root finder against Optimistix's bisection, and
SMC's autoregressive moves against Hamiltonian ones.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
import optimistix
from jax import lax

import lfjax
from benchmarks.fit_speed import time_fits
from benchmarks.measure import time_ours
from lfjax.age.equilibrium import log_ratio, search_from_above
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.numerics.elementary import log1p, one_minus_exp


def _own_functions(x: Any) -> Any:
    return lax.fori_loop(0, 1000, lambda _, m: one_minus_exp(0.1 * log1p(10 * m)) + 0.3, x)


def _xla_functions(x: Any) -> Any:
    return lax.fori_loop(0, 1000, lambda _, m: 0.3 - jnp.expm1(-0.1 * jnp.log1p(10 * m)), x)


def _own_root(values: Any, model: Any) -> Any:
    curve = SteadyCurve(model, lfjax.AgeParameters.from_mapping(values))
    return search_from_above(curve, curve.lowest_log_force()).root


def _bisection(values: Any, model: Any) -> Any:
    """It is handed a bracket for free, which a real caller would have to find."""
    curve = SteadyCurve(model, lfjax.AgeParameters.from_mapping(values))
    bracket = {
        "lower": curve.log_force_for_worms(0.05),
        "upper": curve.highest_log_force(curve.p.annual_biting_rate),
    }
    solver = optimistix.Bisection(rtol=0.0, atol=7e-5, flip=False)
    return optimistix.root_find(
        lambda x, _: log_ratio(curve, x),
        solver,
        bracket["upper"],
        options=bracket,
        throw=False,
        max_steps=24,
    ).value


def main() -> None:
    """Print one line a comparison."""
    x = np.linspace(0, 1, 100_000)
    own, theirs = (
        time_ours(lambda f=f: lfjax.run_ensemble(f, x, chunk_size=2048))
        for f in (_own_functions, _xla_functions)
    )
    print(f"log1p and 1 − exp: {theirs.seconds / own.seconds:.1f}× XLA's")
    members = lfjax.age_priors(
        annual_biting_rate=(50_000, 100_000), establishment=(0.002, 0.003)
    ).sample(20_000)
    own, theirs = (
        time_ours(lambda f=f: lfjax.run_ensemble(f, members, lfjax.AgeModel()))
        for f in (_own_root, _bisection)
    )
    print(f"root finder: {theirs.seconds / own.seconds:.1f}× bisection")
    for moves in ("autoregressive", "hamiltonian"):
        timing = time_fits("pondicherry", 12, moves=moves)
        print(
            f"{moves} moves on Pondicherry: {timing.result[0] / timing.seconds:,.0f} effective draws a second"
        )


if __name__ == "__main__":
    main()
