"""The main job: fit a study, or take a stored fit, and answer its questions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lfjax.age.biology import Biology
from lfjax.errors import InputError
from lfjax.inference.fit import Fit, Floats
from lfjax.inputs.study import Study
from lfjax.inputs.study_file import load_study, read_toml
from lfjax.language import Language, speaking
from lfjax.numerics.domains import COUNT, setting
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.pointwise import pointwise
from lfjax.study.fit.rolling import with_rolling_forecasts
from lfjax.study.forecast.outcomes import Projections, project_strategies
from lfjax.study.forecast.readings import CHILD, Reading
from lfjax.study.forecast.thresholds import SiteThresholds, solve_thresholds
from lfjax.study.forecast.wanted import PAGE, TABLES, Wanted
from lfjax.study.forecast.yearly import Yearly, yearly
from lfjax.study.forecaster import Forecaster
from lfjax.study.formats.summary import CoreSummary, StudySummary
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.page import decision, findings
from lfjax.study.posterior_file import Stored, drug_effects, read_posterior, to_netcdf
from lfjax.study.site.model.own_biology import with_biology
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve
from lfjax.study.summary.curves import Curves, curves
from lfjax.study.summary.summarise import core_summary, summarise
from lfjax.study.warm_up import warming_up
from lfjax.tables.csv_writer import as_columns, significant, to_csv
from lfjax.tables.json_text import to_json
from lfjax.tables.results_folder import ONE_SITE, check_kind, check_whole, replacing

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

HELD_OUT_FILE = "held_out.csv"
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
    _derived: dict[str, Floats]  # further values of each member, for `posterior.nc`
    _yearly: dict[str, Yearly]  # by strategy

    def __repr__(self) -> str:
        summary = self.summary
        warnings = [f"Warning: {text}" for text in summary["warnings"]]
        heading = f"{summary['name']}: {findings.fit_line(summary['fit'])}"
        answers = [" ".join([asked, *said]) for asked, said in decision.answers(summary).items()]
        return "\n".join([heading, *answers, *warnings, *findings.answer(summary)])

    def members(self) -> "pd.DataFrame":
        """One row a member: its parameters, drug effects, baseline prevalence and thresholds."""
        return self.fit.to_frame().assign(**self._derived)

    def to_xarray(self) -> "xr.Dataset":
        """The members on (chain, draw), which ArviZ plots. They are one chain, in random order."""
        import xarray as xr

        if not self.fit.is_posterior:
            raise InputError("This fit holds optima, which are no posterior. Use members().")
        columns = {
            n: (("chain", "draw"), x[None]) for n, x in (self.fit.members | self._derived).items()
        }
        return xr.Dataset(columns, {"chain": [0], "draw": np.arange(self.fit.draws)})

    def forecaster(
        self,
        regimen: str,
        *,
        years: int = 10,
        members: int = 200,
        every_months: int | None = None,
        rounds: int | None = None,
        ages: Sequence[tuple[float, float]] | None = None,
    ) -> Forecaster:
        """The forecast of the first `members`, as a differentiable function of coverage and biting.

        Each starts from its own state at the end of the history, with its own efficacies, nets and
        never-treated share. By default the rounds have the regimen's spacing, and go on to the end.
        `ages` are groups to read in place of the community, each with lower ≤ age < upper, in years.
        """
        return Forecaster(open_fit(self), regimen, years, members, every_months, rounds, ages)

    def projection(self) -> "pd.DataFrame":
        """The table of `projection.csv`."""
        import pandas as pd

        return pd.DataFrame(self._curves.projection_columns())

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by name."""
        from lfjax.study.page.figures import study_figures

        return study_figures(self.summary, self._curves)

    def page(self, *, brief: bool = False) -> bytes:
        """`report.html`, in the study's language. A `brief` one has only its opening figure."""
        from lfjax.study.page.render import render_report

        with speaking(self.study.settings.language):
            return render_report(self.summary, self._curves, brief=brief).encode()

    def files(self, *, brief: bool = False) -> dict[str, bytes]:
        """The content of the output files, by name."""
        strategy, year, *levels = (columns := self._curves.projection_columns()).values()
        rounded = strategy, year.round(6), *(significant(values, 6) for values in levels)
        stored, held_out = open_fit(self), [r["held_out"] for r in self.summary["study"]["surveys"]]
        surveys = pointwise(self.study, self.fit, held_out, stored.seed)
        contents = (
            to_json(self.summary).encode(),
            to_csv(dict(zip(columns, rounded, strict=True))),
            to_netcdf(stored, self._derived, surveys),
            self.page(brief=brief),
        )
        files = dict(zip(OUTPUT_FILES, contents, strict=True))
        if "held_out" in self.summary:
            files[HELD_OUT_FILE] = held_out_csv(self.summary["held_out"]["surveys"])
        return files

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the output files over any earlier ones, which stay whole unless all can be written."""
        write_result(self, Path(folder), "the program that saved them", keep=False)


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot take one site's files, or that holds another kind of results."""
    check_kind(folder, ONE_SITE, OUTPUT_FILES)


