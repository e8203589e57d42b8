"""What each member's programme gives and costs, year by year."""

from typing import NamedTuple

import numpy as np

from lfjax.age.policies import Held
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import CostSettings
from lfjax.study.forecast.running import Flags
from lfjax.study.site.resolve import Site
from lfjax.study.site.strategies import Strategy


class Accounts(NamedTuple):
    """By (member, year from the start). The last year holds only a survey at the horizon."""

    treatments: Floats
    spending: Floats | None  # in each year's own money; None unless all of it has a price
    cost: Floats | None  # by member: all of it, discounted to the start


def by_year(monthly: Floats) -> Floats:
    return np.add.reduceat(monthly, np.arange(0, monthly.shape[1], 12), axis=1)


def survey_spending(site: Site, prices: CostSettings, held: Held) -> Floats:
    """By (member, month)."""
    pre_tas, number = (abs(np.asarray(kind)) for kind in held)
    first, later = prices.per_stop_survey, prices.per_surveillance_survey
    first, later = (prices.per_tas,) * 2 if site.record.rule.name == "tas" else (first, later)
    spent: Floats = pre_tas * prices.per_pre_tas + (number == 1) * first + (number > 1) * later
    return spent


def accounts(
    site: Site, members: dict[str, Floats], strategy: Strategy, given: Flags, held: Held | None
) -> Accounts | None:
    """None without a population, which is taken to stay as it is."""
    if (people := site.settings.people) is None:
        return None
    count, horizon = given.shape
    reach = 1 - members.get("never_treated", np.zeros(count))[:count]
    drugs = {drug for drug, _ in strategy.rounds.values()}
    shares = {drug: site.timeline.coverage.eligible(drug) for drug in drugs}
    monthly = np.zeros((count, horizon + 1))
    for month, (drug, coverage) in strategy.rounds.items():
        monthly[:, month] = given[:, month] * np.minimum(coverage, reach) * shares[drug] * people
    treatments = by_year(monthly)
    prices = site.settings.costs
    if prices is None or (strategy.control_months and prices.per_person_year_of_control is None):
        return Accounts(treatments, None, None)
    protected = people * by_year((np.arange(horizon + 1) < strategy.control_months)[None] / 12)
    spending = treatments * prices.per_treatment + protected * (
        prices.per_person_year_of_control or 0
    )
    if held is not None:
        spending = spending + by_year(survey_spending(site, prices, held))
    discount = (1 + prices.discount_rate) ** -np.arange(spending.shape[1], dtype=float)
    return Accounts(treatments, spending, spending @ discount)
