"""The self-contained HTML report."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lfjax.language import fill, plural, retold, spoken
from lfjax.report import assumptions, checks, decision, findings, forecasts, programmes, words
from lfjax.report.curves import Curves
from lfjax.report.fit_figures import baseline_rows, wide_groups
from lfjax.report.plotting import MOST_LINES
from lfjax.report.rendering import data_address
from lfjax.report.study_figures import MOST_PATHS, drawers
from lfjax.results.study import StudySummary

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(fill=fill, plural=plural, retold=retold)  # which macros also see


def render(template: str, **content: Any) -> str:
    """Fill one of `templates/`. Every value is escaped."""
    return _TEMPLATES.get_template(template).render(
        language=spoken(),
        words=words,
        decision=decision,
        checks=checks,
        findings=findings,
        forecasts=forecasts,
        assumptions=assumptions,
        programmes=programmes,
        **content,
    )


def _shown(summary: StudySummary, curves: Curves, brief: bool) -> dict[str, str]:
    """The page's figures. It leaves out those that the opening one repeats, or that are empty."""
    wanted = drawers(summary, curves)
    if len(summary["strategies"]) <= MOST_LINES:
        del wanted["projection"]
    if not baseline_rows(summary, "mf") and "antigen_age_fit" in wanted:
        del wanted["age_fit"]
    if not any(
        own["months_to_breakpoint"]["share_reached"] for own in summary["strategies"].values()
    ):
        wanted.pop("probability", None)
    names = ["course"] if brief else wanted
    return {name: data_address(wanted[name](summary, curves)) for name in names}


def render_report(summary: StudySummary, curves: Curves, *, brief: bool = False) -> str:
    """A study's page. A `brief` one has all the text and tables, but only the opening figure."""
    return render(
        "study.html",
        title=summary["name"],
        summary=summary,
        figures=_shown(summary, curves, brief),
        brief=brief,
        most_lines=MOST_LINES,
        most_paths=MOST_PATHS,
        wide=bool(wide_groups(summary, "mf") or wide_groups(summary, "antigen")),
    )
