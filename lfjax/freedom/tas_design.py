"""The sample and cut-off of WHO's transmission assessment survey (TAS)."""

import math
from typing import Literal, get_args

import numpy as np
from scipy.special import bdtr

from lfjax.errors import one_of
from lfjax.freedom.format import TasDesign
from lfjax.numerics.domains import Domain, setting

Sampling = Literal["cluster", "systematic"]

CENSUS_UNDER, _AEDES_CENSUS_UNDER = 400, 1000  # children
TARGET = 0.02
_SHOWN = (0.0025, 0.005, 0.0075, 0.01, 0.0125, 0.015, 0.02, 0.025, 0.03)

# Table A.5.1 of WHO's 2011 manual on monitoring mass drug administration, for Anopheles and Culex:
# by the children aged 6 and 7, the sample and cut-off of a systematic and of a cluster survey.
_TABLE: dict[int, tuple[tuple[int, int], tuple[int, int] | None]] = {
    400: ((284, 3), None),
    600: ((365, 4), None),
    800: ((438, 5), None),
    1000: ((506, 6), (759, 9)),
    1200: ((520, 6), (780, 9)),
    1400: ((530, 6), (795, 9)),
    1600: ((594, 7), (891, 11)),
    2000: ((606, 7), (909, 11)),
    2400: ((614, 7), (1228, 14)),
    2800: ((678, 8), (1356, 16)),
    3200: ((684, 8), (1368, 16)),
    3600: ((688, 8), (1376, 16)),
    4000: ((690, 8), (1380, 16)),
    5000: ((696, 8), (1392, 16)),
    6000: ((762, 9), (1524, 18)),
    8000: ((766, 9), (1532, 18)),
    10000: ((770, 9), (1540, 18)),
    14000: ((774, 9), (1548, 18)),
    18000: ((776, 9), (1552, 18)),
    24000: ((778, 9), (1556, 18)),
    30000: ((778, 9), (1556, 18)),
    40000: ((842, 10), (1684, 20)),
    50000: ((846, 10), (1692, 20)),
}


def tas_design(
    children: int, sampling: Sampling = "cluster", *, aedes: bool = False
) -> tuple[int, int]:
    """The children to test, and the most that may be positive.

    Between rows the lower applies. Under 1,000 children there is no cluster design, and under 400
    all are tested. Where the vector is `aedes` the threshold is halved, so the design is the usual
    one for half the children, with twice the sample; all are tested under 1,000.
    """
    children = setting("children", children, Domain(1, whole=True))
    one_of("sampling", sampling, get_args(Sampling))
    if children < (_AEDES_CENSUS_UNDER if aedes else CENSUS_UNDER):
        return children, math.ceil(TARGET / (1 + aedes) * children - 1e-9) - 1
    row = max(row for row in _TABLE if row <= children)
    if aedes:  # the higher row, which errs towards a failure
        row = min((row for row in _TABLE if 2 * row >= children), default=max(_TABLE))
    systematic, cluster = _TABLE[row]
    sampled, cutoff = cluster if cluster and sampling == "cluster" else systematic
    return sampled * (1 + aedes), cutoff


def cutoff_for(examined: float) -> int:
    """The most that may be positive in a sample of this size, by WHO's table.

    It is interpolated between the table's samples, scaled outside them, and rounded down.
    """
    designs = sorted({design for row in _TABLE.values() for design in row if design})
    sizes, cutoffs = np.array([(0, 0), *designs]).T
    return math.floor(np.interp(examined, sizes, cutoffs) * max(1, examined / sizes[-1]) + 1e-9)


def tas_designs(
    children: int, sensitivity: float = 1.0, specificity: float = 1.0
) -> list[TasDesign]:
    """WHO's designs for so many children, and the chance that each passes, by true prevalence.

    Children are taken to be infected independently, which flatters a sample of clusters.
    """
    true = np.array(_SHOWN)
    seen = sensitivity * true + (1 - specificity) * (1 - true)
    kinds: dict[tuple[int, int], str] = {}
    for sampling in ("systematic", "cluster"):
        name = "census" if children < CENSUS_UNDER else sampling
        kinds.setdefault(tas_design(children, sampling), name)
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
