"""A country's tables as one Excel workbook, with headers in words."""

import datetime
import io
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from lfjax.report.terms import Terms
from lfjax.study.page.money import currency

Columns = Mapping[str, Sequence[Any]]
WORKBOOK_FILE = "tables.xlsx"
_MOST_ROWS, _MOST_LETTERS = 1_048_575, 32_767  # Excel's, in a sheet and in a cell
_TEXT = re.compile(
    "site|country|baseline_source|strategy|then|status|identifier|evaluation_unit|folder|warnings|look_again|test|age|cause|"
    "item|regimen|survey|funding|counted_from|pre_tas_test|(next_step|next_survey|last_survey)(_before)?|new_surveys|(new|removed)_rows"
)
_SHARES = re.compile(
    r"(median|lower|upper|(child_)?antigen_(median|lower|upper)|stopped|validated|under_1_percent|all_sites_passed)$|"
    r"chance_|back_over_1_percent_\d+$|breakpoint_|resurgent_|.*prevalence|.*share_reached"
)
_MONEY = re.compile(r"(\w+_)?cost|budget|spending")
_SUMMED = re.compile(
    r"(\w+_)?cost|people_(to_treat|years)|(\w+_)?carrier_years|rounds|reserve_|expected_[rt]|tablets_|surveys"
)
_WORDS = {
    "all_sites_passed": "Chance that every district has passed its last survey",
    "then": "Strategy, if rounds are needed",
    "people_years": "Person-years in need of treatment",
    "people_years_other_draws": "Person-years in need of treatment (other draws)",
    "expected_treatments": "Expected treatments, with failures",
    "expected_rounds": "Expected rounds, with failures",
    "waits_for_a_failure": "Has rounds only if a survey fails",
    "delay_years": "Years of delay",
    "planned_cost": "Cost if every survey passes",
    "failure_cost": "Expected cost of failures",
    "usual_cost": "Cost under the usual strategy (other draws)",
    "reserve_people": "People of a round kept in reserve",
    "sample_size": "Sample size, at each site",
    "cutoff": "Cut-off: the most positives that pass, at each site",
    "site": "District",
    "status": "Fit",
    "median": "Mf prevalence",
    "antigen_median": "Antigen prevalence",
    "child_antigen_median": "Antigen prevalence at ages 6 and 7",
    "baseline_prevalence": "Mf prevalence before treatment",
    "present_prevalence": "Mf prevalence now",
    "under_1_percent": "Chance under 1%",
    "stopped": "Chance of having stopped",
    "validated": "Chance of passing every survey",
    "look_again": "Reasons to look again",
    "mid_p": "Mid-P",
    "counted_from": "Rounds and cost counted from",
    "cost_left_out": "Cost left out until the record is checked",
    "resurgent_after_validation": "Chance of passing every survey, then resurging",
}
_PHRASES = (
    (r"1 percent (\d+)$", r"1% within \1 years of the last round"),
    ("tablets ", "tablets of "),
    (r"\bdec$", "DEC"),
    ("1 percent", "1%"),
    ("pre tas", "pre-TAS"),
    (r"^sites\b", "districts"),
    (r"\b(abr|tbr)\b", lambda match: f"the {match[1].upper()}"),
    (r"(breakpoint at the \w+) (\d+)$", r"\1, for \2% elimination"),
    (r" (other draws|nets lapse|before|share reached)$", r" (\1)"),
)
_BOUNDS = {"lower": ", lower 95% bound", "upper": ", upper 95% bound"}


def header(column: str, terms: Terms, median: str = _WORDS["median"]) -> str:
    """A CSV column's name as a header in words. A strategy's name stays as the user wrote it."""
    name, _, rest = column.partition("[")
    strategy, _, end = rest.rpartition("]")
    name += end
    stem, _, bound = name.rpartition("_")
    if bound in _BOUNDS:
        name = f"{stem}_median".lstrip("_") if stem in ("", "antigen", "child_antigen") else stem
    text = (_WORDS | {"median": median}).get(name, name.replace("_", " "))
    for pattern, words in _PHRASES if name not in _WORDS else ():
        text = re.sub(pattern, words, text)
    text = text.replace("1%", terms.target_text)
    return text[:1].upper() + text[1:] + f": {strategy}" * bool(rest) + _BOUNDS.get(bound, "")


