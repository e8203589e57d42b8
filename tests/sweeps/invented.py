"""Sweep folders with a real design and invented results, so that nothing is solved."""

import numpy as np

import lfjax
from lfjax.numerics.status import Status
from lfjax.sweeps.recipe import Recipe

PLANS = {"regimen": ["DA", "IA", "IDA"], "vary": []}


def invented_sweep(monkeypatch, folder, draws, results, cannot_rest=None, **options):
    """Sweep lf with the `results` of each part's drawn columns. The regimen is its place in the list."""

    def solve(recipe, start, stop, _work):
        drawn = recipe._draw(start, stop)[0]
        lost = cannot_rest(drawn) if cannot_rest else np.zeros(stop - start, bool)
        solved = {name: np.where(lost, np.nan, x) for name, x in results(drawn).items()}
        if "regimen" in drawn:
            drawn["regimen"] = drawn["regimen"], list(recipe.plan.regimens)
        return drawn, solved | {"solver_status": lost * Status.NO_SUCH_EQUILIBRIUM.value}

    monkeypatch.setattr(Recipe, "solve", solve)
    return lfjax.sweep("lf", draws, folder, **PLANS | options)
