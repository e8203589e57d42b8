"""The manual's recipes, against a plain loop over monthly cells that shares no code with lfjax."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lfjax

PAGE = Path(__file__).parents[1] / "docs" / "recipes.md"
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)
CELLS, FORCE, MONTHS = 12 * 30, 30.0, 48


def page(*blocks, classes_only=False):
    names = {"__name__": __name__}
    for block in (0, *blocks):
        code = BLOCKS[block]
        exec(code.rpartition("\n\n\n")[0] if block and classes_only else code, names)
    return SimpleNamespace(**names)


def by_loop(member, recipe, size, kills):
    """Mf prevalence and the mean own state, by month, under yearly rounds at 65% from the age of 5.

    The member's pre-patent period is five months, and its drugs suppress nothing.
    """
    p, age = SimpleNamespace(**member), np.arange(1, CELLS + 1)
    people = np.exp(-0.0304 * age / 12) / np.exp(-0.0304 * age / 12).sum()
    x = np.zeros((10, CELLS))  # pre-patent, adults, mf, immunity, the own state, the last 5 larvae

    def k(burden):
        return p.aggregation_base + p.aggregation_slope * burden

    def month(x, force, share):
        young, adults, mf, immunity, own = x[:5]
        load = p.suppression_slope * (young + adults)
        new = force * np.minimum((age + 1) / p.exposure_age, 1) * p.l3_transfer * p.establishment
        new *= (
            (1 + p.suppression_strength * load) / (1 + load) / (1 + p.immunity_strength * immunity)
        )
        matured, mu = x[-1] * np.exp(-5 * p.worm_mortality), p.worm_mortality
        fertile = adults - own * (recipe == "sterile")
        mated = 1 - (1 + fertile / (2 * k(fertile))) ** -(1 + k(fertile))
        dying = own / 18 * (recipe == "doomed")
        later = [
            young + new - mu * young - matured,
            adults + matured - mu * adults - dying,
            mf + p.mf_production * mated * fertile / 2 - p.mf_mortality * mf,
            immunity + young + adults - p.immunity_waning * immunity,
            own - mu * own - dying + share * matured * (recipe == "resistant"),
            new,
            *x[5:-1],
        ]
        return np.pad(np.array(later)[:, :-1], ((0, 0), (1, 0)))

    for _ in age:
        x = month(x, FORCE, 0.05)
    path = []
    for now in range(MONTHS + 1):
        path.append((people @ (1 - (1 + x[2] / k(x[2])) ** -k(x[2])), people @ x[4]))
        if now % 12 == 0:
            dosed = (
                x * np.array([1 - kills[0]] * 2 + [1 - kills[1], 1] + [1 - kills[0]] * 6)[:, None]
            )
            if recipe == "resistant":
                dosed[[1, 4]] += size * kills[0] * x[4]
            else:
                dosed[4] += size * (dosed[1] - dosed[4])
            x = x + 0.65 * (age > 60) * (dosed - x)
        z = 1 - np.exp(-p.uptake_gradient / p.max_l3)
        taken = people @ (1 - (1 + x[2] * z / k(x[2])) ** -k(x[2]))
        l3 = p.bites_per_vector * p.max_l3 * p.vector_infection * taken
        l3 /= p.vector_mortality + p.bites_per_vector * p.l3_transfer
        x = month(x, l3 * p.annual_biting_rate / 12, (people @ x[4]) / (people @ x[1]))
    return np.transpose(path)


RECIPES = {
    "sterile": (1, "Sterilising", lambda size: ({"sterilised": size}, None)),
    "doomed": (2, "SlowKill", lambda size: ({}, {"doomed": size})),
    "resistant": (3, "Resistant", lambda size: ({"first_share": 0.05, "resistance": size}, None)),
}


def by_lfjax(biology, member, effects):
    model = lfjax.AgeModel("culex", biology=biology, scheme="reference", max_age=CELLS // 12)
    rounds = lfjax.schedule(MONTHS, "DA", 0.65, months_suppressed=0, effects=effects)
    p = model.parameters(member)
    return lfjax.project(model, p, lfjax.steady_state(model, p, FORCE), rounds).by_test


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_matches_the_loop_and_with_no_effect_the_papers_model(recipe, double):
    block, name, settings = RECIPES[recipe]
    names = page(block, classes_only=True)
    member = {key: float(x) for key, x in names.member.items()} | {"prepatency": 5.0}
    biology, paths = getattr(names, name)(), {}
    for size in (0.6, 0.0):
        own, effects = settings(size)
        paths[size] = path = by_lfjax(biology, member | own, effects)
        mf, state = by_loop(member, recipe, size, (0.55, 0.95))
        np.testing.assert_allclose(path["mf"], mf, rtol=1e-6)
        np.testing.assert_allclose(path[recipe], state, rtol=1e-6)
    np.testing.assert_allclose(paths[0]["mf"], by_lfjax(None, member, None)["mf"], rtol=1e-9)
    assert abs(paths[0.6]["mf"][-1] / paths[0]["mf"][-1] - 1) > 0.05


@pytest.mark.slow
def test_the_page_runs_and_says_what_common_sense_demands():
    names = page(*range(1, len(BLOCKS)))
    share = names.path["resistant"] / names.path["adults"]
    assert share[0] == pytest.approx(0.05, rel=1e-3)
    assert (np.diff(share[::12]) > 0).all()
    own = {"first_share": 0.05, "resistance": 0.8}
    left_alone = names.forecast(names.Resistant(), lfjax.schedule(120, "DA", 0.0), **own)
    np.testing.assert_allclose(left_alone["resistant"] / left_alone["adults"], 0.05, rtol=1e-3)

    apart, mixed = names.two_villages(0.0), names.two_villages(0.1)
    alone = lfjax.project(names.model, names.p, names.start, lfjax.schedule(180, "DA", 0.8))
    np.testing.assert_allclose(apart[:, 0], alone.mf_prevalence[1:], rtol=1e-3)
    assert mixed[-1, 0] > 2 * apart[-1, 0]
    assert mixed[-1, 1] < apart[-1, 1]

    assert 0 < names.dalys_averted < 0.109 * 10_000 * 50 * names.untreated[0]
