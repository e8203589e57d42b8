"""A continent's districts from a simulated map, with `--no-site-pages`.

python -m benchmarks.continent study FOLDER OUT [DISTRICTS]          only write the study
python -m benchmarks.continent run FOLDER [DISTRICTS] [PROCESSES]    time and peak memory
python -m benchmarks.continent scale FOLDER [DISTRICTS]              those, and a tenth as many
python -m benchmarks.continent against FOLDER COMMIT [DISTRICTS] [TURNS]
python -m benchmarks.continent --quick FOLDER                        `run`, for 20 districts

FOLDER has `sites.csv` (site, country, identifier, population), `treatments.csv` and `nets.csv`.
Fewer districts than all are evenly spread over the table. The commit has no maps, so it fits one
baseline survey of each district, at the map's mean.
"""

import json
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Timing, machine
from benchmarks.trees import ROOT, command, tree_of

SAMPLES, EXAMINED, FEWEST = 1000, 500, 4
_STUDY = """name = "Real histories of treatment, on a simulated map"
vector = "anopheles"
sites = "districts.csv"
treatments = "treatments.csv"
{baseline}
coverage_of = "total"
start_year = 2023
horizon_years = 17
vector_control = [{{net_use = "nets.csv"}}]
strategy = [
    {{name = "IA at 65%", regimen = "IA", coverage = 0.65, stop_at = "tas"}},
    {{name = "IA at 80%", regimen = "IA", coverage = 0.8, stop_at = "tas"}},
    {{name = "IA twice a year", regimen = "IA", coverage = 0.65, every_months = 6, stop_at = "tas"}},
]
costs = {{per_treatment = 0.5, per_tas = 21170}}
fit = {{draws = 200}}
"""
_FROM_MAP = 'baseline_map = "map.csv"\nbaseline = {source = "simulated"}'
_FROM_SURVEYS = 'surveys = "surveys.csv"'


def _simulated_map(sites: pd.DataFrame) -> np.ndarray:
    """Samples of each district's mf prevalence. Their logits differ by country, district and sample."""
    rng, (countries, names) = np.random.default_rng(0), pd.factorize(sites["country"])
    middle = rng.normal(-2.2, 0.4, len(names))[countries] + rng.normal(0, 0.5, len(sites))
    logits = middle[:, None] + rng.normal(0, 0.4, (len(sites), SAMPLES))
    return 1 / (1 + np.exp(-logits))


def write_study(source: Path, folder: Path, count: int = 0, *, by_surveys: bool = False) -> Path:
    """Write the study of `count` districts, or of all. A district's map is the same at any count."""
    sites = pd.read_csv(source / "sites.csv", dtype=str)
    rows = np.unique(np.linspace(0, len(sites) - 1, count or len(sites)).round().astype(int))
    samples, sites = _simulated_map(sites)[rows], sites.iloc[rows]
    folder.mkdir(parents=True, exist_ok=True)
    if by_surveys:  # earlier commits know no Zanzibar, and price no district without a population
        sites = sites.replace({"country": {"TZZ": "TZA"}}).fillna({"population": "100000"})
    sites.to_csv(folder / "districts.csv", index=False)
    for name in ("treatments.csv", "nets.csv"):
        table = pd.read_csv(source / name, dtype=str)
        table[table["site"].isin(sites["site"])].to_csv(folder / name, index=False)
    if by_surveys:
        positive = np.maximum((EXAMINED * samples.mean(axis=1)).round().astype(int), 1)
        surveys = {"site": sites["site"], "year": 2000, "examined": EXAMINED, "positive": positive}
        pd.DataFrame(surveys).to_csv(folder / "surveys.csv", index=False)
    else:
        draws = pd.DataFrame(samples.round(5), sites["site"]).add_prefix("draw_")
        draws.to_csv(folder / "map.csv")
    baseline = _FROM_SURVEYS if by_surveys else _FROM_MAP
    (folder / "study.toml").write_text(_STUDY.format(baseline=baseline))
    return folder / "study.toml"


def _run(tree: Path, study: Path, *options: str) -> tuple[Timing, int]:
    """One command, with a cache for each tree, and how many districts got a forecast."""
    out = study.with_name("results")
    timing = command(
        tree, study.parents[1] / f"cache-{tree.name}", "run", study, "--out", out, *options
    )
    sites = json.loads((out / "sites.json").read_bytes())["sites"]
    shutil.rmtree(out)
    return timing, sum("effective_draws" in site for site in sites)


def _report(label: str, timing: Timing, count: int) -> None:
    print(
        f"{label}: {count:,} districts in {timing.seconds:.0f} s, {timing.seconds / count:.3f} s "
        f"each, and {timing.peak_mb:.0f} MB in the largest process",
        flush=True,
    )


def run(scratch: Path, source: Path, districts: str = "0", processes: str = "1") -> None:
    """From an empty cache, so the time includes compiling."""
    study = write_study(source, scratch / "study", int(districts))
    _report("From a map", *_run(ROOT, study, "--no-site-pages", "--processes", processes))


def scale(scratch: Path, source: Path, districts: str = "0") -> None:
    """Both sizes are timed with compiled code, which a first run of the smaller leaves."""
    many = write_study(source, scratch / "many", int(districts))
    few = write_study(
        source, scratch / "few", len(pd.read_csv(many.parent / "districts.csv")) // 10
    )
    times = []
    for label, study in (("First run", few), ("A tenth", few), ("All", many)):
        timing, count = _run(ROOT, study, "--no-site-pages")
        _report(label, timing, count)
        times.append(timing.seconds)
    print(f"Ten times as many take {times[2] / times[1]:.1f}× as long.")


def against(
    scratch: Path, source: Path, commit: str, districts: str = "100", turns: str = "3"
) -> None:
    """In turns, with compiled code. A district's own time is net of a run of the fewest districts."""
    sides = {commit: (tree_of(commit), ()), "now": (ROOT, ("--no-site-pages",))}
    studies = {
        name: [
            write_study(source, scratch / f"{name}-{n}", n, by_surveys=name == commit)
            for n in (int(districts), FEWEST)
        ]
        for name in sides
    }
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in sides}
    for turn in range(int(turns) + 1):  # the first compiles
        for name, (tree, options) in sides.items():
            (whole, count), (start, few) = (_run(tree, each, *options) for each in studies[name])
            _report(name + ", compiling" * (not turn), whole, count)
            own = (whole.seconds - start.seconds) / (count - few)
            times[name] += [(whole.seconds / count, own)] if turn else []
    for place, label in enumerate(("all told", "net of starting and finishing")):
        before, now = (statistics.median(t[place] for t in times[name]) for name in sides)
        print(f"A district, {label}: {before:.3f} s and {now:.3f} s, {before / now:.1f}×")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["study", source, out, *count]:
            print(write_study(Path(source), Path(out), *map(int, count)))
        case ["run" | "scale" | "against" | "--quick" as name, source, *rest]:
            print(machine())
            work = {"run": run, "scale": scale, "against": against, "--quick": run}[name]
            with tempfile.TemporaryDirectory() as scratch:
                work(Path(scratch), Path(source), *(["20"] if name == "--quick" else rest))
        case _:
            sys.exit(__doc__)
