"""The consortium's files, from invented draws: their layout, their numbers, and what is refused."""

import re

import numpy as np
import pandas as pd
import pytest

from lfjax.country.consortium import Consortium
from lfjax.errors import InputError
from lfjax.inputs.schema import Settings

STRATEGIES = "none", "annuel à 80%"
POPULATIONS = "PopulationMetadatafile.csv"


def settings(**changes):
    keys = {"surveys": "surveys.csv", "vector": "anopheles", "country": "Burkina Faso"}
    keys |= {"identifier": "5318", "population": 41_427.4} | changes
    if keys.get("disease") == "oncho":
        del keys["vector"]
    return Settings.model_validate(keys)


def stored_draws(path, starts, members=200, strategies=STRATEGIES, years=6):
    """Skewed prevalences that every site shares member by member, and are 0 in the last year."""
    level = np.sort(np.random.default_rng(0).beta(1, 9, members))
    frames = []
    for site, start in starts.items():
        index = [[site], strategies, start + np.arange(years), np.arange(members)]
        frame = pd.MultiIndex.from_product(index, names=["site", "strategy", "year", "member"])
        frame = frame.to_frame(index=False)
        fall = 1 - (frame["year"] - start) / (years - 1) * (frame["strategy"] != "none")
        frame["mf_prevalence_from_5"] = np.float32(level[frame["member"]] * fall)
        frames.append(frame.sample(frac=1, random_state=0))
    (table := pd.concat(frames)).to_parquet(path, row_group_size=1700)
    return table


def export(folder, sites, starts=None, **options):
    table = stored_draws(folder / "draws.parquet", starts or dict.fromkeys(sites, 2026), **options)
    consortium = Consortium.of(folder / "ntdmc", sites, out=folder)
    return table, consortium.write(folder / "draws.parquet")


