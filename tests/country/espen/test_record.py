"""What an import makes of a programme's record: real exports, made-up ones, and properties."""

import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from lfjax.country import by_year
from lfjax.country.entries import record_entry
from lfjax.country.espen.importer import import_espen
from lfjax.country.shared_surveys import tas_shares
from lfjax.country.unfitted import Unfitted, describe_sites
from lfjax.inputs.schema import Settings
from lfjax.inputs.study_file import load_sites
from tests.country.espen.exports import run, table
from tests.country.espen.records import TREATING, UNITS, WATCHED, imported, raw, reports, survey


def standing(study):
    return record_entry("", Unfitted(study, "no survey", ""))


def rounds(study):
    return [given.year for given in study.treatments]


def test_treatment_under_surveillance_is_no_round(tmp_path):
    passes = [survey(1, 2016, "TAS1", 1650, 2), survey(1, 2018, "TAS2", 1640, 1)]
    units = reports(1, [TREATING] * 3 + [WATCHED] * 3)
    units += [f"Togo,1,Unit 1,2019,{WATCHED},0,900,0,ALB+IVM,8,0,3"]
    units += [f"Togo,1,Unit 1,2020,{WATCHED},9000,7000,78,IVM,9,1,4"]
    own = imported(tmp_path, passes, units)[1]["Unit 1"]
    assert (standing(own)["next_step"], max(rounds(own))) == ("TAS 3 due", 2015)


@pytest.mark.parametrize("decision", ["Continue MDA", "Continue PC", "", "Stop MDA"])
def test_a_tas_over_its_cutoff_stops_nothing(decision, tmp_path):
    units = reports(1, [TREATING] * 3 + ["Not reported"] * 3)
    own = imported(tmp_path, [survey(1, 2016, "TAS1", 1650, 40, decision)], units)[1]["Unit 1"]
    assert rounds(own) == list(range(2008, 2019))
    assert standing(own)["record"]["last_passed"] is None


def test_a_tas_is_judged_by_its_whole_evaluation_unit(tmp_path):
    rows = [
        survey(1, 2016, "TAS1", 200, 0, eu="East"),
        survey(2, 2016, "TAS1", 1400, 30, eu="East"),
    ]
    units = reports(1, [TREATING] * 3) + reports(2, [TREATING] * 3)
    own = standing(imported(tmp_path, rows, units)[1]["Unit 1"])
    assert (own["next_step"], own["record"]["evaluation_unit"]) == ("keep treating", "East")


def test_a_pause_has_no_rounds_and_a_strange_status_is_named(tmp_path):
    statuses = [TREATING] * 3 + ["Endemic (pending IA)", "Not reported", "Not reported"]
    done, sites = imported(tmp_path, [], reports(1, statuses) + reports(2, ["Endemic (on hold)"]))
    assert max(rounds(sites["Unit 1"])) == 2015
    assert (
        sum("does not know the Endemicity 'Endemic (on hold)'" in note for note in done.notes) == 1
    )


def test_mda_n_divides_the_rounds_at_2014(tmp_path):
    sites = "Country,IU_ID,IU_NAME,SurveyYear,Method_0,Method_2,Examined,Positive\n"
    sites += "Uganda,1,A,1997,Mapping,Skin biopsy,100,50\nUganda,2,B,2012,Mapping,Skin biopsy,100,3"
    units = f"{UNITS}\nUganda,1,A,2022,{WATCHED},0,0,0,,12,0,0\nUganda,2,B,2022,{TREATING},9,7,78,IVM,18,1,7"
    found = load_sites(run(tmp_path, sites, units).study)
    assert rounds(found["A"]) == list(range(2002, 2014))
    assert rounds(found["B"]) == [*range(2003, 2014), *range(2016, 2023)]
    assert [row.year for row in found["B"].surveys] == [2012]


def test_a_tas_is_paid_for_once_in_each_unit_and_year():
    held = {"A": [1, 0, 1], "B": [1, 1, 0], "C": [1, 1, 1]}
    units = {"A": "Centre 3", "B": "centre3", "C": "North"}
    sites = {
        n: Settings(surveys="s", population=9, evaluation_unit=own) for n, own in units.items()
    }

    def packed(name):
        draws = {"mf": np.zeros((4, 3)), "tas": np.tile(held[name], (4, 1))}
        return by_year.pack(name, {"WHO": draws}, True)

    shares = tas_shares(sites, packed)
    assert "C" not in shares
    assert sum(shares[name][0][0] * held[name] for name in "AB").tolist() == [1, 1, 1]


