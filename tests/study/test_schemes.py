"""Every scheme against the monthly reference, over 40 years, on members drawn from the priors."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.study.forecast.forecasts import to_the_end
from lfjax.study.forecast.outcomes import ending_of
from lfjax.study.forecast.running import Population
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import resolve

MEMBERS = 128
SURVEY = pd.DataFrame({"year": [2000], "examined": 500, "positive": 60})
NETS = {"net_coverage": 0.5}
LF = [
    {"name": "DA", "regimen": "DA", "coverage": 0.65, "rounds": 8},
    {"name": "IA", "regimen": "IA", "coverage": 0.8, "rounds": 15},
    {"name": "IDA", "regimen": "IDA", "coverage": 0.8, "rounds": 3},
    {"name": "nets", "regimen": "IA", "coverage": 0.65, "rounds": 6, "vector_control": NETS},
    {"name": "to 1%", "regimen": "IA", "coverage": 0.7, "every_months": 6, "stop_at": "1%"},
]
ONCHO = [
    {"name": "yearly", "regimen": "IVM", "coverage": 0.8, "rounds": 15},
    {"name": "control", "regimen": "IVM", "coverage": 0.7, "vector_control": {"reduction": 0.6}}
    | {"every_months": 6, "rounds": 30},
    {"name": "MOX", "regimen": "MOX", "coverage": 0.7, "every_months": 18, "rounds": 8},
]


def site_for(vector="culex", **keys):
    keys = {"surveys": SURVEY, "age_decay": 0.04, "never_treated": 0.05} | keys
    if vector == "simulium":
        return resolve(
            lfjax.load_study(disease="oncho", ov16={}, flies={}, **{"strategy": ONCHO} | keys)
        )
    return resolve(lfjax.load_study(vector=vector, antigen={}, **{"strategy": LF} | keys))


def endemic(site):
    drawn = site.priors.sample(32 * MEMBERS)
    model_only = {name: drawn[name] for name in drawn if name != "never_treated"}
    solved = lfjax.solve_members(
        {n: x for n, x in model_only.items() if "quantile" not in n}, site.model
    )
    drawn["force_of_infection"] = solved["l3_per_vector"] * drawn["annual_biting_rate"] / 12
    highest = 0.9 if site.model.vector == "simulium" else 0.4
    rows = np.flatnonzero((solved["mf_prevalence"] > 0.02) & (solved["mf_prevalence"] < highest))
    assert len(rows) >= MEMBERS
    drawn = {name: values[rows[:MEMBERS]] for name, values in drawn.items()}
    return completed(drawn, site.priors, site.unfitted, 0, is_posterior=True)


def records(site, members):
    present = Population.start(site, members, 0)[0]
    for strategy in site.timeline.strategies:
        stop = 0.01 * (strategy.stop_at == "1%")
        yield (
            strategy,
            present.run(to_the_end(present.site, strategy, monthly=True, stop_below=stop))[1],
        )


@pytest.mark.parametrize(
    ("vector", "keys"),
    [
        ("culex", {}),
        ("anopheles", {}),
        pytest.param("simulium", {}, marks=[pytest.mark.slow, pytest.mark.long]),
        pytest.param(
            "anopheles",
            {"max_age": 80, "age_decay": 0.031},
            marks=[pytest.mark.slow, pytest.mark.long],
        ),
    ],
)
@pytest.mark.usefixtures("long_runs")
def test_quantiles_and_fates_agree_with_the_reference(vector, keys):
    schemes = "reference", "monthly", "fast"
    sites = [site_for(vector, scheme=s, horizon_years=40, **keys) for s in schemes]
    assert [site.stepping.months for site in sites] == [1, 1, 6]
    members, changed = endemic(sites[-1]), {site.scheme: [] for site in sites[1:]}
    for (strategy, wanted), *others in zip(
        *(records(site, members) for site in sites), strict=True
    ):
        edge = solve_thresholds(members, sites[-1].model, "single", strategy.biting_left(members))
        for site, (_, found) in zip(sites[1:], others, strict=True):
            case = f"{strategy.name}, {site.scheme}"
            fates = [np.array(ending_of(x, edge, site)[1:3]) for x in (found, wanted)]
            assert (fates[0] != fates[1])[0].mean() <= 0.01, case  # in elimination
            changed[site.scheme].append((fates[0] != fates[1]).any(axis=0))
            # A member that stops a round apart is on another course.
            same = (found.given == wanted.given).all(axis=1)
            assert same.mean() >= 0.97, case
            for measure, tolerance in (
                ("mf", 0.03),
                ("child_antigen", 0.05),
                ("child_ov16", 0.05),
                ("ov16", 0.03),
                ("flies", 0.05),
            ):
                if measure in wanted.reading.prevalences:
                    ours, theirs = (
                        np.quantile(
                            x.reading.prevalences[measure][same, :481], [0.025, 0.5, 0.975], 0
                        )
                        for x in (found, wanted)
                    )
                    error = abs(ours / np.maximum(theirs, 1e-30) - 1)[theirs > 1e-4]
                    assert error.max() < tolerance, (case, measure)
    assert max(map(np.mean, changed.values())) <= 0.01


def test_an_untreated_site_does_not_drift():
    site = site_for(horizon_years=40)
    mf = next(records(site, endemic(site)))[1].reading.mf[:, :481]
    assert abs(mf / mf[:, :1] - 1).max() < 0.005


@pytest.mark.parametrize(
    ("keys", "months", "reason"),
    [
        ({}, (6, 6), None),
        ({"scheme": "monthly"}, (1, 1), None),
        ({"strategy": [LF[0] | {"regimen": "salt"}]}, (6, 1), "not a whole number of half years"),
        ({"strategy": [LF[0], LF[1] | {"min_age": 2}]}, (6, 1), "differ in the ages"),
        ({"strategy": [LF[0] | {"max_age": 15}]}, (6, 1), "an age limit"),
        ({"start_year": 2000.25}, (6, 1), "between two half years"),
    ],
)
def test_a_study_that_needs_months_gets_them_and_is_told(keys, months, reason):
    site = site_for(**keys)
    assert (site.fit_stepping.months, site.stepping.months) == months
    notes = [note for note in site.notes if "monthly steps" in note]
    assert [reason in note for note in notes] == [True] * (reason is not None)
