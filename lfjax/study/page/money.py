"""Sums of money, in words."""

from collections.abc import Callable

from lfjax.language import fill, mark, subject
from lfjax.report import words
from lfjax.study.formats.description import CostKeys

FREE_PRE_TAS = mark("The study gives no price for a pre-TAS, so it counts as free.")
_DOLLAR_PRICES = {"per_treatment": 0.5, "per_tas": 21_170}  # the defaults
_ONCHO_DOLLARS = 0.45  # a treatment, as `lfjax espen` writes it
_FREE = {
    (True, True): mark("The study gives no price for the surveys, so they count as free."),
    (True, False): mark("The study gives no price for a stop survey, so it counts as free."),
    (False, True): mark(
        "The study gives no price for a surveillance survey, so it counts as free."
    ),
}


def _is_in_dollars(prices: CostKeys) -> bool:
    if subject().disease == "lf":
        return _DOLLAR_PRICES.items() <= prices.items()
    return prices["per_treatment"] in (_DOLLAR_PRICES["per_treatment"], _ONCHO_DOLLARS)


def survey_prices(prices: CostKeys, show: Callable[[float], str]) -> dict[str, str]:
    """By their places in a message."""
    return {
        "tas": show(prices["per_tas"]),
        "pre_tas": show(prices["per_pre_tas"]),
        "stop": show(prices["per_stop_survey"]),
        "surveillance": show(prices["per_surveillance_survey"]),
    }


def unpriced_surveys(prices: CostKeys) -> list[str]:
    """A sentence for the surveys that a cost counts as free."""
    if subject().disease == "lf":
        return [fill(FREE_PRE_TAS)] * (not prices["per_pre_tas"])
    free = not prices["per_stop_survey"], not prices["per_surveillance_survey"]
    return [fill(_FREE[free])] if any(free) else []


def money(prices: CostKeys | None) -> Callable[[float | None], str]:
    """How to show a sum. A study names no currency, but the default prices are in dollars."""
    if prices and _is_in_dollars(prices):
        return lambda value: fill("US${amount}", amount=words.amount(value))
    return words.amount
