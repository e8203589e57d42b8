"""A district's stored summary, and curves to draw it with."""

import copy
import json
from pathlib import Path

import numpy as np

from lfjax.study.migration import migrate_summary
from lfjax.study.summary.curves import Band, Curves, MarkerCurves

STORED = json.loads((Path(__file__).parent / "district.json").read_text("utf-8"))


def district(
    passed=1, passing=0.9, back=0.05, under=0.95, rounds=(0, 0, 4), going_on=0.0, last=2020.5
):
    """A district's summary, with the figures that decide its verdict set."""
    summary = copy.deepcopy(STORED)
    summary["study"]["treatments"][-1]["year"] = last
    summary["next_survey"] = {"survey": "TAS 2" if passed else "pre-TAS", "year": 2025.5}
    summary["next_survey"]["chance_of_passing"] = passing
    summary["no_further_treatment"]["probability_by_year"]["below_1_percent"][0] = under
    for own in (summary["no_further_treatment"], *summary["strategies"].values()):
        own["after_stopping"]["back_over_1_percent"]["10"] = back
        if run := own.get("programme"):
            run["rounds"] = dict(zip(("median", "lower", "upper"), rounds, strict=True))
            run |= {"passed_in_history": passed, "still_treating": going_on}
    return migrate_summary(summary)


def curves(summary):
    x = np.arange(2000, 2029.0)
    band = Band(x, *(0.3 * level ** (x - 2000) for level in (0.8, 0.7, 0.9)))
    paths = dict.fromkeys(["none", *summary["strategies"]], band)
    profile = band._replace(x=2 * (x - 2000))
    edges = dict.fromkeys(("at_abr", "at_tbr"), np.geomspace(1e-4, 1e-2, 50))
    return Curves(paths, profile, edges, {"antigen": MarkerCurves(paths, paths, profile)})
