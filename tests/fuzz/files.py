"""Odd and damaged files, each made from a sound one by the choices of an `rng`."""

import csv
import io
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from lfjax.comet.model.parameters import SAMPLED_RANGES
from tests.country.espen.exports import SITES, UNITS
from tests.workbooks import ods, rewritten, xlsx

TABLES = {
    "espen_sites": SITES.strip(),
    "espen_units": UNITS.strip(),
    "sites": "site,population,vector,latitude,longitude,country\nA,900,culex,1.5,2,Mali\nB,,,,,TD",
    "both": "year,age,examined,mf positive,Ag positive\n2002,0-9,50,1,5\n,10+,70,9,20\n2005,,30,,2",
    "surveys": "site,year,age,examined,positive,test\nA,2002,0-9,50,1,mf\n,,10+,70,9,mf\n"
    "A,2002,Total,120,10,\nA,2005,all,30,2,smear",
    "shares": "site,Age_start,Age_end,N,Prevalence (%),blood_volume_ul\nA,0,9,50,4,60\nB,10,,70,9,60",
    "treatments": "year,regimen,coverage,rounds,every_months,status\n2003,IA,0.7,2,12,done\n"
    "2007.5,DA,65%,,,",
    "series": "year,mf_prevalence,disease_prevalence,coverage\n2010,0.08,0.01,0.6\n2012,0.02,,",
    "districts": "district,population,baseline,coverage,regimen\nA,1000,0.1,0.6,DA\nB,900,0.2,,",
    "flows": "from,to,migrants,years\nA,B,10,5\nB,A,20,5",
    "members": ",".join(SAMPLED_RANGES) + "\n" + ",".join(["0.1"] * len(SAMPLED_RANGES)),
    "children": "year,age,examined,positive\n2002,1,50,1\n2002,2,60,2",
    "risk": "year,parous_per_man_hour,l3_per_parous,share_penetrating\n2001,2,0.1,0.4\n2002,3,1,1",
}
_CELLS = (
    "| |0|1|-1|-0|0.5|1,056|1.056|1e308|-1e308|1e-320|1e999|nan|inf|NA|-|65%|1e308%|%|0,5|2200|9999|"
    "1e9|Total|all|baseline|Both|#REF!|#N/A|#SPILL!|=1+1|5-9|15.0|<1|120+|04-Jan|٣|²|１|é|पटना|ICT|"
    'day|planned|"|\n|\t|;|Source: x|* note|sep=;|site|year|age|examined|positive|prevalence|test|'
    "coverage (%)|rounds|rate|risk_index|vector|disease|unit|end year|frequency|ICT positive|Method_1"
)
CELLS = _CELLS.split("|")
FORMATS = ["0%", '0"%"', r"0\%", "[<1]0%;0", "d-mmm", "@", "[h]:mm", "%;;", '"%']
STUDY = """name = "São"
vector = "culex"
surveys = "surveys"
treatments = "treatments"
annual_biting_rate = [1000, 2000]
[fit]
draws = 10
[priors]
max_l3 = [1, 2]
[regimens.X]
worm_kill = 0.5
mf_kill = [0.1, 0.9]
months_suppressed = 3
[[vector_control]]
start = 2003
[[strategy]]
name = "a"
coverage = 0.7
vector_control = 0.5
then = [{regimen = "DA"}]
"""
VALUES = (
    '""|"."|".."|"/"|"a\\u0000"|"a.xlsx#"|"a.xlsx#/"|"#"|[]|[[]]|{}|[{}]|{a = 1}|[1, "a"]|[2, 1]|nan|'
    f'inf|-1|1e999|true|1979-05-27|07:32:00|{"9" * 400}|0x{"f" * 5000}|"{"a" * 5000}"|65%|0,5|“a”'
).split("|")
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp932"]


def text(rng):
    if rng.random() < 0.7:
        return "".join(rng.choices(CELLS, k=rng.choice([1, 1, 1, 2])))
    if rng.random() < 0.8:
        return "".join(rng.choices("0123456789.,-+<>≥ e%'toyrs/", k=rng.randrange(9)))
    return rng.any_text()


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice([rng.randbytes(1), rng.randbytes(1), text(rng).encode(), b""])
        data[at : at + rng.choice([0, 1, 1, len(new), 8])] = new
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def grid(rng, name):
    rows = [line.split(",") for line in TABLES[name].split("\n")]
    for _ in range(rng.randrange(4)):
        row, move = rng.choice(rows), rng.randrange(10)
        place = rng.randrange(len(row) + 1)
        if move < 5:
            row[place : place + 1] = [text(rng)]
        elif move == 5:
            rows.insert(rng.randrange(len(rows) + 1), rng.choice([[*row], [text(rng)], []]))
        elif move == 6 and len(rows) > 1:
            rows.remove(row)
        else:
            same = text(rng)
            for n, each in enumerate(rows):
                new = [[], [text(rng)], [same] if n else each[place : place + 1]][max(move - 7, 0)]
                each[place : place + (move != 8)] = new
    return rows


def typed(cell):
    with suppress(ValueError):
        return float(cell)
    return cell or None


def as_csv(rng, rows):
    out = io.StringIO()
    csv.writer(out, delimiter=rng.choice(",,;\t|")).writerows(rows)
    return out.getvalue().encode(rng.choice(ENCODINGS), "replace")


def as_xlsx(rng, rows):
    formats = {f"{rng.choice('ABCDE')}{rng.randint(1, 4)}": rng.choice(FORMATS) for _ in range(2)}
    cells = [[typed(ILLEGAL_CHARACTERS_RE.sub("", cell)) for cell in row] for row in rows]
    data = xlsx(cells, formats)
    part = rng.choice(["worksheets/sheet1.xml"] * 3 + ["styles.xml", "workbook.xml"] + [""] * 8)
    return rewritten(data, lambda xml: damaged(rng, xml), f"xl/{part}")


def as_ods(rng, rows):
    odd = [
        ('office:value-type="percentage" office:value="0.5"', "50%"),
        ('table:formula="1"', None),
    ]
    cells = [[rng.choice(odd) if rng.random() < 0.05 else typed(c) or c for c in r] for r in rows]
    return rewritten(ods(cells), lambda xml: damaged(rng, xml), rng.choice(["content.xml", "", ""]))


def as_parquet(rng, rows):
    columns = []
    for place in range(len(rows[0])):
        cells = [row[place] if place < len(row) else "" for row in rows[1:]]
        try:
            column = pa.array(map(typed, cells), rng.choice([pa.float64(), pa.float32()]))
        except pa.ArrowException:
            column = pa.array(cells, rng.choice([pa.string(), pa.binary()]))
        columns.append(column.dictionary_encode() if rng.random() < 0.2 else column)
    out = io.BytesIO()
    pq.write_table(
        pa.table(columns, names=rows[0]), out, compression=rng.choice(["none", "snappy"])
    )
    return out.getvalue()


def table_file(rng, folder, name):
    data = rng.choice([as_csv] * 5 + [as_parquet] * 2 + [as_xlsx, as_ods])(rng, grid(rng, name))
    (folder / name).write_bytes(damaged(rng, data) if rng.random() < 0.2 else data)
    return folder / name


def clean_file(folder, name):
    (folder / name).write_text(TABLES[name], "utf-8")
    return folder / name


def pair(rng, folder, *names):
    odd = rng.choice(names)
    return [table_file(rng, folder, n) if n == odd else clean_file(folder, n) for n in names]
