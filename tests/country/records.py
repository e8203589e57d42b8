"""A simulated country whose districts have records, and nothing to fit."""

import pandas as pd

from lfjax.country.unfitted import Unfitted
from lfjax.inputs.study_file import load_sites

PLAN = {"name": "IA", "regimen": "IA", "coverage": 0.8, "stop_at": "tas"}
TAS, PRE_TAS = 20_000, 1000
SITES = {  # each one's rounds up to 2019, and its cells in the table of sites
    "Midway": (3, {}),
    "New": (0, {"endemic": "yes"}),
    "Ready": (6, {}),
    "East": (5, {"last_passed": "TAS 1", "evaluation_unit": "Both"}),
    "West": (5, {"last_passed": "TAS 1", "evaluation_unit": "Both"}),
    "Doubted": (2, {"stopped_since": 2020}),
    "Free": (0, {"endemic": "no"}),
    "Nameless": (0, {}),
}


def keys(**changes):
    rounds = [(name, 2019 - i) for name, (count, _) in SITES.items() for i in range(count)]
    cells = [{"site": name, "population": 100_000, **own} for name, (_, own) in SITES.items()]
    return {
        "surveys": {
            "site": ["Midway", "Ready"],
            "year": [2010, 2010],
            "examined": [90, 90],
            "positive": [0, 0],
        },
        "treatments": pd.DataFrame(rounds, columns=["site", "year"]).assign(
            regimen="IA", coverage=0.7
        ),
        "sites": pd.DataFrame(cells),
        "vector": "anopheles",
        "country": "Ghana",
        "coverage_of": "total",
        "start_year": 2020,
        "horizon_years": 12,
        "strategy": [PLAN],
        "costs": {"per_tas": TAS, "per_pre_tas": PRE_TAS},
    } | changes


def unfitted(**changes):
    studies = load_sites(None, **keys(**changes))
    return {name: Unfitted(study, "no survey", "") for name, study in studies.items()}
