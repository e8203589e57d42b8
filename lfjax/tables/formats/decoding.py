"""A file's bytes, and the one place where bytes become text."""

from pathlib import Path

from charset_normalizer import from_bytes

from lfjax.errors import InputError
from lfjax.language import stored

MEGABYTE = 1_000_000

# What is read without being named, in order of preference. Among more code pages, the few accents of
# a table of numbers are too little to go by, and French names come out as Czech or Russian ones.
_WINDOWS_WESTERN = "cp1252"
_UNNAMED = ["ascii", "utf_8", "utf_32", "utf_16", _WINDOWS_WESTERN]
# The library's measure of garbled text. Other scripts, read as Western, nearly always score more.
MOST_GARBLED = 0.5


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


def to_text(
    data: bytes, encoding: str | None = None, most_garbled: float = MOST_GARBLED
) -> tuple[str, str]:
    """The text and its encoding, which if not given is a form of Unicode or Windows' Western one.

    Raises:
        ValueError: if the bytes are not text in such an encoding.
        LookupError: if `encoding` is not the name of one.
    """
    if encoding is not None:
        return data.decode(encoding), encoding
    fitting = from_bytes(
        data, cp_isolation=_UNNAMED, threshold=most_garbled, preemptive_behaviour=False
    )
    first = min(fitting, key=lambda fit: _UNNAMED.index(fit.encoding))
    return str(first), first.encoding


def decode(
    data: bytes, path: Path, encoding: str | None = None, most_garbled: float = MOST_GARBLED
) -> tuple[str, list[str]]:
    """A file's text, and a note if its code page was assumed."""
    refusal = InputError(
        f"{path}: is not text in {encoding or 'Unicode or the Western code page of Windows'}, or is "
        'damaged. Save it as UTF-8, or name its encoding: encoding = "cp1251" in a study file, or '
        f"{path.name}#cp1251 for one table."
    )
    try:
        text, read_as = to_text(data, encoding, most_garbled)
    except LookupError:
        raise InputError(
            f"{path}: the encoding {encoding!r} is not known. Write one such as cp1251."
        ) from None
    except ValueError:
        raise refusal from None
    if "\0" in text:
        raise refusal
    note = stored(
        "{file}: is not UTF-8, and was read as the code page {page}. If a name looks wrong, "
        "save the file as UTF-8.",
        file=path.name,
        page=read_as,
    )
    is_assumed = encoding is None and read_as == _WINDOWS_WESTERN
    return text.lstrip("\ufeff").rstrip("\x1a"), [note] if is_assumed else []
