"""Impossible studies are refused with their cause, and possible ones are understood."""

import json

import numpy as np
import pytest

import lfjax
from lfjax.inputs.examples import list_examples
from lfjax.inputs.study_file import load_sites
from lfjax.study.site.observation import spread_over_age
from lfjax.study.site.resolve import resolve

BASE = 'vector = "culex"\ncountry = "India"\nsurveys = "surveys.csv"\n'
SURVEYS = "year,age,examined,positive\n2000,0-9,100,5\n2000,10+,200,40\n"
TREATED = 'treatments = "treatments.csv"\n'
DA = '[[strategy]]\nname = "a"\nregimen = "DA"\n'


def write(folder, keys="", surveys=SURVEYS, treatments="", base=BASE):
    (folder / "study.toml").write_text(base + keys)
    (folder / "surveys.csv").write_text(surveys)
    (folder / "treatments.csv").write_text("year,regimen,coverage\n" + treatments)
    return folder / "study.toml"


REFUSED = [
    (
        {"surveys": SURVEYS + "2000,5-9,10,11\n"},
        "surveys.csv, row 4: 11 positive is more than the 10 examined",
    ),
    ({"surveys": SURVEYS + "2000,5-9,10,-1\n"}, "row 4: positive is -1"),
    ({"surveys": SURVEYS + "2000,9-5,10,1\n"}, "row 4: age is '9-5'"),
    ({"surveys": SURVEYS + "2000,5-9,many,1\n"}, "row 4: examined is 'many'"),
    ({"surveys": "examined,positive\n100,0\n"}, "no survey has a positive"),
    ({"keys": "annual_biting_rate = -5"}, "annual_biting_rate is '-5'"),
    ({"keys": "annual_biting_rate = [9000, 100]"}, "the lower one first"),
    ({"keys": "anual_biting_rate = 5"}, "Did you mean annual_biting_rate?"),
    ({"keys": "blood_volume_ul = 0.1"}, "Give microlitres"),
    ({"keys": 'disease = "oncho"'}, "it must be simulium"),
    ({"keys": "name = "}, "not valid TOML"),
    ({"keys": "[priors]\nworm_mortality = [-0.1, 0.1]"}, "prior of worm_mortality"),
    ({"keys": "[priors]\nworm_mortalty = 0.01"}, "Did you mean worm_mortality?"),
    ({"keys": '[fit]\nmethod = "mcmc"'}, "fit.method is 'mcmc'"),
    ({"base": 'vector = "culex"\ncountry = "Atlantis"\nsurveys = "surveys.csv"'}, "give age_decay"),
    ({"base": 'vector = "culex"\ncountry = "India"\nsurveys = "lost.csv"'}, "lost.csv"),
    ({"keys": DA + "coverage = 65"}, "write 0.65 for 65%"),
    ({"keys": DA + "coverage = 0.6\ncoverge = 1"}, "strategy[1].coverge is not known"),
    ({"keys": DA}, "a regimen and a coverage"),
    ({"keys": DA + "coverage = 0.6\n" + DA + "coverage = 0.5"}, "name is taken"),
    (
        {"keys": "never_treated = 0.3\n" + DA + "coverage = 0.8"},
        "The most that can be reached is 0.7",
    ),
    ({"keys": DA + "coverage = [0.5, 0.6, 0.7]\nrounds = 2"}, "3 coverages for 2 rounds"),
    ({"keys": DA + "coverage = 0.5\nrounds = 3\nmissed_rounds = [4]"}, "round 4 cannot be missed"),
    ({"keys": DA + "coverage = 0.5\nrounds = 30"}, "past the horizon"),
    ({"keys": DA + "coverage = 0.5\nmin_age = 20\nmax_age = 10"}, "nobody would be treated"),
    (
        {"keys": DA + 'coverage = 0.5\nthen = [{regimen = "IDA", coverage = 0.5}]'},
        "needs a number of rounds",
    ),
    ({"keys": DA + 'coverage = 0.5\nrounds = 2\nstop_at = "1%"'}, "stop_at"),
    (
        {"keys": DA + "coverage = 0.5\nvector_control = {reduction = 0.5, net_coverage = 0.5}"},
        "exactly one",
    ),
    ({"keys": TREATED, "treatments": "2001,XYZ,0.5\n"}, "treatments.csv, row 2: the regimen 'XYZ'"),
    ({"keys": TREATED, "treatments": "2001,DA,65\n"}, "row 2: coverage is 65"),
    (
        {"keys": TREATED, "treatments": "2001,DA,0.5\n2001,IA,0.5\n"},
        "row 3: there is already a round",
    ),
    ({"keys": TREATED, "treatments": "1,DA,0.5\n"}, "same kind of year"),
    ({"keys": TREATED + "start_year = 2001", "treatments": "2001,DA,0.5\n"}, "inside the history"),
]


