"""The importer decides by data: a record for each disease, typed options, and a column for a doubt."""

import ast
from pathlib import Path

from lfjax.country import espen
from lfjax.country.entries import record_entry
from lfjax.country.espen.assumptions import Assumptions, EspenOptions
from lfjax.country.espen.diseases import ESPEN_DISEASES
from lfjax.country.unfitted import Unfitted
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.study_file import load_sites
from tests.country.espen.exports import run


def test_only_the_records_name_a_disease():
    assert all(disease.vector in DISEASES[name].vectors for name, disease in ESPEN_DISEASES.items())
    naming = {
        path.name
        for path in Path(espen.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and node.value in ESPEN_DISEASES
    }
    assert naming == {"diseases.py"}


def test_every_option_is_a_typed_keyword():
    assert list(EspenOptions.__annotations__) == list(Assumptions.model_fields)


def test_a_doubted_place_does_not_depend_on_the_words_of_its_note(tmp_path):
    sites = "Country,IU_NAME,Latitude,Longitude,SurveyYear,Method_0,Method_2,Examined,Positive\n"
    for n, (name, east) in enumerate([("Far", -4), ("Far", 4), ("Near", 1), ("Near", 1.1)]):
        sites += f"Mali,{name},14,{east},2004,Mapping,ICT,{90 + n},9\n"
    done = run(tmp_path, sites, None)
    settings = done.study.with_name("site_settings.csv")
    text = settings.read_text("utf-8")
    assert "in doubt" in text
    settings.write_text(text.replace("in doubt", "reworded"), "utf-8")
    studies = load_sites(done.study)
    doubted = {
        n: record_entry(n, Unfitted(s, "no survey", ""))["place_doubted"]
        for n, s in studies.items()
    }
    assert doubted == {"Far": True, "Near": False}
