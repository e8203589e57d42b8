"""Sums of money, in words."""

from collections.abc import Callable

from lfjax.language import fill
from lfjax.report import words
from lfjax.study.summary.description_format import CostKeys

_DOLLAR_PRICES = {"per_treatment": 0.5, "per_tas": 21_170}  # the defaults


def money(prices: CostKeys | None) -> Callable[[float | None], str]:
    """How to show a sum. A study names no currency, but the default prices are in dollars."""
    if prices and _DOLLAR_PRICES.items() <= prices.items():
        return lambda value: fill("US${amount}", amount=words.amount(value))
    return words.amount
