"""How well held-out surveys are forecast, beside a trend: `python -m benchmarks.forecasts STUDY...`.

Each study needs `hold_out_after`, and may have many sites. With `--from-antigen`, its mf surveys
are forecast from its antigen surveys alone.
"""

import sys
from dataclasses import replace

import numpy as np

import lfjax
from benchmarks import trend
from lfjax.analysis.study.fitting import fit_site
from lfjax.analysis.study.predictive import held_out
from lfjax.analysis.study.resolve import Site, resolve
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.errors import NothingToFit
from lfjax.io.schema import Study
from lfjax.io.study_file import load_sites


def _forecast(site: Site) -> np.ndarray:
    """As `trend.forecast` gives."""
    rows = held_out(site, fit_site(site, 0))["surveys"]
    shares = [row["positive"] / row["examined"] for row in rows]
    pairs = zip(rows, shares, strict=True)
    return np.array([(r["log_probability"], x < r["lower"], x > r["upper"]) for r, x in pairs])


def _line(scores: np.ndarray) -> str:
    score, under, over = scores.mean(axis=0)
    return f"{score:.3f}, {1 - under - over:.1%} inside, {over:.1%} above"


def _site(study: Study, from_antigen: bool) -> Site | None:
    """None if there is nothing to fit, or nothing to forecast."""
    try:
        site = resolve(study)
    except NothingToFit:
        return None
    if from_antigen:
        rows = tuple(row._replace(held_out=row.test == "mf") for row in site.rows)
        site = replace(site, rows=rows)
    return site if len({row.held_out for row in site.rows}) == 2 else None


def main(*arguments: str) -> None:
    use_compilation_cache()
    from_antigen, studies = "--from-antigen" in arguments, []
    for path in (argument for argument in arguments if not argument.startswith("--")):
        studies += (load_sites(path) or {path: lfjax.load_study(path)}).values()
    found: dict[str, list[np.ndarray]] = {"lfjax": []} | ({} if from_antigen else {"trend": []})
    for study in studies:
        if site := _site(study, from_antigen):
            found["lfjax"].append(_forecast(site))
            if not from_antigen:
                found["trend"].append(trend.forecast(study))
            print(
                study.settings.name, *(f"{n}: {_line(x[-1])}" for n, x in found.items()), sep=" | "
            )
    print(f"\n{sum(map(len, found['lfjax']))} rows of {len(found['lfjax'])} sites")
    for name, scores in found.items():
        print(f"{name}: {_line(np.concatenate(scores))}")


if __name__ == "__main__":
    main(*sys.argv[1:])