def write_result(result: StudyResult, folder: Path, command: str, *, keep: bool) -> Path | None:
    """Write one site's files. With `keep`, other results there are copied first; returns where to."""
    check_folder(folder)
    files = {HELD_OUT_FILE: None, **result.files()}
    with replacing(folder, ONE_SITE, command, tuple(files)) as replacement:
        replacement.begin(files, keep=keep and replacement.differs(files[ONE_SITE] or b""))
    return replacement.earlier


def held_out_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """The bytes of `held_out.csv`. Bounds keep all their digits, so that a count on one stays inside."""
    columns = as_columns(rows)
    digits = {"year": 8, "examined": 10, "positive": 10, "median": 4, "log_probability": 6}
    digits |= dict.fromkeys(("mean", "mid_p", "chance_over_cutoff"), 4)
    return to_csv(columns | {name: significant(columns[name], n) for name, n in digits.items()})


def first_members(members: dict[str, Floats], count: int) -> dict[str, Floats]:
    """The first `count` members: a random sample of a posterior, or the best of some optima."""
    return {name: values[:count] for name, values in members.items()}


def _threshold_columns(thresholds: SiteThresholds) -> dict[str, Floats]:
    """Each member's thresholds, for `posterior.nc`."""
    return {
        "threshold_biting_rate": thresholds.threshold_biting_rate,
        "breakpoint_at_abr": thresholds.breakpoint_at_abr,
        "breakpoint_at_tbr": thresholds.breakpoint_at_tbr,
    }


def _baseline_columns(baseline: Reading, count: int, states: Sequence[str]) -> dict[str, Floats]:
    """Each member's baseline prevalences by other tests than mf. Those not projected have NaN."""
    return {
        f"{name}_prevalence": np.append(np.asarray(x, np.float64), np.full(count - len(x), np.nan))
        for name, x in baseline.others.items()
        if name.removeprefix(CHILD) not in states
    }


def _forecast(
    site: Site, fit: Fit, seed: int, wanted: Wanted
) -> tuple[Fit, dict[str, Floats], SiteThresholds, Projections]:
    """The completed fit, the members that answer for it, and their thresholds and projections."""
    fit = with_rolling_forecasts(site, fit, seed)
    fit = replace(
        fit, members=completed(fit.members, site.priors, site.unfitted, seed, fit.is_posterior)
    )
    members = first_members(fit.members, fit.draws if fit.is_posterior else 1)
    thresholds = solve_thresholds(members, site.model, site.precision)
    projected = first_members(members, MAX_PROJECTED)
    return fit, members, thresholds, project_strategies(site, projected, thresholds, seed, wanted)


def _by_year(site: Site, projections: Projections) -> dict[str, Yearly]:
    return {each.strategy.name: yearly(site, each) for each in projections.outcomes}


def answer(site: Site, fit: Fit, seed: int) -> StudyResult:
    """Thresholds, strategies and diagnostics for a fit. Of optima, only the best is used."""
    fit, members, thresholds, projections = _forecast(site, fit, seed, PAGE)
    summary = summarise(site, fit, seed, members, thresholds, projections)
    derived = drug_effects(site.regimens, summary["efficacy"], fit.members)
    if fit.is_posterior:
        derived |= _threshold_columns(thresholds)
        derived |= _baseline_columns(projections.baseline, fit.draws, site.model.equations.states)
    bands = curves(site, thresholds, projections)
    return StudyResult(site.study, fit, summary, bands, derived, _by_year(site, projections))


