"""Let Hypothesis feed the readers damaged and odd input. They may raise nothing but InputError.

Run from the project's root: python -m tests.fuzz.readers [SECONDS]. A failure is shrunk and printed,
and Hypothesis tries it first in the next run.
"""

import math
import random
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lfjax.catalytic import tables as exposure
from lfjax.comet import tables
from lfjax.country.espen.importer import import_espen
from lfjax.errors import InputError
from lfjax.inputs.rows import records
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.rows.site_column import split_sites
from lfjax.inputs.rows.treatments import read_treatments
from lfjax.inputs.schema import Settings
from lfjax.inputs.site_table import read_site_table
from lfjax.inputs.study_file import load_sites, load_study
from lfjax.tables.numerals import readings
from lfjax.tables.reader import read_table
from tests.fuzz.files import ENCODINGS, STUDY, VALUES, damaged, pair, table_file, text
from tests.tables import large_csv_files


class Drawn(random.Random):
    """Every choice is Hypothesis's, so that it can search them and shrink them."""

    def __init__(self, data):
        self.draw = data.draw

    def randrange(self, stop):
        return self.draw(st.integers(0, stop - 1))

    def randint(self, low, high):
        return low + self.randrange(high - low + 1)

    def random(self):
        return self.randrange(200) / 200

    def choice(self, options):
        return options[self.randrange(len(options))]

    def randbytes(self, count):
        return self.draw(st.binary(min_size=count, max_size=count))

    def any_text(self):
        return self.draw(st.text(max_size=12))


def ages(rng, folder):
    pieces = [
        "0",
        "1",
        "5",
        "15",
        "99",
        ".0",
        ",0",
        ".5",
        "-",
        " to ",
        "<",
        "≥",
        "+",
        "y",
        text(rng),
    ]
    lower, upper = parse_age("".join(rng.choices(pieces, k=rng.randint(1, 5))))
    assert 0 <= lower < (math.inf if upper is None else upper)


def numbers(rng, folder):
    assert all(map(math.isfinite, readings(text(rng) + text(rng)).values()))


def surveys(rng, folder):
    table = read_table(table_file(rng, folder, rng.choice(["surveys", "shares", "both"])))
    for site in list(split_sites(table).values()) or [table]:
        assert all(0 <= s.positive <= s.examined + 1e-6 for s in records.read_surveys(site))


def treatments(rng, folder):
    rounds = read_treatments(read_table(table_file(rng, folder, "treatments")))
    assert all(0 <= given.coverage <= 1 for given in rounds)


def comet_series(rng, folder):
    tables.read_series(table_file(rng, folder, "series"))


def comet_members(rng, folder):
    tables.read_members(read_table(table_file(rng, folder, "members")))


def comet_network(rng, folder):
    assert tables.read_network(*pair(rng, folder, "districts", "flows")).rates.sum() >= 0


def past_exposure(rng, folder):
    exposure.read_groups(*pair(rng, folder, "children", "risk"))


def study(rng, folder):
    pair(rng, folder, "surveys", "treatments")
    lines = STUDY.split("\n")
    for _ in range(rng.randrange(3)):
        n = rng.randrange(len(lines))
        name = lines[n].partition("=")[0].strip("[] ")
        lines[n] = rng.choice([f"{name} = {rng.choice(VALUES)}"] * 4 + [f"[{name}]", "", text(rng)])
    data = "\n".join(lines).encode(rng.choice(ENCODINGS), "replace")
    (folder / "study.toml").write_bytes(damaged(rng, data) if rng.random() < 0.2 else data)
    rng.choice([load_study, load_sites])(folder / "study.toml")


def espen(rng, folder):
    paths = pair(rng, folder, "espen_sites", "espen_units")
    with tempfile.TemporaryDirectory() as out:
        done = import_espen(*paths[: rng.choice([1, 2, 2])], out=out)
        try:
            studies = (load_sites(done.study) or {"": load_study(done.study)}).values()
        except InputError as error:
            raise AssertionError("what was written is refused") from error
        assert sum(len(own.surveys) for own in studies) == done.surveys


def site_table(rng, folder):
    read_site_table(read_table(table_file(rng, folder, "sites")), Settings(surveys="s.csv"))


def large_csv(rng, folder):
    """The quick reader must agree with the forgiving one. A file that it leaves counts as refused."""
    lines = [large_csv_files.HEADER, *large_csv_files.rows()]
    for _ in range(rng.randint(1, 2)):
        cells = lines[n := rng.choice([0, 1, 150, 200])].split(",")
        cells[rng.randrange(len(cells))] = rng.choice([text(rng), *large_csv_files.ODD_CELLS[:9]])
        lines[n] = ",".join(cells)
    data = rng.choice(["\n", "\r\n"]).join(lines).encode()
    if rng.random() < 0.3:
        data = data[:-60] + damaged(rng, data[-60:])
    if not large_csv_files.both_ways(data, folder):
        raise InputError("left to the forgiving reader")


TARGETS = [espen, site_table, ages, numbers, surveys, treatments, study, large_csv]
TARGETS += [comet_series, comet_members, comet_network, past_exposure]


def search(target, folder, cases, refused):
    @settings(max_examples=200, deadline=None, suppress_health_check=list(HealthCheck))
    @given(st.data())
    def case(data):
        cases[target.__name__] += 1
        try:
            target(Drawn(data), folder)
        except InputError:
            refused[target.__name__] += 1

    case()


def main(seconds=600):
    warnings.simplefilter("error", RuntimeWarning)
    cases, refused, sound = Counter(), Counter(), list(TARGETS)
    end = time.monotonic() + seconds
    while sound and time.monotonic() < end:
        sound.append(target := sound.pop(0))
        folder = Path(tempfile.mkdtemp())
        try:
            search(target, folder, cases, refused)
        except Exception:
            traceback.print_exc()
            print(f"{sound.pop().__name__} failed; its files are in {folder}", flush=True)
        else:
            shutil.rmtree(folder)
    for name, count in sorted(cases.items()):
        print(f"{name}: {count:,} cases, {refused[name]:,} refused")
    print(f"{cases.total():,} cases; {len(TARGETS) - len(sound)} readers failed")
    return len(sound) < len(TARGETS)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
