"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from lfjax.errors import InputError
from lfjax.language import stored

MEGABYTE = 1_000_000
_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp874",
    "cp932",
    "cp949",
    "cp950",
    "gb18030",
    *(f"cp{n}" for n in range(1250, 1259)),
]
_SAMPLE = 200_000  # bytes
_ACCENT = "[àáâãäçèéêëìíîïñòóôõöùúûüœßÀÁÂÃÄÇÈÉÊËÌÍÎÏÑÒÓÔÕÖÙÚÛÜŒ]"
_SIGN = "[\xa0–—‘’“”„…•€«»°ºª¿¡µ±×§†‡²³½®©™·´]"
_WESTERN_RUN = re.compile(
    rf"{_ACCENT}{{0,2}}{_SIGN}+{_ACCENT}{{0,2}}|{_ACCENT}{{3}}"
    rf"|{_SIGN}*[\xa0«“]{_ACCENT}[\xa0»”]{_SIGN}*"
)
_TYPOGRAPHY = re.compile("[\xa0–—‘’“”…•€†‡]|^[a-zA-Z]|[a-zA-Z]$")
_POLISH = re.compile(r"[a-zA-Zóêæñœ][³¹¿][a-zóê]|£[a-zó]{2}")  # ł, ą, ż and Ł, read as Western


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unless it is larger than `limit` bytes."""
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as file:
                data = file.read(size + 1)  # as much memory is reserved as is asked for
                if len(data) > size:  # a pipe has no size
                    data += file.read(limit - size)
            if len(data) <= limit:
                return data
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the path.") from None
    raise InputError(
        f"{path}: is over the limit of {limit // MEGABYTE:,} MB. Check that it is the right file, "
        "or split it."
    )


def _unicode_form(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _has_western_runs(text: str) -> bool:
    """Whether every run of characters outside ASCII is only accents and punctuation, as "é – à"."""
    return not re.search("[øØðÐþÞý]", text) and all(
        _WESTERN_RUN.fullmatch(run[0])
        and _TYPOGRAPHY.search(text[max(run.start() - 1, 0) : run.end() + 1])
        for run in re.finditer("[^\0-\x7f]{3,}", text)
    )


def _code_page(data: bytes) -> str:
    """Western text has lone accents, and too few for a statistical guess. Other scripts have runs."""
    text = data[:_SAMPLE].decode("cp1252", "replace")
    has_runs = re.search("[^\0-\x7f]{3}", text)
    if "\ufffd" not in text and (not has_runs or _has_western_runs(text)):
        return "cp1250" if _POLISH.search(text) and not re.search("[ãõàç]", text) else "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in data[:_SAMPLE].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def decode(data: bytes, path: Path) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    form, notes = _unicode_form(data), []
    try:
        try:
            text = data.decode(form or "utf-8")
        except UnicodeDecodeError:
            if form:
                raise
            text = data.decode(page := _code_page(data))
            notes.append(
                stored(
                    "{file}: is not UTF-8, and was read as the code page {page}. If a name looks wrong, "
                    "save the file as UTF-8.",
                    file=path.name,
                    page=page,
                )
            )
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not text, or is damaged. Save it again as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a"), notes
