"""A country's fits beside a commit's: `python -m benchmarks.district_fits STUDY COMMIT [--quick]`.

The two take turns at a few districts, which are fitted side by side as in a run. Compiling is left out.
`--quick` takes every fifth district.
"""

import json
import statistics
import sys
from pathlib import Path

from benchmarks.measure import machine
from benchmarks.trees import ROOT, python, tree_of

_IN_A_TURN = 7
_SERVER = """
import contextlib, json, os, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from concurrent.futures import ThreadPoolExecutor
from lfjax.ensemble.devices import cores
from lfjax.errors import InputError
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit.fitting import fit_site
from lfjax.study.site.resolve import resolve

sites = {{}}
for name, study in load_sites({study!r}).items():
    with contextlib.suppress(InputError):
        if not isinstance(study, Exception):
            sites[name] = resolve(study)
print(json.dumps(list(sites)), flush=True)
with ThreadPoolExecutor(cores() + 1) as pool:
    for line in sys.stdin:
        start = time.perf_counter()
        fits = list(pool.map(lambda name: fit_site(sites[name], 0), json.loads(line)))
        worth = [(fit.effective_draws, "fitted_again" in fit.details) for fit in fits]
        print(json.dumps([time.perf_counter() - start, worth]), flush=True)
"""


def main(study: str, commit: str, quick: bool) -> None:
    script = _SERVER.format(study=str(Path(study).resolve()))
    with python(tree_of(commit), script) as theirs, python(ROOT, script) as ours:
        sides = {commit: theirs, "now": ours}
        known = [json.loads(side.stdout.readline()) for side in sides.values()]
        names = [name for name in known[0] if name in known[1]][:: 5 if quick else 1]
        turns = [names[i : i + _IN_A_TURN] for i in range(0, len(names), _IN_A_TURN)]
        results: dict[str, list] = {title: [] for title in sides}
        for turn in [turns[0], *turns]:
            for title, side in sides.items():
                print(json.dumps(turn), file=side.stdin, flush=True)
                results[title].append(json.loads(side.stdout.readline()))
    rates = []
    for title, (_, *timed) in results.items():
        seconds = sum(turn[0] for turn in timed)
        worth, again = zip(*(fit for turn in timed for fit in turn[1]), strict=True)
        rates.append(sum(worth) / seconds)
        print(
            f"{title}: {len(worth)} districts in {seconds:.1f} s, {rates[-1]:.0f} effective draws a "
            f"second, a median of {statistics.median(worth):.0f}; {sum(again)} fitted again in full."
        )
    print(f"{rates[1] / rates[0]:.2f}× as many effective draws a second.")


if __name__ == "__main__":
    arguments = [each for each in sys.argv[1:] if each != "--quick"]
    if len(arguments) != 2:
        sys.exit(__doc__)
    print(machine())
    main(*arguments, quick="--quick" in sys.argv)
