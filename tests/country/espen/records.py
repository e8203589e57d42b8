"""A programme's record as rows of ESPEN's exports, and what an import makes of it."""

import csv

from lfjax.inputs.study_file import load_sites
from tests.country.espen.exports import run

SITES = "Country,IU_ID,IU_NAME,EU_NAME,LocationName,SurveyYear,MonthSurvey,Year_MDA,Method_0,Method_2,Examined,Positive,Decision"  # noqa: E501
UNITS = "admin0,iuId,iusName,year,endemicity,popReq,popTreat,epiCov,mdaScheme,cumMda,mda,mdaN"
TREATING, WATCHED = "Endemic (under MDA)", "Endemic (under post-intervention surveillance)"


def survey(unit, year, design, examined, positive, decision="", month="", place="", eu=""):
    first = f"Togo,{unit},Unit {unit},{eu},{place}"
    return f"{first},{year},{month},2008,{design},FTS (Ag),{examined},{positive},{decision}"


def reports(unit, statuses):
    """From 2013, after five earlier rounds."""
    rows, given = [], 0
    for year, status in enumerate(statuses, 2013):
        given += (treated := status == TREATING)
        doses = "9000,7200,80,ALB+IVM" if treated else "0,0,0,Not delivered"
        rows.append(
            f"Togo,{unit},Unit {unit},{year},{status},{doses},{5 + given},{treated:d},{given}"
        )
    return rows


def imported(folder, surveys, units):
    """Each site's study. Two more keep it a country, and fix the year in which the data end."""
    baselines = [survey(unit, 2007, "Mapping", 200, 30, place="Ko") for unit in (1, 98, 99)]
    units = units and "\n".join(
        [UNITS, *units, *reports(98, [TREATING] * 12), *reports(99, [TREATING])]
    )
    done = run(folder, "\n".join([SITES, *baselines, *surveys]), units)
    return done, load_sites(done.study)


def raw(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
