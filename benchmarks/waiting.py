"""Where users wait, beside the release: first runs, tables, and the kernels of the speed table."""

import statistics
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import lfjax
from benchmarks.measure import Row, Timing
from benchmarks.trees import RELEASE_NAME, ROOT, command, python, release

MEMBERS, TURNS = 200_000, 5
_OTHER_SITE = {
    "study.toml": """name = "A simulated site"
vector = "culex"
country = "Ghana"
annual_biting_rate = [2000, 50000]
surveys = "surveys.csv"
treatments = "treatments.csv"
max_age = 75
horizon_years = 15
strategy = [
    {name = "IA twice a year", regimen = "IA", coverage = 0.7, every_months = 6},
    {name = "DA to 1%", regimen = "DA", coverage = 0.8, stop_at = "1%"},
]
""",
    "surveys.csv": "year,examined,positive\n2004,400,60\n2008,350,17\n2011,500,9\n2015,450,2\n",
    "treatments.csv": "year,regimen,coverage,rounds,every_months\n2005,IA,0.65,4,12\n2010,IA,0.8,5,12\n",
}


def _middle(turns: Iterable[Sequence[Timing]]) -> list[Timing]:
    """Each side's median turn."""
    sides = zip(*turns, strict=True)
    return [sorted(side, key=lambda t: t.seconds)[len(side) // 2] for side in sides]


def _first_runs() -> tuple[list[Timing], int]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, kept = lfjax.write_example("dokan-tofa", folder / "first"), folder / "cache"
        for file, text in _OTHER_SITE.items():
            (folder / file).write_text(text)
        theirs = command(release(), folder / "theirs", "run", study, "--out", folder / "0")
        ours = command(ROOT, kept, "run", study, "--out", folder / "1")
        programs = set(kept.glob("jit_*"))
        second = command(ROOT, kept, "run", folder / "study.toml", "--out", folder / "2")
        return [theirs, ours, second], len(set(kept.glob("jit_*")) - programs)


def first_run() -> list[Row]:
    """`dokan-tofa` from an empty cache, and then another site on the cache that it left."""
    turns, compiled = zip(*(_first_runs() for _ in range(TURNS)), strict=True)
    theirs, ours, second = _middle(turns)
    return [
        Row("`dokan-tofa` as a process, empty cache", RELEASE_NAME, theirs, ours, ""),
        Row(
            "Then another vector, country, maximum age and history",
            "that first run of the release",
            theirs,
            second,
            f"programs compiled: {max(compiled)}",
        ),
    ]


def table() -> list[Row]:
    """Parameters at full precision, as pandas writes them. Both caches are warm."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as name:
        folder, trees = Path(name), {"theirs": release(), "ours": ROOT}
        members = pd.DataFrame({"vector": "culex"} | lfjax.age_priors().sample(MEMBERS))
        members.to_csv(source := folder / "members.csv", index=False)
        _, *turns = (
            [
                command(tree, folder / side, "sweep", "lf", source, "--out", folder / f"{side}.csv")
                for side, tree in trees.items()
            ]
            for _ in range(1 + TURNS)
        )
        theirs, ours = _middle(turns)
        found = [pd.read_csv(folder / f"{side}.csv")["mf_prevalence"] for side in trees]
    accuracy = f"prevalence within {np.abs(found[0] - found[1]).max():.0e}"
    return [
        Row(
            f"`lfjax sweep lf` on a CSV of {MEMBERS:,}, as a process",
            RELEASE_NAME,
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
    from lfjax.inference.calibration import Options, solve
    try:
        from lfjax.study.fit.problem import site_problem
    except ImportError:  # the release
        from lfjax.analysis.study.problem import site_problem
    problem = site_problem(fit_speed.load_site("pondicherry"))
    serve(lambda: [solve(problem, Options(seed=seed)) for seed in range(3)])

def demo():
    import tempfile
    folder = tempfile.TemporaryDirectory()
    serve(lambda: age_speed._our_demo(folder.name))

for module in (age_speed, comet_speed, fit_speed, freedom_speed):
    module.time_ours = serve
"""
_GRADIENT = "fit_speed._time_likelihood('{}', True)"
_KERNELS = {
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


def _in_turns(call: str) -> list[Timing]:
    def once(side) -> float:
        print(file=side.stdin, flush=True)
        return float(side.stdout.readline())

    with python(release(), _SERVER + call) as theirs, python(ROOT, _SERVER + call) as ours:
        first, turns = [once(theirs), once(ours)], []
        while len(turns) < TURNS or sum(map(sum, turns)) < 20:
            turns.append([once(theirs), once(ours)])
    times = map(statistics.median, zip(*turns, strict=True))
    return [Timing(t, cold - t) for t, cold in zip(times, first, strict=True)]


def kernels(only: str = "") -> list[Row]:
    """Warm calls, in turns."""
    chosen = {name: call for name, call in _KERNELS.items() if only in name}
    return [Row(name, RELEASE_NAME, *_in_turns(call), "") for name, call in chosen.items()]
