"""WHO's designs of a transmission assessment survey (TAS), with their chances of passing."""

import numpy as np
from scipy.special import bdtr

from lfjax.freedom.format import TasDesign
from lfjax.inputs.rules.tas_tables import tas_design, who_table
from lfjax.numerics.domains import Domain, setting

_SHOWN = (0.0025, 0.005, 0.0075, 0.01, 0.0125, 0.015, 0.02, 0.025, 0.03)


def tas_designs(
    children: int, sensitivity: float = 1.0, specificity: float = 1.0, *, aedes: bool = False
) -> list[TasDesign]:
    """WHO's designs for so many children, and the chance that each passes, by true prevalence.

    Children are taken to be infected independently, which flatters a sample of clusters.
    """
    children = setting("children", children, Domain(1, whole=True))
    true = np.array(_SHOWN)
    seen = sensitivity * true + (1 - specificity) * (1 - true)
    kinds: dict[tuple[int, int], str] = {}
    for sampling in ("systematic", "cluster"):
        name = "census" if children < min(who_table(aedes)) else sampling
        kinds.setdefault(tas_design(children, sampling, aedes=aedes), name)
    return [
        {
            "sampling": name,
            "sampled": sampled,
            "cutoff": cutoff,
            "prevalence": true.tolist(),
            "chance_of_passing": bdtr(cutoff, sampled, seen).tolist(),
        }
        for (sampled, cutoff), name in kinds.items()
    ]