def made_up(seed):
    """A unit's surveys and statuses to 2020, in any order and agreement."""
    rng = random.Random(seed)
    kinds = TREATING, WATCHED, "Not reported", "Endemic (MDA not delivered)", "Endemic (pending IA)"
    statuses = rng.choices(kinds, [6, 2, 1, 1, 1], k=8)
    rows = []
    for year in rng.sample(range(2009, 2021), rng.randrange(6)):
        month = rng.choice(["", "March", "Juillet", "11"])
        if rng.random() < 0.5:
            for place in "PQR"[: rng.randint(1, 3)]:
                rows.append(
                    survey(1, year, "Spot check", 310, rng.choice([0, 1, 9]), "", month, place)
                )
        else:
            counts = rng.choice([(1600, 1), (1600, 45), (150, 0), ("", "")])
            decision = rng.choice(["", "Stop MDA", "Continue PC"])
            design = rng.choice(["TAS1", "TAS2", "TAS3", "Repeated TAS1"])
            rows.append(survey(1, year, design, *counts, decision, month))
    return rows, statuses


def progress(entry):
    stages = None, "pre-TAS", "TAS 1", "TAS 2", "TAS 3"
    return stages.index(entry["record"]["last_passed"]), -entry["record"]["rounds_owed"]


@pytest.mark.parametrize("seed", range(25))
def test_common_sense_holds_for_any_export(seed, tmp_path):
    rows, statuses = made_up(seed)
    idle = WATCHED if statuses[-1] == WATCHED else "Endemic (MDA not delivered)"
    units = reports(1, statuses + [idle] * 4)

    def after(*more, units=units):
        sites = imported(tmp_path, [*rows, *more], units)[1]
        refused = [own for own in describe_sites(sites).values() if isinstance(own, tuple)]
        assert not [cause for status, cause in refused if status == "failed"]
        return sites["Unit 1"]

    before = after()
    after(units=None)
    pre_tas = [survey(1, 2023, "Pre-TAS", 300, 0, place=place) for place in "PQ"]
    for passed in ([survey(1, 2023, f"TAS{1 + seed % 3}", 1600, 1)], pre_tas):
        assert progress(standing(after(*passed))) >= progress(standing(before))
    for failed in (
        survey(1, 2023, "TAS2", 1600, 50),
        survey(1, 2023, "Pre-TAS", 300, 12, place="P"),
    ):
        found = standing(after(failed))
        assert (found["next_step"], found["record"]["rounds_owed"] >= 2) == ("keep treating", True)
    empty = after(survey(1, 2014 + seed % 9, "TAS3", "", ""), survey(1, 2016, "Spot check", "", ""))
    unsaid = {"notes": [], "notices": []}  # a note names the rows that were left out
    assert (standing(empty) | unsaid, rounds(empty)) == (standing(before) | unsaid, rounds(before))
    assert standing(empty)["notes"] != standing(before)["notes"]


def test_every_district_of_burkina_faso_agrees_with_the_raw_export(reference, tmp_path):
    """The expected steps come from the export's own labels and decisions, and no code of lfjax."""
    exports = [reference / "espen" / f"data-BF-LF-{level}.csv" for level in ("sitelevel", "iu")]
    last = {}
    for row in sorted(raw(exports[0]), key=lambda row: row["SurveyYear"]):
        if "TAS" in row["Method_0"] and row["IU_ID"] != "null":
            last[row["IU_ID"].removesuffix(".0")] = row
    status = {row["IU_ID"]: row["Endemicity"] for row in raw(exports[1]) if row["Year"] == "2022"}
    steps = {"1": "TAS 2 due", "2": "TAS 3 due", "3": "validated"}
    entries = [*map(standing, load_sites(import_espen(*exports, out=tmp_path).study).values())]
    for entry in entries:
        if row := last.get(entry["identifier"]):
            assert row["Decision"] in ("Stop MDA", "Continue Surveillance")
            assert entry["next_step"] == steps[row["Method_0"][-1]], row["IU_NAME"]
            assert entry["record"]["surveys"][-1]["year"] // 1 == float(row["SurveyYear"])
        else:
            is_watched = "surveillance" in status[entry["identifier"]]
            assert entry["next_step"] == ("check the record" if is_watched else "keep treating")
    counts = Counter(entry["next_step"] for entry in entries)
    assert [counts[step] for step in (*steps.values(), "keep treating")] == [8, 15, 41, 5]
    due = [entry["record"] for entry in entries if entry["next_step"].endswith("due")]
    assert len({record["evaluation_unit"] for record in due}) == 13


