"""Drugs that wear off, Ov16 and blackflies, against closed forms, published tables and common sense."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from lfjax.age.schedules import WaningSchedule

TESTS = {"ov16_waning": 0.01, "fly_aggregation_base": 0.0054, "fly_aggregation_slope": 0.1459}
PRIORS = lfjax.age_priors("oncho")
MIDDLE = PRIORS.transform(np.full(len(PRIORS.free), 0.5)) | {"mf_mortality": 0.1} | TESTS
MEMBER = lfjax.AgeParameters.from_mapping(MIDDLE)
MODELS = {name: lfjax.AgeModel("simulium", scheme=name) for name in ("monthly", "half-yearly")}
MONTHS = 360


def rounds(regimen="IVM", coverage=0.7, recovery=13.0, **keys):
    keys = {"months_suppressed": 0, "rounds": 10, "disease": "oncho"} | keys
    return lfjax.schedule(MONTHS, regimen, coverage, recovery_months=recovery, **keys)


@pytest.fixture(scope="module")
def force():
    return lfjax.equilibrium(MODELS["monthly"], MEMBER).force_of_infection


def course(force, schedule, scheme="monthly", groups=None):
    model = MODELS[scheme]
    return lfjax.project(model, MEMBER, lfjax.steady_state(model, MEMBER, force), schedule, groups)


@pytest.mark.parametrize(
    ("regimen", "keys", "expected"),
    [
        ("IVM", {"months_suppressed": 1, "recovery_months": 13}, [0.093, 0.25]),
        ("MOX", {}, [0.002, 0.028]),
    ],
)
def test_skin_mf_after_one_dose_are_those_of_epioncho(regimen, keys, expected, force):
    """Larvae take longer than a year to mature, so transmission has not yet changed the adults."""
    model = MODELS["monthly"]
    state = lfjax.steady_state(model, MEMBER, force)
    dose = lfjax.schedule(12, regimen, 1.0, disease="oncho", **keys)
    dose = replace(dose, worm_kill=0 * dose.worm_kill, min_age=0 * dose.min_age)
    before, left = np.median(state.burden.mf), []
    for half in (slice(6), slice(6, None)):
        state = lfjax.project(
            model, MEMBER, state, jax.tree.map(lambda x, own=half: x[own], dose)
        ).state
        left.append(np.median(state.burden.mf) / before)
    np.testing.assert_allclose(left, expected, atol=0.02)


def test_slower_recovery_and_more_larviciding_do_no_harm():
    """At 73% mf. Over about 80%, loads of mf kill so many flies that fewer can mean more larvae."""
    model, p = (
        MODELS["monthly"],
        lfjax.AgeParameters.from_mapping(MIDDLE | {"annual_biting_rate": 1e3}),
    )
    state = lfjax.steady_state(model, p, lfjax.equilibrium(model, p).force_of_infection)

    def path(**keys):
        return lfjax.project(model, p, state, rounds(**keys)).mf_prevalence

    by_recovery = [path(recovery=months) for months in (0, 3, 13, 40)]
    by_biting = [path(biting=left) for left in (1, 0.3, 0.01)]
    for paths in (by_recovery, by_biting):
        assert (np.diff(paths, axis=0) <= 1e-6).all()
        assert paths[-1][120] < 0.9 * paths[0][120]


def test_a_recovery_of_no_months_is_the_published_drug(force):
    published = lfjax.schedule(MONTHS, "IVM", 0.7, disease="oncho")
    same = WaningSchedule(**vars(published), recovery_months=np.zeros(MONTHS))
    np.testing.assert_allclose(
        *(course(force, each).mf_prevalence for each in (same, published)), rtol=1e-5
    )


def test_the_strongest_round_applies_while_an_earlier_one_wears_off(force):
    """A round that reaches 1% of people must leave a strong earlier one its long tail."""
    strong, then_weak = (
        course(force, rounds(coverage=[0.9, own], rounds=2)) for own in (0.0, 0.01)
    )
    np.testing.assert_allclose(then_weak.mf_prevalence[:40], strong.mf_prevalence[:40], rtol=0.01)


@pytest.mark.parametrize("scheme", MODELS)
def test_children_born_after_transmission_ends_have_no_antibody(scheme, force):
    groups = MODELS[scheme].age_groups([(0, 10), (30, 69)])
    found = course(force, rounds(coverage=0.0, biting=0.0), scheme, groups).by_test["ov16"]
    assert (found[0, 0] > 0.1, found[12 * 11, 0], found[12 * 11, 1] > 0.3) == (True, 0, True)


def test_without_waning_the_antibody_marks_every_worm_that_ever_matured():
    """With no immunity and full exposure, they mature at one constant rate from the pre-patent period on."""
    plain = {
        "ov16_waning": 0.0,
        "immunity_strength": 0.0,
        "suppression_slope": 0.0,
        "exposure_age": 1e-3,
    }
    v = MIDDLE | plain | {"prepatency": 12.0}
    p, model = lfjax.AgeParameters.from_mapping(v), lfjax.AgeModel("simulium", scheme="reference")
    state, groups = lfjax.steady_state(model, p, 0.05), model.age_groups([(20, 20.01)])
    rate = 0.05 * v["l3_transfer"] * v["establishment"] * np.exp(-12 * v["worm_mortality"])
    ever = rate * (240 - 1 - 12)
    k = v["aggregation_base"] + v["aggregation_slope"] * ever
    mf = (
        v["mf_production"] * 0.5 * (1 - (1 + ever / (2 * k)) ** -(1 + k)) * ever / v["mf_mortality"]
    )
    k = v["aggregation_base"] + v["aggregation_slope"] * mf
    found = lfjax.prevalence(model, p, state, groups, test="ov16")
    assert found[0] == pytest.approx(1 - (1 + mf / k) ** -k, rel=1e-3)


def test_every_scheme_reads_the_same_antibody_and_flies(force):
    steady = lfjax.equilibrium(MODELS["monthly"], MEMBER)
    k = 0.0054 + 0.1459 * steady.l3_per_vector
    assert steady.by_test["flies"] == pytest.approx(
        float(1 - (1 + steady.l3_per_vector / k) ** -k), rel=1e-4
    )
    monthly, half_yearly = (course(force, rounds(), scheme).by_test for scheme in MODELS)
    for test, path in monthly.items():
        assert path[0] == pytest.approx(float(steady.by_test[test]), rel=0.01), test
        np.testing.assert_allclose(half_yearly[test][::6], path[::6], rtol=0.03, err_msg=test)


def test_half_yearly_projections_join_up_and_refuse_other_rounds(force):
    model, whole = MODELS["half-yearly"], rounds()
    halves = [
        jax.tree.map(lambda x, own=own: x[own], whole) for own in (slice(114), slice(114, None))
    ]
    later = lfjax.project(model, MEMBER, course(force, halves[0], "half-yearly").state, halves[1])
    np.testing.assert_allclose(
        later.mf_prevalence, course(force, whole, "half-yearly").mf_prevalence[114:], 1e-4
    )
    wrong = course(force, rounds(every_months=9), "half-yearly")
    assert (wrong.status, jnp.isnan(wrong.mf_prevalence).all()) == (
        lfjax.Status.ROUNDS_BETWEEN_COHORTS,
        True,
    )
    with pytest.raises(lfjax.InputError, match="no step of one month"):
        lfjax.step(model, MEMBER, later.state, lfjax.schedule(1))
