"""Nothing is decided by words: with every message replaced by nonsense, the results are the same."""

import gettext
import hashlib
import json
import re

import pytest

import lfjax
from lfjax import language
from lfjax.country.page import next_steps
from lfjax.country.page.cautions import cautions
from lfjax.country.results import read_results
from lfjax.notices.kinds import Kind

STUDY = """
name = "Made up"
surveys = "surveys.csv"
treatments = "treatments.csv"
sites = "sites.csv"
vector = "anopheles"
country = "Ghana"
start_year = 2021
horizon_years = 5
[[strategy]]
name = "DA"
regimen = "DA"
coverage = 0.8
stop_at = "tas"
[fit]
method = "melding"
draws = 100
max_draws = 2000
"""
SITES = """site,stopped_since,endemic,last_passed,pass_inferred,note
Due,,,,,
Ready,,,,,Flooded in 2020
Listed,2018,,,,Its dot on the map is in doubt: it lies far from the rest of its region.
Late round,,,,,
No round,,,,,
Inferred,,,TAS 1,yes,
Small,,,,,
Clear,,no,,,
New,,yes,,,
"""
SURVEYS = """site,year,stage,test,age,examined,positive,passed
Due,2018,TAS 1,antigen,6-7,1500,0,
Ready,2019,pre-TAS,mf,all,600,0,yes
Ready,2019,,mf,all,0,0,
Listed,2008,,mf,all,300,0,
Late round,2012,TAS 1,antigen,6-7,1500,0,
No round,2018,TAS 1,antigen,6-7,1500,0,
Small,2018,TAS 1,antigen,6-7,20,0,
Clear,2008,,mf,all,300,4,
"""
FITTED = "Fitted,2008,,mf,all,300,60,\nFitted,2018,TAS 1,antigen,6-7,1500,90,yes\nFitted,2019,,mf,all,0,0,\n"
NEXT_YEAR = "Due,2021.5,TAS 2,antigen,6-7,1500,0,no\nReady,2021.5,TAS 1,antigen,6-7,1500,0,\n"
PROSE = {"warnings", "notes", "doubts", "reason"}


class Nonsense(gettext.NullTranslations):
    """Each message becomes letters that have nothing to do with it, and its places."""

    def __init__(self, language):
        super().__init__()
        self.language = language

    def gettext(self, message):
        digest = hashlib.sha256((self.language + message).encode()).hexdigest()[:12]
        letters = digest.translate(str.maketrans("0123456789", "ghijklmnop"))
        return " ".join([f"zz{letters}", *re.findall(r"\{\w+\}", message)])

    def ngettext(self, one, many, count):
        return self.gettext(one if count == 1 else many)


def run(folder, surveys, spoken, since=None):
    folder.mkdir(parents=True)
    treated = {row.split(",")[0] for row in surveys.splitlines()[1:]} - {"No round", "Clear"}
    rounds = [f"{site},{year},IA,0.8" for site in sorted(treated) for year in range(2010, 2017)]
    files = {"study.toml": STUDY, "sites.csv": SITES, "surveys.csv": surveys}
    files["treatments.csv"] = "\n".join(["site,year,regimen,coverage", *rounds])
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    lfjax.run_sites(folder / "study.toml", folder / "out", language=spoken, since=since)
    return folder / "out"


def without_prose(part):
    if isinstance(part, dict):
        return {key: without_prose(value) for key, value in part.items() if key not in PROSE}
    return list(map(without_prose, part)) if isinstance(part, list) else part


def decisions(out):
    """All of the files but their English, and the order and kinds of what the page lists."""
    summary, titles = read_results(out), {language.fill(k.title): k for k in Kind if k.title}
    return {
        "files": [without_prose(json.loads(p.read_bytes())) for p in sorted(out.rglob("s*.json"))],
        "steps": [(s["site"], next_steps.kind(s)) for s in next_steps.in_order(summary["sites"])],
        "warnings": [
            (titles[each.title], each.is_mild, [named.site["site"] for named in each.sites])
            for each in cautions(summary)
        ],
    }


@pytest.mark.parametrize(
    ("spoken", "more"),
    [("en", ""), ("fr", ""), pytest.param("fr", FITTED, marks=pytest.mark.slow)],
    ids=["en", "fr", "fitted"],
)
def test_nonsense_changes_no_step_verdict_warning_or_change(spoken, more, tmp_path, monkeypatch):
    last_year = run(tmp_path / "last", SURVEYS + more, spoken)
    surveys = SURVEYS + more + NEXT_YEAR + ("Fitted,2021.5,,mf,all,300,9,\n" if more else "")
    in_words = run(tmp_path / "words", surveys, spoken, last_year)
    expected = decisions(in_words)
    monkeypatch.setattr(language, "_catalogue", Nonsense)
    in_nonsense = run(tmp_path / "nonsense", surveys, spoken, last_year)
    assert decisions(in_nonsense) == expected
    assert decisions(in_words) == expected  # as a later release would read them

    country = json.loads((in_nonsense / "sites.json").read_bytes())
    sites = {site["site"]: site for site in country["sites"]}
    assert all(text.startswith("zz") for site in sites.values() for text in site["warnings"])
    assert not re.search(
        "next step|prochaine étape", (in_nonsense / "report.html").read_text("utf-8"), re.I
    )
    assert {
        name: (site["verdict"], site["stage"]) for name, site in sites.items() if name != "Fitted"
    } == {
        "Due": ("treat", None),
        "Ready": ("due", "TAS 2"),
        "Listed": ("check", None),
        "Late round": ("due", "TAS 2"),
        "No round": ("due", "TAS 2"),
        "Inferred": ("due", "TAS 2"),
        "Small": ("check", None),
        "Clear": ("check", None),
        "New": ("treat", None),
    }
    assert sites["New"]["must_start"]
    kinds = [kind for kind, _, _ in expected["warnings"]]
    assert (
        kinds.index(Kind.NO_PASS)
        < kinds.index(Kind.SAMPLE_TOO_SMALL)
        < kinds.index(Kind.LATE_ROUND)
    )
    assert {each["site"] for each in country["changes"]["sites"] if each["cause"] == "rows"} - {
        "Fitted"
    } == {"Due", "Ready"}
