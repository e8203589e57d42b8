"""Sums of money, in words."""

from collections.abc import Callable, Mapping
from typing import Any

from lfjax.language import fill, mark
from lfjax.report import words
from lfjax.report.terms import Terms

_DOLLARS = "US$"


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


def currency(prices: Mapping[str, Any] | None, terms: Terms) -> str | None:
    """The currency that the study names, or else US$ if its prices are the defaults."""
    if not prices:
        return None
    are_usual = any(known.items() <= prices.items() for known in terms.disease.dollar_prices)
    return prices.get("currency") or (_DOLLARS if are_usual else None)


def money(
    prices: Mapping[str, Any] | None,
    terms: Terms,
    show: Callable[[float | None], str] = words.amount,
) -> Callable[[float | None], str]:
    """The function that shows a sum, with its currency if that is known."""
    if (name := currency(prices, terms)) is None:
        return show
    form = mark("US${amount}") if name == _DOLLARS else mark("{amount} {currency}")
    return lambda value: fill(form, amount=show(value), currency=name)
