"""What a study assumes or risks, as far as that is known before any fit."""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import (
    CLAUSES,
    FIRST_FEW,
    KEYWORD,
    LIST,
    NOTICE,
    QUOTED,
    SINGLE_QUOTED,
    Wording,
)

WORDS = {
    "dec_unsafe": Wording(
        "DEC is not given where onchocerciasis or loiasis occurs, as in this country, because it "
        "can cause blindness or encephalopathy. Whatever their forecasts, do not choose "
        "strategies with DEC unless the district is known to be free of both: {names}.",
        Kind.OTHER,
        {"names": QUOTED},
    ),
    "the_history": Wording("the history"),
    "hidden_worms": Wording(
        "The published ivermectin stops nearly all mf production for longer than the time between "
        "some rounds, so it hides the worms, and the forecasts are far too hopeful. Give the "
        "regimen recovery_months, as `lfjax espen` does. This concerns: {names}.",
        Kind.HIDDEN_WORMS,
        {"names": QUOTED},
    ),
    "max_age_raised": Wording(
        "The maximum age is raised to {age} years to hold the oldest survey group.",
        Kind.NOTE,
        {"age": ".0f"},
    ),
    "hindcast_before_treatment": Wording(
        "There is no survey from before treatment. The baseline is hindcast from later surveys, "
        "and depends strongly on the priors and on the recorded coverage.",
        Kind.NOTE,
    ),
    "hindcast_before_control": Wording(
        "There is no survey from before vector control. The baseline is "
        "hindcast from later surveys, and depends on the priors.",
        Kind.NOTE,
    ),
    "start_after_round": Wording(
        "The strategies start soon after a round, while mf are still held down. Prevalence is "
        "first judged {months} months later, when the next round would be due.",
        Kind.NOTE,
        {"months": ".0f"},
    ),
    "none_held_out": Wording(
        "No survey is later than fit.hold_out_after, so none is held out.", Kind.NOTE
    ),
    "undated_as_baseline": Wording(
        "Survey rows with no year are taken as baseline, before the first round.", Kind.NOTE
    ),
    "no_population": Wording(
        "The table of sites gives no population, so nothing is priced.", Kind.NOTE
    ),
    "control_unpriced": Wording(
        "Vector control has no price, so a strategy with it has no total cost and is not ranked: "
        "{names}. Give per_person_year_of_control under [costs].",
        Kind.NOTE,
        {"names": SINGLE_QUOTED},
    ),
    "for_other_sites": Wording(
        "Under a strategy that is for other sites ({names}), this site follows {usual}.",
        Kind.NOTE,
        {"names": SINGLE_QUOTED, "usual": SINGLE_QUOTED},
    ),
    "past_control_uncosted": Wording(
        "Vector control that began in the history goes on under every strategy, and is in no "
        "strategy's cost.",
        Kind.NOTE,
    ),
    "rounds_of_part": Wording(
        "{count} of {total} in {part}", forms={"count": ",", "total": ",", "part": SINGLE_QUOTED}
    ),
    "coverage_capped": Wording(
        "A coverage of the total population that the eligible cannot supply is capped at all of "
        "them who take drugs. Rounds capped: {parts}.",
        Kind.NOTE,
        {"parts": CLAUSES},
    ),
    "nets_left_out_for_aedes": Wording(
        "Nets are left out, as Aedes bites by day. To count them, give net_effect.", Kind.NOTE
    ),
    "no_national_nets": Wording(
        "No national net use is on record for this site's country, so it has no nets. If there "
        "were any, give net_use a table of year and use.",
        Kind.NOTE,
    ),
    "no_net_use": Wording(
        "The table of net use shows no use at this site, so it has no nets.", Kind.NOTE
    ),
    "nets_left_out": Wording(
        "Bed nets have been in use in this country since {year}, and the study leaves them out, "
        'so its forecasts may be too high. To add them, write net_use = "national" under '
        "[[vector_control]].",
        Kind.NOTE,
        {"year": "g"},
    ),
    "net_use_stays": Wording(
        "Net use stays at {share} after {year}. To see what happens if it does not, give a "
        "strategy nets_lapse = true.",
        Kind.NOTE,
        {"share": ".0%", "year": "g"},
    ),
    "control_meets_nets": Wording(
        "Where a strategy's vector control meets the nets, only the stronger of the two applies: "
        "{names}.",
        Kind.NOTE,
        {"names": SINGLE_QUOTED},
    ),
    "volume_interpolated": Wording(
        "Corrections for blood volume are published only for 20, 60, 100 and 1,000 µL. Others are "
        "interpolated in the logarithm of the volume: {volumes}.",
        Kind.NOTE,
        {"volumes": LIST},
    ),
    "volume_correction": Wording(
        "{correction} for {volume} µL", forms={"correction": ".3g", "volume": "g"}
    ),
    "late_nodules": Wording(
        "Nodules outlast fertile worms, so surveys of them from after the first round are left "
        "out: {count}.",
        Kind.NOTE,
        {"count": ".0f"},
    ),
    "biology_reads_biting": Wording(
        "The biology reads the biting rate, so the fit draws every parameter directly, which is "
        "slower. The threshold biting rate takes the equations at the site's own rate.",
        Kind.NOTE,
    ),
    "biology_slower_scheme": Wording(
        "The faster schemes miss their usual accuracy with this biology, so the slower {scheme} "
        "scheme is used.",
        Kind.NOTE,
    ),
    "biology_follows_hosts": Wording(
        "The biology has its own states, drugs or mf output, which the faster schemes cannot take. So "
        "every month is a step, at equilibrium too.",
        Kind.NOTE,
    ),
    "correlation_too_high": Wording(
        "adherence_correlation may be over {limit}. The model's four strata then leave too few "
        "people untreated, so forecasts may be too hopeful.",
        Kind.NOTE,
        {"limit": "g"},
    ),
    "own_biology": Wording(
        "The equations are those of the biology {name}, so roots are sought over a wider range "
        "than usual.",
        Kind.NOTE,
    ),
    "antigen_from_prior": Wording(
        "No antigen survey informs this fit, so antigen is projected from its {prior} prior.",
        Kind.NOTE,
        {"prior": KEYWORD},
    ),
    "mf_from_antigen": Wording(
        "No survey counted mf, so their prevalence is inferred from antigen, and leans on the "
        "{prior} prior of antigen.",
        Kind.NOTE,
        {"prior": KEYWORD},
    ),
    "ov16_from_prior": Wording(
        "No Ov16 survey informs this fit, so Ov16 is projected from its prior.", Kind.NOTE
    ),
    "baseline_from_nodules": Wording(
        "The baseline rests on nodules, and on no skin snip. Their relation to mf is a judgement, "
        "which the prior of nodule_offset holds.",
        Kind.NOTE,
    ),
    "ages_borrowed": Wording(
        "{country} is given the age distribution of {other}. If you know its own, give age_decay.",
        Kind.NOTE,
    ),
    "aedes_as_culex": Wording(
        "Aedes takes up mf with limitation, as Culex does, so it has Culex's form and priors. A "
        "TAS is held to WHO's stricter threshold, 1% antigen.",
        Kind.NOTE,
    ),
    "reference_scheme": Wording(
        "The priors reach beyond the fast scheme's range, so the slower reference scheme is used.",
        Kind.NOTE,
    ),
    "monthly_steps": Wording(
        "The model runs in monthly steps, which are slower, because {reason}.",
        Kind.NOTE,
        {"reason": NOTICE},
    ),
    "rounds_between_steps": Wording(
        "some rounds are not a whole number of half years after the first"
    ),
    "start_between_steps": Wording("the strategies or their surveys start between two half years"),
    "age_limits_differ": Wording("the rounds differ in the ages that they treat"),
    "age_limit_unresolved": Wording("the rounds have an age limit that its cohorts do not resolve"),
    "max_age_too_high": Wording("the maximum age is over {age} years", forms={"age": ".0f"}),
    "surveys_share_a_step": Wording("some surveys fall in different months of one half year"),
    "later_start": Wording(
        "The strategies start in {year}, and not in {start}, as there are later surveys or rounds "
        "in: {names}. A district with no round on record since is taken to have had none.",
        Kind.OTHER,
        {"year": "g", "start": "g", "names": FIRST_FEW},
    ),
    "biology_may_differ": Wording(
        "The biology {name} differs in its code from the one that was fitted, or JAX has changed. "
        "This older fit holds too few of its values to tell which. If you edited it, fit again.",
        Kind.NOTE,
    ),
    "biology_overrides_nothing": Wording(
        "The biology {name} overrides no method and declares no marker, so these are the papers' "
        "equations.",
        Kind.NOTE,
    ),
}
