"""A country's work in 2023, counted from ESPEN's exports by the csv module alone."""

import csv
from collections import defaultdict

COVERAGE = 0.8


def rows(path):
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return list(csv.DictReader(file))


def number(cell):
    return int(float(cell)) if cell[:1].isdigit() else None


def burkina_faso(folder):
    """By IU_ID, the people to treat, and the survey to hold."""
    surveys = [row for row in rows(folder / "data-BF-LF-sitelevel.csv") if "TAS" in row["Method_0"]]
    units = [row for row in rows(folder / "data-BF-LF-iu.csv") if row["Year"] == "2022"]
    last = {}
    for row in sorted(surveys, key=lambda row: number(row["SurveyYear"])):
        last[number(row["IU_ID"])] = number(row["SurveyYear"]), int(row["Method_0"][-1])
    people, held = {}, {}
    for unit in units:
        year, stage = last.get(code := int(unit["IU_ID"]), (None, None))
        if unit["Endemicity"] == "Endemic (under MDA)" and (year or 0) < 2022:
            people[code] = round(COVERAGE * int(unit["PopReq"]))
        elif stage in (1, 2) and year + 2 <= 2023:
            held[code] = f"TAS {stage + 1}"
    return people, held


def ethiopia(folder):
    """The same. A unit needs 13 years of rounds.

    They began after its mapping surveys, unless those from before 2014 are too many for that.
    """
    mapped = defaultdict(set)
    for row in rows(folder / "data-ET-oncho-sitelevel.csv"):
        if year := number(row["SurveyYear"]):
            mapped[number(row["IU_ID"])].add(year)
    people, held = {}, {}
    for unit in rows(folder / "data-ETH-Oncho-iu-2022.csv"):
        code, status = int(unit["IU_ID"]), unit["Endemicity"]
        if "surveillance" in status:
            held[code] = "surveillance survey"
        elif status.startswith("Endemic"):
            older = int(unit["Cum_MDA"]) - int(unit["MDA_n"])
            baselines = [year for year in mapped[code] if older <= 2 * (2014 - year) + 1]
            if min(int(unit["Cum_MDA"]), 2023 - max(baselines, default=0)) >= 13:
                held[code] = "stop survey"
            else:
                people[code] = round(COVERAGE * int(unit["PopReq"]))
    return people, held


def first_year(results):
    """The same two counts from a folder of results."""
    codes = {row["site"]: int(row["identifier"]) for row in rows(results / "sites.csv")}
    work = [row for row in rows(results / "work_plan.csv") if row["year"] == "2023"]
    people = {codes[row["site"]]: int(row["people_to_treat"]) for row in work if int(row["rounds"])}
    return people, {codes[row["site"]]: row["survey"] for row in work if row["survey"]}
