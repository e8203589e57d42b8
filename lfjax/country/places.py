"""Coordinates that are in doubt, as they lie far from others that should be near."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lfjax.notices import notice

Point = tuple[float, float]  # latitude and longitude
FAR_FROM_OWN = notice("dot_far_from_surveys")
FAR_FROM_REGION = notice("dot_far_from_region")
_EARTH_KM = 6371
_FAR_KM = 100
_TIMES_USUAL = 3  # of the distance between a region's neighbours, which is large in a desert


class Located(Protocol):
    """A district as it is imported."""

    country: str
    region: str
    notes: list[str]
    place_doubted: bool
    points: set[Point]

    @property
    def centre(self) -> Point | tuple[None, None]: ...


def _kilometres(first: Collection[Point], second: Collection[Point]) -> NDArray[np.float64]:
    """The distance over the globe from each of the first points to each of the second."""
    a, b = np.radians(list(first))[:, None], np.radians(list(second))[None]
    halves = np.sin((a - b) / 2) ** 2
    chord = halves[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * halves[..., 1]
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(chord.clip(0, 1))))


def strays(dots: Iterable[tuple[Hashable, Point]]) -> set[int]:
    """The indices of the dots that lie far from all the others of their group, such as a region."""
    groups: dict[Hashable, dict[int, Point]] = defaultdict(dict)
    for i, (group, point) in enumerate(dots):
        if group:
            groups[group][i] = point
    far: set[int] = set()
    for members in (
        members for members in groups.values() if len(members) > 2
    ):  # of two, either may be wrong
        between = _kilometres(members.values(), members.values())
        np.fill_diagonal(between, np.inf)
        nearest = between.min(axis=1)
        limit = max(_FAR_KM, _TIMES_USUAL * float(np.median(nearest)))
        far |= {i for i, distance in zip(members, nearest, strict=True) if distance > limit}
    return far


def doubt_dots(districts: Sequence[Located]) -> None:
    """Mark and note each district whose dot is far from its region, or from a third of its points."""
    placed = [
        (district, (y, x))
        for district in districts
        for y, x in [district.centre]
        if y is not None and x is not None
    ]
    far = strays(
        (district.region and (district.country, district.region), dot) for district, dot in placed
    )
    for i, (district, dot) in enumerate(placed):
        if i in far:
            district.notes.append(FAR_FROM_REGION)
        elif 3 * np.sum(_kilometres([dot], district.points) > _FAR_KM) >= len(district.points):
            district.notes.append(FAR_FROM_OWN)
        else:
            continue
        district.place_doubted = True
