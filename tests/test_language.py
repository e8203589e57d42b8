"""French: its catalogue, its numbers, and the stored warnings that a page retells."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polib
import pytest

import lfjax
from lfjax.country.page.render import render_sites
from lfjax.country.site_folder import Job
from lfjax.language import CATALOGUES, speaking
from lfjax.notices import notice, translated
from lfjax.report import words
from lfjax.study.fit.diagnostics import _poor_fit_warning
from lfjax.study.page.render import render_report
from lfjax.tables.columns import row_note
from tests.catalogue import marked
from tests.districts import FIVE, country
from tests.pages import ENGLISH, english_in, spaced
from tests.study.page.stored_site import curves, district

FRENCH = polib.pofile(str(CATALOGUES / "fr.po"))


def places(message):
    return set(re.findall(r"\{(\w*)\}", message))


def test_every_marked_message_is_translated_with_the_same_places():
    """If this fails, run `python -m tests.catalogue`, and translate what it lists."""
    wanted = marked()
    assert {entry.msgid for entry in FRENCH.translated_entries()} == set(wanted)
    for entry in FRENCH:
        own = wanted[entry.msgid]
        assert (entry.msgid_plural, entry.flags) == (own.msgid_plural, own.flags)
        forms = [entry.msgstr] if entry.msgstr else entry.msgstr_plural.values()
        for english, french in zip(filter(None, (own.msgid, own.msgid_plural)), forms, strict=True):
            assert places(english) == places(french), english
    assert "Model-made" in FRENCH.header


def test_numbers_and_plurals_are_french_on_this_thread_alone():
    time = {"median": 18, "lower": 12, "upper": 30}
    with speaking("fr"), ThreadPoolExecutor(1) as pool:
        shown = words.percent(0.125), words.whole(471357), words.year(2011.5), words.chance(0.999)
        assert list(map(spaced, shown)) == ["12,5_%", "471_357", "2011,5", ">99_%"]
        assert (words.amount(1.5e6), words.amount(2e6)) == ("1,5 million", "2 millions")
        assert words.duration(time, 20) == "1,5 an environ (1 à 2,5)"
        assert pool.submit(words.percent, 0.125).result() == "12.5%"
    assert words.duration(time, 20) == "about 1.5 years (1 to 2.5)"


def test_a_translated_message_has_french_parts_and_keeps_a_users_words():
    row = {"year": 2011.5, "age": "all", "test": "antigen", "deviance": 9}
    row |= {"observed": {"value": 0.125}, "expected": {"median": 0.02}}
    misfit = _poor_fit_warning({"surveys": [row]}, overdispersed=False)
    note = row_note(Path("1.5 {x}.csv"), [3, 1400], notice("nobody_examined"))
    with speaking("fr"):
        assert "(antigène, tous âges en 2011,5) donne 12,5_%" in spaced(translated(misfit))
        assert not ENGLISH.search(translated(misfit))
        assert spaced(translated(note)).startswith("1.5 {x}.csv, lignes 3, 1400_: non pris")
        assert translated("Something {else}.") == "Something {else}."


def test_a_sites_page_is_french_throughout():
    summary = district()
    summary["study"]["source"] = None
    with speaking("fr"):
        page = render_report(summary, curves(summary))
    assert '<html lang="fr">' in page
    assert "modèle de langage" in page
    assert not english_in(page)


def test_a_countrys_page_is_french_throughout():
    warning = "The best start had not converged. Raise steps, or check the gradient."
    entries = [site | {"warnings": [warning], "notes": ["Raise draws."]} for site in FIVE]
    with speaking("fr"):
        page = render_sites(country(entries))
    assert "Tous les sites" in page
    assert not english_in(page)


def test_the_language_is_no_part_of_what_is_stored(tmp_path):
    path = lfjax.write_example("pondicherry", tmp_path)
    english, french = lfjax.load_study(path), lfjax.load_study(path, language="FR")
    assert french.settings.language == "fr"
    assert english.model_dump_json() == french.model_dump_json()
    assert Job("a", english, 0)._stamp(b"", b"") == Job("a", french, 0)._stamp(b"", b"")
    with pytest.raises(lfjax.InputError, match="'en' or 'fr'"):
        lfjax.load_study(path, language="de")