@dataclass(frozen=True)
class CoreResult:
    """What a country's tables need of a site that has no page of its own."""

    study: Study
    fit: Fit
    summary: CoreSummary
    _derived: dict[str, Floats]  # further values of each member, for `posterior.nc`
    _yearly: dict[str, Yearly]  # by strategy

    def posterior_file(self) -> bytes:
        """`posterior.nc`, with all that lfjax reads from it, but without ArviZ's groups of surveys."""
        return to_netcdf(Stored(self.study, self.fit, self.summary["seed"]), self._derived)


def core_answer(site: Site, fit: Fit, seed: int) -> CoreResult:
    """The same figures and warnings as `answer` gives, with nothing that only a site's page needs."""
    fit, members, thresholds, projections = _forecast(site, fit, seed, TABLES)
    summary = core_summary(site, fit, seed, members, thresholds, projections)
    derived = _threshold_columns(thresholds) if fit.is_posterior else {}
    return CoreResult(site.study, fit, summary, derived, _by_year(site, projections))


def open_study(study: Study | str | PathLike[str], biology: Biology | None = None) -> Study:
    """A study, or the one in a file, with any biology of the user's."""
    return with_biology(
        study if isinstance(study, Study) else load_study(study, biology=biology), biology
    )


def run_study(
    study: Study | str | PathLike[str], *, seed: int = 0, biology: Biology | None = None
) -> StudyResult:
    """Fit one site's surveys, and project its strategies.

    Args:
        study: from `load_study`, or the path of a study file.
        seed: of all draws.
        biology: your own equations, as an instance of a subclass of `Biology`.

    Returns:
        A `StudyResult`. Read `summary["warnings"]` first. Nothing is written until you call `save`.

    Examples:
        >>> lfjax.run_study(lfjax.write_example("pondicherry", "pondicherry")).save("results")
    """
    site = resolve(open_study(study, biology))
    seed = setting("seed", seed, COUNT)
    with warming_up(site):
        return answer(site, fit_site(site, seed), seed)


Fitted = StudyResult | str | PathLike[str]


def open_fit(source: Fitted, biology: Biology | None = None) -> Stored:
    """The fit in a result, a `posterior.nc`, or the folder that holds one; with its biology, if any."""
    stored = read_fit(source)
    return stored._replace(study=with_biology(stored.study, biology, is_fitted=True))


def read_fit(source: Fitted) -> Stored:
    """A fit as it was stored, with no biology attached, for callers that need only rows or members."""
    if isinstance(source, StudyResult):
        return Stored(source.study, source.fit, source.summary["seed"])
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"The fit is of the type {type(source).__name__}. Give a StudyResult, or the path of a "
            "posterior.nc."
        )
    path = Path(source) / "posterior.nc" if Path(source).is_dir() else Path(source)
    check_whole(path.parent)
    return read_posterior(path)


def project_study(
    source: Fitted,
    strategies: str | PathLike[str] | Mapping[str, Any] | None = None,
    *,
    language: Language | None = None,
    biology: Biology | None = None,
) -> StudyResult:
    """Project new strategies on an existing fit, with no refit.

    Args:
        source: a `StudyResult`, or the path of a `posterior.nc`.
        strategies: a TOML file, or a dict of the same keys: `strategy`, `regimens`, `start_year`,
            `horizon_years`, `elimination_probability`, `never_treated`, `efficacy`, `coverage_of`,
            `freedom`, `antigen`, `tas`, `costs` and `population`. Keys that it lacks keep the
            study's values.
        language: of the page, "en" or "fr".
        biology: the one that a stored fit was made with, if any.

    Returns:
        A `StudyResult` with the same fit and the new forecasts.

    Examples:
        >>> result = lfjax.run_study(lfjax.write_example("pondicherry", "pondicherry"))
        >>> lfjax.project_study(result, {"strategy": [{"name": "IA", "regimen": "IA", "coverage": 0.8}]})
    """
    study, fit, seed = open_fit(source, biology)
    site = resolve(study)
    if isinstance(strategies, Mapping):
        site = with_forecast_settings(site, strategies, "strategies")
    elif strategies is not None:
        site = with_forecast_settings(site, read_toml(Path(strategies)), str(strategies))
    if language is not None:
        site = with_forecast_settings(site, {"language": language}, site.study.place)
    return answer(site, fit, seed)
