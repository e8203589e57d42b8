"""Text for people. Each message is a whole sentence or label, with named places for its values.

Text is English except within `speaking`, which only the pages use. The catalogues are gettext's,
in `languages/`, and are read as they are, so nothing is compiled at install.
"""

import gettext
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Literal

Language = Literal["en", "fr"]
CATALOGUES = Path(__file__).parent / "languages"

_NARROW = "\u202f"
_FIGURES = {"en": {}, "fr": str.maketrans({",": _NARROW, ".": ",", "%": f"{_NARROW}%"})}
_SPOKEN: ContextVar[Language] = ContextVar("language", default="en")


@cache
def _catalogue(language: Language) -> gettext.NullTranslations:
    if language == "en":
        return gettext.NullTranslations()
    import polib

    entries = polib.pofile(str(CATALOGUES / f"{language}.po"))
    return gettext.GNUTranslations(io.BytesIO(entries.to_binary()))


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Write in this language meanwhile, on this thread alone."""
    token = _SPOKEN.set(language)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


def spoken() -> Language:
    """The language of the moment."""
    return _SPOKEN.get()


def localised(figure: str) -> str:
    """A number or a percentage, from its English form."""
    return figure.translate(_FIGURES[spoken()])


def mark(message: str) -> str:
    """A message that is filled in later, such as one in a table of constants."""
    return message


def mark_plural(one: str, many: str) -> tuple[str, str]:
    """The same, for the two forms that `plural` takes."""
    return one, many


def fill(message: str, /, **values: object) -> str:
    """A message with its places filled in."""
    text = _catalogue(spoken()).gettext(message)
    return text.format(**values)


def plural(one: str, many: str, count: float, /, **values: object) -> str:
    """The form that goes with `count`, which fills the place of that name unless a value does."""
    # gettext counts whole things. English has "1.5 years", and French "1,5 an".
    counted = int(count) if spoken() != "en" or count % 1 == 0 else 2
    message = _catalogue(spoken()).ngettext(one, many, counted)
    return message.format(**{"count": localised(f"{count:,.10g}")} | values)
