"""Columns that change what a row means are understood or refused, and remarks do no harm."""

import pytest

from lfjax.catalytic.tables import read_groups
from lfjax.comet.tables import read_series
from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import classify
from lfjax.inputs.study_file import load_sites, load_study
from tests.inputs.files import HEADER, STUDY, rows, write

NAMES = {
    "mf": "mf; Microfilaraemia; Night blood smear; thick film; Knott's; Goutte épaisse; skin snip; "
    "Membrane filtration; counting chamber; Parasitology (Skin biopsy); Parasitological",
    "antigen": "antigen; Ag; CFA; ICT (Ag); FTS; Og4C3 ELISA; QFAT; Antigène; Serological ICT",
    "antibody": "Ov16 RDT; Wb123; Bm-14; Brugia Rapid; IgG4",
    "nodules": "Nodule palpation",
    "clinical signs": "Hydrocele; Lymphoedema; lymphœdème",
    "daytime smear": "Day blood smear; daytime mf; goutte épaisse diurne",
    "PCR or xenomonitoring": "skin snip PCR; Xenomonitoring",
    "serology": "ELISA; Serological; TAS1",
    "several tests": "ICT and mf",
    "unknown": "other; 2; mf not done; pre-TAS; village",
}


@pytest.mark.parametrize("kind", NAMES)
def test_the_names_of_tests(kind):
    assert {name: kind for name in NAMES[kind].split("; ") if classify(name) != kind} == {}


def surveys(header, first, second):
    return f"year,examined,positive,{header}\n2002,400,20,{first}\n2003,400,96,{second}\n"


@pytest.mark.parametrize(
    ("header", "first", "second", "cause"),
    [
        *(
            (header, "mf", "Ov16", "antibody")
            for header in ("test", "Diagnostic", "Method_1", "Type of test", "Méthode", "Remarks")
        ),
        ("Remarks", "mf", "antigen", "not headed as the test"),
        ("Test utilisé", "GE nocturne mf", "Wb123", "antibody"),
        ("marker", "mf", "new kit", "not a test that lfjax knows"),
        ("method", "smear", "new kit", "not a test that lfjax knows"),
        ("Method_1,Method_2", "Parasitological,Blood smear", "Serological,Wb123", "antibody"),
        ("test,Timing", "smear,Night", "smear,Day", "daytime"),
        ("Survey type", "sentinel", "TAS 2", "serology"),
        ("test", "smear", "skin snip", "looks in the skin"),
        ("disease", "LF", "Onchocerciasis", "the study is of lf"),
        ("Species", "W. bancrofti", "Loa loa", "the study is of lf"),
        ("vector", "Culex", "An. gambiae", "the study's vector is culex"),
        ("unit", "people", "per 1000", "numbers of people"),
        ("unit", "people", "%", "numbers of people"),
    ],
)
def test_a_survey_row_that_means_something_else_is_refused(header, first, second, cause, tmp_path):
    with pytest.raises(InputError, match=f"s.csv, row 3: .*{cause}"):
        load_study(write(tmp_path, surveys(header, first, second)))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("test", "Night blood smear", ""),
        ("Method_0,Method_2", "Sentinel site,Blood smear", "Spot check,Blood smear"),
        ("method", "random sample", "census"),
        ("remarks", "ICT kits were late", "hydrocele"),
        ("test,also done", "mf,ICT", "mf,ICT"),
        ("Team,Evaluation unit,tests", "AG,1000,400", "AB,100,400"),
        ("ICT positive,Ag prevalence (%)", "80,20", "120,30"),
        ("disease,vector", "Lymphatic filariasis,Cx. quinquefasciatus", "B. malayi,unknown"),
    ],
)
def test_harmless_survey_columns(header, first, second, tmp_path):
    study = load_study(write(tmp_path, surveys(header, first, second)))
    assert [s.positive for s in study.surveys] == [20, 96]
    assert "not used: test" not in " ".join(study.notes)


def test_skin_is_snipped_by_day(tmp_path):
    study = 'disease = "oncho"\nsurveys = "s.csv"\n'
    table = surveys("test,time", "skin snip,day", ",day")
    assert len(load_study(write(tmp_path, table, study=study)).surveys) == 2


@pytest.mark.parametrize(
    "table",
    [
        "examined,antigen positive\n400,96",
        "examined,ICT+,Prevalence (%)\n400,96,24",
        "examined,positive,Ag prevalence (%)\n400,96,24",
    ],
)
def test_a_header_may_name_the_test(table, tmp_path):
    (survey,) = load_study(write(tmp_path, table)).surveys
    assert (survey.test, survey.examined, survey.positive) == ("antigen", 400, 96)


def test_an_empty_test_is_not_mf_among_other_tests(tmp_path):
    table = "site,test,examined,positive\nA,mf,50,1\nB,ICT,60,9\nC,,70,7\n"
    sites = load_sites(write(tmp_path, table))
    assert len(sites["A"].surveys) == 1
    assert sites["B"].surveys[0].test == "antigen"
    assert "row 4: 'test' names no test" in str(sites["C"])


def test_positives_per_mille_are_no_count(tmp_path):
    with pytest.raises(InputError, match="has no column positive"):
        load_study(write(tmp_path, "examined,Positive (‰)\n400,50\n"))


