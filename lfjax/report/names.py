"""The names that lfjax itself writes into study files, so that a page can give them in its language."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

from lfjax.notices import translated_name

_Content = TypeVar("_Content")


def with_translated_names(content: _Content, names: Iterable[str]) -> _Content:
    """A copy of nested dicts and lists, with these strategies' names in the language of the moment."""
    told = {name: translated_name(name) for name in names}
    if len(set(told.values())) < len(told) or list(told) == list(told.values()):
        return content

    def renamed(part: Any) -> Any:
        if isinstance(part, Mapping):
            return {told.get(key, key): renamed(own) for key, own in part.items()}
        if isinstance(part, list):
            return [renamed(own) for own in part]
        return told.get(part, part) if isinstance(part, str) else part

    return cast(_Content, renamed(content))
