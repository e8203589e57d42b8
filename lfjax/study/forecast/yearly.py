"""Each member's results at whole years from the start, from which many sites are added up."""

import numpy as np

from lfjax.inference.fit import Floats
from lfjax.study.forecast.accounts import by_year
from lfjax.study.forecast.outcomes import Outcome
from lfjax.study.forecast.programmes import month_passed
from lfjax.study.site.resolve import Site

Yearly = dict[str, Floats]  # (member, year), by measure


def yearly(site: Site, outcome: Outcome) -> Yearly:
    """`mf` and `rounds`; and whichever apply of the other tests, `stopped`, `tas` (the number
    held), `treatments` and `spending`.
    """
    found = {name: np.asarray(x)[:, ::12] for name, x in outcome.readings.prevalences.items()}
    found["rounds"] = by_year(np.pad(outcome.ending.given, ((0, 0), (0, 1))).astype(float))
    if outcome.held is not None:
        if site.record.rule.name == "tas":
            found["tas"] = by_year((np.asarray(outcome.held.tas) != 0).astype(float))
        months = np.arange(0, site.timeline.horizon + 1, 12)
        found["stopped"] = month_passed(site, outcome, 1)[:, None] <= months
    if books := outcome.ending.accounts:
        found["treatments"] = books.treatments
        found |= {} if books.spending is None else {"spending": books.spending}
    return {name: np.array(values, np.float32) for name, values in found.items()}
