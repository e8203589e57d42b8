"""Reading maps, and files of samples."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.study.site.resolve import resolve

MAP = "site,draw_0,draw_1,draw_2\nA,0.1,0.3,0.2\nB,0.02,0.04,0.05\n"
KEYS = 'vector = "culex"\ncountry = "India"\n'
MAPPED = 'baseline_map = "map.csv"\n'
PARTIAL = "[baseline]\npartial = true\n"
SITES = {"sites": "site\nA\nB\nC\n"}


@pytest.fixture
def load(tmp_path):
    def read(keys=MAPPED, **tables):
        for name, text in ({"map": MAP} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        named = "".join(
            f'{n} = "{n}.csv"\n' for n in {"sites", "surveys", "treatments"} & {*tables}
        )
        (tmp_path / "study.toml").write_text(KEYS + named + keys)
        return lfjax.load_sites(tmp_path / "study.toml")

    return read


def samples(studies):
    return {name: study.baseline_map.values.tolist() for name, study in studies.items()}


@pytest.mark.parametrize(
    "text",
    [
        MAP,
        '"","site","draw_0","draw_1","draw_2"\n"1","A",0.1,0.3,0.2\n"2","B",2e-02,0.04,0.05\n',
        '"","draw_0","draw_1","draw_2"\n"A",0.1,0.3,0.2\n"B",0.02,0.04,0.05\n',
        "\ufeffDistrict;Draw 1;Draw 2;Draw 3\r\nA;0,1;0,3;0,2\r\nB;0,02;0,04;0,05\r\n;;;\r\n",
        "Baseline map\n\nsite,draw_0,draw_1,draw_2\nA,10%,30%,20%\nB,2%,4%,5%\nTotal,6%,9%,9%\n",
    ],
)
def test_a_map_reads_the_same_however_it_was_saved(load, text):
    assert samples(load(map=text)) == {"A": [0.1, 0.2, 0.3], "B": [0.02, 0.04, 0.05]}


def test_a_thousand_samples_read_from_text_parquet_and_a_frame(load, tmp_path):
    values = np.random.default_rng(0).random((120, 1000))
    frame = pd.DataFrame(values, pd.Index([f"S{i}" for i in range(120)], name="site"))
    frame = frame.add_prefix("draw_")
    expected = dict(zip(frame.index, np.sort(values).tolist(), strict=True))
    assert samples(load(map=frame.to_csv())) == expected
    frame.to_parquet(tmp_path / "map.parquet")
    for given in ("map.parquet", frame):
        assert samples(lfjax.load_sites(tmp_path / "study.toml", baseline_map=given)) == expected


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        (MAPPED, {"map": MAP.replace("0.04", "4")}, "row 3: draw_1 is 4, .* percentages"),
        (MAPPED, {"map": MAP.replace("0.04", "-3.2")}, "row 3: draw_1 is -3.2, .* logits"),
        (MAPPED, {"map": MAP.replace("0.04", "NA")}, "row 3: draw_1 is blank"),
        (MAPPED, {"map": MAP.replace("0.04", "#REF!")}, "row 3: .*#REF!"),
        (MAPPED, {"map": MAP.replace("B,", " a,")}, "row 3: the site 'a' has an earlier row"),
        (MAPPED, {"map": MAP.replace("B,", ",")}, "row 3: the site is empty"),
        (MAPPED, {"map": MAP + "C,,,\n"}, "has no samples for 'C'"),
        (MAPPED, {"map": "site,mean,sd\nA,0.1,0.02\n"}, "no columns of samples"),
        (MAPPED, {"map": "site,map year,draw_0\nA,2019,0.1\n"}, "year"),
        (MAPPED, SITES, "has no samples for 'C'"),
        (MAPPED, {"surveys": "site,examined,positive\nC,100,5\n"}, "has no samples for 'C'"),
        (MAPPED, {"surveys": "examined,positive\n100,5\n"}, "names no site"),
        (MAPPED, {"treatments": "site,year,regimen,coverage\nC,2000,IA,0.6\n"}, "not in map.csv"),
        (MAPPED + PARTIAL, {"sites": "site\nA\nBee\n"}, "has 'B', not in sites.csv"),
        (MAPPED + "[priors]\nmf_prevalence = 0.1\n", {}, "given twice"),
        (MAPPED + "[baseline]\nmin_age = 9\nmax_age = 5\n", {}, "min_age must be under"),
        ("[priors]\nmf_prevalence = [5, 20]\n", {}, "0.12 for 12%"),
        ("[priors]\nmf_prevalence = { normal = [0.1, 0.05] }\n", {}, "set its lower and upper"),
        (PARTIAL, {"surveys": "examined,positive\n100,5\n"}, "there is neither"),
        ("", {}, "the key surveys is missing"),
    ],
)
def test_faults_are_refused_with_their_cause(load, keys, tables, message):
    with pytest.raises(lfjax.InputError, match=message):
        load(keys, **tables)


def test_a_map_may_lack_sites_only_if_they_are_not_endemic_or_it_is_partial(load):
    assert load(sites="site,endemic\nA,\nB,\nC,no\n")["C"].baseline_prior is None
    assert load(MAPPED + PARTIAL, **SITES)["C"].baseline_prior is None
    studies = load(MAPPED + PARTIAL + "[priors]\nmf_prevalence = [0.1, 0.2]\n", **SITES)
    assert studies["C"].baseline_prior == (0.1, 0.2)
    assert studies["A"].baseline_prior == lfjax.Samples([0.1, 0.2, 0.3])


def test_the_table_of_sites_chooses_among_a_maps_rows(load):
    studies = load(map=MAP + "C,0.1,0.1,0.2\n", sites="site\nC\nA\n")
    assert list(studies) == ["C", "A"]
    assert "map_rows_unused" in [note.code for note in studies["A"].notes]


def test_each_site_is_marked_with_its_source(load):
    text = "site,source,age_start,draw_0,draw_1\nA,Borrowed,5,.1,.2\nB,,,.1,.2\nC,Atlas 3,,.1,.2\n"
    sites = map(resolve, load(MAPPED + '[baseline]\nsource = "simulated"\n', map=text).values())
    seen = [
        (site.baseline.description["source"], site.baseline.ages, [w.code for w in site.warnings])
        for site in sites
    ]
    assert seen == [
        ("borrowed", (5, 69), ["baseline_borrowed"]),
        ("simulated", (0, 69), ["baseline_simulated"]),
        ("Atlas 3", (0, 69), []),
    ]


def test_a_map_from_after_treatment_began_is_refused_at_that_site(load):
    rounds = "site,year,regimen,coverage\nA,2004,IA,0.6\nB,2005,IA,0.6\n"
    studies = load(MAPPED + "[baseline]\nyear = 2005\n", treatments=rounds)
    assert resolve(studies["B"]).baseline.description["year"] == 2005
    with pytest.raises(lfjax.InputError, match="of 2005, after treatment began in 2004"):
        resolve(studies["A"])


def test_a_changed_map_changes_only_that_sites_study(load):
    before = load()
    after = load(map="site,draw_0,draw_1,draw_2\nB,0.02,0.04,0.06\nA,0.3,0.2,0.1\n")
    same = {
        name: before[name].model_dump_json() == after[name].model_dump_json() for name in before
    }
    assert same == {"A": True, "B": False}


def test_a_study_with_no_map_is_stored_as_before(load):
    (study,) = load("", surveys="examined,positive\n100,5\n").values()
    stored = study.model_dump()
    assert not {"baseline", "baseline_map"} & {*stored, *stored["settings"]}


@pytest.mark.parametrize(
    "text",
    [
        "value\n0.011\n0.009\n0.016\n",
        "0.011\n0.009\n0.016\n",
        "0\n0.011\n0.009\n0.016\n",
        '"","x"\n"1",0.011\n"2",0.009\n"3",0.016\n',
        "mf_mortality,worm_mortality\n0.1,0.011\n0.1,0.009\n0.1,0.016\n",
        "draw_0,draw_1,draw_2\n0.011,0.009,0.016\n",
    ],
)
def test_a_file_of_samples_is_a_prior(load, text):
    studies = load(MAPPED + '[priors]\nworm_mortality = { samples = "draws.csv" }\n', draws=text)
    assert studies["A"].settings.priors["worm_mortality"] == lfjax.Samples([0.009, 0.011, 0.016])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",0\n0,0.011\n1,0.009\n2,0.016\n", "under a header"),
        ("a,b\n0.1,0.2\n", "one headed never_treated"),
        ("x\n5\n20\n", "samples run from 5 to 20"),
    ],
)
def test_unusable_samples_are_refused(load, text, message):
    with pytest.raises(lfjax.InputError, match=message):
        load(MAPPED + 'never_treated = { samples = "draws.csv" }\n', draws=text)