def written(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.csv"))


@pytest.mark.parametrize(
    ("disease", "example", "path"),
    [
        ("lf", "lf-scenario_0", "ntdmc-BFA05318-lf-scenario_1-200.csv"),
        (
            "oncho",
            "oncho-scenario_1",
            "scenario_1/BFA/BFA05318/ntdmc-BFA05318-oncho-scenario_1-200.csv",
        ),
    ],
)
def test_the_files_have_the_names_columns_and_types_of_the_examples(
    tmp_path, reference, disease, example, path
):
    export(tmp_path, {"Banfora": settings(disease=disease)}, strategies=["1"])
    assert written(tmp_path / "ntdmc") == [POPULATIONS, path]
    examples = reference / "africa" / "consortium-layout"
    theirs = pd.read_csv(examples / f"ntdmc-AAA00001-{example}-200.csv")
    ours = pd.read_csv(tmp_path / "ntdmc" / path)
    assert list(ours.dtypes.items()) == list(theirs.dtypes.items())
    assert set(ours["measure"]) == {theirs["measure"][0]}
    theirs, ours = (pd.read_csv(each / POPULATIONS) for each in (examples, tmp_path / "ntdmc"))
    assert list(ours.dtypes) == list(theirs.dtypes)
    population = "Priority_Population_" + {"lf": "LF", "oncho": "Oncho"}[disease]
    assert list(ours) == [*list(theirs)[:3], population]


@pytest.mark.parametrize(("members", "within"), [(200, 1e-5), (1000, 0.005)])
def test_draws_keep_each_sites_mean_and_sites_are_independent(tmp_path, members, within):
    sites = {"A": settings(), "=B": settings(identifier="ago0010202049", country="AGO")}
    table, notes = export(tmp_path, sites, members=members)
    assert len(notes) == 1
    means, firsts = table.groupby(["site", "strategy", "year"])["mf_prevalence_from_5"].mean(), []
    for site, code in ("A", "BFA05318"), ("=B", "AGO02049"):
        for strategy, scenario in zip(STRATEGIES, ("none", "annuel_a_80"), strict=True):
            file = pd.read_csv(tmp_path / f"ntdmc/ntdmc-{code}-lf-scenario_{scenario}-200.csv")
            assert set(file["espen_loc"]) == {f"{scenario}_{code}"}
            assert list(file["year_id"]) == list(range(2026, 2032))
            draws = file.loc[:, "draw_0":].to_numpy()
            np.testing.assert_allclose(draws.mean(axis=1), means[site, strategy], rtol=within)
            firsts.append(draws[0])
    np.testing.assert_array_equal(firsts[0], firsts[1])  # a draw is one member in every scenario
    assert abs(np.corrcoef(firsts[0], firsts[2])[0, 1]) < 0.25
    assert (tmp_path / "ntdmc" / POPULATIONS).read_text().splitlines()[1:] == [
        "BFA,BFAXXXXX05318,05318,41427",
        "AGO,AGO0010202049,02049,41427",
    ]


def test_every_file_has_the_same_years(tmp_path):
    sites = {"A": settings(), "B": settings(identifier="2")}
    notes = export(tmp_path, sites, {"A": 2026, "B": 2027.5})[1]
    assert "only the years that all sites share" in notes[1]
    for path in (tmp_path / "ntdmc").glob("ntdmc-*"):
        assert list(pd.read_csv(path)["year_id"]) == list(range(2027, 2032))
    with pytest.raises(InputError, match="no year in common"):
        export(tmp_path, sites, {"A": 2026, "B": 2040})
    with pytest.raises(InputError, match="A, B ended with fewer than 200"):
        export(tmp_path, sites, members=199)
    assert len(written(tmp_path / "ntdmc")) == 5  # a refusal leaves the earlier files


def test_a_second_run_replaces_the_first_and_nothing_else(tmp_path):
    export(tmp_path, {"A": settings(disease="oncho")})
    (tmp_path / "ntdmc" / "notes.csv").write_text("mine")
    export(tmp_path, {"A": settings(identifier="7.0")}, strategies=["new"])
    names = [POPULATIONS, "notes.csv", "ntdmc-BFA00007-lf-scenario_new-200.csv"]
    assert sorted(path.name for path in (tmp_path / "ntdmc").glob("[!.]*")) == names
    (theirs := tmp_path / "theirs").mkdir()
    (theirs / names[2]).write_text("another model's")
    for folder, cause in (theirs, "did not write"), (tmp_path, "a folder of their own"):
        with pytest.raises(InputError, match=cause):
            Consortium.of(folder, {"A": settings()}, out=tmp_path)


def test_one_error_names_all_that_the_sites_lack(tmp_path):
    faults = {
        "No identifier: a.": {"identifier": None},
        "BFA05318: b, c.": {"identifier": "123456"},
        "ISO code: d.": {"country": None},
        "country's code: e.": {"identifier": "MLI00001"},
        "No population: f.": {"population": None},
        "no draws: g.": {"fit": {"method": "gradient"}},
        "200 members: h, i.": {"fit": {"draws": 199}},
        "and identifier: j, k.": {},
    }
    sites = {
        name: settings(**changes)
        for text, changes in faults.items()
        for name in re.findall(r"\w+", text.split(":")[1])
    }
    sites["i"] = settings()
    with pytest.raises(InputError) as refusal:
        Consortium.of(tmp_path / "ntdmc", sites, out=tmp_path, members={"i": 50})
    assert [text for text in faults if text not in str(refusal.value)] == []
    assert not (tmp_path / "ntdmc").exists()


@pytest.mark.parametrize(("names", "cause"), [(["IA 80", "ia, 80%"], "both be"), (["%"], "Latin")])
def test_strategies_must_make_different_names_of_files(tmp_path, names, cause):
    plans = [{"name": name, "regimen": "IA", "coverage": 0.8} for name in names]
    with pytest.raises(InputError, match=cause):
        Consortium.of(tmp_path / "ntdmc", {"A": settings(strategy=plans)}, out=tmp_path)
