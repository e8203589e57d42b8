"""Designs, and drawn sweeps on disk: whole, resumable, and never mixed."""

import errno
import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import lfjax
from lfjax.ensemble.designs import Design
from lfjax.sweeps.drawn import sweep
from lfjax.tables.sweep_folder import open_folder
from tests.members import path
from tests.sweeps.commands import command, content, wait_for

COMET = ("sweep", "comet", "--draws", 1000, "--part-size", 128)


@pytest.mark.parametrize("kind", ["lhs", "sobol", "grid", "saltelli"])
@pytest.mark.parametrize("seed", range(4))
def test_any_slice_of_a_design_agrees_with_the_whole(kind, seed):
    rng = np.random.default_rng(seed)
    draws, size, step = (int(rng.integers(*span)) for span in ((40, 900), (1, 5), (1, 60)))
    design = Design.of(kind, draws, size, seed)
    whole = design.rows(0, draws)
    assert whole.shape == (design.total, size)
    assert 0 < whole.min() <= whole.max() < 1
    pieces = [design.rows(start, start + step) for start in range(0, design.total, step)]
    np.testing.assert_array_equal(np.vstack(pieces), whole)


@pytest.mark.parametrize("draws", [1, 2, 3, 1024, 1025])
def test_sobol_points_are_scipys(draws):
    expected = qmc.Sobol(7, seed=np.random.default_rng(5)).random(2048)[:draws]
    np.testing.assert_allclose(Design.of("sobol", draws, 7, 5).rows(0, draws), expected, atol=1e-9)


def test_a_grid_has_every_combination_once():
    assert [Design.of("grid", n, 3, 0).total for n in (999, 1000, 1330)] == [729, 1000, 1000]
    expected = [[x, y] for x in (1 / 6, 1 / 2, 5 / 6) for y in (1 / 6, 1 / 2, 5 / 6)]
    np.testing.assert_allclose(Design.of("grid", 9, 2, 0).rows(0, 9), expected)


def test_the_folder_opens_as_one_table_that_the_table_form_reproduces(tmp_path, cli):
    assert cli(*COMET, "--out", tmp_path / "a").code == 0
    table = pd.read_parquet(tmp_path / "a")
    assert list(table.member) == list(range(1000))
    assert sorted((1000 * table.mf_onset).astype(int)) == list(range(1000))
    assert ((table.solver_status == "ok") == (table.mf_prevalence > 0)).all()
    table.iloc[:, 1:6].to_csv(tmp_path / "in.csv", index=False)
    assert cli("sweep", "comet", tmp_path / "in.csv", "--out", tmp_path / "out.csv").code == 0
    again = pd.read_csv(tmp_path / "out.csv")
    assert list(again)[5:] == ["mf_prevalence", "disease_prevalence", "r0"]
    np.testing.assert_allclose(again, table[list(again)], rtol=1e-4, atol=1e-7)
    whole = pd.read_parquet(sweep("comet", 1000, tmp_path / "b").folder)
    pd.testing.assert_frame_equal(whole, table, rtol=1e-4, atol=1e-7)


def test_set_and_vary_choose_what_is_drawn(tmp_path, cli):
    options = "--vary", "mf_onset", "--set", "bites_per_vector=log:1:100", "--design", "grid"
    ended = cli("sweep", "comet", "--draws", 5, *options, "--out", tmp_path)
    assert "has 4 members" in ended.err
    table = pd.read_parquet(tmp_path)
    np.testing.assert_allclose(table.bites_per_vector, [10**0.5, 10**1.5] * 2, rtol=1e-6)
    assert list(table.mf_onset) == [0.25, 0.25, 0.75, 0.75]
    assert set(table.worm_clearance) == {0.5}


