"""Made-up districts: their boundary files, and their results without any fit."""

import json
import zipfile

import numpy as np
import shapefile

from lfjax.country.boundaries import Shape
from lfjax.inputs.diseases import terms_of
from lfjax.study.migration import migrate_entry, migrate_sites

MERCATOR = (
    'PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",'
    'SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],'
    'UNIT["Degree",0.0174532925199433]],PROJECTION["Mercator_Auxiliary_Sphere"],UNIT["Meter",1.0]]'
)
LF_TERMS = terms_of({"disease": "lf"})
STEPS = ("keep treating", "ready for pre-TAS", "TAS 2 due", "validated", "look again")


def area(east, north, radius=0.3, points=24, **fields):
    """A clockwise ring with a ragged edge."""
    angles = np.linspace(2 * np.pi, 0, points)
    reach = radius * (1 + 0.1 * np.sin(7 * angles) + 0.05 * np.sin(61 * angles))
    ring = np.stack([east + reach * np.cos(angles), north + reach * np.sin(angles)], axis=1)
    return Shape(fields, [np.vstack([ring[:-1], ring[:1]])])


def in_metres(shapes):
    def project(ring):
        east, north = np.radians(ring).T
        return 6_378_137 * np.stack([east, np.log(np.tan(np.pi / 4 + north / 2))], axis=1)

    return [Shape(shape.fields, [*map(project, shape.rings)]) for shape in shapes]


def write_geojson(path, shapes, crs=None):
    features = [
        {
            "type": "Feature",
            "properties": shape.fields,
            "geometry": {"type": "Polygon", "coordinates": [r.tolist() for r in shape.rings]},
        }
        for shape in shapes
    ]
    content = {"type": "FeatureCollection", "features": features}
    content |= {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps(content, ensure_ascii=False), "utf-8")
    return path


def write_shapefile(path, shapes, projection=None, encoding="utf-8"):
    """Zipped, if that is how `path` ends."""
    with shapefile.Writer(str(path.with_suffix("")), encoding=encoding) as writer:
        for field in shapes[0].fields:
            writer.field(field, "C")
        for shape in shapes:
            writer.poly([ring.tolist() for ring in shape.rings])
            writer.record(*shape.fields.values())
    if projection:
        path.with_suffix(".prj").write_text(projection)
    if path.suffix == ".zip":
        parts = list(path.parent.glob(f"{path.stem}.*"))
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    return path


def spread(median):
    return {"median": median, "lower": median / 2, "upper": 2 * median}


def district(name, step="keep treating", **changes):
    """An entry of `sites.json`."""
    is_treating = step == "keep treating"
    survey = {"TAS 2 due": "TAS 2", "validated": None, "look again": None}.get(step, "pre-TAS")
    time = spread(24) | {"share_reached": 1}
    programme = dict.fromkeys(("still_treating", "resurgent_after_validation"), 0.1)
    programme |= {"rounds": spread(4 * is_treating), "stopped": 0.9, "validated": 0.8}
    plan = {"months_to_1_percent": time, "months_to_breakpoint": time, "programme": programme}
    plan |= {"year_under_1_percent": 2026, "under_1_percent_at_horizon": 0.95}
    return migrate_entry(
        {
            "site": name,
            "identifier": None,
            "record": None,
            "pre_tas": None,
            "look_again": [],
            "hindcast": False,
            "population": 1e5,
            "latitude": 12,
            "longitude": -1,
            "next_step": step,
            "next_survey": {
                "survey": survey,
                "year": survey and 2023 + 2 * is_treating,
                "chance_of_passing": survey and 0.8,
            },
            "back_over_1_percent": {"5": 0.01, "10": 0.1, "20": None},
            "status": "good",
            "warnings": [],
            "notes": [],
            "folder": "sites/one",
            "effective_draws": 900,
            "is_posterior": True,
            "treated": True,
            "start_year": 2023,
            "horizon_years": 10,
            "baseline_prevalence": spread(0.2),
            "present_prevalence": spread(0.03 if is_treating else 0.001),
            "chance_under_1_percent": 0.1 if is_treating else 0.95,
            "annual_biting_rate": spread(2e4),
            "threshold_biting_rate": spread(1e4),
            "breakpoints": {"at_abr": {"95": 1e-4}},
            "strategies": {"IA": plan},
        }
        | changes
    )


def country(sites, **changes):
    """The content of `sites.json`. Each of its ten years costs 400,000."""
    years = range(11)
    idle = {
        "sites_under_1_percent": [spread(2) for _ in years],
        "mf_prevalence": [spread(0.02 / (1 + i)) for i in years],
    }
    plan = idle | {
        "treatments": [spread(8e5) for _ in years],
        "budget": [spread(4e5) for _ in years],
        "budget_to_date": [spread(4e5 * min(i + 1, 10)) for i in years],
    }
    totals = {
        "years": [2023 + i for i in years],
        "population": 1e5 * len(sites),
        "sites_without_population": 0,
        "strategies": {"none": idle, "IA": plan},
    }
    return migrate_sites(
        {
            "format_version": 1,
            "name": "Made-up country",
            "seed": 0,
            "lfjax": "0",
            "warnings": [],
            "sites": sites,
            "source": None,
            "totals": totals,
            "held_out": None,
            "costs": {"per_treatment": 0.5, "per_tas": 21_170},
            "boundaries": None,
        }
        | changes
    )


def record(**changes):
    """The record of a district that is treating, and has held no survey."""
    return {
        "surveys": [],
        "stated": True,
        "last_passed": None,
        "tas_passed": 0,
        "rounds_owed": 0,
        "next_survey": "pre-TAS",
        "due_year": None,
        "overdue": False,
        "in_doubt": False,
        "doubts": [],
        "must_restart": False,
        "endemic": True,
        "pass_inferred": False,
        "evaluation_unit": None,
    } | changes


def unfitted(name, step, **changes):
    """An entry of `sites.json` for a district with nothing to fit."""
    kept = "site", "identifier", "population", "latitude", "longitude", "next_step", "record"
    entry = district(name, step)
    return migrate_entry(
        {key: entry[key] for key in (*kept, "pre_tas", "look_again", "warnings")}
        | {"status": "no survey", "back_over_1_percent": {}}
        | {"next_survey": dict.fromkeys(("survey", "year", "chance_of_passing"))}
        | changes
    )


FIVE = [district(name, step) for name, step in zip("ABCDE", STEPS, strict=True)]
