"""COMET-LF's analyses against the paper's figures, and its commands as a user runs them."""

import json

import numpy as np
import pandas as pd
import pytest

from lfjax.comet.districts import comet_districts
from lfjax.comet.ensembles import CometEnsembles
from lfjax.comet.fitting import fit_comet
from lfjax.comet.members import solve_comet_members
from lfjax.comet.migration import census_migration_rate, comet_migration
from lfjax.comet.model.equilibrium import comet_equilibrium
from lfjax.comet.model.parameters import CometParameters
from lfjax.comet.scenarios import BASELINES, comet_burden, comet_rounds
from lfjax.comet.tables import read_network
from tests.comet_oracle import PAPER_FIT, integrate, prevalences

# By baseline: DA at five coverages, then IDA.
ROUNDS = np.ravel(
    [
        [3, 3, 2, 2, 2, 2, 2, 2, 2, 1],
        [4, 3, 3, 2, 2, 3, 2, 2, 2, 2],
        [7, 6, 5, 4, 4, 5, 4, 4, 3, 3],
        [10, 8, 7, 6, 5, 7, 6, 5, 4, 4],
    ]
)
DISTRICTS = "district,population,baseline\nNorth,100000,0.1\nSouth,100000,0.015\n"
FLOWS = "from,to,rate\nNorth,South,0.001\nSouth,North,0.001\n"


@pytest.fixture
def authors(reference):
    return CometEnsembles(table=reference / "comet_accepted.csv")


@pytest.fixture
def tables(tmp_path):
    def write(districts=DISTRICTS, flows=FLOWS):
        (tmp_path / "districts.csv").write_text(districts)
        (tmp_path / "flows.csv").write_text(flows)
        return tmp_path / "districts.csv", tmp_path / "flows.csv"

    return write


def test_the_authors_members_give_all_forty_round_counts(authors):
    assert comet_rounds(ensembles=authors)["rounds"] == ROUNDS.tolist()


def test_fresh_draws_are_within_one_round():
    source = CometEnsembles(seed=3)
    summary = comet_rounds(ensembles=source)
    assert np.abs(summary["rounds"] - ROUNDS).max() <= 1
    assert not summary["warnings"]
    for baseline in BASELINES:
        mf = solve_comet_members(source.members(baseline))["mf_prevalence"]
        assert len(np.unique(mf)) > 245
        assert np.abs(mf - baseline).max() < 0.005001


def test_the_published_disease_figures(authors):
    falls = [x["fall"]["mean"] for x in comet_burden(0.1, ensembles=authors)["scenarios"]]
    assert falls == pytest.approx([0.082, 0.097, 0.105, 0.094, 0.106, 0.113], abs=5e-4)
    # Two of the authors' members were still far from equilibrium when they were accepted.
    for baseline, expected in zip(BASELINES, (0.0057, 0.0077, 0.0192, 0.0383), strict=True):
        found = solve_comet_members(authors.members(baseline))
        settled = np.abs(found["mf_prevalence"] - baseline) < 0.00505
        assert settled.sum() >= 249
        assert found["disease_prevalence"][settled].mean() == pytest.approx(expected, abs=5e-5)
    assert "1 of its 250 members lie outside" in authors.warnings([0.015])[0]


def test_the_published_migration_figures(authors):
    risks = [x["risk"] for x in comet_migration(0, ensembles=authors)["resurgence"]]
    published = [0, 0.09, 0.22, 0.01, 0.29, 0.52, 0.63, 0.89, 1, 0.85, 1, 1]
    assert risks == pytest.approx(published, abs=0.005 + 1 / 250)  # rounding, and one member
    cases = comet_migration(0.015, 0.1, ensembles=authors)["scenarios"]
    assert [(x["rounds_alone"], x["rounds"]) for x in cases] == [(3, 5), (2, 4)]


@pytest.mark.parametrize("stopping", ["own", "together"])
def test_tables_of_two_equal_patches_are_the_papers_case(tables, stopping):
    source = CometEnsembles()
    pairs = comet_migration(
        [0.1, 0.015], [0.015, 0.1], "DA", rate=1e-3, stopping=stopping, ensembles=source
    )
    districts = comet_districts(*tables(), stopping=stopping, ensembles=source)["districts"]
    for pair, district in zip(pairs["scenarios"][::3], districts, strict=True):
        assert district["probability_by_round"] == pair["probability_by_round"]
    assert districts[1]["extra_rounds"] > 0


