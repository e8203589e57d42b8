"""A stored fit for sweeps to draw from."""

from tests import DATA

FIT = DATA / "posterior-format-1.nc"
