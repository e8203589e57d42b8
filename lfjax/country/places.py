"""Coordinates that are in doubt, as they lie far from others that should be near."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lfjax.language import stored

Point = tuple[float, float]  # latitude and longitude
FAR_FROM_OWN = stored("Its dot on the map is in doubt: its surveys' coordinates lie far apart.")
FAR_FROM_REGION = stored("Its dot on the map is in doubt: it lies far from the rest of its region.")
_EARTH_KM = 6371
_FAR_KM = 100
_TIMES_USUAL = 3  # of the distance between a region's neighbours, which is large in a desert


class Located(Protocol):
    """A district as it is imported."""

    country: str
    region: str
    notes: list[str]
    points: set[Point]

    @property
    def centre(self) -> Point | tuple[None, None]: ...


def _kilometres(first: Collection[Point], second: Collection[Point]) -> NDArray[np.float64]:
    """Between each of the first and each of the second, over the globe."""
    a, b = np.radians(list(first))[:, None], np.radians(list(second))[None]
    halves = np.sin((a - b) / 2) ** 2
    chord = halves[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * halves[..., 1]
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(chord.clip(0, 1))))


def strays(dots: Iterable[tuple[Hashable, Point]]) -> set[int]:
    """The places in the list of the dots that are far from all the others of their group."""
    groups: dict[Hashable, dict[int, Point]] = defaultdict(dict)
    for i, (group, point) in enumerate(dots):
        if group:
            groups[group][i] = point
    found: set[int] = set()
    for own in (own for own in groups.values() if len(own) > 2):  # of two, either may be wrong
        between = _kilometres(own.values(), own.values())
        np.fill_diagonal(between, np.inf)
        nearest = between.min(axis=1)
        limit = max(_FAR_KM, _TIMES_USUAL * float(np.median(nearest)))
        found |= {i for i, distance in zip(own, nearest, strict=True) if distance > limit}
    return found


def doubt_dots(districts: Sequence[Located]) -> None:
    """Give a note to each district whose dot is far from its region, or a third of its own points."""
    placed = [
        (own, (y, x))
        for own in districts
        for y, x in [own.centre]
        if y is not None and x is not None
    ]
    far = strays((own.region and (own.country, own.region), dot) for own, dot in placed)
    for i, (own, dot) in enumerate(placed):
        if i in far:
            own.notes.append(FAR_FROM_REGION)
        elif 3 * np.sum(_kilometres([dot], own.points) > _FAR_KM) >= len(own.points):
            own.notes.append(FAR_FROM_OWN)


def is_doubted(note: str | None) -> bool:
    """Whether a site's `note` says so. Removing the note ends the doubt."""
    return any(text in (note or "") for text in (FAR_FROM_OWN, FAR_FROM_REGION))
