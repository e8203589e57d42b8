"""An import loses no status and no failed survey, and every unit reaches the study."""

import pytest

from lfjax.country.espen.importer import import_espen
from lfjax.errors import InputError
from lfjax.inputs.study_file import load_sites, load_study
from lfjax.study.site.resolve import resolve_record
from lfjax.study.summary.description import describe_record
from tests.country.espen.exports import run, table
from tests.country.espen.records import TREATING, UNITS, WATCHED, imported, raw, reports, survey

ONCHO_SITES = (
    "Country,IU_ID,IU_NAME,LocationName,SurveyYear,Period,Method_0,Method_1,Method_2,Age_start,"
    "Age_end,Examined,Positive,Perc_PoolPositive,Pool_size,Decision\n"
    "Togo,1,Oti,Ko,,Before 2001,Mapping,Clinical,Nodule palpation,,,40,12,,,\n"
)


def record(study):
    return describe_record(*resolve_record(study))


def oncho(folder, status, *rows):
    """The import of one unit, with 20 rounds to 2022 or earlier, and its study."""
    doses = "9000,7200,80,IVM,20,1,9" if status == TREATING else "0,0,0,Not delivered,20,0,4"
    units = f"{UNITS}\nTogo,1,Oti,2022,{status},{doses}\nTogo,2,Mo,2022,Non-endemic,0,0,0,,0,0,0"
    sites = ONCHO_SITES + "".join(f"Togo,1,Oti,Lo,2021,,{row}\n" for row in rows)
    done = run(folder, sites, units, disease="oncho")
    return done, load_sites(done.study)["Oti"]


@pytest.mark.parametrize("method", ["RDT", "ELISA", "Immunology (Ov16)", "IgG4", "SD Bioline"])
@pytest.mark.parametrize("status", [TREATING, WATCHED])
def test_serology_for_onchocerciasis_is_ov16_and_its_failure_stands(method, status, tmp_path):
    found = record(oncho(tmp_path, status, f"Stop MDA,Serology,{method},5,9,2800,35,,,")[1])
    held = [(s["survey"], s["test"], s["passed"], s["positive"]) for s in found["surveys"]]
    assert (held, found["last_passed"]) == ([("stop survey", "ov16", False, 35)], None)


def test_a_pass_that_rests_on_a_status_says_so(tmp_path):
    found = record(oncho(tmp_path, WATCHED)[1])
    assert (found["last_passed"], found["pass_inferred"]) == ("stop survey", True)


@pytest.mark.parametrize(
    ("counts", "kept"),
    [
        ("6400,9,14.1,100", (64, 9, 100)),  # Examined counts flies
        ("64,9,14.1,100", (64, 9, 100)),  # or pools
        ("6400,,14.1,100", (64, 9, 100)),
        ("6400,0,0,100", (64, 0, 100)),
        ("6400,9,14.1,", None),
        ("6400,9,50,100", None),
    ],
)
def test_flies_are_pools_of_a_known_size_or_are_named(counts, kept, tmp_path):
    done, study = oncho(tmp_path, WATCHED, f"Surveillance,Entomological,PCR,,,{counts},")
    flies = [(s.examined, s.positive, s.pool_size) for s in study.surveys if s.test == "flies"]
    assert flies == [kept] * bool(kept)
    assert ("part of no verdict: 3." in " ".join(done.notes)) == (kept is None)
    assert record(study)["in_doubt"] == (kept is None)
    assert record(study)["last_passed"] == ("surveillance survey" if "0,0" in counts else None)


def test_a_decision_to_stop_does_not_outrank_positives(tmp_path):
    row = "Stop MDA,Serology,RDT,5,9,3000,{},,,Stop MDA"
    clean_flies = "Stop MDA,Entomological,PCR,,,6400,0,0,100,Stop MDA"
    for positive, passed in ((0, "stop survey"), (40, None)):
        study = oncho(tmp_path, TREATING, row.format(positive), clean_flies)[1]
        assert record(study)["last_passed"] == passed


@pytest.mark.parametrize("count", [5, 30])
def test_a_baseline_of_before_2001_precedes_the_first_round(count, tmp_path):
    units = f"{UNITS}\nTogo,1,Oti,2022,{TREATING},9000,7200,80,IVM,{count},1,{min(count, 9)}"
    study = load_study(run(tmp_path, ONCHO_SITES, units).study)
    assert [given.year for given in study.treatments] == list(range(2023 - count, 2023))
    assert [row.year for row in study.surveys] == [min(2000, 2022 - count)]


PASS = survey(1, 2016, "TAS1", 1650, 2)
STOPPED = reports(1, [TREATING] * 3 + [WATCHED] * 6)


@pytest.mark.parametrize(
    "row",
    [
        survey(1, 2019, "TAS4", 1600, 60),
        survey(1, 2019, "Stop MDA survey", 1600, 60),
        survey(1, 2019, "TAS2", "many", 60, "Restart MDA"),
        survey(1, 2019, "TAS2", 1600.5, 60),
        survey(1, 2019, "TAS2", 1600, 60).replace("FTS (Ag)", "Brugia Rapid"),
    ],
)
def test_a_failed_tas_undoes_a_pass_whatever_its_flaw(row, tmp_path):
    found = record(imported(tmp_path, [PASS, row], STOPPED)[1]["Unit 1"])
    assert (found["last_passed"], found["must_restart"]) == (None, True)


