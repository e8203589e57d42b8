"""A plan's files: its tables, its chart and its page."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from lfjax.country.budget import caveats, tables, text
from lfjax.country.budget.format import PlanSummary
from lfjax.country.comparison import FIGURES_FOLDER
from lfjax.country.exports.workbook import WORKBOOK_FILE, Columns, to_workbook
from lfjax.country.programme import text as programme
from lfjax.country.programme.work_plan import WORK_FILES, year_columns
from lfjax.inputs.diseases import terms_of
from lfjax.language import Language, fill, speaking
from lfjax.notices import translated_name
from lfjax.report import style, words
from lfjax.report.html import render
from lfjax.report.rendering import as_files, svg_address
from lfjax.study.page.money import currency, money
from lfjax.tables.csv_writer import as_columns, to_csv
from lfjax.tables.json_text import to_json
from lfjax.tables.results_folder import PLAN, replacing
from lfjax.tables.writing import check_writable, write_files

PLAN_FILES = "plan.csv", "frontier.csv", *WORK_FILES, "plan.json", WORKBOOK_FILE, "report.html"


COUNTRY = ""  # among the names of districts, stands for the country's own page


def frontier_figure(plan: PlanSummary) -> Figure:
    """The burden that the best plan for each budget leaves."""
    names = [fill("best plan for each budget"), fill("this plan")]
    names.append(
        style.label(fill("{strategy} everywhere", strategy=translated_name(plan["usual_strategy"])))
    )
    figure, (axes,) = style.stacked_axes(
        fill("Budget"), text.unit(plan).capitalize(), [names], left=1.25
    )
    points, usual, show = (
        plan["frontier"],
        plan["usual_chosen"],
        money(plan["costs"], terms_of(plan)),
    )
    left = [text.burden(plan, point) for point in points]
    axes.plot([p["budget"] for p in points], left, ".-", color=style.COLOURS[0], label=names[0])
    own = plan["budget"], text.burden(plan, plan["chosen"])
    axes.plot(*own, "o", color=style.COLOURS[1], ms=9, label=names[1])
    axes.plot(usual["cost"], text.burden(plan, usual), "s", color=style.GREY, label=names[2])
    low, high = axes.dataLim.intervaly
    margin = max(0.1 * (high - low), 0.02 * high, 1)  # so that ticks of three digits differ
    axes.set_ylim(max(low - margin, 0), high + margin)
    axes.set_xlim(0, max(1.12 * axes.dataLim.x1, 1))
    style.round_ticks(axes.xaxis, 3)
    style.round_ticks(axes.yaxis, 5)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: style.literal(show(value))))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: words.amount(value)))
    style.add_legend(axes)
    return figure


def _columns(rows: Any) -> dict[str, list[Any]]:
    """To the cent, and with no column that applies to no row."""
    return {
        name: [round(cell, 2) + 0.0 if isinstance(cell, float) else cell for cell in cells]
        for name, cells in as_columns(rows).items()
        if name != "verdict" and any(cell is not None for cell in cells)  # `next_step` shows that
    }


def _headline(plan: PlanSummary) -> Columns:
    """The figures of the page's answers, as a sheet."""
    usual, unit = (
        f"“{plan['usual_strategy']}” wherever rounds are needed",
        text.unit(plan).capitalize(),
    )
    sums = {
        "Budget": plan["budget"],
        "Expected cost": plan["chosen"]["cost"],
        "Part that cannot be cut": min(plan["least_budget"], plan["chosen"]["cost"]),
        "Least budget with no pause": plan["budget_without_pauses"],
        f"Expected cost of {usual}": plan["usual_chosen"]["cost"],
    }
    name = currency(plan["costs"], terms_of(plan))
    figures: dict[str, float | None] = {
        f"{item} ({name})" if name else item: x for item, x in sums.items()
    }
    figures[f"{unit} left"] = text.burden(plan, plan["chosen"])
    figures["Give or take"] = plan["error"]
    figures[f"{unit} left by {usual}"] = text.burden(plan, plan["usual_chosen"])
    figures["“Other draws” are the half of the forecasts that only checks the plan."] = None
    return {"item": [*figures], "value": [x and round(x) for x in figures.values()]}


def _links(out: Path, folders: Mapping[str, Path]) -> dict[str, str]:
    """The address of each district's own page from the plan's folder, where it has one."""
    links = {}
    for site, folder in folders.items():
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            if (page := folder / "report.html").is_file():
                links[site] = quote(Path(os.path.relpath(page.resolve(), out.resolve())).as_posix())
    return links


def write_plan(
    out: Path, plan: PlanSummary, work: Columns, folders: Mapping[str, Path], language: Language
) -> Path | None:
    """Write a plan's files. Returns where another plan that the folder held is kept.

    `work` is the table of the work plan, and `folders` are those of the districts' own results.
    """
    with speaking(language):
        figures = as_files("frontier", frontier_figure(plan))
        page = render(
            Path(__file__).parent / "templates" / "plan.html",
            title=fill("{name}: the best use of a budget", name=translated_name(plan["name"])),
            plan=plan,
            terms=terms_of(plan),
            text=text,
            tables=tables,
            caveats=caveats,
            programme=programme,
            links=(links := _links(out, folders)),
            country_link=links.get(COUNTRY),
            drugs=words.regimens_in(row["then"] or "" for row in plan["sites"]),
            figures={"frontier": svg_address(figures["frontier.svg"] or b"")},
        )
    sites, frontier = _columns(plan["sites"]), _columns(plan["frontier"])
    years = year_columns(plan["work_plan"])
    totalled = {"Plan": sites, "Spending by year": years, "Work plan": work}
    book = to_workbook(
        {**totalled, "Frontier": frontier, "Summary": _headline(plan)},
        terms_of(plan),
        plan["costs"],
        totalled,
    )
    contents = (
        *map(to_csv, (sites, frontier, work, years)),
        *(to_json(plan).encode(), book, page.encode()),
    )
    check_writable(out / FIGURES_FOLDER, tuple(figures))
    files = dict(zip(PLAN_FILES, contents, strict=True))
    with replacing(out, PLAN, "`lfjax plan`", (*PLAN_FILES, FIGURES_FOLDER)) as replacement:
        replacement.begin(files, keep=replacement.differs(files[PLAN]))
        write_files(out / FIGURES_FOLDER, figures)
    return replacement.earlier
