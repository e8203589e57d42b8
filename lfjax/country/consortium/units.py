"""The consortium's names for sites and strategies, and what a study must give to have them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lfjax.errors import InputError
from lfjax.inference.calibration import DEFAULT_DRAWS
from lfjax.inputs.countries import find_country
from lfjax.inputs.schema import Settings
from lfjax.notices.names import listed

DRAWS = 200  # in each file
_NUMBER = re.compile(r"0*(\d{1,5})(?:\.0*)?", re.ASCII)
_CODE = re.compile(r"([A-Z]{3})([A-Z0-9]{4,5})?(\d{5})", re.ASCII)
_NO_REGION = "XXXXX"  # for the middle of a long code, which the post-processing does not read
_SITES_TABLE = "in the table of sites"
_CURES = {
    "identifier": f"No identifier: {{}}. Give each its IU_ID as identifier {_SITES_TABLE}.",
    "number": "An identifier that is no IU_ID of up to five digits, such as 5318 or BFA05318: {}. "
    f"Correct it {_SITES_TABLE}.",
    "country": "No country that has an ISO code: {}. Give country, in the study file or "
    f"{_SITES_TABLE}.",
    "abroad": f"An identifier that begins with another country's code: {{}}. Correct it {_SITES_TABLE}.",
    "population": f"No population: {{}}. Give it {_SITES_TABLE}.",
    "optimum": 'A single best fit, which has no draws: {}. Fit with method = "smc" under [fit].',
    "members": f"Fewer than {DRAWS} members: {{}}. Fit with draws = {DRAWS} or more under [fit].",
    "shared": f"The same country and identifier: {{}}. Give each its own {_SITES_TABLE}.",
}


class Unit(NamedTuple):
    """A site as one of the consortium's implementation units."""

    country: str  # ISO 3166, in three letters
    region: str
    number: str  # five digits
    population: int

    @property
    def code(self) -> str:
        return self.country + self.number

    @property
    def long_code(self) -> str:
        return self.country + self.region + self.number


def _iso3(country: str | None) -> str | None:
    """A country's code. One that lfjax does not know may be given as its three capitals."""
    try:
        return find_country(country or "").iso3
    except InputError:
        return country if re.fullmatch("[A-Z]{3}", country or "") else None


def _unit(settings: Settings, country: str | None, members: int | None) -> Unit | list[str]:
    """One site's unit, or the keys in `_CURES` of all that is wrong with it."""
    identifier = (settings.identifier or "").strip().upper()
    number, code = _NUMBER.fullmatch(identifier), _CODE.fullmatch(identifier)
    is_optimum = settings.fit.method == "gradient"
    faults = {
        "identifier": not identifier,
        "number": identifier and not (number or code),
        "country": not country,
        "abroad": country and code and code[1] != country,
        "population": not settings.people,
        "optimum": is_optimum,
        "members": not is_optimum and (members or settings.fit.draws or DEFAULT_DRAWS) < DRAWS,
    }
    if any(faults.values()):
        return [key for key, is_so in faults.items() if is_so]
    region, digits = code.groups()[1:] if code else (None, number[1] if number else "")
    return Unit(country or "", region or _NO_REGION, digits.zfill(5), round(settings.people or 0))


def units_of(sites: Mapping[str, Settings], members: Mapping[str, int]) -> dict[str, Unit]:
    """Each site's unit. One error names all that any of them lacks."""
    countries = {name: _iso3(name) for name in {each.country for each in sites.values()}}
    units, faulty, by_code = {}, defaultdict(list), defaultdict(list)
    for site, settings in sites.items():
        unit = _unit(settings, countries[settings.country], members.get(site))
        if isinstance(unit, Unit):
            units[site] = unit
            by_code[unit.code].append(site)
        else:
            for fault in unit:
                faulty[fault].append(site)
    faulty["shared"] = [site for named in by_code.values() if len(named) > 1 for site in named]
    if lines := [cure.format(listed(faulty[key])) for key, cure in _CURES.items() if faulty[key]]:
        heading = "The consortium's files cannot be made, as some sites have:"
        raise InputError("\n".join([heading, *lines]))
    return units


def scenarios_of(strategies: Iterable[str]) -> dict[str, str]:
    """Each strategy's name as a scenario: its unaccented letters and digits, joined by underscores."""
    scenarios: dict[str, str] = {}
    taken: dict[str, str] = {}  # in one case, as file systems may not tell them apart
    for name in dict.fromkeys(strategies):
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        scenario = scenarios[name] = "_".join(re.findall("[A-Za-z0-9]+", letters))[:80]
        if not scenario:
            raise InputError(
                f"The strategy {name!r} cannot name a file of the consortium's. Put a Latin letter "
                "or a digit in its name."
            )
        if (other := taken.setdefault(scenario.lower(), name)) != name:
            raise InputError(
                f"The strategies {other!r} and {name!r} would both be the consortium's "
                f"scenario_{scenario}. Rename one, so that they differ by a letter or a digit."
            )
    return scenarios
