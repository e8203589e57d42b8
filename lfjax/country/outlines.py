"""Which shape of the study's `boundaries` is which site: by identifier, and then by name."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from lfjax.country.boundaries import Shape, read_boundaries
from lfjax.country.format import Unmatched
from lfjax.country.page.site_map import Outlines
from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.schema import Settings, Study
from lfjax.tables import headers

_SURE_IDENTIFIER = re.compile(r"identifier|ius?(?:id|code)")
_IDENTIFIER = re.compile(r"(?!fid$|objectid$).*(?:id|code)|identifier")
_COUNTRY = re.compile(r"country|pays|adm(?:in)?0(?:name|en|fr)?|name0")
_LEEWAY = 0.5  # degrees by which a site's point may lie outside a shape of its name

Found = dict[str, list[int]]  # each site's shapes, by their places in the file


def _code(text: str) -> str:
    """5312.0 and 05312 are 5312."""
    return re.sub(r"^0*(\d+)(?:\.0*)?$", r"\1", text.strip().casefold())


def _look_up(
    shapes: list[Shape], field: str, wanted: Mapping[str, str], plain: Callable[[str], str]
) -> Found:
    places = defaultdict(list)
    for i, shape in enumerate(shapes):
        places[plain(shape.fields.get(field, ""))].append(i)
    return {site: places[key] for site, key in wanted.items() if key and key in places}


def _could_be(shape: Shape, site: Settings | None, countries: set[str]) -> bool:
    """Whether a shape is not plainly a namesake elsewhere."""
    if site is None:
        return True
    if words(site.country or "") in countries - _countries(shape):
        return False
    if site.latitude is None or site.longitude is None:
        return True
    gaps = (np.concatenate(shape.rings) - (site.longitude, site.latitude) + 180) % 360 - 180
    return bool((gaps.min(axis=0) <= _LEEWAY).all() and (gaps.max(axis=0) >= -_LEEWAY).all())


def _countries(shape: Shape) -> set[str]:
    return {words(v) for k, v in shape.fields.items() if v and _COUNTRY.fullmatch(headers.key(k))}


def match(file: str, shapes: list[Shape], sites: Mapping[str, Settings | None]) -> Outlines:
    """The fields are those that fit the sites best. A name that two shapes could have gets neither."""
    fields = list(dict.fromkeys(field for shape in shapes for field in shape.fields))
    names = {site: words(site) for site in sites}
    codes = {site: _code(own.identifier) for site, own in sites.items() if own and own.identifier}
    by_name = {field: _look_up(shapes, field, names, words) for field in fields}

    def naming(field: str) -> tuple[int, int, bool]:
        own = by_name[field].values()
        return len(own), -sum(map(len, own)), "name" in field.casefold()

    label = max(fields, key=naming, default="")
    named = by_name.get(label, {})
    options: list[tuple[int, bool, int, Found]] = []
    for field in filter(lambda field: _IDENTIFIER.fullmatch(headers.key(field)), fields):
        own = _look_up(shapes, field, codes, _code)
        both = [site for site in own if site in named]
        agreed = sum(own[site][0] in named[site] for site in both)
        is_sure = bool(_SURE_IDENTIFIER.fullmatch(headers.key(field)))
        if own and (is_sure or 2 * agreed >= len(both)):  # or it is some other numbering
            options.append((agreed, is_sure, len(own), own))
    found = max(options, key=lambda option: option[:3])[3] if options else {}
    taken = {i for places in found.values() for i in places}
    countries = set().union(*map(_countries, shapes))
    for site, places in named.items():
        free = [
            i for i in places if i not in taken and _could_be(shapes[i], sites[site], countries)
        ]
        if site not in found and len(free) == 1:
            found[site] = free
            taken.add(free[0])
    return Outlines(
        file,
        {site: [ring for i in found[site] for ring in shapes[i].rings] for site in found},
        [
            (shape.fields.get(label, "")[:200] or f"#{i + 1}", shape.rings)
            for i, shape in enumerate(shapes)
            if i not in taken
        ],
    )


def unmatched(outlines: Outlines | None, sites: Iterable[str]) -> Unmatched | None:
    """What is left over on either side."""
    if outlines is None:
        return None
    return {
        "file": outlines.file,
        "sites_without_shape": [site for site in sites if site not in outlines.sites],
        "shapes_without_site": [name for name, _ in outlines.others],
    }


def read_outlines(sites: Mapping[str, Study | InputError]) -> Outlines | None:
    """None if the study names no boundaries. A file that holds none of the sites is refused."""
    studies = {name: own for name, own in sites.items() if isinstance(own, Study)}
    first = next(iter(studies.values()), None)
    if first is None or first.settings.boundaries is None:
        return None
    path = Path(first.place).parent / first.settings.boundaries.replace("\\", "/")
    settings = {name: studies[name].settings if name in studies else None for name in sites}
    found = match(path.name, read_boundaries(path), settings)
    if not found.sites:
        raise InputError(
            f"{path}: no shape has the identifier or the name of any site, such as "
            f"{next(iter(sites))!r}. Give the table of sites a column identifier with the file's "
            "codes, or spell the sites as the file does."
        )
    return found
