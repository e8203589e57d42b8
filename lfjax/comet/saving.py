"""Writing a COMET-LF result to a folder."""

from pathlib import Path

from lfjax.comet.figures import comet_figures
from lfjax.comet.format import CometSummary
from lfjax.comet.text import table_rows
from lfjax.report.rendering import to_png
from lfjax.tables.csv_writer import as_columns, to_csv
from lfjax.tables.json_text import to_json
from lfjax.tables.writing import write_files


def save_summary(summary: CometSummary, folder: Path) -> list[str]:
    """Write a result's JSON, tables and figures, all or none, and return the files' names.

    Each analysis has different names, so they can share a folder.
    """
    analysis = summary["analysis"]
    files = {f"{analysis}.json": to_json(summary).encode()}

    def file(name: str, suffix: str) -> str:
        main = name in (analysis, "scenarios", "series")
        return f"{analysis}.{suffix}" if main else f"{analysis}_{name}.{suffix}"

    for name, rows in table_rows(summary).items():
        files[file(name, "csv")] = to_csv(as_columns(rows))
    for name, figure in comet_figures(summary).items():
        files[file(name, "png")] = to_png(figure)
    write_files(folder, files)
    return list(files)
