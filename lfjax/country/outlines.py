"""Which shape of the study's `boundaries` is which site: by identifier, and then by name."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfjax.country.boundaries import Shape, read_boundaries
from lfjax.country.format import Unmatched
from lfjax.country.page.site_map import Outlines, near
from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study
from lfjax.tables import headers

_SURE_IDENTIFIER = re.compile(r"identifier|ius?(?:id|code)")
_IDENTIFIER = re.compile(r"(?!(?:fid|objectid)\d*$).*(?:id|code?)\d*|identifier")
_COUNTRY = re.compile(r"country|pays|adm(?:in)?0(?:name|en|fr)?|name0")
_LEEWAY = 0.5  # degrees by which a site's point may lie outside the box around its shape
_MOST_WORDS = 8  # of a name that may hold another

Found = dict[str, list[int]]  # each site's shapes, by their places in the file
Sites = Mapping[str, Settings | None]


def _code(text: str) -> str:
    """An identifier in the form in which it is compared: 5312.0 and 05312 are both 5312."""
    return re.sub(r"^0*(\d+)(?:\.0*)?$", r"\1", text.strip().casefold())


def _letters(text: str) -> str:
    """A name in the form in which it is compared: N'Dorola is Ndorola, but Ward 1-1 is not Ward 11."""
    return re.sub(r"(?<!\d) | (?!\d)", "", words(text))


def _phrases(text: str) -> set[str]:
    """Every run of consecutive words in a name, each as its `_letters`."""
    parts = words(text).split()[:_MOST_WORDS]
    return {_letters(" ".join(parts[i : j + 1])) for j in range(len(parts)) for i in range(j + 1)}


def _look_up(values: list[str], wanted: Mapping[str, str], plain: Callable[[str], str]) -> Found:
    """The places in `values` that equal each site's `wanted` text, once `plain` has simplified both."""
    places, plain = defaultdict(list), cache(plain)
    for i, value in enumerate(values):
        places[plain(value)].append(i)
    return {site: places[key] for site in wanted if (key := plain(wanted[site])) and key in places}


def _alike(values: list[str], sites: Iterable[str]) -> Found:
    """Each site's shapes whose names contain its name, or are part of it: Batié and DS de Batié."""
    whole, holding = defaultdict(list), defaultdict(list)
    for site in sites:
        whole[_letters(site)].append(site)
        for phrase in _phrases(site):
            holding[phrase].append(site)

    @cache
    def sites_like(value: str) -> set[str]:
        held = (site for phrase in _phrases(value) for site in whole.get(phrase, ()))
        return {*held, *holding.get(_letters(value), ())}

    shapes_of = defaultdict(list)
    for i, value in enumerate(values):
        for site in sites_like(value):
            shapes_of[site].append(i)
    return dict(shapes_of)


def _countries(shape: Shape) -> set[str]:
    """The names that a shape's fields give for its country."""
    return {words(v) for k, v in shape.fields.items() if v and _COUNTRY.fullmatch(headers.key(k))}


