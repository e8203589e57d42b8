"""The stored results of every release open with codes, and their warnings can be read in French."""

import json
from pathlib import Path

import pytest

from lfjax.country.page.render import render_sites
from lfjax.country.results import read_results
from lfjax.errors import InputError
from lfjax.language import speaking
from lfjax.notices import notice, translated
from lfjax.notices.kinds import Kind
from lfjax.notices.words import FREE_TEXT, REGISTRY
from lfjax.study.migration import migrate_entry, migrate_summary
from lfjax.study.posterior_file import read_posterior, to_netcdf
from lfjax.tables.json_text import to_json
from tests.pages import ENGLISH

DATA = Path(__file__).parents[1] / "data"
RELEASES = [DATA / version / "sites" for version in ("0.1.0", "0.2.0", "0.3.0", "0.4.0")]
each_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda path: path.parent.name)


def read(path):
    return json.loads(path.read_bytes())


def assert_coded_and_french(notices):
    assert notices
    assert not [each for each in notices if each.code in FREE_TEXT]
    with speaking("fr"):
        assert not [each for each in map(translated, notices) if ENGLISH.search(each)]


@each_release
def test_a_countrys_warnings_keep_their_text_and_gain_codes(folder, monkeypatch):
    for code, entry in REGISTRY.items():  # how they are read cannot depend on today's words
        monkeypatch.setitem(REGISTRY, code, entry._replace(message="Reworded."))
    country = read_results(folder)
    monkeypatch.undo()
    for new, old in zip(country["sites"], read(folder / "sites.json")["sites"], strict=True):
        assert {key: new[key] for key in old if key != "record"} == {
            k: old[k] for k in old if k != "record"
        }
        texts = new["warnings"] + new.get("notes", [])
        assert [each["code"] for each in new["notices"]] == [text.code for text in texts]
    assert_coded_and_french(
        [t for s in country["sites"] for t in s["warnings"] + s.get("notes", [])]
    )


@pytest.mark.parametrize("folder", RELEASES[2:], ids=["0.3.0", "0.4.0"])
def test_a_countrys_french_page_has_its_older_warnings(folder):
    country = read_results(folder)
    warning = next(text for site in country["sites"] for text in site["warnings"])
    with speaking("fr"):
        page, title = render_sites(country), translated(warning)[:15]
    assert title in page
    assert warning[:15] not in page


@each_release
def test_a_summary_gains_its_notices_and_its_verdict_once(folder):
    steps = {site.get("folder"): site["verdict"] for site in read_results(folder)["sites"]}
    for path in folder.glob("sites/*/summary.json"):
        summary = migrate_summary(read(path))
        assert summary["verdict"] == steps[f"sites/{path.parent.name}"]
        assert summary["warnings"] == read(path)["warnings"]
        assert_coded_and_french(
            summary["warnings"] + summary["study"]["notes"] + summary["freedom"]["notes"]
        )
        assert migrate_summary(json.loads(to_json(summary))) == summary


@each_release
def test_a_fits_warnings_have_codes_and_keep_them(folder, tmp_path):
    stored = read_posterior(next(folder.glob("sites/*/posterior.nc")))
    assert_coded_and_french(stored.fit.warnings)
    study = stored.study.model_copy(
        update={"notes": (notice("coverage_assumed", count=1, total=5),)}
    )
    (tmp_path / "posterior.nc").write_bytes(to_netcdf(stored._replace(study=study), {}))
    again = read_posterior(tmp_path / "posterior.nc")
    assert [w.as_data() for w in again.fit.warnings] == [w.as_data() for w in stored.fit.warnings]
    assert again.study.notes[0].values == {"count": 1, "total": 5}


@pytest.mark.parametrize(
    ("label", "step"),
    [
        ("ready for stop survey", ("ready", "stop survey", False)),
        ("TAS 3 due", ("due", "TAS 3", False)),
        ("start treating", ("treat", None, True)),
        ("keep treating", ("treat", None, False)),
        ("no forecast", (None, None, False)),
    ],
)
def test_an_older_label_gives_its_verdict_and_stage(label, step):
    entry = migrate_entry({"status": "no survey", "warnings": [], "next_step": label})
    assert (entry["verdict"], entry["stage"], entry["must_start"]) == step


def test_older_entries_give_a_failure_a_doubt_and_an_efficacy_their_kinds():
    failed = migrate_entry({"status": "failed", "warnings": ["a.csv, row 2: it is empty."]})
    assert failed["notices"][0]["severity"] == "error"
    listed = str(notice("stopped_without_pass", year=2018))
    doubted = migrate_entry(
        {"status": "no survey", "warnings": [listed], "record": {"in_doubt": True}}
    )
    assert [each.code for each in doubted["record"]["doubts"]] == ["stopped_without_pass"]
    edge = {
        "status": "good",
        "warnings": [
            "The follow-up surveys are explained only by a drug efficacy at the edge of its prior. "
            "Recorded coverage may be wrong, or something that the study leaves out may be at "
            "work. Check the coverage, and that any bed nets or other vector control are included."
        ],
        "efficacy_leans": "low",
    }
    assert migrate_entry(edge)["warnings"][0].kind is Kind.LOW_EFFICACY


@pytest.mark.parametrize("change", [{"warnings": [3]}, {"next_step": 3}, {"notices": [3] * 9}])
def test_an_entry_that_is_damaged_is_refused(change, tmp_path):
    country = read(RELEASES[2] / "sites.json")
    country["sites"][0] |= change
    (tmp_path / "sites.json").write_text(json.dumps(country))
    with pytest.raises(InputError, match="is damaged"):
        read_results(tmp_path)
