"""The past-exposure fits in words."""

from lfjax.catalytic.format import CatalyticSummary, ChiSquareTest, Fitted
from lfjax.report.words import ABSENT, percent

SIMULATED = "Simulated data, not a field survey"
_RULES = {
    "first": "the exposure of the first positive group",
    "given": "as given",
    "fit": "fitted with each form",
}


def _estimate_text(value: Fitted) -> str:
    """A fitted value, with any interval in brackets."""
    ends = "" if value["lower"] is None else f" ({value['lower']:.3g} to {value['upper']:.3g})"
    return f"{value['estimate']:.4g}{ends}"


def _p_value_text(value: float | None) -> str:
    return ABSENT if value is None else f"{value:.2g}"


def _test_text(test: ChiSquareTest) -> str:
    """A test of a fall in deviance, as a phrase."""
    p_value = _p_value_text(test["p_value"])
    return f"deviance falls by {test['deviance']:.2f} on {test['df']} df, p = {p_value}"


def opening(summary: CatalyticSummary) -> list[str]:
    """The first lines of the printed result: the threshold X0, and the groups that it leaves out."""
    lines = [f"{SIMULATED}."] if summary["simulated"] else []
    rule, x0 = summary["x0_rule"], summary["fits"]["constant"]["x0"]["estimate"]
    lines.append(f"X0 is {'' if rule == 'fit' else f'{x0:g}, '}{_RULES[rule]}.")
    left_out = [
        f"{g['year']} age {g['age']} ({g['positive']:g}/{g['examined']:g})"
        for g in summary["groups"]
        if not g["used"]
    ]
    if left_out:
        lines.append(
            f"Left out, with too little exposure or nobody examined: {', '.join(left_out)}."
        )
    return lines


def fit_table(summary: CatalyticSummary) -> list[tuple[str, ...]]:
    """The printed table of fits: a header and one row a form, with 95% intervals."""
    fitted = summary["x0_rule"] == "fit"
    rows = [("Model", "α0", "α1", "α2", *["X0"] * fitted, "Deviance", "df", "P")]
    for form, fit in summary["fits"].items():
        values = [*map(_estimate_text, fit["coefficients"]), "", ""][:3]
        values += [_estimate_text(fit["x0"])] * fitted
        rows.append(
            (form, *values, f"{fit['deviance']:.2f}", str(fit["df"]), _p_value_text(fit["p_value"]))
        )
    return rows


def findings(summary: CatalyticSummary) -> list[str]:
    """The last lines of the printed result: the tests, and the equilibrium under vector control."""
    lines = [
        f"{test['richer'].capitalize()} against {test['simpler']}: {_test_text(test)}."
        for test in summary["nested_tests"]
    ]
    lines.append(f"The simplest form that no richer one beats is {summary['preferred']}.")
    one_curve = summary["one_curve"]
    for test, span in (
        (one_curve["all"], "all exposures"),
        (one_curve["common_range"], "their common range"),
    ):
        if test:
            lines.append(f"A curve for each survey year, over {span}: {_test_text(test)}.")
    control = summary["vector_control"]
    lines.append(
        f"At equilibrium, {percent(control['reduction'])} fewer bites lower the plateau from "
        f"{percent(control['plateau_before'])} to {percent(control['plateau_after'])}, by "
        f"{percent(control['plateau_fall'])}, if infection is gained at "
        f"{control['infection_rate']:.3g} and lost at {control['loss_rate']:g} a year. That is a "
        "crude extrapolation from children."
    )
    return lines