class _Evidence:
    """What names, countries and coordinates say about which site each shape belongs to."""

    def __init__(self, shapes: list[Shape], columns: dict[str, list[str]], sites: Sites) -> None:
        self.shapes, self.sites, names = shapes, sites, {site: site for site in sites}
        named = {field: _look_up(values, names, _letters) for field, values in columns.items()}
        most = max(map(len, named.values()), default=0)
        alike = {
            field: _alike(columns[field], sites) for field in named if len(named[field]) == most
        }

        def naming(field: str) -> tuple[int, int, bool, int]:
            """Rank the fields that match equally many sites: the highest is taken to hold the names."""
            is_name, shared = "name" in field.casefold(), sum(map(len, named[field].values()))
            return -shared, len(alike[field]), is_name, len(set(columns[field]))

        label = max(alike, key=naming, default="")
        self.labels = columns.get(label, [""] * len(shapes))
        self.spelt = _look_up(self.labels, names, words)
        self.named, self.alike = named.get(label, {}), alike.get(label, {})
        self.countries = [_countries(shape) for shape in shapes]
        self.every_country = set().union(*self.countries)
        joined = (np.concatenate([near(r, s.rings[0][0, 0]) for r in s.rings]) for s in shapes)
        self.boxes = np.array([(points.min(axis=0), points.max(axis=0)) for points in joined])

    def label(self, i: int) -> str:
        """The name of shape `i` for messages, or its number if it has none."""
        return self.labels[i][:200] or f"#{i + 1}"

    def _point(self, site: str) -> tuple[float, float] | None:
        """A site's longitude and latitude, if it has both."""
        settings = self.sites[site]
        if settings is None or settings.latitude is None or settings.longitude is None:
            return None
        return settings.longitude, settings.latitude

    def _in_box(self, point: tuple[float, float], rows: int | slice, leeway: float) -> np.ndarray:
        """Whether a point is within `leeway` degrees of the bounding box of each of these shapes."""
        low, high = self.boxes[rows, 0], self.boxes[rows, 1]
        gaps = ((low + high) / 2 - point + 180) % 360 - 180
        return np.asarray((abs(gaps) <= (high - low) / 2 + leeway).all(axis=-1))

    def could_be(self, site: str, i: int) -> bool:
        """Whether shape `i` could be the site's, as neither its country nor its position rules it out."""
        settings, point = self.sites[site], self._point(site)
        country = words(settings.country or "") if settings else ""
        if country in self.every_country and country not in self.countries[i]:
            return False
        return point is None or bool(self._in_box(point, i, _LEEWAY))

    def around(self, site: str) -> list[int]:
        """The shapes in which a site's coordinates lie."""
        from matplotlib.path import Path as Polygon

        if (point := self._point(site)) is None:
            return []
        return [
            i
            for i in np.flatnonzero(self._in_box(point, slice(None), 0)).tolist()
            if sum(Polygon(near(r, point[0])).contains_point(point) for r in self.shapes[i].rings)
            % 2
        ]


class _Checked(NamedTuple):
    """The matches of one field of identifiers."""

    worth: tuple[int, bool, int]  # the field with the highest is used
    kept: Found
    doubted: Found  # among those kept
    rejected: Found


def _check(matches: Found, is_sure: bool, evidence: _Evidence) -> _Checked:
    """Sort one field's matches by identifier into kept, doubted and rejected, by the other evidence.

    Unless the field `is_sure` to hold the sites' identifiers, it may be some other numbering, and
    so its matches need more support.
    """
    owned = {i for places in evidence.named.values() for i in places}
    agreed = {  # a part of a name counts only where the whole is no other's: Nord is not Nord-Est
        site
        for site, places in matches.items()
        if {*places} & ({*evidence.named.get(site, ())} or {*evidence.alike.get(site, ())} - owned)
    }
    settled = {i for site in agreed for i in matches[site]}
    confirmed, opposed, impossible = set[str](), set[str](), set[str]()
    for site, places in matches.items():
        is_far = not any(evidence.could_be(site, i) for i in places)
        if site in agreed and not is_far:
            confirmed.add(site)
            continue
        others = {*evidence.alike.get(site, ())} - settled - {*places}
        has_namesake = any(evidence.could_be(site, i) for i in others)
        around = evidence.around(site)
        if is_far:  # if the name agrees, it may be the coordinates that are wrong
            (impossible if has_namesake or site not in agreed else opposed).add(site)
        elif {*places} & {*around}:
            (opposed if {*places} & owned else confirmed).add(site)
        elif around or has_namesake or {*places} & owned:
            opposed.add(site)
    if is_sure:
        rejected, doubted = impossible, opposed
    elif len(impossible | opposed - agreed) > len(confirmed):
        rejected, doubted = matches.keys() - confirmed - (opposed & agreed), opposed & agreed
    else:
        rejected = impossible | opposed - agreed
        doubted = opposed & agreed if confirmed else matches.keys() - rejected
    kept, doubts, wrong = (
        {site: matches[site] for site in matches if site in chosen}
        for chosen in (matches.keys() - rejected, doubted, rejected)
    )
    return _Checked((len(confirmed), is_sure, len(kept)), kept, doubts, wrong)


