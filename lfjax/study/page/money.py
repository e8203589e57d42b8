"""Sums of money, in words."""

from collections.abc import Callable

from lfjax.language import fill, mark
from lfjax.report import words
from lfjax.study.summary.description_format import CostKeys

FREE_PRE_TAS = mark("A pre-TAS has no price here. Give per_pre_tas under [costs] to count it.")
_DOLLAR_PRICES = {"per_treatment": 0.5, "per_tas": 21_170}  # the defaults


def money(prices: CostKeys | None) -> Callable[[float | None], str]:
    """How to show a sum. A study names no currency, but the default prices are in dollars."""
    if prices and _DOLLAR_PRICES.items() <= prices.items():
        return lambda value: fill("US${amount}", amount=words.amount(value))
    return words.amount
