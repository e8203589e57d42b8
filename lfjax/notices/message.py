"""A notice, and its text in each language."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from lfjax import number_text
from lfjax.language import fill, localised, speaking, spoken
from lfjax.notices import names, released, wording
from lfjax.notices.kinds import Kind
from lfjax.notices.words import REGISTRY


class Notice(str):
    """A warning or a note. As a string it is its English text, but programs go by its code.

    Attributes:
        code: its key in the registry.
        values: by place in its message, the numbers, users' words, notices and lists of them.
    """

    code: str
    values: dict[str, Any]

    def __new__(cls, code: str, values: Mapping[str, Any], english: str | None = None) -> "Notice":
        """`english` is the text that a file holds, which may be an older wording."""
        data = {place: _as_data(value) for place, value in values.items()}
        if english is None:
            with speaking("en"):
                english = _worded(code, data)
        made = super().__new__(cls, english)
        made.code, made.values = code, data
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, self.values, str(self))

    @property
    def kind(self) -> Kind:
        return REGISTRY[self.code].kind or Kind.NOTE

    def topic(self) -> tuple[str, ...]:
        """Its code and those of the notices in it, which say what it is about whatever its values."""
        inner = [code for each in _notices_in(self.values) for code in each.topic()]
        return (self.code, *dict.fromkeys(inner)) if REGISTRY[self.code].kind else ()

    def as_data(self) -> dict[str, Any]:
        """Its code and values, for JSON. `Notice(**data)` makes it again."""
        return {"code": self.code, "values": _as_json(self.values)}


def notice(code: str, /, **values: object) -> Notice:
    """The notice with this code. Give numbers as numbers: the registry says how each is shown."""
    return Notice(code, values)


def as_notice(text: str, code: str = "note") -> Notice:
    """A notice as it is, and any other text as the one value of a notice with `code`."""
    return text if isinstance(text, Notice) else notice(code, text=text)


def without(warnings: Iterable[str], others: Iterable[str]) -> list[Notice]:
    """The warnings that have the code and the values of none of the others."""
    taken = [as_notice(other, "warning").as_data() for other in others]
    notices = (as_notice(warning, "warning") for warning in warnings)
    return [each for each in notices if each.as_data() not in taken]


def translated(text: str) -> str:
    """A notice in the language being spoken. Any other text stays as it is."""
    return _worded(text.code, text.values) if isinstance(text, Notice) else text


def translated_name(name: str) -> str:
    """The name or source of a study or strategy, translated if lfjax wrote it into the study file."""
    data = None if spoken() == "en" else released.generated_name(name)
    return name if data is None else translated(Notice(data["code"], data["values"]))


def _as_data(value: Any) -> Any:
    if isinstance(value, str) or value is None:
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        return Notice(value["code"], value["values"])
    return _as_data(value.tolist()) if hasattr(value, "tolist") else list(map(_as_data, value))


def _as_json(value: Any) -> Any:
    if isinstance(value, Notice):
        return value.as_data()
    if isinstance(value, dict):
        return {place: _as_json(each) for place, each in value.items()}
    return list(map(_as_json, value)) if isinstance(value, list) else value


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _notices_in(values: Mapping[str, Any]) -> Iterator[Notice]:
    for value in values.values():
        yield from (each for each in _as_list(value) if isinstance(each, Notice))


_SHOWN_BY: dict[str, Callable[[Any], str]] = {
    wording.QUOTED: lambda name: fill("“{name}”", name=translated_name(name)),
    wording.SINGLE_QUOTED: lambda name: repr(translated_name(name)),
    wording.NAME: translated_name,
    wording.STAGE: names.stage,
    wording.TEST: names.test,
    wording.KEYWORD: names.keyword,
    wording.PERCENT: number_text.percent,
    wording.EXACT_PERCENT: number_text.exact_percent,
    wording.CHANCE: number_text.chance,
    wording.NUMBER: number_text.number,
}


def _shown(value: Any, form: str) -> str:
    """One value, or one item of a list."""
    if isinstance(value, Notice):
        return translated(value)
    if value is None:  # JSON's form of a number that is not finite
        return number_text.ABSENT
    if form in wording.NOT_NUMBERS:
        return _SHOWN_BY.get(form, str)(value)
    if isinstance(value, str):  # an older file gave only a bound, such as ">99%"
        return localised(value)
    return _SHOWN_BY[form](value) if form in _SHOWN_BY else number_text.plain(value, form)


def _worded(code: str, values: Mapping[str, Any]) -> str:
    entry, places = REGISTRY[code], {}
    for place, value in values.items():
        form = entry.form(place)
        items = [_shown(each, form) for each in _as_list(value)]
        if form == wording.FIRST_FEW:
            places[place] = names.listed(items)
        else:
            places[place] = (fill("; ") if form == wording.CLAUSES else ", ").join(items)
    return fill(entry.message, **places)
