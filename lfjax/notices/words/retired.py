"""Notices that only older releases gave. Their files still hold them."""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import CHANCE, SINGLE_QUOTED, Wording

WORDS = {
    "false_validation": Wording(
        "Under {names}, passing the surveys is not enough: with a chance of {risk}, all are "
        "passed and infection then returns.",
        Kind.FALSE_PASS,
        {"names": SINGLE_QUOTED, "risk": CHANCE},
    ),
    "surveys_count_as_passed": Wording(
        "The surveys since the last round count as TAS {count} passed, so under WHO's rules "
        "treatment has stopped.",
        Kind.NOTE,
        {"count": ".0f"},
    ),
    "latest_tas_failed": Wording(
        "The latest TAS counts as failed, so under WHO's rules more rounds are due.", Kind.NOTE
    ),
    "no_net_row": Wording(
        "The table of net use has no row for this site, so it has no nets.", Kind.NOTE
    ),
}
