"""The rows of the site-level export: what each one says, and why it cannot be used."""

import math
import re
from collections import Counter
from difflib import SequenceMatcher

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.country import countries
from lfjax.country.espen.diseases import ESPEN_DISEASES, EspenDisease
from lfjax.country.espen.rows import labels
from lfjax.country.espen.rows.flies import count_pools
from lfjax.country.espen.rows.row import Lack, Row
from lfjax.country.espen.units import Unit
from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.espen_layout import Export
from lfjax.inputs.rows.assay_names import specimen, words
from lfjax.inputs.rows.prevalences import DISAGREES, EITHER_SCALE, agrees
from lfjax.inputs.rows.records import MAX_AGE, MAX_EXAMINED
from lfjax.notices import notice

_OPEN_AGE = 60  # an Age_end from here on is only the oldest person who came
_FILTERED_UL = 1000.0


def disease_in_name(export: Export) -> EspenDisease | None:
    """The disease in the name of an export's file, which ESPEN writes like data-BF-LF-iu.csv."""
    names = ESPEN_DISEASES.keys() & set(words(export.table.path.name).split())
    return ESPEN_DISEASES[names.pop()] if len(names) == 1 else None


def find_disease(export: Export) -> EspenDisease:
    """The disease that a site-level export's tests are for, or else the one in its file's name."""
    tests = {*export.texts("Method_1"), *export.texts("Method_2")}
    tested = [each for each in ESPEN_DISEASES.values() if any(map(each.is_its_test, tests))]
    if len(tested) == 1:
        return tested[0]
    if not tested and (named := disease_in_name(export)):
        return named
    titles = " or of ".join(each.title for each in ESPEN_DISEASES.values())
    options = " or ".join(f"--disease {name}" for name in ESPEN_DISEASES)
    raise InputError(
        f"{export.table.path}: its tests do not show whether it is of {titles}. Give {options}."
    )


def _test_flaw(test: str, name: str, disease: EspenDisease) -> str:
    """Why a row with this test, which the export calls `name`, is left out; empty if it is not."""
    modelled, shown = DISEASES[disease.name].tests, re.sub("[|;]", ",", name[:60])
    if test not in (*modelled, "antigen"):
        return notice("why_not_modelled", test=test, name=shown or "none is named")
    if test not in modelled or specimen(name) not in (None, disease.specimen):
        return notice("why_other_disease", name=shown)
    return ""


def _set_age(row: Row, start: float, end: float) -> None:
    """Give the row its ages from Age_start and Age_end, or a reason if they are impossible."""
    if row.tas and row.test == "antigen" and not (start > 7 or end < 6 or end > 14):
        row.age = "6-7"
        row.assumed += (
            ()
            if (start, end) == (6, 7)
            else ("TAS rows with other ages or none, taken as of ages 6 and 7",)
        )
    elif row.is_rule_survey and row.test == "ov16" and math.isnan(start) and math.isnan(end):
        row.age = "0-9"
        row.assumed += ("Ov16 rows of WHO's surveys with no ages, taken as of children under ten",)
    elif row.test in ("nodules", "flies"):  # whose ages the model does not use
        return
    elif end < start or start < 0 or start >= MAX_AGE or end < 0:
        row.reason = row.reason or notice("why_impossible_ages")
    elif math.isnan(start) and math.isnan(end):
        row.assumed += ("Surveys with no ages, taken as of all ages",)
    else:
        youngest = int(start) if start > 0 else 0
        row.age = (
            f"{youngest}-{int(end)}" if end < _OPEN_AGE else f"{youngest}+" if youngest else "all"
        )


def _date_by_period(row: Row, period: str) -> None:
    """Give a baseline survey with no year one from its Period. A later survey needs its own."""
    is_baseline = row.treated is False or (row.treated is None and row.test == "nodules")
    if math.isnan(row.year) and is_baseline and (dated := labels.period_year(period)):
        (row.year, row.is_undated), row.treated = dated, False
        row.assumed += ("Baseline surveys with no year, dated by their Period",)


