"""What each member's programme gives and costs, year by year."""

from typing import NamedTuple

import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.inference.fit import Floats
from lfjax.inputs.rules.settings import CostSettings
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.study.forecast.readings import Flags
from lfjax.study.formats.summary import likely_to_pass
from lfjax.study.site.record import Record
from lfjax.study.site.strategies import Strategy


class Accounts(NamedTuple):
    """A programme's treatments and spending, by (member, year from the start).

    The last year holds only a survey at the horizon.
    """

    treatments: Floats
    spending: Floats | None  # in each year's own money; None unless all of it has a price
    cost: Floats | None  # by member: all of it, discounted to the start


def by_year(happens: Flags, worth: Floats) -> Floats:
    """Add up what `happens` by (member, month) into (member, year), at each month's `worth`.

    `worth` runs to the horizon, and few months have anything in them.
    """
    months = np.flatnonzero(happens.any(axis=0))
    in_year = months[:, None] // 12 == np.arange(len(worth[::12]))
    return happens[:, months].astype(float) @ (worth[months, None] * in_year)


def survey_spending(rule: StoppingRule, prices: CostSettings, held: SurveyResults) -> Floats:
    """The price of the surveys held, passed or failed, by (member, year)."""
    stage_0, number = (abs(np.asarray(kind)) for kind in held)
    (first, *later), each = rule.stage_prices(prices), np.ones(number.shape[1])
    spent = by_year(stage_0 > 0, first * each)
    for stage, price in enumerate(later, 1):
        spent += by_year(number == stage, price * each)
    return spent


def discounted(prices: CostSettings, spending: Floats) -> Floats:
    """Each member's total of (member, year) spending, discounted to the start."""
    return spending @ (1 + prices.discount_rate) ** -np.arange(spending.shape[1], dtype=float)


def rounds_bought(
    record: Record, strategy: Strategy, given: Flags, held: SurveyResults | None
) -> Flags:
    """The rounds that are paid for: those given, and the first for all if the step is to treat.

    That is the step where a survey could be held at once, but is more likely than not to fail. The
    round must then be ordered in full, although the members that pass the survey go without it.
    """
    if held is None or record.last_passed is not None or not strategy.rounds:
        return given
    first = min(strategy.rounds)
    stage_0, later = (np.asarray(results)[:, first] for results in held)
    results = stage_0 if stage_0.any() else later
    if not results.any() or likely_to_pass(float(np.mean(results > 0))):
        return given
    return given | (np.arange(given.shape[1]) == first)


def people_treated(record: Record, strategy: Strategy) -> Floats | None:
    """The people that each month's round treats, to the horizon; None for a site with no population.

    A population is taken to stay as it is. A round treats the stated coverage, also where the model
    reaches fewer: that is what is bought.
    """
    coverage = record.timeline.coverage
    if (people := coverage.settings.people) is None:
        return None
    drugs = {drug for drug, _ in strategy.rounds.values()}
    shares = {drug: 1.0 if coverage.of_total else coverage.eligible(drug) for drug in drugs}
    treated = np.zeros(record.timeline.horizon + 1)
    for month, (drug, _) in strategy.rounds.items():
        treated[month] = strategy.reported[month] * shares[drug] * people
    return treated


def control_spending(record: Record, strategy: Strategy) -> Floats | None:
    """The cost of a strategy's own vector control by year; None unless the whole strategy has a price."""
    settings, years = (
        record.timeline.coverage.settings,
        np.arange(record.timeline.horizon // 12 + 1),
    )
    if settings.costs is None or settings.people is None:
        return None
    if (price := settings.costs.per_person_year_of_control) is None and strategy.control_months:
        return None
    return settings.people * np.clip(strategy.control_months / 12 - years, 0, 1) * (price or 0)


def accounts(
    record: Record, strategy: Strategy, given: Flags, held: SurveyResults | None
) -> Accounts | None:
    """The treatments, spending and cost of the rounds `given` and the surveys `held`.

    It is None for a site with no population.
    """
    if (treated := people_treated(record, strategy)) is None:
        return None
    treatments = by_year(rounds_bought(record, strategy, given, held), treated)
    prices, control = record.timeline.coverage.settings.costs, control_spending(record, strategy)
    if prices is None or control is None:
        return Accounts(treatments, None, None)
    spending = treatments * prices.per_treatment + control
    if held is not None:
        spending = spending + survey_spending(record.rule, prices, held)
    return Accounts(treatments, spending, discounted(prices, spending))
