"""Notices: their registry, their words in each language, and their way through files."""

import ast
import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import lfjax
from lfjax.language import speaking
from lfjax.notices import Notice, notice, released, translated, translated_name
from lfjax.notices.in_files import restore_notices, site_notes, stored_notices
from lfjax.notices.words import FREE_TEXT, REGISTRY, SUBJECTS, imported
from lfjax.tables.json_text import to_json
from tests.notices.examples import example, places
from tests.pages import ENGLISH, spaced

RISK = notice(
    "false_pass", names=["annual IA at 80%", "my plan"], risk=0.151, target=0.01, years=10
)


def in_french(text):
    with speaking("fr"):
        return spaced(translated(text))


def calls():
    """Each `notice(...)` of the package: the codes that it may have, and its keywords."""
    for path in Path(lfjax.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "notice":
                first = node.args[0]
                choices = [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
                codes = [each.value for each in choices if isinstance(each, ast.Constant)]
                yield codes, {keyword.arg for keyword in node.keywords}


def test_every_call_names_a_code_and_fills_its_places():
    assert sum(map(len, SUBJECTS)) == len(REGISTRY)
    made = [(code, keywords) for codes, keywords in calls() for code in codes]
    assert len(made) > 100
    for code, keywords in made:
        assert None in keywords or places(REGISTRY[code].message) <= keywords, code
    for code, entry in REGISTRY.items():
        assert set(entry.forms) <= places(entry.message), code


def test_a_notice_is_its_english_text_whatever_is_being_spoken():
    with speaking("fr"):
        made = notice("draws_failed", count=np.int64(1200), total=30_000)
    assert made.startswith("The model gave no number for 1,200 of 30,000 draws")
    assert json.dumps(made.values) == '{"count": 1200, "total": 30000}'
    assert "1_200" in in_french(made)


def test_french_has_its_own_numbers_and_names_and_keeps_a_users_words():
    assert "Under “annual IA at 80%”, “my plan”, " in RISK
    french = in_french(RISK).replace("\xa0", "_")
    assert "«_IA annuel à 80_%_», «_my plan_»" in french
    assert "15_%" in french
    assert "1.5" in in_french(notice("own_biology", name="1.5"))
    with speaking("fr"):
        assert translated_name("annual IA and nets at 80%") == "annual IA and nets at 80%"


@pytest.mark.parametrize("code", sorted(REGISTRY.keys() - FREE_TEXT.keys()))
def test_each_code_is_french_and_comes_back_from_json(code):
    made = example(code)
    again = Notice(**json.loads(json.dumps(made.as_data())))
    assert (again, again.as_data()) == (made, made.as_data())
    assert not ENGLISH.search(in_french(again).replace("year et use", ""))  # which are columns


@pytest.mark.parametrize(
    "through", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_keeps_its_code_and_values(through):
    nested = notice(
        "about_rows", file="a.csv", rows=notice("row", rows=[3]), text=notice("total_row")
    )
    again = through(nested)
    assert again == "a.csv, row 3: left out, as a total of other rows."
    assert (again.as_data(), again.topic()) == (nested.as_data(), ("about_rows", "total_row"))


def test_a_study_keeps_the_codes_of_its_notes():
    surveys = {"examined": [300, 0], "positive": [20, 0]}
    study = pickle.loads(pickle.dumps(lfjax.load_study(None, surveys=surveys, vector="culex")))
    assert [note.topic() for note in study.notes] == [("about_rows", "nobody_examined")]
    assert json.loads(study.model_dump_json())["notes"] == list(study.notes)


def test_a_file_is_read_by_its_codes_and_not_by_its_text():
    part = {"warnings": [RISK, "Plain text."], "notes": [notice("none_held_out")]}
    content = json.loads(to_json(part | {"notices": stored_notices(part)}))
    values = {"names": ["annual IA at 80%", "my plan"], "risk": 0.151, "target": 0.01, "years": 10}
    first = {"code": "false_pass", "values": values, "severity": "warning", "lean": "hopeful"}
    assert content["notices"][0] == first
    content["warnings"][0] = "Reworded."
    content["notices"][2]["code"] = "of_a_later_release"
    restore_notices(content)
    assert [each.code for each in content["warnings"]] == ["false_pass", "warning"]
    assert (content["warnings"][0], in_french(content["warnings"][0])) == (
        "Reworded.",
        in_french(RISK),
    )
    assert in_french(content["notes"][0]) == part["notes"][0]


def test_a_warning_that_puts_the_record_in_doubt_is_serious():
    gap = example("sample_missing")
    severities = (stored_notices({"warnings": [gap]}, doubts=d)[0]["severity"] for d in ([], [gap]))
    assert list(severities) == ["warning", "serious"]


def test_a_number_that_is_not_finite_can_be_stored():
    part = {"warnings": [notice("chains_disagree", r_hat=np.inf)]}
    content = json.loads(to_json(part | {"notices": stored_notices(part)}))
    restore_notices(content)
    assert (content["warnings"], content["warnings"][0].code) == (
        part["warnings"],
        "chains_disagree",
    )


@pytest.mark.parametrize("row", json.loads(released.TABLE.read_bytes()), ids=lambda row: row[0])
def test_each_released_wording_gives_its_code_and_its_values(row):
    code, words, *implied = row
    entry, made = REGISTRY[code], example(code)
    assert places(entry.message) <= places(words) | set(*implied)
    shown = dict.fromkeys(places(words), "3")
    for place, value in made.values.items():
        alone = entry._replace(message=f"{{{place}}}")
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(REGISTRY, code, alone)
            shown[place] = str(notice(code, **{place: value}))
    data = released._recognise(
        words.format(**shown), lambda each: REGISTRY[each].kind is entry.kind
    )
    assert data["code"] == code
    assert Notice(**data) == notice(code, **made.values | dict(*implied))


def test_a_bound_in_older_text_does_not_become_a_number():
    data = released.older_notice(str(notice("worms_outlast", names=["IA"], risk=1.0)))
    assert data["values"] == {"names": ["IA"], "risk": ">99%"}
    assert ">99_%" in in_french(Notice(**data))


def test_what_lfjax_espen_writes_today_is_read_back():
    """If this fails, add the new wording to released.json, and leave the old one there."""
    for code in imported.WORDS:
        assert [each.code for each in site_notes(str(example(code)))] == [code]
    for code in imported.NAMES:
        assert released.generated_name(str(example(code)))["code"] == code


def test_a_users_note_is_never_translated_and_never_a_warning():
    own = ["Flooded in 2020", "Raise draws.", str(RISK)]
    notes = site_notes(" | ".join([*own, notice("treatment_lapsed", year=2022)]))
    assert [(each.code, each.values) for each in notes] == [
        *(("note", {"text": text}) for text in own),
        ("treatment_lapsed", {"year": 2022}),
    ]
    assert [in_french(each) for each in notes[:3]] == own
    assert in_french(notes[3]).startswith("Aucun tour")