@pytest.mark.parametrize("name", ["ETH", "UG"])
def test_no_stopped_unit_has_a_round_that_its_count_denies(name, reference, tmp_path):
    units = raw(path := reference / "espen" / f"data-{name}-Oncho-iu-2022.csv")
    one = {"Country": units[0]["ADMIN0"], "IU_ID": units[0]["IU_ID"], "SurveyYear": 1996}
    one |= {"Method_2": "Skin biopsy", "Examined": 100, "Positive": 50}
    sites = (
        reference / "espen/data-ET-oncho-sitelevel.csv"
        if name == "ETH"
        else {k: [v] for k, v in one.items()}
    )
    done = import_espen(sites, path, out=tmp_path)
    codes = {row["site"]: row["identifier"] for row in table(done, "site_settings.csv")}
    given = Counter(
        codes[row["site"]] for row in table(done, "treatments.csv") if float(row["year"]) >= 2014
    )
    stopped = [row for row in units if row["MDA"] == "0" and row["Endemicity"] != "Not reported"]
    assert len(stopped) > 100
    assert [row["IUs_NAME"] for row in stopped if given[row["IU_ID"]] > int(row["MDA_n"])] == []


@pytest.mark.parametrize(
    ("name", "region", "is_matched"),
    [
        ("KPELE", "Plateau", True),
        ("Kpele", "", True),
        ("Kpele", "Savanes", False),
        ("Kpele Sud", "Plateaux", False),
        ("Agou", "Plateaux", False),  # which has surveys under its own identifier
    ],
)
def test_a_renumbered_unit_keeps_its_surveys_or_is_named(name, region, is_matched, tmp_path):
    shared = {"Country": "Togo", "IU_ID": [1, 7], "IU_NAME": ["Agou", name]}
    sites = shared | {"ADMIN1": ["Plateaux", region], "SurveyYear": 2010, "Method_2": "Skin biopsy"}
    units = shared | {"IU_ID": [1, 2], "IU_NAME": ["Agou", "Kpélé"], "ADMIN1": "Plateaux"}
    done = import_espen(
        pd.DataFrame(sites | {"Examined": [100, 120], "Positive": [50, 40]}),
        pd.DataFrame(units | {"Year": 2020, "EpiCov": 80, "Cum_MDA": 3, "PopReq": 9000}),
        out=tmp_path,
    )
    found = [(row["site"], row["positive"]) for row in table(done, "surveys.csv")]
    assert found == [("Agou", "50")] + [("Kpélé", "40")] * is_matched
    said = " ".join(done.notes)
    assert ("Kpélé: Its surveys have an IU_ID" in said) == is_matched
    assert (f"left out for {name}," in said) != is_matched


@pytest.mark.parametrize(
    ("status", "step", "said"),
    [
        ("Non-endemic", "check the record", "lists it as not endemic"),
        ("Endemic (MDA not delivered)", "keep treating", "No round was delivered in 2020"),
    ],
)
def test_a_unit_is_told_where_its_exports_say_more_than_its_study(status, step, said, tmp_path):
    unit = {"Country": "Togo", "IU_ID": [1, 1, 2], "IU_NAME": ["Agou", "Agou", "Kloto"]}
    sites = {"SurveyYear": [2010, None, 2010], "Examined": [100, 90, 80], "Positive": [50, 9, 20]}
    units = {"Year": [2019, 2020, 2020], "EpiCov": [70, 0, 70], "MDA": [1, 0, 1]}
    units |= {"Cum_MDA": [3, 3, 1], "Endemicity": [TREATING, status, TREATING]}
    done = import_espen(
        pd.DataFrame(unit | sites | {"Method_2": "Skin biopsy"}),
        pd.DataFrame(unit | units),
        out=tmp_path,
    )
    studies = load_sites(done.study)
    assert standing(studies["Agou"])["next_step"] == step
    for text in (
        said,
        "as the exports give none: 2 of 3.",
        "1 of mf, with 9 positive of 90 (no year",
    ):
        assert text in studies["Agou"].settings.note
    assert studies["Kloto"].settings.note is None
