"""Each member's results at whole years from the start, from which many sites are added up."""

import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.inference.fit import Floats
from lfjax.study.forecast.accounts import Accounts, by_year, rounds_bought
from lfjax.study.forecast.outcomes import Outcome
from lfjax.study.forecast.programmes import passed_by_year
from lfjax.study.forecast.readings import Flags
from lfjax.study.site.record import Record
from lfjax.study.site.resolve import Site

Yearly = dict[str, Floats]  # (member, year), by measure


def yearly_books(
    record: Record, given: Flags, held: SurveyResults | None, books: Accounts | None
) -> Yearly:
    """A programme's `rounds` by year and any `validated`, `tas`, `treatments` and `spending`."""
    each = np.ones(given.shape[1] + 1)
    measures = {"rounds": by_year(given, each)}
    if held is not None:
        measures["validated"] = passed_by_year(record, held, record.rule.surveys).astype(float)
    if held is not None and record.rule.is_shared():
        measures["tas"] = by_year(np.asarray(held.later_stages) != 0, each)
    if books:
        measures["treatments"] = books.treatments
        measures |= {} if books.spending is None else {"spending": books.spending}
    return measures


def yearly(site: Site, outcome: Outcome) -> Yearly:
    """A strategy's results by year.

    They are each test's prevalence, `mf_from_5`, `yearly_books`, and any `stopped` by surveys.
    """
    measures = {name: np.asarray(x)[:, ::12] for name, x in outcome.readings.prevalences.items()}
    measures["mf_from_5"] = outcome.mf_from_5
    rounds = rounds_bought(site.record, outcome.strategy, outcome.ending.given, outcome.held)
    measures |= yearly_books(site.record, rounds, outcome.held, outcome.ending.accounts)
    if outcome.held is not None:
        measures["stopped"] = passed_by_year(site.record, outcome.held, 1)
    return {name: np.array(values, np.float32) for name, values in measures.items()}
