"""What makes a fit weak or poor."""

from lfjax.language import mark
from lfjax.notices.kinds import Kind
from lfjax.notices.wording import NOTICE, NUMBER, PERCENT, Wording

_EFFICACY_AT_EDGE = mark(
    "The follow-up surveys are explained only by a drug efficacy at the edge of its prior. "
    "Recorded coverage may be wrong, or something that the study leaves out may be at work. "
    "Check the coverage, and that any vector control is included."
)
WORDS = {
    "chains_disagree": Wording(
        "The chains disagree (split R-hat {r_hat}). Run them for longer.",
        Kind.OTHER,
        {"r_hat": ".3g"},
    ),
    "chains_transposed": Wording(
        "The draws came as {count} chains of {length}, but may be {length} chains of {count}, so "
        "the worse of the two is reported. Give them as (chain, draw, axis), with more draws than "
        "chains.",
        Kind.OTHER,
        {"count": ",", "length": ","},
    ),
    "weak_fit": Wording(
        "The fit is weak: it has only {count} effective draws, so its intervals and thresholds "
        "are unreliable. {cure}",
        Kind.WEAK_FIT,
        {"count": ".0f", "cure": NOTICE},
    ),
    "draws_failed": Wording(
        "The model gave no number for {count} of {total} draws, which were left out. Check that "
        "the priors hold only possible values.",
        Kind.OTHER,
        {"count": ",", "total": ","},
    ),
    "optima": Wording(
        "These are optima, not a posterior: their spread does not measure uncertainty.", Kind.OTHER
    ),
    "not_converged": Wording(
        "The best start had not converged. Raise steps, or check the gradient.", Kind.OTHER
    ),
    "raise_draws_or_use_smc": Wording("Raise draws or max_draws, or use smc."),
    "few_accepted": Wording(
        "Only {count} of the {draws} members asked for were accepted, in the limit of {tried} "
        "draws. Raise max_draws for more.",
        Kind.WEAK_FIT,
        {"count": ",", "draws": ",", "tried": ","},
    ),
    "raise_draws": Wording("Raise draws."),
    "poor_mixing": Wording(
        "The sampler mixed poorly, so the ensemble may be too narrow. Run it with another seed "
        "and compare the answers.",
        Kind.WEAK_FIT,
    ),
    "fitted_again": Wording(
        "A quick approximate fit differed from the full model at these surveys, so the site was "
        "fitted again with the full model. That only took longer.",
        Kind.NOTE,
    ),
    "sample_longer": Wording("Run the sampler for longer."),
    "use_all_members": Wording("Use the file with all its members."),
    "all_ages": Wording("all ages"),
    "ages": Wording("ages {ages}"),
    "antigen_row": Wording("antigen in {row}", forms={"row": NOTICE}),
    "dated_row": Wording("{row} in {year}", forms={"row": NOTICE, "year": "g"}),
    "poor_fit": Wording(
        "The model does not fit these surveys (posterior predictive p under {level}). The worst "
        "row is {row}: {seen} seen, {expected} expected. The intervals are too narrow and the "
        "forecasts may be biased. Check the data, and any treatment or vector control that the "
        "study leaves out.",
        Kind.POOR_FIT,
        {"level": "g", "row": NOTICE, "seen": PERCENT, "expected": PERCENT},
    ),
    "poor_fit_without_overdispersion": Wording(
        "{warning} If the surveys differ by more than counting explains, as those of different "
        "villages do, set overdispersion = true under [fit].",
        Kind.POOR_FIT,
        {"warning": NOTICE},
    ),
    "drift_up_with_time": Wording(
        "The surveys drift above the model with time (p under {level}), and overdispersion is "
        "taking that trend for noise. Recorded rounds may not have been given, or infection may "
        "be coming in. Check the history before using the forecasts.",
        Kind.SLOW_FALL,
        {"level": "g"},
    ),
    "drift_down_with_time": Wording(
        "The surveys drift below the model with time (p under {level}), and overdispersion is "
        "taking that trend for noise. The study may be leaving out rounds of treatment, or vector "
        "control. Check the history before using the forecasts.",
        Kind.FAST_FALL,
        {"level": "g"},
    ),
    "drift_up_with_age": Wording(
        "The surveys drift above the model with age (p under {level}), and overdispersion is "
        "taking that trend for noise. Figures for one age group, such as children, may be biased. "
        "Check the ages.",
        Kind.AGE_PATTERN,
        {"level": "g"},
    ),
    "drift_down_with_age": Wording(
        "The surveys drift below the model with age (p under {level}), and overdispersion is "
        "taking that trend for noise. Figures for one age group, such as children, may be biased. "
        "Check the ages.",
        Kind.AGE_PATTERN,
        {"level": "g"},
    ),
    "outdated_fit": Wording(
        "This ensemble was fitted by lfjax {release}, which let a later round end the effect of a "
        "stronger one. That happens in this history, so the fit does not match the corrected "
        "projections. Fit the study again with `lfjax run`.",
        Kind.OTHER,
    ),
    "efficacy_at_edge": Wording(_EFFICACY_AT_EDGE, Kind.ODD_EFFICACY),
    "efficacy_high": Wording(_EFFICACY_AT_EDGE, Kind.HIGH_EFFICACY),
    "efficacy_low": Wording(_EFFICACY_AT_EDGE, Kind.LOW_EFFICACY),
    "children": Wording("children"),
    "adults": Wording("adults"),
    "forecast_too_high": Wording(
        "Infection in {group} is forecast too high. Their held-out surveys found {seen} positive, "
        "against a mean forecast of {forecast} (mid-P {mid_p}, where 0.5 is no lean; two-sided p "
        "under {level}). The projections may be too gloomy as well: survey before adding rounds.",
        Kind.FORECAST_HIGH,
        {"group": NOTICE, "seen": ",.0f", "forecast": NUMBER, "mid_p": ".2f", "level": "g"},
    ),
    "forecast_too_low": Wording(
        "Infection in {group} is forecast too low. Their held-out surveys found {seen} positive, "
        "against a mean forecast of {forecast} (mid-P {mid_p}, where 0.5 is no lean; two-sided p "
        "under {level}). The projections may be too hopeful as well: survey before stopping.",
        Kind.FORECAST_LOW,
        {"group": NOTICE, "seen": ",.0f", "forecast": NUMBER, "mid_p": ".2f", "level": "g"},
    ),
    "thresholds_unsolved": Wording(
        "The thresholds of {count} members could not be solved, and were left out. Check that the "
        "priors hold only plausible values.",
        Kind.OTHER,
        {"count": ",.0f"},
    ),
}
