"""Figures of a COMET-LF summary, after Figures 4 to 7 of the paper."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfjax.comet.format import (
    BurdenScenario,
    Case,
    CometBurden,
    CometDistricts,
    CometFit,
    CometMigration,
    CometRounds,
    CometSummary,
    District,
    RoundsScenario,
)
from lfjax.comet.text import distinct, extra_text, grouped, rounds_text
from lfjax.report.rendering import can_draw
from lfjax.report.style import (
    COLOURS,
    GREY,
    as_percent,
    dress,
    label,
    name_ticks,
    new_axes,
    series_style,
)
from lfjax.report.words import percent

_MOST_DISTRICTS = 40  # in one figure


class _Cell(NamedTuple):
    """One cell of a heat map: where it is, the value that colours it, and its text."""

    baseline: float
    column: float
    value: int | None
    text: str


class _ShownDistrict(District):
    """A district's results, with what is needed to label it in a figure."""

    place: int  # in the results
    drawn: bool  # whether the font can draw its name


def _panels(rows: int, columns: int, height: float = 2.7) -> tuple[Figure, Any]:
    """A new figure, and its (row, column) array of axes. `height` is a row's, in inches."""
    figure = Figure(figsize=(max(6.4, 3.6 * columns), height * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _whole_number_ticks(axes: Axes) -> None:
    """Put the x axis's ticks at whole numbers only."""
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _fit_figures(summary: CometFit) -> dict[str, Figure]:
    """A figure of the fitted mf and disease prevalence against the data, by year."""
    figure, panels = _panels(1, 2)
    rows = summary["series"]
    years = [row["year"] for row in rows]
    pairs = {
        "mf": [(row["mf_prevalence"], row["fitted_mf_prevalence"]) for row in rows],
        "disease": [(row["disease_prevalence"], row["fitted_disease_prevalence"]) for row in rows],
    }
    for axes, name in zip(panels[0], pairs, strict=True):
        seen, fitted = np.array(pairs[name], float).T
        axes.plot(years, fitted, color=COLOURS[0], label="model")
        axes.plot(years, seen, "o", color=GREY, label="data")
        dress(axes, "Year", f"{name.capitalize()} prevalence")
        axes.set_ylim(0, 1.25 * np.nanmax([seen, fitted]) or None)
        axes.yaxis.set_major_formatter(as_percent())
        _whole_number_ticks(axes)
    panels[0, 0].legend(frameon=False, loc="lower right")
    return {"fit": figure}


def _draw_heat_map(axes: Axes, cells: list[_Cell], across: str, top: int) -> None:
    """Draw cells with baselines upwards and `across` sideways. `top`, or no value, is darkest."""
    baselines, columns = distinct(c.baseline for c in cells), distinct(c.column for c in cells)
    values = np.zeros((len(baselines), len(columns)))
    for baseline, heading, value, text in cells:
        row, column = baselines.index(baseline), columns.index(heading)
        values[row, column] = top if value is None else value
        colour = "white" if values[row, column] > 0.55 * top else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour)
    axes.imshow(values, cmap="Blues", vmin=0, vmax=top, origin="lower", aspect="auto")
    name_ticks(axes.xaxis, range(len(columns)), map(percent, columns))
    name_ticks(axes.yaxis, range(len(baselines)), map(percent, baselines))
    axes.set(xlabel=across.capitalize(), ylabel="Baseline")


def _rounds_grid(summary: CometRounds) -> Figure:
    """Heat maps of the rounds needed by baseline and coverage, one for each model and regimen."""
    cases = summary["scenarios"]
    models = {"COMET-LF": cases}
    if "age_structured" in cases[0]:
        models["Age-structured"] = [{**case, **case["age_structured"]} for case in cases]
    regimens = distinct(case["regimen"] for case in cases)
    top = max(case["rounds"] or 1 for its_cases in models.values() for case in its_cases)
    figure, panels = _panels(len(models), len(regimens))
    for row, (model, its_cases) in zip(panels, models.items(), strict=True):
        for axes, regimen in zip(row, regimens, strict=True):
            cells = [
                _Cell(x["baseline"], x["coverage"], x["rounds"], rounds_text(x["rounds"], summary))
                for x in its_cases
                if x["regimen"] == regimen
            ]
            _draw_heat_map(axes, cells, "coverage", top)
            axes.set_title(f"{model}, {regimen}")
    figure.suptitle(
        f"Rounds for a {percent(summary['probability'])} chance of being under {percent(summary['target'])}"
    )
    return figure


def _by_coverage(cases: Sequence[Case], x: str, y: str, draw: Callable[..., None]) -> Figure:
    """A figure with a panel for each baseline and regimen, in which `draw` adds each coverage's line."""
    groups = grouped(cases, lambda case: (case["baseline"], case["regimen"]))
    baselines, regimens = distinct(b for b, _ in groups), distinct(r for _, r in groups)
    figure, panels = _panels(len(baselines), len(regimens), 2.4)
    for row, baseline in zip(panels, baselines, strict=True):
        for axes, regimen in zip(row, regimens, strict=True):
            for i, case in enumerate(groups.get((baseline, regimen), [])):
                draw(axes, case, label=f"{percent(case['coverage'])} coverage", **series_style(i))
            dress(axes, x, y)
            axes.set_title(f"{regimen}, baseline {percent(baseline)}")
            axes.yaxis.set_major_formatter(as_percent())
            _whole_number_ticks(axes)
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3,
        frameon=False,
    )
    return figure


