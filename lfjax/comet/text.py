"""A COMET-LF summary as text for people, and as the rows of a table for programs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Final, TypeVar

from lfjax.comet.format import (
    CometBurden,
    CometDistricts,
    CometFit,
    CometMigration,
    CometRounds,
    CometSummary,
    GoalKeys,
    JoinedRounds,
    RoundsNeeded,
    RoundsScenario,
)
from lfjax.report.words import ABSENT, as_table, chance, number, percent, spread

Block = str | Sequence[Sequence[str]]  # a paragraph, or a table with its header
Entry = TypeVar("Entry")
Key = TypeVar("Key")


def rounds_text(rounds: int | None, summary: GoalKeys) -> str:
    """A number of rounds as text. None, where the limit was too few, is such as ">30"."""
    return f">{summary['max_rounds']}" if rounds is None else str(rounds)


def extra_text(entry: JoinedRounds) -> str:
    """Extra rounds with their sign."""
    return ABSENT if entry["extra_rounds"] is None else f"{entry['extra_rounds']:+d}"


def distinct(values: Iterable[Key]) -> list[Key]:
    """Values in order and without repeats."""
    return list(dict.fromkeys(values))


def grouped(entries: Iterable[Entry], key: Callable[[Entry], Key]) -> dict[Key, list[Entry]]:
    """The entries that share each key, in order."""
    groups: dict[Key, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups


def _cross_table(
    corner: str, cells: Sequence[tuple[float, float, str]], head: Callable[[float], str] = percent
) -> Block:
    """A two-way table from (row, column, text) cells. `head` formats the columns' headings."""
    rows = [[corner, *map(head, distinct(column for _, column, _ in cells))]]
    return rows + [
        [percent(value), *(text for _, _, text in row)]
        for value, row in grouped(cells, lambda cell: cell[0]).items()
    ]


def _goal_text(summary: GoalKeys) -> str:
    """The goal of elimination, as a phrase."""
    return (
        f"mf prevalence under {percent(summary['target'])} a year after the last round, in "
        f"{percent(summary['probability'])} of members"
    )


def _fit_blocks(summary: CometFit) -> list[Block]:
    """A fit's text and tables: its parameters, the data beside the model, and the equilibria."""
    estimates = summary["parameters"] | {"R0": summary["r0"]}
    names: Final = (
        "mf_prevalence",
        "fitted_mf_prevalence",
        "disease_prevalence",
        "fitted_disease_prevalence",
    )
    stability = [
        f"the {name.replace('_', '-')} one is {'stable' if equilibrium['stable'] else 'unstable'}"
        for name, equilibrium in summary["equilibria"].items()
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


def _rounds_blocks(summary: CometRounds) -> list[Block]:
    """The text and tables of rounds needed: a grid for each regimen, or one scenario's chances."""
    cases = summary["scenarios"]
    compared = "age_structured" in cases[0]

    def cell(case: RoundsScenario) -> str:
        both: list[RoundsNeeded] = [case, case["age_structured"]] if compared else [case]
        return " | ".join(rounds_text(each["rounds"], summary) for each in both)

    blocks: list[Block] = [
        f"Annual rounds for {_goal_text(summary)}."
        + "\nEach cell: COMET-LF | the age-structured model." * compared
    ]
    if len(cases) > 1:
        for regimen, its_cases in grouped(cases, lambda case: case["regimen"]).items():
            cells = [(case["baseline"], case["coverage"], cell(case)) for case in its_cases]
            blocks += [regimen, _cross_table("baseline \\ coverage", cells)]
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


def _burden_blocks(summary: CometBurden) -> list[Block]:
    """The text and table of each scenario's prevalence of disease, before and after treatment."""

    return [
        f"Prevalence of lymphoedema and hydrocele, with {summary['rounds']} annual rounds from the "
        "start: median (95% of members).",
        as_table(
            {
                "baseline": percent(case["baseline"]),
                "regimen": case["regimen"],
                "coverage": percent(case["coverage"]),
                "at the start": spread(case["disease_at_baseline"]),
                f"year {summary['years']}": spread(case["disease_at_end"]),
                "fall": spread(case["fall"]),
                "mean fall": percent(case["fall"]["mean"]),
            }
            for case in summary["scenarios"]
        ),
    ]


_STOPPING = {
    "own": "Other patches get the rounds that they would need alone.",
    "together": "Other patches that need treatment get the same number of rounds.",
}


def _migration_blocks(summary: CometMigration) -> list[Block]:
    """The text and tables of two patches: the extra rounds, and the risk of resurgence."""

    def cell(case: JoinedRounds) -> str:
        return f"{rounds_text(case['rounds'], summary)} ({extra_text(case)})"

    cases, blocks = summary["scenarios"], list[Block]()
    if cases:
        blocks.append(
            f"Annual rounds at {percent(summary['coverage'])} coverage for {_goal_text(summary)}.\n"
            f"In brackets, those due to migration. {_STOPPING[summary['stopping']]}"
        )
    for (regimen, rate), its_cases in grouped(cases, lambda x: (x["regimen"], x["rate"])).items():
        cells = [(x["baseline"], x["neighbour"], cell(x)) for x in its_cases]
        blocks += [
            f"{regimen}, migration {rate:.3g} a week",
            _cross_table("baseline \\ neighbour", cells),
        ]
    risks = [(x["neighbour"], x["rate"], chance(x["risk"])) for x in summary["resurgence"]]
    return [
        *blocks,
        f"Risk that a patch free of infection is above {percent(summary['target'])} five years "
        "after it is joined to an untreated neighbour.",
        _cross_table("neighbour \\ rate", risks, "{:.3g}".format),
    ]


def _districts_blocks(summary: CometDistricts) -> list[Block]:
    """The text and table of each district's rounds, alone and with migration, and its risk."""
    return [
        f"Annual rounds for {_goal_text(summary)}.\n{_STOPPING[summary['stopping']]}\nRisk: of being above "
        f"the target in year {summary['risk_year']}, if each district gets only its rounds alone.",
        as_table(
            {
                "district": entry["district"],
                "baseline": percent(entry["baseline"]),
                "regimen": entry["regimen"],
                "coverage": percent(entry["coverage"]),
                "alone": rounds_text(entry["rounds_alone"], summary),
                "with migration": rounds_text(entry["rounds"], summary),
                "extra": extra_text(entry),
                "risk": chance(entry["risk"]),
            }
            for entry in summary["districts"]
        ),
    ]


def text_blocks(summary: CometSummary) -> list[Block]:
    """The paragraphs and tables that a command prints."""
    if summary["analysis"] == "fit":
        return _fit_blocks(summary)
    if summary["analysis"] == "rounds":
        return _rounds_blocks(summary)
    if summary["analysis"] == "burden":
        return _burden_blocks(summary)
    if summary["analysis"] == "migration":
        return _migration_blocks(summary)
    return _districts_blocks(summary)


def _flat_row(entry: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """A nested entry as one row, with inner keys joined by "_". Lists are left out."""
    row: dict[str, object] = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            row |= _flat_row(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            row[prefix + key] = value
    return row


def table_rows(summary: CometSummary) -> dict[str, list[dict[str, object]]]:
    """Each list of entries in a summary as flat rows, by name. Curves stay in the summary."""
    content: Mapping[str, Any] = summary
    names = "series", "districts", "scenarios", "resurgence"
    return {name: list(map(_flat_row, content[name])) for name in names if content.get(name)}
