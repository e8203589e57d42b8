"""What may go wrong under the strategies, and what limits a survey of freedom from infection."""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import CHANCE, EXACT_PERCENT, PERCENT, QUOTED, Wording

WORDS = {
    "weak_control_in_place": Wording(
        "The vector control in place does not cut biting to the threshold, so the breakpoint at "
        "the TBR, {aim}, is too high to stop at. Aim for {left}, the breakpoint at the biting "
        "rate that is left, or strengthen the control.",
        Kind.STOPS_EARLY,
        {"aim": PERCENT, "left": PERCENT},
    ),
    "weak_control": Wording(
        "The vector control of {names} does not cut biting to the threshold, so the breakpoint at "
        "the TBR, {aim}, is too high to stop at. Aim for {left}, the breakpoint at the biting "
        "rate that is left, or strengthen the control.",
        Kind.STOPS_EARLY,
        {"names": QUOTED, "aim": PERCENT, "left": PERCENT},
    ),
    "worms_outlast": Wording(
        "Under {names}, reaching the breakpoint is not enough: with a chance of up to {risk}, "
        "treatment stops there and infection then returns. Plan some more rounds after it.",
        Kind.STOPS_EARLY,
        {"names": QUOTED, "risk": CHANCE},
    ),
    "never_surveyed": Wording(
        "Under {names}, no survey is ever held: {owed} more rounds at {least} or more must come "
        "first. Raise the coverage or the horizon, or change min_rounds or effective_coverage "
        "under [{section}].",
        Kind.NEVER_SURVEYED,
        {"names": QUOTED, "owed": ".0f", "least": PERCENT},
    ),
    "never_surveyed_for_years": Wording(
        "Under {names}, no survey is ever held: {owed} more years of treatment at {least} or more "
        "must come first. Raise the coverage or the horizon, or change min_years or "
        "effective_coverage under [{section}].",
        Kind.NEVER_SURVEYED,
        {"names": QUOTED, "owed": ".0f", "least": PERCENT},
    ),
    "false_pass": Wording(
        "Under {names}, passing the surveys is not enough: with a chance of up to {risk}, mf is "
        "back over {target} within {years} years of the last round. Keep surveying the sentinel "
        "villages after treatment stops, and be ready to treat again.",
        Kind.FALSE_PASS,
        {"names": QUOTED, "risk": CHANCE, "target": EXACT_PERCENT, "years": ".0f"},
    ),
    "one_carrier": Wording(
        "The design prevalence is less than one person in this population, so the test is for one "
        "infected person.",
        Kind.NOTE,
    ),
    "rules_disagree": Wording(
        "The published and freecalc rules disagree. The published rule says “not free” unless the "
        "positives are unusually few even for a population with no infection; freecalc asks only "
        "that they are too few for the design prevalence.",
        Kind.NOTE,
    ),
    "too_few_positives": Wording(
        "There are far fewer positives than the false positives alone that this specificity "
        "predicts. “Free” then rests on a specificity that is probably too low; try a higher one.",
        Kind.NOTE,
    ),
    "test_no_better_than_chance": Wording(
        "Sensitivity and specificity add up to 1 or less, so the test is no better than chance "
        "and the decision means nothing. Check both.",
        Kind.NOTE,
    ),
    "freecalc_cutoff": Wording(
        "The cut-off is that of the freecalc rule. The published rule calls this survey free only "
        "with at most {count} positives, and so would usually fail a population that is free.",
        Kind.NOTE,
        {"count": ","},
    ),
    "sensitivity_for_volume": Wording(
        "Breakpoints are per mL of blood, and a smaller sample misses carriers. For the site's "
        "volume, the sensitivity of {sensitivity} is divided by {correction}, to {result}.",
        Kind.NOTE,
        {"sensitivity": ".1%", "correction": "g", "result": ".1%"},
    ),
    "treated_since_survey": Wording(
        "treatment has been given since, up to {year}, so it says nothing of freedom today",
        Kind.NOTE,
        {"year": ".0f"},
    ),
    "not_a_community_sample": Wording(
        "its ages ({ages}) are not one sample of the community, whose breakpoint this is", Kind.NOTE
    ),
    "examined_over_population": Wording(
        "it examined more than the population of {count}; correct freedom.population",
        Kind.NOTE,
        {"count": ","},
    ),
    "examined_under_one": Wording("it examined less than one person", Kind.NOTE),
    "rows_pooled": Wording(
        "The survey's rows are pooled, as one random sample of all ages.", Kind.NOTE
    ),
    "counts_rounded": Wording(
        "Fractional counts are rounded: examined down, and positive up.", Kind.NOTE
    ),
    "no_breakpoint_from_optima": Wording(
        "optima give no breakpoint with a known chance of elimination; fit by smc", Kind.NOTE
    ),
    "no_breakpoint": Wording("the fit gives no usable breakpoint", Kind.NOTE),
    "test_unusable": Wording(
        "the test is no better than chance; check its sensitivity and specificity", Kind.NOTE
    ),
    "population_assumed": Wording(
        "The population is not given, so {count} is assumed. A village needs a smaller sample but "
        "a far larger share of its people, and there even a census may not be enough. Set "
        "population under [freedom] in the study file.",
        Kind.NOTE,
        {"count": ","},
    ),
}
