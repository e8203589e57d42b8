"""Countries by any usual name."""

import csv

import pytest

from lfjax.age.model import AGE_DECAY
from lfjax.errors import InputError
from lfjax.inputs import countries
from lfjax.inputs.countries import find_country

NAMES = {
    "Côte d'Ivoire": "Ivory Coast; cote d’ivoire; Cote dIvoire; CIV; ci",
    "Democratic Republic of the Congo": "DRC; RDC; D.R.C.; Congo, Dem. Rep.; DR Congo; "
    "République démocratique du Congo; Congo (Kinshasa)",
    "Republic of the Congo": "Congo; Congo-Brazzaville; République du Congo",
    "Tanzania": "Tanzanie; la Tanzanie; United Republic of Tanzania",
    "Eswatini": "Swaziland",
    "Gambia": "The Gambia; Gambie",
    "Guinea": "Guinée",
    "Guinea-Bissau": "Guinee Bissau",
    "Niger": "le Niger; NE",
    "Namibia": "NA",
    "Germany": "DE",
}


@pytest.mark.parametrize("name", NAMES)
def test_usual_names(name):
    assert {find_country(other).name for other in NAMES[name].split("; ")} == {name}


def test_no_name_leads_to_another_country():
    for row in csv.DictReader(countries._TABLE.read_text("utf-8").splitlines()):
        names = [row["name"], row["iso2"], row["iso3"], *row["other_names"].split("|")]
        assert {find_country(name).name for name in names if name} == {row["name"]}


def test_the_published_values_stand():
    assert dict(find_country(name)[:2] for name in AGE_DECAY) == AGE_DECAY
    assert find_country("BFA").age_decay == 0.0404


@pytest.mark.parametrize(("name", "offer"), [("Nigera", "Niger"), ("Korea", "Korea"), ("", "")])
def test_a_near_miss_is_refused(name, offer):
    with pytest.raises(InputError, match=f"not known.*{offer}.*or give age_decay"):
        find_country(name)
