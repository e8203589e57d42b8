"""The chance that a held-out pre-TAS or TAS passes, beside what happened."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfjax.inference.fit import Floats
from lfjax.inputs.rows.stages import stage_name
from lfjax.study.formats.summary import Decision
from lfjax.study.site.past_surveys import _FEWEST_A_SITE, PastSurvey, _villages, pre_tas_threshold
from lfjax.study.site.resolve import Site

Repeated = Mapping[int, Floats]  # simulated counts of positives, by the row's place in the study


def chance_of_passing(site: Site, survey: PastSurvey, repeated: Repeated) -> float:
    """By the rule that judges the real counts. Any fitted row counts as it was seen."""
    rows = [
        row.model_copy(update={"positive": repeated.get(i, row.positive)})
        for i in survey.rows
        if (row := site.study.surveys[i]).test == survey.test and row.examined
    ]
    if survey.number:
        return float(np.mean(np.round(sum(row.positive for row in rows)) <= survey.cutoff))
    level = pre_tas_threshold(site.settings.tas, survey.test)
    passes: Any = True
    for people, positive in _villages(rows):
        if survey.is_stated or people >= _FEWEST_A_SITE:
            passes = passes & (positive < level * people - 1e-9)
    return float(np.mean(passes))


def decisions(site: Site, repeated: Repeated) -> list[Decision]:
    """Each survey of the record that has a held-out count."""
    return [
        {
            "year": site.timeline.year_of(survey.month),
            "stage": stage_name(survey.number or 0),
            "chance_of_passing": chance_of_passing(site, survey, repeated),
            "passed": survey.passed,
        }
        for survey in site.record.surveys
        if any(i in repeated and site.rows[i].test == survey.test for i in survey.rows)
    ]
