"""The whole analysis of Srividya et al. (1996), from two tables."""

import filecmp
import itertools
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lfjax.catalytic import likelihood
from lfjax.catalytic.format import (
    CatalyticFindings,
    CatalyticSummary,
    ChiSquareTest,
    ControlEquilibrium,
    FormFit,
    NestedTest,
    ThresholdRule,
)
from lfjax.catalytic.likelihood import Curve, chi_square_test
from lfjax.catalytic.model import FORMS, CatalyticModel, plateau
from lfjax.catalytic.tables import EXAMPLE, Groups, read_groups
from lfjax.errors import InputError
from lfjax.numerics.domains import FRACTION, POSITIVE, check
from lfjax.tables.frames import Source, TableLike, as_source
from lfjax.tables.json_text import plain, to_json
from lfjax.tables.writing import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_LEVEL = 0.05  # of the tests that choose a form or raise a warning
_OLDEST_CHILD = 10  # past this age, loss of infection and immunity can no longer be ignored


@dataclass(frozen=True)
class CatalyticResult:
    """A fitted past-exposure model.

    Attributes:
        summary: the content of `catalytic.json`. Read its `warnings` first.
        models: each fitted form by name, whose `prevalence(exposure)` is pure JAX.
    """

    summary: CatalyticSummary
    models: dict[str, CatalyticModel]

    def figures(self) -> dict[str, "Figure"]:
        """Matplotlib figures by name: `exposure` and `vector_control`."""
        from lfjax.catalytic.figures import catalytic_figures

        return catalytic_figures(self.summary, self.models)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `catalytic.json` and the figures, and the tables too if they are the example's."""
        from lfjax.report.rendering import to_png

        files = {"catalytic.json": to_json(self.summary).encode()}
        files |= {f"{name}.png": to_png(figure) for name, figure in self.figures().items()}
        for path in EXAMPLE if self.summary["simulated"] else ():
            files[path.name] = path.read_text("utf-8").encode()
        write_files(Path(folder), files)


def _threshold(groups: Groups, choice: float | str) -> tuple[ThresholdRule, float]:
    """The rule that the user chose for X0, and the exposure up to which groups are left out."""
    if choice == "first":
        return "first", likelihood.first_positive(groups)
    if choice in ("fit", "fitted"):
        return "fit", 0.0
    try:
        value = float(choice)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"X0 is {choice!r}; give an exposure of 0 or more, 'fit' or 'first'.")
    return "given", value


def _form_fit(groups: Groups, curve: Curve, fitted: bool) -> FormFit:
    """One curve's entry in the summary: its coefficients, X0 and test. `fitted` says whether X0 was."""
    lower, upper = likelihood.coefficient_intervals(groups, curve, fitted)
    ends = likelihood.threshold_interval(groups, curve) if fitted else (None, None)
    return {
        "coefficients": [
            {"estimate": value, "lower": low, "upper": high}
            for value, low, high in zip(curve.coefficients, lower, upper, strict=True)
        ],
        "x0": {"estimate": curve.threshold, "lower": ends[0], "upper": ends[1]},
        "converged": curve.converged,
        **chi_square_test(curve.deviance, len(groups.age) - len(curve.coefficients) - fitted),
    }


def _rejects(test: ChiSquareTest | None) -> bool:
    """Whether there is a test, and its p-value is under 5%."""
    return test is not None and test["p_value"] is not None and test["p_value"] < _LEVEL


def _curve_warnings(form: str, curve: Curve, groups: Groups) -> list[str]:
    """Warnings that a fitted curve did not converge, or would be negative somewhere."""
    span = np.linspace(curve.threshold, groups.exposure.max(), 200)
    problems = {
        "did not converge. Do not use it.": not curve.converged,
        "is held at zero prevalence in a group where it would be negative. It has no intervals, "
        "and its tests are only rough.": curve.on_boundary,
        "has a negative force of infection at some exposures, which has no biological meaning.": (
            np.polyval(curve.coefficients[::-1], span).min() < 0
        ),
    }
    return [f"The {form} fit {text}" for text, applies in problems.items() if applies]


def _data_warnings(summary: CatalyticFindings, used: Groups, left_out: Groups) -> list[str]:
    """Warnings that the data do not suit the model: positives left out, old ages, or a poor fit."""
    warnings, form = [], summary["preferred"]
    # By the paper's rule the first positives are always left out, and that is no surprise.
    if summary["x0_rule"] != "first" and left_out.positive.any():
        warnings.append(
            f"{left_out.positive.sum():g} positives are in groups whose exposure is at most X0, "
            "where the model allows none. They are left out; check X0 and the risk index."
        )
    if summary["x0_rule"] == "first" and form != "constant":
        warnings.append(
            "The first positive group's exposure overstates X0, which by itself can bend the curve. "
            f"Fit X0 too (--x0 fit) before trusting the {form} form."
        )
    if used.age.max() > _OLDEST_CHILD:
        warnings.append(
            f"Some groups are older than {_OLDEST_CHILD}. The model has no loss of infection or "
            "immunity, so it suits young children only."
        )
    if absent := [name for name in FORMS if name not in summary["fits"]]:
        warnings.append(f"There are too few distinct exposures to fit: {', '.join(absent)}.")
    p_value = summary["fits"][form]["p_value"]
    if p_value is None or p_value < _LEVEL:
        why = "cannot be tested on so few groups" if p_value is None else "does not fit the data"
        warnings.append(f"The preferred, {form} form {why}, so its intervals may be too narrow.")
    if _rejects(summary["one_curve"]["all"]) or _rejects(summary["one_curve"]["common_range"]):
        warnings.append("The survey years differ by more than their past exposure explains.")
    return warnings


