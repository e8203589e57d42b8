"""Time `lfjax check` on many districts: `python -m benchmarks.check [COMMIT] [--quick]`.

The districts are copies of the bundled ones of Burkina Faso, each with its own counts, coverages
and population. This tree and the commit take turns on the same study.
"""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np

import lfjax
from benchmarks.measure import machine, medians
from benchmarks.trees import ROOT, command, tree_of

DISTRICTS, FEW, TURNS = 700, 70, 3


def _varied(row: dict[str, str], rng: np.random.Generator) -> dict[str, str]:
    """A row with slightly other numbers, so that no cache sees the same district twice."""
    changed = {}
    if float(row.get("examined") or 0):
        changed["examined"] = f"{float(row['examined']) + rng.integers(20):g}"
    if row.get("coverage"):
        changed["coverage"] = f"{float(row['coverage']) * rng.uniform(0.95, 1):.3f}"
    if row.get("population"):
        changed["population"] = f"{float(row['population']) + rng.integers(1000):.0f}"
    return row | changed


def copied_districts(folder: Path, count: int) -> Path:
    """Write a study of so many districts, and return its file."""
    study, rng = lfjax.write_example("burkina-faso", folder), np.random.default_rng(0)
    tables = {
        path: list(csv.DictReader(path.read_text("utf-8").splitlines()))
        for path in folder.glob("*.csv")
    }
    tables = {path: rows for path, rows in tables.items() if "site" in rows[0]}
    names = sorted({row["site"] for rows in tables.values() for row in rows})
    for path, rows in tables.items():
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            for number in range(count):
                name = names[number % len(names)]
                copy = {"site": f"{name} {number}"}
                writer.writerows(_varied(row, rng) | copy for row in rows if row["site"] == name)
    return study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", help="to compare with, such as 80cc593")
    parser.add_argument("--quick", action="store_true", help=f"{FEW} districts, once")
    parser.add_argument("--districts", type=int)
    asked = parser.parse_args()
    count = asked.districts or (FEW if asked.quick else DISTRICTS)
    trees = ({asked.commit: tree_of(asked.commit)} if asked.commit else {}) | {"now": ROOT}
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        cache = Path(name) / "cache"
        few, study = (copied_districts(Path(name) / f"{i}", n) for i, n in enumerate((2, count)))
        for tree in trees.values():  # so that each has its bytecode
            command(tree, cache, "check", few)
        times = medians(
            [command(tree, cache, "check", study) for tree in trees.values()]
            for _ in range(1 if asked.quick else TURNS)
        )
    for name, timing in zip(trees, times, strict=True):
        print(f"{name}: {count:,} districts in {timing.seconds:.1f} s and {timing.peak_mb:.0f} MB")
    if asked.commit:
        print(f"{times[0].seconds / times[1].seconds:.1f}× as fast")


if __name__ == "__main__":
    main()
