"""Do 90% intervals hold the truth 90% of the time? `python -m benchmarks.coverage [SITES]`.

Every site is simulated: true parameters and drug efficacies are drawn from the default priors, the
reference scheme gives their prevalences, and the surveys are binomial samples of those. Sites are
kept by their *observed* baseline, 3 to 50%, which leaves a correct posterior calibrated.
"""

import sys

import numpy as np

from lfjax.analysis.study.fitting import fit_site
from lfjax.analysis.study.problem import site_problem
from lfjax.analysis.study.resolve import resolve
from lfjax.analysis.study.thresholds import solve_thresholds
from lfjax.analysis.study.treatment import regimen_effects
from lfjax.analysis.sweeps.age_members import solve_members
from lfjax.inference.importance import score
from lfjax.io.schema import Round, Settings, Study, Survey
from lfjax.models.age.regimens import REGIMENS

GROUPS, FOLLOW_UP_YEARS = ((0, 10), (10, 20), (20, 30), (30, 45), (45, None)), (1, 2, 3)
EXAMINED = np.array([200] * len(GROUPS) + [600] * len(FOLLOW_UP_YEARS))


def _study(positive: np.ndarray, scheme: str = "fast") -> Study:
    rows = [(0, *ages) for ages in GROUPS] + [(year, 0, None) for year in FOLLOW_UP_YEARS]
    surveys = [
        Survey(year=year, min_age=low, max_age=high, examined=n, positive=x)
        for (year, low, high), n, x in zip(rows, EXAMINED, positive, strict=True)
    ]
    settings = Settings(vector="culex", country="India", surveys="simulated", scheme=scheme)
    rounds = [Round(year=year, regimen="DA", coverage=0.7) for year in range(3)]
    return Study(settings=settings, surveys=tuple(surveys), treatments=tuple(rounds))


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
    }


def main(count: int) -> None:
    """Fit `count` simulated sites by the default method."""
    rng, template = np.random.default_rng(0), resolve(_study(EXAMINED / 10, "reference"))
    model = resolve(_study(EXAMINED / 10)).model
    unit = rng.random((80 * count, len(template.priors.free)))
    # Only to save time: no member outside these limits could be seen at 3 to 50%.
    rough = solve_members(template.priors.transform(unit), model)["mf_prevalence"]
    truth = score(
        site_problem(template, direct=True), unit[(rough > 0.005) & (rough < 0.7)], "single"
    )
    positive = rng.binomial(EXAMINED, truth.predicted[:, : len(EXAMINED)].astype(float))
    seen = positive[:, : len(GROUPS)].sum(axis=1) / EXAMINED[: len(GROUPS)].sum()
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
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
