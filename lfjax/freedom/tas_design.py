"""The sample and cut-off of WHO's transmission assessment survey (TAS)."""

import math
from typing import Literal, get_args

import numpy as np
from scipy.special import bdtr

from lfjax.errors import one_of
from lfjax.freedom.format import TasDesign
from lfjax.freedom.tas_tables import who_table
from lfjax.numerics.domains import Domain, setting

Sampling = Literal["cluster", "systematic"]


TARGET = 0.02
_SHOWN = (0.0025, 0.005, 0.0075, 0.01, 0.0125, 0.015, 0.02, 0.025, 0.03)


def tas_design(
    children: int, sampling: Sampling = "cluster", *, aedes: bool = False
) -> tuple[int, int]:
    """WHO's TAS for an area with so many children: how many to test, and the most that may be positive.

    Between rows the lower applies. The first rows have no cluster design, and with fewer children
    than the first, all are tested. Where the vector is `aedes` the threshold is halved.
    """
    children = setting("children", children, Domain(1, whole=True))
    one_of("sampling", sampling, get_args(Sampling))
    if children < min(table := who_table(aedes)):
        return children, math.ceil(TARGET / (1 + aedes) * children - 1e-9) - 1
    systematic, cluster = table[max(row for row in table if row <= children)]
    return cluster if cluster and sampling == "cluster" else systematic


def tas_designs(
    children: int, sensitivity: float = 1.0, specificity: float = 1.0, *, aedes: bool = False
) -> list[TasDesign]:
    """WHO's designs for so many children, and the chance that each passes, by true prevalence.

    Children are taken to be infected independently, which flatters a sample of clusters.
    """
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
