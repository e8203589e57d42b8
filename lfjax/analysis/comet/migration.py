"""What migration does to the rounds that a patch needs, and to one that is free of infection."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from jax import Array
from scipy.linalg import expm

from lfjax.analysis.comet.ensembles import CometEnsembles, new_summary
from lfjax.analysis.comet.scenarios import (
    BASELINES,
    PROBABILITY,
    Data,
    Names,
    Numbers,
    check_goal,
    fractions,
    regimen_names,
    required_rounds,
    unreached_warnings,
)
from lfjax.analysis.comet.sweep import (
    MAX_ROUNDS,
    TARGET,
    Columns,
    check_fraction,
    prevalence_by_rounds,
    run_refined,
)
from lfjax.errors import InputError
from lfjax.io.comet_tables import MAX_MIGRATION, Floats, Network, read_network, weekly_rate
from lfjax.models.comet import dynamics
from lfjax.models.comet.equations import migration_matrix
from lfjax.models.comet.equilibrium import comet_equilibrium
from lfjax.models.comet.parameters import (
    REGIMENS,
    WEEKS_A_YEAR,
    CometParameters,
    Cure,
    regimen_name,
)

Stopping = Literal["own", "together"]

RATES, RESURGENCE_YEARS = (8e-5, 5e-4, 1e-3), 5  # the paper's
_PATCHES_A_CHUNK = 2048  # members × patches, which bounds the working memory
_NOTABLE_DRIFT = 0.2
_TAIL = 0.04


def census_migration_rate(
    arrived: float, left: float, population: float, years: float = 10
) -> float:
    """The weekly rate of moving: the mean of a census's in- and out-migration, as in the paper."""
    if not (arrived >= 0 and left >= 0 and population > 0 and years > 0):
        raise InputError("Census counts must be at least 0, and the population and years above 0.")
    return float(weekly_rate((arrived + left) / 2, population, years))


def _start(values: Columns, endemic: Array, rates: Array, sizes: Array) -> tuple[Any, Any, Array]:
    p = CometParameters.from_mapping(values)
    return p, comet_equilibrium(p, endemic), migration_matrix(rates, sizes)


def _after_stopping(
    values: Columns, refinement: int, layout: Any, coverage: Array, cure: Cure, continuing: Array
) -> Array:
    p, state, moves = _start(values, *layout)
    return dynamics.prevalence_after_stopping(
        p, state, coverage, cure, moves, refinement, continuing
    )


def _at_end(values: Columns, refinement: int, layout: Any, coverage: Array, cure: Cure) -> Array:
    p, state, moves = _start(values, *layout)
    return dynamics.comet_project(p, state, coverage, cure, moves, refinement).state.mf_prevalence