def test_missing_and_damaged_parts_are_made_again_and_the_rest_kept(tmp_path, cli):
    cli(*COMET, "--out", tmp_path)
    before, kept = content(tmp_path), (tmp_path / "part-00000.parquet").stat().st_ino
    (tmp_path / "part-00002.parquet").unlink()
    (tmp_path / "part-00005.parquet").write_bytes(before["part-00005.parquet"][:300])
    (tmp_path / ".lfjax-left").mkdir()
    assert "744 were there already" in cli(*COMET[:4], "--out", tmp_path).out
    assert content(tmp_path) == before
    assert (tmp_path / "part-00000.parquet").stat().st_ino == kept


def test_a_failed_write_says_so_and_resumes(tmp_path, cli, monkeypatch):
    room = iter(range(4))

    def fill_up(handle):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        ended = cli(*COMET, "--out", tmp_path / "a")
    assert ended.code == 2
    assert "No space left on device" in ended.err
    assert "the same command resumes" in ended.err
    assert len(content(tmp_path / "a")) == 4  # the description and three whole parts
    assert "parts are missing" in cli("sensitivity", tmp_path / "a").err
    assert [cli(*COMET, "--out", tmp_path / name).code for name in "ab"] == [0, 0]
    assert content(tmp_path / "a") == content(tmp_path / "b")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("--seed", 1), "seed is 0 there and 1 here"),
        (("--draws", 2000), "draws is 1000 there and 2000 here"),
        (("--design", "sobol"), "design is"),
        (("--precision", "double"), "precision is"),
        (("--set", "mf_onset=0:0.5"), "mf_onset is [0.0, 1.0] there and [0.0, 0.5] here"),
        (("--regimen", "DA", "--coverage", 0.5), "regimen is null there"),
    ],
)
def test_a_different_sweep_is_refused(change, cause, tmp_path, cli):
    cli(*COMET, "--out", tmp_path)
    before, ended = content(tmp_path), cli(*COMET, *change, "--out", tmp_path)
    assert (ended.code, content(tmp_path)) == (2, before)
    assert f"holds a different sweep: {cause}" in ended.err


def test_folders_that_hold_anything_else_are_refused(tmp_path, cli):
    a, b = tmp_path / "a", tmp_path / "b"
    cli(*COMET, "--out", a)
    assert "holds a, which is not a part" in cli(*COMET, "--out", tmp_path).err
    cli(*COMET, "--seed", 1, "--out", b)
    (b / "part-00003.parquet").replace(a / "part-00003.parquet")
    assert "part-00003.parquet: is not a part of this sweep" in cli(*COMET, "--out", a).err
    (a / "_sweep.json").write_text('{"format_version": 2}')
    assert "format 2" in cli(*COMET, "--out", a).err
    (a / "_sweep.json").write_text("{")
    assert "damaged" in cli(*COMET, "--out", a).err
    assert "is a file" in cli(*COMET, "--out", a / "_sweep.json").err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no lock on a folder")
