"""The rows of the site-level export: what each one says, and why it cannot be used."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from difflib import SequenceMatcher

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.country import countries
from lfjax.country.espen.units import Unit
from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.espen_layout import Export
from lfjax.inputs.rows.assay_names import classify, specimen, words
from lfjax.inputs.rows.assays import Tested, as_modelled
from lfjax.inputs.rows.prevalences import DISAGREES, EITHER_SCALE, agrees
from lfjax.inputs.rows.records import MAX_AGE, MAX_EXAMINED
from lfjax.inputs.rows.stages import OTHER, is_tas, parse_stage, stage_number

NO_COUNTS = "no number examined, or no number positive"
NO_UNIT = "no IU, or one that the unit table lacks"
_OPEN_AGE = 60  # an Age_end from here on is only the oldest person who came
_MONTHS = (
    "jan",
    "fe[bv]",
    "mar",
    "a[pv]r",
    "ma[iy]",
    "jui?n",
    "jul|juil",
    "aug|aou",
    "sep",
    "oct",
    "nov",
    "dec",
)
_LAST_YEAR = 2100
_FILTERED_UL = 1000.0


@dataclass
class Row:
    """One row of the export. Numbers that it lacks are NaN."""

    number: int  # as a spreadsheet shows it
    unit: Unit | None
    country: str
    unit_name: str
    evaluation_unit: str
    village: str
    point: tuple[str, str]
    sex: str
    year: float
    test: str
    tas: int  # which of the three it is, or 0
    decision: bool | None  # whether it was to stop or to stay stopped, if the row says
    treated: bool | None  # whether treatment had begun, if the row says
    first_round: float
    examined: float
    positive: float
    design: str = ""  # the words of Method_0
    month: int | None = None  # 1 to 12
    is_period_given: bool = False  # whether `treated` is from PoT, and not from the design
    passed: bool | None = None  # of a TAS, as its whole evaluation unit fared
    stage: str = ""
    age: str = "all"
    volume: float | None = None
    assumed: tuple[str, ...] = ()
    reason: str = ""  # why it is left out

    @property
    def scope(self) -> str:
        return "district" if self.tas else "village"

    @property
    def is_repeat(self) -> bool:
        """Of a TAS that failed before."""
        return bool(re.match("re", self.design) or "repe" in self.design)

    @property
    def has_counts(self) -> bool:
        return not math.isnan(self.examined + self.positive)


def disease_in_name(export: Export) -> str | None:
    """ESPEN names its files like data-BF-LF-iu.csv."""
    found = {"lf", "oncho"} & set(words(export.table.path.name).split())
    return found.pop() if len(found) == 1 else None


def find_disease(export: Export) -> str:
    """The disease that the tests are for."""
    found = set()
    for name in {*export.texts("Method_1"), *export.texts("Method_2")}:
        if (
            specimen(name) == "skin"
            or classify(name) == "nodules"
            or re.search("ov ?16", words(name))
        ):
            found.add("oncho")
        elif specimen(name) == "blood" or classify(name) == "antigen":
            found.add("lf")
    if len(found) == 1:
        return found.pop()
    if not found and (named := disease_in_name(export)):
        return named
    raise InputError(
        f"{export.table.path}: its tests do not show whether it is of LF or of onchocerciasis. Give "
        "--disease lf or --disease oncho."
    )


def _test(family: str, method: str, timing: str, tas: int, disease: str) -> tuple[str, str]:
    """The test, and why it cannot be used if it cannot."""
    name = method or family
    kind: str = classify(f"{name} {timing}" if disease == "lf" and classify(name) == "mf" else name)
    if (kind == "serology" or not name) and tas and disease == "lf":
        kind = "antigen"
    if disease == "oncho":
        flies = "flies" if specimen(f"{family} {method}") != "skin" else kind
        kind = as_modelled(
            Tested(flies if kind.startswith("PCR") else kind, name), DISEASES[disease].tests
        ).kind
    if kind not in (*DISEASES[disease].tests, "antigen"):
        return kind, f"a test that lfjax cannot model: {kind} ({name[:60] or 'none is named'})"
    foreign = "skin" if disease == "lf" else "blood"
    if specimen(name) == foreign or (kind == "antigen" and disease == "oncho"):
        return kind, f"a test for another disease ({name[:60]})"
    return kind, ""


def _tas(design: str) -> int:
    if (stage := parse_stage(design)) is not None and stage != OTHER:
        return (stage_number(stage) or 1) * is_tas(stage)
    found = re.search(
        r"(?<!pre )(?<!post )(?<!mini )\b(?:re|i)?tas ?([123]|i{1,3})?\b", words(design)
    )
    stage = (found[1] or "1") if found else "0"
    return int(stage) if stage.isdigit() else len(stage)


def _decision(text: str) -> bool | None:
    """Whether it says that a TAS was passed."""
    treatment = r"(?:mda|pc|tdm|tmm|treat\w*|traitement)"
    go_on = r"continu\w*|re ?start\w*|resum\w*|repr\w+|poursui\w+|extend\w*|additional|more"
    if re.search(
        rf"\b(?:{go_on}) (?:\w+ )?{treatment}|fail|echec|not pass|not stop", text := words(text)
    ):
        return False
    return True if re.search("stop|arret|surveillance|pass|reussi", text) else None


def _month(text: str) -> int | None:
    """From its English or French name, or its number."""
    if re.fullmatch(r"\d\d?(?:[.,]0+)?", text):
        return month if 1 <= (month := int(re.split("[.,]", text)[0])) <= 12 else None
    return next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, words(text))), None)


def _treated(period: str, design: str) -> bool | None:
    if said := re.match("pre|post", words(period)):
        return said[0] == "post"
    if re.search("impact|tas|stop|surveillance|spot|mid ?term", words(design)):
        return True
    return False if re.search("mapping|baseline", words(design)) else None


def _set_age(row: Row, start: float, end: float) -> None:
    if row.tas and row.test == "antigen" and not (start > 7 or end < 6 or end > 14):
        row.age = "6-7"
        row.assumed += (
            ()
            if (start, end) == (6, 7)
            else ("TAS rows with other ages or none, taken as of ages 6 and 7",)
        )
    elif row.test in ("nodules", "flies"):  # whose ages the model does not use
        return
    elif end < start or start < 0 or start >= MAX_AGE or end < 0:
        row.reason = row.reason or "the ages are impossible, or end before they start"
    elif math.isnan(start) and math.isnan(end):
        row.assumed += ("Surveys with no ages, taken as of all ages",)
    else:
        youngest = int(start) if start > 0 else 0
        row.age = (
            f"{youngest}-{int(end)}" if end < _OPEN_AGE else f"{youngest}+" if youngest else "all"
        )


def _prevalence_scale(rows: list[Row], shares: list[float]) -> float:
    """1 for fractions and 100 for percent, or NaN if nothing tells."""
    votes = Counter(
        100.0 if share * row.examined > 10 * row.positive else 1.0
        for row, share in zip(rows, shares, strict=True)
        if row.has_counts and row.positive > 0 and share > 0
    )
    if votes:
        return next(iter(votes)) if len(votes) == 1 else math.nan
    return 100.0 if any(share > 1 for share in shares) else math.nan


def _fill_positives(rows: list[Row], shares: list[float], scale: float) -> None:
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
            row.reason = f"a repeat whose Positive disagrees with Prevalence: see row {twin.number}"
        elif row.positive == 0 and row.examined * shares[i] / scales[0] >= 1.5:
            row.reason = "Positive is 0, but Prevalence is not"
        else:
            kept.append(i)
    return kept


def _flaw(row: Row, earliest: int) -> str:
    if not 1000 <= row.year <= _LAST_YEAR:
        return "no year, or an impossible one"
    if row.year < earliest:
        return f"before {earliest}, which is a poor guide to the baseline"
    if row.has_counts and not (
        0 <= row.positive <= row.examined and 1 <= row.examined <= MAX_EXAMINED
    ):
        return "nobody was examined, or the counts are impossible"
    if row.has_counts and (row.examined % 1 or row.positive % 1):
        return "the counts are not whole numbers"
    if row.tas:  # whose counts or unit may stand on another row
        return ""
    return NO_COUNTS if not row.has_counts else NO_UNIT if row.unit is None else ""


def read_rows(
    export: Export, units: list[Unit | None], disease: str, assume: Assumptions
) -> list[Row]:
    """Every row, with a reason on those that are of no use whatever the other rows say."""
    export.require("SurveyYear")
    texts = ("IU_NAME", "EU_NAME", "LocationName", "Latitude", "Longitude", "Sex", "Timing", "PoT")
    text = {
        n: export.texts(n)
        for n in (*texts, "Method_0", "Method_1", "Method_2", "Decision", "Month")
    }
    numbers = ("SurveyYear", "Year_MDA", "Examined", "Positive", "Age_start", "Age_end")
    number = {name: export.numbers(name) for name in (*numbers, "Blood_volume")}
    rows = []
    for i, country in enumerate(countries(export)):
        design, method = text["Method_0"][i], text["Method_2"][i]
        tas = _tas(design) if disease == "lf" else 0
        test, reason = _test(text["Method_1"][i], method, text["Timing"][i], tas, disease)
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
            decision=_decision(text["Decision"][i]),
            design=words(design),
            month=_month(text["Month"][i]),
            is_period_given=bool(re.match("pre|post", words(text["PoT"][i]))),
            treated=True if tas else _treated(text["PoT"][i], design),
            first_round=number["Year_MDA"][i] // 1,
            examined=number["Examined"][i],
            positive=number["Positive"][i],
            reason=reason or ("text where a number should be" if i in export.unreadable else ""),
        )
        _set_age(row, number["Age_start"][i], number["Age_end"][i])
        if test == "mf" and disease == "lf":
            row.volume = number["Blood_volume"][i]
            if not row.volume > 0:
                row.volume = _FILTERED_UL if "filtr" in words(method) else assume.blood_volume_ul
                row.assumed += (f"Surveys with no blood volume, taken as {row.volume:g} µL",)
        rows.append(row)
    shares = export.numbers("Prevalence")
    scale = _prevalence_scale(rows, shares)
    _fill_positives(rows, shares, scale)
    for row in rows:
        row.reason = row.reason or _flaw(row, assume.earliest_year)
    export.table.note(_check_positives(rows, shares, scale), DISAGREES)
    return rows


def _is_same_survey(row: Row, other: Row) -> bool:
    """Of two rows with equal counts. Round counts, as 0 of 300, often agree by chance."""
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
    """Surveys are often entered twice, at times with the village spelt another way."""
    seen: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        if not row.reason and row.has_counts and row.unit:
            oldest = row.age.partition("-")[2]  # a copy may start at another age, as 5+ for all
            key = row.unit, row.year, row.test, oldest, row.sex, row.examined, row.positive
            alike = seen.setdefault(key, [])
            if first := next((other for other in alike if _is_same_survey(row, other)), None):
                row.reason = f"a repeat: see row {first.number}"
            else:
                alike.append(row)


def leave_out_confirmations(rows: list[Row]) -> None:
    """Night blood is often taken only from those who had antigen, who are no sample of a village."""
    usable = [row for row in rows if not row.reason and row.village]
    screened = {(r.unit, r.village, r.year): r for r in usable if r.test == "antigen"}
    for row in usable:
        first = screened.get((row.unit, row.village, row.year)) if row.test == "mf" else None
        if first and row.examined <= max(first.positive, first.examined / 10) < first.examined:
            row.reason = f"smears of the few who seem to have had antigen: see row {first.number}"
