"""Where the sites lie on a page: a plain projection of their coordinates, with no map under it."""

import math
from typing import NamedTuple

from lfjax.report import words
from lfjax.report.sites import Standing, standing
from lfjax.results.sites import SiteEntry, is_fitted

WIDTH, MOST_HEIGHT = 600, 560
_MARGIN = 42  # for the labels of the grid
_LEAST_SPAN = 0.5  # degrees
_ORDER = ("unknown", "under", "unsure", "over")  # what matters most is drawn on top


class Dot(NamedTuple):
    x: float
    y: float
    standing: Standing
    site: str
    text: str


class SiteMap(NamedTuple):
    """In the units of an SVG that is `WIDTH` wide."""

    height: int
    radius: float
    dots: list[Dot]
    meridians: list[tuple[float, str]]
    parallels: list[tuple[float, str]]
    unplaced: int


def _degrees(low: float, high: float, span: float) -> list[float]:
    step = next(s for s in (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 30, 60) if span / s <= 7)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _describe(site: SiteEntry) -> str:
    if not is_fitted(site):
        return f"{site['site']}: {site['status']}"
    return f"{site['site']}: {words.spread(site['present_prevalence'])}"


def site_map(sites: list[SiteEntry]) -> SiteMap | None:
    """None if no site has coordinates."""
    placed = [
        (site, east, north)
        for site in sites
        if (east := site["longitude"]) is not None and (north := site["latitude"]) is not None
    ]
    if not placed:
        return None
    _, easts, norths = zip(*placed, strict=True)
    turned = [east % 360 for east in easts]  # which keeps the Pacific's islands together
    easts = min(easts, tuple(turned), key=lambda values: round(max(values) - min(values), 6))
    middle = (min(easts) + max(easts)) / 2, (min(norths) + max(norths)) / 2
    squeeze = max(math.cos(math.radians(middle[1])), 0.1)
    across, up = (1.1 * max(max(v) - min(v), _LEAST_SPAN) for v in (easts, norths))
    scale = min((WIDTH - _MARGIN) / (across * squeeze), (MOST_HEIGHT - _MARGIN) / up)
    height = max(round(up * scale) + _MARGIN, 200)
    across, up = (WIDTH - _MARGIN) / (scale * squeeze), (height - _MARGIN / 2) / scale

    def x(east: float) -> float:
        return round((WIDTH + _MARGIN) / 2 + (east - middle[0]) * scale * squeeze, 1)

    def y(north: float) -> float:
        return round((height - _MARGIN / 2) / 2 - (north - middle[1]) * scale, 1)

    dots = [
        Dot(x(east), y(north), standing(site), site["site"], _describe(site))
        for (site, _, north), east in zip(placed, easts, strict=True)
    ]
    span = max(across, up)
    meridians = _degrees(middle[0] - 0.47 * across, middle[0] + 0.47 * across, span)
    parallels = _degrees(middle[1] - 0.47 * up, middle[1] + 0.47 * up, span)
    return SiteMap(
        height,
        round(min(8, max(2, 70 / math.sqrt(len(dots)))), 1),
        sorted(dots, key=lambda dot: _ORDER.index(dot.standing)),
        [
            (x(v), f"{abs((v + 180) % 360 - 180):g}°{'E' if v % 360 < 180 else 'W'}")
            for v in meridians
        ],
        [(y(v), f"{abs(v):g}°{'S' if v < 0 else 'N'}") for v in parallels],
        len(sites) - len(dots),
    )
