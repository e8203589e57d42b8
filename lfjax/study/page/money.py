"""Sums of money, in words."""

from collections.abc import Callable, Mapping
from typing import Any

from lfjax.language import fill
from lfjax.report import words
from lfjax.report.terms import Terms


def price_list(prices: Mapping[str, Any], terms: Terms, show: Callable[[float], str]) -> str:
    """The price of a treatment, and of each of the rule's surveys."""
    items = {fill("a treatment"): show(prices["per_treatment"])}
    items |= {fill(name): show(prices.get(key, 0)) for key, name in terms.priced.items()}
    return ", ".join(fill("{price} {item}", price=p, item=item) for item, p in items.items())


def unpriced_surveys(prices: Mapping[str, Any], terms: Terms) -> list[str]:
    """A sentence for the surveys that a cost counts as free."""
    free = [name for key, name in terms.priced.items() if not prices.get(key)]
    if len(free) == len(terms.priced) > 1:
        return [fill("The study gives no price for the surveys, so they count as free.")]
    return [
        fill("The study gives no price for {survey}, so it counts as free.", survey=fill(name))
        for name in free
    ]


def money(prices: Mapping[str, Any] | None, terms: Terms) -> Callable[[float | None], str]:
    """The function that shows a sum, in dollars if the prices are the defaults and else in no currency."""
    if prices and any(known.items() <= prices.items() for known in terms.disease.dollar_prices):
        return lambda value: fill("US${amount}", amount=words.amount(value))
    return words.amount
