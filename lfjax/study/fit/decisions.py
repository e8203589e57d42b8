"""The chance that a held-out pre-TAS or TAS passes, beside what happened."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfjax.inference.fit import Floats
from lfjax.study.formats.summary import Decision
from lfjax.study.site.past_surveys import PastSurvey
from lfjax.study.site.resolve import Site

Repeated = Mapping[int, Floats]  # simulated counts of positives, by the row's place in the study


def chance_of_passing(site: Site, survey: PastSurvey, repeated: Repeated) -> float:
    """The share of simulated repeats of a survey that pass. Any fitted row counts as it was seen."""
    passes: Any = True
    for sample, places in survey.counted:
        rows = [
            row.model_copy(update={"positive": repeated.get(i, row.positive)})
            for i in places
            for row in [site.study.surveys[i]]
        ]
        passes = passes & ~sample.limit.is_over(rows)
    return float(np.mean(passes))


def decisions(site: Site, repeated: Repeated) -> list[Decision]:
    """Each survey of the record that has a held-out count."""
    return [
        {
            "year": site.timeline.year_of(survey.month),
            "stage": site.record.name(survey),
            "chance_of_passing": chance_of_passing(site, survey, repeated),
            "passed": bool(survey.passed),
        }
        for survey in site.record.surveys
        if any(i in repeated for i in survey.counted_rows)
    ]
