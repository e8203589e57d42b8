"""A small study of many sites, and what a folder of its results holds."""

STUDY = """
name = "Made-up sites"
vector = "culex"
country = "India"
surveys = "surveys.csv"
horizon_years = 3
strategy = [{name = "IDA", regimen = "IDA", coverage = 0.8}]
fit = {method = "melding", draws = 100, max_draws = 20000}
"""


def write_sites(folder, *rows):
    (folder / "surveys.csv").write_text("\n".join(["site,age,examined,positive", *rows]), "utf-8")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