def test_a_neighbour_that_stops_early_costs_more_rounds():
    own, together = (
        comet_migration(0.1, 0.015, "DA", rate=1e-3, stopping=rule) for rule in ("own", "together")
    )
    assert own["scenarios"][0]["rounds"] > together["scenarios"][0]["rounds"] >= 10
    assert "a few members decide" in own["warnings"][0]


def test_without_migration_patches_are_independent():
    summary = comet_migration(0.015, 0.1, "IDA", rate=0)
    assert summary["scenarios"][0]["extra_rounds"] == 0
    assert summary["resurgence"][0]["risk"] == 0


def test_rates_from_census_counts(tables):
    assert census_migration_rate(11, 72, 1000, 10) == pytest.approx(8e-5, abs=5e-7)
    sizes = DISTRICTS.replace("North,100000", "North,200000")
    network = read_network(*tables(sizes, "From,To,Migrants,Years\nnorth,SOUTH,5200,5\n"))
    assert network.rates.tolist() == [[0, pytest.approx(1e-4)], [0, 0]]


@pytest.mark.slow
def test_the_bihar_fit(cli, tmp_path):
    ended = cli("comet", "fit", "--out", tmp_path)
    summary = json.loads((tmp_path / "fit.json").read_text())
    data = 100 * pd.read_csv(tmp_path / "fit.csv")[["mf_prevalence", "disease_prevalence"]]
    floor = ((data - data.mean()) ** 2).sum().sum()  # the best that two level lines can do
    assert floor - 1e-12 <= summary["sum_of_squares_percent"] <= 0.00899
    assert (summary["identified"], summary["combinations_identified"]) == (False, 2)
    assert "not identified" in ended.out
    assert "not identified" in ended.err
    assert (tmp_path / "fit.png").stat().st_size > 5000


@pytest.mark.slow
def test_a_series_under_treatment_recovers_a_rate(double, tmp_path):
    coverage = [0.7, 0.0, 0.5]
    path = integrate(PAPER_FIT, comet_equilibrium(CometParameters(**PAPER_FIT)), coverage)
    simulated = {"year": range(2010, 2014), "mf_prevalence": prevalences(path)[0][::13, 0]}
    pd.DataFrame(simulated | {"coverage": [*coverage, 0]}).to_csv(tmp_path / "s.csv", index=False)
    known = {name: value for name, value in PAPER_FIT.items() if name != "mf_onset"}
    summary = fit_comet(tmp_path / "s.csv", starts=2, steps=25, **known)
    assert summary["identified"]
    assert summary["parameters"]["mf_onset"]["best"] == pytest.approx(0.0389, rel=1e-3)


@pytest.mark.slow
def test_the_age_structured_model_tells_a_similar_story(cli):
    ended = cli("comet", "rounds", "--compare", "--json")
    cases = json.loads(ended.out)["scenarios"]
    other = np.array([case["age_structured"]["rounds"] for case in cases])
    assert np.abs(other - ROUNDS).max() <= 3  # the paper's gap to EPIFIL
    assert (np.diff(other.reshape(4, 2, 5), axis=2) <= 0).all()
    assert (np.diff(other.reshape(4, 2, 5), axis=0) >= 0).all()


@pytest.mark.slow
def test_rounds_command(cli, tmp_path):
    asked = "comet", "rounds", "--baseline", 0.1, "--regimen", "DA", "--coverage"
    assert abs(json.loads(cli(*asked, 0.45, "--json").out)["rounds"] - 10) <= 1
    ended = cli(*asked, 0.05, "--out", tmp_path)
    assert "Rounds needed: >30" in ended.out
    assert "no number of rounds up to 30" in ended.err
    assert json.loads((tmp_path / "rounds.json").read_text())["rounds"] is None
    assert (tmp_path / "rounds_projection.png").exists()


