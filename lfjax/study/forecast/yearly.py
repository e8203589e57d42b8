"""Each member's results at whole years from the start, from which many sites are added up."""

import numpy as np

from lfjax.inference.fit import Floats
from lfjax.study.forecast.outcomes import Outcome
from lfjax.study.forecast.programmes import month_passed
from lfjax.study.site.resolve import Site

Yearly = dict[str, Floats]  # (member, year), by measure


def yearly(site: Site, outcome: Outcome) -> Yearly:
    """`mf`, and whichever apply of `antigen`, `child_antigen`, `stopped`, `treatments`, `spending`."""
    found = {
        name: np.asarray(values)[:, ::12]
        for name, values in outcome.readings._asdict().items()
        if values is not None
    }
    if outcome.held is not None:
        months = np.arange(0, site.timeline.horizon + 1, 12)
        found["stopped"] = month_passed(site, outcome, 1)[:, None] <= months
    if books := outcome.ending.accounts:
        found["treatments"] = books.treatments
        found |= {} if books.spending is None else {"spending": books.spending}
    return {name: np.array(values, np.float32) for name, values in found.items()}
