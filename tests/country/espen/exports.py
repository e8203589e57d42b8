"""Small exports in ESPEN's layout, and the command that imports them."""

import csv

from lfjax.country.espen.importer import import_espen
from lfjax.inputs.study_file import load_sites

SITES = """\
ISO3,ADMIN1_NAME,EU_NAME,IU_NAME,IU_ID,LocationName,Latitude,Longitude,Georeliability,PoT,\
SurveyYear,Year_MDA,Method_0,Method_2,Timing,Age_start,Age_end,Examined,Positive
MLI,North,null,Aba,1.0,Ko,12.5,-3.25,1,Preintervention,2009,2010,Mapping,ICT (Ag),Day,0,99,100,20
MLI,North,null,Aba,1.0,Lo,12.5,-3.25,1,Preintervention,2009,2010,Mapping,ICT (Ag),Day,15,99,50,10
MLI,North,null,Aba,1.0,Mo,40,40,99,Preintervention,2009,2010,Mapping,ICT (Ag),Day,15,99,50,10
MLI,North,null,Aba,1.0,Mo,40,40,99,Preintervention,2009,2010,Mapping,ICT (Ag),Day,15,99,50,10
MLI,North,null,Aba,1.0,Ko,NA,NA,99,Postintervention,2010,2010,Sentinel,Blood smear,Night,5,90,301,9
MLI,North,null,Aba,1.0,Ko,NA,NA,99,Preintervention,2012,2010,Sentinel,Blood smear,Night,5,90,311,1
MLI,North,null,Aba,1.0,Ko,NA,NA,99,Postintervention,2012,2010,Sentinel,Blood smear,Day,5,90,321,1
MLI,North,null,Aba,1.0,,NA,NA,99,Postintervention,2012,,Case detection,Hydrocele,,,,,
MLI,North,EU 1,,null,,NA,NA,99,Postintervention,2016,,TAS1,FTS (Ag),Day,,,1700,3
MLI,North,EU 1,Aba,1.0,,NA,NA,99,Postintervention,2016,2010,TAS1,FTS (Ag),Day,,,,
MLI,South,EU 1,Aba,2.0,,NA,NA,99,Postintervention,2016,2010,TAS1,FTS (Ag),Day,,,,
"""
UNITS = """\
ADMIN0ISO3,ADMIN1,IUs_NAME,IU_ID,Year,PopTot,Endemicity,Cum_MDA,MDA,EpiCov,MDA_scheme
MLI,NORTH,ABA,1,2013,1000,Not reported,5,0,0.0,Not delivered
MLI,NORTH,ABA,1,2014,1100,Endemic (under MDA),6,1,104.5,ALB+IVM
MLI,NORTH,ABA,1,2015,1200,Not reported,6,0,0.0,Not delivered
MLI,NORTH,ABA,1,2016,1300,Endemic (under MDA),7,1,70.25,ALB+IVM
MLI,NORTH,ABA,1,2017,1400,Endemic (under post-intervention surveillance),7,0,0.0,Not delivered
MLI,SOUTH,ABA,2,2017,500,Endemic (under post-intervention surveillance),0,0,0.0,Not delivered
TCD,EAST,BÉRÉ,3,2016,700,Endemic (MDA not delivered),0,0,0.0,Not delivered
TCD,EAST,BÉRÉ,3,2017,800,Endemic (under MDA),1,1,66,ALB+IVM
"""


def run(folder, sites=SITES, units=UNITS, encoding="utf-8", **options):
    paths = []
    for name, text in {"units.csv": units, "sites.csv": sites}.items():
        if text:
            (folder / name).write_text(text, encoding)
            paths.append(folder / name)
    return import_espen(*paths, out=folder / "out", **options)


def table(done, name):
    return list(csv.DictReader(done.study.with_name(name).read_text("utf-8").splitlines()))


def read_back(done, rows):
    """The sites, once it is shown that no row was lost on the way."""
    kept, left = ([int(r["row"]) for r in table(done, n)] for n in ("surveys.csv", "left_out.csv"))
    assert sorted([*set(kept), *left]) == list(range(2, rows + 2))
    sites = load_sites(done.study)
    assert sum(len(study.surveys) for study in sites.values()) == len(kept) == done.surveys
    assert not [note for study in sites.values() for note in study.notes]
    return sites
