"""A COMET-LF summary as text for people, and as the rows of a table for programs."""

from collections.abc import Callable
from typing import Any

from lfjax.report.words import ABSENT, Data, chance, number, percent, spread

Block = str | list[list[str]]  # a paragraph, or a table with its header


def rounds_text(rounds: int | None, summary: Data) -> str:
    """A number of rounds. One that was not found is never shown as the limit."""
    return f">{summary['max_rounds']}" if rounds is None else str(rounds)


def extra_text(entry: Data) -> str:
    """Extra rounds with their sign."""
    return ABSENT if entry["extra_rounds"] is None else f"{entry['extra_rounds']:+d}"


def distinct(entries: list[Data], key: str) -> list[Any]:
    """The values of one key, in order and without repeats."""
    return list(dict.fromkeys(entry[key] for entry in entries))


def where(entries: list[Data], **wanted: Any) -> list[Data]:
    """The entries with these values."""
    return [entry for entry in entries if all(entry[k] == v for k, v in wanted.items())]


def _cross(
    entries: list[Data], down: str, across: str, cell: Callable[[Data], str], head: Any = percent
) -> Block:
    rows = [[f"{down} \\ {across}", *map(head, distinct(entries, across))]]
    return rows + [
        [percent(value), *map(cell, where(entries, **{down: value}))]
        for value in distinct(entries, down)
    ]


def _goal(summary: Data) -> str:
    return (
        f"mf prevalence under {percent(summary['target'])} a year after the last round, in "
        f"{percent(summary['probability'])} of members"
    )


def _fit(summary: Data) -> list[Block]:
    estimates = summary["parameters"] | {"R0": summary["r0"]}
    names = (
        "mf_prevalence",
        "fitted_mf_prevalence",
        "disease_prevalence",
        "fitted_disease_prevalence",
    )
    stability = [
        f"the {name.replace('_', '-')} one is {'stable' if found['stable'] else 'unstable'}"
        for name, found in summary["equilibria"].items()
    ]
    return [
        f"Fit to {summary['data']}: sum of squares {summary['sum_of_squares_percent']:.4g} "
        f"(percentage points squared). The rates are {'' if summary['identified'] else 'not '}identified.",
        [["parameter", "best", f"range of {summary['equally_good_optima']} equally good optima"]]
        + [
            [name, number(x["best"]), f"{number(x['lowest'])} to {number(x['highest'])}"]
            for name, x in estimates.items()
        ],
        [["year", "mf", "fitted", "disease", "fitted"]]
        + [
            [str(row["year"]), *(percent(row[name]) for name in names)] for row in summary["series"]
        ],
        f"Equilibria at the best fit: {', and '.join(stability)}.",
    ]


def _rounds(summary: Data) -> list[Block]:
    cases = summary["scenarios"]
    compared = "age_structured" in cases[0]

    def cell(case: Data) -> str:
        both = [case, case["age_structured"]] if compared else [case]
        return " | ".join(rounds_text(each["rounds"], summary) for each in both)

    blocks: list[Block] = [
        f"Annual rounds for {_goal(summary)}."
        + "\nEach cell: COMET-LF | the age-structured model." * compared
    ]
    if len(cases) > 1:
        for regimen in distinct(cases, "regimen"):
            blocks += [regimen, _cross(where(cases, regimen=regimen), "baseline", "coverage", cell)]
        return blocks
    (case,) = cases
    shares = case["probability_by_round"][: None if case["rounds"] is None else case["rounds"] + 2]
    return [
        *blocks,
        f"Baseline {percent(case['baseline'])}, {case['regimen']} at {percent(case['coverage'])} "
        f"coverage, {case['members']:,} members. Rounds needed: {cell(case)}",
        [["rounds", "COMET-LF members under the target"]]
        + [[str(n), percent(share)] for n, share in enumerate(shares)],
    ]


def _burden(summary: Data) -> list[Block]:
    header = [
        "baseline",
        "regimen",
        "coverage",
        "at the start",
        f"year {summary['years']}",
        "fall",
        "mean fall",
    ]
    return [
        f"Prevalence of lymphoedema and hydrocele, with {summary['rounds']} annual rounds from the "
        "start: median (95% of members).",
        [header]
        + [
            [
                percent(case["baseline"]),
                case["regimen"],
                percent(case["coverage"]),
                *(spread(case[name]) for name in ("disease_at_baseline", "disease_at_end", "fall")),
                percent(case["fall"]["mean"]),
            ]
            for case in summary["scenarios"]
        ],
    ]


_STOPPING = {
    "own": "Other patches get the rounds that they would need alone.",
    "together": "Other patches that need treatment get the same number of rounds.",
}


def _migration(summary: Data) -> list[Block]:
    cases, blocks = summary["scenarios"], list[Block]()
    if cases:
        blocks.append(
            f"Annual rounds at {percent(summary['coverage'])} coverage for {_goal(summary)}.\n"
            f"In brackets, those due to migration. {_STOPPING[summary['stopping']]}"
        )
    for regimen, rate in dict.fromkeys((case["regimen"], case["rate"]) for case in cases):
        blocks += [
            f"{regimen}, migration {rate:.3g} a week",
            _cross(
                where(cases, regimen=regimen, rate=rate),
                "baseline",
                "neighbour",
                lambda case: f"{rounds_text(case['rounds'], summary)} ({extra_text(case)})",
            ),
        ]
    return [
        *blocks,
        f"Risk that a patch free of infection is above {percent(summary['target'])} five years "
        "after it is joined to an untreated neighbour.",
        _cross(
            summary["resurgence"], "neighbour", "rate", lambda x: chance(x["risk"]), "{:.3g}".format
        ),
    ]


def _districts(summary: Data) -> list[Block]:
    return [
        f"Annual rounds for {_goal(summary)}.\n{_STOPPING[summary['stopping']]}\nRisk: of being above "
        f"the target in year {summary['risk_year']}, if each district gets only its rounds alone.",
        [
            [
                "district",
                "baseline",
                "regimen",
                "coverage",
                "alone",
                "with migration",
                "extra",
                "risk",
            ]
        ]
        + [
            [
                entry["district"],
                percent(entry["baseline"]),
                entry["regimen"],
                percent(entry["coverage"]),
                rounds_text(entry["rounds_alone"], summary),
                rounds_text(entry["rounds"], summary),
                extra_text(entry),
                chance(entry["risk"]),
            ]
            for entry in summary["districts"]
        ],
    ]


def text_blocks(summary: Data) -> list[Block]:
    """The paragraphs and tables that a command prints."""
    writers = {
        "fit": _fit,
        "rounds": _rounds,
        "burden": _burden,
        "migration": _migration,
        "districts": _districts,
    }
    return writers[summary["analysis"]](summary)


def _flat(entry: Data, prefix: str = "") -> Data:
    row: Data = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            row |= _flat(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            row[prefix + key] = value
    return row


def table_rows(summary: Data) -> dict[str, list[Data]]:
    """Each list of entries in a summary as flat rows, by name. Curves stay in the summary."""
    names = "series", "scenarios", "resurgence", "districts"
    return {name: list(map(_flat, summary[name])) for name in names if summary.get(name)}
