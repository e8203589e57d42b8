"""A stored fit that another program has saved again."""

import numpy as np
import pytest
import xarray as xr

import lfjax
from lfjax.study.posterior_file import read_posterior
from tests import DATA

STORED = DATA / "posterior-format-1.nc"


def saved_again(folder, change, groups=("posterior", "sample_stats")):
    tree = xr.load_datatree(STORED, engine="h5netcdf")
    for group in groups:
        tree[group] = xr.DataTree(change(tree[group].to_dataset()))
    tree.to_netcdf(folder / "again.nc", engine="h5netcdf")
    return read_posterior(folder / "again.nc").fit


def two_chains(group):
    halves = [group.isel(draw=slice(i, None, 2)).drop_vars(["draw", "chain"]) for i in (0, 1)]
    return xr.concat(halves, "chain")


@pytest.mark.parametrize(
    "change",
    [
        lambda group: group.transpose("draw", "chain", ...),
        lambda group: group.transpose(),
        lambda group: group.squeeze("chain"),
        two_chains,
    ],
    ids=["draw first", "reversed", "no chain", "two chains"],
)
def test_dimensions_are_read_by_name(change, tmp_path):
    found, fit = saved_again(tmp_path, change), read_posterior(STORED).fit
    assert (found.draws, found.warnings) == (fit.draws, fit.warnings)
    np.testing.assert_equal(found.members, fit.members)
    np.testing.assert_array_equal(found.predicted, fit.predicted)
    np.testing.assert_array_equal(found.log_likelihood, fit.log_likelihood)


def test_a_thinned_file_is_worth_no_more_than_its_members(tmp_path):
    fit = saved_again(tmp_path, lambda group: group.isel(draw=slice(5)))
    assert (fit.draws, fit.effective_draws) == (5, 5)
    assert "weak" in fit.warnings[0]


def test_a_file_whose_members_cannot_be_told_is_refused(tmp_path):
    with pytest.raises(lfjax.InputError, match="damaged"):
        saved_again(tmp_path, lambda group: group.rename(draw="sample"))
    with pytest.raises(lfjax.InputError, match="damaged"):
        saved_again(tmp_path, lambda group: group.isel(draw=slice(5)), ["posterior"])
