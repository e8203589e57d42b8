"""Rounds to elimination and the disease burden, over baselines, regimens and coverages."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfjax.comet.ensembles import CometEnsembles, once_each, versions
from lfjax.comet.format import (
    Bands,
    BurdenScenario,
    Case,
    CometBurden,
    CometRounds,
    IntervalAndMean,
    RoundsFound,
    RoundsNeeded,
    RoundsScenario,
)
from lfjax.comet.members import (
    MAX_ROUNDS,
    TARGET,
    check_years,
    prevalence_by_rounds,
    project_comet_members,
)
from lfjax.comet.model.dynamics import READING_WEEKS
from lfjax.comet.model.parameters import REGIMENS, WEEKS_A_YEAR, regimen_name
from lfjax.ensemble.statistics import LEVELS, interval
from lfjax.errors import InputError
from lfjax.numerics.domains import COUNT, FRACTION, POSITIVE_FRACTION, as_array, check, setting

Numbers = float | Sequence[float]
Names = str | Sequence[str]

# The paper's scenarios.
BASELINES, COVERAGES, PROBABILITY = (0.015, 0.02, 0.05, 0.1), (0.45, 0.55, 0.65, 0.75, 0.85), 0.99
READINGS_A_YEAR = WEEKS_A_YEAR // READING_WEEKS


def fractions(name: str, values: Numbers) -> list[float]:
    """One fraction or several, checked and without repeats."""
    listed = list(dict.fromkeys(np.atleast_1d(as_array(name, values)).astype(float).tolist()))
    if not listed:
        raise InputError(f"{name} is empty; give at least one value.")
    for value in listed:
        check(name, value, FRACTION)
    return listed


def regimen_names(names: Names) -> list[str]:
    """One regimen or several, checked and without repeats."""
    if not len(names):
        raise InputError(f"regimen is empty; choose from {', '.join(REGIMENS)}.")
    return list(dict.fromkeys(map(regimen_name, [names] if isinstance(names, str) else names)))


def check_goal(target: float, probability: float, max_rounds: int) -> tuple[float, float, int]:
    """The three settings of a goal, as Python's numbers. Impossible ones are refused."""
    return (
        setting("target", target, POSITIVE_FRACTION),
        setting("probability", probability, POSITIVE_FRACTION),
        check_years("max_rounds", max_rounds),
    )


def required_rounds(
    prevalence: NDArray[np.floating], target: float, probability: float
) -> RoundsNeeded:
    """The fewest rounds that put `probability` of the members under the target, or None.

    `prevalence` is by (member, rounds given). The result also has that share for each number of
    rounds.
    """
    shares = (prevalence < target).mean(axis=0)
    enough = shares >= probability - 1e-9
    rounds = int(enough.argmax()) if enough.any() else None
    return {"members": len(prevalence), "rounds": rounds, "probability_by_round": shares.tolist()}


def unreached_warnings(entries: Sequence[RoundsNeeded], max_rounds: int) -> list[str]:
    """A warning if any entry has no number of rounds."""
    count = sum(entry["rounds"] is None for entry in entries)
    text = (
        f"In {count} of {len(entries)} cases no number of rounds up to {max_rounds} meets the "
        "target. Raise the coverage, or the most rounds to try."
    )
    return [text] if count else []


def _bands(paths: NDArray[np.floating]) -> Bands:
    """The median, quartiles and central 95% at each time, of paths by (member, time)."""

    def at(level: float) -> list[float]:
        return np.quantile(paths, level, axis=0).tolist()

    return {
        "median": at(LEVELS["median"]),
        "lower": at(LEVELS["lower"]),
        "upper": at(LEVELS["upper"]),
        "first_quartile": at(0.25),
        "third_quartile": at(0.75),
    }


def _with_mean(values: NDArray[np.floating]) -> IntervalAndMean:
    """The median, central 95% and mean of the members' values."""
    return {**interval(values), "mean": float(values.mean())}


def _grid(baseline: Numbers, regimen: Names, coverage: Numbers) -> tuple[list[float], list[Case]]:
    """The checked baselines, and every combination of a baseline, a regimen and a coverage."""
    baselines = fractions("baseline", baseline)
    cases = product(baselines, regimen_names(regimen), fractions("coverage", coverage))
    return baselines, [{"baseline": b, "regimen": r, "coverage": c} for b, r, c in cases]