def _rounds_figures(summary: CometRounds) -> dict[str, Figure]:
    """Figures of the chance of elimination by round, and of the rounds needed or one scenario's path."""
    cases = summary["scenarios"]
    last = max(summary["max_rounds"] if x["rounds"] is None else x["rounds"] for x in cases) + 2

    def chances(axes: Axes, case: RoundsScenario, **style: Any) -> None:
        axes.plot(case["probability_by_round"][:last], marker="o", markersize=3, **style)

    figures = {"probability": _by_coverage(cases, "Rounds", "Members under the target", chances)}
    if len(cases) > 1:
        return figures | {"rounds": _rounds_grid(summary)}
    path, (case,) = summary["projection"], cases
    figure, axes = new_axes("Years from the start of treatment", "Mf prevalence")
    axes.fill_between(
        path["year"],
        path["lower"],
        path["upper"],
        color=COLOURS[0],
        alpha=0.25,
        linewidth=0,
        label="95% of members",
    )
    axes.plot(path["year"], path["median"], color=COLOURS[0], label="median")
    axes.axhline(summary["target"], color=COLOURS[1], linestyle=":", label="target")
    axes.set_title(
        f"{case['regimen']} at {percent(case['coverage'])} coverage; "
        f"rounds needed: {rounds_text(case['rounds'], summary)}"
    )
    axes.set_ylim(0)
    axes.yaxis.set_major_formatter(as_percent())
    axes.legend(frameon=False)
    return figures | {"projection": figure}


def _burden_figures(summary: CometBurden) -> dict[str, Figure]:
    """A figure of the prevalence of disease over the years, in each scenario."""

    def band(axes: Axes, case: BurdenScenario, **style: Any) -> None:
        path, years = case["disease_by_year"], range(summary["years"] + 1)
        axes.plot(years, path["median"], **style)
        axes.fill_between(
            years,
            path["first_quartile"],
            path["third_quartile"],
            color=style["color"],
            alpha=0.12,
            linewidth=0,
        )

    figure = _by_coverage(
        summary["scenarios"], "Years from the first round", "Disease prevalence", band
    )
    figure.suptitle(f"{summary['rounds']} annual rounds: median and middle half of members")
    return {"burden": figure}


def _migration_figures(summary: CometMigration) -> dict[str, Figure]:
    """Figures of the risk of resurgence, and of the extra rounds that a neighbour causes."""
    risks, cases = summary["resurgence"], summary["scenarios"]
    figure, axes = new_axes(
        "The neighbour's baseline", f"Risk of over {percent(summary['target'])} after five years"
    )
    neighbours, rates = distinct(x["neighbour"] for x in risks), distinct(x["rate"] for x in risks)
    width, places = 0.8 / len(rates), np.arange(len(neighbours))
    for i, rate in enumerate(rates):
        heights = [entry["risk"] for entry in risks if entry["rate"] == rate]
        axes.bar(
            places - 0.4 + (i + 0.5) * width,
            heights,
            width,
            color=series_style(i)["color"],
            label=f"{rate:.3g}",
        )
    name_ticks(axes.xaxis, places, map(percent, neighbours))
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(as_percent())
    figure.legend(title="Migration a week", loc="outside right upper", frameon=False)
    if not cases:
        return {"resurgence": figure}
    regimens, rates = distinct(x["regimen"] for x in cases), distinct(x["rate"] for x in cases)
    top = max(1, *(case["extra_rounds"] or 1 for case in cases))
    grid, panels = _panels(len(rates), len(regimens))
    for row, rate in zip(panels, rates, strict=True):
        for axes, regimen in zip(row, regimens, strict=True):
            cells = [
                _Cell(x["baseline"], x["neighbour"], x["extra_rounds"], extra_text(x))
                for x in cases
                if (x["regimen"], x["rate"]) == (regimen, rate)
            ]
            _draw_heat_map(axes, cells, "neighbour", top)
            axes.set_title(f"{regimen}, migration {rate:.3g} a week")
    grid.suptitle("Extra rounds due to migration (-: the target is not met)")
    return {"resurgence": figure, "extra_rounds": grid}


