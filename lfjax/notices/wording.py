"""An entry of the registry."""

from collections.abc import Mapping
from typing import NamedTuple

from lfjax.notices.kinds import Kind

# Each place of a message has a form, which says what its value is and how it is shown. Any form
# that is not named here is one of Python's formats for a number, such as ",.0f".
TEXT = "text"  # a user's words, or a list of them, shown as they are; the default
NOTICE = "notice"  # another notice
LIST, CLAUSES = "list", "clauses"  # notices, between commas or between semicolons
QUOTED, SINGLE_QUOTED = "quoted", "single quoted"  # names of strategies, and perhaps notices
FIRST_FEW = "first few"  # names of sites, with a count of the rest
NAME, STAGE, TEST, KEYWORD = "name", "stage", "test", "keyword"  # translated if they are lfjax's
PERCENT, EXACT_PERCENT, CHANCE, NUMBER = "percent", "exact percent", "chance", "number"

NOT_NUMBERS = frozenset(
    {TEXT, NOTICE, LIST, CLAUSES, QUOTED, SINGLE_QUOTED, FIRST_FEW, NAME, STAGE, TEST, KEYWORD}
)


class Wording(NamedTuple):
    """The English message of one code, which the catalogues translate."""

    message: str
    kind: Kind | None = None  # None for a phrase, which is only ever part of a notice, or a name
    forms: Mapping[str, str] = {}  # by place

    def form(self, place: str) -> str:
        return self.forms.get(place, TEXT)
