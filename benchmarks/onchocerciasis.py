"""Onchocerciasis against real villages and against EPIONCHO, with the settings of `lfjax espen`.

    python -m benchmarks.onchocerciasis ghana kaduna togo years coverage hindcasts

The villages are in the folder `oncho` of LFJAX_REFERENCE_DATA. Nothing here is timed.
"""

import os
import sys
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

import lfjax
from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.borrowing import Count, borrowed_prevalences
from lfjax.country.espen.diseases import ESPEN_DISEASES
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.inference.importance import score
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.predictive import held_out
from lfjax.study.fit.problem import site_problem
from lfjax.study.site.observation import log_probability, repeat_surveys
from lfjax.study.site.resolve import resolve

SETTINGS = tomllib.loads("\n".join(ESPEN_DISEASES["oncho"].sections(Assumptions()))) | {
    "disease": "oncho",
    "coverage_of": "total",
}
SETTINGS |= {"fit": {"overdispersion": True}}


def villages(name: str, surveys: pd.DataFrame | None = None, **keys: object) -> dict:
    folder = Path(os.environ["LFJAX_REFERENCE_DATA"]) / "oncho" / name
    tables = {key: folder / f"{key}.csv" for key in ("surveys", "treatments", "sites")}
    tables |= {} if surveys is None else {"surveys": surveys}
    if (periods := folder / "vector_control.csv").exists():
        tables["vector_control"] = [{"periods": periods, "reduction": [0.7, 0.99]}]
    return load_sites(None, **tables | SETTINGS | keys)


def _trend(site, rng: np.random.Generator) -> list[float]:
    """The log probabilities of a line in log odds, against the years of control."""
    a, b, spread = (
        rng.normal(0, 1.5, 200_000),
        rng.normal(-0.2, 0.1, 200_000),
        rng.uniform(0.01, 1, 200_000),
    )
    each = [
        log_probability(row.positive, row.examined, expit(a + b * row.month / 12), spread)
        for row in site.rows
    ]
    fitted = sum(own for own, row in zip(each, site.rows, strict=True) if not row.held_out)
    later = (own for own, row in zip(each, site.rows, strict=True) if row.held_out)
    return [logsumexp(fitted + own) - logsumexp(fitted) for own in later]


def forecasts(name: str, **keys: object) -> None:
    """Each village from its baseline alone."""
    rows, trend, rng = [], [], np.random.default_rng(0)
    for study in villages(name, **keys).values():
        site = resolve(study)
        rows += held_out(site, fit_site(site, 0))["surveys"]
        trend += _trend(site, rng)
    found = pd.DataFrame(rows)
    share = found.positive / found.examined
    print(
        f"{name}: {len(found)} surveys, score {found.log_probability.mean():.2f} (the trend's "
        f"{np.mean(trend):.2f}), mid-P {found.mid_p.mean():.2f}, under and over the 95% interval "
        f"{(share < found.lower).sum()} and {(share > found.upper).sum()}, {found.positive.sum():.0f} "
        f"seen, sum of medians {(found['median'] * found.examined).sum():.0f}"
    )


def togo() -> None:
    """Ov16 by age, from fits to the skin snips alone. Its rows are given a later date, to hold them out."""
    surveys = pd.read_csv(Path(os.environ["LFJAX_REFERENCE_DATA"]) / "oncho/togo/surveys.csv")
    is_snip = surveys.test == "skin snip"
    surveys["year"] += 0.01 * ~is_snip
    fit = {"overdispersion": True, "hold_out_after": 2015.005, "draws": 300}
    rng, counts, seen = np.random.default_rng(0), {}, {}
    for name, study in villages("togo", surveys, fit=fit).items():
        if name not in set(surveys.site[surveys.age == "5-10"]):
            continue
        site = resolve(study)
        found = fit_site(site, 0)
        for i, row in enumerate(site.rows):
            if row.held_out:
                order, age = rng.permutation(found.draws), site.study.surveys[i].age
                spread, people = found.members["overdispersion"][order], np.array(row.examined)
                own = repeat_surveys(rng, people, found.predicted[order, i].astype(float), spread)
                counts[age], seen[age] = counts.get(age, 0) + own, seen.get(age, 0) + row.positive
    for age, own in counts.items():
        print(
            f"togo, ages {age}: {seen[age]:.0f} seen; forecast",
            np.quantile(own, [0.5, 0.025, 0.975]),
        )


def _scored_from_follow_up(study) -> list[tuple[str, float, float]]:
    """Fit a site's second date of surveys alone, and score those of the other dates."""
    site = resolve(study)
    first, second = sorted({row.month for row in site.rows})[:2]
    site = replace(site, rows=tuple(r._replace(held_out=r.month != second) for r in site.rows))
    dates = ["baseline" if row.month == first else "later" for row in site.rows if row.held_out]
    scored = held_out(site, fit_site(site, 0))["surveys"]
    return [(d, row["log_probability"], row["mid_p"]) for d, row in zip(dates, scored, strict=True)]


