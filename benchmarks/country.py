"""Many districts as one command, from an empty cache, with every output written.

python -m benchmarks.country speed EXPORT EXPORT [COMMIT]   ESPEN's, alone or beside a commit
python -m benchmarks.country scale [DISTRICTS]              simulated districts, and a tenth as many
"""

import json
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import machine
from benchmarks.trees import ROOT, command, tree_of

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


def speed(folder: Path, surveys: str, treatments: str, commit: str = "") -> None:
    """Each tree imports the exports with its own defaults, and runs all their districts."""
    files = Path(surveys).resolve(), Path(treatments).resolve()
    trees = {commit: tree_of(commit)} if commit else {}
    for name, tree in (trees | {"now": ROOT}).items():
        own = folder / name
        command(tree, folder / "cache", "espen", *files, "--out", own)
        seconds, memory = _run(tree, own / "study.toml", own / "out")
        shutil.rmtree(own / "out")
        warm = _run(tree, own / "study.toml", own / "out")[0]
        sites = json.loads((own / "out" / "sites.json").read_text("utf-8"))["sites"]
        worth = [site["effective_draws"] for site in sites if "effective_draws" in site]
        print(
            f"{name}: {len(worth)} districts in {seconds:.0f} s and {memory:.0f} MB, and "
            f"in {warm:.0f} s with a warm cache. Median "
            f"effective draws: {statistics.median(worth):.0f}."
        )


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