def _fill(
    sheet: Any, columns: Columns, looks: Mapping[str, Any], titles: Mapping[str, str]
) -> None:
    """Write a table into a sheet. `looks` are the cell formats, and `titles` the headers."""
    for place, (name, cells) in enumerate(columns.items()):
        sheet.write_string(0, place, titles[name], looks["header"])
        is_text = _TEXT.fullmatch(name)
        is_amount = _MONEY.match(name) or (_SUMMED.match(name) and "rounds" not in name)
        look = looks["text"] if is_text else looks["amount"] if is_amount else None
        if not is_text and _SHARES.match(re.sub(r"\[.*\]", "", name)):
            look = looks["share"]
        longest = max((len(str(cell or "")) for cell in cells[:200]), default=0)
        sheet.set_column(place, place, min(max(longest + 2, 16), 50))
        for row, cell in enumerate(cells, 1):
            if cell is None or cell == "":
                continue
            if is_text:  # so that it is never a formula, a link, a date or a number
                sheet.write_string(row, place, str(cell)[:_MOST_LETTERS], look)
            elif isinstance(cell, bool):
                sheet.write_string(row, place, "yes" if cell else "no")
            elif math.isfinite(number := float(cell)):
                sheet.write_number(row, place, number, look)
            elif not math.isnan(number):
                sheet.write_string(row, place, str(cell))
    sheet.set_row(0, 62)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, max(map(len, columns.values())), len(columns) - 1)


def _add_total(sheet: Any, columns: Columns, row: int, look: Any) -> None:
    """Write a row with the sum of each column that can be added up."""
    sheet.write_string(row, 0, "Total", look)
    for place, (name, cells) in enumerate(columns.items()):
        if _SUMMED.match(name) and any(cell is not None for cell in cells):
            sheet.write_number(row, place, round(math.fsum(filter(None, cells)), 2), look)


def to_workbook(
    sheets: Mapping[str, Columns | None],
    terms: Terms,
    prices: Mapping[str, Any] | None = None,
    totalled: Collection[str] = (),
) -> bytes:
    """The bytes of a workbook with a sheet for each table. The same tables give the same bytes.

    `prices` give the currency, and the sheets that are `totalled` end in a row of sums.
    """
    import xlsxwriter

    unit = f" ({name})" if (name := currency(prices, terms)) else ""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1), "author": "lfjax"})
        looks = {
            "header": book.add_format({"bold": True, "text_wrap": True, "valign": "top"}),
            "text": book.add_format({"num_format": "@"}),
            "share": book.add_format({"num_format": "0.0##%"}),
            "amount": book.add_format({"num_format": "#,##0"}),
            "total": book.add_format({"num_format": "#,##0", "bold": True, "top": 1}),
        }
        for title, columns in sheets.items():
            if not columns:
                continue
            median = "Forecast share positive" if "mid_p" in columns else _WORDS["median"]
            titles = {n: header(n, terms, median) + unit * bool(_MONEY.match(n)) for n in columns}
            count = max(map(len, columns.values()))
            for part, start in enumerate(range(0, max(count, 1), _MOST_ROWS), 1):
                rows = {name: cells[start : start + _MOST_ROWS] for name, cells in columns.items()}
                _fill(
                    sheet := book.add_worksheet(title + f" {part}" * (part > 1)),
                    rows,
                    looks,
                    titles,
                )
            if title in totalled and count < _MOST_ROWS:
                _add_total(sheet, columns, count + 1, looks["total"])
    return file.getvalue()