@pytest.mark.parametrize("design", ["Pre-TAS", "TAS2"])
def test_a_survey_of_the_rule_that_is_left_out_is_named(design, tmp_path):
    done, sites = imported(tmp_path, [PASS, survey(1, 2019, design, "", "")], STOPPED)
    for said in (" ".join(done.notes), sites["Unit 1"].settings.note):
        assert "part of no verdict: 6." in said


def test_a_failed_tas_with_no_year_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 6: .*failed, and has no year"):
        imported(tmp_path, [PASS, survey(1, "", "TAS2", 1600, 60)], STOPPED)


@pytest.mark.parametrize("design", ["Impact assessment", "Sentinel site", "School survey"])
def test_antigen_in_children_is_not_hidden_as_other(design, tmp_path):
    sites = "Country,IU_ID,SurveyYear,Method_0,Method_2,Age_start,Age_end,Examined,Positive\n"
    sites += f"Togo,1,2016,TAS1,FTS,6,7,1650,2\nTogo,1,2019,{design},FTS,6,7,1600,60"
    study = load_study(run(tmp_path, sites, "\n".join([UNITS, *STOPPED])).study)
    assert [each["passed"] for each in record(study)["surveys"]] == [True, False]


def test_a_small_share_of_a_tas_keeps_the_pass_of_its_evaluation_unit(tmp_path):
    rows = [survey(n, 2016, "TAS1", size, 0, eu="East") for n, size in ((1, 90), (2, 1500))]
    units = STOPPED + reports(2, [WATCHED])
    assert record(imported(tmp_path, rows, units)[1]["Unit 1"])["last_passed"] == "TAS 1"
    assert record(imported(tmp_path, rows[:1], units)[1]["Unit 1"])["in_doubt"]


def test_a_unit_under_treatment_years_after_a_pass_has_not_stopped(tmp_path):
    units = reports(1, [TREATING] * 3 + [WATCHED] * 3 + [TREATING] * 2)
    found = record(imported(tmp_path, [PASS], units)[1]["Unit 1"])
    assert (found["last_passed"], found["in_doubt"]) == (None, False)


@pytest.mark.parametrize(
    ("statuses", "rows", "endemic", "since"),
    [
        (["Non-endemic", "Not reported"], [], "no", ""),
        (["Endemic (MDA not delivered)", "Non-endemic"], [], "no", ""),
        (["Non-endemic", TREATING], [], "yes", ""),
        ([TREATING, "Non-endemic", "Non-endemic"], [], "yes", "2014"),
        (["Non-endemic"], [PASS], "yes", "2013"),
        (["Endemicity unknown"], [], "unknown", ""),
        (["Endemic (MDA not delivered)"], [], "yes", ""),
    ],
)
def test_the_status_of_a_unit_of_lf(statuses, rows, endemic, since, tmp_path):
    site = table(imported(tmp_path, rows, reports(1, statuses))[0], "site_settings.csv")[0]
    assert (site["endemic"], site["stopped_since"]) == (endemic, since)


def test_a_unit_table_from_2014_gives_the_rounds_of_one_from_2013(reference, tmp_path):
    sites, units = (reference / "espen" / f"data-BF-LF-{n}.csv" for n in ("sitelevel", "iu"))
    lines = units.read_text("utf-8-sig").splitlines()
    cut = [line for line in lines if ',"2013",' not in line]
    assert len(lines) - len(cut) == 63
    (tmp_path / "cut.csv").write_text("\n".join(cut), "utf-8")
    whole = import_espen(sites, units, out=tmp_path / "whole")
    later = import_espen(sites, tmp_path / "cut.csv", out=tmp_path / "later")
    for name in ("treatments.csv", "surveys.csv", "site_settings.csv"):
        assert table(later, name) == table(whole, name)


@pytest.mark.slow
def test_every_unit_of_ethiopia_agrees_with_its_raw_row(reference, tmp_path):
    sites = reference / "espen/data-ET-oncho-sitelevel.csv"
    units = reference / "espen/data-ETH-Oncho-iu-2022.csv"
    done = import_espen(sites, units, out=tmp_path)
    studies = {study.settings.identifier: study for study in load_sites(done.study).values()}
    for row in raw(units):
        study, status = studies.pop(row["IU_ID"]), row["Endemicity"]
        found = record(study)
        if status == "Non-endemic":
            assert (found["endemic"], study.settings.stopped_since) == (False, None)
        elif status == WATCHED:
            assert (found["last_passed"], found["pass_inferred"]) == ("stop survey", True)
        elif status.startswith("Endemic"):
            assert (found["endemic"], found["last_passed"], found["in_doubt"]) == (
                True,
                None,
                False,
            )
            assert study.settings.population == int(row["PopReq"])
            assert sum(given.year >= 2014 for given in study.treatments) >= int(row["MDA_n"])
        else:
            assert found["endemic"] is None
    assert not studies
    undated = {n for n, row in enumerate(raw(sites), 2) if row["Period"] == "Before 2001"}
    reasons = {row["reason"] for row in table(done, "left_out.csv") if int(row["row"]) in undated}
    assert reasons == {"no IU, or one that the unit table lacks"}
