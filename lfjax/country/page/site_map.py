"""Where the sites lie on a page: their shapes or their points, over the countries' borders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from lfjax.country.format import SiteEntry
from lfjax.country.page import borders
from lfjax.inference.fit import Floats

WIDTH, _MOST_HEIGHT, _LEAST_HEIGHT = 1500, 1350, 600  # whole units, finer than a screen's pixels
_LEAST_SPAN = 1.0  # degrees
_MOST_POINTS = 1_000_000  # in all outlines; more are put on a coarser grid
_LETTER, _LINE = 25, 40  # the room that a label takes on a phone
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


class SiteMap(NamedTuple):
    """In the units of an SVG that is `WIDTH` wide."""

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
    """On this meridian's side of the date line, which keeps the Pacific's islands together."""
    turns = round((east - (ring[:, 0].min() + ring[:, 0].max()) / 2) / 360)
    return ring + np.array([360 * turns, 0]) if turns else ring


def _middle_meridian(rings: Rings) -> float:
    """Opposite the widest stretch of longitudes that has none of these rings."""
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
        """Points are snapped to a grid, so that neighbours still share their border."""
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
    found: dict[int, Rings] = {}
    for i, rings in enumerate(borders.countries()):
        for ring in rings:
            inside = ((points >= ring.min(axis=0)) & (points <= ring.max(axis=0))).all(axis=1)
            if inside.any() and Path(ring).contains_points(points[inside]).any():
                found.setdefault(i, []).append(ring)
    return found


def _labels(marks: list[Mark], radius: int, height: int) -> list[Label]:
    """Each name on its shape or beside its dot, if it can be clear of the other names and dots."""
    if len(marks) > _MOST_LABELS:
        return []
    taken = [(m.x - radius, m.x + radius, m.y) for m in marks if not m.path]
    placed, gap = [], radius + 6
    for mark in marks:
        width = _LETTER * len(name := mark.site["site"])
        for x, y, anchor, share in (
            (mark.x, mark.y, "middle", 0.5),
            (mark.x + gap, mark.y, "start", 0),
            (mark.x - gap, mark.y, "end", 1),
            (mark.x, mark.y - _LINE, "middle", 0.5),
            (mark.x, mark.y + _LINE, "middle", 0.5),
        ):
            left, right = round(x - share * width), round(x + (1 - share) * width)
            is_inside = left > 0 and right < WIDTH and _LINE < 2 * y < 2 * height - _LINE
            if is_inside and all(abs(y - c) >= _LINE or left > b or right < a for a, b, c in taken):
                taken.append((left, right, y))
                placed.append(Label(x, y, anchor, name))
                break
    return placed


def site_map(sites: list[SiteEntry], outlines: Outlines | None, named: set[str]) -> SiteMap | None:
    """The first sites are drawn on top. None if no site has a shape or coordinates."""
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
    whole = _corners([corners, *(near(ring, east) for own in hosts.values() for ring in own)])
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
        [(d, i in hosts) for i, own in enumerate(borders.countries()) if (d := view.path(own))],
        rest,
        sorted(marks, key=lambda mark: bool(mark.path))[::-1],  # dots over shapes
        _labels([mark for mark in marks if mark.site["site"] in named], radius, height),
        [site for site in sites if site["site"] not in places],
    )
