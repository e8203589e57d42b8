"""What a neighbour does to the rounds that a patch needs, and to one that is free of infection."""

from itertools import product

import numpy as np

from lfjax.comet.ensembles import CometEnsembles, once_each, versions
from lfjax.comet.format import CometMigration, MigrationScenario, Resurgence, Stopping
from lfjax.comet.members import MAX_ROUNDS, TARGET
from lfjax.comet.model.parameters import REGIMENS
from lfjax.comet.patches import Goal, Patches, tail_warnings
from lfjax.comet.scenarios import (
    BASELINES,
    PROBABILITY,
    Names,
    Numbers,
    check_goal,
    fractions,
    regimen_names,
    unreached_warnings,
)
from lfjax.comet.tables import MAX_MIGRATION, weekly_rate
from lfjax.errors import InputError
from lfjax.numerics.domains import FRACTION, check

RATES = 8e-5, 5e-4, 1e-3  # the paper's


def census_migration_rate(
    arrived: float, left: float, population: float, years: float = 10
) -> float:
    """The weekly rate of moving: the mean of a census's in- and out-migration, as in the paper."""
    if not (arrived >= 0 and left >= 0 and population > 0 and years > 0):
        raise InputError("Census counts must be at least 0, and the population and years above 0.")
    return float(weekly_rate((arrived + left) / 2, population, years))


def _rates(values: Numbers) -> list[float]:
    """One weekly migration rate or several, checked and without repeats."""
    rates = list(dict.fromkeys(np.atleast_1d(np.asarray(values, float)).tolist()))
    if not rates or not all(0 <= rate <= MAX_MIGRATION for rate in rates):
        raise InputError(
            f"The migration rate is {', '.join(f'{r:g}' for r in rates) or 'missing'}; it must be "
            f"from 0 to {MAX_MIGRATION:g} per person per week. Bihar's is 0.00008."
        )
    return rates


def comet_migration(
    baseline: Numbers = BASELINES,
    neighbour: Numbers = BASELINES,
    regimen: Names = tuple(REGIMENS),
    coverage: float = 0.45,
    *,
    rate: Numbers | None = None,
    stopping: Stopping = "own",
    ensembles: CometEnsembles | None = None,
    target: float = TARGET,
    probability: float = PROBABILITY,
    max_rounds: int = MAX_ROUNDS,
) -> CometMigration:
    """Two COMET-LF patches of equal size: extra rounds, and the risk to a patch free of infection.

    Args:
        baseline: of the index patch. 0 asks only for the risk.
        neighbour: the other patch's baseline.
        regimen, coverage: of the annual rounds in both patches.
        rate: of moving, per person per week, each way. By default the paper's: 0.001 for the extra
            rounds, and also 0.00008 and 0.0005 for the risk.
        stopping: "own" if the neighbour gets the rounds it would need alone; "together" if it is
            treated for as long as the index patch.
        ensembles: where each baseline's members come from; by default `CometEnsembles()`.
        target, probability, max_rounds: as for `comet_rounds`.

    Returns:
        `scenarios`, each with `rounds_alone`, `rounds` and `extra_rounds`; `resurgence`, each with
        the `risk` of being above the target five years after joining an untreated neighbour; and
        `warnings`.

    Examples:
        >>> lfjax.comet_migration(0.02, 0.1, "DA", rate=0.001)["scenarios"]
    """
    target, probability, max_rounds = check_goal(target, probability, max_rounds)
    source, goal = ensembles or CometEnsembles(), Goal(target, probability, max_rounds, stopping)
    baselines = [value for value in fractions("baseline", baseline) if value > 0]
    neighbours, regimens = fractions("neighbour", neighbour), regimen_names(regimen)
    rates = _rates(RATES if rate is None else rate)
    check("coverage", coverage, FRACTION)
    warnings = source.warnings(baselines + neighbours)

    def pair(first: float, second: float, endemic: bool, moving: float, drug: str) -> Patches:
        """Two equal patches with these baselines, that swap people at the rate `moving`.

        The first starts free of infection unless it is `endemic`.
        """
        members, swap = [source.members(first), source.members(second)], 1 - np.eye(2)
        return Patches(
            members,
            [endemic, True],
            moving * swap,
            np.ones(2),
            [drug] * 2,
            np.full(2, float(coverage)),
        )

    alone = {
        (b, drug): goal.alone(source.members(b), drug, coverage)
        for b, drug in product(dict.fromkeys(baselines + neighbours) if baselines else (), regimens)
    }
    cases: list[MigrationScenario] = []
    for drug, m, b, other in product(
        regimens, rates[-1:] if rate is None else rates, baselines, neighbours
    ):
        given = goal.given([alone[b, drug], alone[other, drug]])
        prevalence = pair(b, other, True, m, drug).after_stopping(
            given, [True, stopping == "together"], max_rounds
        )
        joined = goal.joined(prevalence[:, :, 0], alone[b, drug])
        cases.append({"regimen": drug, "rate": m, "baseline": b, "neighbour": other, **joined})
    risks: list[Resurgence] = [
        {
            "neighbour": b,
            "rate": m,
            "risk": float(pair(b, b, False, m, regimens[0]).risk([0, 0], target)[0]),
        }
        for b, m in product(neighbours, rates)
    ]
    warnings += unreached_warnings(cases, max_rounds) + tail_warnings(cases, goal)
    return {
        **versions(),
        "analysis": "migration",
        "scenarios": cases,
        "resurgence": risks,
        "coverage": coverage,
        **goal.describe(),
        "ensembles": source.describe(),
        "warnings": once_each(warnings),
    }
