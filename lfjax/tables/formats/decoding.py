"""A file's bytes, and the one place where bytes become text."""

import math
from pathlib import Path

from charset_normalizer import from_bytes

from lfjax.errors import InputError
from lfjax.notices import notice

MEGABYTE = 1_000_000

# What is read without being named, in order of preference. Among more code pages, the few accents of
# a table of numbers are too little to go by, and French names come out as Czech or Russian ones.
_UNICODE = ("ascii", "utf_8", "utf_32", "utf_16")
_UNNAMED = (*_UNICODE, "cp1252", "latin_1")
# The library's measure of garbled text. Other scripts, read as Western, nearly always score more.
_MOST_GARBLED = 0.5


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


def to_text(data: bytes, encoding: str | None = None, *, strict: bool = True) -> tuple[str, str]:
    """The text and its encoding, which if not given is a form of Unicode or a Western code page.

    Raises:
        ValueError: if the text would be garbled, and `strict` is true.
        LookupError: if `encoding` is not the name of one.
    """
    if encoding is not None:
        return data.decode(encoding, "strict" if strict else "replace"), encoding
    fitting = from_bytes(
        data,
        cp_isolation=list(_UNNAMED[:-1] if strict else _UNNAMED),  # Latin-1 takes any bytes
        threshold=_MOST_GARBLED if strict else math.inf,
        preemptive_behaviour=False,
    )
    first = min(fitting, key=lambda fit: _UNNAMED.index(fit.encoding))
    return str(first), first.encoding


def decode(
    data: bytes, path: Path, encoding: str | None = None, *, strict: bool = True
) -> tuple[str, list[str]]:
    """A file's text, and a note if its code page was assumed. The arguments are those of `to_text`."""
    refusal = InputError(
        f"{path}: is not text in {encoding or 'Unicode or the Western code page of Windows'}, or is "
        'damaged. Save it as UTF-8, or name its encoding: encoding = "cp1251" in a study file, or '
        f"{path.name}#cp1251 for one table."
    )
    try:
        text, read_as = to_text(data, encoding, strict=strict)
    except LookupError:
        raise InputError(
            f"{path}: the encoding {encoding!r} is not known. Write one such as cp1251."
        ) from None
    except ValueError:
        raise refusal from None
    if "\0" in text:
        raise refusal
    note = notice("encoding_guessed", file=path.name, page=read_as)
    is_assumed = encoding is None and read_as not in _UNICODE
    return text.lstrip("\ufeff").rstrip("\x1a"), [note] if is_assumed else []