def _shown_districts(summary: CometDistricts) -> list[_ShownDistrict]:
    """The districts that the figure shows: as many as fit, from the most at risk down."""
    entries: list[_ShownDistrict] = [
        {**entry, "place": place, "drawn": can_draw(label(entry["district"]))}
        for place, entry in enumerate(summary["districts"], 1)
    ]
    return sorted(entries, key=lambda entry: -entry["risk"])[:_MOST_DISTRICTS]


def figure_notes(summary: CometSummary) -> list[str]:
    """A note if the figure numbers some districts, because its font cannot draw their names."""
    shown = _shown_districts(summary) if summary["analysis"] == "districts" else []
    if not (numbered := [entry for entry in shown if not entry["drawn"]]):
        return []
    first = min(numbered, key=lambda entry: entry["place"])
    return [
        f"The figure's font lacks the letters of {len(numbered)} of the names, so it numbers those "
        f"districts in the order of the results: #{first['place']} is {first['district']}. To draw "
        "them, add a font that has them to font.family in your matplotlibrc."
    ]


def _districts_figures(summary: CometDistricts) -> dict[str, Figure]:
    """A figure of each district's rounds, alone and with migration, and of its risk."""
    shown = _shown_districts(summary)[::-1]
    figure, ((left, right),) = _panels(1, 2, 1.4 + 0.3 * len(shown))
    places = np.arange(len(shown))
    for shift, rounds, name, colour in (
        (0.2, [entry["rounds_alone"] for entry in shown], "alone", GREY),
        (-0.2, [entry["rounds"] for entry in shown], "with migration", COLOURS[0]),
    ):
        bars = left.barh(places + shift, [n or 0 for n in rounds], 0.4, color=colour, label=name)
        left.bar_label(bars, [rounds_text(n, summary) for n in rounds], padding=2, size=8)
    right.barh(places, [entry["risk"] for entry in shown], 0.6, color=COLOURS[1])
    dress(left, "Rounds needed", "")
    dress(right, f"Risk of over {percent(summary['target'])} in year {summary['risk_year']}", "")
    names = [label(x["district"]) if x["drawn"] else f"#{x['place']}" for x in shown]
    name_ticks(left.yaxis, places, names)
    if not all(entry["drawn"] for entry in shown):
        left.set_title("#: the district's place in the table of results", size=8, color=GREY)
    _whole_number_ticks(left)
    right.set(xlim=(0, 1), ylim=left.get_ylim(), yticks=[])
    right.xaxis.set_major_formatter(as_percent())
    figure.legend(loc="outside lower left", ncols=2, frameon=False)
    if len(shown) < len(summary["districts"]):
        figure.suptitle(f"The {len(shown)} districts at most risk")
    return {"districts": figure}


def comet_figures(summary: CometSummary) -> dict[str, Figure]:
    """Matplotlib figures, by name, of what any of the COMET-LF analyses returned.

    Args:
        summary: from `fit_comet`, `comet_rounds`, `comet_burden`, `comet_migration` or
            `comet_districts`.

    Returns:
        The figures that the command's `--out` saves.

    Examples:
        >>> lfjax.comet_figures(lfjax.comet_rounds(0.05, "DA", 0.65))["projection"].savefig("rounds.png")
    """
    if summary["analysis"] == "fit":
        return _fit_figures(summary)
    if summary["analysis"] == "rounds":
        return _rounds_figures(summary)
    if summary["analysis"] == "burden":
        return _burden_figures(summary)
    if summary["analysis"] == "migration":
        return _migration_figures(summary)
    return _districts_figures(summary)
