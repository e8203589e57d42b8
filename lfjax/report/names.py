"""The names that lfjax itself writes into study files, so that a page can give them in its language."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

from lfjax.language import mark_stored, retold

_Content = TypeVar("_Content")

GENERATED = (  # by `lfjax espen` and in the examples
    mark_stored("annual {key} at {count}"),
    mark_stored("twice-yearly {key} at {count}"),
    mark_stored("{place}, LF"),
    mark_stored("{place}, onchocerciasis"),
    mark_stored("Ten districts of Burkina Faso"),
    mark_stored("{count} countries"),
    mark_stored("Data of the Ministry of Health of {place}, from WHO's ESPEN portal."),
    mark_stored("Data of {place}'s Ministry of Health, from WHO's ESPEN portal."),
    mark_stored("Data of the ministries of health, from WHO's ESPEN portal."),
)


def with_retold_names(content: _Content, names: Iterable[str]) -> _Content:
    """A copy of nested dicts and lists, with these strategies' names in the language of the moment."""
    told = {name: retold(name) for name in names}
    if len(set(told.values())) < len(told) or list(told) == list(told.values()):
        return content

    def renamed(part: Any) -> Any:
        if isinstance(part, Mapping):
            return {told.get(key, key): renamed(own) for key, own in part.items()}
        if isinstance(part, list):
            return [renamed(own) for own in part]
        return told.get(part, part) if isinstance(part, str) else part

    return cast(_Content, renamed(content))