def _control_equilibrium(
    used: Groups, force: float, reduction: float, loss_rate: float, infection_rate: float | None
) -> ControlEquilibrium:
    """The plateau of prevalence before and after vector control removes a share of the bites.

    With no `infection_rate`, it is `force` times the mean risk behind the first survey's oldest
    group.
    """
    oldest = np.lexsort((-used.age, used.year))[0]
    risk = used.exposure[oldest] / (used.age[oldest] - 1)
    rate = infection_rate or force * risk
    before, after = (np.float64(plateau(r, loss_rate)) for r in (rate, rate * (1 - reduction)))
    return {
        "reduction": reduction,
        "risk_index": None if infection_rate else risk,
        "infection_rate": rate,
        "loss_rate": loss_rate,
        "plateau_before": before,
        "plateau_after": after,
        "plateau_fall": 1 - after / before,
    }


def _is_example(source: Source) -> bool:
    """Whether this is a file with the content of the bundled, simulated surveys."""
    return isinstance(source, Path) and source.is_file() and filecmp.cmp(source, EXAMPLE[0], False)


def fit_catalytic(
    surveys: TableLike,
    risk: TableLike,
    *,
    threshold: float | str = "first",
    reduction: float = 0.4,
    loss_rate: float = 0.2,
    infection_rate: float | None = None,
) -> CatalyticResult:
    """Fit children's prevalence to their cumulative exposure, with each form of the force of infection.

    Args:
        surveys: a table of year, age, examined and positive.
        risk: a table of year and risk_index, or of year and the index's three factors.
        threshold: X0. A number, "fit", or "first" for the exposure of the first positive group.
        reduction: the share of bites that vector control removes, for its equilibrium.
        loss_rate: of infection, per year, for that equilibrium.
        infection_rate: per year before control. By default the constant fit's, times the risk index.

    Returns:
        The `summary` that `lfjax catalytic --json` prints, and the fitted `models` by form.

    Examples:
        >>> surveys = {"year": [2000] * 3, "age": [2, 3, 4], "examined": [99] * 3, "positive": [2, 5, 7]}
        >>> risk = {"year": [1997, 1998, 1999], "risk_index": [0.03, 0.04, 0.03]}
        >>> lfjax.fit_catalytic(surveys, risk, threshold=0).summary["preferred"]
    """
    check("reduction", reduction, FRACTION)
    check("loss_rate", loss_rate, POSITIVE)
    if infection_rate is not None:
        check("infection_rate", infection_rate, POSITIVE)
    source = as_source("surveys", surveys)
    groups, notes = read_groups(source, as_source("risk", risk))
    if not groups.positive.any():
        raise InputError(f"{source}: nobody is positive, so there is no curve to fit.")
    rule, lowest = _threshold(groups, threshold)
    kept, fitted = (groups.exposure > lowest) & (groups.examined > 0), rule == "fit"
    used = groups.where(kept)
    distinct = len(np.unique(used.exposure)) - fitted
    if distinct < 1 or not 0 < used.positive.sum() < used.examined.sum():
        raise InputError(
            f"{source}: too little is left above an exposure of {lowest:g}. A fit needs positives "
            f"and negatives there{', at two exposures' * fitted}. Add groups, or give a lower X0."
        )
    curves: dict[str, Curve] = {}
    for count, form in enumerate(FORMS[:distinct], 1):
        # Starting from the simpler forms' X0 too, a richer form never fits worse.
        earlier = tuple(curve.threshold for curve in curves.values())
        curves[form] = (
            likelihood.fit_threshold(used, count, earlier)
            if fitted
            else likelihood.fit_curve(used, lowest, count)
        )
    nested: list[NestedTest] = [
        {
            "simpler": a,
            "richer": b,
            **chi_square_test(
                curves[a].deviance - curves[b].deviance, FORMS.index(b) - FORMS.index(a)
            ),
        }
        for a, b in itertools.combinations(curves, 2)
    ]
    beaten = {test["simpler"] for test in nested if _rejects(test)}
    constant = curves["constant"]
    shared_top = min(used.exposure[used.year == year].max() for year in np.unique(used.year))
    shared = used.where(used.exposure <= shared_top)
    findings: CatalyticFindings = {
        "format_version": FORMAT_VERSION,
        "simulated": _is_example(source),
        "x0_rule": rule,
        "fits": {form: _form_fit(used, curve, fitted) for form, curve in curves.items()},
        "nested_tests": nested,
        "preferred": next(form for form in curves if form not in beaten),
        "one_curve": {
            "all": likelihood.one_curve_test(used, constant.threshold),
            "common_range": likelihood.one_curve_test(shared, constant.threshold),
        },
        "vector_control": _control_equilibrium(
            used, constant.coefficients[0], reduction, loss_rate, infection_rate
        ),
        "groups": [
            {
                "year": int(year),
                "age": int(age),
                "examined": examined,
                "positive": positive,
                "exposure": exposure,
                "used": is_used,
            }
            for year, age, examined, positive, exposure, is_used in zip(*groups, kept, strict=True)
        ],
    }
    warnings = [text for form, c in curves.items() for text in _curve_warnings(form, c, used)]
    warnings += _data_warnings(findings, used, groups.where(~kept)) + notes
    summary: CatalyticSummary = {**findings, "warnings": warnings}
    models = {form: CatalyticModel(c.coefficients, c.threshold) for form, c in curves.items()}
    return CatalyticResult(plain(summary), models)
