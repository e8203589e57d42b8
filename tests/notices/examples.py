"""A notice of any code, with made-up values of the forms that its places take."""

import re

from lfjax.notices import notice, wording
from lfjax.notices.words import REGISTRY

_VALUES = {
    wording.TEXT: "Léo {x}",
    wording.NAME: "Mali",
    wording.STAGE: "stop survey",
    wording.TEST: "flies",
    wording.KEYWORD: "narrowed",
    wording.QUOTED: ["my plan", "N'Gourma, 2"],
    wording.SINGLE_QUOTED: ["my plan", "other"],
    wording.FIRST_FEW: "Léo",
    wording.PERCENT: 0.125,
    wording.EXACT_PERCENT: 0.995,
    wording.CHANCE: 0.15,
    ".0%": 0.72,
    ".1%": 0.725,
}


def places(message):
    return set(re.findall(r"\{(\w+)\}", message))


def _value(form):
    if form == wording.NOTICE:
        return notice("all_ages")
    if form in (wording.LIST, wording.CLAUSES):
        return [notice("all_ages")]
    return _VALUES.get(form, 120)


def example(code):
    entry = REGISTRY[code]
    return notice(code, **{place: _value(entry.form(place)) for place in places(entry.message)})
