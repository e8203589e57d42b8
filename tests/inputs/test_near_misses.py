"""In every table of a study, a column that could change what a row means is read or refused."""

import unicodedata

import pytest

from lfjax.age.regimens import REGIMENS, find_regimen
from lfjax.cli.study_text import show_description
from lfjax.errors import InputError
from lfjax.inputs.sites import load_sites
from lfjax.inputs.study_file import load_study
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.description import describe

SURVEYS = "year,examined,positive\n2000,200,80\n"
TWO_SITES = "site,year,examined,positive\nAba,2000,200,80\nBui,2000,200,60\n"


@pytest.fixture
def keys(tmp_path):
    """The keys of a study with these tables."""

    def written(surveys=SURVEYS, disease="oncho", **tables):
        paths = {}
        for name, text in {"surveys": surveys, **tables}.items():
            paths[name] = tmp_path / f"{name}.csv"
            paths[name].write_text(text, encoding="utf-8")
        controls = (
            [{"periods": paths.pop("periods"), "reduction": 0.9}] if "periods" in paths else []
        )
        controls += [{"net_use": paths.pop("nets")}] if "nets" in paths else []
        return {"disease": disease, "country": "Ghana", "vector_control": controls, **paths}

    return written


def flies(header, cells, test="flies"):
    blanks = "," * (header.count(",") - 1)
    return f"year,test,{header}\n2000,skin snip,200,80{blanks}\n2016,{test},{cells}\n"


@pytest.mark.parametrize(
    ("header", "cells", "pools", "size"),
    [
        *(
            (header, "70,3,100", 70, 100)
            for header in ("NumInPool", "Flies per pool", "Taille du pool", "Simulies par lot")
        ),
        ("No. of pools,pool_size", "7000,3,70,100", 70, 100),
        ("Nombre de pools", "7000,3,70", 70, 100),
        ("Pools tested,pool_size", "6950,3,70,100", 70, 99),
        ("Flies tested", "70,3,7000", None, None),
        ("Flies tested,pool_size", "7000,3,7000,100", 70, 100),
        ("Flies tested,pool_size", "70,3,7000,100", 70, 100),
        ("pools,pool_size", "900,3,900,50", 900, 50),
        ("pool_size,Positive pools", "70,3,100,3", 70, 100),
        ("pool_size", "7000,3,1", 7000, 1),
        ("Team", "7000,3,A", 7000, 1),
        ("pool_size", "7000,3,100", None, None),
        ("pools", "70,3,70", None, None),
        ("pools,pool_size", "7000,3,70,20", None, None),
        ("pools,pool_size", "7000,71,70,100", None, None),
        ("pool_size,Positive pools", "70,0,100,3", None, None),
        ("pool_size,Batches", "400,0,100,4", None, None),
        ("Mean pool size", "70,3,97", None, None),
        ("Group size", "70,3,100", None, None),
        ("Remarks", "70,3,pools of 100", None, None),
    ],
)
def test_pools_are_read_or_refused(header, cells, pools, size, keys):
    study = keys(flies(f"examined,positive,{header}", cells))
    if pools is None:
        with pytest.raises(InputError, match="pool"):
            load_study(**study)
    else:
        row = load_study(**study).surveys[1]
        assert (row.examined, row.positive, row.pool_size) == (pools, 3, size)


def test_pooled_flies_need_their_pool_size(keys):
    beside_pools = flies("examined,positive,pool_size", "70,0,100") + "2017,flies,7000,0,\n"
    for table in (beside_pools, flies("examined,positive", "7000,0", "pool screening")):
        with pytest.raises(InputError, match="pool_size is empty"):
            load_study(**keys(table))
    dissected = beside_pools.replace("2017,flies", "2017,dissection")
    assert load_study(**keys(dissected)).surveys[2].pool_size == 1


def test_check_shows_the_pool_size_and_the_share_of_single_flies(keys, capsys):
    table = flies("examined,positive,pools", "5000,19,100")
    show_description(describe(resolve(load_study(**keys(table)))))
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "5,000 flies" in line)
    assert "50 (" in line
    assert "0.42%" in line  # as 0.9958 ** 50 is 0.81


def tas(header, cell):
    return f"year,test,examined,positive,{header}\n2012,antigen,1500,9,{cell}\n"


@pytest.mark.parametrize(
    ("header", "cell", "stage", "passed"),
    [
        ("Result", "Failed", None, False),
        ("Résultat de l'enquête", "Échec", None, False),
        ("Decision", "pass", None, True),
        ("Réussi", "non", None, False),
        ("Phase,Outcome", "EET 2,fail", "TAS 2", False),
        ("passed,Decision", "no,continue MDA", None, False),
        ("Critical cut-off", "18", None, None),
        ("QC passed,Remarks", "yes,the cold chain failed once", None, None),
        ("Survey type,Status", "sentinel,endemic", None, None),
    ],
)
def test_results_and_stages_under_other_headers(header, cell, stage, passed, keys):
    (row,) = load_study(**keys(tas(header, cell), "lf")).surveys
    assert (row.stage, row.passed) == (stage, passed)


