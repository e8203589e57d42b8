"""A user's biology is never silently ignored, stale or swapped."""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from lfjax.study.posterior_file import drug_effects
from lfjax.study.site.model.biology_record import biology_record
from lfjax.study.site.model.own_biology import with_biology
from lfjax.study.site.resolve import resolve

DRAWN = lfjax.age_priors(annual_biting_rate=60_000, establishment=2e-3).sample(4, seed=1)
MEMBER = {name: values[0] for name, values in DRAWN.items()}
TRACE = lfjax.Marker(lambda p, adults: 1.0, lambda p: 0.05, lambda p, x: x / (x + 100))
YEARS = np.arange(0.0, 75)
RISING = np.minimum(YEARS / 10, 1)


def biology(**attributes):
    return type("Mine", (lfjax.Biology,), attributes)()


def study(**keys):
    surveys = {"examined": [300], "positive": [20]}
    return lfjax.load_study(surveys=surveys, vector="culex", country="India", **keys)


def by_table(table, **attributes):
    """Exposure by year of age, from a compiled helper that holds the table."""
    values = jnp.asarray(table, jnp.float32)
    curve = jax.jit(lambda age: jnp.interp(age / 12, YEARS, values))
    return biology(exposure=lambda self, p, age: curve(age), **attributes)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("exposures", "exposure"),
        ("Uptake", "uptake"),
        ("newworms", "new_worms"),
        ("mating_probabilty", "mating_probability"),
        ("prior", "priors"),
        ("marker", "markers"),
    ],
)
def test_a_near_miss_of_a_name_is_refused(name, meant):
    attribute = {} if meant in ("priors", "markers") else lambda self, p, x: x
    with pytest.raises(lfjax.InputError, match=f"has {name}, .* Did you mean {meant}"):
        lfjax.AgeModel(biology=biology(**{name: attribute}))


def test_a_helper_that_is_called_may_have_any_name():
    helped = biology(
        exposures=lambda self, p, x: x / (1 + x),
        uptake=lambda self, p, mf: self.exposures(p, mf),
    )
    with warnings.catch_warnings(action="error"):
        assert lfjax.AgeModel(biology=helped).biology.uptake(None, 3.0) == 0.75


def test_what_has_no_effect_is_warned_of():
    with pytest.warns(UserWarning, match="overrides no method"):
        notes = resolve(with_biology(study(scheme="reference"), biology())).notes
    assert any("the papers' equations" in note for note in notes)
    with pytest.warns(UserWarning, match="Mine.mating has no effect"):
        lfjax.AgeModel(biology=biology(mating=lambda self, p, x: 1.0, markers={"trace": TRACE}))


def test_a_table_inside_a_compiled_helper_is_part_of_the_code():
    curve = None

    class Tabled(lfjax.Biology):
        def exposure(self, p, age):
            return curve(p, age)

    @jax.jit
    def at_thirty(model):
        return model.biology.exposure(None, 360.0)

    seen = []
    for table in (RISING, RISING / 2):
        curve = by_table(table).exposure
        seen.append(float(at_thirty(lfjax.AgeModel(biology=Tabled()))))
    assert seen == [1.0, 0.5]


def test_a_fit_takes_only_its_own_biology():
    def mine(table=RISING, **changes):
        return by_table(table, markers={"trace": replace(TRACE, **changes)})

    fitted = with_biology(study(), mine()).model_copy(update={"biology": None})
    rewritten = mine(prevalence=lambda p, x: 1 / (1 + 100 / x))
    assert with_biology(fitted, rewritten, is_fitted=True).biology is rewritten
    for other in (
        mine(np.where(YEARS == 31, 1.02, RISING)),
        mine(sensitivity=0.99),
        mine(source="new adults"),
        mine(production=lambda p, adults: jnp.where(abs(adults - 3.3) < 0.05, 1.1, 1.0)),
        mine(decay=lambda p: jnp.where(p.prepatency > 8.5, 0.1, 0.05)),
    ):
        with pytest.raises(lfjax.InputError, match="computes other values"):
            with_biology(fitted, other, is_fitted=True)


def test_an_older_fit_takes_its_biology_and_says_when_it_cannot_be_sure():
    record = biology_record(by_table(RISING))
    older = record.model_copy(update={"probes": record.probes[: 5 * 24]})
    fitted = study().model_copy(update={"biology_record": older})
    assert with_biology(fitted, by_table(RISING), is_fitted=True).notes == fitted.notes
    with pytest.warns(UserWarning, match="too few of its values"):
        unsure = with_biology(fitted, by_table(np.where(YEARS == 31, 3, RISING)), is_fitted=True)
    assert (unsure.biology_record, len(unsure.notes)) == (older, len(fitted.notes) + 1)
    with pytest.raises(lfjax.InputError, match="computes other values"):
        with_biology(fitted, by_table(RISING / 2), is_fitted=True)


@pytest.mark.slow
def test_a_marker_may_decay_wholly_in_a_month_and_no_faster():
    marker = replace(TRACE, decay=lambda p: p.loss, prevalence=lambda p, x: p.top * x / (x + 10))
    mine = biology(priors={"loss": (0, 1), "top": (0, 1)}, markers={"trace": marker})

    def outcomes(scheme):
        model = lfjax.AgeModel(scheme=scheme, biology=mine)

        def one(loss, top):
            p = model.parameters(MEMBER | {"loss": loss, "top": top})
            start = lfjax.steady_state(model, p, 300.0)
            path = lfjax.project(model, p, start, lfjax.schedule(24, "DA", 0.65))
            steady = lfjax.equilibrium(model, p)
            values = jnp.append(path.by_test["trace"], steady.by_test["trace"])
            return values, jnp.stack([path.status, steady.status])

        return jax.jit(jax.vmap(one))(jnp.array([1.0, 1.5, 0.5]), jnp.array([1.0, 1.0, 50.0]))

    (ours, statuses), (theirs, _) = outcomes("half-yearly"), outcomes("reference")
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0.03)
    assert statuses.tolist() == [[0, 0], *[[lfjax.Status.INVALID_PARAMETERS] * 2] * 2]
    assert np.isnan(ours[1:]).all()


def test_an_impossible_probability_is_no_result():
    mine = biology(priors={"mated": (0, 2)}, mating_probability=lambda self, p, adults: p.mated)
    model = lfjax.AgeModel(biology=mine)
    members = model.parameters(DRAWN | {"mated": np.array([-0.1, 0.5, 1, 2])})
    assert model.accepts(members).tolist() == [False, True, True, False]
    with pytest.raises(lfjax.InputError, match=r"mating_probability gives .* a share over 1"):
        resolve(with_biology(study(), mine))


def test_members_have_the_values_of_their_drug_quantiles():
    drug = {"worm_kill": [0.6, 0.9], "mf_kill": 0.99, "months_suppressed": 12}
    site = resolve(study(regimens={"mine": drug}))
    names = "worm_kill_quantile", "mf_kill_quantile", "suppression_quantile"
    values = drug_effects(site.regimens, ["mine"], dict.fromkeys(names, np.array([0.1, 0.5])))
    np.testing.assert_allclose(values["worm_kill_mine"], [0.63, 0.75])
    np.testing.assert_allclose(values["months_suppressed_mine"], [12, 12])
