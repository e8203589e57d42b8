"""The main job: fit a study, or take a stored fit, and answer its questions."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.analysis.study.fitting import fit_site
from lfjax.analysis.study.outlook import with_outlook
from lfjax.analysis.study.resolve import Site, resolve
from lfjax.analysis.study.strategies import project_futures
from lfjax.analysis.study.summary import curves, summarise
from lfjax.analysis.study.thresholds import SiteThresholds, solve_thresholds
from lfjax.inference.fit import Fit, Floats
from lfjax.io.csv_writer import to_csv
from lfjax.io.output import to_json
from lfjax.io.posterior import Stored, read_posterior, to_netcdf
from lfjax.io.schema import Study
from lfjax.io.study_file import load_study, read_toml
from lfjax.io.writing import write_files
from lfjax.report.curves import Curves
from lfjax.results.study import StudySummary

OUTPUT_FILES = ("summary.json", "projection.csv", "posterior.nc", "report.html")
MAX_PROJECTED = 5000  # members; more would add time and memory, and change no figure that is shown


@dataclass(frozen=True)
class StudyResult:
    """A fitted study and its answers.

    Attributes:
        study: the inputs.
        fit: the ensemble.
        summary: the content of `summary.json`. Read its `warnings` first.
    """

    study: Study
    fit: Fit
    summary: StudySummary
    _curves: Curves
    _thresholds: SiteThresholds

    def projection(self) -> Any:
        """The table of `projection.csv`, as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self._curves.projection_rows(), columns=list(Curves.COLUMNS))

    def figures(self) -> dict[str, Any]:
        """The report's figures, as Matplotlib figures by name."""
        from lfjax.report.study_figures import study_figures

        return study_figures(self.summary, self._curves)

    def files(self) -> dict[str, bytes]:
        """The content of the four output files, by name."""
        from lfjax.report.page import render_report

        rows = [
            (name, round(year, 6), *("" if np.isnan(v) else f"{v:.6g}" for v in values))
            for name, year, *values in self._curves.projection_rows()
        ]
        names = "threshold_biting_rate", "breakpoint_at_abr", "breakpoint_at_tbr"
        derived = {name: getattr(self._thresholds, name) for name in names if self.fit.is_posterior}
        stored = Stored(self.study, self.fit, self.summary["seed"])
        contents = (
            to_json(self.summary).encode(),
            to_csv(dict(zip(Curves.COLUMNS, zip(*rows, strict=True), strict=True))),
            to_netcdf(stored, derived),
            render_report(self.summary, self._curves).encode(),
        )
        return dict(zip(OUTPUT_FILES, contents, strict=True))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the four output files. Earlier ones stay whole unless all four can be written."""
        write_files(Path(folder), self.files())


def first_members(members: dict[str, Floats], count: int) -> dict[str, Floats]:
    """Members are stored in random order, and optima with the best first."""
    return {name: values[:count] for name, values in members.items()}


def answer(site: Site, fit: Fit, seed: int) -> StudyResult:
    """Thresholds, strategies and diagnostics for a fit. Of optima, only the best is used."""
    precision = site.precision
    members = first_members(fit.members, fit.draws if fit.is_posterior else 1)
    thresholds = solve_thresholds(members, site.model, precision)
    projections = project_futures(
        site, first_members(members, MAX_PROJECTED), thresholds, precision
    )
    summary = summarise(site, fit, seed, members, thresholds, projections)
    return StudyResult(site.study, fit, summary, curves(site, thresholds, projections), thresholds)


def run_study(study: Study | str | PathLike[str], *, seed: int = 0) -> StudyResult:
    """Fit a study, or the study file at a path, and project its strategies."""
    site = resolve(study if isinstance(study, Study) else load_study(study))
    return answer(site, fit_site(site, seed), seed)


Fitted = StudyResult | str | PathLike[str]


def open_fit(source: Fitted) -> Stored:
    """The fit in a result, a `posterior.nc`, or the folder that holds one."""
    if isinstance(source, StudyResult):
        return Stored(source.study, source.fit, source.summary["seed"])
    path = Path(source)
    return read_posterior(path / "posterior.nc" if path.is_dir() else path)


def project_study(
    source: Fitted, strategies: str | PathLike[str] | Mapping[str, Any] | None = None
) -> StudyResult:
    """Project new strategies on an existing fit, with no refit.

    Args:
        source: a `StudyResult`, or the path of a `posterior.nc`.
        strategies: a TOML file, or a dict of the same keys: `strategy`, `regimens`, `start_year`,
            `horizon_years`, `elimination_probability`, `never_treated` and `efficacy`. Keys that
            it lacks keep the study's values.
    """
    study, fit, seed = open_fit(source)
    site = resolve(study)
    if isinstance(strategies, Mapping):
        site = with_outlook(site, strategies, "strategies")
    elif strategies is not None:
        site = with_outlook(site, read_toml(Path(strategies)), str(strategies))
    return answer(site, fit, seed)
