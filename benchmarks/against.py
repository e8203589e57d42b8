"""Time this tree beside a commit: `python -m benchmarks.against COMMIT [WORKLOAD ...]`.

The two take turns on the same cores. The commit must be 4939477 or later.
"""

import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import lfjax
from benchmarks.first_run import two_sites
from benchmarks.measure import TURNS, Row, Timing, medians, print_workloads
from benchmarks.trees import ROOT, command, python, tree_of

MEMBERS = 200_000


def first_run(commit: str) -> list[Row]:
    """`dokan-tofa` from an empty cache, and then another site."""
    times = medians((*two_sites(tree_of(commit)), *two_sites(ROOT)) for _ in range(TURNS))
    compiled = f"programs compiled: {times[1].result} / {times[3].result}"
    return [
        Row("`dokan-tofa` as a process, empty cache", commit, *times[::2], ""),
        Row(
            "Then another vector, country, maximum age and history", commit, *times[1::2], compiled
        ),
    ]


def table(commit: str) -> list[Row]:
    """Parameters at full precision, as pandas writes them. Both caches are warm."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as name:
        folder, trees = Path(name), {"theirs": tree_of(commit), "ours": ROOT}
        members = pd.DataFrame({"vector": "culex"} | lfjax.age_priors().sample(MEMBERS))
        members.to_csv(source := folder / "members.csv", index=False)
        _, *turns = (
            [
                command(tree, folder / side, "sweep", "lf", source, "--out", folder / f"{side}.csv")
                for side, tree in trees.items()
            ]
            for _ in range(1 + TURNS)
        )
        theirs, ours = medians(turns)
        found = [pd.read_csv(folder / f"{side}.csv")["mf_prevalence"] for side in trees]
    accuracy = f"prevalence within {np.abs(found[0] - found[1]).max():.0e}"
    return [
        Row(
            f"`lfjax sweep lf` on a CSV of {MEMBERS:,}, as a process",
            commit,
            theirs,
            ours,
            accuracy,
        )
    ]


# Each tree's own benchmark sets up a workload. It is caught as it is about to be timed.
_SERVER = """
import sys, time
from benchmarks import age_speed, comet_speed, fit_speed, freedom_speed, measure

def serve(run, *_, **__):
    for _ in sys.stdin:
        print(measure.clock(run)[0], flush=True)
    sys.exit()

def fit():
    from lfjax.study.fit.fitting import fit_site
    site = fit_speed.load_site("pondicherry")
    serve(lambda: [fit_site(site, seed) for seed in range(3)])

def district():
    import tempfile, numpy, lfjax
    from lfjax.inference.problem import evaluate
    from lfjax.inputs.study_file import load_sites
    from lfjax.study.fit.problem import site_problem
    from lfjax.study.site.resolve import resolve
    with tempfile.TemporaryDirectory() as folder:
        study = load_sites(lfjax.write_example("burkina-faso", folder))["Fada"]
    problem = site_problem(resolve(study))
    unit = numpy.random.default_rng(0).uniform(0.05, 0.95, (8192, len(problem.priors.free)))
    serve(lambda: lfjax.run_ensemble(evaluate, unit, problem, cpu_chunk_size=problem.cpu_chunk_size))

def sweep():
    import tempfile, lfjax
    keys = {"scheme": "half-yearly"} if hasattr(lfjax, "Biology") else {}
    def run():
        with tempfile.TemporaryDirectory() as folder:
            lfjax.sweep("lf", 16384, folder, regimen="DA", coverage=0.65, **keys)
    serve(run)

def demo():
    import tempfile
    folder = tempfile.TemporaryDirectory()
    serve(lambda: age_speed._our_demo(folder.name))

for module in (age_speed, comet_speed, fit_speed, freedom_speed):
    module.time_ours = serve
"""
_GRADIENT = "fit_speed._time_likelihood('{}', True)"
_KERNELS = {
    "Fada's likelihood, 8,192 points": "district()",
    "A sweep of 16,384 members under 20 years of treatment, half-yearly where that is public": "sweep()",
    "Gradient of Dokan Tofa's likelihood, 1,024 points": _GRADIENT.format("dokan-tofa"),
    "Gradient of Pondicherry's likelihood": _GRADIENT.format("pondicherry"),
    "200,000 LF equilibria": "serve(age_speed._our_equilibria)",
    "1,000 members × 20 years of treatment": "age_speed._our_projections(age_speed._endemic_members())",
    "18 strategies × 500 members": "age_speed._our_grid()",
    "Three fits of Pondicherry": "fit()",
    "10,000 COMET-LF members × 20 years of treatment": "comet_speed._ours(10_000, 20, 0.65)",
    "The whole demo, as a process": "demo()",
    "10,000 mixed freedom surveys": "freedom_speed._ours(freedom_speed.mixed_surveys(10_000))",
}


def _in_turns(commit: str, call: str) -> list[Timing]:
    def once(side) -> float:
        print(file=side.stdin, flush=True)
        return float(side.stdout.readline())

    with python(tree_of(commit), _SERVER + call) as theirs, python(ROOT, _SERVER + call) as ours:
        first, turns = [once(theirs), once(ours)], []
        while len(turns) < TURNS or sum(map(sum, turns)) < 20:
            turns.append([once(theirs), once(ours)])
    times = map(statistics.median, zip(*turns, strict=True))
    return [Timing(t, cold - t) for t, cold in zip(times, first, strict=True)]


def kernels(commit: str) -> list[Row]:
    """Warm calls, in turns."""
    return [Row(name, commit, *_in_turns(commit, call), "") for name, call in _KERNELS.items()]


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    workloads = {"first-run": first_run, "table": table, "kernels": kernels}
    print_workloads({name: partial(w, sys.argv[1]) for name, w in workloads.items()}, sys.argv[2:])
