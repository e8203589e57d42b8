"""How well a sampler's chains have mixed."""

import jax
import numpy as np

from lfjax.inference.fit import Floats
from lfjax.notices import notice

_HIGHEST_R_HAT = 1.05
_MANY_CHAINS = 32  # so many could be draws, and are enough for a steady R-hat if read as such


def _mixing(chains: Floats) -> tuple[float, float]:
    """The worst split R-hat and effective sample size over the axes of (chain, draw, axis)."""
    from blackjax import diagnostics

    halves = np.concatenate(np.split(chains[:, chains.shape[1] % 2 :], 2, axis=1))
    r_hat = np.nan_to_num(jax.jit(diagnostics.potential_scale_reduction)(halves), nan=np.inf)
    effective = np.nan_to_num(jax.jit(diagnostics.effective_sample_size)(halves), nan=1.0)
    return float(r_hat.max()), float(effective.min())


def judge_chains(chains: Floats) -> tuple[float, float, tuple[str, ...]]:
    """Split R-hat, the effective draws and any warnings, for (chain, draw, axis).

    Chains that disagree look perfect with the first two axes swapped. Where that may have
    happened, they are judged both ways, and the worse counts.
    """
    (r_hat, effective), (count, length) = _mixing(chains), chains.shape[:2]
    warnings: tuple[str, ...] = ()
    if count > length or count >= _MANY_CHAINS:
        turned_r_hat, turned_effective = _mixing(chains.swapaxes(0, 1))
        if count > length or turned_r_hat > _HIGHEST_R_HAT:
            r_hat, effective = max(r_hat, turned_r_hat), min(effective, turned_effective)
            warnings += (notice("chains_transposed", count=count, length=length),)
    if r_hat > _HIGHEST_R_HAT:
        warnings += (notice("chains_disagree", r_hat=r_hat),)
    return r_hat, effective, warnings
