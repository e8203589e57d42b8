"""Writing a COMET-LF result to a folder."""

import csv
import io
from functools import partial
from pathlib import Path
from typing import Any

from lfjax.io.output import Writer, text_writer, to_json, write_files
from lfjax.report.comet_figures import comet_figures
from lfjax.report.comet_text import table_rows


def save_summary(summary: dict[str, Any], folder: Path) -> list[str]:
    """Write the JSON, tables and figures, or none of them. Each analysis has names of its own."""
    analysis = summary["analysis"]
    writers: dict[str, Writer] = {f"{analysis}.json": text_writer(to_json(summary))}

    def file(name: str, suffix: str) -> str:
        main = name in (analysis, "scenarios", "series")
        return f"{analysis}.{suffix}" if main else f"{analysis}_{name}.{suffix}"

    for name, rows in table_rows(summary).items():
        text = io.StringIO()
        table = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        table.writeheader()
        table.writerows(rows)
        writers[file(name, "csv")] = text_writer(text.getvalue())
    for name, figure in comet_figures(summary).items():
        writers[file(name, "png")] = partial(figure.savefig, dpi=150)
    write_files(folder, writers)
    return list(writers)