def _prevalence_scale(rows: list[Row], shares: list[float]) -> float:
    """The scale of the column Prevalence: 1 for fractions, 100 for percent, or NaN if nothing tells."""
    votes = Counter(
        100.0 if share * row.examined > 10 * row.positive else 1.0
        for row, share in zip(rows, shares, strict=True)
        if row.has_counts and row.positive > 0 and share > 0
    )
    if votes:
        return next(iter(votes)) if len(votes) == 1 else math.nan
    return 100.0 if any(share > 1 for share in shares) else math.nan


def _fill_positives(rows: list[Row], shares: list[float], scale: float) -> None:
    """Work out each missing Positive from the row's Prevalence, which `shares` holds."""
    for row, share in zip(rows, shares, strict=True):
        count = row.examined * (share and share / scale)
        if math.isnan(row.positive) and math.isfinite(count):
            row.positive = float(round(count))
            row.assumed += ("Surveys whose positives are worked out from the prevalence",)


def _check_positives(rows: list[Row], shares: list[float], scale: float) -> list[int]:
    """Leave out wrong copies and false zeros. Returns the other rows that Prevalence contradicts.

    Those keep their counts, since a prevalence may have been standardised by age.
    """
    scales = EITHER_SCALE if math.isnan(scale) else (scale,)
    sound: dict[tuple[object, ...], list[Row]] = {}
    doubtful, kept = [], []
    for i, (row, share) in enumerate(zip(rows, shares, strict=True)):
        if not row.reason and row.has_counts and share >= 0:
            key = row.unit, row.year, row.test, row.examined, round(share, 4)
            if agrees(row.examined, row.positive, share, scales):
                sound.setdefault(key, []).append(row)
            else:
                doubtful.append((i, row, key))
    for i, row, key in doubtful:
        if twin := next((r for r in sound.get(key, ()) if _is_same_survey(row, r)), None):
            row.give_way(twin, "a repeat whose Positive disagrees with Prevalence")
        elif row.positive == 0 and row.examined * shares[i] / scales[0] >= 1.5:
            row.reason = notice("why_false_zero")
        else:
            kept.append(i)
    return kept


def _flaw(row: Row, earliest: int) -> str:
    """Why the row's year, counts or unit rule it out; empty if they do not."""
    if not row.has_year:
        return notice("why_no_year")
    if row.year < earliest:
        return notice("why_too_old", year=earliest)
    if row.has_counts and not (
        0 <= row.positive <= row.examined and 1 <= row.examined <= MAX_EXAMINED
    ):
        return notice("why_impossible_counts")
    if row.has_counts and (row.examined % 1 or row.positive % 1):
        return notice("why_fractions")
    if row.tas:  # whose counts or unit may stand on another row
        return ""
    return Lack.COUNTS if not row.has_counts else Lack.UNIT if row.unit is None else ""