@pytest.mark.parametrize(("files", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_bad_input_gets_one_message_and_leaves_earlier_results_whole(files, cause, tmp_path, cli):
    study, out = write(tmp_path, **files), tmp_path / "out"
    out.mkdir()
    (out / "summary.json").write_text("earlier")
    for ended in (cli("check", study), cli("run", study, "--out", out)):
        assert (ended.code, ended.out, ended.err.count("\n")) == (2, "", 1)
        assert cause in ended.err
    assert {file.name: file.read_text() for file in out.iterdir()} == {"summary.json": "earlier"}


def test_every_example_is_understood(tmp_path, cli):
    about = list_examples()
    assert [sum(word in text for text in about.values()) for word in ("India", "Uganda")] == [13, 8]
    assert len(load_sites(lfjax.write_example("india", tmp_path / "india"))) == 13
    for name in (many := {"burkina-faso", "ghana-villages"}):
        assert cli("check", lfjax.write_example(name, tmp_path / name)).code == 0
    for name in about.keys() - {"india", *many}:
        assert cli("example", name, tmp_path / name).code == 0
        assert json.loads(cli("check", tmp_path / name / "study.toml", "--json").out)["strategies"]
    assert "6 to under 11" in cli("check", tmp_path / "pondicherry" / "study.toml").out


def test_an_example_does_not_overwrite_a_users_changes(tmp_path, cli):
    study = lfjax.write_example("pondicherry", tmp_path)
    assert cli("example", "pondicherry", tmp_path).code == 0
    study.write_text("mine")
    assert cli("example", "pondicherry", tmp_path).code == 2
    assert study.read_text() == "mine"


def site(tmp_path, *arguments, **files):
    return resolve(lfjax.load_study(write(tmp_path, *arguments, **files)))


def test_surveys_up_to_the_first_round_are_baseline_and_strategies_follow_the_history(tmp_path):
    surveys = SURVEYS + "2001,,100,20\n2002.5,,100,9\n"
    timeline = site(tmp_path, TREATED, surveys, "2001,da,0.5\n2002,IA,0.6\n").timeline
    assert timeline.survey_months == (0, 0, 0, 18)
    assert (timeline.baseline_months, timeline.start_year) == (12, 2003)


def test_a_schedule_with_missed_rounds_and_a_switch(tmp_path):
    keys = DA + "coverage = [0.4, 0.5]\nrounds = 4\nmissed_rounds = 3\n"
    found = site(
        tmp_path, keys + 'then = [{regimen = "IDA", coverage = 0.7, every_months = 9, rounds = 2}]'
    )
    rounds = found.timeline.strategies[1].rounds
    assert {month: dose[1] for month, dose in rounds.items()} == {
        0: 0.4,
        12: 0.5,
        36: 0.5,
        48: 0.7,
        57: 0.7,
    }
    assert rounds[48][0].months_suppressed.lower == 120
    assert (found.model.cohort_months, found.stepping.model.cohort_months) == (6, 3)


@pytest.mark.parametrize(
    ("control", "expected"),
    [
        ("0.8", {0: 0.2, 200: 0.2}),
        ("{reduction = 0.5, years = 2}", {23: 0.5, 24: 1}),
        (
            "{decline_per_year = 0.5, years = 4, recovery_per_year = 1}",
            {24: np.exp(-1), 60: np.exp(-1), 80: 1},
        ),
        (
            "{net_coverage = 0.5}",
            {
                0: 0.9 * 0.55 * 0.515,
                36: 0.9 * 0.55 * 0.515,
                12: np.prod(1 - 0.5 * np.exp(-0.26) * np.array([0.2, 0.9, 0.97])),
            },
        ),
    ],
)
def test_vector_control(control, expected, tmp_path):
    biting = (
        site(tmp_path, f'[[strategy]]\nname = "v"\nvector_control = {control}')
        .timeline.strategies[1]
        .biting
    )
    assert {month: biting[month] for month in expected} == pytest.approx(expected)


def test_vector_control_in_the_history_carries_on(tmp_path):
    found = site(
        tmp_path,
        "[[vector_control]]\nstart = 2001\nreduction = 0.6\nyears = 5",
        SURVEYS + "2004,,100,9\n",
    )
    assert found.timeline.survey_months[-1] == 36
    assert found.timeline.biting == pytest.approx(0.4)
    assert found.timeline.strategies[0].biting[[23, 24]] == pytest.approx([0.4, 1])


def test_a_group_above_the_maximum_age_raises_it(tmp_path):
    assert site(tmp_path, surveys=SURVEYS + "2000,65-74,9,1\n").max_age == 69
    assert site(tmp_path, surveys=SURVEYS + "2000,70-84,9,1\n").max_age == 85


def test_priors_beyond_the_fast_scheme_choose_the_reference_scheme(tmp_path):
    assert site(tmp_path, "[priors]\nworm_mortality = [0.01, 0.1]").model.scheme == "reference"


@pytest.mark.parametrize("prevalence", [0.001, 0.1, 0.9, 1.0])
@pytest.mark.parametrize("shape", ["plateau", "convex"])
def test_spreading_over_age_keeps_the_overall_prevalence(shape, prevalence):
    _, shares, by_age = spread_over_age(lfjax.AgeModel(), "lf", shape, prevalence)
    assert shares @ by_age == pytest.approx(prevalence)
    assert by_age.max() <= 1
    if prevalence < 0.5:
        assert by_age.argmax() in ((6,) if shape == "plateau" else (2, 3))
