"""Notices in JSON. Beside its English warnings and notes, an object lists them under `notices`."""

from collections.abc import Collection, Iterable, Mapping, MutableMapping
from functools import lru_cache
from typing import Any, TypedDict

from lfjax.notices import released
from lfjax.notices.kinds import Lean, Severity
from lfjax.notices.message import Notice, as_notice, without

# The keys that hold English, in the order of `notices`, each with the code for text that has none.
_KEYS = {"warnings": "warning", "doubts": "warning", "notes": "note", "reason": "note"}


class StoredNotice(TypedDict):
    """A warning or a note, for programs."""

    code: str
    values: dict[str, Any]
    severity: Severity
    lean: Lean | None  # which way the forecast may err


def stored_notices(*parts: Mapping[str, Any], doubts: Collection[str] = ()) -> list[StoredNotice]:
    """The value of `notices`, for the warnings and notes of these objects.

    Whatever its kind, a warning is serious if it is one of the `doubts` of a site's record.
    """
    notices = [as_notice(text, _KEYS[key]) for part in parts for key, text in _texts(part)]
    return [
        {
            "code": each.code,
            "values": each.as_data()["values"],
            "severity": each.kind.severity if without([each], doubts) else "serious",
            "lean": each.kind.lean,
        }
        for each in notices
    ]


def restore_notices(part: MutableMapping[str, Any]) -> None:
    """Turn the warnings and notes of an object that was read from a file into notices again.

    Their codes are those under `notices`. Only where the file has none is the prose read.
    """
    texts, stored = _texts(part), part.get("notices", [])
    if len(stored) < len(texts):
        stored = [released.older_notice(text, _KEYS[key] == "note") for key, text in texts]
    notices = [
        (key, _restored(text, data, key)) for (key, text), data in zip(texts, stored, strict=False)
    ]
    for key in {key for key, _ in texts}:
        of_key = [each for place, each in notices if place == key]
        part[key] = of_key[0] if isinstance(part[key], str) else of_key


@lru_cache(maxsize=256)  # a site's note is asked for several times, and most are like another's
def _site_note(text: str) -> Notice:
    return _restored(text, released.imported_note(text), "notes")


def site_notes(note: str | None) -> list[Notice]:
    """A site's `note`, in which " | " parts several. A user's own words are never translated."""
    texts = note.split(" | ") if note else []
    return list(map(_site_note, texts))


def site_remarks(note: str | None) -> tuple[list[Notice], list[Notice]]:
    """The warnings that an import left in a site's `note`, and the rest of it."""
    warnings = [each for each in site_notes(note) if each.kind.severity != "note"]
    return warnings, without(site_notes(note), warnings)


def _texts(part: Mapping[str, Any]) -> list[tuple[str, str]]:
    def as_list(value: str | Iterable[str] | None) -> Iterable[str]:
        return [value] if isinstance(value, str) else value or ()

    return [(key, text) for key in _KEYS for text in as_list(part.get(key))]


def _restored(text: str, data: Mapping[str, Any] | None, key: str) -> Notice:
    if not isinstance(text, str):
        raise TypeError(f"{key} holds {text!r}")
    if data is None or isinstance(text, Notice):
        return as_notice(text, _KEYS[key])
    try:
        return Notice(data["code"], Notice(data["code"], data["values"]).values, text)
    except KeyError:  # a code or a place of a later release
        return as_notice(text, _KEYS[key])
