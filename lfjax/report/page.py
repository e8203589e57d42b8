"""The self-contained HTML report."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lfjax.report import assumptions, findings, forecasts, programmes, words
from lfjax.report.curves import Curves
from lfjax.report.fit_figures import wide_groups
from lfjax.report.rendering import data_address
from lfjax.report.study_figures import MOST_BANDS, MOST_PATHS, study_figures
from lfjax.results.study import StudySummary

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **content: Any) -> str:
    """Fill one of `templates/`. Every value is escaped."""
    return _TEMPLATES.get_template(template).render(
        words=words,
        findings=findings,
        forecasts=forecasts,
        assumptions=assumptions,
        programmes=programmes,
        **content,
    )


def render_report(summary: StudySummary, curves: Curves) -> str:
    """A study's page."""
    figures = {
        name: data_address(figure) for name, figure in study_figures(summary, curves).items()
    }
    limits = {
        "most_paths": MOST_PATHS,
        "most_bands": MOST_BANDS,
        "wide": bool(wide_groups(summary, "mf")),
    }
    return render("study.html", title=summary["name"], summary=summary, figures=figures, **limits)
