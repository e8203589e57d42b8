"""Surveys repeated on each member: to check a fit, and to score forecasts of those held out."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import logsumexp

from lfjax.ensemble.statistics import LEVELS, interval
from lfjax.inference.fit import Fit, Floats
from lfjax.inference.likelihood import binomial_interval
from lfjax.study.fit.forecast_bias import age_group, mid_p, score, tally
from lfjax.study.formats.description import SurveyRow
from lfjax.study.formats.summary import (
    CheckedRow,
    Decision,
    Drift,
    Forecast,
    HeldOut,
    PredictiveCheck,
)
from lfjax.study.site.observation import deviance, log_probability, repeat_surveys
from lfjax.study.site.past_surveys import PastSurvey
from lfjax.study.site.resolve import Site

POOR_FIT = 0.01  # the posterior predictive p-value under which a check fails
ROLLING = "rolling_forecasts"  # in a fit's details, their scores
_REPLICATES, _FORECAST_REPLICATES = 4000, 20_000
_LEAST_VARIANCE = 0.1  # of a residual in log odds, so that one huge survey does not set a trend

Repeated = Mapping[int, Floats]  # simulated counts of positives, by the row's place in the study


def survey_rows(site: Site) -> list[SurveyRow]:
    """A site's survey rows as `summary.json` describes them."""
    stages = {i: site.record.name(each) for each in site.record.surveys for i in each.rows}
    return [
        {
            "year": survey.year,
            "test": row.test,
            "scope": survey.scope,
            "stage": stages.get(i, survey.stage),
            "pool_size": row.pool_size,
            "age": survey.age,
            "min_age": row.ages[0],
            "max_age": min(row.ages[1], site.max_age),
            "examined": row.examined,
            "positive": row.positive,
            "baseline": row.month == 0,
            "volume_correction": row.correction,
            "held_out": row.held_out,
        }
        for i, (survey, row) in enumerate(zip(site.study.surveys, site.rows, strict=True))
    ]


class _Repeats(NamedTuple):
    """Some survey rows, and simulated repeats of them. Arrays are of (replicate, row), or of rows."""

    places: list[int]  # among the site's rows
    rows: list[SurveyRow]
    examined: Floats
    positive: Floats
    predicted: Floats  # (member, row)
    expected: Floats
    spread: Floats | None  # (replicate, row), whose rows repeat the members in turn
    people: Floats  # whole numbers
    repeated: Floats

    @staticmethod
    def of(site: Site, fit: Fit, held_out: bool, count: int) -> "_Repeats":
        """Simulate `count` repeats of the fitted rows, or of the `held_out` ones, from the fit's members."""
        assert fit.predicted is not None
        chosen = [
            i for i, row in enumerate(site.rows) if row.examined > 0 and row.held_out == held_out
        ]
        rows, members = survey_rows(site), fit.draws if fit.is_posterior else 1
        examined, positive = np.array(
            [(site.rows[i].examined, site.rows[i].positive) for i in chosen]
        ).T
        predicted, whose = fit.predicted[:members, chosen], np.arange(count) % members
        expected, people = np.clip(predicted[whose], 0, 1), np.maximum(np.round(examined), 1)
        if (spread := fit.members.get("overdispersion")) is not None:  # rolling, it has rows too
            spread = np.broadcast_to(spread.reshape(fit.draws, -1), fit.predicted.shape)
            spread = spread[:, chosen][whose]
        repeated = repeat_surveys(np.random.default_rng(0), people, expected, spread)
        surveyed = chosen, [rows[i] for i in chosen], examined, positive
        return _Repeats(*surveyed, predicted, expected, spread, people, repeated)


def _slope(positive: Floats, examined: Floats, expected: Floats, x: Floats, sets: Floats) -> Floats:
    """The t statistic of residual log odds against x, with a level of its own for each set of rows.

    It is scaled by the scatter about the line, and not by the overdispersion that a trend inflates.
    """
    mean = expected * examined
    residual = np.log((positive + 0.5) / (examined - positive + 0.5))
    residual = residual - np.log((mean + 0.5) / (examined - mean + 0.5))
    weight = 1 / (1 / (mean + 0.5) + 1 / (examined - mean + 0.5) + _LEAST_VARIANCE)
    across, up = (v - ((weight * v) @ sets / (weight @ sets)) @ sets.T for v in (x, residual))
    xx, xy, yy = (
        (weight * a * b).sum(axis=1) for a, b in ((across, across), (across, up), (up, up))
    )
    scatter = (yy - xy**2 / xx) / (len(x) - sets.shape[1] - 1)
    return np.asarray(xy / np.sqrt(xx * np.maximum(scatter, 1)))