def _by_identifier(columns: dict[str, list[str]], evidence: _Evidence) -> _Checked:
    """The matches by identifier, from the field of the shapes that fits the sites best.

    A code with letters, such as BFA.1.2_1, may be in any field. A mere number counts only in a
    field whose name says that it holds codes.
    """
    codes = {
        site: settings.identifier
        for site, settings in evidence.sites.items()
        if settings and settings.identifier
    }
    options = []
    for field, values in columns.items() if codes else ():
        key, matches = headers.key(field), _look_up(values, codes, _code)
        has_letters = not any(_code(codes[site]).isdigit() for site in matches)
        if matches and (has_letters or _IDENTIFIER.fullmatch(key)):
            is_sure = has_letters or bool(_SURE_IDENTIFIER.fullmatch(key))
            options.append(_check(matches, is_sure, evidence))
    return max(
        options, key=lambda option: option.worth, default=_Checked((0, False, 0), {}, {}, {})
    )


def match(file: str, shapes: list[Shape], sites: Sites) -> Outlines:
    """Give each site its shapes: by identifier, then by name, then by part of a name and by position.

    The fields used are those that fit the sites best. A name that two shapes could have gets
    neither.
    """
    fields = dict.fromkeys(field for shape in shapes for field in shape.fields)
    columns = {field: [shape.fields.get(field, "") for shape in shapes] for field in fields}
    evidence = _Evidence(shapes, columns, sites)
    _, matches, doubted, rejected = _by_identifier(columns, evidence)
    taken = {i for places in matches.values() for i in places}
    for named in (evidence.spelt, evidence.named, evidence.alike):
        for site in (site for site in named if site not in matches):
            free = [i for i in named[site] if i not in taken and evidence.could_be(site, i)]
            if named is evidence.alike:  # a part of a name is not enough by itself
                free = [i for i in evidence.around(site) if i in free]
            if len(free) == 1:
                matches[site] = free
                taken.add(free[0])
    return Outlines(
        file,
        {site: [ring for i in matches[site] for ring in shapes[i].rings] for site in matches},
        [(evidence.label(i), shape.rings) for i, shape in enumerate(shapes) if i not in taken],
        {site: evidence.label(places[0]) for site, places in rejected.items()},
        {site: evidence.label(places[0]) for site, places in doubted.items()},
    )


def unmatched(outlines: Outlines | None, sites: Iterable[str]) -> Unmatched | None:
    """The sites with no shape, the shapes with no site, and the identifiers in doubt, if any map is given."""
    if outlines is None:
        return None
    return {
        "file": outlines.file,
        "sites_without_shape": [site for site in sites if site not in outlines.sites],
        "shapes_without_site": [name for name, _ in outlines.others],
        "identifiers_rejected": outlines.rejected,
        "identifiers_doubted": outlines.doubted,
    }


def read_outlines(sites: Mapping[str, Study | InputError]) -> Outlines | None:
    """Read the study's `boundaries` and match them to its sites; None if it names no such file.

    A file that holds none of the sites is refused.
    """
    studies = {name: study for name, study in sites.items() if isinstance(study, Study)}
    first = next(iter(studies.values()), None)
    if first is None or first.settings.boundaries is None:
        return None
    path = Path(first.place).parent / first.settings.boundaries.replace("\\", "/")
    settings = {name: studies[name].settings if name in studies else None for name in sites}
    outlines = match(path.name, read_boundaries(path, first.settings.encoding), settings)
    if not outlines.sites and not outlines.rejected:
        raise InputError(
            f"{path}: no shape has the identifier or the name of any site, such as "
            f"{next(iter(sites))!r}. Give the table of sites a column identifier with the file's "
            "codes, or spell the sites as the file does."
        )
    return outlines
