"""Workbooks for the tests of the readers, with cells that no library would write."""

import io
import zipfile

import openpyxl


def xlsx(rows, formats=None):
    """A workbook's bytes. `formats` gives number formats by cell, such as {"C2": "0%"}."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    book.save(saved)
    return saved.getvalue()


def rewritten(data, change, part="xl/worksheets/sheet1.xml"):
    """The workbook with one of its parts changed."""
    source, saved = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    with zipfile.ZipFile(saved, "w") as out:
        for name in source.namelist():
            out.writestr(name, change(source.read(name)) if name == part else source.read(name))
    return saved.getvalue()


def _ods_cell(cell):
    if isinstance(cell, tuple):
        attributes, shown = cell
    elif isinstance(cell, str):
        attributes, shown = 'office:value-type="string"', cell
    else:
        attributes, shown = f'office:value-type="float" office:value="{cell}"', cell
    text = "" if shown is None else f"<text:p>{shown}</text:p>"
    return f"<table:table-cell {attributes}>{text}</table:table-cell>"


def ods(rows):
    """An OpenDocument workbook's bytes. A cell is a value, or (its attributes, its text)."""
    body = "".join(f"<table:table-row>{''.join(map(_ods_cell, r))}</table:table-row>" for r in rows)
    spaces = " ".join(f'xmlns:{n}="urn:{n}"' for n in ("office", "table", "text", "calcext"))
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as out:
        out.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        out.writestr("META-INF/manifest.xml", "<manifest/>")
        out.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()