@pytest.mark.parametrize(
    ("header", "cell", "cure"),
    [
        ("Decision", "continue MDA", "head it passed"),
        ("Décision", "reprise du TDM", "head it passed"),
        ("Failed", "yes", "head it passed"),
        ("Above threshold", "yes", "head it passed"),
        ("Remarks", "TAS 2 failed", "Write no"),
        ("passed,Remarks", "yes,échec", "Write no"),
        ("Critical cut-off", "8", "Write no"),
        ("TAS number", "2", "head it stage"),
        ("Enquête", "TAS 2", "head it stage"),
        ("Niveau", "district", "head it scope"),
    ],
)
def test_unread_results_and_stages_are_refused(header, cell, cure, keys):
    with pytest.raises(InputError, match=cure):
        load_study(**keys(tas(header, cell), "lf"))


@pytest.mark.parametrize(
    "header", ["start,stop", "Start year,End year", "From,To", "Année de début,Année de fin"]
)
def test_the_years_of_a_period(header, keys):
    study = load_study(**keys(periods=f"{header}\n1980,1992\n"))
    assert study.settings.vector_control[0].spans == ((1980, 1992),)


ROUND = "year,regimen,coverage,{}\n2001,IVM,0.8,{}\n".format


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("periods", "start,Last year\n1980,1992\n", "head it end"),
        ("periods", "start,Durée\n1980,12\n", "head it end"),
        ("periods", "start,Withdrawn\n1980,1992\n", "head it end"),
        ("periods", "start,end,Status\n1980,1992,planned\n", "took place"),
        ("periods", "start,end,Reduction\n1980,1992,0.5\n", "share the reduction"),
        ("periods", "Basin,start,end\nAba,1980,1992\n", "head it site"),
        ("nets", "year,use,Indicator\n2010,0.6,ownership\n", "slept under"),
        ("nets", "year,use,Statut\n2010,0.6,prévu\n", "slept under"),
        ("nets", "year,use,Localité\n2010,0.6,Bui\n", "head it site"),
        ("treatments", ROUND("Nombre de tours", 5), "head it rounds"),
        ("treatments", ROUND("Tours par an", 2), "one round"),
        ("treatments", ROUND("Frequency", 2), "one round"),
        ("treatments", ROUND("Année de fin", 2010), "one round"),
        ("treatments", ROUND("Target group", "school-age children"), "every age"),
        ("treatments", ROUND("Foyer", "Aba"), "head it site"),
        ("sites", "site,Population 2020\nAba,5000\n", "head it population"),
        ("sites", "site,Status\nAba,Non-endemic\n", "head it endemic"),
        ("sites", "site,Year stopped\nAba,2015\n", "head it stopped_since"),
        ("sites", "site,TAS 2\nAba,2015\n", "head it last_passed"),
    ],
)
def test_near_misses_in_the_other_tables(name, table, cause, keys):
    with pytest.raises(InputError, match=cause):
        load_sites(**keys(TWO_SITES, **{name: table}))


def test_harmless_columns_are_only_listed(keys):
    tables = {
        "treatments": ROUND("Round,Cumulative rounds", "3,3"),
        "periods": "start,Source\n1980,2002 report\n",
        "nets": "year,Net use,Access\n2010,0.6,0.8\n",
        "sites": "site,Habitants,Endémique,Region,Population density\nAba,5000,non,North,12\n",
    }
    study = load_sites(**keys(TWO_SITES, **tables))["Aba"]
    assert (study.settings.population, study.settings.endemic) == (5000, False)
    assert (len(study.treatments), study.net_use) == (1, ((2010, 0.6),))
    assert sum("are not used" in note for note in study.notes) == 4


def surveys_of(*names):
    rows = (f"{name},{2000 + i},200,80\n" for i, name in enumerate(names))
    return "site,year,examined,positive\n" + "".join(rows)


def test_two_encodings_of_an_accent_are_one_name(keys):
    name, apart = "Léo", unicodedata.normalize("NFD", "Léo")
    sites = f"site,EU\n{apart},{apart}\nBui,{name}\n"
    studies = load_sites(**keys(surveys_of(name, apart, "Bui"), sites=sites))
    assert {site: len(study.surveys) for site, study in studies.items()} == {name: 2, "Bui": 1}
    assert len({study.settings.evaluation_unit for study in studies.values()}) == 1
    assert not any(study.warnings for study in studies.values())


@pytest.mark.parametrize(
    ("first", "second", "sites", "warned"),
    [
        ("Léo", "LÉO", 1, True),
        ("Léo", "Leo", 2, True),
        ("N'Dali", "Ndali", 2, True),
        ("Bobo-Est", "Bobo Est", 2, True),
        ("Ward 1-11", "Ward 11-1", 2, False),
    ],
)
def test_names_that_are_nearly_alike_get_a_warning(first, second, sites, warned, keys):
    *alike, other = load_sites(**keys(surveys_of(first, second, "Bui"))).values()
    assert [any(second in text for text in resolve(s).warnings) for s in alike] == [warned] * sites
    assert not other.warnings


def test_identifiers_tell_near_twins_apart(keys):
    studies = load_sites(**keys(surveys_of("Léo", "Leo"), sites="site,IU_ID\nLéo,1\nLeo,2\n"))
    assert [study.warnings for study in studies.values()] == [(), ()]


@pytest.mark.parametrize("name", ["DEC alone", "DEC only", "DEC seule"])
def test_a_drug_given_alone(name):
    assert find_regimen(name, REGIMENS["lf"]) == "DEC"