def _drift(repeats: _Repeats, values: list[float | None], labels: list[object]) -> Drift | None:
    """Whether residuals rise or fall with a value, among rows with the same label."""
    kept = [i for i, value in enumerate(values) if value is not None]
    names = list(dict.fromkeys(labels[i] for i in kept))
    varies = len({(labels[i], values[i]) for i in kept}) > len(names)
    if not varies or len(kept) < len(names) + 3:
        return None
    x = np.array([values[i] for i in kept], float)
    sets = np.array([[labels[i] == name for name in names] for i in kept], float)
    expected = repeats.expected[:, kept]
    real = _slope(repeats.positive[kept], repeats.examined[kept], expected, x, sets)
    simulated = _slope(repeats.repeated[:, kept], repeats.people[kept], expected, x, sets)
    return {"p_value": float(np.mean(abs(simulated) >= abs(real))), "rises": bool(real.mean() > 0)}


def predictive_check(site: Site, fit: Fit) -> PredictiveCheck:
    """Check a fit by how often simulated surveys stray further from it than the real ones."""
    if not any(row.examined > 0 and not row.held_out for row in site.rows):
        return {"p_value": 1.0, "fits": True, "surveys": []}
    repeats = _Repeats.of(site, fit, False, _REPLICATES)
    real = deviance(repeats.positive, repeats.examined, repeats.expected, repeats.spread)
    simulated = deviance(repeats.repeated, repeats.people, repeats.expected, repeats.spread)
    lowest, highest = np.quantile(repeats.repeated / repeats.people, [0.025, 0.975], axis=0)
    seen_lower, seen_upper = binomial_interval(repeats.examined, repeats.positive)

    def checked(i: int, row: SurveyRow) -> CheckedRow:
        seen, margin = repeats.positive[i] / repeats.examined[i], 0.5 / repeats.people[i]
        return {
            **row,
            "observed": {"value": seen, "lower": seen_lower[i], "upper": seen_upper[i]},
            "expected": interval(repeats.predicted[:, i]),
            "repeated": [max(lowest[i] - margin, 0.0), min(highest[i] + margin, 1.0)],
            "deviance": real[:, i].mean(),
            "inside_95": bool(lowest[i] - margin <= seen <= highest[i] + margin),
        }

    p_value, rows = float(np.mean(simulated.sum(axis=1) >= real.sum(axis=1))), repeats.rows
    check: PredictiveCheck = {
        "p_value": p_value,
        "fits": p_value >= POOR_FIT,
        "surveys": [checked(i, row) for i, row in enumerate(rows)],
    }
    if repeats.spread is not None:  # which can pass a wrong history off as noise
        years = [row["year"] for row in rows]
        ages: list[float | None] = [(row["min_age"] + row["max_age"]) / 2 for row in rows]
        check["drift_with_time"] = _drift(repeats, years, [row["test"] for row in rows])
        check["drift_with_age"] = _drift(
            repeats, ages, [(row["test"], row["year"]) for row in rows]
        )
    return check


def held_out(site: Site, fit: Fit) -> HeldOut | None:
    """The forecast of each survey that the fit did not see, with sampling noise, and its score."""
    if not any(row.held_out and row.examined > 0 for row in site.rows):
        return None
    if ROLLING in fit.details:
        return cast(HeldOut, fit.details[ROLLING])
    repeats = _Repeats.of(site, fit, True, max(_FORECAST_REPLICATES, fit.draws))
    members = len(repeats.predicted)
    spread = None if repeats.spread is None else repeats.spread[:members]
    each = log_probability(
        repeats.positive, repeats.examined, np.clip(repeats.predicted, 0, 1), spread
    )
    scores = logsumexp(each, axis=0) - np.log(members)
    counts = np.quantile(repeats.repeated, list(LEVELS.values()), axis=0, method="inverted_cdf")
    median, lower, upper = counts / repeats.people
    mean = repeats.predicted.mean(axis=0, dtype=float)
    repeated = dict(zip(repeats.places, repeats.repeated.T, strict=True))
    passes = [(tas.rows, chance_of_passing(site, tas, repeated)) for tas in site.district_surveys]
    over = {place: 1 - chance for places, chance in passes for place in places}
    groups = np.array([age_group(row["max_age"]) for row in repeats.rows])
    positives = {
        name: tally(
            int(in_group.sum()),
            float(repeats.positive[in_group].sum()),
            float(mean[in_group] @ repeats.examined[in_group]),
            [mid_p(repeats.repeated[:, in_group].sum(axis=1), repeats.positive[in_group].sum())],
        )
        for name in ("children", "adults")
        if (in_group := groups == name).any()
    }
    rows: list[Forecast] = [
        {
            "year": row["year"] or 0.0,
            "test": row["test"],
            "age": row["age"],
            "examined": row["examined"],
            "positive": row["positive"],
            "median": median[i],
            "lower": lower[i],
            "upper": upper[i],
            "log_probability": scores[i],
            "mean": mean[i],
            "mid_p": mid_p(repeats.repeated[:, i], repeats.positive[i]),
            "chance_over_cutoff": over.get(repeats.places[i]),
        }
        for i, row in enumerate(repeats.rows)
    ]
    return {**score(rows, positives), "surveys": rows, "decisions": decisions(site, repeated)}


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
