"""Patches joined by migration, and the rounds that they need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from lfjax.comet.format import JoinedGoalKeys, JoinedRounds, RoundsNeeded, Stopping
from lfjax.comet.members import prevalence_by_rounds, run_refined
from lfjax.comet.model import dynamics
from lfjax.comet.model.equations import migration_matrix
from lfjax.comet.model.equilibrium import comet_equilibrium
from lfjax.comet.model.parameters import REGIMENS, CometParameters, Cure
from lfjax.comet.scenarios import required_rounds
from lfjax.comet.tables import Floats
from lfjax.ensemble.columns import Columns
from lfjax.errors import one_of

RESURGENCE_YEARS = 5  # the paper's
_PATCHES_A_CHUNK = 2048  # members × patches, which bounds the working memory
_TAIL = 0.04


def _start(values: Columns, endemic: Array, rates: Array, sizes: Array) -> tuple[Any, Any, Array]:
    """One member's parameters in each patch, its starting state, and the migration matrix."""
    p = CometParameters.from_mapping(values)
    return p, comet_equilibrium(p, endemic), migration_matrix(rates, sizes)


def _after_stopping(
    values: Columns, refinement: int, layout: Any, coverage: Array, cure: Cure, continuing: Array
) -> Array:
    """One member's mf prevalence a year after n rounds, as (n, patch). `continuing` patches go on."""
    p, state, moves = _start(values, *layout)
    return dynamics.prevalence_after_stopping(
        p, state, coverage, cure, moves, refinement, continuing
    )


def _at_end(values: Columns, refinement: int, layout: Any, coverage: Array, cure: Cure) -> Array:
    """One member's mf prevalence in each patch, at the end of the last year of `coverage`."""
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
        """Map `function` over the joined members for some years, with each patch's number of `rounds`."""
        count = min(len(members["mf_onset"]) for members in self.ensembles)
        members = {
            name: np.stack([ensemble[name][:count] for ensemble in self.ensembles], axis=1)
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
        """Mf prevalence as (member, n, patch), if the `stopping` patches get n rounds.

        The rest get their `own_rounds`.
        """
        rounds = np.where(stopping, max_rounds, own_rounds)
        return self._run(_after_stopping, rounds, max_rounds + 1, 1.0 - np.asarray(stopping))

    def risk(self, rounds: Any, target: float) -> Floats:
        """The share of members above the target in each patch, five years after all rounds end."""
        final = self._run(_at_end, rounds, int(max(rounds)) + RESURGENCE_YEARS)
        return (final > target).mean(axis=0)


@dataclass(frozen=True)
class Goal:
    """What counts as elimination: `probability` of the members under `target`, within `max_rounds`."""

    target: float
    probability: float
    max_rounds: int
    stopping: Stopping

    def __post_init__(self) -> None:
        one_of("stopping", self.stopping, ("own", "together"))

    def alone(self, members: Columns, regimen: str, coverage: float) -> int | None:
        """The rounds that a patch needs with no migration, or None if `max_rounds` are too few."""
        prevalence = prevalence_by_rounds(members, regimen, coverage, self.max_rounds)
        return required_rounds(prevalence, self.target, self.probability)["rounds"]

    def given(self, alone: Sequence[int | None]) -> Any:
        """The rounds that each patch gets: those it needs alone, or `max_rounds` if none suffice."""
        return np.array([self.max_rounds if rounds is None else rounds for rounds in alone])

    def joined(self, prevalence: Floats, alone: int | None) -> JoinedRounds:
        """The rounds that a patch needs with migration, from prevalence by (member, n), beside `alone`."""
        needed = required_rounds(prevalence, self.target, self.probability)
        rounds = needed["rounds"]
        return {
            "members": needed["members"],
            "rounds_alone": alone,
            "extra_rounds": None if alone is None or rounds is None else rounds - alone,
            "rounds": rounds,
            "probability_by_round": needed["probability_by_round"],
        }

    def describe(self) -> JoinedGoalKeys:
        """The goal as JSON data, for a summary."""
        return {
            "target": self.target,
            "probability": self.probability,
            "max_rounds": self.max_rounds,
            "stopping": self.stopping,
        }


def tail_warnings(entries: Sequence[RoundsNeeded], goal: Goal) -> list[str]:
    """A warning if the last few members, and so the chance pairing of members, decide an answer."""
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
