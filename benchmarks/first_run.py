"""Time whole commands from an empty cache: `python -m benchmarks.first_run`."""

import tempfile
from dataclasses import replace
from pathlib import Path

import lfjax
from benchmarks.measure import TURNS, Timing, medians
from benchmarks.trees import ROOT, command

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


def two_sites(tree: Path) -> tuple[Timing, Timing]:
    """`dokan-tofa` from an empty cache, and then another site on the cache that it left.

    The second timing's result is the number of programs that it compiled.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, kept = lfjax.write_example("dokan-tofa", folder / "first"), folder / "cache"
        for file, text in _OTHER_SITE.items():
            (folder / file).write_text(text)
        first = command(tree, kept, "run", study, "--out", folder / "1")
        programs = set(kept.glob("jit_*"))
        second = command(tree, kept, "run", folder / "study.toml", "--out", folder / "2")
        return first, replace(second, result=len(set(kept.glob("jit_*")) - programs))


if __name__ == "__main__":
    first, second = medians(two_sites(ROOT) for _ in range(TURNS))
    print(
        f"From an empty cache, dokan-tofa takes {first.seconds:.1f} s. Another site then takes "
        f"{second.seconds:.1f} s, and compiles {second.result} programs."
    )
