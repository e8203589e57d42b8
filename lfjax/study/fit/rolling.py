"""Rolling forecasts: each year's held-out surveys, from a fit to all those before that year.

A forecast from one fixed year is given the later rounds, but not the surveys that decided them.
Districts go on treating because their surveys were bad, so that test is biased, and this one is not.
"""

import math
from dataclasses import replace

import numpy as np

from lfjax.inference.fit import Fit
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.predictive import ROLLING, held_out
from lfjax.study.site.resolve import Site
from lfjax.tables.json_text import plain


def with_rolling_forecasts(site: Site, fit: Fit, seed: int) -> Fit:
    """Add the scores of rolling forecasts to a fit's details, if its study asks for them.

    `fit` is of the surveys up to `hold_out_after`. The site is fitted again for each later year.
    """
    years = {
        i: math.floor(survey.year or 0)
        for i, (row, survey) in enumerate(zip(site.rows, site.study.surveys, strict=True))
        if row.held_out and row.examined > 0
    }
    if site.settings.fit.hold_out != "rolling" or ROLLING in fit.details or not years:
        return fit
    fits = {min(years.values()): fit}
    for year in sorted(set(years.values()))[1:]:
        rows = (r._replace(held_out=years.get(i, 0) >= year) for i, r in enumerate(site.rows))
        fits[year] = fit_site(replace(site, rows=tuple(rows)), seed + year)
    by_row = [fits[years[i]] if i in years else fit for i in range(len(site.rows))]
    count = max(refit.draws for refit in by_row)

    def columns(values: list[np.ndarray]) -> np.ndarray:
        return np.column_stack([np.resize(column, count) for column in values])

    predicted = columns([np.asarray(refit.predicted)[:, i] for i, refit in enumerate(by_row)])
    spreads = {
        name: columns([refit.members[name] for refit in by_row])
        for name in {"overdispersion"} & set(fit.members)
    }
    joined = replace(fit, members=spreads, log_likelihood=np.zeros(count), predicted=predicted)
    doubts = dict.fromkeys(text for refit in fits.values() for text in refit.warnings)
    details = fit.details | {ROLLING: plain(held_out(site, joined))}
    return replace(fit, details=details, warnings=tuple(doubts))
