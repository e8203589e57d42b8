"""Files as people save them give the clean file's result, or a message with the cause."""

import csv
import datetime
import subprocess
import sys

import openpyxl
import pytest

from lfjax.errors import InputError
from lfjax.inputs.schema import Settings
from lfjax.inputs.study_file import load_sites, load_study
from lfjax.inputs.toml_keys import StudyKeys
from lfjax.tables.formats import grids
from lfjax.tables.output import write_table
from lfjax.tables.reader import read_table
from tests.inputs.files import CLEAN, GROUPS, HEADER, LATER, STUDY, rows, write

EXPECTED = [
    (2002, 1, 5, 1056, 30),
    (2002, 5, 15, 3515, 168),
    (2002, 15, None, 900, 81),
    (2005, 0, None, 236, 7),
]
DASHED = CLEAN.replace("-", "–")


def with_column(header, *cells):
    return "".join(
        f"{c},{line}\n" for c, line in zip((header, *cells), CLEAN.splitlines(), strict=True)
    )


SAME = {
    "clean": CLEAN,
    **{name: DASHED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace("1056", "1.056").replace(";81", ";81,0"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1056", '"1,056"').replace("3515", "3\u00a0515"),
    "spaces": CLEAN.replace(",", " , ").replace("1056", '"1056"'),
    "trailing commas": HEADER + (GROUPS + LATER).replace("\n", ",,\n"),
    "empty rows and columns": "\n,,,,\n," + CLEAN.replace("\n", "\n\n,").rstrip(","),
    "titles": "Night blood survey, Ward 1, India, 2002\nDistrict:,North,,\n\n" + CLEAN,
    "footnotes": CLEAN + "\n* thick smear,,,\nSource: Rao, Das, 2006\nCompiled by the district\n",
    "repeated header": HEADER + GROUPS + HEADER + LATER,
    "synonyms": "SurveyYear,Age group (years),No. Examined,No. mf Positive\n" + GROUPS + LATER,
    "more synonyms": " YEAR ,AGE,# tested,Mf +ve\n" + GROUPS + LATER,
    "two age columns": "Year,Age_start,Age_end,N,Pos\n"
    "2002,1,4,1056,30\n2002,5,14,3515,168\n2002,15,,900,81\n2005,,,236,7",
    "percent beside counts": with_column("Positive (%)", "2.8", "4.8", "9", "3"),
    "site on its first row": with_column("Village", "A", "", "", ""),
    "year on its first row": CLEAN.replace("\n2002,5", "\n,5").replace("\n2002,15", "\n,15"),
    "total": HEADER + GROUPS + "2002,Total,5471,279\n" + LATER,
    "total with no year": HEADER + GROUPS + ",TOTAL,5471,279\n" + LATER,
    "total first": HEADER + "2002,Total,5471,279\n" + GROUPS + LATER,
    "grand total": CLEAN + "Total,,5707,286\n",
    "empty total": CLEAN + "Total,,,\n",
    "total as a site": with_column("site", "A", "", "", "") + "Total,,,5707,286\n",
    "total alone in its year": CLEAN.replace("all", "Total"),
    "all ages repeat the groups": HEADER + GROUPS + "2002,all,5471,279\n" + LATER,
    "unlabelled sum": HEADER + GROUPS + ",,5471,279\n" + LATER,
    "subtotal": HEADER + GROUPS + "2002,1-14,4571,198\n2002,all,5471,279\n" + LATER,
}


@pytest.mark.parametrize("form", SAME)
def test_a_form_gives_the_clean_result(form, tmp_path):
    assert rows(load_study(write(tmp_path, SAME[form]))) == EXPECTED


REFUSED = [
    (CLEAN.replace("1056", "1.056"), "row 2: examined is '1.056', which is 1056 if"),
    (CLEAN.replace("1056", "1,056"), "row 2: has 5 cells under 4 headers"),
    (CLEAN.replace("2002,5-14,", "2002,"), "row 3: has 3 cells"),
    ("Title\n\n" + CLEAN.replace("5-14", "May-14"), "row 5: age is 'May-14'; it looks like a date"),
    (
        with_column("remark", '"two\nlines"', "", "", "").replace("168", "x"),
        "row 3: positive is 'x'",
    ),
    (with_column("remark", "", '"open', "", ""), "row 3: is not valid CSV"),
    (CLEAN.replace(",168", ",4.8%"), "row 3: positive is '4.8%', a percentage"),
    (CLEAN.replace("positive", "% positive"), "gives the positives as a percentage"),
    ("examined,positive\n100,0.05\n200,0.1\n", "seems to hold prevalences"),
    (
        "examined,prevalence\n100,0.5\n",
        "row 2: prevalence is 0.5; it must be written with a % sign",
    ),
    (CLEAN + ",0-9,50,4\n", "row 6: the year is empty, which could mean 2005"),
    (HEADER + GROUPS + "2002,Total,5000,279\n", "row 5: this looks like a total"),
    (HEADER + GROUPS + "2002,all,5471,300\n", "add up to 279 of 5471"),
    (CLEAN.replace("year", "Date of visit"), "'Date of visit' is not understood"),
    (CLEAN.replace("age", "Age at last birthday"), "head it age"),
    (with_column("Blood volume (mL)", *"1111"), "head it blood_volume_ul"),
    (with_column("Blood volume (µL)", "60", "", "", "60"), "row 3: blood_volume_ul is empty"),
    (with_column("Examined", *"1111"), "two columns"),
    (with_column("site", "A", "", "B", ""), "row 4: the site changes from 'A' to 'B'"),
    (CLEAN.replace("2005,all,236,7", "2005,all,,"), "row 5: examined is empty"),
    (HEADER, "has no data"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
    (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
    (HEADER + LATER * 2001, "over 2,000 rows for one site"),
    (HEADER + LATER * 1_000_100, "over 1,000,000 rows"),
    ("a," * 16_385 + "\n1\n", "over 16,384 columns"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_what_is_ambiguous_or_too_large_is_refused(content, cause, tmp_path):
    with pytest.raises(InputError) as refusal:
        load_study(write(tmp_path, content))
    assert cause in str(refusal.value)
    assert "s.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_files_over_the_size_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_study(write(tmp_path, study=STUDY + "#" * 1_000_000))
    monkeypatch.setattr(grids, "MAX_TABLE_BYTES", 10)
    with pytest.raises(InputError, match=r"s\.csv: is over the limit"):
        load_study(write(tmp_path))


def test_check_shows_what_was_assumed(tmp_path, cli):
    table = (
        "Survey\nYear,Age,No. tested,Positive,Team\n2002,0-9,50,2,a\n,10+,70,9,a\n,Total,120,11,\n"
    )
    shown = cli("check", write(tmp_path, table, "Year,Drug,Coverage\n2003,da,65%\n")).out
    for words in (
        "row 1: left out",
        "'No. tested' as examined",
        "not used: Team",
        "row 4: the year",
        "row 5: left out, as a total",
        "65%",
        "Culex",
    ):
        assert words in shown


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        ("Examined,Prevalence (%)\n200,4.5\n", [(None, 0, None, 200, 9)], "prevalence times"),
        ("examined;mf prevalence\n200;0,5%\n", [(None, 0, None, 200, 1)], "prevalence times"),
        ("examined,positive\n1056,30.624\n", [(None, 0, None, 1056, 30.624)], "not whole"),
        (HEADER + ",,90,9\n" + LATER, [(None, 0, None, 90, 9), EXPECTED[3]], ""),
        (HEADER + LATER + "Baseline,,90,9\n", [EXPECTED[3], (None, 0, None, 90, 9)], ""),
        (
            "age,examined,positive\n0-5,9,1\n5-10,8,2\n10+,7,3\n",
            [(None, 0, 6, 9, 1), (None, 5, 11, 8, 2), (None, 10, None, 7, 3)],
            "rows 3, 4: these ages start where another group ends",
        ),
        (HEADER + LATER * 2, EXPECTED[3:] * 2, "taken as different people"),
        (
            "sex,examined,positive\nM,50,4\nF,40,5\nBoth,90,9\n",
            [(None, 0, None, 50, 4), (None, 0, None, 40, 5)],
            "total",
        ),
    ],
)
def test_other_readings_and_their_notes(content, expected, note, tmp_path):
    study = load_study(write(tmp_path, content))
    assert rows(study) == expected
    assert note in " ".join(study.notes) if note else not study.notes


@pytest.mark.parametrize(
    "table",
    [
        "year,regimen,coverage\n2003,IA,74.9%\n",
        "Year;Regimen;Coverage\n2003;IA;0,749\nTotal;;\n",
        "MDA year,Drugs,Coverage (%),Basis\n2003,IA,74.9,Total\n",
    ],
)
def test_treatment_tables(table, tmp_path):
    (given,) = load_study(write(tmp_path, treatments=table)).treatments
    assert (given.year, given.regimen, given.coverage) == (2003, "IA", 0.749)


def test_a_fraction_under_a_percent_header_is_ambiguous(tmp_path):
    with pytest.raises(InputError, match=r"may mean 0\.65% or 65%"):
        load_study(write(tmp_path, treatments="year,regimen,coverage %\n2003,IA,0.65\n"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_from_a_windows_editor(encoding, tmp_path):
    text = STUDY.replace('"s.csv"', r"'.\s.csv'").replace("\n", "\r\n")
    assert load_study(write(tmp_path, study=text.encode(encoding))).settings.name == "São Tomé"


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("source = “a”", "curly"),
        (r'source = "C:\data"', "with /"),
        ("age_decay = 0,03", "decimal point"),
    ],
)
def test_a_typed_study_file_gets_its_cure(line, cure, tmp_path):
    with pytest.raises(InputError, match=cure):
        load_study(write(tmp_path, study=STUDY + line + "\n"))


def test_a_code_page_of_another_script(tmp_path):
    name = "Деревня Верхняя Михайловка на реке"
    study = write(tmp_path, with_column("site", name, "", "", "").encode("cp1251"))
    assert read_table(study.with_name("s.csv#cp1251")).texts("site")[3] == name
    with pytest.raises(InputError, match=r'encoding = "cp1251".*s\.csv#cp1251'):
        load_study(study)
    with pytest.raises(InputError, match="'cyrilic' is not known"):
        load_study(study, encoding="cyrilic")


def test_an_assumed_code_page_is_noted(tmp_path):
    study = write(tmp_path, DASHED.encode("cp1252"))
    assert "code page cp1252" in load_study(study).notes[0]
    assert not any("code page" in note for note in load_study(study, encoding="cp1252").notes)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_with_no_mark_is_read_once_named(encoding, tmp_path):
    expected = rows(load_study(write(tmp_path)))
    study = write(tmp_path, DASHED.encode(encoding))
    assert rows(load_study(study, encoding=encoding)) == expected
    with pytest.raises(InputError, match="name its encoding"):
        load_study(study)


def test_the_typed_keywords_are_the_keys_of_a_study_file():
    assert StudyKeys.__optional_keys__ == {*Settings.model_fields, "biology"}


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(folder / "b.xlsx")
    return write(folder, study=STUDY.replace("s.csv", "b.xlsx") + 'treatments = "b.xlsx#mda"\n')


def test_a_workbook(tmp_path):
    cells = [[int(c) if c.isdigit() else c for c in row] for row in csv.reader(CLEAN.splitlines())]
    surveys = [[], [None, "Survey"], *([None, *row] for row in cells)]
    given = [["year", "regimen", "coverage", "x"], [2003, "IA", 0.749, 1.056]]
    study = load_study(workbook(tmp_path, About=[["Read me"]], Surveys=surveys, MDA=given))
    assert (rows(study), study.treatments[0].coverage) == (EXPECTED, 0.749)
    assert read_table(tmp_path / "b.xlsx#MDA").numbers("x")[0] == 1.056
    with pytest.raises(InputError, match="not clear which to read"):
        read_table(tmp_path / "b.xlsx")
    surveys[3][2] = datetime.date(2024, 1, 4)
    with pytest.raises(InputError, match=r"row 4: age is .* into dates"):
        load_study(workbook(tmp_path, Surveys=surveys, MDA=given))


def test_many_sites(tmp_path):
    surveys = "site,age,examined,positive\nA,0-9,50,1\n,10+,60,9\nB,,5,6\nC,,70,7\nTotal,,185,23\n"
    sites = load_sites(
        write(tmp_path, surveys, "site,year,regimen,coverage\na,2003,DA,.6\n,2004,DA,.7")
    )
    assert list(sites) == ["A", "B", "C"]
    assert [(len(sites[n].surveys), len(sites[n].treatments)) for n in "AC"] == [(2, 2), (1, 0)]
    assert sites["C"].settings.name == "C"
    assert "row 4: 6 positive" in str(sites["B"])
    with pytest.raises(InputError, match="the site 'D' is not in"):
        load_sites(write(tmp_path, surveys, "site,year,regimen,coverage\nD,2003,DA,0.6"))
    assert load_sites(write(tmp_path)) is None


def test_a_written_table_keeps_its_order_and_holds_no_formula(tmp_path):
    (tmp_path / "in.csv").write_text("=id;x;code\n=1+1;0,5;007\n@a;-1,25;-3\nTotal;2;-a\n")
    table = read_table(tmp_path / "in.csv")
    write_table(tmp_path / "out.csv", {"y": 2 * table.numbers("x"), "z": ["+a", "b", "c"]}, table)
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "'=id,x,code,y,z",
        "'=1+1,0.5,007,1.0,'+a",
        "'@a,-1.25,-3,-2.5,b",
        "Total,2,'-a,4.0,c",
    ]


def test_another_column_alone_does_not_turn_a_usual_decimal_into_thousands(tmp_path):
    (tmp_path / "in.csv").write_text('wards,x\n"1,2",4.406\nSource Road,3.125\n')
    table = read_table(tmp_path / "in.csv")
    assert len(table) == 2
    with pytest.raises(InputError, match=r"row 2: x is '4\.406'"):
        table.numbers("x")


def test_control_characters_do_not_reach_the_terminal(tmp_path, cli):
    shown = cli("check", write(tmp_path, study=STUDY.replace("São", r"\u001b[2J\u202e"))).out
    assert shown.startswith("?[2J? Tomé")


def test_a_plain_table_needs_no_heavy_library(tmp_path):
    script = (
        "import sys, lfjax; lfjax.load_study(sys.argv[1]); "
        "assert not {'jax', 'pandas', 'python_calamine'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, write(tmp_path)], check=True)
