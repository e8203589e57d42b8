"""How well held-out surveys are forecast, beside a trend: `python -m benchmarks.forecasts STUDY...`.

Each study needs `hold_out_after`, and may have many sites. A folder stands for the studies in it.
"""

import argparse
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

import lfjax
from benchmarks import trend
from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.diseases import ESPEN_DISEASES
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.errors import NothingToFit
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.forecast_bias import age_group
from lfjax.study.fit.predictive import held_out
from lfjax.study.fit.rolling import with_rolling_forecasts
from lfjax.study.forecast.running import Population, Run
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve

STOPPED_MONTHS = 24  # since the last round, from which a survey is one after stopping


def _sites(path: Path, changes: dict, from_antigen: bool, fit: dict) -> Iterator[Site]:
    """Those with something to fit, and something to forecast."""
    for file in sorted(path.rglob("study.toml")) if path.is_dir() else [path]:
        studies = load_sites(file, **changes) or {file: lfjax.load_study(file, **changes)}
        for study in studies.values():
            settings = study.settings.model_copy(
                update={"fit": study.settings.fit.model_copy(update=fit)}
            )
            try:
                site = resolve(study.model_copy(update={"settings": settings}))
            except NothingToFit:
                continue
            if from_antigen:
                rows = tuple(row._replace(held_out=row.test == "mf") for row in site.rows)
                site = replace(site, rows=rows)
            if len({row.held_out for row in site.rows}) == 2:
                yield site


def _forecasts(site: Site, with_trend: bool, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One line for each held-out row, and one for each held-out pre-TAS and TAS."""
    places = [i for i, row in enumerate(site.rows) if row.held_out and row.examined]
    found = held_out(site, with_rolling_forecasts(site, fit_site(site, seed), seed))
    table = pd.DataFrame(found["surveys"], places)
    last = max((m for m, (_, coverage) in site.timeline.rounds.items() if coverage), default=0)
    table["group"] = [age_group(min(site.rows[i].ages[1], site.max_age)) for i in places]
    table["stopped"] = [site.rows[i].month - last >= STOPPED_MONTHS for i in places]
    table["trend"], name = trend.scores(site) if with_trend else np.nan, site.settings.name
    return table.assign(site=name), pd.DataFrame(found["decisions"]).assign(site=name)


def _over_1_percent(site: Site, seed: int) -> float:
    """The chance of it ten years after the last round, with no further treatment."""
    members = completed(fit_site(site, seed).members, site.priors, site.unfitted, seed, True)
    months = np.ones(max(site.timeline.rounds) + 121)
    course = Run(site.timeline.rounds, months, months > 0)
    return np.mean(Population.start(site, members, seed)[0].run(course)[1].reading.mf[:, -1] > 0.01)


def _scores(rows: pd.DataFrame) -> dict[str, str]:
    seen = rows.positive / rows.examined
    return {
        "Rows": f"{len(rows)}",
        "Score": f"{rows.log_probability.mean():.3f}",
        "Trend's": f"{rows.trend.mean():.3f}",
        "Mean mid-P": f"{rows.mid_p.mean():.2f}",
        "Under, over the 95%": f"{(seen < rows.lower).sum()}, {(seen > rows.upper).sum()}",
        "Positives seen": f"{rows.positive.sum():.0f}",
        "Sum of medians": f"{rows['median'] @ rows.examined:.0f}",
        "Sum of means": f"{rows['mean'] @ rows.examined:.0f}",
    }


def scoreboard(rows: pd.DataFrame) -> pd.DataFrame:
    """For each of the arguments: all its rows, and its adults and children apart."""
    lines = {}
    for name, own in rows.groupby("data", sort=False):
        children = own[own.group == "children"]
        parts = {"all": own, "adults": own[own.group == "adults"], "children": children}
        parts["children, after stopping"] = children[children.stopped]
        lines |= {(name, part): _scores(some) for part, some in parts.items() if len(some)}
    return pd.DataFrame(lines).T


def decision_board(surveys: pd.DataFrame) -> pd.DataFrame:
    """The chances of passing against the record. A constant chance is the share that did pass."""
    lines = {}
    kinds = surveys.stage.where(surveys.stage == "pre-TAS", "TAS")
    for key, own in surveys.groupby(["data", kinds], sort=False):
        passed, chance = own.passed.astype(float), own.chance_of_passing
        lines[key] = {
            "Surveys": f"{len(own)}",
            "Failed": f"{(1 - passed).sum():.0f}",
            "Expected to fail": f"{(1 - chance).sum():.1f}",
            "Mean chance of those that passed": f"{chance[passed > 0].mean():.2f}",
            "Of those that failed": f"{chance[passed == 0].mean():.2f}",
            "Brier score": f"{((chance - passed) ** 2).mean():.3f}",
            "A constant's": f"{passed.var(ddof=0):.3f}",
        }
    return pd.DataFrame(lines).T


def calibration_plot(rows: pd.DataFrame, path: Path) -> None:
    """The distribution of mid-P, which for true forecasts of large counts is the diagonal."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], ":", color="grey", label="No lean")
    for group, own in rows.groupby("group"):
        axes.ecdf(own.mid_p, label=f"{group.capitalize()}, {len(own)} rows")
    axes.set(xlabel="Mid-P (low where fewer were found than forecast)", ylabel="Share of rows")
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("studies", nargs="+", type=Path)
    add("--as-espen", action="store_true", help="add the settings that `lfjax espen` writes")
    add("--set", action="append", default=[], help="a line of TOML that replaces a study's key")
    add("--from-antigen", action="store_true", help="forecast mf from the antigen surveys alone")
    add("--ten-years", action="store_true", help="only give each site's chance of being over 1%%")
    add("--after", type=float, help="hold out the surveys after this year, at every site")
    add("--rolling", action="store_true", help="forecast each year from all earlier ones; no trend")
    add("--first", type=int, help="only so many sites of each study, for a quick look")
    add("--no-trend", action="store_true")
    add("--seed", type=int, default=0)
    add("--csv", type=Path, help="write every forecast here")
    add("--plot", type=Path, help="write the calibration plot here")
    options = parser.parse_args()
    use_compilation_cache()
    changes = tomllib.loads(
        "\n".join(ESPEN_DISEASES["lf"].sections(Assumptions()) * options.as_espen)
    )
    changes |= tomllib.loads("\n".join(options.set))
    fit = {} if options.after is None else {"hold_out_after": options.after}
    fit |= {"hold_out": "rolling"} if options.rolling else {}
    if options.ten_years:
        for site in (
            site for path in options.studies for site in _sites(path, changes, False, fit)
        ):
            print(f"{site.settings.name}: {_over_1_percent(site, options.seed):.0%}")
        return
    with_trend = not (options.no_trend or options.from_antigen or options.rolling)
    tables, surveys = [], []
    with ThreadPoolExecutor(2) as pool:
        for path in options.studies:
            sites = islice(_sites(path, changes, options.from_antigen, fit), options.first)
            found = list(pool.map(lambda site: _forecasts(site, with_trend, options.seed), sites))
            if not found:
                parser.error(f"{path} holds out no survey. Add hold_out_after, or give --after.")
            for whole, own in zip((tables, surveys), zip(*found, strict=True), strict=True):
                whole.append(pd.concat(own).assign(data=path.name))
    rows = pd.concat(tables)
    print(scoreboard(rows).to_string())
    if len(decided := pd.concat(surveys, ignore_index=True)):
        print(decision_board(decided).to_string())
    if options.csv:
        rows.to_csv(options.csv, index=False)
    if options.plot:
        calibration_plot(rows, options.plot)


if __name__ == "__main__":
    main()