@pytest.mark.parametrize(
    ("header", "harmless", "wrong"),
    [
        ("status", "Done as planned", "Planned"),
        ("Statut", "réalisé", "non réalisé"),
        ("remarks", "a second was planned", "not delivered"),
        ("Delivered", "yes", "no"),
        ("planned,delivered", "yes,yes", "yes,no"),
        ("Coverage type", "surveyed", "geographic"),
        ("frequency", "annual", "biannual"),
        ("Rounds per year", "1", "2"),
        ("End year", "2003", "2009"),
        ("disease", "LF and oncho", "trachoma"),
    ],
)
def test_a_round_that_means_something_else_is_refused(header, harmless, wrong, tmp_path):
    table = f"year,regimen,coverage,{header}\n2003,IA,0.7,{harmless}\n"
    assert len(load_study(write(tmp_path, treatments=table)).treatments) == 1
    with pytest.raises(InputError, match=r"t\.csv, row 3"):
        load_study(write(tmp_path, treatments=f"{table}2004,IA,0.7,{wrong}\n"))


def test_a_round_that_reached_nobody_may_say_so(tmp_path):
    table = "year,regimen,coverage,status,Coverage survey\n2003,IA,0,missed,\n2004,IA,0.7,,not done"
    assert len(load_study(write(tmp_path, treatments=table)).treatments) == 1


@pytest.mark.parametrize("positive", ["0", "", "#DIV/0!"])
def test_a_row_with_nobody_examined_is_left_out(positive, tmp_path):
    study = load_study(write(tmp_path, f"{HEADER}2000,0-9,0,{positive}\n,10+,50,6\n2005,all,0,0\n"))
    assert rows(study) == [(2000, 10, None, 50, 6)]
    assert "s.csv, rows 2, 4: left out, as nobody was examined." in study.notes
    with pytest.raises(InputError, match="nobody was examined"):
        load_study(write(tmp_path, f"{HEADER}2000,all,0,{positive}\n"))


@pytest.mark.parametrize(
    "table",
    [
        "Age_start,Age_end,examined,positive\n15.0,99.0,81.0,4.0",
        "Age_start;Age_end;examined;positive\n15,0;99,0;81,0;4,0",
        "age,examined,positive\n15.0-99.0,81,4",
        "age;examined;positive\n15,00 - 99,00;81;4",
    ],
)
def test_whole_ages_with_decimals(table, tmp_path):
    assert rows(load_study(write(tmp_path, table))) == [(None, 15, 100, 81, 4)]


def test_an_age_that_ends_within_a_year_is_refused(tmp_path):
    with pytest.raises(InputError, match="ends within a year of age"):
        load_study(write(tmp_path, "age,examined,positive\n0-4.9,81,4"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Léogâne\u00a0–\u00a0centre", "Conceição"]),
        ("cp1252", ["«\u00a0Été\u00a0» à\u00a0Ségou", "Peñón–Ávila", "“Açú”", "N°\u00a02"]),
        ("cp1250", ["Białystok", "Łódź"]),
        ("cp1250", ["Příšovice u Žďáru", "Třešť nad Řekou", "České Budějovice", "Přeštice"]),
        ("cp1251", ["Верхняя Михайловка", "Деревня на реке"]),
        ("gb18030", ["安阳市北关区", "北京市海淀区", "山东省济宁市"]),
        ("cp932", ["東京都八丈島", "沖縄県の宮古島"]),
    ],
)
def test_names_in_a_code_page(encoding, names, tmp_path):
    table = "site;examined;positive\r\n" + "".join(f"{name};200;31\r\n" for name in names)
    key = "" if encoding == "cp1252" else f'encoding = "{encoding}"\n'
    assert list(load_sites(write(tmp_path, table.encode(encoding), study=key + STUDY))) == names
    study = (key + STUDY.replace("São Tomé", " ".join(names))).encode(encoding, "replace")
    assert load_study(write(tmp_path, study=study)).settings.name == " ".join(names)


def test_a_number_too_long_to_show(tmp_path):
    with pytest.raises(InputError, match="a value too long"):
        load_study(write(tmp_path, study=f"{STUDY}max_age = 0x{'f' * 5000}\n"))


def test_a_series_says_which_years_it_takes_as_untreated(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("year,mf_prevalence,coverage\n2010,0.08,0.65\n2012,0.05,\n2014,0.01,\n")
    assert "no coverage for 2011, 2012, 2013, taken as untreated" in read_series(path).notes[0]
    path.write_text("year,mf_prevalence,coverage\n2010,0.08,0.65\n2011,,0\n2012,0.05,\n")
    assert not read_series(path).notes


def test_the_other_models_heed_the_test(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("year,mf_prevalence,test\n2010,0.08,mf\n2012,0.2,ICT\n")
    with pytest.raises(InputError, match=r"row 3: .* antigen"):
        read_series(path)
    path.write_text("year,age,examined,positive,test\n2002,1,50,1,mf\n2002,1,50,9,ICT\n")
    with pytest.raises(InputError, match="row 3: the test changes"):
        read_groups(path, path)
