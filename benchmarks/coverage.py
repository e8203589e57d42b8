"""Do 90% intervals hold the truth 90% of the time?

python -m benchmarks.coverage [SITES] [--antigen | --districts]

Every site is simulated: true parameters and drug efficacies are drawn from the default priors, the
reference scheme gives their prevalences, and the surveys are binomial samples of those. With
`--antigen` each survey has both tests, and is overdispersed. With `--districts` there are also nets
and importation, and the last two surveys are of the whole district. Sites are kept by their *observed*
baseline of mf, 3 to 50%, which leaves a correct posterior calibrated.
"""

import sys

import numpy as np

from lfjax.age.regimens import REGIMENS
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.inference.importance import score
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Round, Study, Survey
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.problem import site_problem
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.observation import repeat_surveys
from lfjax.study.site.resolve import resolve
from lfjax.study.site.treatment import regimen_effects
from lfjax.sweeps.age_members import solve_members

GROUPS, FOLLOW_UP_YEARS = ((0, 10), (10, 20), (20, 30), (30, 45), (45, None)), (1, 2, 3)
EXAMINED = np.array([200] * len(GROUPS) + [600] * len(FOLLOW_UP_YEARS))
DISTRICTS = "--districts" in sys.argv
_OF_A_DISTRICT = {
    "vector_control": [{"net_use": "simulated"}],
    "importation": [1e-6, 1e-4],
    "district_ratio": [0.05, 1],
}
_ALSO_RANKED = "overdispersion", "antigen_production", "net_effect", "district_ratio", "importation"


def _study(positive: np.ndarray, scheme: str = "fast") -> Study:
    """A row of counts for mf, and perhaps another for antigen."""
    rows = [(0, *ages) for ages in GROUPS] + [(year, 0, None) for year in FOLLOW_UP_YEARS]
    surveys = [
        Survey(year=year, test=test, min_age=low, max_age=high, examined=n, positive=x)
        for test, counts in zip(("mf", "antigen"), positive, strict=False)
        for (year, low, high), n, x in zip(rows, EXAMINED, counts, strict=True)
    ]
    keys = {"vector": "culex", "country": "India", "surveys": "simulated", "scheme": scheme}
    if DISTRICTS:
        keys |= _OF_A_DISTRICT
        surveys = [s.model_copy(update={"scope": "district"}) if s.year > 1 else s for s in surveys]
    rounds = [Round(year=year, regimen="DA", coverage=0.7) for year in range(3)]
    nets = [(0, 0.3), (1, 0.7)] * DISTRICTS
    return Study(settings=Settings(**keys), surveys=surveys, treatments=rounds, net_use=nets)


def _quantities(members: dict[str, np.ndarray], model: object) -> dict[str, np.ndarray]:
    limits, drug = (
        solve_thresholds(members, model, "single"),
        regimen_effects(REGIMENS["lf"]["DA"], members),
    )
    return {
        "baseline prevalence": members["mf_prevalence"],
        "threshold biting rate": limits.threshold_biting_rate,
        "breakpoint at the ABR": limits.breakpoint_at_abr,
        "worm kill": drug["worm_kill"],
        "mf kill": drug["mf_kill"],
    } | {name: members[name] for name in _ALSO_RANKED if name in members}


def main(count: int, tests: int) -> None:
    """Fit `count` simulated sites by the default method."""
    rng, examined = np.random.default_rng(0), np.tile(EXAMINED, (tests, 1))
    template, model = (
        resolve(_study(examined / 10, "reference")),
        resolve(_study(examined / 10)).model,
    )
    unit = rng.random((80 * count, len(template.priors.free)))
    # Only to save time: no member outside these limits could be seen at 3 to 50%.
    rough = solve_members(template.priors.transform(unit), model)["mf_prevalence"]
    plausible = (rough > 0.005) & (rough < 0.7) if tests == 1 else rough > 0
    truth = score(
        site_problem(template, direct=True), unit[np.flatnonzero(plausible)[: 12 * count]], "single"
    )
    expected = truth.predicted[:, : examined.size].astype(float).reshape(-1, *examined.shape)
    spread = truth.values["overdispersion"][:, None, None] if tests == 2 else None
    positive = repeat_surveys(rng, examined, expected, spread)
    seen = positive[:, 0, : len(GROUPS)].sum(axis=1) / EXAMINED[: len(GROUPS)].sum()
    sites = np.flatnonzero((seen > 0.03) & (seen < 0.5))[:count]
    true = _quantities({name: values[sites] for name, values in truth.values.items()}, model)
    ranks = {name: [] for name in true}
    for i, site in enumerate(sites):
        fit = fit_site(resolve(_study(positive[site])), seed=i)
        for name, values in _quantities(fit.members, model).items():
            ranks[name].append(np.mean(values < true[name][i]))
    print(f"{len(sites)} simulated sites; one standard error is {np.sqrt(0.09 / len(sites)):.1%}")
    for name, rank in ranks.items():
        print(
            f"{name}: {np.mean(np.abs(np.array(rank) - 0.5) <= 0.45):.0%} inside the 90% interval"
        )


if __name__ == "__main__":
    use_compilation_cache()
    main(int(next(filter(str.isdigit, sys.argv), 100)), 1 + ("--antigen" in sys.argv))