@pytest.mark.slow
def test_every_command_writes_its_tables_and_figures(cli, tables, tmp_path):
    out = tmp_path / "out"
    files = tables(DISTRICTS + "$Clean$,5000,0\n", FLOWS + "North,$Clean$,0.0001\n")
    census = "--baseline", 0.02, "--neighbour", 0.05, "--census", 11, 72, 1000, 10
    for asked in (["rounds"], ["burden"], ["migration", *census], ["migration", *files]):
        ended = cli("comet", *asked, "--out", out)
        assert ended.code == 0
    assert "do not balance" in ended.err
    clean = pd.read_csv(out / "districts.csv").iloc[2]
    assert (clean.parameters_from, clean.rounds_alone) == ("North", 0)
    assert clean.risk > 0.2
    assert len(pd.read_csv(out / "rounds.csv")) == 40
    assert pd.read_csv(out / "burden.csv").fall_mean.between(0.07, 0.13).all()
    assert pd.read_csv(out / "migration_resurgence.csv").risk[0] == pytest.approx(0.63, abs=0.15)
    assert len(list(out.glob("*.png"))) == 6


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ("rounds --baseline 0.9", "These priors reach"),
        ("rounds --baseline 10", "baseline is 10; it must be from 0 to 1"),
        ("rounds --baseline 0", "above 0"),
        ("rounds --coverage 45", "write 0.45 for 45%"),
        ("rounds --coverage nan", "coverage is nan"),
        ("rounds --regimen IA", "choose from DA, IDA"),
        ("rounds --set bite_per_vector=3", "Did you mean bites_per_vector?"),
        ("rounds --set mf_onset", "NAME=VALUE"),
        ("rounds --set vector_mortality=0", "vector_mortality is 0;"),
        ("rounds --tolerance 0.5", "half a percentage point"),
        ("burden --rounds 25", "from 0 to the 20 years"),
        ("migration --rate 3", "per person per week"),
        ("migration --census 11 72 0 10", "population and years above 0"),
        ("migration districts.csv", "needs a table of flows"),
        ("fit --set seed=1", "no parameter seed"),
    ],
)
def test_bad_options(cli, asked, message):
    ended = cli("comet", *asked.split())
    assert (ended.code, ended.out) == (2, "")
    assert message in ended.err


@pytest.mark.parametrize(
    ("districts", "flows", "message"),
    [
        (DISTRICTS, FLOWS + "North,East,0.001\n", "flows.csv, row 4: to is East"),
        (DISTRICTS, FLOWS + "North,North,0.001\n", "row 4: to is North; it must be another"),
        (DISTRICTS, FLOWS + "North,South,0.002\n", "row 4: repeats"),
        (DISTRICTS, "from,to,rate\nNorth,South,-1\n", "row 2: rate is -1"),
        (DISTRICTS, "from,to,rate\nNorth,South,5000\n", "use the columns migrants and years"),
        (DISTRICTS, "from,to,rate\nNorth,South,many\n", "row 2: rate is 'many'"),
        (DISTRICTS, "from,to,migrants\nNorth,South,50\n", "has no column years"),
        (DISTRICTS, "from,to,people\nNorth,South,50\n", "needs either a column rate"),
        (DISTRICTS + "north,5,0\n", FLOWS, "districts.csv, row 4: district is 'north'"),
        (DISTRICTS + "East,0,0\n", FLOWS, "row 4: population is 0"),
        (DISTRICTS + "East,9,5\n", FLOWS, "row 4: baseline is 5"),
        (DISTRICTS + "East,9,0.95\n", FLOWS, "district East: No member"),
    ],
)
def test_bad_tables(cli, tables, districts, flows, message):
    ended = cli("comet", "migration", *tables(districts, flows))
    assert (ended.code, ended.out) == (2, "")
    assert message in ended.err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2008,1.01\n", "row 2: mf_prevalence is 1.01"),
        ("2009,0.01\n2008,0.01\n", "row 3: year is 2008"),
        ("2008,0\n", "nothing to fit"),
    ],
)
def test_bad_series(cli, tmp_path, rows, message):
    (tmp_path / "series.csv").write_text("year,mf_prevalence\n" + rows)
    ended = cli("comet", "fit", tmp_path / "series.csv")
    assert ended.code == 2
    assert message in ended.err
