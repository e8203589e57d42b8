"""What lfjax raises and warns with."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure."""


class FitError(RuntimeError):
    """A fit that found no member at all. A weak fit is returned, with warnings, instead."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` from this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
