"""A study's settings, in words. Clauses are joined by commas, and each is a message."""

from collections.abc import Callable

from lfjax.inputs.diseases import DISEASES, rule_keys, terms_of
from lfjax.language import fill, mark, plural
from lfjax.notices.names import keyword
from lfjax.report.terms import Terms
from lfjax.report.words import exact_percent, percent, plain, span, spread, test, whole, year
from lfjax.study.formats.description import (
    BORROWED,
    SIMULATED,
    BaselineDescription,
    ControlKeys,
    CostKeys,
    Description,
    PhaseKeys,
    StrategyKeys,
)
from lfjax.study.page.money import price_list

_FURTHER = {
    "net_effect": mark("Effect of nets on the log of biting"),
    "district_ratio": mark("District's prevalence over the villages'"),
    "importation": mark("Imported worms, a person a month"),
    "baseline_transmission": mark("Share of transmission left by earlier campaigns"),
    "adherence_correlation": mark("Correlation of adherence between rounds"),
    "real_coverage": mark("Share of the stated coverage that is real"),
}
_CHOICES = {
    "linear": mark("linear"),
    "exponential": mark("exponential"),
    "uncertain": mark("uncertain"),
    "fixed": mark("fixed"),
    "total": mark("of the total population"),
    "eligible": mark("of the eligible ages"),
}
_SOURCES = {
    BORROWED: mark("{prior}; borrowed from other sites"),
    SIMULATED: mark("{prior}; simulated"),
}
_BY_SURVEYS = mark("{rounds}, until WHO's surveys are passed")
_STOPS = {
    "breakpoint": None,  # the default, which goes without saying
    "1%": mark("{rounds}, until under 1%"),
}


def vector_control(control: ControlKeys) -> str:
    """One measure against the vector, in words."""
    if control.get("net_use") == "national":
        text = fill("bed nets, at the country's use as estimated by the Malaria Atlas Project")
    elif "net_use" in control:
        text = fill("bed nets, at the use in {file}", file=control["net_use"])
    elif "net_coverage" in control:
        text = fill("bed nets at {share}", share=percent(control["net_coverage"]))
    elif "decline_per_year" in control:
        text = fill("biting falling at {rate} a year", rate=plain(control["decline_per_year"]))
    else:
        text = fill("{share} fewer bites", share=_range(control["reduction"], percent))
    if "periods" in control:
        spans = [
            fill("from {year}", year=year(start)) if end is None else span(start or 0, end, year)
            for start, end in control.get("spans", ())
        ]
        text = fill(
            "{control}: {years}", control=text, years=", ".join(spans) or fill("never here")
        )
    if "start" in control:
        text = fill("{control} from {year}", control=text, year=year(control["start"]))
    if "years" in control:
        text = plural(
            "{control} for {count} year",
            "{control} for {count} years",
            control["years"],
            control=text,
        )
    return text


def _phase(phase: PhaseKeys) -> str:
    shares = ", ".join(map(percent, phase["coverage"]))
    parts = [fill("{regimen} at {coverage}", regimen=phase["regimen"], coverage=shares)]
    if (months := phase.get("every_months")) is not None:
        parts[0] = plural(
            "{drug} every month", "{drug} every {count} months", months, drug=parts[0]
        )
    if (rounds := phase.get("rounds")) is not None:
        parts.append(plural("{count} round", "{count} rounds", rounds))
    if (age := phase.get("min_age")) is not None:
        parts.append(fill("over age {age}", age=plain(age)))
    if (age := phase.get("max_age")) is not None:
        parts.append(fill("up to age {age}", age=plain(age)))
    if missed := phase.get("missed_rounds"):
        parts.append(fill("missing round {numbers}", numbers=", ".join(map(str, missed))))
    return ", ".join(parts)


def strategy(entry: StrategyKeys) -> str:
    """A strategy's rounds, vector control and stopping rule, in words."""
    phases = [entry, *entry.get("then", ())] if "regimen" in entry else []
    parts = [fill("; then ").join(map(_phase, phases))] if phases else []
    if "vector_control" in entry:
        parts.append(vector_control(entry["vector_control"]))
    if "never_treated" in entry:
        parts.append(fill("{share} never treated", share=percent(entry["never_treated"])))
    if entry.get("nets_lapse"):
        parts.append(fill("no more bed nets"))
    text, rule = (
        fill(", with ").join(parts),
        _STOPS.get(entry.get("stop_at", "breakpoint"), _BY_SURVEYS),
    )
    return fill(rule, rounds=text) if rule else text


def _accuracies(study: Description) -> list[tuple[str, str]]:
    """Rows that give the accuracy of each test but mf and antigen, and of the stop survey's test."""
    named = {
        fill("Test: {test}", test=test(name)): pair
        for name, pair in study["accuracy"].items()
        if name != "antigen"
    }
    if rule := study["stop_survey"]:
        named[fill("Ov16 in the stop survey")] = [rule["sensitivity"], rule["specificity"]]
    text = mark("sensitivity {sensitivity}, specificity {specificity}")
    return [
        (name, fill(text, sensitivity=exact_percent(first), specificity=exact_percent(second)))
        for name, (first, second) in named.items()
    ]


