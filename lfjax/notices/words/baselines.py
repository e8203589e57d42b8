"""A baseline that comes from a map or a prior, and not from surveys."""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import PERCENT, Wording

_MOVED = {"share": PERCENT, "prevalence": PERCENT}

WORDS = {
    "baseline_from_prior": Wording(
        "Before any survey, the baseline's mf prevalence at ages {youngest} to {oldest} is taken to "
        "be {median} ({lower} to {upper}). Each member's {parameter} is solved for to give it.",
        Kind.NOTE,
        dict.fromkeys(("median", "lower", "upper"), PERCENT) | {"youngest": "g", "oldest": "g"},
    ),
    "baseline_volume": Wording(
        "That prevalence is taken to be of {volume} µL of blood, and the true one to be {correction} "
        "times as high. If it is not, set blood_volume_ul under [baseline].",
        Kind.NOTE,
        {"volume": ",.0f", "correction": ".3g"},
    ),
    "baseline_source": Wording("The source of the baseline is: {source}", Kind.NOTE),
    "map_rows_unused": Wording(
        "{file} has rows for sites that are not in the table of sites. They are left out.",
        Kind.NOTE,
    ),
    "baseline_borrowed": Wording(
        "The baseline is borrowed from other sites, and was not measured here. The forecast is only "
        "as good as their likeness to this one: survey the site before acting on it.",
        Kind.BORROWED_BASELINE,
    ),
    "baseline_simulated": Wording(
        "The baseline is simulated, and is no measurement of this place. Do not act on these results.",
        Kind.SIMULATED_BASELINE,
    ),
    "baseline_after_control": Wording(
        "The baseline's prevalence is of {year}, but is taken as that before nets or vector control "
        "began in {start}. Their effect until then is counted twice.",
        Kind.LOW_BASELINE,
        {"year": "g", "start": "g"},
    ),
    "baseline_raised": Wording(
        "{share} of the baseline's prior is under {prevalence}, where infection can hardly last in "
        "the model. It is raised to that, so the chance that the site was never endemic is left out.",
        Kind.HIGH_BASELINE,
        _MOVED,
    ),
    "baseline_lowered": Wording(
        "{share} of the baseline's prior is over {prevalence}, which the model can hardly reach. It "
        "is lowered to that. Check the map's ages and volume of blood, and any biting rate.",
        Kind.LOW_BASELINE,
        _MOVED,
    ),
    "baseline_tail_moved": Wording(
        "{share} of the baseline's prior lies beyond {prevalence}, where the model can hardly rest. "
        "It is moved to that, which leaves the 95% interval as it is.",
        Kind.BASELINE_TAIL,
        _MOVED,
    ),
}
