"""WHO's tables of samples and cut-offs for a transmission assessment survey (TAS)."""

import math
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

TARGET = 0.02  # of antigen in children; it is halved where the vector is Aedes
Sampling = Literal["cluster", "systematic"]
_Table = dict[int, tuple[tuple[int, int], tuple[int, int] | None]]

# Table A.5.1 of WHO's 2011 manual on monitoring mass drug administration, for Anopheles and Culex:
# by the children aged 6 and 7, the sample and cut-off of a systematic and of a cluster survey.
_TABLE: _Table = {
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
# The same for Aedes: Table 2 of Deming and Lee (2009), a draft of that manual.
_AEDES_TABLE: _Table = {
    1000: ((704, 4), None),
    1200: ((730, 4), None),
    1400: ((854, 5), None),
    1600: ((876, 5), None),
    1800: ((896, 5), (1344, 8)),
    2000: ((1014, 6), (1521, 9)),
    2400: ((1042, 6), (1563, 9)),
    2800: ((1172, 7), (1758, 11)),
    3200: ((1188, 7), (1782, 11)),
    4000: ((1214, 7), (1821, 11)),
    5000: ((1350, 8), (2700, 16)),
    6000: ((1364, 8), (2728, 16)),
    7000: ((1376, 8), (2752, 16)),
    8000: ((1384, 8), (2768, 16)),
    9000: ((1510, 9), (3020, 18)),
    10000: ((1516, 9), (3032, 18)),
    12000: ((1524, 9), (3048, 18)),
    14000: ((1530, 9), (3060, 18)),
    16000: ((1536, 9), (3072, 18)),
    18000: ((1540, 9), (3080, 18)),
}


def who_table(aedes: bool) -> _Table:
    """WHO's systematic and cluster designs by the number of children, for Aedes or the other vectors."""
    return _AEDES_TABLE if aedes else _TABLE


@cache
def _sizes_and_cutoffs(aedes: bool) -> NDArray[np.int64]:
    """Every design of WHO's table in order of size, from nobody up, as two rows."""
    designs = sorted({design for row in who_table(aedes).values() for design in row if design})
    return np.array([(0, 0), *designs]).T


def cutoff_for(examined: float, *, aedes: bool = False) -> int:
    """The most that may be positive in a sample of this size, by WHO's table.

    It is interpolated between the table's samples, scaled outside them, and rounded down.
    """
    sizes, cutoffs = _sizes_and_cutoffs(aedes)
    return math.floor(np.interp(examined, sizes, cutoffs) * max(1, examined / sizes[-1]) + 1e-9)


def tas_design(
    children: int, sampling: Sampling = "cluster", *, aedes: bool = False
) -> tuple[int, int]:
    """The children to test, and the most that may be positive.

    Between rows the lower applies. The first rows have no cluster design, and with fewer children
    than the first, all are tested. Where the vector is `aedes` the threshold is halved.
    """
    if children < min(table := who_table(aedes)):
        return children, math.ceil(TARGET / (1 + aedes) * children - 1e-9) - 1
    systematic, cluster = table[max(row for row in table if row <= children)]
    return cluster if cluster and sampling == "cluster" else systematic
