"""Where the sites lie on a page: their shapes or their points, over the countries' borders."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lfjax.country.format import SiteEntry
from lfjax.country.page import borders
from lfjax.inference.fit import Floats

WIDTH, _MOST_HEIGHT, _LEAST_HEIGHT = 1500, 1350, 600  # whole units, finer than a screen's pixels
_LEAST_SPAN = 1.0  # degrees
_MOST_POINTS = 1_000_000  # in all outlines; more are put on a coarser grid
_LINE = 50  # the height of a label on a phone, where labels are largest
_DISTANCES = 0, 45, 90, 135, 180  # from a dot to its label; a line joins those that are apart
_DIRECTIONS = np.exp(1j * np.radians([0, 180, -90, 90, -45, -135, 45, 135]))
_MOST_LABELS = 25  # with more to name, none is

Rings = list[Floats]


class Outlines(NamedTuple):
    """A file of boundaries, matched to the sites."""

    file: str
    sites: dict[str, Rings]
    others: list[tuple[str, Rings]]  # the shapes of no site, with their names
    # By site, the name of the shape that has its identifier, where other evidence is against it.
    rejected: dict[str, str]
    doubted: dict[str, str]


class Mark(NamedTuple):
    """A site's shape, or a dot if it has none that can be seen."""

    site: SiteEntry
    x: int
    y: int
    path: str


class Label(NamedTuple):
    x: int
    y: int
    anchor: str
    text: str
    leader: str  # the path from its site, if it does not lie beside it


class SiteMap(NamedTuple):
    """All that a map draws, in the units of an SVG that is `WIDTH` wide."""

    height: int
    radius: int
    countries: list[tuple[str, bool]]  # each one's path, and whether it has a site
    others: str
    marks: list[Mark]
    labels: list[Label]
    unplaced: list[SiteEntry]


def _corners(rings: Sequence[Floats]) -> Floats:
    points = np.concatenate(rings)
    return np.array([points.min(axis=0), points.max(axis=0)])


def near(ring: Floats, east: float) -> Floats:
    """A ring, moved to this meridian's side of the date line so that the Pacific's islands stay together."""
    turns = round((east - (ring[:, 0].min() + ring[:, 0].max()) / 2) / 360)
    return ring + np.array([360 * turns, 0]) if turns else ring


def _middle_meridian(rings: Rings) -> float:
    """The meridian opposite the widest stretch of longitudes that has none of these rings."""
    easts = np.sort([(ring[:, 0].min() + ring[:, 0].max()) / 2 % 360 for ring in rings])
    gaps = np.diff(easts, append=easts[0] + 360)
    return float((easts[gaps.argmax()] + gaps.max() / 2) % 360 - 180)


class _View:
    """An equirectangular projection that holds these corners, true to scale at its middle."""

    def __init__(self, corners: Floats) -> None:
        self.middle = corners.mean(axis=0)
        squeeze = max(math.cos(math.radians(self.middle[1])), 0.1)
        across, up = 1.12 * np.maximum(corners[1] - corners[0], _LEAST_SPAN)
        scale = min(WIDTH / (across * squeeze), _MOST_HEIGHT / up)
        self.size = np.array([WIDTH, max(round(up * scale), _LEAST_HEIGHT)])
        self.scale = np.array([scale * squeeze, -scale])

    def place(self, ring: Floats) -> Floats:
        return (near(ring, self.middle[0]) - self.middle) * self.scale + self.size / 2

    def path(self, rings: Rings, grid: int = 1) -> str:
        """The SVG path of some rings, snapped to a grid so that neighbours share their border."""
        parts = []
        for ring in map(self.place, rings):
            if (ring.max(axis=0) < 0).any() or (ring.min(axis=0) > self.size).any():
                continue
            points = grid * np.rint(np.clip(ring, -self.size, 2 * self.size) / grid).astype(int)
            steps = np.diff(points, axis=0)
            if len(steps := steps[steps.any(axis=1)]) > 1:
                moves = " ".join(map(str, steps.ravel().tolist())).replace(" -", "-")
                parts.append(f"M{points[0, 0]} {points[0, 1]}l{moves}z")
        return "".join(parts)


def _hosts(points: Floats) -> dict[int, Rings]:
    """By country, the land masses on which these points lie."""
    from matplotlib.path import Path  # `lfjax check` reads outlines, but draws nothing

    lands: dict[int, Rings] = {}
    for i, rings in enumerate(borders.countries()):
        for ring in rings:
            inside = ((points >= ring.min(axis=0)) & (points <= ring.max(axis=0))).all(axis=1)
            if inside.any() and Path(ring).contains_points(points[inside]).any():
                lands.setdefault(i, []).append(ring)
    return lands