def _prices(prices: CostKeys, terms: Terms) -> str:
    each = price_list(prices, terms, lambda price: plain(price, ",.10g"))
    if (control := prices["per_person_year_of_control"]) is not None:
        text = mark("{prices}, {control} a person a year of vector control")
        each = fill(text, prices=each, control=plain(control, ",g"))
    return fill(
        "{prices}; discounted at {rate}", prices=each, rate=exact_percent(prices["discount_rate"])
    )


def _range(value: float | list[float], show: Callable[[float], str]) -> str:
    return span(value[0], value[-1], show) if isinstance(value, list) else show(value)


def _baseline(prior: BaselineDescription | None) -> list[tuple[str, str]]:
    """A row for the prior on prevalence before treatment, if there is one."""
    if prior is None:
        return []
    text = fill(
        "{share} at ages {youngest} to {oldest}",
        share=spread(prior["prevalence"]),
        youngest=plain(prior["min_age"]),
        oldest=plain(prior["max_age"]),
    )
    if count := prior["samples"]:
        text = plural(
            "{prior}, as {count} sample", "{prior}, as {count} samples", count, prior=text
        )
    if (source := _SOURCES.get(prior["source"] or "")) is not None:
        text = fill(source, prior=text)
    return [(fill("Baseline given"), text)]


def table(study: Description) -> list[tuple[str, str]]:
    """The settings behind a result, as rows of a name and a value."""
    terms, disease = terms_of(study), DISEASES[study["disease"]]
    bites, method = _range(study["annual_biting_rate"], whole), keyword(study["fit"]["method"])
    if not isinstance(study["annual_biting_rate"], list):
        bites = fill("{bites}, measured", bites=bites)
    elif (baseline := study["baseline_prior"]) and baseline["solved_for"] == "annual_biting_rate":
        bites = fill("solved for, within {span}", span=bites)
    if not (is_fitted := any(row["examined"] and not row["held_out"] for row in study["surveys"])):
        method = fill("members solved for directly")
    if (shape := study["fit"]["age_shape"]) != "none":
        method = fill("{method}, {shape} age shape", method=method, shape=keyword(shape))
    people = mark("ages up to {age}, with numbers falling at a rate of {rate} per year of age")
    rows = [
        (fill("Disease"), fill(disease.title)),
        (fill("Vector"), study["vector"].capitalize()),
        *_baseline(study["baseline_prior"]),
        (fill("Annual biting rate"), bites),
        (fill("Population"), fill(people, age=study["max_age"], rate=plain(study["age_decay"]))),
        (fill("Exposure by age"), fill(_CHOICES[study["exposure"]])),
        (fill("Priors"), study["fit"]["priors"]),
        *[
            (fill("Log-uniform priors"), ", ".join(shapes))
            for shapes in [[n for n, s in study["prior_shapes"].items() if s == "log_uniform"]]
            if shapes
        ],
        (fill("Method"), method),
        (fill("Drug efficacy"), fill(_CHOICES[study["efficacy"]])),
        (fill("Coverage"), fill(_CHOICES[study["coverage_of"]])),
        (fill("Never treated"), _range(study["never_treated"], percent)),
    ]
    if is_fitted and (noise := study["priors"].get("overdispersion")) is not None:
        known = fill("fitted") if isinstance(noise, list) else f"σ = {plain(noise)}"
        rows.append((fill("Overdispersion"), known))
    for name, label in _FURTHER.items():
        if (value := study["priors"].get(name)) is not None:
            rows.append((fill(label), _range(value, plain)))
    if antigen := study["antigen"]:
        accuracy = fill(
            "sensitivity {sensitivity}, specificity {specificity}, {prior} prior",
            sensitivity=exact_percent(antigen["sensitivity"]),
            specificity=exact_percent(antigen["specificity"]),
            prior=keyword(antigen["priors"]),
        )
        rows.append((fill("Antigen"), accuracy))
    rows += _accuracies(study)
    if biology := study["biology"]:
        rows.append((fill("Biology"), fill("your own, {name}", name=biology)))
    if study["population"]:
        rows.append((fill("People"), whole(study["population"])))
    if (keys := rule_keys(study)) is not None:
        rows.append((fill("WHO's surveys"), disease.rule.in_words(keys)))
    if study["costs"]:
        rows.append((fill("Costs"), _prices(study["costs"], terms)))
    corrections = sorted(
        {row["volume_correction"] for row in study["surveys"] if row["test"] == "mf"}
    )
    if corrections not in ([], [1]):
        times = fill(" or ").join(plain(each, ".3g") for each in corrections)
        rows.append(
            (
                fill("Blood volume"),
                fill("prevalence per mL is {times} times that seen", times=times),
            )
        )
    return rows + [
        (fill("Vector control"), vector_control(each)) for each in study["vector_control"]
    ]