def comet_rounds(
    baseline: Numbers = BASELINES,
    regimen: Names = tuple(REGIMENS),
    coverage: Numbers = COVERAGES,
    *,
    ensembles: CometEnsembles | None = None,
    target: float = TARGET,
    probability: float = PROBABILITY,
    max_rounds: int = MAX_ROUNDS,
    compare: bool = False,
) -> CometRounds:
    """The annual rounds after which `probability` of COMET-LF's members are under `target`.

    Args:
        baseline, regimen, coverage: one value or several. Each combination is a scenario.
        ensembles: where each baseline's members come from; by default `CometEnsembles()`.
        target: an mf prevalence, read a year after the last round.
        probability: the share of members that must be under it.
        max_rounds: the most rounds that are tried.
        compare: whether the age-structured model answers the same questions too.

    Returns:
        `scenarios`, each with its `rounds` (None if `max_rounds` are too few) and
        `probability_by_round`, from 0 rounds; `rounds`, one number for one scenario and otherwise a
        list; and `warnings`.

    Examples:
        >>> lfjax.comet_rounds(0.05, "DA", 0.65)["rounds"]
    """
    source, (baselines, grid) = ensembles or CometEnsembles(), _grid(baseline, regimen, coverage)
    target, probability, max_rounds = check_goal(target, probability, max_rounds)
    warnings = source.warnings(baselines)

    def answer(prevalence: Callable[..., Any], members: Any, case: Case) -> RoundsNeeded:
        """The rounds that one case needs, by the model whose `prevalence` function is given."""
        by_rounds = prevalence(members, case["regimen"], case["coverage"], max_rounds)
        return required_rounds(by_rounds, target, probability)

    cases: list[RoundsScenario] = [
        {**case, **answer(prevalence_by_rounds, source.members(case["baseline"]), case)}
        for case in grid
    ]
    warnings += unreached_warnings(cases, max_rounds)
    if compare:
        from lfjax.comet.cross_check import age_ensemble, age_prevalence_by_rounds

        others = {b: age_ensemble(b, source.tolerance, source.size, source.seed) for b in baselines}
        warnings += [
            f"Age-structured model: {w}" for _, fit in others.values() for w in fit.warnings
        ]
        for case in cases:
            case["age_structured"] = answer(
                age_prevalence_by_rounds, others[case["baseline"]], case
            )
    content: RoundsFound = {"rounds": [case["rounds"] for case in cases], "scenarios": cases}
    if len(cases) == 1:
        (case,) = cases
        given = max_rounds if case["rounds"] is None else case["rounds"]
        schedule = ([case["coverage"]] * given + [0.0] * 3)[:100]
        members = source.members(case["baseline"])
        mf = project_comet_members(members, schedule, regimen=case["regimen"])["mf_prevalence"]
        years = (np.arange(mf.shape[1]) / READINGS_A_YEAR).tolist()
        content["rounds"], content["projection"] = case["rounds"], {"year": years, **_bands(mf)}
    return {
        **versions(),
        "analysis": "rounds",
        **content,
        "target": target,
        "probability": probability,
        "max_rounds": max_rounds,
        "ensembles": source.describe(),
        "warnings": once_each(warnings),
    }


def comet_burden(
    baseline: Numbers = (0.1, 0.02),
    regimen: Names = tuple(REGIMENS),
    coverage: Numbers = (0.45, 0.65, 0.85),
    *,
    rounds: int = 5,
    years: int = 20,
    ensembles: CometEnsembles | None = None,
) -> CometBurden:
    """COMET-LF's prevalence of lymphoedema and hydrocele, for `years` from the first of `rounds`.

    Args:
        baseline, regimen, coverage: one value or several. Each combination is a scenario.
        rounds: the annual rounds given.
        years: the length of the projection.
        ensembles: where each baseline's members come from; by default `CometEnsembles()`.

    Returns:
        `scenarios`, each with `disease_at_baseline`, `disease_at_end`, the relative `fall` between
        them and `disease_by_year`; and `warnings`.

    Examples:
        >>> lfjax.comet_burden(0.05, "DA", 0.65)["scenarios"][0]["fall"]
    """
    source, (baselines, grid) = ensembles or CometEnsembles(), _grid(baseline, regimen, coverage)
    years, rounds = check_years("years", years), setting("rounds", rounds, COUNT)
    if rounds > years:
        raise InputError(f"rounds is {rounds}; it must be from 0 to the {years} years projected.")
    warnings = source.warnings(baselines)
    cases: list[BurdenScenario] = []
    for case in grid:
        schedule = case["coverage"] * (np.arange(years) < rounds)
        members = source.members(case["baseline"])
        paths = project_comet_members(members, schedule, regimen=case["regimen"])
        disease = paths["disease_prevalence"][:, ::READINGS_A_YEAR].astype(float)
        first, last = disease[:, 0], disease[:, -1]
        fall = np.divide(first - last, first, out=np.zeros_like(first), where=first > 0)
        cases.append(
            {
                **case,
                "disease_at_baseline": _with_mean(first),
                "disease_at_end": _with_mean(last),
                "fall": _with_mean(fall),
                "members": len(disease),
                "disease_by_year": _bands(disease),
            }
        )
    return {
        **versions(),
        "analysis": "burden",
        "scenarios": cases,
        "rounds": rounds,
        "years": years,
        "ensembles": source.describe(),
        "warnings": once_each(warnings),
    }