def _width(name: str) -> int:
    """The most room that a label takes on a phone."""
    return sum(
        42 if c in "MWmw" or unicodedata.east_asian_width(c) in "WF" else 32 if c.isupper() else 26
        for c in name
    )


def _places(mark: Mark, radius: int) -> Iterator[Label]:
    """Where a site's name might go, the nearest first."""
    name = mark.site["site"]
    if mark.path:
        yield Label(mark.x, mark.y, "middle", name, "")
    for distance in _DISTANCES:
        for direction in _DIRECTIONS:
            end = complex(mark.x, mark.y) + direction * (radius + 6 + distance)
            x, y = round(end.real), round(end.imag)
            side, level = round(direction.real), round(direction.imag)
            leader = f"M{mark.x} {mark.y}L{x} {y}" if distance else ""
            yield Label(
                x, y + level * _LINE // 2, ("end", "middle", "start")[side + 1], name, leader
            )


def _labels(marks: list[Mark], named: set[str], radius: int, height: int) -> list[Label]:
    """The names that can be put clear of each other, of every dot, and of other shapes' middles."""
    wanted = [i for i, mark in enumerate(marks) if mark.site["site"] in named]
    if len(wanted) > _MOST_LABELS:
        return []
    taken = np.array([(m.x - radius, m.y - radius, m.x + radius, m.y + radius) for m in marks])
    placed = []
    for i in wanted:
        others = np.delete(taken, i, axis=0)  # a name may lie on its own shape
        for label in _places(marks[i], radius):
            width = _width(label.text)
            left = label.x - width * {"start": 0, "middle": 0.5, "end": 1}[label.anchor]
            box = np.array([left, label.y - _LINE / 2, left + width, label.y + _LINE / 2])
            covers = ((box[:2] < others[:, 2:]) & (box[2:] > others[:, :2])).all(axis=1)
            if not covers.any() and (box[:2] > 0).all() and (box[2:] < (WIDTH, height)).all():
                taken = np.vstack([taken, box])
                placed.append(label)
                break
    return placed


def site_map(sites: list[SiteEntry], outlines: Outlines | None, named: set[str]) -> SiteMap | None:
    """The map, with the first sites on top and the `named` labelled. None if no site has a place."""
    shapes = outlines.sites if outlines else {}
    places = {
        site["site"]: [np.array([[site["longitude"], site["latitude"]]], float)]
        for site in sites
        if site["longitude"] is not None and site["latitude"] is not None
    } | shapes
    if not places:
        return None
    boxes = {name: _corners([max(rings, key=len)]) for name, rings in places.items()}
    centres = np.array([box.mean(axis=0) for box in boxes.values()])
    east = _middle_meridian(every := [ring for rings in places.values() for ring in rings])
    corners = _corners([near(ring, east) for ring in every])
    hosts = _hosts((centres + 180) % 360 - 180)
    whole = _corners(
        [corners, *(near(ring, east) for country in hosts.values() for ring in country)]
    )
    is_spread = np.ptp(corners, axis=0).max() > np.ptp(whole, axis=0).max() / 4
    view = _View(whole if is_spread and len(hosts) < 3 else corners)

    others = [ring for _, rings in (outlines.others if outlines else ()) for ring in rings]
    for grid in (1, 2, 4, 8, 16):
        paths = {name: view.path(rings, grid) for name, rings in shapes.items()}
        rest = view.path(others, grid)
        if len(rest) + sum(map(len, paths.values())) < 4 * _MOST_POINTS:
            break
    radius, marks = round(min(18, max(4, 150 / math.sqrt(len(places))))), []
    for site in sites:
        if (name := site["site"]) in places:
            box = view.place(boxes[name])
            x, y = np.rint(box.mean(axis=0)).astype(int).tolist()
            is_seen = np.ptp(box, axis=0).max() >= radius
            marks.append(Mark(site, x, y, paths.get(name, "") if is_seen else ""))
    height = int(view.size[1])
    return SiteMap(
        height,
        radius,
        [
            (d, i in hosts)
            for i, country in enumerate(borders.countries())
            if (d := view.path(country))
        ],
        rest,
        sorted(marks, key=lambda mark: bool(mark.path))[::-1],  # dots over shapes
        _labels(marks, named, radius, height),
        [site for site in sites if site["site"] not in places],
    )
