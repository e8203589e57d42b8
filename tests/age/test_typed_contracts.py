"""The type checker holds schemes, observers and policies to their contracts."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import lfjax

SOURCE = """
from jax import Array

from lfjax.age.markers import Levels
from lfjax.age.observers import Watch
from lfjax.age.parameters import AgeParameters
from lfjax.age.policies import Decided, StoppingPolicy
from lfjax.age.schedules import Schedule
from lfjax.age.schemes.base import After, Scheme, Stepper
from lfjax.age.schemes.monthly import AgeState
from lfjax.age.simulate import LoopState, simulate

Counted = tuple[AgeState, int]


class Counting(Stepper[AgeState, Counted, Schedule]):
    after: After

    def step(self, carried: Counted, row: Schedule, given: Array | None) -> tuple[Counted, After]:
        return (carried[0], carried[1] + 1), self.after

    def state(self, carried: Counted) -> AgeState:
        return carried[0]


class DropsTheCount(Counting):
    def step(self, carried: Counted, row: Schedule, given: Array | None) -> tuple[Counted, After]:
        return carried[0], self.after  # wrong


class TakesAnotherCarry(Counting):
    def state(self, carried: AgeState) -> AgeState:  # wrong
        return carried


class Sound(Scheme[AgeState, Counted, Schedule]):
    def stepper(self, p: AgeParameters, state: AgeState, schedule: Schedule) -> Counting:
        return Counting()


class DeclaresAnotherCarry(Scheme[AgeState, AgeState, Schedule]):
    def stepper(self, p: AgeParameters, state: AgeState, schedule: Schedule) -> Counting:  # wrong
        return Counting()


def run(
    scheme: Sound, p: AgeParameters, state: AgeState, seen: Levels, decided: Decided,
    schedule: Schedule, watch: Watch, policy: StoppingPolicy,
) -> None:
    simulate(scheme, p, LoopState(state, seen, decided), schedule, watch, policy)
    simulate(scheme, p, LoopState("state", seen, decided), schedule, watch, policy)  # wrong
    simulate(scheme, p, LoopState(state, "seen", decided), schedule, watch, policy)  # wrong
    simulate(scheme, p, LoopState(state, seen, "decided"), schedule, watch, policy)  # wrong
"""


def test_mypy_rejects_a_carry_of_the_wrong_type_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (script := tmp_path / "a_scheme.py").write_text(SOURCE)
    checked = subprocess.run(  # from the checkout, whose cache `make test` has just filled
        [sys.executable, "-m", "mypy", str(script)],
        cwd=Path(lfjax.__file__).parents[1],
        capture_output=True,
        text=True,
        check=False,
    )
    rejected = {int(line) for line in re.findall(r"a_scheme\.py:(\d+): error", checked.stdout)}
    wrong = {i for i, line in enumerate(SOURCE.splitlines(), 1) if line.endswith("# wrong")}
    assert rejected == wrong, checked.stdout + checked.stderr
