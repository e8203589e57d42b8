"""The countries' borders under a map.

`borders.npz` is Natural Earth's "Admin 0 – Countries" at 1:50 million, which is in the public domain
(naturalearthdata.com). Each ring is kept as steps of 0.01°. To make it again:

    python -m lfjax.country.page.borders ne_50m_admin_0_countries.shp
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

from lfjax.inference.fit import Floats

_FILE = Path(__file__).with_suffix(".npz")
_STEP = 0.01  # degrees


@cache
def countries() -> list[list[Floats]]:
    """Each country's rings of longitude and latitude."""
    with np.load(_FILE) as stored:
        points = _STEP * np.cumsum(stored["steps"].T, axis=0)
        rings = iter(np.split(points, np.cumsum(stored["points"])[:-1]))
        return [[next(rings) for _ in range(count)] for count in stored["rings"]]


def _store(source: Path) -> None:
    from lfjax.country.boundaries import read_boundaries

    shapes = read_boundaries(source)
    rings = [ring for shape in shapes for ring in shape.rings]
    points = np.rint(np.concatenate(rings) / _STEP).astype(np.int32)
    np.savez_compressed(
        _FILE,
        steps=np.diff(points, axis=0, prepend=np.zeros((1, 2), np.int32)).T.copy(),
        points=[len(ring) for ring in rings],
        rings=[len(shape.rings) for shape in shapes],
    )


if __name__ == "__main__":
    _store(Path(sys.argv[1]))
