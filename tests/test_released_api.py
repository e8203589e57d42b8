"""What each release promised is still there. Anything may be added, and nothing taken or renamed."""

import json
import types
import typing

import numpy as np
import pandas as pd
import pytest

from lfjax.country.budget.format import PlanSummary
from lfjax.country.by_year import pack
from lfjax.country.comparison import Comparison
from lfjax.country.format import SitesSummary
from lfjax.country.site_folder import BY_YEAR_FILE
from lfjax.inputs.schema import Settings
from lfjax.study.formats.summary import StudySummary
from lfjax.study.migration import migrate_entry, migrate_summary
from lfjax.study.posterior_file import read_posterior
from lfjax.study.summary.curves import Band, Curves, MarkerCurves
from tests import DATA
from tests.surface import surface


def read(path):
    return json.loads(path.read_text("utf-8"))


@pytest.fixture
def old(release):
    found = read(release / "api.json")
    if release.name == "0.1.0":
        # The stepper's record of running rounds, which has other fields since overlaps were reworked.
        for state in "project().state", "steady_state()", "step()":
            del found["attributes"][f"{state}.suppression"]
            found["tuples"].pop(f"{state}.suppression", None)
    assert all(found.values())
    return found


@pytest.fixture(scope="module")
def new():
    return surface()


@pytest.mark.parametrize("part", ["names", "study_keys"])
def test_names_and_study_keys_remain(part, old, new):
    assert set(old[part]) <= set(new[part])


@pytest.mark.parametrize("part", ["status", "classes"])
def test_status_codes_and_returned_classes_are_the_same(part, old, new):
    assert {key: new[part].get(key, "gone") for key in old[part]} == old[part]


@pytest.mark.parametrize("part", ["attributes", "flags"])
def test_fields_methods_commands_and_flags_remain(part, old, new):
    assert old[part].keys() <= new[part].keys()
    lost = {path: set(names) - set(new[part][path]) for path, names in old[part].items()}
    assert not {path: names for path, names in lost.items() if names}


@pytest.mark.parametrize("part", ["tuples", "command_arguments"])
def test_what_goes_by_position_keeps_its_place(part, old, new):
    kept = {path: new[part].get(path, [])[: len(names)] for path, names in old[part].items()}
    assert kept == old[part]


def test_no_command_requires_more(old, new):
    for path, required in old["required"].items():
        assert set(new["required"][path]) <= set(required), path


def still_callable(old, new):
    """Whether every call that suited the old arguments means the same with the new."""

    def positional(arguments):
        return [argument for argument in arguments if "POSITIONAL" in argument.split()[1]]

    def optional(argument):
        _, kind, *default = argument.split()
        return bool(default) or kind.startswith("VAR_")

    # An argument that was required may gain a default.
    new = [bare if (bare := " ".join(own.split()[:2])) in old else own for own in new]
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and set(old) <= set(new)
        and all(map(optional, set(new) - set(old)))
    )


def test_calls_mean_the_same(old, new):
    assert old["arguments"].keys() <= new["arguments"].keys()
    pairs = {path: (was, new["arguments"][path]) for path, was in old["arguments"].items()}
    assert not {path: pair for path, pair in pairs.items() if not still_callable(*pair)}


def test_only_optional_arguments_may_be_added():
    a, b, c = "a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1", "c KEYWORD_ONLY 2"
    assert still_callable([a], [a, b, c])
    for changed in [a], [b, a], [a, c], [a, b.replace("1", "2")], [a, b, "c KEYWORD_ONLY"]:
        assert not still_callable([a, b], changed)


def undeclared(value, hint, path=""):
    """The keys in JSON data that a type does not have."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if hint is typing.Any or not isinstance(value, dict | list):
        return []
    if origin in (typing.Union, types.UnionType):
        return min(
            (undeclared(value, part, path) for part in parts if part is not type(None)), key=len
        )
    if isinstance(value, list):
        items = (key for item in value for key in undeclared(item, parts[0], path))
        return list(items) if origin is list else [path]
    hints = dict.fromkeys(value, parts[1]) if origin is dict else typing.get_type_hints(hint)
    return [
        lost
        for key, item in value.items()
        for lost in (
            undeclared(item, hints[key], f"{path}.{key}") if key in hints else [f"{path}.{key}"]
        )
    ]


@pytest.mark.parametrize(
    ("file", "hint"),
    [
        ("sites/north/summary.json", StudySummary),
        ("sites/south/summary.json", StudySummary),
        ("sites.json", SitesSummary),
    ],
)
def test_released_keys_are_still_declared(file, hint, release):
    assert undeclared(read(release / "sites" / file), hint) == []


def test_a_released_plan_keeps_its_keys():
    assert undeclared(read(DATA / "0.4.0/plan/plan.json"), PlanSummary) == []


def test_a_key_that_is_no_longer_declared_is_found(release):
    summary = read(release / "sites/sites/north/summary.json")
    summary["freedom"]["gone"] = summary["study"]["surveys"][0]["gone"] = 1
    assert undeclared(summary, StudySummary) == [".freedom.gone", ".study.surveys.gone"]


def test_released_summaries_give_the_released_table_of_sites(release, tmp_path):
    comparison, entries = Comparison(), read(release / "sites/sites.json")["sites"]
    for name, entry in zip(("north", "south"), entries, strict=False):
        place = {key: entry.get(key) for key in ("identifier", "population")}
        settings = Settings(surveys="surveys.csv", **place if entry.get("identifier") else {})
        summary = migrate_summary(read(release / "sites/sites" / name / "summary.json"))
        if release.name == "0.1.0":  # which kept no years
            years = pack(name, {key: {"mf": np.zeros((20, 4))} for key in ("none", "IDA")}, True)
        else:
            years = (release / "sites/sites" / name / BY_YEAR_FILE).read_bytes()
        comparison.add_fitted(name.title(), settings, f"sites/{name}", summary, years)
    comparison.entries += map(migrate_entry, entries[2:])  # those with no fit
    comparison.write(tmp_path, comparison.summary("Made-up sites", None, 0))
    old, new = (pd.read_csv(folder / "sites.csv") for folder in (release / "sites", tmp_path))
    pd.testing.assert_frame_equal(new[old.columns], old, check_dtype=False, rtol=5e-4, atol=0)


def test_the_projection_keeps_its_columns(release):
    band = Band(*np.zeros((4, 2)))
    paths = {"IDA": band}
    columns = Curves(
        paths, band, {}, {"antigen": MarkerCurves(paths, paths, band)}
    ).projection_columns()
    assert set(pd.read_csv(release / "sites/sites/north/projection.csv")) <= set(columns)


def test_a_released_study_file_and_its_fit_open(release, cli):
    assert cli("check", release / "sites/study.toml").code == 0
    stored = read_posterior(release / "sites/sites/north/posterior.nc")
    assert stored.fit.draws == read(release / "sites/sites/north/summary.json")["fit"]["draws"]


@pytest.mark.parametrize(
    ("model", "options"),
    [("comet", ()), ("lf", ("--regimen", "DA", "--coverage", 0.65, "--years", 2))],
)
def test_sweeps_keep_their_columns(model, options, release, tmp_path, cli):
    assert cli("sweep", model, "--draws", 4, *options, "--out", tmp_path / "out").code == 0
    old, new = pd.read_parquet(release / f"sweep-{model}"), pd.read_parquet(tmp_path / "out")
    assert set(old) <= set(new)
