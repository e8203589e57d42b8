"""A small study file and its tables."""

STUDY = 'name = "São Tomé"\nvector = "CULEX"\ncountry = "India"\nsurveys = "s.csv"\n'
HEADER = "year,age,examined,positive\n"
GROUPS = "2002,1-4,1056,30\n2002,5-14,3515,168\n2002,15+,900,81\n"
LATER = "2005,all,236,7\n"
CLEAN = HEADER + GROUPS + LATER


def write(folder, surveys=CLEAN, treatments=None, study=STUDY):
    if treatments:
        study += 'treatments = "t.csv"\n'
    for name, content in {"study.toml": study, "s.csv": surveys, "t.csv": treatments or ""}.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "study.toml"


def rows(study):
    return [(s.year, s.min_age, s.max_age, s.examined, s.positive) for s in study.surveys]