@dataclass(frozen=True)
class Patches:
    """Joined patches. Member i of the whole is member i of each patch's own ensemble."""

    ensembles: Sequence[Columns]
    endemic: Any  # whether each patch starts at its endemic equilibrium, or free of infection
    rates: Floats
    populations: Floats
    regimens: Sequence[str]
    coverage: Floats

    def _run(self, function: Any, rounds: Any, years: int, *more: Any) -> Floats:
        count = min(len(members["mf_onset"]) for members in self.ensembles)
        members = {
            name: np.stack([own[name][:count] for own in self.ensembles], axis=1)
            for name in self.ensembles[0]
        }
        return run_refined(
            function,
            members,
            (np.asarray(self.endemic), self.rates, self.populations),
            self.coverage * (np.arange(years)[:, None] < np.asarray(rounds)),
            Cure(*np.array([REGIMENS[name] for name in self.regimens]).T),
            *more,
            cpu_chunk_size=int(np.clip(_PATCHES_A_CHUNK // len(self.coverage), 4, 128)),
        )

    def after_stopping(self, own_rounds: Any, stopping: Any, max_rounds: int) -> Floats:
        """(member, n, patch): prevalence if the `stopping` patches get n rounds, the rest their own."""
        rounds = np.where(stopping, max_rounds, own_rounds)
        return self._run(_after_stopping, rounds, max_rounds + 1, 1.0 - np.asarray(stopping))

    def risk(self, rounds: Any, target: float) -> Floats:
        """The share of members above the target in each patch, five years after all rounds end."""
        final = self._run(_at_end, rounds, int(max(rounds)) + RESURGENCE_YEARS)
        return (final > target).mean(axis=0)


@dataclass(frozen=True)
class _Goal:
    target: float
    probability: float
    max_rounds: int
    stopping: str

    def __post_init__(self) -> None:
        check_goal(self.target, self.probability, self.max_rounds)
        if self.stopping not in ("own", "together"):
            raise InputError(f"stopping is {self.stopping!r}; choose own or together.")

    def alone(self, members: Columns, regimen: str, coverage: float) -> int | None:
        found = prevalence_by_rounds(members, regimen, coverage, self.max_rounds)
        return required_rounds(found, self.target, self.probability)["rounds"]

    def given(self, alone: Sequence[int | None]) -> Any:
        """A patch that never meets the target alone is treated throughout."""
        return np.array([self.max_rounds if rounds is None else rounds for rounds in alone])

    def joined(self, prevalence: Floats, alone: int | None) -> Data:
        found = required_rounds(prevalence, self.target, self.probability)
        extra = None if None in (alone, found["rounds"]) else found["rounds"] - alone
        return {"members": len(prevalence), "rounds_alone": alone, "extra_rounds": extra} | found


def _tail_warnings(entries: Sequence[Data], goal: _Goal) -> list[str]:
    """Say when the last few members, and so the chance pairing of members, decide an answer."""
    most, gaps = goal.probability - _TAIL, []
    for entry in entries:
        enough = np.flatnonzero(np.array(entry["probability_by_round"]) >= most)
        if len(enough):
            gaps.append(goal.given([entry["rounds"]])[0] - enough[0])
    text = (
        f"In {sum(gap > 1 for gap in gaps)} of {len(entries)} cases a few members decide the rounds: "
        f"{most:.0%} of members need up to {max(gaps, default=0)} fewer. Such a figure can move by "
        "a few rounds with the seed; more members steady it."
    )
    return [text] if most > 0 and max(gaps, default=0) > 1 else []


def _rates(values: Numbers) -> list[float]:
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
) -> Data:
    """Two COMET-LF patches of equal size: extra rounds, and the risk to a patch free of infection.

    Args:
        baseline: of the index patch. 0 asks only for the risk.
        neighbour: the other patch's baseline.
        rate: of moving, per person per week, each way. By default the paper's: 0.001 for the extra
            rounds, and also 0.00008 and 0.0005 for the risk.
        stopping: "own" if the neighbour gets the rounds it would need alone; "together" if it is
            treated for as long as the index patch.

    Returns:
        `scenarios`, each with `rounds_alone`, `rounds` and `extra_rounds`; `resurgence`, each with
        the `risk` of being above the target five years after joining an untreated neighbour; and
        `warnings`.
    """
    source, goal = ensembles or CometEnsembles(), _Goal(target, probability, max_rounds, stopping)
    baselines = [value for value in fractions("baseline", baseline) if value > 0]
    neighbours, regimens = fractions("neighbour", neighbour), regimen_names(regimen)
    rates = _rates(RATES if rate is None else rate)
    check_fraction("coverage", coverage)
    warnings = source.warnings(baselines + neighbours)

    def pair(first: float, second: float, endemic: bool, moving: float, drug: str) -> Patches:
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
    cases = []
    for drug, m, b, other in product(
        regimens, rates[-1:] if rate is None else rates, baselines, neighbours
    ):
        given = goal.given([alone[b, drug], alone[other, drug]])
        found = pair(b, other, True, m, drug).after_stopping(
            given, [True, stopping == "together"], max_rounds
        )
        case = {"regimen": drug, "rate": m, "baseline": b, "neighbour": other}
        cases.append(case | goal.joined(found[:, :, 0], alone[b, drug]))
    risks = [
        {
            "neighbour": b,
            "rate": m,
            "risk": float(pair(b, b, False, m, regimens[0]).risk([0, 0], target)[0]),
        }
        for b, m in product(neighbours, rates)
    ]
    warnings += unreached_warnings(cases, max_rounds) + _tail_warnings(cases, goal)
    return new_summary(
        "migration",
        warnings,
        scenarios=cases,
        resurgence=risks,
        coverage=coverage,
        **vars(goal),
        ensembles=source.describe(),
    )


def _parameter_sources(network: Network) -> list[int]:
    """A district free of infection borrows from the one that sends it the most carriers."""
    if not (network.baselines > 0).any():
        raise InputError("Every district's baseline is 0, so there is no infection to follow.")
    carriers = network.rates * (network.populations * network.baselines)[:, None]
    return [
        own if baseline > 0 else int((arriving if arriving.any() else network.baselines).argmax())
        for own, (baseline, arriving) in enumerate(zip(network.baselines, carriers.T, strict=True))
    ]


def _drift_warnings(network: Network, years: int) -> list[str]:
    moves = network.rates - np.diag(network.rates.sum(axis=1))
    ratio = network.populations @ expm(moves * years * WEEKS_A_YEAR) / network.populations
    worst = int(np.abs(ratio - 1).argmax())
    text = (
        f"The flows do not balance: in {years} years they would take {network.names[worst]} to "
        f"about {ratio[worst]:.0%} of its population, while its mosquitoes stay as they are. Add "
        "the return flows, if there are any."
    )
    return [text] if abs(ratio[worst] - 1) > _NOTABLE_DRIFT else []


def _chosen(network: Network, index: Names | None) -> list[int]:
    known = [name.casefold() for name in network.names]
    wanted = [index] if isinstance(index, str) else index or network.names
    if unknown := [name for name in wanted if name.casefold() not in known]:
        listed = ", ".join(network.names[:20]) + ", …" * (len(known) > 20)
        raise InputError(f"There is no district {unknown[0]!r}; choose from {listed}.")
    return list(dict.fromkeys(known.index(name.casefold()) for name in wanted))


def comet_districts(
    districts: str | PathLike[str],
    flows: str | PathLike[str],
    regimen: str = "DA",
    coverage: float = 0.45,
    *,
    stopping: Stopping = "together",
    index: Names | None = None,
    ensembles: CometEnsembles | None = None,
    target: float = TARGET,
    probability: float = PROBABILITY,
    max_rounds: int = MAX_ROUNDS,
) -> Data:
    """COMET-LF on any number of districts, from a table of them and a table of flows.

    Args:
        regimen, coverage: for districts whose rows give none.
        stopping: "together" if every district that needs treatment gets the same number of rounds;
            "own" if the others get what they would need alone, which takes one run a district.
        index: the districts to report on; by default all.

    Returns:
        `districts`, each with `rounds_alone`, `rounds`, `extra_rounds`, and the `risk` of being above
        the target in `risk_year` if every district gets only its `rounds_alone`; and `warnings`.
    """
    source, goal = ensembles or CometEnsembles(), _Goal(target, probability, max_rounds, stopping)
    check_fraction("coverage", coverage)
    network, default = read_network(Path(districts), Path(flows)), regimen_name(regimen)
    chosen, lenders = _chosen(network, index), _parameter_sources(network)
    endemic, baselines = network.baselines > 0, network.baselines[lenders].tolist()
    for name, baseline, infected in zip(network.names, baselines, endemic, strict=True):
        try:
            if infected:
                source.members(baseline)
        except InputError as error:
            raise InputError(f"{districts}, district {name}: {error}") from None
    patches = Patches(
        [source.members(baseline) for baseline in baselines],
        endemic,
        network.rates,
        network.populations,
        [name or default for name in network.regimens],
        np.where(np.isnan(network.coverage), coverage, network.coverage),
    )
    alone = [
        goal.alone(members, drug, share) if infected else 0
        for infected, members, drug, share in zip(
            endemic, patches.ensembles, patches.regimens, patches.coverage, strict=True
        )
    ]
    given = goal.given(alone)
    risk = patches.risk(given, target)
    shared = (
        patches.after_stopping(given, given > 0, max_rounds) if stopping == "together" else None
    )
    entries: list[Data] = []
    for i in chosen:
        found = (
            patches.after_stopping(given, np.arange(len(given)) == i, max_rounds)
            if shared is None
            else shared
        )
        entry: Data = {
            "district": network.names[i],
            "population": float(network.populations[i]),
            "baseline": float(network.baselines[i]),
            "regimen": patches.regimens[i],
            "coverage": float(patches.coverage[i]),
            "parameters_from": network.names[lenders[i]],
            "risk": float(risk[i]),
        }
        entries.append(entry | goal.joined(found[:, :, i], alone[i]))
    risk_year = int(given.max()) + RESURGENCE_YEARS
    years = max(risk_year, *goal.given([entry["rounds"] for entry in entries]))
    warnings = [*network.notes, *source.warnings(baselines), *_drift_warnings(network, years)]
    warnings += unreached_warnings(entries, max_rounds) + _tail_warnings(entries, goal)
    return new_summary(
        "districts",
        warnings,
        districts=entries,
        risk_year=risk_year,
        **vars(goal),
        ensembles=source.describe(),
    )