def _hindcast_scores(name: str, studies: dict, lenders: dict[str, list[Count]]) -> None:
    """Print the scores of the sites whose second survey has positives, under each prior."""
    rows = []
    for place, study in studies.items():
        surveyed = resolve(study).rows
        months = sorted({row.month for row in surveyed})
        if not any(row.positive for row in surveyed if row.month in months[1:2]):
            continue
        others = [counts for other, counts in lenders.items() if other != place]
        samples = lfjax.Samples(borrowed_prevalences(others, ESPEN_DISEASES["oncho"]))
        ages = study.settings.baseline.model_copy(update={"min_age": 5})
        settings = study.settings.model_copy(update={"baseline": ages})
        borrowing = study.model_copy(update={"baseline_map": samples, "settings": settings})
        for prior, own in {"published": study, "borrowed": borrowing}.items():
            rows += [(prior, *scores) for scores in _scored_from_follow_up(own)]
    table = pd.DataFrame(rows, columns=["prior", "surveys", "score", "mid_p"])
    print(name, table.groupby(["surveys", "prior"]).agg(["size", "mean"]).round(2), sep="\n")


def _baselines(studies: dict) -> dict[str, list[Count]]:
    """The first surveys of each site that has positives from before its first round."""
    firsts = {}
    for place, study in studies.items():
        start = min((given.year for given in study.treatments), default=np.inf)
        year = min((row.year for row in study.surveys), default=np.inf)
        counts = [Count(r.test, r.examined, r.positive) for r in study.surveys if r.year == year]
        if year <= start and any(count.positive for count in counts):
            firsts[place] = counts
    return firsts


def hindcasts() -> None:
    """The published priors against a baseline borrowed from the other sites."""
    fit = {"overdispersion": True, "draws": 250}
    exports = Path(os.environ["LFJAX_REFERENCE_DATA"]) / "espen"
    files = exports / "data-ET-oncho-sitelevel.csv", exports / "data-ETH-Oncho-iu-2022.csv"
    with tempfile.TemporaryDirectory() as folder:
        units = load_sites(lfjax.import_espen(*files, out=folder).study, fit=fit)
    lenders = _baselines({n: unit for n, unit in units.items() if unit.settings.endemic is True})
    _hindcast_scores("ethiopia", {name: units[name] for name in lenders}, lenders)
    ghana = villages("ghana", fit=fit)
    _hindcast_scores("ghana", ghana, _baselines(ghana))


def years() -> None:
    """To 1.4% mf at 80% of the total population, with 2% never treated."""
    plans = [("IVM", 12), ("IVM", 6), ("MOX", 12)]
    strategies = [
        {"name": f"{drug} every {months}", "regimen": drug, "coverage": 0.8, "every_months": months}
        for drug, months in plans
    ]
    keys = SETTINGS | {"fit": {}, "never_treated": 0.02, "horizon_years": 50, "mf_target": 0.014}
    for baseline in (40, 60, 80):
        surveys = {"age": ["all"], "examined": [1000], "positive": [10 * baseline]}
        study = lfjax.load_study(surveys=surveys, country="Cameroon", strategy=strategies, **keys)
        found = lfjax.run_study(study).summary["strategies"]
        medians = {name: own["months_to_1_percent"]["median"] for name, own in found.items()}
        print(f"years from {baseline}%:", {name: x and x / 12 for name, x in medians.items()})


def coverage(count: int = 60) -> None:
    """Simulated villages with all four tests: how often the 90% intervals hold the truth."""
    rows = pd.DataFrame(
        [
            (2000, "mf", "5+", 200, None),
            (2000, "nodules", "all", 50, None),
            (2008, "mf", "5+", 300, None),
            (2008, "ov16", "0-9", 200, None),
            (2008, "flies", "all", 60, 100),
        ],
        columns=["year", "test", "age", "examined", "pool_size"],
    )
    given = {"year": range(2000, 2008), "regimen": ["IVM"] * 8, "coverage": [0.65] * 8}
    keys = SETTINGS | {"country": "Cameroon", "treatments": pd.DataFrame(given)}

    def site_with(positive):
        return resolve(lfjax.load_study(surveys=rows.assign(positive=positive), **keys))

    problem, rng = site_problem(site_with(1), direct=True), np.random.default_rng(0)
    truth = score(
        problem, rng.uniform(1e-4, 1 - 1e-4, (4 * count, len(problem.priors.free))), "single"
    )
    names = "mf_prevalence", "worm_mortality", "ov16_waning", "nodule_offset", "annual_biting_rate"
    held = []
    for i in np.flatnonzero(truth.values["mf_prevalence"] > 0)[:count]:
        expected, spread = (
            truth.predicted[i, : len(rows)].astype(float),
            truth.values["overdispersion"][i],
        )
        positive = repeat_surveys(rng, rows.examined.to_numpy(), expected, spread)
        members = fit_site(site_with(positive), int(i)).members
        held.append(
            [0.05 <= np.mean(members[name] < truth.values[name][i]) <= 0.95 for name in names]
        )
    print(
        f"coverage in {len(held)} villages:",
        dict(zip(names, np.mean(held, axis=0).round(2).tolist(), strict=True)),
    )


if __name__ == "__main__":
    use_compilation_cache()
    for asked in sys.argv[1:]:
        {"togo": togo, "years": years, "coverage": coverage, "hindcasts": hindcasts}.get(
            asked, lambda own=asked: forecasts(own)
        )()