def test_two_commands_cannot_write_to_one_folder(tmp_path, cli):
    with open_folder(tmp_path, {}, 1, 1):
        assert "another sweep is writing there" in cli(*COMET, "--out", tmp_path).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("lf", "either a table"),
        ("lf in.csv --design grid", "--design only goes with --draws"),
        ("lf --draws 0", "draws is 0"),
        ("lf --draws 99 --design grid", "at least 524,288 draws"),
        ("lf --draws 99 --vector simulium", "culex or anopheles"),
        ("lf --draws 99 --priors oncho", "not for lf"),
        ("lf --draws 99 --age-decay 3", "age_decay is 3"),
        ("lf --draws 99 --set max_l3", "write NAME=VALUE"),
        ("lf --draws 99 --set max_l3=5:4", "the lower one first"),
        ("lf --draws 99 --set establishment=0.1:2", "at most 1"),
        ("lf --draws 99 --vary max_l4", "max_l3"),
        ("lf --draws 99 --regimen DA", "go together"),
        ("lf --draws 99 --years 5", "Add a regimen"),
        ("lf --draws 99 --regimen DA --coverage 65", "0.65 for 65%"),
        ("oncho --draws 99 --regimen DA --coverage 0.6", "choose from IVM"),
        ("comet --draws 99 --thresholds", "not a setting of comet"),
        ("comet --draws 99 --set transmission_to_human=0:2", "from 0 to 1"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(arguments, cause, tmp_path, cli):
    ended = cli("sweep", *arguments.split(), "--out", tmp_path / "out")
    assert (ended.code, list(tmp_path.iterdir())) == (2, [])
    assert cause in ended.err


def test_memory_does_not_grow_with_the_draws(tmp_path, monkeypatch):
    # With more threads, the peak would depend on which parts happen to overlap.
    monkeypatch.setattr("lfjax.sweeps.drawn._MAX_THREADS", 1)

    def peak(parts):
        tracemalloc.start()
        try:
            sweep("comet", 16384 * parts, tmp_path / str(parts), part_size=16384)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    _, small, large = peak(1), peak(6), peak(60)
    assert large < 1.25 * small


def test_an_lf_sweep_holds_what_the_solver_gives(tmp_path):
    result = sweep("lf", 100, tmp_path, vector="anopheles", age_decay=0.04, part_size=50)
    table = pd.read_parquet(tmp_path)
    assert result.statuses == {k: n for k, n in table.solver_status.value_counts().items() if n}
    assert set(table.vector) == {"anopheles"}
    expected = lfjax.solve_members(table[50:], lfjax.AgeModel("anopheles", age_decay=0.04))
    np.testing.assert_allclose(table.mf_prevalence[50:], expected["mf_prevalence"], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "regimen"), [("lf", "IDA"), ("oncho", "IVM")])
@pytest.mark.long
def test_strategy_outcomes_are_those_of_one_member_followed_alone(model, regimen, tmp_path):
    options = {"regimen": regimen, "coverage": 0.8, "every_months": 6, "years": 8}
    sweep(model, 16, tmp_path, thresholds=True, **options)
    table = pd.read_parquet(tmp_path)
    settings = json.loads((tmp_path / "_sweep.json").read_text())["settings"]["outcomes"]
    age_model = lfjax.AgeModel(settings["vector"], age_decay=settings["age_decay"])
    rounds = lfjax.schedule(96, regimen, 0.8, every_months=6, disease=model)
    for member in table.to_dict("records"):
        readings = np.asarray(path(member, age_model, rounds))[::6]
        assert member["final_mf_prevalence"] == pytest.approx(readings[-1], rel=0.01, abs=1e-7)
        own = member["breakpoint_at_abr"] if member["solver_status"] == "ok" else np.inf
        for name, target in (("months_to_1_percent", 0.01), ("months_to_breakpoint", own)):
            first = next((6 * i for i, seen in enumerate(readings) if seen < target), np.nan)
            np.testing.assert_equal(member[name], first)
    assert (table.months_to_1_percent > 0).any() == (model == "lf")  # ivermectin takes far longer
    assert table.months_to_breakpoint.isna().any()


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table(tmp_path, cli):
    arguments = "sweep", "lf", "--draws", 100_000, "--part-size", 1000
    killed = tmp_path / "killed"
    with subprocess.Popen(command(*arguments, "--out", killed)) as process:
        try:
            wait_for(lambda: len(list(killed.glob("part-*"))) >= 5, process)
        finally:
            process.kill()
    assert 5000 <= len(pd.read_parquet(killed)) < 100_000
    assert not (killed / "_SUCCESS").exists()
    assert "were there already" in cli(*arguments, "--out", killed).out
    assert cli(*arguments, "--out", tmp_path / "calm").code == 0
    assert content(killed) == content(tmp_path / "calm")


@pytest.mark.slow
@pytest.mark.long
def test_one_two_and_four_devices_agree(tmp_path):
    tables = []
    for count in (1, 2, 4):
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(count)}
        shown = subprocess.check_output(command("devices", "--json"), env=environment)
        assert len(json.loads(shown)["devices"]) == count
        out = tmp_path / str(count)
        subprocess.run(
            command("sweep", "lf", "--draws", 20_000, "--out", out), env=environment, check=True
        )
        tables.append(pd.read_parquet(out))
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], rtol=1e-6, atol=0)
