"""The names of tests, stages and settings, in the language being spoken. Any other name stays."""

from collections.abc import Sequence

from lfjax.language import fill, mark
from lfjax.number_text import whole

_NAMED = 8  # sites in a sentence
_TESTS = {
    "antigen": mark("antigen"),
    "ov16": mark("Ov16"),
    "flies": mark("blackflies"),
    "nodules": mark("nodules"),
}
_STAGES = mark("pre-TAS"), mark("stop survey"), mark("surveillance survey")
_KEYWORDS = (
    mark("narrowed"),
    mark("published"),
    mark("melding"),
    mark("rejection"),
    mark("convex"),
    mark("pooled"),
)


def test(name: str) -> str:
    """The name of a survey's test."""
    return fill(_TESTS[name]) if name in _TESTS else name


def stage(name: str) -> str:
    """The name of a stage of a stopping rule."""
    return fill(name) if name in _STAGES else name


def keyword(value: str) -> str:
    """A value of a study's key, such as the name of a fitting method."""
    return fill(value) if value in _KEYWORDS else value


def listed(names: Sequence[str], most: int = _NAMED) -> str:
    """The first few names, and how many more there are."""
    if len(names) <= most + 1:
        return ", ".join(names)
    return fill(
        "{names} and {count} more", names=", ".join(names[:most]), count=whole(len(names) - most)
    )
