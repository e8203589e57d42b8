"""An invented disease, with a rule of its own, goes from a table to a page. This module is all it takes."""

import html
import json
from dataclasses import dataclass, replace

import pytest

import lfjax
from lfjax.inputs.diseases import DISEASES, LF
from lfjax.inputs.rules.limits import PooledLimit
from lfjax.inputs.rules.stopping import Price, Sample, Stage, StoppingRule
from lfjax.report.terms import DiseaseWords

CLEARANCE = Price("per_clearance_survey", "a clearance survey", 4000.0)
REVIEW = Price("per_review_survey", "a review survey")


@dataclass(frozen=True, kw_only=True)
class ClearanceRule(StoppingRule):
    """Adults and children are both tested to stop, and children again after three years."""

    name = "clearance"
    stage_names = "", "clearance survey", "review survey"
    prices = CLEARANCE, REVIEW

    @classmethod
    def of(cls, settings, accuracy):
        def sample(test, ages, sampled):
            limit = PooledLimit(test, lambda examined: int(examined // 100), 200, 200)
            return Sample(test, ages, sampled, sampled // 100, accuracy(test), limit)

        return cls(
            samples=(sample("mf", (20, 60), 500), sample("antigen", (5, 10), 2000)),
            stages=(
                Stage("", (0, 0)),
                Stage("clearance survey", (1, 1), CLEARANCE),
                Stage("review survey", (0, 1), REVIEW),
            ),
            min_rounds=4,
            months_after_round=6,
            months_between=36,
            extra_rounds=3,
        )


INVENTED = replace(
    LF,
    name="invented",
    title="invented filariasis",
    spelt="invented",
    vectors=("anopheles",),
    rule=ClearanceRule,
    children=(5.0, 10.0),
    target=0.02,
    words=DiseaseWords(),
)
SURVEYS = """site,year,test,age,examined,positive,stage
Failed,2000,mf,all,500,90,
Failed,2006,mf,20-59,500,30,Clearance survey
Failed,2006,antigen,5-9,2000,3,Clearance survey
Passed,2006,mf,20-59,500,0,clearance-survey
Passed,2006,antigen,5-9,2000,0,clearance-survey
Half done,2006,antigen,5-9,2000,0,clearance survey
"""
STUDY = """disease = "invented"
country = "Ghana"
start_year = 2007
surveys = "surveys.csv"
treatments = "treatments.csv"
sites = "sites.csv"
[[strategy]]
name = "annual"
regimen = "IA"
coverage = 0.8
stop_at = "who"
[costs]
per_treatment = 0.3
per_review_survey = 777
discount_rate = 0
[fit]
draws = 100
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setitem(DISEASES, INVENTED.name, INVENTED)
    (tmp_path / "surveys.csv").write_text(SURVEYS)
    (tmp_path / "treatments.csv").write_text(
        "year,regimen,coverage,rounds,every_months\n2001,IA,0.8,5,12\n"
    )
    (tmp_path / "sites.csv").write_text(
        "site,population\nFailed,1000\nPassed,1000\nHalf done,1000\n"
    )
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_third_disease_goes_from_a_table_to_its_pages(study, tmp_path):
    out = tmp_path / "results"
    failed, passed, half_done = lfjax.run_sites(study, out).sites
    assert [site["next_step"] for site in (failed, passed, half_done)] == [
        "keep treating",
        "review survey due",
        "check the record",
    ]
    assert (failed["record"]["rounds_owed"], passed["next_survey"]["year"]) == (3, 2009)
    assert passed["strategies"]["annual"]["cost"]["median"] == 777

    summary = json.loads((out / failed["folder"] / "summary.json").read_bytes())
    programme = summary["strategies"]["annual"]["programme"]
    assert list(programme["failed"]) == ["clearance_survey", "review_survey"]
    assert programme["cost"]["lower"] >= 3 * 1000 * 0.3 * 0.6 + 4000

    country, district = (
        html.unescape((folder / "report.html").read_text("utf-8"))
        for folder in (out, out / failed["folder"])
    )
    assert "review survey due" in country
    for words in ("invented filariasis", "clearance survey failed in 2006", "777", "2%"):
        assert words in district
    for page in (country, district):
        assert " TAS" not in page
        assert "stop survey" not in page


def test_its_prices_and_stages_are_checked_like_any_others(study):
    with pytest.raises(lfjax.InputError, match="per_review_survey"):
        lfjax.load_sites(study, costs={"per_review_survey": -1})
    with pytest.raises(lfjax.InputError, match="rule of another disease"):
        lfjax.run_sites(
            study,
            study.parent / "results",
            strategy=[{"name": "TAS", "regimen": "IA", "coverage": 0.8, "stop_at": "tas"}],
        )
