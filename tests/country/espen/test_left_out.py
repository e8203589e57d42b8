"""Each unit is told of the surveys and rounds that its import left out."""

import pandas as pd
import pytest

from lfjax.country.entries import record_entry
from lfjax.country.espen.importer import import_espen
from lfjax.country.unfitted import Unfitted
from lfjax.inputs.study_file import load_sites
from lfjax.language import speaking
from lfjax.notices import translated
from lfjax.notices.in_files import site_notes
from tests.country.espen.exports import table

SURVEYS = [
    "IU_ID",
    "IU_NAME",
    "ADMIN1",
    "SurveyYear",
    "Method_0",
    "Method_2",
    "Examined",
    "Positive",
]
TREATING, SNIP, NODULES = "Endemic (under MDA)", "Skin biopsy", "Nodule palpation"
BASELINE = 1, "Agou", "South", 2012, "Mapping", SNIP, 100, 40


def imported(folder, surveys, name="Agou", status=TREATING, rounds=9, **options):
    """The import of unit 1 in the South, beside a unit that has a survey."""
    surveys = [*surveys, (2, "Kloto", "North", 2010, "Mapping", SNIP, 80, 20)]
    given = int(status == TREATING)
    units = {"IU_ID": [1, 2], "IU_NAME": [name, "Kloto"], "ADMIN1": ["South", "North"]}
    units |= {"Endemicity": [status, TREATING], "Cum_MDA": [rounds * given, 3], "MDA": [given, 1]}
    return import_espen(
        pd.DataFrame(surveys, columns=SURVEYS).assign(Country="Togo"),
        pd.DataFrame(units | {"EpiCov": [70 * given, 70]}).assign(Country="Togo", Year=2022),
        out=folder,
        **options,
    )


def notes(done, identifier="1"):
    (site,) = (row for row in table(done, "site_settings.csv") if row["identifier"] == identifier)
    return {each.code: each for each in site_notes(site["note"])}


@pytest.mark.parametrize(
    ("name", "written", "region"),
    [
        ("Bensa", "Bensa", "Former Region"),
        ("Halu (Huka)", "Halu", "South"),
        ("Chilga 2", "Chilga", "South"),
        ("Dale Wabera", "Dalle Wabera", "South"),
        ("Mana Sibu", "M/SIBU", "South"),
        ("Nejo", "NEDJO R.", "South"),
    ],
)
def test_positives_under_the_name_of_a_unit_that_is_not_endemic(name, written, region, tmp_path):
    done = imported(
        tmp_path, [(7, written, region, 2012, "Mapping", NODULES, 32, 6)], name, "Non-endemic"
    )
    said = notes(done)["not_endemic_positives_lost"]
    assert f"1 of nodules, with 6 positive of 32 (under the name {written} " in said
    assert said.kind.severity == "serious"
    assert [row["site"] for row in table(done, "surveys.csv")] == ["Kloto"]
    with speaking("fr"):
        assert f"6 sur 32 (sous le nom {written}," in translated(said)


@pytest.mark.parametrize(("written", "region"), [("Borecha", "North"), ("Boricha Town", "South")])
def test_another_place_is_no_namesake(written, region, tmp_path):
    row = 7, written, region, 2012, "Mapping", NODULES, 32, 6
    assert not notes(imported(tmp_path, [row], "Boricha", "Non-endemic"))


@pytest.mark.parametrize(
    ("status", "test", "positive", "codes"),
    [
        ("Non-endemic", SNIP, 0, {"surveys_lost"}),
        ("Non-endemic", SNIP, 3, {"not_endemic_positives_lost"}),
        ("Non-endemic", "Hydrocele", 3, set()),
        ("Unknown", SNIP, 3, {"unmapped_positives_lost"}),
    ],
)
def test_only_infection_puts_a_listing_in_doubt(status, test, positive, codes, tmp_path):
    row = 1, "Agou", "South", None, "Impact", test, 50, positive
    assert notes(imported(tmp_path, [row], status=status)).keys() == codes


def test_a_unit_whose_surveys_are_all_left_out(tmp_path):
    rows = [(1, "Agou", "South", 2020, "Impact", NODULES, 30 + n, 5 + n) for n in range(3)]
    said = notes(imported(tmp_path, rows))["every_survey_lost"]
    assert "3 of nodules, with 18 positive of 93 (nodules after treatment began" in said


def test_a_unit_whose_positives_are_all_left_out(tmp_path):
    rows = [(*BASELINE[:-1], 0), (1, "Agou", "South", None, "Impact", SNIP, 50, 4)]
    assert "4 positive of 50" in notes(imported(tmp_path, rows))["every_positive_lost"]


def test_surveys_with_no_positive_are_counted_too(tmp_path):
    rows = [(1, "Agou", "South", None, "Impact", SNIP, n, 0) for n in (900, 787)]
    said = notes(imported(tmp_path, [BASELINE, *rows]))["surveys_lost"]
    assert "2 of mf, with 0 positive of 1,687 (no year" in said


@pytest.mark.parametrize("extra_rounds", [True, False])
def test_rounds_kept_and_left_out_add_up_to_the_count(extra_rounds, tmp_path):
    done = imported(tmp_path, [BASELINE], rounds=21, extra_rounds=extra_rounds)
    kept = sum(row["site"] == "Agou" for row in table(done, "treatments.csv"))
    assert notes(done)["rounds_lost"].values == {"count": 21 - kept, "most": 1 + extra_rounds}
    assert "rounds_lost" not in notes(done, "2")


@pytest.mark.parametrize(
    ("status", "step", "warning", "notes"),
    [
        ("Non-endemic", "check the record", "not_endemic_positives_lost", []),
        (TREATING, "keep treating", "every_survey_lost", ["coverage_assumed"]),
    ],
)
def test_a_unit_with_no_fit_has_its_warning_and_notes(status, step, warning, notes, tmp_path):
    row = 7, "Aggou", "South", 2012, "Mapping", SNIP, 303, 142
    study = load_sites(imported(tmp_path, [row], status=status, rounds=3).study)["Agou"]
    entry = record_entry("Agou", Unfitted(study, "no survey", ""))
    assert entry["next_step"] == step
    assert [each["code"] for each in entry["notices"]] == [warning, *notes]
    assert "142 positive of 303" in entry["warnings"][0]
    assert len(entry.get("notes", [])) == len(notes)
