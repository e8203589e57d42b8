"""A site's page, as one self-contained HTML file."""

from dataclasses import replace
from pathlib import Path

from lfjax.inputs.diseases import terms_of
from lfjax.notices import translated_name
from lfjax.report.html import render
from lfjax.report.names import with_translated_names
from lfjax.report.rendering import data_address, svg_address
from lfjax.study.formats.summary import StudySummary
from lfjax.study.page import (
    assumptions,
    checks,
    decision,
    findings,
    forecasts,
    history,
    programmes,
    work,
)
from lfjax.study.page.course import course_sketch
from lfjax.study.page.figures import MOST_PATHS, drawers
from lfjax.study.page.fit_figures import baseline_rows, wide_groups
from lfjax.study.page.plotting import MOST_LINES
from lfjax.study.summary.curves import Curves
from lfjax.study.summary.verdict import record_of


def _shown(summary: StudySummary, curves: Curves, brief: bool) -> dict[str, str]:
    """The page's figures. It leaves out those that the opening one repeats, or that are empty."""
    opening = {"course": svg_address(course_sketch(summary, curves).to_svg())}
    if brief:
        return opening
    wanted = drawers(summary, curves)
    del wanted["course"]
    if len(summary["strategies"]) <= MOST_LINES:
        del wanted["projection"]
    if not baseline_rows(summary, "mf") and "antigen_age_fit" in wanted:
        del wanted["age_fit"]
    if not any(
        outcome["months_to_breakpoint"]["share_reached"]
        for outcome in summary["strategies"].values()
    ):
        wanted.pop("probability", None)
    return opening | {name: data_address(draw(summary, curves)) for name, draw in wanted.items()}


def render_report(summary: StudySummary, curves: Curves, *, brief: bool = False) -> str:
    """A study's page. A `brief` one has all the text and tables, but only the opening figure."""
    names = list(summary["strategies"])
    others = {
        test: marker._replace(
            paths=with_translated_names(marker.paths, names),
            children=with_translated_names(marker.children, names),
        )
        for test, marker in curves.others.items()
    }
    curves = replace(curves, paths=with_translated_names(curves.paths, names), others=others)
    summary = with_translated_names(summary, names)
    return render(
        Path(__file__).parent / "templates" / "study.html",
        terms=terms_of(summary["study"]),
        decision=decision,
        past_surveys=history.table(record_of(summary)),
        mild_warnings=list(filter(history.is_mild, summary["warnings"])),
        checks=checks,
        findings=findings,
        forecasts=forecasts,
        assumptions=assumptions,
        programmes=programmes,
        work=work,
        title=translated_name(summary["name"]),
        summary=summary,
        figures=_shown(summary, curves, brief),
        brief=brief,
        most_lines=MOST_LINES,
        most_paths=MOST_PATHS,
        wide=bool(wide_groups(summary, "mf") or wide_groups(summary, "antigen")),
    )
