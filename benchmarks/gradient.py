"""A user's own gradient and sampler, beside a commit's: `python -m benchmarks.gradient COMMIT`.

Each tree has a process with no kept code, and the two take turns. The gradient is that of one of
the example districts, or with `--study FILE --site NAME` of any other. With `--quick`, the chains of
NUTS are a quarter as long.
"""

import argparse
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from subprocess import Popen

import lfjax
from benchmarks.measure import Row, Timing, print_workloads
from benchmarks.own_sampler import CHAINS, QUICK_STEPS, STEPS
from benchmarks.trees import ROOT, python, tree_of

_TURNS = 15

# Each script answers a line with a line of numbers.
_GRADIENT = """
import sys, time, jax, numpy as np, lfjax
study = lfjax.load_sites({path!r})[{site!r}]
density = lfjax.log_posterior(study)
slope, vector = jax.jit(jax.grad(density)), np.zeros(len(density.names), "float32")
print(0, flush=True)
for line in sys.stdin:
    calls, start = int(line), time.perf_counter()
    for _ in range(calls):
        gradient = np.asarray(slope(vector))
    print((time.perf_counter() - start) / calls, *gradient, flush=True)
"""
_NUTS = """
import sys, time, jax, numpy as np, lfjax
from blackjax.diagnostics import effective_sample_size
from benchmarks.own_sampler import _chain
density = lfjax.log_posterior(lfjax.load_study({path!r}))
starts, chains = density.sample_prior({chains}), []
chain = jax.jit(lambda member: _chain(member, density, {steps})).lower((0, starts[0])).compile()
print(0, flush=True)
for line in sys.stdin:
    start = time.perf_counter()
    draws, diverged, leaps = jax.device_get(chain((int(line), starts[int(line)])))
    seconds = time.perf_counter() - start
    chains.append(draws)
    worth = np.median(effective_sample_size(np.stack(chains)))
    print(seconds, worth, diverged.mean(), leaps.mean(), flush=True)
"""


def _ask(side: Popen, number: int) -> list[float]:
    print(number, file=side.stdin, flush=True)
    return [float(word) for word in side.stdout.readline().split()]


@contextmanager
def _sides(commit: str, script: str) -> Iterator[list[Popen]]:
    """The commit's process and ours, once both are ready."""
    with ExitStack() as stack:
        sides = [stack.enter_context(python(tree, script)) for tree in (tree_of(commit), ROOT)]
        for side in sides:
            side.stdout.readline()
        yield sides


def gradient(commit: str, path: Path, site: str) -> list[Row]:
    """`jax.jit(jax.grad(density))`: its first call, and then warm ones."""
    with _sides(commit, _GRADIENT.format(path=str(path), site=site)) as sides:
        firsts = [_ask(side, 1) for side in sides]
        turns = [[_ask(side, 20)[0] for side in sides] for _ in range(_TURNS)]
    theirs, ours = (first[1:] for first in firsts)
    gap = max(abs(a - b) for a, b in zip(theirs, ours, strict=True)) / max(map(abs, theirs))
    warm = (Timing(statistics.median(times), 0) for times in zip(*turns, strict=True))
    return [
        Row(f"The gradient of {site}'s log posterior", commit, *warm, f"within {gap:.0e}"),
        Row("Its first call", commit, *(Timing(first[0], 0) for first in firsts), ""),
    ]


def nuts(commit: str, path: Path, steps: int) -> list[Row]:
    """Chains in turns, with their warm-up and without compiling. Effective draws are the median axis's."""
    with _sides(commit, _NUTS.format(path=str(path), chains=CHAINS, steps=steps)) as sides:
        turns = [[_ask(side, chain) for side in sides] for chain in range(CHAINS)]
    times, notes = [], []
    for side in zip(*turns, strict=True):
        seconds, worth, diverged, leaps = zip(*side, strict=True)
        times.append(Timing(100 * sum(seconds) / worth[-1], 0))
        notes.append(
            f"{worth[-1]:.0f} effective, {statistics.mean(diverged):.1%} divergent, "
            f"{statistics.mean(leaps):.0f} gradients a draw"
        )
    return [Row("NUTS on Dokan Tofa, for 100 effective draws", commit, *times, " / ".join(notes))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("workloads", nargs="*", help="gradient or nuts; by default both")
    parser.add_argument("--study", type=Path, help="a study of many sites")
    parser.add_argument("--site", default="Gaoua")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        districts, village = (
            lfjax.write_example(name, Path(folder, name)) for name in ("burkina-faso", "dokan-tofa")
        )
        path = (options.study or Path(districts)).resolve()
        workloads = {
            "gradient": partial(gradient, options.commit, path, options.site),
            "nuts": partial(nuts, options.commit, village, QUICK_STEPS if options.quick else STEPS),
        }
        print_workloads(workloads, options.workloads, "blackjax")


if __name__ == "__main__":
    main()
