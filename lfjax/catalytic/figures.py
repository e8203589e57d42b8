"""Figures of the past-exposure model, after Figures 4 and 5 of Srividya et al. (1996)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from lfjax.catalytic.format import CatalyticSummary, ControlEquilibrium
from lfjax.catalytic.model import CatalyticModel, reversible_prevalence
from lfjax.catalytic.text import SIMULATED
from lfjax.report import style
from lfjax.report.words import percent

_MARKERS = "so^Dv"


def _exposure_figure(summary: CatalyticSummary, models: Mapping[str, CatalyticModel]) -> Figure:
    """The surveys' prevalence by age, and by cumulative exposure with each fitted curve."""
    figure = Figure(figsize=(9.6, 3.8), layout="constrained")
    by_age, by_exposure = figure.subplots(1, 2, sharey=True)
    style.dress(by_age, "Age (years)", "Prevalence of microfilariae")
    style.dress(by_exposure, "Cumulative exposure (sum of the risk index)", "")
    groups = sorted((g for g in summary["groups"] if g["examined"]), key=lambda g: g["age"])
    for index, year in enumerate(sorted({g["year"] for g in groups})):
        rows = [g for g in groups if g["year"] == year]
        seen = [g["positive"] / g["examined"] for g in rows]
        colour, marker = style.series_style(index)["color"], _MARKERS[index % len(_MARKERS)]
        by_age.plot([g["age"] for g in rows], seen, color=colour, marker=marker, label=str(year))
        faces = [colour if g["used"] else "none" for g in rows]
        exposures = [g["exposure"] for g in rows]
        by_exposure.scatter(exposures, seen, marker=marker, facecolors=faces, edgecolors=colour)
    span = np.linspace(0, max(g["exposure"] for g in groups), 300)
    for (form, model), dashes in zip(models.items(), style.LINES, strict=False):
        colour, width = ("black", 1.8) if form == summary["preferred"] else (style.GREY, 0.9)
        curve = model.prevalence(span)
        by_exposure.plot(span, curve, color=colour, linewidth=width, linestyle=dashes, label=form)
    if not all(g["used"] for g in groups):
        by_exposure.scatter([], [], facecolors="none", edgecolors=style.GREY, label="left out")
    by_age.yaxis.set_major_formatter(style.as_percent())
    by_age.legend(title="Survey", frameon=False)
    by_exposure.legend(title="Force of infection", frameon=False)
    return figure


def _vector_control_figure(control: ControlEquilibrium) -> Figure:
    """Prevalence by age at equilibrium, before and after vector control."""
    figure, axes = style.new_axes("Age (years)", "Prevalence at equilibrium")
    ages, cut = np.linspace(0, 60, 300), control["reduction"]
    cases = {"before control": 1, f"{percent(cut)} fewer bites": 1 - cut}
    for index, (name, biting) in enumerate(cases.items()):
        curve = reversible_prevalence(
            ages, biting * control["infection_rate"], control["loss_rate"]
        )
        axes.plot(ages, curve, style.LINES[index], color=style.COLOURS[index], label=name)
    axes.yaxis.set_major_formatter(style.as_percent())
    axes.legend(frameon=False)
    return figure


def catalytic_figures(
    summary: CatalyticSummary, models: Mapping[str, CatalyticModel]
) -> dict[str, Figure]:
    """The figures `exposure` and `vector_control`, by name. Those of simulated data say so."""
    figures = {
        "exposure": _exposure_figure(summary, models),
        "vector_control": _vector_control_figure(summary["vector_control"]),
    }
    for figure in figures.values() if summary["simulated"] else ():
        figure.suptitle(SIMULATED, color=style.GREY, fontsize="medium")
    return figures
