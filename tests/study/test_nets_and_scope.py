"""Bed nets, district samples, importation, earlier campaigns and Aedes. All data are made up."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, hypergeom

import lfjax
from lfjax.inference.importance import score
from lfjax.inputs.rules.tas_tables import tas_design
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit.problem import site_problem
from lfjax.study.forecast.outcomes import project_strategies
from lfjax.study.forecast.running import Population
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import resolve
from tests.study.sites import WHO

NATIONAL = [{"net_use": "national"}]
SURVEYS = pd.DataFrame(
    {
        "year": [2004, 2012, 2012],
        "test": ["mf", "antigen", "antigen"],
        "age": ["all", "6-7", "6-7"],
        "examined": [1000, 100, 100],
        "positive": [120, 3, 3],
        "scope": ["", "village", "District"],
    }
)
ROUNDS = {"year": [2004], "regimen": "IA", "coverage": 0.7, "rounds": 6, "every_months": 12}
OFF = {"net_effect": 0.0, "importation": 0.0, "district_ratio": 1.0, "baseline_transmission": 1.0}
ON = {"importation": [1e-6, 1e-4], "district_ratio": [0.05, 1], "baseline_transmission": [0.3, 1]}


def study(**keys):
    usual = {"vector": "anopheles", "country": "Ghana", "surveys": SURVEYS, "treatments": ROUNDS}
    return lfjax.load_study(**usual | keys)


def own_nets(years, use):
    return [{"net_use": {"year": years, "use": use}}]


def outcomes(site, members, **values):
    members = members | {n: np.full(len(members["prepatency"]), x) for n, x in values.items()}
    members["overdispersion"] = 0 * members["prepatency"]
    members = completed(members, site.priors, site.unfitted, 0, is_posterior=True)
    found = project_strategies(site, members, solve_thresholds(members, site.model, "single"), 0)
    return found.history, *found.outcomes


@pytest.fixture(scope="module")
def site():
    strategies = [WHO, {"name": "lapse", "nets_lapse": True}]
    return resolve(study(vector_control=NATIONAL, strategy=strategies, **ON))


def test_national_use_counts_from_its_first_real_year_and_then_holds():
    timeline = resolve(study(country="BFA", vector_control=NATIONAL)).timeline
    by_year = dict(zip(range(2004, 2034), timeline.net_use(0, 360)[::12], strict=True))
    assert [by_year[y] for y in (2009, 2010, 2014, 2020, 2033)] == [0, 0.25, 0.72, 0.61, 0.61]


def test_nets_before_the_first_round_start_the_history_and_keep_half_year_steps():
    later = ROUNDS | {"year": [2004.25]}
    site = resolve(study(treatments=later, vector_control=own_nets([2003, 2001], [0.6, 0.2])))
    assert (site.timeline.origin, site.stepping.months) == (2000.75, 1)  # the end is off the grid
    assert site.fit_stepping.months == 6
    assert site.timeline.net_use(0, 40)[[2, 3, 14, 15, 39]] == pytest.approx(
        [0, 0.2, 0.2, 0.4, 0.6]
    )
    assert any("no survey from before vector control" in note for note in site.notes)


def test_a_table_of_nets_is_read_by_site(tmp_path):
    (tmp_path / "nets.csv").write_text("site,year,use\nA,2008,40%\nA,2009,50%\n")
    surveys = pd.concat([SURVEYS.assign(site=name) for name in "AB"])
    keys = {"vector": "culex", "country": "Ghana", "surveys": surveys}
    nets = [{"net_use": str(tmp_path / "nets.csv")}]
    first, second = map(resolve, load_sites(None, **keys, vector_control=nets).values())
    assert first.timeline.nets == ((2008, 0.4), (2009, 0.5))
    assert first.settings.nets.net_use == "nets.csv"
    assert "net_effect" not in second.priors.names
    assert any("no use at this site" in note for note in second.notes)
    (tmp_path / "nets.csv").write_text("site,year,use\nC,2008,0.4\n")
    with pytest.raises(lfjax.InputError, match="the site 'C' is not in"):
        load_sites(None, **keys, vector_control=nets)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vector_control": own_nets([2008], [45])}, "write 0.65 for 65%"),
        ({"vector_control": own_nets([2008, 2008], [0.1, 0.2])}, "one row only"),
        ({"vector_control": own_nets([2008.5], [0.1])}, "a whole year"),
        ({"vector_control": own_nets([3], [0.1])}, "same kind of year"),
        ({"vector_control": [{"net_use": "missing.csv"}]}, "missing.csv"),
        ({"vector_control": [{"net_use": "national", "start": 2005}]}, "remove start"),
        ({"vector_control": [{"reduction": 0.5}]}, r"vector_control\[1\]: the key start is"),
        ({"vector_control": [{"start": 2005, "net_effect": 2}]}, "only goes with net_use"),
        ({"vector_control": NATIONAL * 2}, "only one entry"),
        ({"strategy": [{"name": "x", "nets_lapse": True}]}, "the study has no nets"),
        ({"district_ratio": [0, 1]}, "greater than 0"),
        ({"importation": [1e-4, 1e-6]}, "lower one first"),
        ({"priors": {"importation": 1e-5}}, "above the first"),
        ({"surveys": SURVEYS.assign(scope="school")}, "district or village"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(lfjax.InputError, match=message):
        resolve(study(**keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, 'write net_use = "national"'),
        ({"vector_control": NATIONAL}, "Net use stays at"),
        ({"vector_control": NATIONAL, "country": "Vanuatu"}, "No national net use"),
        ({"vector_control": NATIONAL, "vector": "aedes"}, "Aedes bites by day"),
        ({"country": "India"}, None),
        ({"surveys": SURVEYS[:1].assign(year=1990), "treatments": None}, None),
    ],
)
def test_one_note_says_what_became_of_the_nets(keys, words):
    notes = [note for note in resolve(study(**keys)).notes if " net" in f" {note}".casefold()]
    assert [words in note for note in notes] == [True] * bool(words)


def test_aedes_has_the_stricter_tas_in_its_history_too():
    tas = SURVEYS.assign(examined=[1000, 500, 643], positive=[120, 4, 5], scope="village")
    keys = {"surveys": tas, "country": "American Samoa", "strategy": [WHO]}
    culex, aedes = (resolve(study(vector=vector, **keys)) for vector in ("culex", "aedes"))
    passes = [s.district_surveys[0].passed for s in (culex, aedes)]
    assert passes == [True, False]
    assert (aedes.model.vector, aedes.age_decay) == ("culex", 0.0281)
    children = aedes.survey_rules.stopping.samples[1]
    assert (children.sampled, children.cutoff) == (3080, 18)  # WHO's largest design
    half = children.cutoff // 2, children.sampled // 2  # a design effect of 2
    assert binom.cdf(*half, 0.005) > 0.75
    assert tas_design(400_000, "systematic", aedes=True) == (1540, 9)  # the last row of WHO's table
    for children in (1000, 1600, 2800, 12_000, 18_000):  # sizes that its rows were made for
        sampled, cutoff = tas_design(children, "systematic", aedes=True)
        chance = hypergeom.cdf(cutoff, children, [children // 100, children // 200], sampled)
        assert chance[0] < 0.055
        assert chance[1] > 0.74


@pytest.mark.slow
def test_with_the_settings_off_the_results_are_those_without_them(site, endemic):
    off, plain = outcomes(site, endemic, **OFF), outcomes(resolve(study(strategy=[WHO])), endemic)
    np.testing.assert_allclose(off[0].mf, plain[0].mf, rtol=1e-3)
    np.testing.assert_allclose(off[1].path, plain[1].path, rtol=1e-3, atol=1e-9)
    assert (off[2].ending.given == plain[2].ending.given).all()


def test_nets_are_a_cut_in_biting_that_goes_on_unless_they_lapse(site, endemic):
    keys = {"strategy": site.settings.model_dump()["strategy"], **ON}
    netted = resolve(study(vector_control=own_nets([2006], [0.5]), **keys))
    _, kept, _, lapsed = outcomes(netted, endemic, **OFF | {"net_effect": 2.0})
    for found, years in (kept, {}), (lapsed, {"years": 6}):
        cut = [{"start": 2006, "reduction": 1 - np.exp(-1)} | years]
        wanted = outcomes(resolve(study(vector_control=cut, strategy=[WHO])), endemic)[1]
        np.testing.assert_allclose(found.path, wanted.path, rtol=1e-3, atol=1e-9)
        assert found.controlled_breakpoint == pytest.approx(wanted.controlled_breakpoint, rel=1e-3)


def test_more_net_use_does_no_harm_and_importation_never_lowers_prevalence(endemic):
    def path(use, importation):
        site = resolve(study(vector_control=own_nets([2006], [use]), strategy=[WHO], **ON))
        changes = {"net_effect": 2.0, "importation": importation}
        return outcomes(site, endemic, **OFF | changes)[1]

    usual, netted, imported = path(0.3, 0.0), path(0.8, 0.0), path(0.8, 1e-4)
    assert (netted.path <= usual.path * 1.001).all()
    assert (netted.path[:, -1] < usual.path[:, -1]).all()
    assert (imported.path >= netted.path * 0.999).all()
    assert imported.path[:, -1].min() > 1e-5 > netted.path[:, -1].min()
    assert imported.breakpoint == netted.breakpoint  # of the closed community


def test_imported_worms_alone_have_their_closed_form():
    drawn = {name: x[0] for name, x in lfjax.age_priors().sample(1).items()}
    p = lfjax.AgeParameters.from_mapping(drawn | {"importation": 1e-4, "exposure_age": 1.0})
    state = lfjax.steady_state(lfjax.AgeModel(scheme="reference"), p, 0.0)
    worms = (state.burden.prepatent + state.burden.adults)[0, 599]
    loss = drawn["worm_mortality"]
    assert worms == pytest.approx(1e-4 / loss * (1 - (1 - loss) ** 599), rel=1e-3)


def test_with_importation_no_biting_rate_is_free_of_infection():
    drawn = lfjax.age_priors(annual_biting_rate=50).sample(64) | {"importation": np.full(64, 1e-6)}
    model, p = lfjax.AgeModel("anopheles"), lfjax.AgeParameters.from_mapping(drawn)
    found = jax.vmap(lambda p: lfjax.equilibrium(model, p))(p)
    assert (found.status == lfjax.Status.OK).all()
    most = 1e-6 / drawn["worm_mortality"]
    assert ((found.mean_worms > most / 10) & (found.mean_worms < most)).all()


def test_the_district_ratio_eases_the_tas_and_leaves_the_pre_tas(site, endemic):
    whole, half = (outcomes(site, endemic, **OFF | {"district_ratio": r})[2] for r in (1.0, 0.05))
    assert (whole.held.stage_0[:, 0] == half.held.stage_0[:, 0]).all()
    assert (half.held.later_stages < 0).sum() < (whole.held.later_stages < 0).sum()


@pytest.mark.slow
def test_the_fit_sees_the_ratio_and_an_equilibrium_with_importation_and_earlier_campaigns(site):
    unit = np.random.default_rng(0).random((256, len(site.priors.free)))
    found = score(site_problem(site), unit, "single")
    rows = np.flatnonzero(np.isfinite(found.log_weight) & (found.log_weight > -6))[:48]
    members = {name: np.asarray(x[rows], float) for name, x in found.values.items()}
    village, district = found.predicted[rows, 1:3].T
    assert len(rows) == 48
    np.testing.assert_allclose(district, village * members["district_ratio"], rtol=1e-4)
    bites = members["annual_biting_rate"] * members["baseline_transmission"]
    p = lfjax.AgeParameters.from_mapping(members | {"annual_biting_rate": bites})
    solved = jax.vmap(lambda p: lfjax.equilibrium(site.model, p).mf_prevalence)(p)
    np.testing.assert_allclose(solved, members["mf_prevalence"], rtol=0.02)
    present = Population.start(site, members, 0)[0].through_history()[0]
    np.testing.assert_allclose(0.97 * present.seen["antigen"][:, 1], village, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_the_log_posterior_has_slopes_in_the_new_parameters(site, double):
    density = lfjax.log_posterior(site.study)
    vector, steps = np.zeros(len(density.names)), 1e-5 * np.eye(len(density.names))
    with_slope = jax.jit(jax.value_and_grad(density))
    for axis in map(density.names.index, OFF):
        up, down = (float(with_slope(vector + sign * steps[axis])[0]) for sign in (1, -1))
        assert up != down
        assert float(with_slope(vector)[1][axis]) == pytest.approx((up - down) / 2e-5, rel=1e-3)
