"""The figures of docs/validation.md.

python -m benchmarks.validation pondicherry | ten-percent | examples
python -m benchmarks.validation seeds STUDY.toml
"""

import sys
import tempfile
from typing import Any

import numpy as np

import lfjax
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.ensemble.statistics import WHO_TARGET, interval
from lfjax.inputs.examples import list_examples
from lfjax.inputs.study_file import load_sites
from lfjax.report.words import number, percent, spread
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.fit.fitting import fit_site
from lfjax.study.forecast.outcomes import project_strategies
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.resolve import resolve


def _example(name: str, **changes: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return lfjax.load_study(lfjax.write_example(name, folder), **changes)


def _fit(study: Any, seed: int = 0) -> tuple[Any, Any, Any]:
    site = resolve(study)
    fit = fit_site(site, seed)
    return site, fit, solve_thresholds(fit.members, site.model, "single")


def _breakpoints(limits: Any) -> str:
    pair = limits.breakpoint_at_abr, limits.breakpoint_at_tbr
    at_abr, at_tbr = (
        " / ".join(f"{100 * v:.3g}" for v in np.nanquantile(x, [0.5, 0.25, 0.05])) for x in pair
    )
    return f"at ABR {at_abr}%, at TBR {at_tbr}%"


def pondicherry() -> None:
    """Both samplers, with enough draws that their own error is small."""
    for method in ("smc", "melding"):
        _, fit, limits = _fit(_example("pondicherry", fit={"method": method, "draws": 5000}))
        columns = fit.members | vars(limits)
        names = "annual_biting_rate", "threshold_biting_rate", "aggregation_slope", "exposure_age"
        print(
            method,
            f"{fit.effective_draws:.0f} effective:",
            spread(interval(columns["mf_prevalence"])),
        )
        print(
            "  ",
            *(f"{name} {number(np.median(columns[name]))}," for name in names),
            _breakpoints(limits),
        )


def ten_percent() -> None:
    """A site at 10% with the plateau shape, by the number examined; then the months from 1%."""
    study = _example("dec-salt", fit={"age_shape": "plateau", "draws": 3000})
    for examined in (100, 200, 300, 500, 1000):
        survey = study.surveys[0].model_copy(
            update={"examined": examined, "positive": examined / 10}
        )
        print(
            f"{examined} examined:",
            _breakpoints(_fit(study.model_copy(update={"surveys": (survey,)}))[2]),
        )
    site, fit, limits = _fit(_example("dec-salt"))
    for outcome in project_strategies(site, fit.members, limits, 0).outcomes[1:7]:
        months = outcome.months_to(0.00016) - outcome.months_to(WHO_TARGET)
        print(f"{outcome.strategy.name}: {np.nanmedian(months):g} months from 1% to 0.016%")


def examples() -> None:
    """Every bundled study of one site."""
    for name in sorted(list_examples()):
        with tempfile.TemporaryDirectory() as folder:
            if load_sites(lfjax.write_example(name, folder)) is not None:
                continue
        site = resolve(_example(name))
        fit = fit_site(site, 0)
        check, warnings = fit_warnings(site, fit)
        figures = (
            f"{spread(interval(fit.members['mf_prevalence']))}, {fit.effective_draws:.0f} effective"
        )
        print(
            f"{name}: {figures}, p = {check['p_value']:.3f}.",
            *(w.split(".")[0] for w in warnings),
            flush=True,
        )


def seeds(path: str) -> None:
    """The range over four seeds, as a share of the posterior standard deviation."""
    runs = [_fit(lfjax.load_study(path), seed)[1:] for seed in range(4)]
    print("distinct members:", *(fit.distinct_members for fit, _ in runs))
    for name in ("mf_prevalence", "breakpoint_at_abr", "breakpoint_at_tbr"):
        values = np.array([(fit.members | vars(limits))[name] for fit, limits in runs])
        medians = np.median(values, axis=1)
        print(f"{name}:", *map(percent, medians), f"range {np.ptp(medians) / values.std():.2f} SD")


if __name__ == "__main__":
    use_compilation_cache()
    commands = {
        f.__name__.replace("_", "-"): f for f in (pondicherry, ten_percent, examples, seeds)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