def read_rows(
    export: Export, units: list[Unit | None], disease: EspenDisease, assume: Assumptions
) -> list[Row]:
    """Every row, with a reason on those that are of no use whatever the other rows say."""
    export.require("SurveyYear")
    texts = ("IU_NAME", "EU_NAME", "LocationName", "Latitude", "Longitude", "Sex", "Timing", "PoT")
    text = {
        n: export.texts(n)
        for n in (*texts, "Method_0", "Method_1", "Method_2", "Decision", "Month", "Period")
    }
    regions = export.texts("ADMIN1")
    numbers = ("SurveyYear", "Year_MDA", "Examined", "Positive", "Age_start", "Age_end")
    number = {
        name: export.numbers(name)
        for name in (*numbers, "Blood_volume", "Pool_size", "Perc_PoolPositive")
    }
    shares = export.numbers("Prevalence")
    rows = []
    for i, country in enumerate(countries(export)):
        methods = labels.Methods(
            *(text[n][i] for n in ("Method_0", "Method_1", "Method_2", "Timing"))
        )
        design, method = methods.design, methods.method
        test, (tas, stage) = disease.read_test(methods), disease.read_stage(methods)
        reason = _test_flaw(test, methods.test_name, disease)
        pools_positive = number["Perc_PoolPositive"][i]
        row = Row(
            number=export.table.rows[i],
            unit=units[i],
            country=country,
            unit_name=text["IU_NAME"][i],
            evaluation_unit=text["EU_NAME"][i],
            village=words(text["LocationName"][i]),
            point=(text["Latitude"][i], text["Longitude"][i]),
            sex=words(text["Sex"][i]),
            year=number["SurveyYear"][i] // 1,
            test=test,
            tas=tas,
            decision=labels.read_decision(text["Decision"][i]),
            region=regions[i],
            design=words(design),
            month=labels.read_month(text["Month"][i]),
            is_period_given=bool(re.match("pre|post", words(text["PoT"][i]))),
            stage=stage,
            shows_infection=any(x > 0 for x in (number["Positive"][i], shares[i], pools_positive)),
            treated=True if tas or stage else labels.is_after_treatment(text["PoT"][i], design),
            first_round=number["Year_MDA"][i] // 1,
            examined=number["Examined"][i],
            positive=number["Positive"][i],
            reason=reason or (notice("why_text") if i in export.unreadable else ""),
        )
        _date_by_period(row, text["Period"][i])
        if test == "flies" and not row.reason:
            size, shares[i] = number["Pool_size"][i], math.nan  # which is not a share of the pools
            is_dissected = (
                "dissect" in words(method) and math.isnan(size) and not pools_positive >= 0
            )
            count_pools(row, 1 if is_dissected else size, pools_positive)
        _set_age(row, number["Age_start"][i], number["Age_end"][i])
        if test == "mf" and disease.specimen == "blood":
            row.volume = number["Blood_volume"][i]
            if not row.volume > 0:
                row.volume = _FILTERED_UL if "filtr" in words(method) else assume.blood_volume_ul
                row.assumed += (f"Surveys with no blood volume, taken as {row.volume:g} µL",)
        rows.append(row)
    scale = _prevalence_scale(rows, shares)
    _fill_positives(rows, shares, scale)
    for row in rows:
        row.reason = row.reason or _flaw(row, assume.earliest_year)
    export.table.note(_check_positives(rows, shares, scale), DISAGREES)
    return rows


def _is_same_survey(row: Row, other: Row) -> bool:
    """Whether two rows with equal counts are one survey. Round counts often agree by chance."""
    same_point = row.point == other.point and all(row.point)
    if row.village == other.village and (row.village or same_point or row.tas):
        return True
    if row.examined <= 100 or row.examined % 50 == 0:
        return False
    if not (row.village and other.village):
        return True
    if re.findall(r"\d+|\b\w\b", row.village) != re.findall(r"\d+|\b\w\b", other.village):
        return False
    return SequenceMatcher(None, row.village, other.village).ratio() >= (
        0.6 if same_point else 0.85
    )


def leave_out_repeats(rows: list[Row]) -> None:
    """Leave out each survey that was entered again, perhaps with its village spelt another way."""
    seen: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        if not row.reason and row.has_counts and row.unit:
            oldest = row.age.partition("-")[2]  # a copy may start at another age, as 5+ for all
            key = row.unit, row.year, row.test, oldest, row.sex, row.examined, row.positive
            alike = seen.setdefault(key, [])
            if first := next((other for other in alike if _is_same_survey(row, other)), None):
                row.give_way(first, "a repeat")
            else:
                alike.append(row)


def leave_out_confirmations(rows: list[Row]) -> None:
    """Leave out smears taken only from those who had antigen, who are no sample of a village."""
    usable = [row for row in rows if not row.reason and row.village]
    screened = {(r.unit, r.village, r.year): r for r in usable if r.test == "antigen"}
    for row in usable:
        first = screened.get((row.unit, row.village, row.year)) if row.test == "mf" else None
        if first and row.examined <= max(first.positive, first.examined / 10) < first.examined:
            row.give_way(first, "smears of the few who seem to have had antigen")
