"""Many districts as one command, with every output written. `speed` can run a commit in turns.

python -m benchmarks.country speed EXPORT EXPORT [COMMIT]   ESPEN's: the fits, the run and a budget plan
python -m benchmarks.country scale [DISTRICTS]              simulated districts, and a tenth as many
"""

import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import machine
from benchmarks.trees import ROOT, command, python, tree_of

_SIMULATED = """name = "Simulated districts"
vector = "anopheles"
country = "Ghana"
surveys = "surveys.csv"
treatments = "treatments.csv"
start_year = 2020
horizon_years = 5
strategy = [{name = "IA", regimen = "IA", coverage = 0.7, stop_at = "tas"}]
fit = {method = "melding", draws = 32, max_draws = 2048}
"""


def _run(
    tree: Path, study: Path, out: Path, stop_after: float | None = None
) -> tuple[float, float]:
    """The seconds and peak MB of `lfjax run`. Its cache lies beside `out`."""
    timing = command(tree, Path(f"{out}-cache"), "run", study, "--out", out, stop_after=stop_after)
    return timing.seconds, timing.peak_mb


# Every district is fitted, with compiled code, as many at once as there are cores.
_FITS = """
import os, sys, time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
os.environ.update(JAX_COMPILATION_CACHE_DIR={kept!r}, OPENBLAS_NUM_THREADS="1")
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.ensemble.devices import cores
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit.fitting import fit_site
from lfjax.study.site.resolve import resolve
from lfjax.ensemble import runner
if hasattr(runner, "in_own_thread"):  # as that tree's `lfjax run` shares out a country
    fit_site = partial(runner.in_own_thread, fit_site)
use_compilation_cache()
studies = load_sites({study!r})
sites = [resolve(studies[name]) for name in {names!r}]
with ThreadPoolExecutor(cores()) as pool:
    list(pool.map(fit_site, sites[:4], range(4)))
    start = time.perf_counter()
    draws = sum(fit.effective_draws for fit in pool.map(fit_site, sites, range(len(sites))))
print(draws / (time.perf_counter() - start))
"""


def speed(folder: Path, surveys: str, treatments: str, commit: str = "") -> None:
    """Each tree imports the exports with its own defaults, and runs all their districts."""
    files = Path(surveys).resolve(), Path(treatments).resolve()
    trees = ({commit: tree_of(commit)} if commit else {}) | {"now": ROOT}
    places = {name: (folder / name / "study.toml", folder / name / "out") for name in trees}
    fitted: dict[str, dict[str, float]] = {}

    def in_turns(title: str, measure: Callable[[str], tuple[float, str]], power: int = 1) -> None:
        figures = {name: measure(name) for name in trees}
        each = "; ".join(f"{name} {text}" for name, (_, text) in figures.items())
        ratio = (figures[commit or "now"][0] / figures["now"][0]) ** power
        print(f"{title}: {each}." + f" {ratio:.2f}×" * bool(commit), flush=True)

    def whole(name: str) -> tuple[float, str]:
        study, out = places[name]
        shutil.rmtree(out, ignore_errors=True)
        seconds, memory = _run(trees[name], study, out)
        sites = json.loads((out / "sites.json").read_text("utf-8"))["sites"]
        fitted[name] = {s["site"]: s["effective_draws"] for s in sites if "effective_draws" in s}
        median = statistics.median(fitted[name].values())
        return seconds, f"{seconds:.0f} s, {memory:.0f} MB, median effective draws {median:.0f}"

    def plan(name: str) -> tuple[float, str]:
        out = places[name][1]
        options = "--budget", "600000", "--within-years", "5", "--out", f"{out}-plan"
        timing = command(trees[name], Path(f"{out}-cache"), "plan", out, *options)
        return timing.seconds, f"{timing.seconds:.0f} s, {timing.peak_mb:.0f} MB"

    def fits(name: str) -> tuple[float, str]:
        study, out = places[name]
        script = _FITS.format(kept=f"{out}-cache", study=str(study), names=list(fitted[name]))
        rate = float(python(trees[name], script).communicate()[0])
        return rate, f"{rate:,.0f} effective draws a second"

    for name, tree in trees.items():
        command(tree, folder / "cache", "espen", *files, "--out", folder / name)
    in_turns("The run, from an empty cache", whole)
    in_turns("The run, with a warm cache", whole)
    in_turns("A budget plan on its results", plan)
    in_turns("The fits alone", fits, power=-1)


def _simulate(folder: Path, count: int) -> Path:
    rng, surveys, rounds = np.random.default_rng(0), [], []
    for i in range(count):
        first = rng.integers(2003, 2015)
        surveys.append(f"D{i},{first},300,{rng.binomial(300, rng.uniform(0.05, 0.3))}\n")
        rounds.append(f"D{i},{first},IA,{rng.uniform(0.6, 0.9):.2f},{rng.integers(1, 6)},12\n")
    folder.mkdir()
    (folder / "surveys.csv").write_text("site,year,examined,positive\n" + "".join(surveys))
    (folder / "treatments.csv").write_text(
        "site,year,regimen,coverage,rounds,every_months\n" + "".join(rounds)
    )
    (folder / "study.toml").write_text(_SIMULATED)
    return folder / "study.toml"


def scale(folder: Path, districts: str = "1000") -> None:
    """The fits are kept small, so that any cost that grows with the number of districts shows."""
    few, many = (_simulate(folder / f"{n}", n) for n in (int(districts) // 10, int(districts)))
    _run(ROOT, _simulate(folder / "warm", 2), folder / "out")
    times = []
    for study in (few, many):
        seconds, memory = _run(ROOT, study, folder / "out")
        print(f"{study.parent.name} districts: {seconds:.0f} s, {memory:.0f} MB", flush=True)
        (folder / "out").rename(study.parent / "out")
        times.append(seconds)
    print(f"Ten times as many take {times[1] / times[0]:.1f}× as long, both with compiled code.")
    _run(ROOT, few, folder / "out", stop_after=times[0] / 2)
    kept = len(list(folder.glob("out/sites/*/summary.json")))
    _run(ROOT, few, folder / "out")
    tables = [
        (folder / "out" / name).read_bytes() == (few.parent / "out" / name).read_bytes()
        for name in ("sites.csv", "projection.csv", "totals.csv")
    ]
    print(f"Killed after {kept} districts, it resumed to the same tables: {all(tables)}")


if __name__ == "__main__":
    commands = {"speed": speed, "scale": scale}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        commands[sys.argv[1]](Path(scratch), *sys.argv[2:])
